"""Channels across frequency and across antennas: delayed paths, arrays in the near field, measured sweeps.

Frequencies are offsets from the carrier, in any order, and may lie outside the band.
"""

from functools import lru_cache

import numpy as np

from fdlink.arrays import Complex, Integer, Real
from fdlink.scenario import Channel
from fdlink.scenario.antennas import Correlation, Matrix
from fdlink.units import LIGHT_M_S

CARRIER = np.zeros(1)


def spread(paths: Complex, delays_s: tuple[float, ...], powers: tuple[float, ...], at_hz: Real) -> Complex:
    """H(f) = Σ_p √P_p · H_p · exp(−j2π f τ_p), from (..., paths, rx, tx) to (..., frequencies, rx, tx).

    One path with no delay keeps that axis at length 1.

    Two equal paths 100 ns apart add at the carrier, and cancel 5 MHz from it:

    >>> abs(spread(np.ones((2, 1, 1), complex), (0, 100e-9), (0.5, 0.5), np.array([0, 5e6]))).round(2).ravel()
    array([1.41, 0.  ])
    """
    if delays_s == (0.0,):
        return paths
    *batch, count, rx, tx = paths.shape
    steering = _steering(delays_s, powers, _hashable(at_hz))
    return (steering @ paths.reshape(*batch, count, rx * tx)).reshape(*batch, -1, rx, tx)


def near_field(distances_m: Matrix, carrier_hz: float, delay_s: float, at_hz: Real) -> Complex:
    """exp(−j2π (f_c + f) r / c) / r at unit mean power, `delay_s` later. (frequencies, rx, tx)

    >>> abs(near_field(((0.1, 0.2),), 3.5e9, 0.0, CARRIER)).round(2)
    array([[[1.26, 0.63]]])
    """
    return _near_field(distances_m, carrier_hz, delay_s, _hashable(at_hz))


def correlated(paths: Complex, rx: Correlation, tx: Correlation) -> Complex:
    """R_rx^½ · W · R_tx^½, for W (..., rx, tx). A number ρ gives R the entries ρ^|i − j|.

    >>> root = correlated(np.eye(2, dtype=complex), 0.6, 0)
    >>> (root @ root).real.round(2)
    array([[1. , 0.6],
           [0.6, 1. ]])
    """
    paths = _root(rx, paths.shape[-2]) @ paths if rx else paths
    return paths @ _root(tx, paths.shape[-1]) if tx else paths


def played(channel: Channel, numbers: Integer, at_hz: Real = CARRIER) -> Complex:
    """A file's snapshots of these numbers, wrapping round, as (rows, 1, frequencies or 1, rx, tx)."""
    assert channel.snapshots is not None and channel.measurement is not None
    snapshots = channel.snapshots[numbers % len(channel.snapshots)]
    return swept(
        snapshots.reshape(len(numbers), 1, -1, *snapshots.shape[-2:]), channel.measurement.spacing_hz, at_hz
    )


def swept(gains: Complex, spacing_hz: float, at_hz: Real) -> Complex:
    """Gains on the subcarriers, (..., K, rx, tx), read on straight lines between them. The edges hold."""
    count = gains.shape[-3]
    if count == 1:
        return gains
    place = np.clip(at_hz / spacing_hz + count // 2, 0, count - 1)
    below = np.minimum(place.astype(int), count - 2)
    onward = (place - below)[:, None, None]
    return (1 - onward) * gains.take(below, -3) + onward * gains.take(below + 1, -3)


def _hashable(at_hz: Real) -> bytes:
    return np.asarray(at_hz, float).tobytes()


@lru_cache(64)
def _steering(delays_s: tuple[float, ...], powers: tuple[float, ...], at_hz: bytes) -> Complex:
    return np.sqrt(powers) * np.exp(-2j * np.pi * np.outer(np.frombuffer(at_hz), delays_s))


@lru_cache(16)
def _near_field(distances_m: Matrix, carrier_hz: float, delay_s: float, at_hz: bytes) -> Complex:
    r: Real = np.array(distances_m)
    offsets_hz = np.frombuffer(at_hz)[:, None, None]
    cycles = (carrier_hz + offsets_hz) * r / LIGHT_M_S + offsets_hz * delay_s
    return np.exp(-2j * np.pi * cycles) / (r * np.sqrt(np.mean(r**-2)))


@lru_cache(64)
def _root(correlation: Correlation, antennas: int) -> Complex:
    apart = np.abs(np.subtract.outer(np.arange(antennas), np.arange(antennas)))
    matrix = np.array(correlation) if isinstance(correlation, tuple) else correlation**apart
    values, vectors = np.linalg.eigh(matrix)
    return np.asarray(vectors * np.sqrt(np.maximum(values, 0)) @ vectors.conj().T, complex)
