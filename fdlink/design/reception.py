"""What follows from a downlink precoder: the self-interference, the uplink's beamformers and both rates.

A design chooses the beamformers of a full-duplex base station, the node, which has M_k receive (RX) chains.
V_k is its downlink precoder and U_k its combiner. V_m is the precoder of the uplink users, with N_m antennas
and d_m spatial streams. The subscripts are labels: k for the node, m for the uplink users and q for the
downlink users. A `Problem` holds the estimated channels: `downlink` (H_qk), `uplink`, `inter_node` from
uplink to downlink users, and the self-interference channel before (`si`, H_kk) and after (`residual`, H̃) the
analog canceller, whose own matrix is `canceller`. Matrices of gains are (rows, subcarriers, antennas,
sources), in √mW. A row is one of many independent problems, and a source is a stream or a noise of unit
power. `x[..., :0]` is such a matrix with no sources. Other cells are neighbouring base stations and their
users.

A design that is not hardware aware sees ideal chains, and a digital canceller that removes all of the
self-interference (SI). `canceller_order` is that canceller's polynomial order, or 0 if there is none. An
aware design asks `rules.model`, the closed form of the hardware's impairments (amplifier distortion,
transmitter noise, phase noise and quantisation). That takes a `Transmission` (a precoder, with the linear
gain and the distortion of the transmit chains) and a `StillChannel` (one that is constant in time). It
returns `terms`: the linear gains, whose axis 1 has only the constant term in time, and the errors and
noise. The analog and digital thresholds are the highest allowed powers of the SI before the analog-to-digital
converters (ADCs) and after the combiner.

In `rules`, the user's settings, `downlinks` and `uplinks` give each user's antennas and streams as slices,
and `up` is d_m. `hardware.impaired` says whether the transmit chains add noise or distortion, and
`hardware.analog_canceller.auxiliary` whether the analog canceller uses extra transmitters in place of taps.
`problem.bits` is the bits per downlink QAM symbol. `side_by_side` joins matrices by columns, and `product` is
`@`. `covariance_factor(noise, J)` is the Cholesky factor L of diag(noise) + J Jᴴ, and `whiten` multiplies by
L⁻¹. The last argument of `mmse_receiver` and `capacity` is the slice of the sources that are wanted.

`problem.blocks` is set if the uplink users share the band, each on its own resource blocks. Its `fill` is the
share of each subcarrier that lies in a stream's blocks. Its `density` is each user's power on its blocks, as
the mW that the whole band would have at that level. `own_block_scales` converts the streams' gains to those
on each stream's own blocks.

`node_noise` is the node's white noise, and `at_downlink_users` gives the interference and the noise at those
users. In sub-band full duplex, where the two directions use separate subcarriers, both include what crosses
from the other direction's sub-band.
"""

from functools import partial
from typing import Any, NamedTuple

import numpy as np

from fdlink.analysis.overlap import combiner_for_each_user, own_block_scales
from fdlink.analysis.rates import capacity, mmse_receiver, noise_after
from fdlink.analysis.sinr import instant_powers
from fdlink.arrays import Complex, Real
from fdlink.design.problem import Problem
from fdlink.design.subband_noise import at_downlink_users, node_noise
from fdlink.design.water_filling import water_fill
from fdlink.hardware.impairments import StillChannel, Transmission
from fdlink.numerics.algebra import (
    covariance_factor,
    diagonal,
    product,
    row_powers,
    side_by_side,
    whiten,
)


class SelfInterference(NamedTuple):
    """The node's own signal on its RX chains.

    linear: the gains from its streams, which are H̃ V_k with ideal hardware.
    errors: the gains from white sources that stand for the hardware's distortion and noise.
    """

    linear: Complex
    errors: Complex


class CombinerInput(NamedTuple):
    """What the combiner receives, after the ADCs and any digital canceller.

    signal, linear_si, other_cells: the gains from the uplink, the node's streams and other cells' signals.
    errors: the gains from white sources that stand for distortion, transmitter noise and phase noise.
    noise, quantisation: the powers of the white noise and of the ADCs' own, (rows, 1, M_k or 1).
    """

    signal: Complex
    linear_si: Complex
    other_cells: Complex
    errors: Complex
    noise: Real
    quantisation: Real

    @property
    def interference(self) -> Complex:
        """The gains from every source but the uplink's streams."""
        return side_by_side(self.linear_si, self.other_cells, self.errors)

    @property
    def gains(self) -> Complex:
        """The gains from every source, with the uplink's streams first."""
        return side_by_side(self.signal, self.linear_si, self.other_cells, self.errors)

    @property
    def white_noise(self) -> Real:
        """The power of all that is independent between the RX chains."""
        return self.noise + self.quantisation


