"""One cell with one pair of users: its four channels, and the course that they give an emission."""

import math
from collections.abc import Callable
from functools import lru_cache
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from fdlink.arrays import Complex, Integer, Real
from fdlink.channel.fading import Fading
from fdlink.channel.pace import Pace
from fdlink.design import Links
from fdlink.linalg import no_columns
from fdlink.link.course import Course, cell_gains, parabola
from fdlink.link.tuning import Emission
from fdlink.network.channels import Channels
from fdlink.network.plan import Plan

# Over this share of a Doppler cycle a parabola is within −95 dB of the scattered part that it stands for.
CYCLES_PER_PIECE = 0.02
MOST_PIECES = 256  # in one course of data, which bounds memory
_NO_BITS = np.zeros(0, np.int64)


class Foreign(NamedTuple):
    """What other cells add. gains(symbol, later): (antennas, sources). bits: of each source."""

    paths: list[Fading]
    gains: Callable[[int, float], Complex]
    bits: Integer


class Scene:
    """A missing user has no antennas. chains: M_k if the node listens, else 0.

    paces: of the channels in use that change, by name. drifts: whether any moves inside its intervals.
    noise: on the node's chains, then on the downlink user's antennas.
    """

    def __init__(
        self, plan: Plan, channels: Channels, cell: int, downlink: int | None, uplink: int | None, chains: int
    ) -> None:
        def path(receiver: int | None, sender: int | None) -> Fading:
            if receiver is not None and sender is not None:
                return channels.between(receiver, sender)
            rows = 0 if receiver is None else plan.listeners[receiver]
            return Fading(np.zeros((rows, 0 if sender is None else plan.senders[sender]), complex))

        half_duplex = not chains or (downlink is None and uplink is not None)
        silence = np.zeros((plan.listeners[cell], plan.senders[cell]), complex)
        paths = {
            "self_interference": Fading(silence) if half_duplex else path(cell, cell),
            "downlink": path(downlink, cell),
            "uplink": path(cell, uplink),
            "inter_node": path(downlink, uplink),
        }
        self._paths = tuple(paths.values())
        self.paces = {name: path.pace for name, path in paths.items() if path.pace.period < math.inf}
        if channels.between_cells().period < math.inf:
            self.paces["inter_node"] = channels.between_cells()
        self.distinct_paces = set(self.paces.values())
        self._timing = _timing(list(self._paths))
        self.drifts = self._timing[1] > 0
        self._read_at, self._matrices = (-1, 0.0), [silence] * 4
        self._terms = plan.link_terms(downlink, uplink)
        self._transmitter, self._faulty = plan.hardware.transmitter, plan.hardware.transmitter.faulty
        noise = [plan.noise[cell]] * chains
        if downlink is not None:
            noise += [plan.noise[downlink]] * plan.listeners[downlink]
        self.noise, self._no_noise = np.array(noise), np.zeros(chains)
        self._no_sources = no_columns(len(noise))

    def links(self, symbol: int) -> Links:
        """The true channels, as a design takes them."""
        return Links._make((*self._read(symbol, 0.0), *self._terms))

    def stacked_links(self, instants: Real) -> Links:
        """The same with each channel as a stack, for the instants of `Fading.over`."""
        return Links._make((*(path.over(instants) for path in self._paths), *self._terms))

    def edges(self, start: int, end: int) -> list[int]:
        """Where a lone cell's first course of data from `start` is cut into pieces."""
        return _cut(start, end, *self._timing, MOST_PIECES)

    def course(self, emission: Emission, foreign: Foreign | None, start: int, end: int, most: int) -> Course:
        """From `start` to before `end`, or as far as `most` pieces reach."""
        blocks, doppler = _timing([*self._paths, *foreign.paths]) if foreign else self._timing
        noise, own_noise, bits = self.noise, self._no_noise, foreign.bits if foreign else _NO_BITS
        if self._faulty and emission.canceller.auxiliary and emission.chains:
            own_noise = self._transmitter.noise_amplitudes(emission.canceller.matrix @ emission.precoder) ** 2
            noise = noise + np.pad(own_noise, (0, len(noise) - len(own_noise)))
        edges = _cut(start, end, blocks, doppler, most)
        if len(edges) == 2:
            gains = self._piece(emission, foreign, start, edges[1], doppler)
            return Course(_one_piece(edges[1] - start), gains, noise, bits, own_noise)
        pieces = [self._piece(emission, foreign, first, last, doppler) for first, last in pairwise(edges)]
        return Course(np.array(edges) - start, np.concatenate(pieces), noise, bits, own_noise)

    def _read(self, symbol: int, later: float) -> list[Complex]:
        """H_kk, H_qk, H_km and H_qm. A design and its data often ask for the same instant."""
        if self._read_at != (symbol, later):
            self._read_at, self._matrices = (symbol, later), [path.at(symbol, later) for path in self._paths]
        return self._matrices

    def _piece(
        self, emission: Emission, foreign: Foreign | None, first: int, last: int, doppler: float
    ) -> Complex:
        gains = self._gains(emission, foreign, first, 0.0)
        if not doppler:
            return gains
        middle = self._gains(emission, foreign, first, (last - first) / 2)
        return parabola(gains, middle, self._gains(emission, foreign, first, last - first))

    def _gains(self, emission: Emission, foreign: Foreign | None, symbol: int, later: float) -> Complex:
        si, downlink, uplink, inter_node = self._read(symbol, later)
        return cell_gains(
            si,
            downlink,
            uplink,
            inter_node,
            emission.canceller.matrix,
            emission.canceller.auxiliary,
            emission.precoder,
            emission.uplink_precoder,
            foreign.gains(symbol, later) if foreign else self._no_sources,
            emission.chains,
            self._faulty,
        )


def _timing(paths: list[Fading]) -> tuple[set[Pace], float]:
    """The paces of the channels that jump, and the largest Doppler shift of those that drift."""
    blocks = {path.pace for path in paths if not path.doppler and path.pace.period < math.inf}
    return blocks, max(path.doppler for path in paths)


def _cut(start: int, end: int, blocks: set[Pace], doppler: float, most: int) -> list[int]:
    """The edges of up to `most` pieces, in which no block ends and a parabola follows the drift."""
    edges = [start]
    while start < end and len(edges) <= most:
        edge = min(end, start + max(CYCLES_PER_PIECE / doppler, 1)) if doppler else end
        for pace in blocks:
            edge = min(edge, pace.next_edge(start))
        start = int(edge)
        edges.append(start)
    return edges


@lru_cache(maxsize=64)
def _one_piece(symbols: int) -> Integer:
    return np.array([0, symbols])
