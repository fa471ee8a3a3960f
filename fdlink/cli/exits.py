"""How a command ends: errors and signals become a message and an exit status."""

import signal
from collections.abc import Iterator
from contextlib import contextmanager

import typer

from fdlink.cli.text import say
from fdlink.errors import FdlinkError

INCOMPLETE, BAD_INPUT, INTERRUPTED = 1, 2, 130


@contextmanager
def reporting_errors() -> Iterator[None]:
    try:
        yield
    except FdlinkError as error:
        say([f"Error: {error}"], err=True)
        raise typer.Exit(BAD_INPUT) from None
    except OSError as error:
        if error.filename is None:
            raise
        say([f"Error: cannot use {error.filename}: {error.strerror}."], err=True)
        raise typer.Exit(BAD_INPUT) from None
    except KeyboardInterrupt:
        say(["Interrupted. Finished work is kept: run the same command again to go on."], err=True)
        raise typer.Exit(INTERRUPTED) from None


@contextmanager
def sigterm_as_ctrl_c() -> Iterator[None]:
    """A batch system sends SIGTERM when a job's time is up."""
    before = signal.signal(signal.SIGTERM, signal.default_int_handler)
    try:
        yield
    finally:
        signal.signal(signal.SIGTERM, before)
