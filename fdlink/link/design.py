"""From a base station's channel estimates to the beamformers and cancellers that it puts in force.

A design is the joint choice of the analog canceller's taps, the precoders and the combiner of a cell, which
is a full-duplex base station (the node) and its users. The package `fdlink.design` makes that choice: it
takes a `Problem` (channel estimates, powers, and the `rules` from the run's settings) and returns a
`Precoding`. This module builds that problem. It then adds what depends on the waveform and on pilots: the
beam pilots, which measure the self-interference (SI) through the precoder V_k, and the digital canceller.

The node k has M_k RX chains (receiving antennas). It sends d_k spatial streams to its downlink users q, and
its uplink users m send d_m streams with the precoder V_m. H_ab is the channel from b to a. The analog
canceller adds the matrix `problem.canceller` to the SI channel, which leaves H̃ (`problem.residual`). U_k is
the node's combiner. The analog threshold is the most SI that a design may leave on an RX chain.

Everything is computed for a batch, in which a row is one cell in one Monte Carlo trial. The rows share a
`Layout`: the shapes of their matrices, with slices for their blocks. The inputs are the transmitting
antennas. A source is an independent signal: a stream, or a noise. An array with `[..., :0]` has no columns,
and stands for something that is absent.

A time-domain canceller is a digital canceller that filters time samples, rather than working on each
subcarrier. CSI is channel state information.
"""

from typing import NamedTuple

import numpy as np

from fdlink.analysis.rates import capacity
from fdlink.arrays import Complex, Flags, Integer, Objects, Real
from fdlink.cancellers.weights import CancellerWeights, no_weights
from fdlink.design.designer import combine
from fdlink.design.problem import Precoding, Problem, UplinkBlocks, amplitude, live_streams, unassessed
from fdlink.design.reception import SelfInterference, ideal_canceller
from fdlink.link.effective import Precoders
from fdlink.link.hardware_model import radiated_errors
from fdlink.link.inter_cell import InterCellSources
from fdlink.link.layout import Layout
from fdlink.link.medium import Cells
from fdlink.link.power_control import uplink_grant
from fdlink.link.subband_leakage import isolation_of, with_leakage
from fdlink.link.time_domain_training import train_time_domain
from fdlink.link.training import PilotObservation
from fdlink.numerics.algebra import (
    band_powers,
    mean,
    side_by_side,
)
from fdlink.numerics.finite import require_finite
from fdlink.qam import BITS_PER_SYMBOL
from fdlink.units import from_db
from fdlink.waveform.modem import GAUSSIAN

# A design method that guarantees the threshold stays this many standard errors of its beam pilots under it.
_STANDARD_ERRORS = 3.0
_MOST_BITS = max(BITS_PER_SYMBOL.values())


class SilentCombiner(NamedTuple):
    """The combiner that a design would choose if the node did not transmit.

    It is the reference for the result `ul_loss_db`, the SINR that the uplink loses to full duplex.
    Both fields have the shapes that they have in `Beamformers`.
    """

    combiner: Complex
    hardware_noise: Complex


class Beamformers(NamedTuple):
    """The settings that a batch of designs puts in force.

    Attributes
    ----------
    precoders
        The analog canceller's tap gains, V_k and V_m.
    digital
        The digital canceller's weights.
    combiner
        U_k, (rows, subcarriers, d_m, M_k).
    held
        Whether U_k is kept as designed when demodulation pilots update the equalisers, (rows,).
    hardware_noise
        The hardware's impairments that U_k allows for, (rows, subcarriers, M_k, sources).
    expected_si
        The residual SI H̃ V_k that the node expects, (rows, subcarriers, M_k, d_k). OFDM's demodulation
        pilots fit only the change from it. It has no columns where they do not need it.
    without_si
        The combiner for a silent node. It is only a placeholder if every slot replaces the combiner.
    csi_errors
        The normalised errors of the downlink, uplink and SI channel estimates behind the design, (rows, 3).
    uplink_blocks
        The resource blocks of the uplink users, or None if each of them sends on the uplink's whole band.
    """

    precoders: Precoders
    digital: CancellerWeights
    combiner: Complex
    held: Flags
    hardware_noise: Complex
    expected_si: Complex
    without_si: SilentCombiner
    csi_errors: Real = None  # type: ignore[assignment]
    uplink_blocks: UplinkBlocks | None = None


