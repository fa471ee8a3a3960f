"""A channel as a file holds it, over time and frequency, and its value at the frequencies that are wanted."""

from dataclasses import dataclass

import numpy as np

from fdlink.arrays import Complex, Real
from fdlink.errors import FdlinkError
from fdlink.measured.interpolation import between

# A frequency written in GHz need not come out as the same float in Hz.
SAME = 1e-12
REPEATS_AGREE = 0.1


def hz(frequency_hz: float) -> str:
    """As a key takes it."""
    return f"{frequency_hz:.10g}"


@dataclass(frozen=True)
class Sweep:
    gains: Complex  # (time, frequency, rx, tx)
    frequencies_hz: Real | None = None  # rising; None where the file does not say
    is_time_sweep: bool = False  # at one frequency, which the file does not state

    def at(self, wanted_hz: Real | None, notes: list[str]) -> Complex:
        """(time, frequency, rx, tx). A file with one frequency, or none, gives that axis the length 1."""
        known = self.frequencies_hz
        if known is None:
            return self.gains
        span = f"{hz(known[0])} Hz" + (f" to {hz(known[-1])} Hz" if len(known) > 1 else "")
        if wanted_hz is None:
            if len(known) > 1:
                raise FdlinkError(f"it holds {len(known)} frequencies, from {span}. Add frequency_hz.")
            return self.gains
        low, high = wanted_hz.min(), wanted_hz.max()
        if len(known) == 1 and low <= known[0] <= high > low:
            notes.append(f"it holds only {span}, so the channel is flat across the band.")
            return self.gains
        if low < known[0] - SAME * abs(known[0]) or high > known[-1] + SAME * abs(known[-1]):
            raise FdlinkError(_outside(known, wanted_hz, span))
        above = np.minimum(np.searchsorted(known, wanted_hz - SAME * np.abs(wanted_hz)), len(known) - 1)
        gains = self.gains[:, above]
        doubts: list[tuple[float, float, str]] = []
        is_between = ~np.isclose(known[above], wanted_hz, rtol=2 * SAME, atol=0)
        for point in np.unique(above[is_between]):
            inside = is_between & (above == point)
            gains[:, inside], doubt = between(known, self.gains, point - 1, wanted_hz[inside])
            if doubt:
                doubts.append((float(known[point - 1]), float(known[point]), doubt))
        if doubts:
            first, second, doubt = doubts[0]
            own_point = f", or write frequency_hz = {first:.15g}, which it holds" if low == high else ""
            notes.append(
                f"the sweep is too coarse to interpolate between {hz(first)} Hz and {hz(second)} Hz: "
                f"{doubt}. Measure with more points around frequency_hz{own_point}."
            )
        return gains


def _outside(known: Real, wanted_hz: Real, span: str) -> str:
    low, high = wanted_hz.min(), wanted_hz.max()
    if low == high:
        meant = [low * unit for unit in (1e9, 1e6) if known[0] * (1 - SAME) <= low * unit <= known[-1]]
        remedy = f" It is in Hz, so write frequency_hz = {hz(meant[0])}." if meant else ""
        return f"frequency_hz is {hz(low)}, outside the file, which covers {span}.{remedy}"
    if len(known) > 1 and high - low > known[-1] - known[0]:
        remedy = "It is wider than the sweep at any frequency_hz. Use fewer subcarriers, or a wider sweep."
    else:
        remedy = f"Put its centre inside, as with frequency_hz = {hz((known[0] + known[-1]) / 2)}."
    return f"the band, {hz(low)} Hz to {hz(high)} Hz, leaves the file, which covers {span}. {remedy}"


def swept(gains: Complex, frequencies_hz: Real, notes: list[str]) -> Sweep:
    """A sweep from points (time, point, rx, tx) in any order, whose frequencies may repeat.

    Where every frequency comes as often, the repeats are a series in time, as from a sweep of zero span.
    Otherwise they are where segments meet, and are averaged.
    """
    if not np.isfinite(frequencies_hz).all():
        raise FdlinkError("one of its frequencies is not a finite number.")
    if np.all(np.diff(frequencies_hz) > 0):
        return Sweep(gains, frequencies_hz)
    gains = gains[:, np.argsort(frequencies_hz, kind="stable")]
    known, starts, counts = np.unique(np.sort(frequencies_hz), return_index=True, return_counts=True)
    if np.all(counts == counts[0]):
        if counts[0] > 1 < len(known):
            notes.append(f"it holds each frequency {counts[0]} times. These sweeps are played as snapshots.")
        repeats = gains.reshape(len(gains), len(known), counts[0], *gains.shape[2:]).swapaxes(1, 2)
        return Sweep(repeats.reshape(-1, *repeats.shape[2:]), known)
    means = np.add.reduceat(gains, starts, axis=1) / counts[:, None, None]
    spread, size = (np.abs(each).max(axis=(0, 2, 3)) for each in (gains[:, starts] - means, means))
    if len(apart := known[spread > REPEATS_AGREE * size]):
        notes.append(
            f"it holds {hz(apart[0])} Hz more than once, with values that differ. They are averaged."
        )
    return Sweep(np.asarray(means, dtype=complex), known)
