"""Peak memory with ten times the trials, slots or slot length, against a base run. Linux and macOS.

    python benchmarks/memory.py

Each run is a process of its own that writes its tables to a folder. The report is left out, because
matplotlib's peak would hide the simulator's.
"""

import json
import subprocess
import sys
import tempfile

BASE = {"run.trials": 10, "run.slots": 1000, "run.slot_symbols": 1000}
FEW_SLOTS = {"run.trials": 10_000, "run.slots": 1, "run.slot_symbols": 1000}
LONG_SLOTS = {"run.trials": 2, "run.slots": 2, "run.slot_symbols": 1_000_000}
RECORDED = BASE | {"run.trials": 1, "run.slots": 10_000, "run.record": True}

# What grows, the run that it grows from, and the key that is multiplied by ten.
GROWTH = (
    ("trials", FEW_SLOTS, "run.trials"),
    ("slots", BASE, "run.slots"),
    ("slots, to replay", BASE | {"run.slots": 100}, "run.slots"),
    ("slot length", LONG_SLOTS, "run.slot_symbols"),
    ("slots, recorded", RECORDED, "run.slots"),
)

RUN = """
import json, resource, sys
from pathlib import Path
from fdlink import load
from fdlink.campaign.folder import claim
from fdlink.campaign.runner import run_campaign

with claim(folder := Path(sys.argv[1])):
    tables = run_campaign(load({}, json.loads(sys.argv[2])), {}, folder, 1, None)
assert tables.info["state"] == "finished"
print(resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / (2**20 if sys.platform == "darwin" else 2**10))
"""


def peak_mib(overrides: dict[str, int]) -> float:
    with tempfile.TemporaryDirectory() as folder:
        return float(subprocess.check_output([sys.executable, "-c", RUN, folder, json.dumps(overrides)]))


def main() -> None:
    # Compiling takes more memory than simulating, so it is got out of the way.
    peak_mib(RECORDED | {"run.slots": 2})
    peak_mib(BASE)
    print(f"{'ten times the':16} {'from':>10} {'MiB':>7} {'then MiB':>9} {'ratio':>6}")
    for name, base, key in GROWTH:
        before, after = peak_mib(base), peak_mib(base | {key: 10 * base[key]})
        print(f"{name:16} {base[key]:10,} {before:7.1f} {after:9.1f} {after / before:6.3f}")


if __name__ == "__main__":
    main()