class BeamPilotEstimate(NamedTuple):
    """What the beam pilots show of the residual SI.

    gains: H̃ V_k, (rows, subcarriers, M_k, d_k). digital: the digital canceller that is fitted to the pilots.
    load: (rows,), an upper confidence bound on the worst RX chain's SI, relative to the analog threshold.
    left: what a time-domain canceller, which has no closed form, leaves of the pilots, as gains from the
        streams (`linear`) and from the hardware's distortion and noise (`errors`). Otherwise it is None.
    """

    gains: Complex
    digital: CancellerWeights
    load: Real
    left: SelfInterference | None = None


def design_problem(cells: Cells, channels: Complex) -> Problem:
    """Return the design problem of a batch of cells.

    channels: the estimates of [[H_kk, H_km], [H_qk, H_qm]], (rows, subcarriers, antennas, inputs).
    """
    layout = cells.layout
    configuration = layout.configuration
    rows = len(channels)
    at_node = channels[..., layout.node_rx_slice, :]
    at_users = channels[..., layout.users_rx_slice, :]
    grant = uplink_grant(cells)  # each uplink user's power, and any resource blocks reserved for it

    # A stream whose modulation adapts has 0 bits per symbol in the layout, and may use the largest
    # constellation.
    stream_bits = layout.bits[: max(layout.downlink_streams, 1)].tolist()
    # The design aims below the threshold by a safety margin.
    threshold = configuration.analog_threshold / from_db(configuration.settings.design.margin_db)
    return Problem(
        si=at_node[..., layout.node_tx_slice],
        downlink=at_users[..., layout.node_tx_slice],
        uplink=at_node[..., layout.users_tx_slice],
        inter_node=at_users[..., layout.users_tx_slice],  # H_qm, from the uplink users to the downlink users
        downlink_noise=cells.noise[:, None, layout.users_rx_slice],
        uplink_power=grant.power,
        bits=max(bits or _MOST_BITS for bits in stream_bits),
        power=cells.node_power,
        noise=cells.node_noise[:, None, None],
        threshold=np.full(rows, threshold),
        taps=layout.node.taps,
        rules=layout.rules,
        blocks=grant.blocks,
        isolation=isolation_of(cells),  # how much leaks between separate uplink and downlink sub-bands
    )


def estimate_residual_si(
    layout: Layout,
    problem: Problem,
    precoder: Complex,
    pilots: PilotObservation,
    latest: Objects | None = None,
) -> BeamPilotEstimate:
    """Estimate the residual SI from the node's pilots through V_k at full power, with the uplink silent.

    latest: (rows,), each cell's latest time-domain canceller, or None where it has had none.
    """
    # The chain is the simulated transmitter and receiver hardware through which the pilots passed.
    chain = pilots.signal_chain
    own_streams = pilots.sources[:, layout.downlink]
    gains, unexplained = layout.estimator.estimate_si(
        chain.windows, precoder, own_streams, pilots.received, problem.residual, problem.noise[:, 0, 0]
    )
    digital = CancellerWeights(gains[..., :0], gains[..., :0], precoder[..., :0])
    left = None
    if layout.hardware.time_domain:
        digital, left = train_time_domain(layout, problem, precoder, pilots, latest)
    elif layout.hardware.canceller_order:  # the digital canceller's polynomial order, and 0 if there is none
        digital = chain.train_canceller(precoder, problem.canceller, pilots.sources, pilots.received)

    # The power that the fit leaves unexplained on each RX chain gives the standard error of the SI amplitude.
    noise = problem.noise[:, 0]  # (rows, 1)
    standard_error = np.sqrt(np.maximum(unexplained, noise) / (2 * pilots.placement.samples))
    # `band_powers` is each RX chain's power, averaged over the subcarriers.
    si_power = (np.sqrt(band_powers(gains)) + _STANDARD_ERRORS * standard_error) ** 2
    if layout.rules.aware and layout.hardware.impaired:
        # A design that is aware of the transmitter's impairments (such as amplifier distortion and phase
        # noise) includes their power, which is the unexplained power in excess of the noise.
        si_power += np.maximum(unexplained - noise, 0)
    return BeamPilotEstimate(gains, digital, si_power.max(axis=1) / problem.threshold, left)


