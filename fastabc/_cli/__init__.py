"""The `fastabc` command: the only part that knows of terminals."""
