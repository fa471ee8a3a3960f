"""The signal models behind the closed-form SINRs, with and without the hardware's impairments.

A cell is a full-duplex base station, called the node, and its users. Its effective channel G holds the gains
from every source (a data stream, or another cell's signal) to every receiving antenna. `evaluate` adds the
impairments of the node's transmit (TX) and receive (RX) chains to G, and returns `Terms`: the parts of the
received signal, one for each cause. This module joins those into the form y = G s + B w + n, from which the
equalisers and the SINRs are computed. B w is all distortion, phase noise and inter-carrier interference, and
n is white noise.

There are two SINR formulas. That of the paper which this simulator follows (Alexandropoulos and Duarte,
arXiv:1705.05148) takes the hardware for ideal. The extended formula includes its impairments.

Everything is computed for a batch of slots, the scheduler's units of time, whose matrices have the shapes of
one `Layout`. An interval is a run of a slot's symbols with one set of `Beamformers`: the precoders, the
combiner and the cancellers' weights. It is cut where other cells change what they send, and further into
pieces so short that G is a line or a parabola in time. A probe is a fixed set of test symbols, which measures
the gain and the distortion of a nonlinear chain. A `Measurement` holds the probes' results and the powers for
the automatic gain control, which need whole intervals. The gain control is set once for all the intervals of
a slot.

The node's digital canceller subtracts its self-interference (SI). Its weights have a `linear` part and a
`polynomial` (nonlinear) part, each empty if unused. `layout.downlink` is the slice of the node's own streams.
`side_by_side` joins the columns of matrices. An `Evaluation` has the terms at the antennas (`arriving`) and
after the RX chains and the digital canceller (`received`).
"""

from typing import NamedTuple

import numpy as np

from fdlink.arrays import Complex, Integer, Real
from fdlink.cancellers.weights import CancellerWeights
from fdlink.hardware.impairments import Terms
from fdlink.link.data_channel import counted_ici, gains_without_ici
from fdlink.link.design import Beamformers
from fdlink.link.effective import EffectiveChannel
from fdlink.link.hardware_measurement import Measurement, measure
from fdlink.link.hardware_model import Evaluation, evaluate
from fdlink.link.layout import Layout
from fdlink.link.tx_impairments import IdealCell
from fdlink.numerics.algebra import side_by_side
from fdlink.numerics.batches import take
from fdlink.numerics.chunks import Chunked


class LinearSystem(NamedTuple):
    """y = G s + B w + n in each piece, where w is white. Its arrays may be shared, so do not change them.

    gains: G as a polynomial in time, (pieces, coefficients, subcarriers, antennas, sources). The white noise
        that each TX chain adds is one more source, at the end.
    errors: B, (pieces, subcarriers, antennas, entries of w). noise: the power of n, (pieces, antennas).
    """

    gains: Complex
    errors: Complex
    noise: Real

    def at(self, antennas: slice) -> "LinearSystem":
        """Return the part of this system at some of the antennas."""
        return LinearSystem(
            self.gains[..., antennas, :], self.errors[..., antennas, :], self.noise[:, antennas]
        )


class Extension(NamedTuple):
    """The linear systems of a batch of slots.

    arriving: the signal at the receiving antennas, before the RX chains. Its errors are only those of the
        node's own signal.
    extended: after the RX chains and the digital canceller, with all errors except `rx_distortion`.
    formula: the paper's. Its hardware is ideal, but its SI is what a digital canceller leaves.
    rx_distortion: (pieces, subcarriers, RX chains, any), the further errors of `extended` that a probe found
        after the RX chains. It has no columns if the RX chains were not probed.
    """

    arriving: LinearSystem
    extended: LinearSystem
    formula: LinearSystem
    rx_distortion: Complex


def extend(
    layout: Layout,
    channel: EffectiveChannel,
    beamformers: Beamformers,
    slots: Integer,
    bits: Integer,
    measurement: Measurement | None,
) -> tuple[Extension, Measurement]:
    """Return the linear systems that the hardware makes of an effective channel, and their measurement.

    slots: (intervals,), the slot that each interval is in, counted from 0.
    bits: (intervals, sources), each source's bits per QAM symbol, and 0 for one that is not sent.
    measurement: the intervals' own, or None to make it now. The channel must then cover whole slots.
    """
    cell, own_ici = _with_ici_apart(layout, channel, _ideal_cell(layout, channel, beamformers, slots, bits))
    model = evaluate(layout.waveform, layout.hardware, cell, beamformers.digital, measurement=measurement)
    arriving_gains = _all_gains(model.arriving)
    # Linear RX chains with no digital canceller leave the gains as they arrive, so those need no second copy.
    is_unchanged = model.received.linear is model.arriving.linear
    received_gains = arriving_gains if is_unchanged else _all_gains(model.received)
    extension = Extension(
        arriving=_joined(arriving_gains, model.arriving._replace(doppler_ici=own_ici)),
        extended=_joined(received_gains, model.received),
        formula=_papers_system(layout, cell, model, beamformers.digital),
        rx_distortion=model.rx_distortion,
    )
    return extension, model.measurement


