"""A sweep's value between two of its points.

A delay τ turns the phase by 2πτ·Δf from point to point, which no polynomial follows well. So the bulk delay
of the points nearby is taken out, a polynomial is laid through the complex values that remain, and the
delay is put back. Only points nearby count, so a value does not depend on which others are asked for.
"""

from typing import NamedTuple

import numpy as np

from fdlink.arrays import Complex, Real

NEIGHBOURS = 2  # further points on each side
STEP_RATIO = 3  # a step this many times longer or shorter belongs to another segment
# A delay makes the phase lag, so a large lead is a lag of over half a turn.
LEAD_AS_LAG_DEG = 120
TRUSTED_LEAD_DEG, TRUSTED_LAG_DEG, TRUSTED_LAG_OF_TWO_DEG = 30, 150, 90
TRUSTED_ERROR = 0.03
# An entry this far below the strongest may be noise, which has no delay to speak of.
FAINT = 0.03


class Interpolated(NamedTuple):
    gains: Complex  # (time, frequency, rx, tx)
    doubt: str | None  # why the points are too far apart, if they are


def between(known_hz: Real, gains: Complex, below: int, wanted_hz: Real) -> Interpolated:
    """Gains (time, frequency, rx, tx), at frequencies that lie between point `below` and the next."""
    step_hz, points = known_hz[below + 1] - known_hz[below], _nearby(known_hz, gains, below)
    # Frequencies count in steps, from the middle of the two points.
    middle_hz = known_hz[below] + step_hz / 2
    known, wanted = (known_hz[points] - middle_hz) / step_hz, (wanted_hz - middle_hz) / step_hz
    values = np.moveaxis(gains[:, points], 1, -1)  # (time, rx, tx, point)
    turn = _bulk_turn(known, values)
    smooth = values * np.exp(-1j * turn * known)
    found = smooth @ _weights(known, wanted) * np.exp(1j * turn * wanted)
    doubt = _doubt(known, smooth, turn)
    beside_hz = np.diff(known_hz[max(below - 1, 0) : below + 3])
    if len(beside_hz) > 1 and step_hz > STEP_RATIO * np.sort(beside_hz)[-2]:
        doubt = "that is a gap between its segments"
    return Interpolated(np.moveaxis(found, -1, 1), doubt)


def _nearby(known_hz: Real, gains: Complex, below: int) -> slice:
    """The two points, and those of their neighbours that are finite and about as far apart."""

    def joins(point: int, inner: int) -> bool:
        if not 0 <= point < len(known_hz):
            return False
        ratio = abs(known_hz[point] - known_hz[inner]) / (known_hz[below + 1] - known_hz[below])
        return bool(1 / STEP_RATIO <= ratio <= STEP_RATIO and np.isfinite(gains[:, point]).all())

    first, last = below, below + 1
    for _ in range(NEIGHBOURS):
        first -= joins(first - 1, first)
        last += joins(last + 1, last)
    return slice(first, last + 1)


def _bulk_turn(known: Real, values: Complex) -> Real:
    """Each entry's turn of phase in one step, −2πτ·Δf in radians, as (time, rx, tx, 1)."""
    steps = np.diff(known)
    usual = np.abs(steps / np.sort(steps)[(len(steps) - 1) // 2] - 1) < 0.2
    turn = np.angle(np.sum((values[..., 1:] * values[..., :-1].conj())[..., usual], -1, keepdims=True))
    turn = np.where(turn > np.deg2rad(LEAD_AS_LAG_DEG), turn - 2 * np.pi, turn) / steps[usual].mean()

    def roughness(values: Complex) -> Real:
        return np.sum(np.abs(np.diff(np.diff(values) / steps)) ** 2, -1, keepdims=True)

    # The phase also jumps across a notch. That is no delay, and taking it out would leave the points rougher.
    return np.where(roughness(values) < roughness(values * np.exp(-1j * turn * known)), 0, turn)


def _weights(known: Real, wanted: Real) -> np.ndarray:
    """Lagrange's, as (known, wanted)."""
    return np.linalg.solve(np.vander(known).T, np.vander(wanted, len(known)).T)


def _doubt(known: Real, smooth: Complex, turn: Real) -> str | None:
    power = np.mean(np.abs(smooth) ** 2, -1)
    lag_deg = -np.rad2deg(turn[power > FAINT**2 * power.max()]).ravel()
    most_deg = TRUSTED_LAG_DEG if len(known) > 2 else TRUSTED_LAG_OF_TWO_DEG
    if len(doubted := lag_deg[(lag_deg > most_deg) | (lag_deg < -TRUSTED_LEAD_DEG)]):
        return f"the phase falls by {doubted[0] % 360:.0f}° or so from one point to the next"
    if len(known) > 2:
        # What the farthest point adds to the value in the middle is a measure of the error there.
        near, middle = np.argsort(np.abs(known))[:-1], np.zeros(1)
        change = smooth @ _weights(known, middle) - smooth[..., near] @ _weights(known[near], middle)
        if np.mean(np.abs(change) ** 2) > TRUSTED_ERROR**2 * power.mean():
            return "its points do not lie on a smooth curve, because of long echoes or of noise"
    return None
