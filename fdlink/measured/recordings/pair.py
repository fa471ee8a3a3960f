"""Open the two recordings of an experiment: the samples that a radio sent, and those that it heard meanwhile.

`fdlink cancel` fits a self-interference canceller to such a pair. This module does what involves both: it
decides which file the option `--format` is about, and refuses a pair that is one recording twice.

A *source* is a path, written as `FILE`, `FILE:VARIABLE` or `FILE:VARIABLE[N]`, or an array, or an open
`Recording`. VARIABLE names one array in the file, and N picks one of its chains, counted from 1. A *raw* file
holds bare binary samples. Its *format*, such as cf32 (complex 32-bit floats) or sc16 (complex 16-bit
integers), is the type of its numbers, which an extension such as .sc16 states, and one such as .dat does not.
SigMF is a standard that states the type in a separate file of metadata. A chain is the signal path of one
antenna. A recording's `chunks()` yields its samples a block at a time, and its notes are warnings for the
user.
"""

from collections.abc import Callable
from functools import partial
from os import PathLike
from pathlib import Path
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from fdlink.errors import FdlinkError
from fdlink.measured.messages import naming_file_in_errors
from fdlink.measured.recordings.opening import is_raw, open_recording, split_source
from fdlink.measured.recordings.raw import assumed_format
from fdlink.measured.recordings.raw_contents import possible_formats
from fdlink.measured.recordings.raw_formats import format_named, format_of_extension
from fdlink.measured.recordings.recording import Recording, array_recording
from fdlink.measured.recordings.sigmf import is_sigmf
from fdlink.measured.recordings.stored_bytes import file_bytes
from fdlink.wording import shown

Samples = ArrayLike | str | PathLike[str] | Recording

# In a list of two formats, this word means that a file's format is detected automatically.
_AUTOMATIC = "auto"


class _Kind(NamedTuple):
    """What a source shows of its format before it is opened. The defaults describe an array."""

    is_raw: bool = False
    is_sigmf: bool = False
    stated: str | None = None  # the format that a raw file's extension states, unless its bytes contradict it
    possible: tuple[str, ...] = ()  # the formats that a raw file's bytes allow
    likely: str = _AUTOMATIC  # the most likely of the `possible` formats

    @property
    def needs_format(self) -> bool:
        """Whether this is a raw file that does not state its format."""
        return self.is_raw and self.stated is None


def open_pair(sent: Samples, heard: Samples, format: str | None = None) -> tuple[Recording, Recording]:
    """Return the recordings of what was sent and of what was heard.

    Parameters
    ----------
    sent, heard
        Each is a path, an array of complex samples, or a recording that is already open.
    format
        The format of the raw files that do not state theirs, such as "sc16". Two formats, as in "cf32,sc16",
        are for `sent` and for `heard`, and either may be "auto".
    """
    sent_kind = _kind_of(sent)
    heard_kind = _kind_of(heard)
    sent_format, heard_format = _assign_formats(format, [sent_kind, heard_kind])
    sent_option = partial(_option_for, own=sent_kind, other=heard_kind, template="{own},{other}")
    heard_option = partial(_option_for, own=heard_kind, other=sent_kind, template="{other},{own}")

    sent_recording = _open(sent, "sent", sent_format, sent_option)
    heard_recording = _open(heard, "heard", heard_format, heard_option)
    are_files = isinstance(sent, str | PathLike) and isinstance(heard, str | PathLike)
    if are_files and _are_identical(sent_recording, heard_recording):
        if Path(sent_recording.file).samefile(heard_recording.file):
            raise _same_recording_error(sent_recording, str(sent))
        heard_recording = heard_recording.with_note(
            f"The samples are a copy of those in {sent_recording.file}, so the result says nothing about a "
            "radio. Check that this is the recording of what was heard."
        )
    return sent_recording, heard_recording


def _kind_of(source: Samples) -> _Kind:
    """Look at a source's name and at some of its bytes."""
    if not isinstance(source, str | PathLike):
        return _Kind()
    with naming_file_in_errors(split_source(source).file) as path:
        return _kind_of_file(path)


def _kind_of_file(path: Path) -> _Kind:
    """Return what an existing file shows of its format."""
    if not is_raw(path):
        return _Kind(is_sigmf=is_sigmf(path))
    possible = tuple(possible_formats(file_bytes(path)))
    assumed = assumed_format(path)  # the extension's format, or cf32 for an extension such as .dat
    if assumed in possible:
        return _Kind(is_raw=True, stated=format_of_extension(path), possible=possible, likely=assumed)
    return _Kind(is_raw=True, possible=possible, likely=possible[0])


def _assign_formats(format: str | None, kinds: list[_Kind]) -> list[str | None]:
    """Return the format to impose on each of the two sources, or None where a source decides its own."""
    if format is None:
        return [None, None]
    names = format.split(",") if isinstance(format, str) else [format]
    formats = [None if str(name).strip() == _AUTOMATIC else format_named(name) for name in names]
    if len(formats) == len(kinds):
        return formats
    if len(formats) != 1:
        raise FdlinkError(
            f"The format is {shown(format)}, but --format takes one format, or two as in cf32,sc16."
        )

    (given,) = formats
    applies = [kind.needs_format or kind.stated == given for kind in kinds]
    # A format that no file needs is never ignored. It is checked against SigMF metadata, or else overrules
    # the extensions, or else is refused when the sources are opened.
    if not any(applies):
        applies = [kind.is_sigmf for kind in kinds]
    if not any(applies):
        applies = [kind.is_raw for kind in kinds]
    if not any(applies):
        applies = [True, True]
    return [given if does_apply else None for does_apply in applies]


def _option_for(name: str, own: _Kind, other: _Kind, template: str) -> str:
    """Return the value of --format that reads one file in the format `name`, and suits the other file.

    `own` describes the first of these files, and `other` the second. If one format cannot serve both,
    `template` puts their two formats in the order sent, heard.
    """
    suits_other = not other.needs_format or name in other.possible
    if own.needs_format and suits_other:
        return name
    return template.format(own=name, other=other.likely)


def _open(source: Samples, name: str, format: str | None, option_for: Callable[[str], str]) -> Recording:
    """Open a file or wrap an array. `name` is what messages call an array.

    `option_for` turns a format into the value of --format that an error message advises for this file.
    """
    if isinstance(source, str | PathLike):
        return open_recording(source, format, option_for)
    if format:
        raise FdlinkError(f"A format applies only to a raw file, and {name} is not one. Leave format out.")
    return source if isinstance(source, Recording) else array_recording(source, name)


def _are_identical(sent: Recording, heard: Recording) -> bool:
    """Return whether two recordings hold the same samples, which any canceller would remove in full."""
    if (sent.chains, sent.samples) != (heard.chains, heard.samples):
        return False
    return all(map(np.array_equal, sent.chunks(), heard.chunks()))


def _same_recording_error(sent: Recording, source: str) -> FdlinkError:
    """Return the error for one recording that is given twice. `source` is how the user wrote it."""
    advice = "Give the samples that were sent, and then those that were heard."
    if sent.chains > 1:
        advice = (
            f"It has {sent.chains} columns. If the first was sent and the second was heard, "
            f'give "{source}[1]" and "{source}[2]".'
        )
    return FdlinkError(f"{sent.file}: The same recording is given as both sent and heard. {advice}")
