"""What follows from a precoder: the leak, the uplink's beams, the combiner and both links' rates."""

import math
from typing import NamedTuple

import numpy as np

from fdlink.analysis.rates import capacity, mmse_receiver, noise_after
from fdlink.analysis.sinr import instant_powers
from fdlink.arrays import Complex, Real
from fdlink.design.problem import Problem
from fdlink.design.water_filling import water_fill
from fdlink.hardware.amplifier import lna_distortion
from fdlink.numerics.algebra import (
    adjoint,
    band_powers,
    cholesky,
    covariance_root,
    diagonal,
    product,
    row_powers,
    side_by_side,
    whiten,
)


class Leak(NamedTuple):
    """The node's own signal on some antennas. Each part is (rows, subcarriers, antennas, any white sources).

    linear: what follows the symbols, H̃ V_k with an ideal transmitter.
    distortion: the amplifiers' and the I/Q image. noise: the transmitters'.
    """

    linear: Complex
    distortion: Complex
    noise: Complex


def chain_noise(ratio: float, precoder: Complex) -> Complex:
    """White noise on each chain, at `ratio` times the power that it sends: (rows, 1, chains, chains)."""
    return diagonal(np.sqrt(ratio * band_powers(precoder)[:, None]))


def _through(problem: Problem, channel: Complex, path: Complex, precoder: Complex) -> Leak:
    """What arrives when V_k s comes by `channel`, and what the transmitter adds to it by `path`."""
    hardware, linear = problem.rules.hardware, product(channel, precoder)
    distortion = noise = linear[..., :0]
    if problem.rules.aware and hardware.distorts:
        radiated = problem.rules.radiate(precoder, problem.bits)
        linear, distortion = linear + path @ (radiated.linear - precoder), path @ radiated.distortion
    if problem.rules.aware and hardware.noise:
        noise = path @ chain_noise(hardware.noise, precoder)
    return Leak(linear, distortion, noise)


def own_leak(problem: Problem, precoder: Complex) -> Leak:
    """The leak on the RX chains, with the transmitter's impairments if the design is hardware aware.

    Taps sample the amplifiers' output. Auxiliary transmitters know only the symbols, and add noise
    of their own.
    """
    hardware = problem.rules.hardware
    path = problem.si if hardware.tuner.auxiliary else problem.residual
    leak = _through(problem, problem.residual, path, precoder)
    if hardware.tuner.auxiliary and leak.noise.size:
        own = chain_noise(hardware.noise, problem.canceller @ precoder).repeat(precoder.shape[1], axis=1)
        leak = leak._replace(noise=side_by_side(leak.noise, own))
    if problem.rules.aware and hardware.oscillator.variance and leak.linear.size:
        phase = hardware.oscillator.noise(path, precoder, leak.linear, leak.linear[..., :0], path.shape[-2])
        leak = leak._replace(noise=side_by_side(leak.noise, phase))
    return leak


def after_digital(problem: Problem, leak: Leak) -> Leak:
    """What a digital canceller leaves. It cannot predict noise, nor distortion if it is linear."""
    order, nothing = problem.rules.hardware.order, leak.linear[..., :0]
    return Leak(nothing if order else leak.linear, nothing if order > 1 else leak.distortion, leak.noise)


def hardware_noise(problem: Problem, leak: Leak, others: Complex) -> Complex:
    """Columns for what an aware design expects the hardware to add. others: all else at the ADC."""
    left = after_digital(problem, leak)
    if not problem.rules.aware:
        return left.noise
    hardware, arriving = problem.rules.hardware, side_by_side(*leak, others)
    heard = problem.noise / hardware.adc.in_band + band_powers(arriving)[:, None]
    white = diagonal(np.sqrt(hardware.adc.noise(heard) + hardware.adc.clipping(heard)))
    if hardware.intercept < math.inf:
        covariance = (arriving @ adjoint(arriving)).mean(axis=1, keepdims=True)
        # A third of a flat band's distortion falls outside it.
        bent = lna_distortion(covariance, hardware.intercept) * (2 / 3 if problem.rules.wideband else 1)
        white = side_by_side(white, cholesky(bent, 1e-12))
    return side_by_side(left.distortion, left.noise, white.repeat(others.shape[1], axis=1))


