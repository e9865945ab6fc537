"""The `walkwatch` command."""
