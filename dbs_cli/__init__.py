"""The `dbs` command: it parses, calls and prints."""

from dbs_cli.main import main

__all__ = ["main"]
