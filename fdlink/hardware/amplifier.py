"""What bends a TX chain's signal: its mixer's image, and its power amplifier."""

import math

import numpy as np

from fdlink.arrays import Single
from fdlink.numerics.compiling import compiled_in_place


@compiled_in_place
def add_image(rails: Single, image: float) -> None:
    """u = x + √image · x*, in place. `rails` holds I and Q in turn."""
    mirror = np.float32(math.sqrt(image))
    for n in range(len(rails) // 2):
        rails[2 * n] += mirror * rails[2 * n]
        rails[2 * n + 1] -= mirror * rails[2 * n + 1]


@compiled_in_place
def compress(rails: Single, saturation: float, smoothness: float) -> None:
    """Rapp's amplifier, u / (1 + (|u|² / P_sat)^p)^(1/2p), in place."""
    for n in range(len(rails) // 2):
        i, q = np.float64(rails[2 * n]), np.float64(rails[2 * n + 1])
        drive = (i * i + q * q) * (1 / saturation)
        if smoothness == 2:  # the usual value, and square roots vectorise where powers do not
            gain = 1 / math.sqrt(math.sqrt(1 + drive * drive))
        else:  # the larger term is taken out as a factor, so that no power overflows
            larger = max(drive, 1.0)
            gain = (1 + (min(drive, 1.0) / larger) ** smoothness) ** (-0.5 / smoothness) / math.sqrt(larger)
        rails[2 * n], rails[2 * n + 1] = gain * i, gain * q
