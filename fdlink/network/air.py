"""What each cell hears: its own channels, and whatever the other cells have on the air."""

import math
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from fdlink.arrays import Complex, Integer, Real
from fdlink.channel.fading import Fading
from fdlink.channel.pace import Pace
from fdlink.link.course import Course, cell_gains, parabola
from fdlink.link.flow import USUAL_BITS
from fdlink.link.tuning import Emission
from fdlink.network.channels import Channels
from fdlink.network.plan import Plan

# Over this share of a Doppler cycle a parabola is within −95 dB of the scattered part that it stands for.
CYCLES_PER_PIECE = 0.02
_MOST_PIECES = 256  # in one course of data, which bounds memory
_NO_BITS = np.zeros(0, np.int64)


class Paths(NamedTuple):
    """H_kk, H_qk, H_km and H_qm. A missing user has no antennas."""

    si: Fading
    downlink: Fading
    uplink: Fading
    inter_node: Fading


class Interferer(NamedTuple):
    """A radio in another cell. precoder: (its antennas, sources). bits: of each source, 0 if Gaussian."""

    radio: int
    precoder: Complex
    bits: list[int]


class _Scene(NamedTuple):
    """What stays the same while a cell serves one pair. heard: the paths that reach a listening antenna."""

    paths: Paths
    heard: list[Fading]
    noise: Real
    quiet: Complex
    no_noise: Real


