"""Warnings for values that a setting allows, but that suggest another unit or a lost minus sign.

They are given as the user's TOML file is loaded. A key is one setting in that file, and its name ends in its
unit. A table is a section of the file, such as `[node]` for the full-duplex base station. The node has an
analog canceller, whose taps each subtract self-interference (SI) through an attenuator and a phase shifter. A
reconfiguration sets those taps and the beamformers again.

A doubt is a test that a value is implausible. Its limits are loose on purpose. They catch a factor of a
thousand, or a linear ratio written in place of decibels, and leave unusual radios alone. An infinite value
switches a feature off and is never doubted.
"""

import math
from collections.abc import Callable, Iterator
from typing import Any, NamedTuple

import numpy as np

from fdlink.scenario.schema.settings import Settings
from fdlink.wording import shown

# A level or a ratio this far from 0 dB is a deliberate way to make an effect negligible.
NEGLIGIBLE_DB = 200


class Doubt(NamedTuple):
    """A test that a key's value is implausible, and the words that follow the value in the warning."""

    applies: Callable[[Any], bool]
    reason: str


def _looks_like_radians(angle: float) -> bool:
    """Return whether an angle is within one turn in radians, and is then a multiple of 30° other than 0."""
    steps = abs(angle) / (math.pi / 6)
    return 1 <= round(steps) <= 12 and angle != round(angle) and abs(steps - round(steps)) < 0.01


def _between(low: float, high: float, reason: str) -> Doubt:
    """Doubt a number, or a list that has a number, strictly between `low` and `high`."""

    def applies(value: Any) -> bool:
        numbers = value if isinstance(value, tuple) else (value,)
        return any(low < number < high for number in numbers)

    return Doubt(applies, reason)


def _below(limit: float, reason: str) -> Doubt:
    """Doubt a finite number that is below `limit`."""
    return _between(-math.inf, limit, reason)


def _above(limit: float, reason: str) -> Doubt:
    """Doubt a finite number that is above `limit`."""
    return _between(limit, math.inf, reason)


def _are_linear_powers(powers_db: tuple[float, ...]) -> bool:
    """Return whether the powers differ and all lie in (0, 1], as linear powers would."""
    return len(set(powers_db)) > 1 and all(0 < power <= 1 for power in powers_db)


def _span_over_10_m(positions_m: tuple[tuple[float, ...], ...]) -> bool:
    """Return whether the [x, y, z] positions span more than 10 m along any axis."""
    return bool(np.ptp(positions_m, axis=0).max() > 10)


# Words and doubts that several keys share. Each limit is in the unit of the key that it is applied to.
_LINEAR = "This key is in dB, not a linear ratio."
_GAIN = _below(0, "which is a gain. A loss is positive.")
_LINEAR_LOSS = _between(0, 1, f"which is almost no loss. {_LINEAR}")
_LINEAR_RATIO = _between(80, NEGLIGIBLE_DB, f"which is a ratio of over 10^8. {_LINEAR}")
_LOST_MINUS = _between(0, NEGLIGIBLE_DB, "which is over 1 mW. Is a minus sign missing?")
_AS_STRONG_AS_SIGNAL = _above(-3, "which is about as strong as the signal. Write -inf for none.")
_ERROR_OVER_CHANNEL = _above(0, f"so the error exceeds the channel. {_LINEAR} Is a minus sign missing?")
_MILLIWATTS = _between(70, NEGLIGIBLE_DB, "which is over 10 kW. Is it in mW?")
_NEGATIVE_BACKOFF = _below(0, "so most samples clip. A back-off is positive.")
_PATH_DELAY = _above(1e-4, "which is over 30 km of path. This key is in seconds, so write 100 ns as 100e-9.")
_LATENCY = _above(0.5, "which is very slow. This key is in seconds, so write 4 ms as 4e-3.")
_DURATION = _above(100, "which is over 100 s. This key is in seconds, not ms or µs.")
_LARGE_ARRAY = Doubt(_span_over_10_m, "so the array spans over 10 m. This key is in metres, not cm or mm.")

