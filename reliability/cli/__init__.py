"""The ``reliability`` command."""

from reliability.cli.commands import main

__all__ = ["main"]
