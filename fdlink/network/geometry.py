"""Where the radios stand in a trial, and the mean loss between any two.

Radios go by number: the cells first, then the users, each in the order of the scenario.
"""

import math

from fdlink.randomness import complex_normal, random_key, uniform
from fdlink.scenario import Cell, Point, User
from fdlink.units import from_db

Position = tuple[float, float]


def radio_labels(point: Point) -> list[str]:
    """What keys each radio's random numbers: its role and rank, so that a new name changes no draw."""
    labels = [f"cell {index}" for index in range(len(point.cells))]
    ranks = {"downlink": 0, "uplink": 0}
    for user in point.users:
        labels.append(f"{user.direction} {ranks[user.direction]}")
        ranks[user.direction] += 1
    return labels


class Geometry:
    def __init__(self, point: Point, labels: list[str], trial: int) -> None:
        self._point, self._labels, self._trial = point, labels, trial
        self._gains: dict[tuple[int, int], float] = {}
        radios: list[Cell | User] = [*point.cells, *point.users]
        self.positions = [self._place(radio, label) for radio, label in zip(radios, labels, strict=True)]

    def _place(self, radio: Cell | User, label: str) -> Position | None:
        if radio.position_m is not None or isinstance(radio, Cell) or radio.radius_m is None:
            return radio.position_m
        key = random_key(self._point.settings.seed, self._trial, "drop", label)
        inner = min(self._point.settings.propagation.min_distance_m, radio.radius_m)
        distance = math.sqrt(inner**2 + uniform(key, 0) * (radio.radius_m**2 - inner**2))
        angle = 2 * math.pi * uniform(key, 1)
        x, y = self._point.cells[radio.cell].position_m or (0.0, 0.0)
        return x + distance * math.cos(angle), y + distance * math.sin(angle)

    def gain(self, first: int, second: int) -> float | None:
        """The mean power gain of one entry, the same both ways; None unless both radios have a position."""
        pair = (first, second) if first < second else (second, first)
        if pair not in self._gains:
            here, there = self.positions[first], self.positions[second]
            if here is None or there is None:
                return None
            law = self._point.settings.propagation
            distance = max(math.dist(here, there), law.min_distance_m)
            loss_db = law.loss_at_1m_db + 10 * law.exponent * math.log10(distance)
            if law.shadowing_db:
                names = sorted(self._labels[radio] for radio in pair)
                key = random_key(self._point.settings.seed, self._trial, "shadowing", *names)
                loss_db += law.shadowing_db * math.sqrt(2) * complex_normal(key, 0).real
            self._gains[pair] = from_db(-loss_db)
        return self._gains[pair]
