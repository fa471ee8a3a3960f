"""The jobs of jobs.toml on this checkout and on release 0.2.0: python benchmarks/jobs.py [JOB ...]

Each version runs in a process of its own, on one core. They take turns, and each keeps its best round, which
also leaves out compiling. The release is unpacked from this clone's history.
"""

import argparse
import io
import json
import math
import os
import subprocess
import sys
import tarfile
import tempfile
import tomllib
from pathlib import Path

CHECKOUT = Path(__file__).resolve().parents[1]
RELEASE = "051a86d"
SHAPES = {
    "as written": {},
    "one trial": {"run.trials": 1, "run.slots": 2000},
    "long slots": {"run.trials": 100, "run.slot_symbols": 10_000},
}
WORKER = """
import json, sys, time, tomllib, fdlink
for line in sys.stdin:
    job, overrides = json.loads(line)
    document = tomllib.loads(open(sys.argv[1], encoding="utf-8").read())
    scenario = fdlink.load(document | {"cases": {job: document["cases"][job]}}, overrides)
    run, started = scenario.points[0].settings.run, time.process_time()
    row = fdlink.run(scenario).summary.iloc[0]
    seconds = (time.process_time() - started) / (run.trials * run.slots)
    print(json.dumps([seconds, json.loads(row.to_json(double_precision=15))]), flush=True)
"""


class Version:
    def __init__(self, folder: Path) -> None:
        self._process = subprocess.Popen(
            [sys.executable, "-c", WORKER, CHECKOUT / "benchmarks" / "jobs.toml"],
            cwd=folder,
            env=os.environ | {"PYTHONPATH": str(folder), "OPENBLAS_NUM_THREADS": "1"},
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            text=True,
        )

    def run(self, job: str, overrides: dict) -> tuple[float, dict]:
        """The CPU seconds for one slot, and the summary's row."""
        print(json.dumps([job, overrides]), file=self._process.stdin, flush=True)
        return tuple(json.loads(self._process.stdout.readline()))


def unpacked_release() -> Path:
    """It is kept, with its compiled code, for the next run."""
    folder = Path(tempfile.gettempdir()) / f"fdlink-{RELEASE}"
    if not (folder / "pyproject.toml").exists():
        archive = subprocess.run(["git", "archive", RELEASE], cwd=CHECKOUT, capture_output=True, check=True)
        with tarfile.open(fileobj=io.BytesIO(archive.stdout)) as files:
            files.extractall(folder, filter="data")
    return folder


def disagreements(old: dict, new: dict) -> list[str]:
    """The figures whose 95% intervals do not overlap."""
    figures = [name for name in old if None not in (old.get(f"{name}_ci95"), new.get(f"{name}_ci95"))]
    return [
        f"{name} {old[name]:.4g} → {new[name]:.4g}"
        for name in figures
        if not math.isclose(old[name], new[name], abs_tol=old[f"{name}_ci95"] + new[f"{name}_ci95"])
    ]


def main() -> None:
    jobs = list(tomllib.loads((CHECKOUT / "benchmarks" / "jobs.toml").read_text("utf-8"))["cases"])
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("jobs", nargs="*", default=jobs)
    parser.add_argument("--rounds", type=int, default=3)
    options = parser.parse_args()

    versions = Version(unpacked_release()), Version(CHECKOUT)
    print(f"{'job':11}{'shape':12}{'0.2.0, µs a slot':>18}{'now':>8}{'speed-up':>10}  figures that moved")
    for job in options.jobs:
        for shape, overrides in SHAPES.items():
            if shape == "long slots" and job != "ideal":
                continue
            rounds = [[version.run(job, overrides) for version in versions] for _ in range(options.rounds)]
            old, new = (min(seconds for seconds, _ in column) for column in zip(*rounds, strict=True))
            moved = ", ".join(disagreements(*(row for _, row in rounds[0])))
            print(
                f"{job:11}{shape:12}{old * 1e6:18.0f}{new * 1e6:8.0f}{old / new:10.2f}  {moved}", flush=True
            )


if __name__ == "__main__":
    main()
