"""A run of steady slots in one compiled call."""

from typing import NamedTuple

import numpy as np

from fdlink.arrays import Complex, Integer, Real
from fdlink.design.stack import Designs, unstack
from fdlink.linalg import put
from fdlink.link import ledger as fields
from fdlink.link.course import cell_gains, parabola
from fdlink.link.steady import Limits, Sampled, carry_steady
from fdlink.numerics.compiling import compiled
from fdlink.phy.kernel import Memory
from fdlink.phy.least_squares import Inputs

UNSTEADY = -1


class Series(NamedTuple):
    """When the data of some slots flows. Instants go by their place in the stacks of channels.

    designs: (slots,), the one in force, or UNSTEADY for a slot that is not one course under one design.
    first_pieces: (slots + 1,). Slot s has the pieces from first_pieces[s] to before first_pieces[s + 1].
    pieces: (pieces, 2), the instant at which each starts, and its length in symbols.
    drifts: whether any channel does. Then a piece's middle and its end are the next two instants.
    """

    designs: Integer
    first_pieces: Integer
    pieces: Integer
    drifts: bool


@compiled
def carry_series(
    first: int,
    series: Series,
    channels: tuple[Complex, ...],
    noise: Real,
    designs: Designs,
    tracked: Complex,
    orders: tuple[int, int],
    limits: Limits,
    memory: Memory | None,
    tracker: Inputs | None,
    sample: Sampled | None,
    total: Real,
) -> tuple[int, float, float]:
    """Add slots to the ledger `total`, from `first` up to one that `carry_steady` cannot take.

    channels: H_kk, H_qk, H_km and H_qm, each (instants, rx, tx).
    tracked: a row for each design, for `tracked_leak`. The rest is as for `carry_steady`.
    Returns the slot that it stopped at, and the bits that the downlink and the uplink have carried.
    """
    chains, no_bits = channels[0].shape[1], np.zeros(0, np.int64)
    carried, downlink, uplink = fields.RATE if memory is None else fields.DELIVERED, 0.0, 0.0
    for slot in range(first, len(series.designs)):
        design = series.designs[slot]
        if design == UNSTEADY or not (designs.streams[design, 0] and designs.streams[design, 1]):
            return slot, downlink, uplink
        precoder, uplink_precoder, combiner, digital = unstack(designs, design)
        pieces = series.pieces[series.first_pieces[slot] : series.first_pieces[slot + 1]]
        sent = designs.cancellers[design], precoder, uplink_precoder
        edges, gains = _course(pieces, series.drifts, channels, sent)

        course, ledger = (edges, gains, noise, no_bits), np.zeros(total.shape)
        settings = precoder, combiner, digital, tracked_leak(tracked, designs, design)
        if not carry_steady(course, chains, settings, orders, limits, memory, tracker, sample, ledger)[0]:
            return slot, downlink, uplink
        for row in range(len(total)):
            for field in range(total.shape[1]):
                total[row, field] += ledger[row, field]
        downlink, uplink = downlink + ledger[0, carried], uplink + ledger[1, carried]
    return len(series.designs), downlink, uplink


@compiled
def tracked_leak(tracked: Complex, designs: Designs, design: int) -> Complex:
    """A design's `Tuning.leak`, as a view of the start of its row."""
    down, up = designs.streams[design]
    return tracked[design, : up * down].reshape(up, down)


@compiled
def _course(
    pieces: Integer, drifts: bool, channels: tuple[Complex, ...], sent: tuple[Complex, ...]
) -> tuple[Integer, Complex]:
    """The edges and gains of a `Course`. sent: C_k, V_k and V_m."""
    edges = np.zeros(len(pieces) + 1, np.int64)
    antennas, sources = channels[0].shape[1] + channels[1].shape[1], sent[1].shape[1] + sent[2].shape[1]
    gains = np.empty((len(pieces), 3 if drifts else 1, antennas, sources), np.complex128)
    for piece in range(len(pieces)):
        start, edges[piece + 1] = pieces[piece, 0], edges[piece] + pieces[piece, 1]
        terms = _gains(channels, start, sent)
        if drifts:
            terms = parabola(terms, _gains(channels, start + 1, sent), _gains(channels, start + 2, sent))
        for term in range(gains.shape[1]):
            put(gains[piece, term], terms[0, term])
    return edges, gains


@compiled
def _gains(channels: tuple[Complex, ...], instant: int, sent: tuple[Complex, ...]) -> Complex:
    si, downlink, uplink, inter_node = channels
    matrices = si[instant], downlink[instant], uplink[instant], inter_node[instant]
    no_other_cells = np.empty((si.shape[1] + downlink.shape[1], 0), np.complex128)
    canceller, precoder, uplink_precoder = sent
    # Only a faulty transmitter tells auxiliary transmitters from taps.
    return cell_gains(
        *matrices, canceller, False, precoder, uplink_precoder, no_other_cells, si.shape[1], False
    )
