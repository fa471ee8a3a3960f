"""Release 0.2.0's bundled studies, run on it and on this checkout: python benchmarks/agreement.py [STUDY ...]

The random streams differ, so about one figure in 200 falls outside the two 95% intervals by chance.
With no study named, it first compares event logs that no draw can move, which must be the same.
"""

import argparse
import tomllib
from collections import Counter

from jobs import job
from release import CHECKOUT, Version, figures, moved, unpacked_release

RECORDED = {"run.trials": 2, "run.slots": 30, "run.record": True}
DELAYS = {"reconfiguration.retune_s": 35e-6, "reconfiguration.compute_s": 420e-6}
UNEVEN = {
    "self_interference.coherence_s": 3.7e-3,
    "uplink.coherence_s": 2.45e-3,
    "downlink.coherence_s": 9e-3,
}
TIMELINES = {
    "ideal": ("ideal", {}),
    "trained": ("trained", {}),
    "uneven coherence times": ("trained", UNEVEN | DELAYS),
    "periodic, with delays": ("tracking", DELAYS | {"reconfiguration.taps_period_s": 11e-3}),
    "coded": ("coded", {}),
    "half duplex": ("trained", UNEVEN | {"scheduler.duplex": "half", "downlink.antennas": 1}),
    "an event": ("tracking", {"events": [{"at_s": 0.0101, "set": {"node.power_dbm": 20}}]}),
}


def main() -> None:
    release = unpacked_release()
    studies = {path.stem: path for path in sorted((release / "scenarios").glob("*.toml"))}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("studies", nargs="*")
    parser.add_argument("--trials", type=int, help="in place of each study's own")
    options = parser.parse_args()

    versions = Version(release), Version(CHECKOUT)
    for title, (name, changes) in () if options.studies else TIMELINES.items():
        old, new = (version.run(job(name), RECORDED | changes).events for version in versions)
        print(f"{title}: {len(old)} events, {'the same' if old == new else 'DIFFERENT'}", flush=True)

    for study in options.studies or studies:
        document = tomllib.loads(studies[study].read_text("utf-8"))
        overrides = {"run.trials": options.trials} if options.trials else {}
        old, new = (version.run(document, overrides).summary for version in versions)
        agree = Counter(each for rows in zip(old, new, strict=True) for each in figures(*rows).values())
        print(f"{study}: {agree[True]} of {agree.total()} figures agree", flush=True)
        for rows in zip(old, new, strict=True):
            if apart := moved(*rows):
                point = (str(value) for key, value in rows[0].items() if key == "case" or "." in key)
                print(f"  {', '.join(point)}: {apart}")


if __name__ == "__main__":
    main()