def transmit(problem: Problem, precoder: Complex) -> Transmission:
    """Return what the design expects the transmit chains to radiate for V_k.

    An aware design passes test symbols through the amplifiers, to measure their gain and distortion.
    """
    if problem.rules.aware:
        return problem.rules.model.transmit(precoder, problem.bits)
    no_distortion = precoder[..., :0]
    return Transmission(precoder, precoder, no_distortion)


def with_ideal_canceller(problem: Problem, sent: Transmission) -> Transmission:
    """Return the transmission with an ideal nonlinear digital canceller, if the node has one.

    An aware design otherwise fits that canceller in every call that needs it. This lets them share one fit.
    """
    if problem.rules.hardware.canceller_order <= 1:
        return sent
    return sent._replace(digital_canceller=ideal_canceller(problem, sent.precoder))


def ideal_canceller(problem: Problem, precoder: Complex) -> Any:
    """Return the digital canceller's weights that endless training on the estimated channel would give."""
    channel = _to_rx_chains(problem, problem.residual[..., :0], np.zeros_like(problem.noise))
    return problem.rules.model.ideal_canceller(channel, precoder)


def analog_si(problem: Problem, sent: Transmission) -> SelfInterference:
    """Return the SI at the inputs of the RX chains, which the analog threshold limits."""
    nothing = problem.residual[..., :0]
    if not problem.rules.aware:
        return SelfInterference(product(problem.residual, sent.precoder), nothing)
    # `arriving` gives the terms at the antennas, whereas `received` gives them after the RX chains.
    terms = problem.rules.model.arriving(_to_rx_chains(problem, nothing, np.zeros_like(problem.noise)), sent)
    return SelfInterference(terms.linear[:, 0], _with_auxiliary_noise(problem, sent, terms.errors()))


def digital_si(problem: Problem, sent: Transmission) -> SelfInterference:
    """Return the SI after the ADCs and any digital canceller, which the digital threshold limits.

    The uplink and the thermal noise are left out, so that all of the result vanishes as the node lowers its
    power.
    """
    alone = problem._replace(uplink=problem.uplink[..., :0], noise=np.zeros_like(problem.noise))
    received = combiner_input(alone, sent, uplink_precoder=sent.precoder[..., :0, :0])
    return SelfInterference(received.linear_si, _with_auxiliary_noise(problem, sent, received.errors))


def combiner_input(
    problem: Problem, sent: Transmission, uplink_precoder: Complex, other_cells: Complex | None = None
) -> CombinerInput:
    """Return what the design expects its combiner to receive. other_cells: their gains to the RX chains."""
    rules = problem.rules
    signal = product(problem.uplink, uplink_precoder)
    nothing = signal[..., :0]
    if other_cells is None:
        other_cells = nothing
    noise = node_noise(problem, sent.precoder, other_cells)
    if not rules.aware:
        linear_si = nothing if rules.hardware.canceller_order else product(problem.residual, sent.precoder)
        no_quantisation = np.zeros_like(problem.noise)
        return CombinerInput(signal, linear_si, other_cells, nothing, noise, no_quantisation)

    noise = noise + _auxiliary_noise(problem, sent)
    channel = _to_rx_chains(problem, side_by_side(signal, other_cells), noise)
    terms = rules.model.received(channel, sent, problem.bits)
    first_uplink = sent.precoder.shape[-1]
    first_other = first_uplink + signal.shape[-1]
    linear = terms.linear[:, 0]
    return CombinerInput(
        signal=linear[..., first_uplink:first_other],
        linear_si=nothing if rules.hardware.canceller_order else linear[..., :first_uplink],
        other_cells=linear[..., first_other:],
        errors=terms.errors(),
        noise=terms.noise[:, None],
        quantisation=terms.quantisation[:, None],
    )


