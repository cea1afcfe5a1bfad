"""The `phnet` command. Private."""
