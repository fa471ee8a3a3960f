"""The extended formula: a clipping ADC as a change of gains, plus errors uncorrelated with the sources.

The means are taken over a fixed sample of the constellations in use, since a few QAM streams are far from
Gaussian: they cannot pass their corners, while an amplifier's distortion is nearly all peaks.
"""

from functools import lru_cache

import numpy as np

from fdlink.analysis.averages import gains_at
from fdlink.arrays import Complex, Real
from fdlink.compiled import compiled
from fdlink.hardware.transmitter import split_linear
from fdlink.linalg import row_power
from fdlink.link.course import Course, propagate
from fdlink.qam import half_spacing

SAMPLES = 1024
# A Gaussian rail passes this many times its rms about once in 2,000 samples. Rarer clipping is left out.
_RARE = 3.5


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
    chains, sources = len(full_scale), gains.shape[3]
    widths = (*bits, *[0] * (sources - len(bits)))
    node = np.ascontiguousarray(gains[:, :, :chains])
    if own is None and not _within_reach(node, course.noise[:chains], full_scale, widths):
        return gains
    count = SAMPLES if own is None else max(SAMPLES, own.shape[1])
    samples = _source_samples((*widths, *[0] * chains), count)
    if own is not None:
        samples, own = samples.copy(), own[:, _shuffled(count) % own.shape[1]]
        samples[:down], samples[len(bits) : len(bits) + len(own) - down] = own[:down], own[down:]
    received = propagate(course.edges * count // course.edges[-1], node, samples)
    received += np.sqrt(course.noise[:chains, None]) * samples[sources:]
    rails, limit = received.view(float), full_scale[:, None]
    errors = (rails.clip(-limit, limit) - rails).view(complex)
    if not errors.any():
        return gains
    shift, root, _ = split_linear(errors, samples[:sources])
    result = np.zeros((*gains.shape[:3], sources + chains), complex)
    result[..., :sources] = gains
    result[:, 0, :chains] += np.hstack([shift, root])
    return result


def _within_reach(gains: Complex, noise: Real, full_scale: Real, widths: tuple[int, ...]) -> bool:
    """Whether the constellations' corners, with the noise, can add up to full scale at a piece's ends."""
    last = gains.sum(axis=1)
    ends = np.concatenate([last, last - 2 * gains[:, 1:2].sum(axis=1)])
    corners = np.array([(2 ** (width // 2) - 1) * half_spacing(width) if width else 0.0 for width in widths])
    gaussian = np.sqrt((abs(ends) ** 2 @ (corners == 0) + noise) / 2)
    return bool(((abs(ends.real) + abs(ends.imag)) @ corners + _RARE * gaussian > full_scale).any())


@lru_cache(maxsize=4)
def _shuffled(count: int) -> np.ndarray:
    return np.random.default_rng(1).permutation(count)


@lru_cache(maxsize=64)
def _source_samples(widths: tuple[int, ...], count: int) -> Complex:
    generator = np.random.default_rng(0)
    rails = np.empty((len(widths), 2 * count))
    for row, width in zip(rails, widths, strict=True):
        if width:
            levels = 2 ** (width // 2)
            row[:] = (2 * generator.integers(levels, size=len(row)) - levels + 1) * half_spacing(width)
        else:
            row[:] = generator.normal(0, np.sqrt(0.5), len(row))
    return rails.view(complex)