def build_beamformers(
    layout: Layout, problem: Problem, precoding: Precoding, si: BeamPilotEstimate | None, other_cells: Complex
) -> Beamformers:
    """Add the digital canceller and the combiner to a batch of precoders.

    si: what the beam pilots showed, or None if there were none.
    other_cells: the gains that the node expects from other cells, (rows, subcarriers, M_k, sources).
    """
    rules = layout.rules
    # The node lowers its power if the settings ask for that, or if its method promises to meet the threshold.
    if si and (rules.backs_off or rules.method.always_feasible):
        precoding, si = _backed_off(precoding, si)
    measured_si = si.gains if si else None
    left = si.left if si else None
    if si:
        digital = si.digital
    elif layout.hardware.time_domain:
        # These weights subtract nothing, and have an empty place for each row's time-domain canceller.
        digital = no_weights(precoding.precoder, layout.rx_chains, with_instances=True)
    else:
        digital = ideal_canceller(problem, precoding.precoder)
    require_finite("the digital canceller's weights", digital.linear, digital.polynomial, digital.drive)

    no_columns = other_cells[..., :0].copy()  # A view would keep the other cells' gains in memory.
    combiner = precoding.combiner
    hardware_noise = no_columns
    if layout.rx_chains:
        combiner, hardware_noise = combine(problem, precoding, measured_si, other_cells, digital, left)
    without_si = SilentCombiner(combiner, hardware_noise)
    if layout.downlink_streams and layout.uplink_streams and layout.uses_design_combiner:
        without_si = _silent_combiner(problem, precoding.uplink_precoder, other_cells)

    expected_si = no_columns
    # OFDM (`wideband`) needs this when the channels are estimated from pilots and no digital canceller acts.
    if rules.wideband and layout.csi.source == "pilots" and not layout.hardware.canceller_order:
        expected_si = problem.residual @ precoding.precoder if measured_si is None else measured_si
    elif rules.wideband and layout.hardware.time_domain:
        # A time-domain canceller may leave any share of the SI, so the pilots need this with it too.
        expected_si = left.linear if left else problem.residual @ precoding.precoder
    return Beamformers(
        precoders=Precoders(problem.tap_gains, precoding.precoder, precoding.uplink_precoder),
        digital=digital,
        combiner=combiner,
        held=_combiner_is_held(layout, precoding),
        hardware_noise=hardware_noise,
        expected_si=expected_si,
        without_si=without_si,
        uplink_blocks=problem.blocks,
    )


def _backed_off(precoding: Precoding, si: BeamPilotEstimate) -> tuple[Precoding, BeamPilotEstimate]:
    """Scale V_k down where the beam pilots show the SI over the threshold, and their estimates with it."""
    scale = 1 / amplitude(np.maximum(si.load, 1))  # `amplitude` is a square root, shaped (rows, 1, 1, 1).
    # `linear` holds the weights on the streams, and `drive` the matrix from which nonlinear terms are made.
    digital = si.digital._replace(linear=scale * si.digital.linear, drive=scale * si.digital.drive)
    left = SelfInterference(scale * si.left.linear, scale * si.left.errors) if si.left else None
    scaled_si = BeamPilotEstimate(scale * si.gains, digital, np.minimum(si.load, 1), left)
    return precoding._replace(precoder=scale * precoding.precoder), scaled_si


def _combiner_is_held(layout: Layout, precoding: Precoding) -> Flags:
    """Return whether U_k is kept until the next design, (rows,). One from a user's own design always is."""
    if layout.holds_combiner:  # The settings ask for no update in each slot.
        return np.ones(len(precoding.combiner), bool)
    # A design marks a combiner that it leaves to the receiver with NaN.
    left_open = np.isnan(precoding.combiner).any(axis=(1, 2, 3))
    return np.asarray(~left_open)


