from cegh.cli import main

main()
