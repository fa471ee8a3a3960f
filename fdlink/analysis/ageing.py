"""How the residual self-interference grows while the settings stand and the channel drifts."""

import numpy as np

from fdlink.arrays import Real


def aged_residual(fresh: Real, scattered: Real, cycles: Real) -> Real:
    """The mean residual on an RX chain, in mW: fresh + scattered · 2 (1 − J0(2π f_D τ)).

    fresh: the residual when the settings were designed. scattered: the power that reaches a chain
    through the fading part of H_kk. cycles: f_D τ, at the age τ.

    A thousandth of a cycle lets through what is 47 dB under the fading part:

    >>> round(10 * np.log10(aged_residual(0.0, 1.0, 0.001)))
    -47
    """
    from scipy.special import j0

    return fresh + scattered * 2 * (1 - j0(2 * np.pi * cycles))