def _silent_combiner(problem: Problem, uplink_precoder: Complex, other_cells: Complex) -> SilentCombiner:
    """Design the combiner on the same channel estimates, for a node without TX chains."""
    no_si = problem.si[..., :0]
    silent = problem._replace(si=no_si, residual=no_si, canceller=no_si)
    # This wraps the precoders in a `Precoding`, with no test against the threshold.
    precoding = unassessed(silent, no_si[..., :0, :], uplink_precoder)
    return SilentCombiner(*combine(silent, precoding, None, other_cells))


def lacks_room(problem: Problem, precoding: Precoding) -> Flags:
    """Return whether the uplink suffers because the combiner has too few dimensions to null the SI.

    Nulling d_k streams needs M_k − d_m ≥ d_k. The uplink suffers if dropping the downlink streams beyond that
    would gain each uplink stream more than 1 bit/s/Hz, which is about 3 dB of SINR.
    """
    rules = problem.rules
    # `live_streams` marks the streams that have power. `rules.down` and `rules.up` are d_k and d_m.
    downlink_streams = live_streams(precoding.precoder).sum(axis=1)
    uplink_is_sent = live_streams(precoding.uplink_precoder)
    uplink_streams = uplink_is_sent.sum(axis=1)
    if problem.blocks:  # Only one user at a time is on a subcarrier.
        uplink_streams = np.max(
            [uplink_is_sent[:, own].sum(axis=1) for own in rules.uplink_user_streams], axis=0
        )
    spare_dimensions = problem.si.shape[-2] - uplink_streams

    # No null is needed with a digital canceller, or if uplink and downlink have separate sub-bands. A method
    # that maximises a weighted sum of their rates has already counted the uplink's loss.
    needs_no_null = rules.hardware.canceller_order or rules.subbands
    exempt = needs_no_null or rules.method.weighs_uplink or not rules.up
    if exempt or (downlink_streams <= spare_dimensions).all():
        return np.zeros(len(downlink_streams), bool)

    signal = problem.uplink @ precoding.uplink_precoder

    def uplink_rate(si: Complex) -> Real:
        return mean(capacity(side_by_side(signal, si), problem.noise, slice(rules.up)), axis=1)

    si = problem.residual @ precoding.precoder
    can_be_nulled = np.arange(rules.down) < spare_dimensions[:, None]
    with_fewer_streams = uplink_rate(np.where(can_be_nulled[:, None, None], si, 0))
    return uplink_rate(si) < with_fewer_streams - uplink_streams


def emission(cells: Cells, precoders: Precoders, bits: Integer) -> InterCellSources:
    """Return what other cells receive from a batch of cells: every stream, and the radios' impairments.

    bits: each stream's bits per symbol, downlink first. The node's distortion, noise and phase noise, and the
    uplink users' leakage into the downlink's sub-band, are further Gaussian streams with the same covariance.
    """
    layout = cells.layout
    hardware = layout.hardware
    linear = precoders.downlink
    downlink_streams = linear.shape[-1]

    impairments = linear[..., :0]
    if layout.tx_chains and hardware.impaired:
        sent = layout.rules.model.transmit(precoders.downlink, bits[0])
        linear = sent.linear
        # `sent.linear` is V_k with the amplifiers' linear gain. The gains of the impairments' streams are the
        # Cholesky factor of their covariance.
        impairments = radiated_errors(hardware, sent)

    from_users = with_leakage(cells, precoders.uplink)
    gaussian = np.full(impairments.shape[-1], GAUSSIAN)
    leakage = np.full(from_users.shape[-1] - precoders.uplink.shape[-1], GAUSSIAN)
    # In place of a number of bits, GAUSSIAN marks a source as Gaussian noise, and 0 marks it as silent.
    source_bits = np.concatenate([bits[:downlink_streams], gaussian, bits[downlink_streams:], leakage])
    is_sent = np.hstack([live_streams(gains) for gains in (linear, impairments, from_users)])
    return InterCellSources(cells, linear, impairments, from_users, np.where(is_sent, source_bits, 0))
