"""This checkout and release 0.2.0, each in a process of its own on one core."""

import io
import json
import math
import os
import subprocess
import sys
import tarfile
import tempfile
from pathlib import Path
from typing import Any, NamedTuple

CHECKOUT = Path(__file__).resolve().parents[1]
RELEASE = "051a86d"
WORKER = """
import json, sys, time, fdlink
for line in sys.stdin:
    scenario = fdlink.load(*json.loads(line))
    started = time.process_time()
    results = fdlink.run(scenario)
    seconds = time.process_time() - started
    slots = sum(point.settings.run.trials * point.settings.run.slots for point in scenario.points)
    tables = [results.summary, *([results.events] if scenario.points[0].settings.run.record else [])]
    rows = [json.loads(table.to_json(orient="records", double_precision=15)) for table in tables]
    print(json.dumps([seconds / slots, *rows]), flush=True)
"""

Row = dict[str, Any]


class Answer(NamedTuple):
    seconds: float  # of CPU time, for one slot
    summary: list[Row]
    events: list[Row] | None = None


def environment(folder: Path) -> dict[str, str]:
    return os.environ | {"PYTHONPATH": str(folder), "OPENBLAS_NUM_THREADS": "1"}


class Version:
    def __init__(self, folder: Path) -> None:
        self._process = subprocess.Popen(
            [sys.executable, "-c", WORKER],
            cwd=folder,
            env=environment(folder),
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            text=True,
        )

    def run(self, document: Row, overrides: Row) -> Answer:
        print(json.dumps([document, overrides]), file=self._process.stdin, flush=True)
        return Answer(*json.loads(self._process.stdout.readline()))


def unpacked_release() -> Path:
    """From this clone's history. It is kept, with its compiled code, for the next run."""
    folder = Path(tempfile.gettempdir()) / f"fdlink-{RELEASE}"
    if not (folder / "pyproject.toml").exists():
        archive = subprocess.run(["git", "archive", RELEASE], cwd=CHECKOUT, capture_output=True, check=True)
        with tarfile.open(fileobj=io.BytesIO(archive.stdout)) as files:
            files.extractall(folder, filter="data")
    return folder


def figures(old: Row, new: Row) -> dict[str, bool]:
    """For each figure that has an interval in both rows, whether those 95% intervals overlap."""
    widths = {name: (old.get(f"{name}_ci95"), new.get(f"{name}_ci95")) for name in old}
    return {
        name: math.isclose(old[name], new[name], rel_tol=1e-6, abs_tol=sum(both))
        for name, both in widths.items()
        if None not in both
    }


def moved(old: Row, new: Row) -> str:
    apart = [name for name, agrees in figures(old, new).items() if not agrees]
    return ", ".join(f"{name} {old[name]:.4g} → {new[name]:.4g}" for name in apart)
