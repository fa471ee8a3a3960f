"""How a command ends: errors and signals become a message and an exit status."""

import signal
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import typer

from fdlink.cli.text import say
from fdlink.errors import FdlinkError

INCOMPLETE, BAD_INPUT, INTERRUPTED = 1, 2, 130
_GO_ON = "Interrupted. Finished work is kept: run the same command again to go on."


@contextmanager
def reporting_errors(interrupted: str = _GO_ON) -> Iterator[None]:
    try:
        with warnings.catch_warnings():
            warnings.showwarning = _show_warning
            yield
    except FdlinkError as error:
        notes = [note.rstrip() for note in getattr(error, "__notes__", ()) if note]
        say([f"Error: {error}", *notes], err=True)
        raise typer.Exit(BAD_INPUT) from None
    except OSError as error:
        if error.filename is None:
            raise
        say([f"Error: cannot use {error.filename}: {error.strerror}."], err=True)
        raise typer.Exit(BAD_INPUT) from None
    except KeyboardInterrupt:
        say([interrupted], err=True)
        raise typer.Exit(INTERRUPTED) from None


def _show_warning(
    message: object, category: type, filename: str, lineno: int, *_: object, **__: object
) -> None:
    """A warning from the user's own code, or from a library, says where it arose."""
    ours = Path(filename).is_relative_to(Path(__file__).parents[1])
    say([f"Warning: {message}" + ("" if ours else f" ({filename}, line {lineno})")], err=True)


@contextmanager
def sigterm_as_ctrl_c() -> Iterator[None]:
    """A batch system sends SIGTERM when a job's time is up."""
    before = signal.signal(signal.SIGTERM, signal.default_int_handler)
    try:
        yield
    finally:
        signal.signal(signal.SIGTERM, before)
