"""The weights of a simulated digital self-interference canceller.

Training a canceller gives these weights. They are applied to the simulated samples, and the closed-form SINR
reads them too. The canceller belongs to the node, which is the full-duplex base station. Its TX and RX chains
are the transmit and receive paths of its antennas. A row is one of several independent cancellers that are
computed together.
"""

from typing import NamedTuple

import numpy as np

from fdlink.arrays import Complex, Objects
from fdlink.numerics.algebra import band_powers


class CancellerWeights(NamedTuple):
    """The canceller subtracts linear · s + polynomial · terms(drive · s) from what the node receives.

    The vector s holds one symbol of each spatial data stream that the node sends.

    The terms are products of each TX chain's signal x and its complex conjugate x*, which model I/Q imbalance
    and the amplifier. At the polynomial order 3 they are x*, x·|x|², x*·|x|² and x³. Without a canceller, the
    last axis of every field is empty.

    linear: (rows, subcarriers, RX chains, streams).
    polynomial: (rows, subcarriers, RX chains, terms), with the terms of all TX chains on the last axis. That
        axis is empty at order 1.
    drive: (rows, subcarriers, TX chains, streams), the precoder that was in use while the canceller was
        trained, scaled to unit power on each chain. It turns the streams into the signals x.
    instances: (rows,), each row's canceller object, if the node has a time-domain canceller: an object whose
        methods `train` and `cancel` work on samples (time_domain.py). Such an object keeps its weights to
        itself, so the other fields are then empty. A row whose canceller was not trained has None.
    """

    linear: Complex
    polynomial: Complex
    drive: Complex
    instances: Objects | None = None


def no_weights(precoder: Complex, rx_chains: int, with_instances: bool = False) -> CancellerWeights:
    """Return weights that subtract nothing, for a precoder (rows, subcarriers, TX chains, streams)."""
    rows, subcarriers, _, _ = precoder.shape
    empty = np.zeros((rows, subcarriers, rx_chains, 0), complex)
    instances = np.full(rows, None) if with_instances else None
    return CancellerWeights(empty, empty, precoder[..., :0], instances)


def unit_power_precoder(precoder: Complex) -> Complex:
    """Scale each TX chain of a precoder to unit power over the band. A silent chain stays silent.

    The polynomial's terms then have similar sizes, whatever the transmit power. The precoder and the result
    are (rows, subcarriers, TX chains, streams).
    """
    # `band_powers` is each TX chain's power, summed over the streams and averaged over the subcarriers.
    rms = np.sqrt(band_powers(precoder))[:, None, :, None]
    return precoder / np.where(rms > 0, rms, 1)