def evaluate_terms(
    layout: Layout,
    channel: EffectiveChannel,
    beamformers: Beamformers,
    slots: Integer,
    bits: Integer,
    measurement: Measurement,
) -> Evaluation:
    """Return the terms that `extend` joins, each apart. The arguments are those of `extend`."""
    cell, _ = _with_ici_apart(layout, channel, _ideal_cell(layout, channel, beamformers, slots, bits))
    return evaluate(layout.waveform, layout.hardware, cell, beamformers.digital, measurement=measurement)


def measure_in_chunks(
    layout: Layout,
    channel: EffectiveChannel,
    beamformers: Beamformers,
    slots: Integer,
    bits: Integer,
    chunks: list[slice],
) -> Measurement:
    """Return the measurement that `extend` would make, with one run of pieces (a chunk) in memory at once."""

    def cell_in(pieces: slice) -> IdealCell:
        part = take(channel, pieces)
        cell, _ = _with_ici_apart(layout, part, _ideal_cell(layout, part, beamformers, slots, bits))
        return cell

    whole = _ideal_cell(layout, channel, beamformers, slots, bits)
    parts = Chunked(chunks, cell_in)
    measurement, _ = measure(layout.waveform, layout.hardware, whole, parts, beamformers.digital)
    return measurement


def _ideal_cell(
    layout: Layout, channel: EffectiveChannel, beamformers: Beamformers, slots: Integer, bits: Integer
) -> IdealCell:
    """Return an effective channel as the hardware's model takes it, but with its ICI still in the gains."""
    return IdealCell(
        pieces=channel.pieces,
        gains=channel.gains,
        doppler_ici=channel.gains[:, 0, ..., :0],  # This has no columns until `_with_ici_apart` sets it.
        noise=channel.noise,
        path=channel.path,  # the channel from the TX chains, which their errors pass through
        precoder=beamformers.precoders.downlink,
        bits=bits,
        agc_period=slots,
        rx_chains=layout.rx_chains,
    )


def _with_ici_apart(layout: Layout, channel: EffectiveChannel, cell: IdealCell) -> tuple[IdealCell, Complex]:
    """Return a cell with its inter-carrier interference (ICI) out of the gains, and the node's own ICI.

    The node's own ICI is given as it arrives at the antennas, before any digital canceller.
    """
    # The ICI is kept apart by its cause, since only the node's own is SI. `counted_ici` gives the ICI as
    # gains from white sources, with no columns if it is too weak to matter.
    after_downlink = slice(layout.downlink_streams, None)
    own_ici = counted_ici(layout, channel, cell.gains[..., layout.downlink])
    other_ici = counted_ici(layout, channel, cell.gains[..., after_downlink])
    uncancelled_ici = own_ici
    if layout.hardware.tracking and layout.uplink_streams:
        # A digital canceller that adapts during the data follows the SI within symbols, and removes its ICI.
        uncancelled_ici = own_ici.copy()
        uncancelled_ici[..., layout.node_rx_slice, :] = 0

    gains = gains_without_ici(layout, channel)
    return cell._replace(gains=gains, doppler_ici=side_by_side(uncancelled_ici, other_ici)), own_ici


def _all_gains(terms: Terms) -> Complex:
    """Return `LinearSystem.gains` for some terms. Do not change the result."""
    if not terms.transmitter_noise.size:
        return terms.linear
    return side_by_side(terms.linear, terms.transmitter_noise)


def _joined(gains: Complex, terms: Terms) -> LinearSystem:
    """Return the linear system that is the sum of some terms, given `_all_gains` of them."""
    errors = side_by_side(terms.phase_noise, terms.doppler_ici, terms.distortion)
    return LinearSystem(gains, errors, terms.noise + terms.quantisation)


def _papers_system(
    layout: Layout, cell: IdealCell, model: Evaluation, digital: CancellerWeights
) -> LinearSystem:
    """Return the system with ideal hardware, and the linear SI that any digital canceller leaves.

    The canceller has learnt the SI with the chains' gains on it. So it is subtracted from that SI, and not
    from an ideal radio's.
    """
    if not digital.linear.size:
        return LinearSystem(cell.gains, cell.doppler_ici, cell.noise)

    si = np.s_[..., layout.node_rx_slice, layout.downlink]
    gains = cell.gains.copy()
    if digital.polynomial.size:
        # The canceller's nonlinear terms have a linear part too, which only the probe shows.
        gains[si] = model.received.linear[si]
    else:
        gains[si] = model.arriving.linear[si]
        if layout.hardware.rx_stages:  # The RX chains have nonlinear stages, which scale the SI.
            # `si_gain` is that scale, the linear (Bussgang) gain of each RX chain.
            gains[si] *= model.si_gain[:, None, :, :, None]
        constant_part = gains[:, 0]  # The canceller's weights do not move in time.
        constant_part[si] -= digital.linear[cell.pieces.interval]
    return LinearSystem(gains, cell.doppler_ici, cell.noise)