class Air:
    def __init__(self, plan: Plan, trial: int, notes: set[str]) -> None:
        self.plan, self.channels = plan, Channels(plan, trial, notes)
        self.shared = len(plan.point.cells) > 1
        self._scenes: dict[tuple[int, int | None, int | None, int], _Scene] = {}
        # By cell: from which symbol it radiates what, since the start of the slot.
        self._on_air: list[list[tuple[int, list[Interferer]]]] = [[(0, [])] for _ in plan.point.cells]

    def adopt(self, plan: Plan, now: int) -> None:
        self.plan = plan
        self.channels.adopt(plan, now)
        self._scenes.clear()

    def paths(self, cell: int, downlink: int | None, uplink: int | None) -> Paths:
        return self._scene(cell, downlink, uplink, 0 if uplink is None else self.plan.listeners[cell]).paths

    def radiate(self, cell: int, emission: Emission | None, now: int) -> None:
        """Let the other cells hear this from now on."""
        if not self.shared:
            return
        history, interferers = self._on_air[cell], []
        if emission and emission.downlink is not None:
            bits = (self.plan.bits[emission.downlink] or USUAL_BITS,) * emission.precoder.shape[1]
            linear, rest = self.plan.hardware.transmitter.bussgang(emission.precoder, bits)
            interferers.append(Interferer(cell, np.hstack([linear, rest]), [*bits, *[0] * rest.shape[1]]))
        if emission and emission.uplink is not None:
            widths = [self.plan.bits[emission.uplink] or USUAL_BITS] * emission.uplink_precoder.shape[1]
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

    def foreign(
        self, receiver: int, interferers: list[Interferer], symbol: int, later: float = 0.0
    ) -> Complex:
        """The gains from other cells' sources to one radio, (its antennas, sources)."""
        columns = [
            self.channels.between(receiver, other.radio).at(symbol, later) @ other.precoder
            for other in interferers
        ]
        return (
            np.concatenate(columns, axis=1)
            if columns
            else np.zeros((self.plan.listeners[receiver], 0), complex)
        )

    def courses(self, emission: Emission, start: int, end: int) -> list[Course]:
        """The courses that data meets from `start` to before `end`."""
        courses = []
        while start < end:
            interferers, until = self.interferers(emission.cell, start) if self.shared else ([], end)
            courses.append(self._course(emission, interferers, start, int(min(end, until)), _MOST_PIECES))
            start += int(courses[-1].edges[-1])
        return courses

    def course(self, emission: Emission, start: int, symbols: int) -> Course:
        """The one course of some pilots. The other cells stay as they are at its start."""
        interferers = self.interferers(emission.cell, start)[0] if self.shared else []
        return self._course(emission, interferers, start, start + symbols, symbols)

    def _scene(self, cell: int, downlink: int | None, uplink: int | None, chains: int) -> _Scene:
        scene = self._scenes.get((cell, downlink, uplink, chains))
        if scene is None:
            if len(self._scenes) > 8 * len(self._on_air):
                self._scenes.clear()
            ends = ((cell, cell), (downlink, cell), (cell, uplink), (downlink, uplink))
            paths = Paths(*(self._path(receiver, sender) for receiver, sender in ends))
            noise = [self.plan.noise[cell]] * chains
            if downlink is not None:
                noise += [self.plan.noise[downlink]] * self.plan.listeners[downlink]
            half_duplex = not chains or (downlink is None and uplink is not None)
            heard = list(paths[1:] if half_duplex else paths)
            scene = _Scene(
                paths, heard, np.array(noise), np.zeros((len(noise), 0), complex), np.zeros(chains)
            )
            self._scenes[cell, downlink, uplink, chains] = scene
        return scene

    def _path(self, receiver: int | None, sender: int | None) -> Fading:
        if receiver is not None and sender is not None:
            return self.channels.between(receiver, sender)
        rows = 0 if receiver is None else self.plan.listeners[receiver]
        return Fading(np.zeros((rows, 0 if sender is None else self.plan.senders[sender]), complex))

    def _course(
        self, emission: Emission, interferers: list[Interferer], start: int, end: int, most: int
    ) -> Course:
        scene = self._scene(emission.cell, emission.downlink, emission.uplink, emission.chains)
        receivers, heard, bits = [], scene.heard, _NO_BITS
        if interferers:
            receivers = [emission.cell] * bool(emission.chains)
            receivers += [] if emission.downlink is None else [emission.downlink]
            heard = heard + [
                self.channels.between(radio, other.radio) for radio in receivers for other in interferers
            ]
            bits = np.array([width for other in interferers for width in other.bits], np.int64)
        si, downlink, uplink, inter_node = scene.paths
        canceller, transmitter = emission.canceller, self.plan.hardware.transmitter

        def gains(symbol: int, later: float) -> Complex:
            foreign = scene.quiet
            if interferers:
                foreign = np.concatenate(
                    [self.foreign(radio, interferers, symbol, later) for radio in receivers]
                )
            return cell_gains(
                si.at(symbol, later),
                downlink.at(symbol, later),
                uplink.at(symbol, later),
                inter_node.at(symbol, later),
                canceller.matrix,
                canceller.auxiliary,
                emission.precoder,
                emission.uplink_precoder,
                foreign,
                emission.chains,
                transmitter.faulty,
            )

        doppler = max([path.doppler for path in heard])
        edges = _cut(start, end, {path.pace for path in heard if not path.doppler}, doppler, most)
        pieces = [
            parabola(gains(first, 0.0), gains(first, (last - first) / 2), gains(first, last - first))
            if doppler
            else gains(first, 0.0)
            for first, last in pairwise(edges)
        ]
        noise, own_noise = scene.noise, scene.no_noise
        if canceller.auxiliary and transmitter.noise and emission.chains:
            own_noise = transmitter.noise_amplitudes(canceller.matrix @ emission.precoder) ** 2
            noise = noise + np.pad(own_noise, (0, len(noise) - len(own_noise)))
        offsets: Integer = np.array([edge - start for edge in edges])
        return Course(
            offsets, pieces[0] if len(pieces) == 1 else np.concatenate(pieces), noise, bits, own_noise
        )


def _cut(start: int, end: int, paces: set[Pace], doppler: float, most: int) -> list[int]:
    """The edges of up to `most` pieces, in which no block ends and a parabola follows the drift."""
    longest = max(CYCLES_PER_PIECE // doppler, 1) if doppler else math.inf
    edges = [start]
    while start < end and len(edges) <= most:
        start = int(min(end, start + longest, *[pace.next_edge(start) for pace in paces]))
        edges.append(start)
    return edges
