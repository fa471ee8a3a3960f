"""Putting the report in a results folder, and taking the last one's files away."""

import io
import json
import re
from collections.abc import Iterable
from pathlib import Path
from typing import Any

from fdlink.campaign.csv_files import write_table
from fdlink.campaign.files import write_failure

# Lists what the last report wrote, so that only those files are ever removed, and none of the user's.
MANIFEST = "report.json"
OWN_FILE = re.compile(r"figures/\w+\.(png|pdf)|\w+\.csv", re.ASCII)


def file_stems(names: Iterable[str]) -> list[str]:
    """Distinct names that are safe on any system. A swept key may hold a user's name, which may be anything.

    >>> file_stems(["sinr_users.a/b.power_dbm", "map", "Map"])
    ['sinr_users_a_b_power_dbm', 'map', 'map_2']
    """
    stems: list[str] = []
    for name in names:
        stem = plain = re.sub(r"[^a-z0-9]+", "_", name.lower())[:80]
        count = 1
        while stem in stems:
            count += 1
            stem = f"{plain}_{count}"
        stems.append(stem)
    return stems


def csv_bytes(rows: Iterable[dict[str, Any]]) -> bytes:
    write_table(text := io.StringIO(), rows)
    return text.getvalue().encode()


def replace_report(folder: Path, files: dict[str, bytes]) -> None:
    """Write the files, by their paths within the folder."""
    stale = [name for name in _last_written(folder) if name not in files]
    try:
        for name in stale:
            (folder / name).unlink(missing_ok=True)
        (folder / "figures").mkdir(parents=True, exist_ok=True)
        (folder / MANIFEST).write_text(json.dumps({"files": list(files)}, indent=2) + "\n")
        for name, content in files.items():
            (folder / name).write_bytes(content)
    except OSError as error:
        raise write_failure(error.filename or folder, error) from error


def _last_written(folder: Path) -> list[str]:
    try:
        return [
            name for name in json.loads((folder / MANIFEST).read_bytes())["files"] if OWN_FILE.fullmatch(name)
        ]
    except (OSError, ValueError, KeyError, TypeError):
        return []
