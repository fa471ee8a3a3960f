"""How the residual self-interference grows while the settings stand and the channel drifts."""

import math

from scipy.special import j0


def aged_residual(fresh: float, scattered: float, cycles: float) -> float:
    """The mean residual on an RX chain, in mW: fresh + scattered · 2 (1 − J0(2π f_D τ)).

    fresh: the residual when the settings were designed. scattered: the power that reaches a chain
    through the fading part of H_kk. cycles: f_D τ, at the age τ.
    """
    return fresh + scattered * 2 * (1 - float(j0(2 * math.pi * cycles)))
