"""What the words in and around a table say about it. The words themselves are in words.toml."""
