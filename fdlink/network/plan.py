"""A point in the engine's own terms: numbered radios, linear powers, and time in symbols."""

from collections.abc import Callable
from typing import Any

from fdlink.channel.pace import STILL, Pace, first_symbol
from fdlink.design import Designer
from fdlink.link.hardware import Hardware
from fdlink.network.geometry import radio_labels
from fdlink.qam import BITS_PER_SYMBOL
from fdlink.scenario import Point, User
from fdlink.units import from_db

LARGEST_BITS = max(BITS_PER_SYMBOL.values())


class Plan:
    """What every trial of a point shares. Lists go by radio number unless they say otherwise.

    steady: whether knowledge is perfect, with no fault, no code, and no digital canceller above order 1.
    settling, computing: `retune_s` and `compute_s`, rounded up to whole symbols.
    """

    def __init__(
        self, point: Point, design: Callable[..., Any] | None, objective: Callable[..., Any] | None
    ) -> None:
        self.point, self.settings = point, point.settings
        self.hardware = Hardware.from_settings(point.settings)
        self.designers = [Designer(point.settings, cell, design, objective) for cell in point.cells]
        self.symbol_rate = float(point.settings.run.symbol_rate_hz)
        self.pilots = point.settings.training.csi == "pilots"
        self.steady = not (self.pilots or self.hardware.transmitter.faulty or self.hardware.order > 1)
        self.steady &= point.settings.coding.scheme == "none"
        self._paces: dict[float, Pace] = {}

        timing = point.settings.reconfiguration
        self.follows_coherence, self.triggered = timing.policy == "coherence", timing.policy == "triggered"
        self.period = self.pace(timing.period_s) if timing.period_s and timing.policy == "periodic" else STILL
        self.taps_period = self.pace(timing.taps_period_s) if timing.taps_period_s else None
        self.settling = first_symbol(timing.retune_s * self.symbol_rate)
        self.computing = first_symbol(timing.compute_s * self.symbol_rate)

        self.labels = radio_labels(point)
        self.users: dict[int, User] = dict(enumerate(point.users, start=len(point.cells)))

        cells, users = point.cells, point.users
        self.names = [cell.name for cell in cells] + [user.name for user in users]
        self.senders = [cell.tx_antennas for cell in cells] + [user.antennas for user in users]
        self.listeners = [cell.rx_antennas for cell in cells] + [user.antennas for user in users]
        self.power = [from_db(cell.power_dbm) for cell in cells]
        self.power += [from_db(user.power_dbm) if user.direction == "uplink" else 0.0 for user in users]
        self.noise = [from_db(cell.noise_dbm) for cell in cells]
        self.noise += [from_db(user.noise_dbm) if user.direction == "downlink" else 0.0 for user in users]
        self.bits = {radio: BITS_PER_SYMBOL.get(user.modulation, 0) for radio, user in self.users.items()}

        # By cell: its active downlink users, and its active uplink users.
        self.members: list[tuple[list[int], list[int]]] = [([], []) for _ in cells]
        for radio, user in self.users.items():
            if user.active:
                self.members[user.cell][user.direction == "uplink"].append(radio)

    def pace(self, seconds: float) -> Pace:
        """Intervals of this length from time 0."""
        if seconds not in self._paces:
            self._paces[seconds] = Pace(seconds * self.symbol_rate)
        return self._paces[seconds]

    def link_terms(self, downlink: int | None, uplink: int | None) -> tuple[float, float, int]:
        """The fields of a pair's `Links` that follow its channels. An adaptive link may use any order."""
        return (
            1.0 if downlink is None else self.noise[downlink],
            0.0 if uplink is None else self.power[uplink],
            LARGEST_BITS if downlink is None else self.bits[downlink] or LARGEST_BITS,
        )
