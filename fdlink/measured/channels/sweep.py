"""A measured channel over time and frequency, and its gains at the frequencies that a simulation needs.

The channel at one time is a *snapshot*. A network analyser may sweep frequency in several *segments*, which
can meet or overlap. It may also sweep time at one frequency, which is called zero span.

A *point* is one measured frequency, and rx and tx count the receive and transmit antennas. Every reader of
channel files returns a `Sweep`, which the class that loads measured channels then evaluates at the carrier or
the OFDM subcarriers. Messages name a key, which is a setting in the user's file: `frequency_hz` is the
frequency to read, or the centre of the band. Snapshots are played, which means that the simulation takes them
one after another as its channel.
"""

from dataclasses import dataclass

import numpy as np

from fdlink.arrays import Complex, Real
from fdlink.errors import FdlinkError
from fdlink.measured.channels.interpolation import interpolate

# Frequencies this close, relative to their size, are equal. One written in GHz is rounded on its way to Hz.
_FREQUENCY_TOLERANCE = 1e-12

# Repeated measurements at one frequency draw a warning if they differ from their mean by this fraction.
_REPEAT_TOLERANCE = 0.1

# Advice gives frequencies in Hz to this many decimals, which hides the rounding errors of sums.
_ADVICE_DECIMALS = 4


@dataclass(frozen=True)
class Sweep:
    """A channel at the times and frequencies at which it was measured."""

    gains: Complex  # (time, frequency, rx, tx)
    frequencies_hz: Real | None = None  # rising, or None if the file does not give them
    is_time_sweep: bool = False  # measured over time at one frequency, which the file does not give
    guessed_axes: tuple[str, ...] = ()  # the stored array's axes, if only their lengths told which is which

    def gains_at(
        self, wanted_hz: Real | None, warnings: list[str], centre_hz: float | None = None
    ) -> Complex:
        """Return the gains (time, frequency, rx, tx) at `wanted_hz`. May append to `warnings`.

        A channel with one frequency or none is flat, and its frequency axis keeps the length 1. Only such a
        channel can be read with `wanted_hz=None`, which means that no frequency was asked for.
        `centre_hz` is the value of `frequency_hz` that gave this band. Only error messages use it.
        """
        measured_hz = self.frequencies_hz
        if measured_hz is None:
            return self.gains
        if wanted_hz is None:
            if len(measured_hz) > 1:
                raise FdlinkError(
                    f"The file holds {len(measured_hz)} frequencies, from {_format_span(measured_hz)}. "
                    "Add frequency_hz to say where to read it."
                )
            return self.gains

        low_hz = wanted_hz.min()
        high_hz = wanted_hz.max()
        is_band = low_hz < high_hz
        if len(measured_hz) == 1 and is_band and low_hz <= measured_hz[0] <= high_hz:
            warnings.append(
                f"The file holds only {_format_span(measured_hz)}, so the channel is flat across the band. "
                "For a frequency-selective channel, measure a sweep that covers the band."
            )
            return self.gains

        lowest_hz = measured_hz[0] - _FREQUENCY_TOLERANCE * abs(measured_hz[0])
        highest_hz = measured_hz[-1] + _FREQUENCY_TOLERANCE * abs(measured_hz[-1])
        if low_hz < lowest_hz or high_hz > highest_hz:
            if is_band:
                raise _band_outside_error(measured_hz, low_hz, high_hz, centre_hz)
            raise _frequency_outside_error(measured_hz, low_hz)
        return _resample(measured_hz, self.gains, wanted_hz, warnings)


def _resample(measured_hz: Real, gains: Complex, wanted_hz: Real, warnings: list[str]) -> Complex:
    """Return gains (time, wanted, rx, tx) within a sweep: measured where possible, and else interpolated."""
    # For each wanted frequency, the first measured point at or above it.
    upper_points = np.searchsorted(measured_hz, wanted_hz - _FREQUENCY_TOLERANCE * np.abs(wanted_hz))
    upper_points = np.minimum(upper_points, len(measured_hz) - 1)
    resampled = gains[:, upper_points]
    is_between_points = ~np.isclose(
        measured_hz[upper_points], wanted_hz, rtol=2 * _FREQUENCY_TOLERANCE, atol=0
    )

    has_warned = False
    for upper_point in np.unique(upper_points[is_between_points]):
        in_interval = is_between_points & (upper_points == upper_point)
        interpolated = interpolate(measured_hz, gains, upper_point - 1, wanted_hz[in_interval])
        resampled[:, in_interval] = interpolated.gains
        # `coarse_reason` says why the two points are too far apart to interpolate between, if they are.
        if interpolated.coarse_reason and not has_warned:
            interval_hz = measured_hz[[upper_point - 1, upper_point]]
            warnings.append(_coarse_sweep_warning(interval_hz, interpolated.coarse_reason, wanted_hz))
            has_warned = True
    return resampled


