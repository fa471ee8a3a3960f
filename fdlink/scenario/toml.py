"""Reading and writing TOML."""

import tomllib
from pathlib import Path
from typing import Any

import tomli_w

from fdlink.errors import FdlinkError


def read_toml(path: str | Path) -> dict[str, Any]:
    return tomllib.loads(Path(path).read_text(encoding="utf-8"))


def write_toml(document: dict[str, Any]) -> str:
    return tomli_w.dumps(document)


def parse_override(text: str) -> tuple[str, Any]:
    """`key=value` from the command line. A value that is not TOML is taken as text."""
    key, equals, value = text.partition("=")
    if not equals:
        raise FdlinkError(f"--set {text}: write KEY=VALUE, such as node.power_dbm=35.")
    try:
        return key.strip(), tomllib.loads(f"value = {value}")["value"]
    except tomllib.TOMLDecodeError:
        return key.strip(), value.strip()
