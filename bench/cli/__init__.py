"""The `valvebench` command."""

from bench.cli.app import main

__all__ = ["main"]
