"""Scenarios that are sound, but will not show what they seem to ask."""

from collections.abc import Iterator

from fdlink.scenario.point import Point


def hints(points: list[Point]) -> Iterator[str]:
    for direction in ("downlink", "uplink"):
        users = [user for point in points for user in point.users if user.direction == direction]
        swept = {
            (point.swept[key], key)
            for point in points
            for key in point.swept
            if key.endswith(".snr_db") and _direction(point, key) == direction
        }
        if len(swept) > 1 and all(user.modulation == "adaptive" for user in users):
            yield (
                f"{min(key for _, key in swept)} is swept while the modulation adapts, so the throughput "
                "rises and the bit error rate does not fall. For a waterfall, fix it, as in "
                f'{direction}.modulation = "16qam".'
            )
    if any(map(_designs_on_the_last_block, points)):
        yield (
            "With training.feedback_s and a downlink that fades in blocks, a design at the start of a block "
            "is made for the block before, however short the delay. Give it speed_kmh or doppler_hz."
        )


def _direction(point: Point, key: str) -> str:
    """That of the users which a dotted key is about."""
    table, name, *_ = key.split(".")
    named = (user for user in point.users if name in (user.name, user.name.rpartition("_")[0]))
    return next((user.direction for user in named), "") if table == "users" else table


def _designs_on_the_last_block(point: Point) -> bool:
    channels = [user.channel for user in point.users if user.direction == "downlink"]
    jumps = any(each.changes and each.variation == "block" and not each.measurement for each in channels)
    settings = point.settings
    return bool(settings.training.feedback_s) and jumps and settings.reconfiguration.policy == "coherence"
