"""Text files, in whatever encoding and line ends they were saved."""

import codecs
import re
from collections.abc import Callable
from pathlib import Path
from typing import NamedTuple

from fdlink.errors import FdlinkError
from fdlink.measured import limits

# UTF-32's little-endian mark starts with UTF-16's, so it comes first.
MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
# Bytes that are not UTF-8, as Python escapes them, and what they mean in Windows-1252.
STRAY_BYTES = {0xDC00 + byte: bytes([byte]).decode("cp1252", errors="replace") for byte in range(128, 256)}


class Text(NamedTuple):
    """`guessed` is true if some of the file is not Unicode, and was read as Windows-1252."""

    content: str
    guessed: bool


def read_text(
    path: Path, most_bytes: int = limits.TEXT_BYTES, code_page: Callable[[bytes], str | None] | None = None
) -> Text:
    """The text with plain line feeds and no byte-order mark. `code_page` may know what is not Unicode."""
    limits.check_size(path.stat().st_size, most_bytes, "the file")
    data = path.read_bytes()
    encoding = wide_encoding(data)
    try:
        content, guessed = data.decode(encoding or "utf-8"), False
    except UnicodeDecodeError:
        if encoding:
            raise FdlinkError(f"it starts as {encoding.upper()} text, but is damaged or cut short.") from None
        if known := code_page and code_page(data):
            content, guessed = data.decode(known, errors="replace"), False
        else:
            content, guessed = data.decode(errors="surrogateescape").translate(STRAY_BYTES), True
    # DOS ends a file with Ctrl-Z, and some instruments pad it with zeros.
    content = re.sub(r"\r+\n?" if "\r\r\n" in content else r"\r\n?", "\n", content).rstrip("\x1a\0")
    if "\0" in content:
        raise FdlinkError("it holds binary data of a kind that is not read.")
    return Text(content.replace("\ufeff", ""), guessed)


def wide_encoding(data: bytes) -> str | None:
    for mark, encoding in MARKS:
        if data.startswith(mark):
            return encoding
    # Without a mark, UTF-16 shows in the zero byte that goes with each ASCII character.
    even, odd = data[0:2000:2], data[1:2000:2]
    if odd.count(0) > len(odd) / 2 > even.count(0):
        return "utf-16-le"
    return "utf-16-be" if even.count(0) > len(even) / 2 > odd.count(0) else None
