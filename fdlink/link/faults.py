"""The extended formula: the amplifiers and the digital canceller as changes to a linear system.

By Bussgang's theorem, whatever is not linear is a gain on the symbols plus an error uncorrelated with
them. Both are taken over the constellations in use. The errors join the gains as white sources.
"""

from typing import NamedTuple

import numpy as np

from fdlink.arrays import Complex
from fdlink.hardware.transmitter import split_linear, symbol_vectors
from fdlink.link.hardware import Hardware
from fdlink.link.tuning import Tuning
from fdlink.phy.regressors import regressors


class Distortion(NamedTuple):
    """Each as (rows, d_k + r): gains on the node's streams, then on r white sources.

    radiated: what each TX chain adds to V_k s. subtracted: the digital canceller's output on each RX chain.
    samples: the streams and the first white sources, (rows, n), for amplifiers that distort; else None.
    """

    radiated: Complex
    subtracted: Complex
    samples: Complex | None


def distortion(tuning: Tuning, hardware: Hardware, bits: tuple[int, ...]) -> Distortion:
    """The linear model of a tuning's amplifiers and digital canceller, for streams of these sizes."""
    if bits not in tuning.distortions:
        precoder, transmitter = tuning.emission.precoder, hardware.transmitter
        chains, down = precoder.shape
        order, samples = hardware.order if tuning.digital.size else 0, None
        if transmitter.distorts or order > 1:
            symbols = symbol_vectors(bits)
            signals = [transmitter.amplify(precoder @ symbols) - precoder @ symbols]
            signals += [regressors(precoder, symbols, order)] if order else []
            linear, rest, white = split_linear(np.vstack(signals), symbols)
            model = np.hstack([linear, rest])
            samples = np.vstack([symbols, white]) if transmitter.distorts else None
        else:
            model = np.eye(chains + order * down, down, -chains, dtype=complex)
        if transmitter.noise:
            noise = np.eye(len(model), chains) * transmitter.noise_amplitudes(precoder)
            model = np.hstack([model, noise])
        subtracted = tuning.digital @ model[chains:]
        tuning.distortions[bits] = Distortion(model[:chains], subtracted, samples)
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