def _coarse_sweep_warning(interval_hz: Real, reason: str, wanted_hz: Real) -> str:
    """Return the warning that the two frequencies `interval_hz` are too far apart to interpolate."""
    lower_hz, upper_hz = interval_hz
    advice = "Measure with more points around frequency_hz"
    if wanted_hz.min() == wanted_hz.max():
        advice += f", or write frequency_hz = {lower_hz:.15g}, which was measured"
    return (
        f"The sweep is too coarse to interpolate between {lower_hz:.10g} Hz and {upper_hz:.10g} Hz: "
        f"{reason}. {advice}."
    )


def _frequency_outside_error(measured_hz: Real, wanted_hz: float) -> FdlinkError:
    """Return the error for a frequency outside the sweep. The user may have written it in GHz or MHz."""
    span = _format_span(measured_hz)
    cause = f"The key frequency_hz is {wanted_hz:.10g}, outside the file, which covers {span}."
    for unit_hz in (1e9, 1e6):
        meant_hz = wanted_hz * unit_hz
        if measured_hz[0] * (1 - _FREQUENCY_TOLERANCE) <= meant_hz <= measured_hz[-1]:
            return FdlinkError(f"{cause} The key is in Hz, so write frequency_hz = {meant_hz:.10g}.")
    if measured_hz[0] <= 0 <= measured_hz[-1]:
        return FdlinkError(
            f"{cause} Its frequencies seem to be offsets from the carrier, so write frequency_hz = 0."
        )
    return FdlinkError(f"{cause} Choose a frequency that the file covers.")


def _band_outside_error(
    measured_hz: Real, low_hz: float, high_hz: float, centre_hz: float | None
) -> FdlinkError:
    """Return the error for a band of subcarriers that does not lie wholly within the sweep."""
    if centre_hz is None:
        centre_hz = (low_hz + high_hz) / 2
    # The band fits if its centre lies between these two. An even number of subcarriers is not symmetric
    # about the centre, so the middle of the sweep may not do.
    lowest_centre_hz = round(measured_hz[0] + (centre_hz - low_hz), _ADVICE_DECIMALS)
    highest_centre_hz = round(measured_hz[-1] - (high_hz - centre_hz), _ADVICE_DECIMALS)

    if len(measured_hz) > 1 and lowest_centre_hz > highest_centre_hz:
        advice = "The band is wider than the sweep, so use fewer subcarriers or measure a wider sweep."
    elif lowest_centre_hz <= 0 <= highest_centre_hz:
        advice = "The file's frequencies seem to be offsets from the carrier, so write frequency_hz = 0."
    else:
        fitting_hz = (lowest_centre_hz + highest_centre_hz) / 2
        advice = f"Move the centre of the band, as with frequency_hz = {fitting_hz:.15g}."
    return FdlinkError(
        f"The band from {low_hz:.10g} Hz to {high_hz:.10g} Hz extends outside the file, which covers "
        f"{_format_span(measured_hz)}. {advice}"
    )


def _format_span(frequencies_hz: Real) -> str:
    """Return the range of some rising frequencies for a message, in the digits that a key would take."""
    if len(frequencies_hz) == 1:
        return f"{frequencies_hz[0]:.10g} Hz"
    return f"{frequencies_hz[0]:.10g} Hz to {frequencies_hz[-1]:.10g} Hz"


def sweep_from_points(gains: Complex, frequencies_hz: Real, warnings: list[str]) -> Sweep:
    """Build a sweep from gains (time, points, rx, tx) whose frequencies may be unsorted and may repeat.

    If every frequency appears equally often, the repeats are successive snapshots. Otherwise they come from
    segments that overlap, and are averaged. May append to `warnings`.
    """
    if not np.isfinite(frequencies_hz).all():
        raise FdlinkError(
            "One of the sweep's frequencies is not a finite number. Correct or remove that point."
        )
    if np.all(np.diff(frequencies_hz) > 0):
        return Sweep(gains, frequencies_hz)

    gains = gains[:, np.argsort(frequencies_hz, kind="stable")]
    distinct_hz, first_points, counts = np.unique(
        np.sort(frequencies_hz), return_index=True, return_counts=True
    )

    if np.all(counts == counts[0]):
        repeats = counts[0]
        if repeats > 1 and len(distinct_hz) > 1:
            warnings.append(
                f"The file holds each frequency {repeats} times, and these sweeps are played as snapshots. "
                "If they are not a series in time, keep only one sweep."
            )
        times, _, rx, tx = gains.shape
        by_repeat = gains.reshape(times, len(distinct_hz), repeats, rx, tx).swapaxes(1, 2)
        return Sweep(by_repeat.reshape(-1, len(distinct_hz), rx, tx), distinct_hz)

    # reduceat sums each run of points that share a frequency.
    means = np.add.reduceat(gains, first_points, axis=1) / counts[:, None, None]
    deviations = np.abs(gains[:, first_points] - means).max(axis=(0, 2, 3))
    magnitudes = np.abs(means).max(axis=(0, 2, 3))
    inconsistent_hz = distinct_hz[deviations > _REPEAT_TOLERANCE * magnitudes]
    if len(inconsistent_hz):
        warnings.append(
            f"The file holds {inconsistent_hz[0]:.10g} Hz more than once, with values that differ, and they "
            "are averaged. If they come from different measurements, keep only one."
        )
    return Sweep(np.asarray(means, dtype=complex), distinct_hz)