def _to_rx_chains(problem: Problem, others: Complex, noise: Real) -> StillChannel:
    """Return the channel to the node's RX chains, with other radios' gains and a noise like the problem's.

    An analog canceller's taps sample the amplifiers' output, so they cancel its errors too. A canceller of
    auxiliary transmitters knows only the symbols, and leaves the errors to arrive through H_kk.
    """
    rows, _, rx_chains, _ = problem.si.shape
    path = problem.si if problem.rules.hardware.analog_canceller.auxiliary else problem.residual
    each_chain = np.broadcast_to(noise[:, 0], (rows, rx_chains))
    return StillChannel(problem.residual, path, others, each_chain, at_node=True)


def _auxiliary_noise(problem: Problem, sent: Transmission) -> Real:
    """Return the power of the noise that any auxiliary transmitters add, (rows, 1, M_k or 1)."""
    hardware = problem.rules.hardware
    if not hardware.analog_canceller.auxiliary:
        return np.zeros_like(problem.noise)
    return hardware.auxiliary_noise_power(problem.canceller @ sent.precoder)[:, None]


def _with_auxiliary_noise(problem: Problem, sent: Transmission, errors: Complex) -> Complex:
    """Return the errors with a source for each auxiliary transmitter's noise, if the design is aware."""
    if not (problem.rules.aware and problem.rules.hardware.analog_canceller.auxiliary):
        return errors
    gains = diagonal(np.sqrt(_auxiliary_noise(problem, sent)))
    return side_by_side(errors, gains.repeat(errors.shape[1], axis=1))


def mmse_combiner(gains: Complex, noise: float | Real, uplink_precoder: Complex) -> Complex:
    """Return the minimum mean square error (MMSE) combiner U_k ∝ Eᴴ R⁻¹, with rows of unit norm.

    gains: from every source. Its first columns, E, are the uplink's streams. R is the covariance of all the
    sources and the noise.

    This combiner nulls strong SI on the first chain:

    >>> gains = np.array([[1, 1000], [1, 0]], complex)
    >>> abs(mmse_combiner(gains, 1.0, np.ones((1, 1), complex))).round(3)
    array([[0., 1.]])
    """
    return _with_unit_rows(mmse_receiver(gains, noise, slice(uplink_precoder.shape[-1])), uplink_precoder)


def combiner_for(problem: Problem, received: CombinerInput, uplink_precoder: Complex) -> Complex:
    """Return the `mmse_combiner` for what the node receives, on each user's own blocks if it has some."""
    if not problem.blocks:
        return mmse_combiner(received.gains, received.white_noise, uplink_precoder)
    uplink = slice(problem.rules.up)
    combiner = combiner_for_each_user(
        partial(mmse_receiver, wanted=uplink),
        received.gains,
        received.white_noise,
        problem.blocks.fill,
        problem.rules.uplink_user_streams,
        uplink,
    )
    return _with_unit_rows(combiner, uplink_precoder)


def _with_unit_rows(combiner: Complex, uplink_precoder: Complex) -> Complex:
    """Return a combiner in which the row of each stream that is sent has unit norm."""
    norms = np.sqrt(row_powers(combiner))[..., None]
    if norms.all():
        return combiner / norms
    unit_rows = combiner / np.where(norms == 0, 1, norms)

    # A stream that is sent but arrives with no gain may take any unit vector. One that is not sent gets none.
    is_sent = uplink_precoder.mT.any(axis=-1, keepdims=True)
    any_direction = np.where(is_sent, np.eye(*combiner.shape[-2:]), 0)
    return np.where(norms == 0, any_direction, unit_rows)


def expected_combiner(problem: Problem, sent: Transmission, uplink_precoder: Complex) -> Complex:
    """Return the MMSE combiner U_k that a transmission will lead to, (rows, subcarriers, d_m, M_k)."""
    return combiner_for(problem, combiner_input(problem, sent, uplink_precoder), uplink_precoder)


def uplink_beams(problem: Problem, sent: Transmission | None = None) -> Complex:
    """Return V_m, (rows, subcarriers, N_m, d_m), for which each uplink user water-fills its power.

    A user water-fills against the node's noise, and the SI of its transmission if that is given. Users
    that share the band put all their power on their own resource blocks.
    """
    if not problem.blocks:
        return _water_filled(problem, problem.uplink_power, sent)
    on_blocks = _water_filled(problem, problem.blocks.density, sent)
    return on_blocks * np.sqrt(problem.blocks.fill)[:, :, None]


