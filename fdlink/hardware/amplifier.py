"""What bends a chain's signal: a mixer's image, the power amplifier, and the low-noise amplifier."""

import math

import numpy as np

from fdlink.arrays import Complex, Single
from fdlink.numerics.compiling import compiled_in_place


@compiled_in_place
def add_image(rails: Single, image: float) -> None:
    """u = x + √image · x*, in place. `rails` holds I and Q in turn.

    >>> add_image(rails := np.array([1, 1], np.float32), 0.01)
    >>> rails.round(3)
    array([1.1, 0.9], dtype=float32)
    """
    mirror = np.float32(math.sqrt(image))
    for n in range(len(rails) // 2):
        rails[2 * n] += mirror * rails[2 * n]
        rails[2 * n + 1] -= mirror * rails[2 * n + 1]


@compiled_in_place
def compress(rails: Single, saturation: float, smoothness: float) -> None:
    """Rapp's amplifier, u / (1 + (|u|² / P_sat)^p)^(1/2p), in place.

    >>> compress(rails := np.array([1, 0, 100, 0], np.float32), 1.0, 2.0)  # at saturation, and far beyond
    >>> rails[::2].round(3)
    array([0.841, 1.   ], dtype=float32)
    """
    for n in range(len(rails) // 2):
        i, q = np.float64(rails[2 * n]), np.float64(rails[2 * n + 1])
        drive = (i * i + q * q) * (1 / saturation)
        if smoothness == 2:  # the usual value, and square roots vectorise where powers do not
            gain = 1 / math.sqrt(math.sqrt(1 + drive * drive))
        else:  # the larger term is taken out as a factor, so that no power overflows
            larger = max(drive, 1.0)
            gain = (1 + (min(drive, 1.0) / larger) ** smoothness) ** (-0.5 / smoothness) / math.sqrt(larger)
        rails[2 * n], rails[2 * n + 1] = gain * i, gain * q


@compiled_in_place
def amplify_weak(rails: Single, intercept: float) -> None:
    """The LNA, y · (1 − |y|² / IIP3), in place.

    Beyond |y|² = IIP3 / 3 it holds the peak that it has there.

    >>> amplify_weak(rails := np.array([0.1, 0], np.float32), 1.0)
    >>> rails.round(3)
    array([0.099, 0.   ], dtype=float32)
    """
    for n in range(len(rails) // 2):
        i, q = np.float64(rails[2 * n]), np.float64(rails[2 * n + 1])
        drive = (i * i + q * q) * (1 / intercept)
        gain = 1 - drive if drive < 1 / 3 else 2 / (3 * math.sqrt(3 * drive))
        rails[2 * n], rails[2 * n + 1] = gain * i, gain * q


def lna_distortion(covariance: Complex, intercept: float) -> Complex:
    """The covariance of the LNAs' distortion for Gaussian inputs of covariance R: 2 R_ij |R_ij|² / IIP3².

    >>> lna_distortion(np.array([[1e-2 + 0j]]), 1.0).real.round(12)
    array([[2.e-06]])
    """
    # Past its peak an LNA only limits, and the distortion grows no further against the input.
    limits = np.maximum(intercept, 3 * covariance.diagonal(0, -2, -1).real)
    return 2 * covariance * abs(covariance) ** 2 / (limits[..., None] * limits[..., None, :])
