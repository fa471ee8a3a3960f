"""The extended formula: a clipping ADC as a change of gains, plus errors uncorrelated with the sources.

The means are taken over a fixed sample of the constellations in use, since a few QAM streams are far from
Gaussian: they cannot pass their corners, while an amplifier's distortion is nearly all peaks.
"""

import math
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from fdlink.analysis.averages import gains_at
from fdlink.arrays import Complex, Integer, Real
from fdlink.linalg import adjoint, cholesky, power, product, row_power, solve_adjoint, whiten
from fdlink.link.course import Course
from fdlink.numerics.compiling import compiled, compiled_in_place
from fdlink.qam import half_spacing

SAMPLES = 1024
_INSTANTS = 64  # of a course, at each of which an equal share of the samples is sent
# A Gaussian rail passes this many times its rms about once in 2,000 samples. Rarer clipping is left out.
_RARE = 3.5


class Sample(NamedTuple):
    """values: (sources + chains, n), the last rows being each chain's noise at unit power.

    peaks: the largest rail in each row. root: of the sources' covariance over the sample.
    """

    values: Complex
    peaks: Real
    root: Complex


@compiled
def may_clip(gains: Complex, noise: Real, full_scale: Real) -> bool:
    """A quick test, false for the usual back-off on channels that stand still."""
    for piece in range(len(gains)):
        for end in range(2 if gains.shape[1] > 1 else 1):
            matrix = gains_at(gains, piece, 2.0 * end - 1)
            for chain in range(len(full_scale)):
                if _RARE**2 * (row_power(matrix, chain) + noise[chain]) / 2 > full_scale[chain] ** 2:
                    return True
    return False


def with_clipping(
    course: Course, gains: Complex, bits: tuple[int, ...], full_scale: Real, down: int, own: Complex | None
) -> Complex:
    """The gains after ADCs that clip at `full_scale`, with a white source added for each.

    bits: of the first sources; the rest are Gaussian. own: `Distortion.samples`, which stand in for the
    first `down` sources and for those after `bits`.
    """
    chains, widths = len(full_scale), (*bits, *[0] * (gains.shape[3] - len(bits)))
    sample = usual_sample(widths, chains, SAMPLES if own is None else max(SAMPLES, own.shape[1]))
    if own is not None:
        values = sample.values.copy()
        own = own[:, _shuffled(values.shape[1]) % own.shape[1]]
        values[:down], values[len(bits) : len(bits) + len(own) - down] = own[:down], own[down:]
        sample = _described(values, len(widths))
    return clipped_gains(course.edges, gains, course.noise, full_scale, sample)


@compiled
def clipped_gains(edges: Integer, gains: Complex, noise: Real, full_scale: Real, sample: Sample) -> Complex:
    """`with_clipping`, for a given sample. If none of it clips, the gains are returned as they are."""
    values, peaks, root = sample
    correlation, covariance = _clipping_moments(edges, gains, noise, full_scale, values, peaks)
    for chain in range(len(covariance)):
        if covariance[chain, chain]:
            return _with_errors(gains, correlation, covariance, root)
    return gains


@compiled
def _clipping_moments(
    edges: Integer, gains: Complex, noise: Real, full_scale: Real, values: Complex, peaks: Real
) -> tuple[Complex, Complex]:
    """E[s eᴴ] and E[e eᴴ], for the sources s and the chains' clipping errors e."""
    chains, sources, count = len(full_scale), gains.shape[3], values.shape[1]
    correlation = np.zeros((sources, chains), np.complex128)
    covariance = np.zeros((chains, chains), np.complex128)
    errors, piece = np.zeros(chains, np.complex128), 0
    for instant in range(_INSTANTS):
        time = (instant + 0.5) / _INSTANTS * edges[-1]
        while edges[piece + 1] <= time:
            piece += 1
        matrix = gains_at(gains, piece, 2 * (time - edges[piece]) / (edges[piece + 1] - edges[piece]) - 1)
        if not _within_reach(matrix, noise, full_scale, peaks):
            continue
        for index in range(instant * count // _INSTANTS, (instant + 1) * count // _INSTANTS):
            for chain, limit in enumerate(full_scale):
                heard = math.sqrt(noise[chain]) * values[sources + chain, index]
                for source in range(sources):
                    heard += matrix[chain, source] * values[source, index]
                kept = complex(min(max(heard.real, -limit), limit), min(max(heard.imag, -limit), limit))
                errors[chain] = kept - heard
            for chain in range(chains):
                if power(errors[chain]):
                    share = errors[chain].conjugate() * (1 / count)
                    for source in range(sources):
                        correlation[source, chain] += values[source, index] * share
                    for other in range(chains):
                        covariance[other, chain] += errors[other] * share
    return correlation, covariance


@compiled_in_place
def _within_reach(matrix: Complex, noise: Real, full_scale: Real, peaks: Real) -> bool:
    """Whether the sources' peaks can add up to full scale on any chain."""
    for chain in range(len(full_scale)):
        reach = math.sqrt(noise[chain]) * peaks[matrix.shape[1] + chain]
        for source in range(matrix.shape[1]):
            reach += (abs(matrix[chain, source].real) + abs(matrix[chain, source].imag)) * peaks[source]
        if reach > full_scale[chain]:
            return True
    return False


@compiled
def _with_errors(gains: Complex, correlation: Complex, covariance: Complex, root: Complex) -> Complex:
    """Add the errors' regression on the sources to the gains, and what that leaves as new sources."""
    sources, chains = correlation.shape
    explained = whiten(root, correlation)
    shift, rest = (
        solve_adjoint(root, explained),
        cholesky(covariance - product(adjoint(explained), explained), 1e-12),
    )
    result = np.zeros((*gains.shape[:3], sources + chains), np.complex128)
    for piece, term, row, source in np.ndindex(gains.shape):
        result[piece, term, row, source] = gains[piece, term, row, source]
    for piece in range(len(gains)):
        for chain in range(chains):
            for source in range(sources):
                result[piece, 0, chain, source] += shift[source, chain].conjugate()
            for other in range(chains):
                result[piece, 0, chain, sources + other] = rest[chain, other]
    return result


def _described(values: Complex, sources: int) -> Sample:
    covariance = values[:sources] @ values[:sources].conj().T / values.shape[1]
    return Sample(values, abs(values.view(float)).max(axis=1), cholesky(covariance, 1e-12))


@lru_cache(maxsize=4)
def _shuffled(count: int) -> Integer:
    return np.random.default_rng(1).permutation(count)


@lru_cache(maxsize=64)
def usual_sample(widths: tuple[int, ...], chains: int, count: int = SAMPLES) -> Sample:
    """For sources with these bits per symbol, 0 for a Gaussian one."""
    generator = np.random.default_rng(0)
    rails = np.empty((len(widths) + chains, 2 * count))
    for row, width in zip(rails, (*widths, *[0] * chains), strict=True):
        if width:
            levels = 2 ** (width // 2)
            row[:] = (2 * generator.integers(levels, size=len(row)) - levels + 1) * half_spacing(width)
        else:
            row[:] = generator.normal(0, np.sqrt(0.5), len(row))
    return _described(rails.view(complex), len(widths))