def at_combiner(problem: Problem, leak: Leak, uplink_precoder: Complex) -> Complex:
    """The gains that U_k meets: the uplink's streams, and then all that interferes with them."""
    signal = product(problem.uplink, uplink_precoder)
    return side_by_side(signal, after_digital(problem, leak).linear, hardware_noise(problem, leak, signal))


def mmse_combiner(gains: Complex, noise: float | Real, uplink_precoder: Complex) -> Complex:
    """U_k ∝ Eᴴ R⁻¹ with unit-norm rows, for gains whose first columns E are the uplink's streams.

    It nulls a strong leak on the first chain:

    >>> gains = np.array([[1, 1000], [1, 0]], complex)
    >>> abs(mmse_combiner(gains, 1.0, np.ones((1, 1), complex))).round(3)
    array([[0., 1.]])
    """
    streams = uplink_precoder.shape[-1]
    combiner = mmse_receiver(gains, noise, slice(streams))
    lengths = np.sqrt(row_powers(combiner))[..., None]
    # With nothing to hear, any direction will do.
    spare = np.eye(streams, gains.shape[-2]) * uplink_precoder.mT.any(axis=-1, keepdims=True)
    return np.where(lengths > 0, combiner / np.where(lengths > 0, lengths, 1), spare)


def expected_combiner(problem: Problem, leak: Leak, uplink_precoder: Complex) -> Complex:
    """The U_k that this leak will lead to."""
    return mmse_combiner(at_combiner(problem, leak, uplink_precoder), problem.noise, uplink_precoder)


def uplink_beams(problem: Problem, leak: Leak | None = None) -> Complex:
    """V_m: each user water-fills against the node's noise, and its leak if there is one."""
    rules = problem.rules
    beams = np.zeros((*problem.uplink.shape[:2], problem.uplink.shape[-1], rules.up), complex)
    if beams.shape[-2] == len(rules.uplinks):  # one antenna each
        return beams + diagonal(np.sqrt(problem.uplink_power))[:, None]
    unwanted = problem.uplink[..., :0]
    if leak:
        unwanted = at_combiner(problem, leak, uplink_beams(problem))[..., rules.up :]
    white = whiten(covariance_root(problem.noise, unwanted), problem.uplink)
    for user, (antennas, streams) in enumerate(rules.uplinks):
        power = problem.uplink_power[:, user, None, None]
        beams[..., antennas, streams] = water_fill(white[..., antennas], power, streams.stop - streams.start)
    return beams


def white_downlink(problem: Problem) -> Complex:
    """R_q^(−1/2) H_qk for each user, with the uplink sending as it would to a silent node."""
    interference, white = product(problem.inter_node, uplink_beams(problem)), np.empty_like(problem.downlink)
    for antennas, _ in problem.rules.downlinks:
        root = covariance_root(problem.downlink_noise[..., antennas], interference[..., antennas, :])
        white[..., antennas, :] = whiten(root, problem.downlink[..., antennas, :])
    return white


def downlink_rates(problem: Problem, precoder: Complex, uplink_precoder: Complex) -> Real:
    """Each user's R_DL in bit/s/Hz, (rows, users)."""
    own = _through(problem, problem.downlink, problem.downlink, precoder)
    gains = side_by_side(*own, product(problem.inter_node, uplink_precoder))
    rates = np.empty((len(gains), len(problem.rules.downlinks)))
    for user, (antennas, streams) in enumerate(problem.rules.downlinks):
        noise = problem.downlink_noise[..., antennas]
        rates[:, user] = capacity(gains[..., antennas, :], noise, streams).mean(axis=1)
    return rates


def uplink_rates(
    problem: Problem, leak: Leak, uplink_precoder: Complex, combiner: Complex | None = None
) -> Real:
    """Each user's R_UL in bit/s/Hz, (rows, users), with the MMSE combiner unless one is given."""
    gains = at_combiner(problem, leak, uplink_precoder)
    if combiner is None:
        combiner = mmse_receiver(gains, problem.noise, slice(problem.rules.up))
    sinrs = instant_powers(product(combiner, gains), 0, noise_after(combiner, problem.noise)).sinr
    by_stream = np.log2(1 + sinrs).mean(axis=1)
    return np.add.reduceat(by_stream, [streams.start for _, streams in problem.rules.uplinks], axis=1)