# The doubts about each key, by the last part of its name. These keys with a unit are checked elsewhere,
# against other keys or a file: positions, the times at which settings change during a simulation, the most SI
# allowed after the analog canceller, and the frequencies of a measured channel.
DOUBTS: dict[str, tuple[Doubt, ...]] = {
    # Frequencies and rates
    "carrier_hz": (_below(1e6, "which is under 1 MHz. This key is in Hz, so write 3.5 GHz as 3.5e9."),),
    "spacing_hz": (_below(1e3, "which is under 1 kHz. This key is in Hz, so write 30 kHz as 30e3."),),
    "symbol_rate_hz": (_below(1e3, "which is under 1 kHz. This key is in Hz, not kHz or MHz."),),
    "sample_rate_hz": (_below(1e4, "which is under 10 kHz. This key is in Hz, not kHz or MHz."),),
    "doppler_hz": (_above(1e5, "which no terrestrial link reaches. This key is the largest Doppler shift."),),
    "linewidth_hz": (
        _above(1e5, "which is very wide for a radio's oscillator. This key is the 3 dB linewidth."),
    ),
    "speed_kmh": (_above(1500, "which is faster than an airliner. This key is in km/h."),),
    "packets_per_s": (_above(1e7, "which is over ten million. This key counts packets, not bits."),),
    # Times
    "cyclic_prefix": (
        _between(0, 1e-3, "which is almost none. This key is a fraction of the FFT window, not a time."),
    ),
    # The delays of a channel, of its paths or the taps, its delay spread, and the longest delay that an
    # estimator or the digital canceller models.
    **dict.fromkeys(("delay_s", "delays_s", "delay_spread_s", "max_delay_s"), (_PATH_DELAY,)),
    # The delays of channel feedback and of the channel quality indicator, and the times to set the taps and
    # to compute the beamformers.
    **dict.fromkeys(("feedback_s", "cqi_delay_s", "retune_s", "compute_s"), (_LATENCY,)),
    # The coherence time, the periods of reconfiguration and of setting the taps, and traffic's bursts and
    # pauses.
    **dict.fromkeys(("coherence_s", "period_s", "taps_period_s", "on_s", "off_s"), (_DURATION,)),
    # Lengths: between the node's two arrays, of its antennas, above the ground, between base stations, of
    # the disc in which users are dropped, and the least distance that the path loss model takes.
    "array_gap_m": (
        _above(5, "which is very far for one node's arrays. This key is in metres, not cm or mm."),
    ),
    "tx_positions_m": (_LARGE_ARRAY,),
    "rx_positions_m": (_LARGE_ARRAY,),
    "height_m": (_above(300, "which is higher than a mast. This key is in metres."),),
    "spacing_m": (_below(5, "which puts the cells side by side. This key is in metres, not km."),),
    "radius_m": (_above(1e5, "which is over 100 km. This key is in metres."),),
    "min_distance_m": (_above(500, "and every shorter distance is raised to it. This key is in metres."),),
    # The radius of a cluster of indoor users.
    "cluster_radius_m": (_below(1, "which is smaller than a room. This key is in metres, not km."),),
    # Power levels
    "power_dbm": (_above(70, _MILLIWATTS.reason),),
    "noise_dbm": (
        _above(0, _LOST_MINUS.reason),
        _between(-NEGLIGIBLE_DB, -150, "which looks like dBm/Hz. This key is the total noise over the band."),
    ),
    # The power amplifier's saturation and third-order intercept, the receiver's intercept, and the full scale
    # of its analog-to-digital converter (ADC).
    **dict.fromkeys(("saturation_dbm", "oip3_dbm", "iip3_dbm", "full_scale_dbm"), (_MILLIWATTS,)),
    # The target of uplink power control, the received level of the SI pilots, and the limit on the SI after
    # the combiner.
    **dict.fromkeys(("target_dbm", "si_pilot_dbm", "digital_threshold_dbm"), (_LOST_MINUS,)),
    # The target of uplink power control for one resource block of 12 subcarriers.
    "target_per_block_dbm": (_LOST_MINUS,),
    # Ratios
    # A channel's path loss, the loss at one metre in the power-law model, and the loss between two base
    # stations (sectors) on one mast.
    **dict.fromkeys(("path_loss_db", "loss_at_1m_db", "sector_isolation_db"), (_GAIN, _LINEAR_LOSS)),
    # A link's mean SNR, the SINR below which a stream is in outage, and the Rice factor.
    **dict.fromkeys(("snr_db", "outage_sinr_db", "k_factor_db"), (_LINEAR_RATIO,)),
    # The margin by which a reconfiguration aims below the most residual SI allowed, and the fall in SINR that
    # triggers a reconfiguration.
    **dict.fromkeys(("margin_db", "trigger_loss_db"), (_LINEAR_RATIO,)),
    # Relative to the signal: the noise that a transmitter adds, the I/Q image, and the gain error of an
    # auxiliary transmitter, which cancels SI in place of a tap.
    **dict.fromkeys(("noise_db", "image_db", "auxiliary_error_db"), (_AS_STRONG_AS_SIGNAL,)),
    # Between sub-bands: a receiver's rejection of the other sub-band, and what a user radiates into it.
    "selectivity_db": (_LINEAR_LOSS,),
    "leakage_db": (_AS_STRONG_AS_SIGNAL,),
    # The errors in the estimates of the users' channels and of the SI channel.
    **dict.fromkeys(("error_db", "si_error_db"), (_ERROR_OVER_CHANNEL,)),
    # The headroom above the rms signal in the ADC, and in the digital-to-analog converter.
    **dict.fromkeys(("backoff_db", "dac_backoff_db"), (_NEGATIVE_BACKOFF, _LINEAR_RATIO)),
    # The powers of a channel's multipath components.
    "powers_db": (Doubt(_are_linear_powers, "which looks like linear powers. This key is in dB."),),
    "shadowing_db": (
        _above(20, "which is very large. This key is the standard deviation, not the variance."),
    ),
    # The resolutions of a tap's attenuator and, in the next entry, of its phase shifter.
    "attenuation_step_db": (
        _above(6, "which is very coarse. This key is one step, not the attenuator's range."),
    ),
    # Others
    "phase_step_deg": (
        _above(90, "which is very coarse. This key is one step, not the phase shifter's range."),
    ),
    # The downtilt of the node's antennas and, in the next entry, the azimuth that they face.
    "tilt_deg": (
        _above(45, "which points steeply down. This key counts from the horizon, not from the zenith."),
        _between(0, 0.5, "which is almost level. This key is in degrees, not radians."),
    ),
    "bearing_deg": (Doubt(_looks_like_radians, "which looks like radians. This key is in degrees."),),
    # The reference impedance of measured S-parameters.
    "reference_ohm": (_below(1, "which is almost a short circuit. This key is in ohms, and usually 50."),),
}


def unit_warnings(settings: Settings) -> Iterator[str]:
    """Yield a warning for each written key whose value is implausible."""
    for table_name, table in settings.named_tables():
        # model_fields_set names the keys that the user wrote.
        for name in sorted(table.model_fields_set & DOUBTS.keys()):
            value = getattr(table, name)
            for doubt in DOUBTS[name]:
                if doubt.applies(value):
                    quoted = f"{value:g}" if isinstance(value, float) else shown(value)
                    yield f"{table_name}.{name} is {quoted}, {doubt.reason}"
