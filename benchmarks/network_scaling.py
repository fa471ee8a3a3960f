"""How an analytic network's cost grows with users, slots and cells. Linux and macOS.

    python benchmarks/network_scaling.py [--several]

With --several it times only the cells that serve several users in a slot.
Each run is a process of its own. It simulates two slots first, so that its processor time leaves out
importing and compiling.
"""

import json
import subprocess
import sys
from typing import Any, NamedTuple

SLOTS = 1000
USERS = 4  # in a cell, before they are multiplied by ten
SCHEDULERS = {
    "round robin": {"policy": "round_robin"},
    "proportional fair, independent": {"policy": "proportional_fair", "pairing": "independent"},
    "proportional fair, joint": {"policy": "proportional_fair", "pairing": "joint"},
}

RUN = """
import json, resource, sys, time
import fdlink

scenario = json.loads(sys.argv[1])
fdlink.run(fdlink.load(scenario, {"run.slots": 2}))
start = time.process_time()
fdlink.run(scenario)
peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / (2**20 if sys.platform == "darwin" else 2**10)
print(time.process_time() - start, peak)
"""


class Cost(NamedTuple):
    seconds: float
    peak_mib: float


def network(cells: int, users: int, slots: int, scheduler: str) -> dict[str, Any]:
    """Always-busy users, half of them each way. Every channel is redrawn in every slot."""
    group = {"cell": "each", "count": users // 2, "radius_m": 80}
    return {
        "run": {"mode": "analytic", "trials": 1, "slots": slots},
        "design": {"alpha": 2},
        "layout": {"cells": cells},
        "scheduler": SCHEDULERS[scheduler],
        "users": [group | {"direction": link} for link in ("downlink", "uplink")],
    }


def four_at_a_time(cells: int, users: int, scheduler: str) -> dict[str, Any]:
    """The same with 8×8 nodes, which serve up to four users each way. Every user has one antenna."""
    return network(cells, users, SLOTS, scheduler) | {
        "node": {"tx_antennas": 8, "rx_antennas": 8},
        "design": {"alpha": 4},
        "downlink": {"antennas": 1},
        "scheduler": SCHEDULERS[scheduler] | {"downlink_users": 4, "uplink_users": 4},
    }


def cost(scenario: dict[str, Any]) -> Cost:
    return Cost(
        *map(float, subprocess.check_output([sys.executable, "-c", RUN, json.dumps(scenario)]).split())
    )


def several_users() -> None:
    names = [name for name, keys in SCHEDULERS.items() if keys.get("pairing") != "joint"]
    print(f"Four users each way in a slot, {SLOTS:,} slots")
    print(f"{'':32}{'20 users':>14}{'200 users':>14}{'ratio':>8}{'19 cells of 20':>18}")
    for name in names:
        few, many, cells = (
            cost(four_at_a_time(*size, name)).seconds for size in ((1, 20), (1, 200), (19, 20))
        )
        print(f"{name:32}{few:12.2f} s{many:12.2f} s{many / few:8.2f}{cells:16.1f} s", flush=True)


def one_user() -> None:
    print(f"{f'One cell, {SLOTS:,} slots':32}{f'{USERS} users':>14}{f'{10 * USERS} users':>14}{'ratio':>8}")
    for name in SCHEDULERS:
        few, many = (cost(network(1, users, SLOTS, name)).seconds for users in (USERS, 10 * USERS))
        print(f"{name:32}{few:12.2f} s{many:12.2f} s{many / few:8.2f}")

    print(f"\n{'One cell, 20 users':32}{f'{SLOTS:,} slots':>14}{f'{10 * SLOTS:,} slots':>14}{'ratio':>8}")
    name = "proportional fair, independent"
    short, long = (cost(network(1, 20, slots, name)).peak_mib for slots in (SLOTS, 10 * SLOTS))
    print(f"{name:32}{short:10.1f} MiB{long:10.1f} MiB{long / short:8.2f}")

    print(f"\nSeven cells of 20 users, {SLOTS:,} slots")
    for name in SCHEDULERS:
        print(f"{name:32}{cost(network(7, 20, SLOTS, name)).seconds:12.2f} s")


if __name__ == "__main__":
    if "--several" not in sys.argv:
        one_user()
        print()
    several_users()
