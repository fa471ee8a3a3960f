"""The extended formula: amplifiers, clipping and the digital canceller as changes to a linear system.

By Bussgang's theorem, whatever is not linear is a gain on the symbols plus an error uncorrelated with
them. Both are taken over the constellations in use. The errors join the gains as white sources.
"""

from functools import lru_cache
from typing import NamedTuple

import numpy as np

from fdlink.analysis.averages import gains_at
from fdlink.arrays import Complex, Integer, Real
from fdlink.compiled import compiled
from fdlink.hardware.transmitter import split_linear, symbol_vectors
from fdlink.linalg import row_power
from fdlink.link.course import Course, propagate
from fdlink.link.hardware import Hardware
from fdlink.link.tuning import Tuning
from fdlink.phy.regressors import regressors
from fdlink.qam import half_spacing

CLIPPING_SAMPLES = 2048
# A rail passes this many times its rms about once in those samples, if it is Gaussian.
_RARE = 3.5


class Distortion(NamedTuple):
    """Each as (rows, d_k + r): gains on the node's streams, then on r white sources.

    radiated: what each TX chain adds to V_k s. subtracted: the digital canceller's output on each RX chain.
    """

    radiated: Complex
    subtracted: Complex


def distortion(tuning: Tuning, hardware: Hardware, bits: tuple[int, ...]) -> Distortion:
    """The linear model of a tuning's amplifiers and digital canceller, for streams of these sizes."""
    if bits not in tuning.distortions:
        precoder, transmitter = tuning.emission.precoder, hardware.transmitter
        chains, down = precoder.shape
        order = hardware.order if tuning.digital.size else 0
        if transmitter.distorts or order > 1:
            symbols = symbol_vectors(bits)
            signals = [transmitter.amplify(precoder @ symbols) - precoder @ symbols]
            signals += [regressors(precoder, symbols, order)] if order else []
            model = np.hstack(split_linear(np.vstack(signals), symbols))
        else:
            model = np.eye(chains + order * down, down, -chains, dtype=complex)
        if transmitter.noise:
            noise = np.eye(len(model), chains) * transmitter.noise_amplitudes(precoder)
            model = np.hstack([model, noise])
        tuning.distortions[bits] = Distortion(model[:chains], tuning.digital @ model[chains:])
    return tuning.distortions[bits]


def with_amplifiers(gains: Complex, heard: int, down: int, model: Distortion) -> Complex:
    """Gains with the sources from `heard` on, each TX chain's distortion, put in terms of white ones."""
    if gains.shape[3] > heard:
        added = gains[..., heard:] @ model.radiated
    else:
        added = np.zeros((*gains.shape[:3], model.radiated.shape[1]), complex)
    result = np.concatenate([gains[..., :heard], added[..., down:]], axis=3)
    result[..., :down] += added[..., :down]
    return result


def with_digital_canceller(gains: Complex, heard: int, down: int, model: Distortion) -> Complex:
    """A result of `with_amplifiers` or `with_clipping`, less what the digital canceller subtracts."""
    chains, width = model.subtracted.shape
    result = gains.copy()
    result[:, 0, :chains, :down] -= model.subtracted[:, :down]
    result[:, 0, :chains, heard : heard + width - down] -= model.subtracted[:, down:]
    return result


def with_clipping(course: Course, gains: Complex, bits: list[int], full_scale: Real) -> Complex:
    """Gains after ADCs that clip at `full_scale`. bits: of the first sources; the rest are Gaussian."""
    chains, sources = len(full_scale), gains.shape[3]
    widths = (*bits, *[0] * (sources - len(bits)))
    if not _within_reach(gains, course.noise, full_scale, np.array(widths)):
        return gains
    samples = _source_samples((*widths, *[0] * chains))
    edges = course.edges * CLIPPING_SAMPLES // course.edges[-1]
    received = propagate(edges, np.ascontiguousarray(gains[:, :, :chains]), samples)
    received += np.sqrt(course.noise[:chains, None]) * samples[sources:]
    rails, limit = received.view(float), full_scale[:, None]
    shift, root = split_linear((rails.clip(-limit, limit) - rails).view(complex), samples[:sources])
    result = np.concatenate([gains, np.zeros((*gains.shape[:3], chains))], axis=3)
    result[:, 0, :chains] += np.hstack([shift, root])
    return result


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


def _within_reach(gains: Complex, noise: Real, full_scale: Real, widths: Integer) -> bool:
    """Whether the constellations' corners, with the noise, can add up to full scale."""
    chains = len(full_scale)
    node = gains[:, :, :chains]
    ends = np.concatenate([node.sum(axis=1), node.sum(axis=1) - 2 * node[:, 1:2].sum(axis=1)])
    corners = [(2 ** (width // 2) - 1) * half_spacing(width) if width else 0.0 for width in widths]
    gaussian = np.sqrt((abs(ends) ** 2 @ (widths == 0) + noise[:chains]) / 2)
    return bool(((abs(ends.real) + abs(ends.imag)) @ corners + _RARE * gaussian > full_scale).any())


@lru_cache(maxsize=64)
def _source_samples(widths: tuple[int, ...]) -> Complex:
    generator = np.random.default_rng(0)
    rails = np.empty((len(widths), 2 * CLIPPING_SAMPLES))
    for row, width in zip(rails, widths, strict=True):
        if width:
            levels = 2 ** (width // 2)
            row[:] = (2 * generator.integers(levels, size=len(row)) - levels + 1) * half_spacing(width)
        else:
            row[:] = generator.normal(0, np.sqrt(0.5), len(row))
    return rails.view(complex)
