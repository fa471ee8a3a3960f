"""Lines of text, made safe for a terminal and written to it."""

import shutil
import sys
import textwrap
from collections.abc import Iterable

import typer


def width() -> int:
    return min(max(shutil.get_terminal_size((100, 0)).columns, 60), 120)


def say(lines: Iterable[str], err: bool = False) -> None:
    stream = sys.stderr if err else sys.stdout
    encoding = stream.encoding or "utf-8"
    for line in lines:
        # Not every terminal can show every name.
        typer.echo(printable(line).encode(encoding, "replace").decode(encoding), file=stream)


def wrapped(text: str, width: int) -> list[str]:
    return textwrap.wrap(printable(text), width, subsequent_indent="  ", break_on_hyphens=False)


def printable(text: str) -> str:
    """Text with no control characters but line breaks, so that a name cannot drive the terminal."""
    return "".join(letter if letter.isprintable() or letter == "\n" else " " for letter in text)
