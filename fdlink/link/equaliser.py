"""The receivers' refresh: linear MMSE at the downlink user, and the gain after U_k at the node."""

from typing import NamedTuple

import numpy as np

from fdlink.analysis.averages import gains_at
from fdlink.analysis.rates import mmse_receiver
from fdlink.arrays import Complex, Real
from fdlink.linalg import corner, covariance_root, power, row_power
from fdlink.link.course import Course
from fdlink.link.hardware import Hardware
from fdlink.link.pilots import Heard
from fdlink.link.tuning import Tuning
from fdlink.numerics.compiling import compiled, compiled_in_place
from fdlink.phy.regressors import regressors


class Refresh(NamedTuple):
    """What the receivers make of their pilots.

    equaliser: (d_k + d_m, antennas). sinrs: (d_k + d_m,), as they estimate them.
    leak: (d_m, d_k), the node's own streams at the uplink equaliser's outputs.
    """

    equaliser: Complex
    sinrs: Real
    leak: Complex


@compiled
def equalise(gains: Complex, noise: Real, chains: int, down: int, combiner: Complex) -> Complex:
    """The unbiased equaliser for the gains at the start of a course. A stream with no gain gets zeros."""
    matrix = gains_at(gains, 0, -1.0)
    antennas, sources = matrix.shape
    equaliser = np.zeros((down + len(combiner), antennas), np.complex128)
    if down:
        root = covariance_root(noise[chains], corner(matrix, chains, antennas, down, sources))
        receiver = mmse_receiver(corner(matrix, chains, antennas, 0, down), root)
        for stream in range(down):
            for row in range(chains, antennas):
                equaliser[stream, row] = receiver[stream, row - chains]
    for stream in range(len(combiner)):
        for row in range(chains):
            equaliser[down + stream, row] = combiner[stream, row]
    for stream in range(len(equaliser)):
        gain = 0j
        for row in range(antennas):
            gain += equaliser[stream, row] * matrix[row, stream]
        scale = gain.conjugate() * (1 / power(gain)) if power(gain) > 1e-200 else 0j
        for row in range(antennas):
            equaliser[stream, row] *= scale
    return equaliser


@compiled
def equalisers(
    formula: Complex,
    noise: Real,
    extended: Complex,
    with_adc: Real,
    chains: int,
    down: int,
    combiner: Complex,
) -> tuple[Complex, Complex]:
    """With perfect knowledge: the equaliser in use, from the extended formula's gains, and the paper's."""
    ideal = equalise(formula, noise, chains, down, combiner)
    if extended is formula:
        return ideal, ideal
    equaliser = equalise(extended, with_adc, chains, down, combiner)
    share_uplink(ideal, equaliser, down)
    return equaliser, ideal


@compiled_in_place
def share_uplink(ideal: Complex, equaliser: Complex, down: int) -> None:
    """Give the formula's equaliser the uplink rows of the one in use, for each stream that has any gain."""
    for stream in range(down, len(ideal)):
        if row_power(ideal, stream):
            for antenna in range(ideal.shape[1]):
                ideal[stream, antenna] = equaliser[stream, antenna]


@compiled
def row_factors(equaliser: Complex, combiner: Complex) -> Complex:
    """The factor from each row of U_k to that of the equaliser, (d_m,). It is 1 for a dead stream."""
    factors, down = np.zeros(len(combiner), np.complex128), len(equaliser) - len(combiner)
    for stream in range(len(combiner)):
        for chain in range(combiner.shape[1]):
            factors[stream] += equaliser[down + stream, chain] * combiner[stream, chain].conjugate()
        if factors[stream] == 0:
            factors[stream] = 1
    return factors


def refresh_from_pilots(heard: Heard, course: Course, tuning: Tuning, hardware: Hardware) -> Refresh:
    """Estimate the gains from a slot's pilots. The covariance of noise and other cells is taken as known."""
    emission, (streams, count) = tuning.emission, heard.sent.shape
    chains, down = emission.chains, emission.precoder.shape[1]
    if tuning.digital.size:
        basis = regressors(emission.precoder, heard.sent[:down], hardware.order)
        heard.received[:chains] -= tuning.digital @ basis
    estimate = heard.gains()
    known = course.gains[:1, :1, :, : streams + len(course.foreign_bits)].copy()
    known[0, 0, :, :streams] = estimate
    equaliser = equalise(known, course.noise, chains, down, tuning.combiner)

    outputs = equaliser @ known[0, 0]
    powers = outputs.real**2 + outputs.imag**2
    floor = abs(equaliser) ** 2 @ course.noise + powers[:, streams:].sum(axis=1)
    if count > streams:  # what the fit leaves shows the noise of the ADC and the amplifiers too
        misfit = equaliser @ heard.received - outputs[:, :streams] @ heard.sent
        floor = np.maximum(floor, (abs(misfit) ** 2).sum(axis=1) / (count - streams))
    signal = powers.diagonal().copy()
    np.fill_diagonal(powers, 0)
    if hardware.tracking:
        powers[down:, :down] = 0
    sinrs = signal / np.maximum(powers[:, :streams].sum(axis=1) + floor, 1e-300)
    return Refresh(equaliser, sinrs, np.array(outputs[down:, :down], order="C"))
