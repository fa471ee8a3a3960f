"""The jobs of jobs.toml on this checkout and on release 0.2.0: python benchmarks/jobs.py [JOB ...]

The two take turns, and each keeps its best round, which also leaves out compiling.
"""

import argparse
import tomllib

from release import CHECKOUT, Row, Version, moved, unpacked_release

DOCUMENT = tomllib.loads((CHECKOUT / "benchmarks" / "jobs.toml").read_text("utf-8"))
SHAPES = {
    "as written": {},
    "one trial": {"run.trials": 1, "run.slots": 2000},
    "long slots": {"run.trials": 100, "run.slot_symbols": 10_000},
}


def job(name: str) -> Row:
    return DOCUMENT | {"cases": {name: DOCUMENT["cases"][name]}}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("jobs", nargs="*", default=list(DOCUMENT["cases"]))
    parser.add_argument("--rounds", type=int, default=3)
    parser.add_argument("--shape", choices=list(SHAPES), action="append")
    options = parser.parse_args()

    versions = Version(unpacked_release()), Version(CHECKOUT)
    print(f"{'job':11}{'shape':12}{'0.2.0, µs a slot':>18}{'now':>8}{'speed-up':>10}  figures that moved")
    for name in options.jobs:
        for shape in options.shape or SHAPES:
            if shape == "long slots" and name != "ideal":
                continue
            rounds = [
                [each.run(job(name), SHAPES[shape]) for each in versions] for _ in range(options.rounds)
            ]
            old, new = (1e6 * min(each.seconds for each in column) for column in zip(*rounds, strict=True))
            apart = moved(*(answer.summary[0] for answer in rounds[0]))
            print(f"{name:11}{shape:12}{old:18.0f}{new:8.0f}{old / new:10.2f}  {apart}", flush=True)


if __name__ == "__main__":
    main()
