"""What each cell hears: its own channels, and whatever the other cells have on the air."""

import math
from typing import NamedTuple

import numpy as np

from fdlink.arrays import Complex
from fdlink.link.course import Course
from fdlink.link.flow import USUAL_BITS
from fdlink.link.tuning import Emission
from fdlink.network.channels import Channels
from fdlink.network.plan import Plan
from fdlink.network.scene import Foreign, Scene

_MOST_PIECES = 256  # in one course of data, which bounds memory
_SCENES_PER_CELL = 8  # remembered: enough for the steps of a reconfiguration


class Interferer(NamedTuple):
    """A radio in another cell. precoder: (its antennas, sources). bits: of each source, 0 if Gaussian."""

    radio: int
    precoder: Complex
    bits: list[int]


class Air:
    """shared: whether there is more than one cell."""

    def __init__(self, plan: Plan, trial: int, notes: set[str]) -> None:
        self._plan, self.channels = plan, Channels(plan, trial, notes)
        self.shared = len(plan.point.cells) > 1
        self._scenes: dict[tuple[int, int | None, int | None, int], Scene] = {}
        # By cell: from which symbol it radiates what, since the start of the slot.
        self._on_air: list[list[tuple[int, list[Interferer]]]] = [[(0, [])] for _ in plan.point.cells]

    def adopt(self, plan: Plan, now: int) -> None:
        self._plan = plan
        self.channels.adopt(plan, now)
        self._scenes.clear()

    def scene(self, key: tuple[int, int | None, int | None, int]) -> Scene:
        """key: the cell, its two users and its listening chains, as they stand first in an `Emission`."""
        scene = self._scenes.get(key)
        if scene is None:
            if len(self._scenes) > _SCENES_PER_CELL * len(self._on_air):
                self._scenes.clear()
            scene = self._scenes[key] = Scene(self._plan, self.channels, *key)
        return scene

    def courses(self, emission: Emission, start: int, end: int) -> list[Course]:
        """The courses that data meets from `start` to before `end`."""
        scene, courses = self.scene(emission[:4]), []
        while start < end:
            foreign, until = self._foreign(emission, start, end) if self.shared else (None, end)
            courses.append(scene.course(emission, foreign, start, until, _MOST_PIECES))
            start += courses[-1].edges.item(-1)
        return courses

    def course(self, emission: Emission, start: int, symbols: int) -> Course:
        """The one course of some pilots. The other cells stay as they are at its start."""
        foreign = self._foreign(emission, start, start)[0] if self.shared else None
        return self.scene(emission[:4]).course(emission, foreign, start, start + symbols, symbols)

    def radiate(self, cell: int, emission: Emission | None, now: int) -> None:
        """Let the other cells hear this from now on."""
        history, interferers, plan = self._on_air[cell], [], self._plan
        if emission and emission.downlink is not None:
            bits = (plan.bits[emission.downlink] or USUAL_BITS,) * emission.precoder.shape[1]
            linear, rest = plan.hardware.transmitter.bussgang(emission.precoder, bits)
            interferers.append(Interferer(cell, np.hstack([linear, rest]), [*bits, *[0] * rest.shape[1]]))
        if emission and emission.uplink is not None:
            widths = [plan.bits[emission.uplink] or USUAL_BITS] * emission.uplink_precoder.shape[1]
            interferers.append(Interferer(emission.uplink, emission.uplink_precoder, widths))
        if history[-1][0] == now:
            history.pop()
        history.append((now, interferers))

    def forget(self) -> None:
        """Drop what was on the air before now, once a slot is closed."""
        for history in self._on_air:
            del history[:-1]

    def interferers(self, cell: int, symbol: int) -> tuple[list[Interferer], float]:
        """The other cells' radios on the air at a symbol, and the symbol at which they next change."""
        found, until = [], math.inf
        for other, history in enumerate(self._on_air):
            if other != cell:
                current = history[0][1]
                for since, interferers in history:
                    if since > symbol:
                        until = min(until, since)
                        break
                    current = interferers
                found += current
        return found, until

    def interference(
        self, receiver: int, interferers: list[Interferer], symbol: int, later: float = 0.0
    ) -> Complex:
        """The gains from other cells' sources to one radio, (its antennas, sources)."""
        columns = [np.zeros((self._plan.listeners[receiver], 0), complex)]
        for other in interferers:
            columns.append(self.channels.between(receiver, other.radio).at(symbol, later) @ other.precoder)
        return np.concatenate(columns, axis=1)

    def _foreign(self, emission: Emission, start: int, end: int) -> tuple[Foreign | None, int]:
        """What the emission's receivers hear of other cells, and until when, up to `end`."""
        interferers, until = self.interferers(emission.cell, start)
        receivers = [emission.cell] if emission.chains else []
        receivers += [] if emission.downlink is None else [emission.downlink]

        def gains(symbol: int, later: float) -> Complex:
            return np.concatenate(
                [self.interference(radio, interferers, symbol, later) for radio in receivers]
            )

        paths = [self.channels.between(radio, other.radio) for radio in receivers for other in interferers]
        bits = np.array([width for other in interferers for width in other.bits], np.int64)
        return Foreign(paths, gains, bits) if interferers else None, int(min(until, end))