def _water_filled(problem: Problem, powers: Real, sent: Transmission | None) -> Complex:
    """Return `uplink_beams` for users that have these powers, (rows, users), on every subcarrier."""
    rules = problem.rules
    rows, subcarriers, _, user_antennas = problem.uplink.shape
    precoder = np.zeros((rows, subcarriers, user_antennas, rules.up), complex)
    if user_antennas == len(rules.uplinks):  # Each user has one antenna, and so no choice.
        return precoder + diagonal(np.sqrt(powers))[:, None]

    if not problem.uplink.any():  # No power is poured on a channel with no gain.
        return precoder
    if sent is None:
        whitened = problem.uplink * (1 / np.sqrt(problem.noise))[..., None]
    else:
        # The RX chains' errors depend on the uplink, so they are taken for the V_m of a silent node.
        received = combiner_input(problem, sent, uplink_beams(problem))
        factor = covariance_factor(received.white_noise, received.interference)
        whitened = whiten(factor, problem.uplink)
    for user, (antennas, streams) in enumerate(rules.uplinks):
        power = powers[:, user, None, None]
        count = streams.stop - streams.start
        precoder[..., antennas, streams] = water_fill(whitened[..., antennas], power, count)
    return precoder


def white_downlink(problem: Problem) -> Complex:
    """Return each user's whitened downlink channel R_q^(−1/2) H_qk, in the shape of H_qk.

    R_q is the covariance of the user's noise and of the uplink, which sends as it would to a silent node.
    """
    interference = product(problem.inter_node, uplink_beams(problem))
    whitened = np.empty_like(problem.downlink)
    for antennas, _ in problem.rules.downlinks:
        factor = covariance_factor(problem.downlink_noise[..., antennas], interference[..., antennas, :])
        whitened[..., antennas, :] = whiten(factor, problem.downlink[..., antennas, :])
    return whitened


def downlink_rates(problem: Problem, sent: Transmission, uplink_precoder: Complex) -> Real:
    """Return each downlink user's rate log2 det(I + Eᴴ R⁻¹ E) in bit/s/Hz, (rows, users).

    E holds the gains of the user's own streams, and R is the covariance of all else that it receives.
    """
    rules = problem.rules
    interference, noise = at_downlink_users(problem, uplink_precoder)
    if rules.aware and rules.hardware.impaired:
        channel = StillChannel(problem.downlink, problem.downlink, interference, noise[:, 0], at_node=False)
        terms = rules.model.received(channel, sent, problem.bits)
        gains = side_by_side(terms.linear[:, 0], terms.errors())
    else:
        gains = side_by_side(product(problem.downlink, sent.precoder), interference)

    rates = np.empty((len(gains), len(rules.downlinks)))
    for user, (antennas, streams) in enumerate(rules.downlinks):
        rates[:, user] = capacity(gains[..., antennas, :], noise[..., antennas], streams).mean(axis=1)
    return rates


def uplink_rates(
    problem: Problem, sent: Transmission, uplink_precoder: Complex, combiner: Complex | None = None
) -> Real:
    """Return each uplink user's rate in bit/s/Hz, (rows, users): log2(1 + SINR), summed over its streams.

    combiner: U_k, (rows, subcarriers, d_m, M_k). By default it is the MMSE combiner.
    """
    received = combiner_input(problem, sent, uplink_precoder)
    gains = received.gains
    noise = received.white_noise
    uplink = slice(problem.rules.up)
    blocks = problem.blocks
    if combiner is None:
        combiner = (
            combiner_for(problem, received, uplink_precoder)
            if blocks
            else mmse_receiver(gains, noise, uplink)
        )
    outputs = product(combiner, gains)
    if blocks:
        outputs[..., uplink] *= own_block_scales(blocks.fill, problem.rules.uplink_user_streams)
    # Every output is an uplink stream, and `floor` is the noise power at each output. `instant_powers` finds
    # each output's wanted and interfering powers for a channel that does not move.
    sinrs = instant_powers(outputs, downlink_streams=0, floor=noise_after(combiner, noise)).sinr
    by_subcarrier = np.log2(1 + sinrs)
    if blocks:
        by_subcarrier *= blocks.fill
    by_stream = by_subcarrier.mean(axis=1)
    first_streams = [streams.start for _, streams in problem.rules.uplinks]
    return np.add.reduceat(by_stream, first_streams, axis=1)
