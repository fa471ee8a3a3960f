"""The command line: arguments in, tables out."""

from fdlink.cli.commands import app

__all__ = ["app"]
