"""A point in the engine's own terms: numbered radios, linear powers, and time in symbols."""

from collections.abc import Callable
from typing import Any

from fdlink.channel.pace import STILL, Pace
from fdlink.design import Designer
from fdlink.link.hardware import Hardware
from fdlink.network.geometry import radio_labels
from fdlink.qam import BITS_PER_SYMBOL
from fdlink.scenario import Point, User
from fdlink.units import from_db


class Plan:
    """What every trial of a point shares. Lists go by radio number unless they say otherwise."""

    def __init__(
        self, point: Point, design: Callable[..., Any] | None, objective: Callable[..., Any] | None
    ) -> None:
        self.point, self.settings = point, point.settings
        self.hardware = Hardware.from_settings(point.settings)
        self.designers = [Designer(point.settings, cell, design, objective) for cell in point.cells]
        self.symbol_rate = float(point.settings.run.symbol_rate_hz)
        self.pilots = point.settings.training.csi == "pilots"
        timing = point.settings.reconfiguration
        self.period = (
            Pace(timing.period_s * self.symbol_rate)
            if timing.period_s and timing.policy == "periodic"
            else STILL
        )
        self.taps_period = Pace(timing.taps_period_s * self.symbol_rate) if timing.taps_period_s else None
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
