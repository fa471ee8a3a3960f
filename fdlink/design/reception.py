"""What each receiver hears under a precoder, the uplink's beams, and both links' rates."""

import math
from typing import NamedTuple

import numpy as np

from fdlink.analysis.rates import capacity, linear_rate, mmse_receiver
from fdlink.arrays import Complex
from fdlink.design.modes import water_fill
from fdlink.design.problem import Problem
from fdlink.linalg import add_to_root, covariance_root, no_columns, product, row_power, whiten
from fdlink.numerics.compiling import compiled


class Leak(NamedTuple):
    """The node's own signal on its RX chains, before the ADC. Each part is (M_k, any), times white sources.

    linear: what follows the symbols, H̃ V_k with an ideal transmitter.
    distortion: the amplifiers' and the I/Q image. noise: the transmitters'.
    """

    linear: Complex
    distortion: Complex
    noise: Complex


def own_leak(problem: Problem, precoder: Complex) -> Leak:
    """The leak as the design models it: with the transmitter's faults only if it is hardware aware."""
    residual, transmitter = problem.residual, problem.rules.transmitter
    linear = product(residual, precoder)
    if not (transmitter.faulty and precoder.size):
        return Leak(linear, no_columns(len(linear)), no_columns(len(linear)))
    gains, faults = transmitter.bussgang(precoder, (problem.bits,) * precoder.shape[1])
    # Taps sample the amplifiers' output. Auxiliary transmitters know only the symbols.
    path = problem.si if problem.rules.tuner.auxiliary else residual
    distortion, noise = np.hsplit(
        path @ faults, [faults.shape[1] - (len(precoder) if transmitter.noise else 0)]
    )
    if problem.rules.tuner.auxiliary:
        noise = np.hstack([noise, np.diag(transmitter.noise_amplitudes(problem.canceller @ precoder))])
    return Leak(linear + path @ (gains - precoder), distortion, noise)


def after_digital(problem: Problem, leak: Leak) -> Leak:
    """What a digital canceller leaves. It cannot predict noise, nor distortion if it is linear."""
    order, nothing = problem.rules.digital_order, no_columns(len(leak.linear))
    return Leak(nothing if order else leak.linear, nothing if order > 1 else leak.distortion, leak.noise)


def hardware_noise(problem: Problem, leak: Leak, others: Complex) -> Complex:
    """Columns for what the transmitter's faults and the ADC add. `others`: all else that reaches the ADC."""
    rules, left = problem.rules, after_digital(problem, leak)
    if not rules.hardware_aware:
        return left.noise
    heard = problem.noise + np.sum(np.abs(np.hstack([*leak, others])) ** 2, axis=1)
    return np.hstack([left.distortion, left.noise, rules.adc.noise_columns(heard)])


def uplink_root(problem: Problem, leak: Leak, uplink_precoder: Complex) -> Complex:
    """The root of R: the covariance of the noise and interference that U_k meets."""
    root = covariance_root(problem.noise, after_digital(problem, leak).linear)
    if problem.rules.hardware_aware:
        add_to_root(root, hardware_noise(problem, leak, product(problem.uplink, uplink_precoder)))
    return root


def uplink_beams(problem: Problem, precoder: Complex | None = None) -> Complex:
    """V_m, (N_m, d_m): water-filled against what k hears while it sends `precoder`, or while it is silent."""
    antennas = problem.uplink.shape[1]
    if antennas <= 1:
        beams = np.empty((antennas, antennas), complex)
        beams.fill(math.sqrt(problem.uplink_power))
        return beams
    beams, _ = water_fill(problem.uplink / math.sqrt(problem.noise), problem.uplink_power, antennas)
    if precoder is None:
        return beams
    root = uplink_root(problem, own_leak(problem, precoder), beams)
    return water_fill(whiten(root, problem.uplink), problem.uplink_power, antennas)[0]


@compiled
def mmse_combiner(uplink: Complex, beams: Complex, noise: float, leak: Complex, others: Complex) -> Complex:
    """U_k, (d_m, M_k), with unit-norm rows, against white noise and two sets of interfering columns."""
    root = covariance_root(noise, leak)
    add_to_root(root, others)
    combiner = mmse_receiver(product(uplink, beams), root)
    for stream in range(len(combiner)):
        length = math.sqrt(row_power(combiner, stream))
        for antenna in range(combiner.shape[1]):
            # With nothing to hear, any direction will do.
            combiner[stream, antenna] = (
                combiner[stream, antenna] * (1 / length) if length else antenna == stream
            )
    return combiner


def expected_combiner(problem: Problem, leak: Leak, uplink_precoder: Complex) -> Complex:
    """The U_k that this leak will lead to."""
    faults = hardware_noise(problem, leak, product(problem.uplink, uplink_precoder))
    linear = after_digital(problem, leak).linear
    return mmse_combiner(problem.uplink, uplink_precoder, problem.noise, linear, faults)


def white_downlink(problem: Problem) -> Complex:
    """R_q^(−1/2) H_qk, with the uplink user sending as it would to a silent node."""
    interference = product(problem.inter_node, uplink_beams(problem))
    return whiten(covariance_root(problem.downlink_noise, interference), problem.downlink)


def downlink_rate(problem: Problem, precoder: Complex, uplink_precoder: Complex) -> float:
    """R_DL, in bit/s/Hz."""
    root = covariance_root(problem.downlink_noise, product(problem.inter_node, uplink_precoder))
    if problem.rules.transmitter.faulty:
        precoder, faults = problem.rules.transmitter.bussgang(precoder, (problem.bits,) * precoder.shape[1])
        add_to_root(root, problem.downlink @ faults)
    return capacity(product(problem.downlink, precoder), root)


def uplink_rate(problem: Problem, precoder: Complex, uplink_precoder: Complex) -> float:
    """R_UL with the MMSE combiner, in bit/s/Hz."""
    signal = product(problem.uplink, uplink_precoder)
    root = uplink_root(problem, own_leak(problem, precoder), uplink_precoder)
    return linear_rate(mmse_receiver(signal, root), signal, root)
