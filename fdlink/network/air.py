"""What each cell hears: its own channels, and whatever the other cells have on the air."""

import math
from typing import NamedTuple

import numpy as np

from fdlink.arrays import Complex
from fdlink.linalg import no_columns
from fdlink.link.course import Course
from fdlink.link.flow import USUAL_BITS
from fdlink.link.tuning import Emission
from fdlink.network.channels import Channels
from fdlink.network.plan import Plan
from fdlink.network.scene import MOST_PIECES, Foreign, Scene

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
        # By cell: what its data radiates; and from which symbol it has radiated what, pilots included.
        self._announced: list[list[Interferer]] = [[] for _ in plan.point.cells]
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
        """The courses from `start` to before `end`."""
        scene, courses = self.scene(emission[:4]), []
        while start < end:
            foreign, until = self._foreign(emission, start, end) if self.shared else (None, end)
            courses.append(scene.course(emission, foreign, start, until, MOST_PIECES))
            start += courses[-1].edges.item(-1)
        return courses

    def course(self, emission: Emission, start: int, symbols: int) -> Course:
        """The one course of a few symbols ahead. The other cells stay as they are at its start."""
        foreign = self._foreign(emission, start, start)[0] if self.shared else None
        return self.scene(emission[:4]).course(emission, foreign, start, start + symbols, symbols)

    def announce(self, cell: int, emission: Emission | None) -> None:
        """Let the other cells' combiners and schedulers expect this data."""
        self._announced[cell] = self._sources(emission)

    def expected(self, cell: int) -> list[Interferer]:
        """The other cells' radios, as they last announced their data."""
        return [radio for other, radios in enumerate(self._announced) if other != cell for radio in radios]

    def radiate(self, cell: int, emission: Emission | None, now: int) -> None:
        """Let the other cells hear this from now on."""
        history = self._on_air[cell]
        if history[-1][0] == now:
            history.pop()
        history.append((now, self._sources(emission)))

    def forget(self, before: int) -> None:
        """Drop what left the air before a symbol."""
        for history in self._on_air:
            while len(history) > 1 and history[1][0] <= before:
                del history[0]

    def _sources(self, emission: Emission | None) -> list[Interferer]:
        found, plan = [], self._plan
        if emission and emission.precoder.size:
            bits = (plan.bits.get(emission.downlink or -1) or USUAL_BITS,) * emission.precoder.shape[1]
            linear, rest = plan.hardware.transmitter.bussgang(emission.precoder, bits)
            found.append(Interferer(emission.cell, np.hstack([linear, rest]), [*bits, *[0] * rest.shape[1]]))
        if emission and emission.uplink is not None:
            widths = [plan.bits[emission.uplink] or USUAL_BITS] * emission.uplink_precoder.shape[1]
            found.append(Interferer(emission.uplink, emission.uplink_precoder, widths))
        return found

    def _interferers(self, cell: int, symbol: int) -> tuple[list[Interferer], float]:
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
        columns = [no_columns(self._plan.listeners[receiver])]
        for other in interferers:
            columns.append(self.channels.between(receiver, other.radio).at(symbol, later) @ other.precoder)
        return np.concatenate(columns, axis=1)

    def _foreign(self, emission: Emission, start: int, end: int) -> tuple[Foreign | None, int]:
        """What the emission's receivers hear of other cells, and until when, up to `end`."""
        interferers, until = self._interferers(emission.cell, start)
        receivers = [emission.cell] if emission.chains else []
        receivers += [] if emission.downlink is None else [emission.downlink]

        def gains(symbol: int, later: float) -> Complex:
            return np.concatenate(
                [self.interference(radio, interferers, symbol, later) for radio in receivers]
            )

        paths = [self.channels.between(radio, other.radio) for radio in receivers for other in interferers]
        bits = np.array([width for other in interferers for width in other.bits], np.int64)
        return Foreign(paths, gains, bits) if interferers else None, int(min(until, end))
