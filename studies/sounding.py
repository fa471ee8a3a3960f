"""What training costs a scheduled cell, and how often to sound its users: python studies/sounding.py"""

from common import figure, print_table, summary

# The bundled cell under proportional fair, at its heaviest load. Its users' channels change every ten slots.
LOADED = {
    "sweep": None,
    "cases": None,
    "scheduler.policy": "proportional_fair",
    "users.down.packets_per_s": 200,
    "users.up.packets_per_s": 200,
}
KNOWLEDGE = {"Perfect": {}} | {
    f"Pilots, `sounding_slots = {slots}`": {"training.csi": "pilots", "scheduler.sounding_slots": slots}
    for slots in (1, 10, 50)
}


def row(name: str) -> list[str]:
    found = summary(LOADED | KNOWLEDGE[name], "scheduling")
    columns = {"reconfigurations_per_s": 0, "overhead_fraction": 3, "fd_throughput_bps_hz": 2}
    return [name, *(figure(found, column, digits) for column, digits in columns.items())]


if __name__ == "__main__":
    print_table(
        ["Knowledge", "Reconfigurations a second", "Overhead", "Throughput, bit/s/Hz"], map(row, KNOWLEDGE)
    )
