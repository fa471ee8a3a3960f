"""Reading and writing TOML."""

import re
import tomllib
from pathlib import Path
from typing import Any

import tomli_w

from fdlink.errors import FdlinkError
from fdlink.measured.text import read_text
from fdlink.scenario import limits
from fdlink.scenario.mistakes import refuse
from fdlink.wording import shown

TOO_DEEP = f"it nests tables or lists more than {limits.NESTING} deep."
# tomllib takes time that grows with the square of a key's parts.
ENDLESS_KEY = re.compile(r"""^[ \t\[]*(?:[\w"' \t-]{1,100}\.){100}""", re.MULTILINE)
SPREAD_LIST = re.compile(r"\[\n((?: +[^\s\]].*,\n)+) *\]")
# What a line that is not TOML may look like, and what would be right.
SYNTAX_HINTS = {
    "\ufffd": "Save the file as UTF-8.",
    "\xa0": "Replace the no-break space with an ordinary one.",
    r"[“”„‘’]": 'Use straight quotes: ".',
    r'"[^"]*\\': "Write a path with / in place of \\.",
    r"=\s*[-+]?\d+,\d": "Write numbers with a decimal point.",
    r"(?i)=\s*[-+]?(true|false|inf)\b": "Write true, false and inf in lower case.",
    r"=\s*[-+]?[\d.]+\s*[A-DF-Za-df-zµ]": "Leave out the unit: it is in the key's name.",
    r"=\s*[A-Za-z]": "Put text in quotes.",
}


def read_toml(path: str | Path) -> dict[str, Any]:
    """A file as nested dicts."""
    return read_toml_noting(Path(path), [])


def read_toml_noting(path: Path, warnings: list[str]) -> dict[str, Any]:
    try:
        text = read_text(path, limits.SCENARIO_BYTES)
        if text.guessed:
            warnings.append(
                "The scenario is not Unicode, and was read as Windows-1252. If its text looks wrong, "
                "save it as UTF-8."
            )
        if not text.content.strip():
            warnings.append("The scenario file is empty, so every key has its default.")
        return parse_toml(text.content)
    except OSError as error:
        raise refuse(str(path), [f"it cannot be read: {error.strerror}."]) from None
    except FdlinkError as error:
        raise refuse(str(path), error.args) from None


def parse_toml(text: str) -> dict[str, Any]:
    if ENDLESS_KEY.search(text):
        raise FdlinkError(TOO_DEEP)
    try:
        return tomllib.loads(text)
    except RecursionError:
        raise FdlinkError(TOO_DEEP) from None
    except ValueError as error:
        raise FdlinkError(_syntax_message(text, str(error))) from None


def _syntax_message(text: str, error: str) -> str:
    lines = text.rstrip().split("\n")
    place = re.search(r"at line (\d+)", error)
    number = min(int(place[1]), len(lines)) if place else len(lines)
    line = lines[number - 1].strip()[:200]
    hint = next((f" {hint}" for pattern, hint in SYNTAX_HINTS.items() if re.search(pattern, line)), "")
    return f"line {number}, {shown(line)}, is not valid TOML: {error.partition(' (at ')[0]}.{hint}"


def write_toml(document: dict[str, Any]) -> str:
    """Short lists stay on one line, where tomli-w would give each item its own."""

    def joined(match: re.Match[str]) -> str:
        items = ", ".join(line.strip()[:-1] for line in match[1].split("\n")[:-1])
        return f"[{items}]" if len(items) < 90 else match[0]

    return SPREAD_LIST.sub(joined, SPREAD_LIST.sub(joined, tomli_w.dumps(document)))


def parse_override(text: str) -> tuple[str, Any]:
    """`key=value` from the command line. A value that is not TOML is text, as shells take quotes away."""
    key, equals, value = (part.strip() for part in text.partition("="))
    if not key or not equals:
        raise FdlinkError(f"{shown(text)} is not an override. Write KEY=VALUE, such as node.power_dbm=35.")
    key = key.replace('"', "")
    for spelling in (value, value.lower()):
        try:
            return key, parse_toml(f"value = {spelling}")["value"]
        except FdlinkError:
            continue
    if value.startswith("[") and value.endswith("]") and "[" not in value[1:]:
        return key, [parse_override(f"item={item}")[1] for item in value[1:-1].split(",") if item.strip()]
    return key, value
