"""load -> calculate -> validate -> publish: the one path that the DAGs, the command line and backfills share."""
