"""The `labtab` command. Its modules import the rest of LAB-Tab only when a command runs."""

from labtab.cli.app import main

__all__ = ["main"]
