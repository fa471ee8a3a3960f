"""Warnings, called notes, on one result's link adaptation: weak streams, and the limits of analytic mode.

The result is a row of summary.csv, and belongs to one point: the user's settings (the scenario) at one
combination of swept values. `PointStatistics` holds its metrics, summed over Monte Carlo trials. The warm-up
is the first time slots of a trial, which the results leave out. Open-loop precoding gives every downlink
stream the same power, whatever the channel.

Link adaptation chooses a modulation and coding scheme (MCS) from a report of the channel quality (CQI), so as
to meet a target block error rate (BLER). Analytic mode predicts each block's outcome from BLER curves, where
symbol mode decodes it. The throughput counts the bits of the blocks that arrive, and a rate in bit/s/Hz is
the Shannon rate, from a formula. A note must contain no semicolon, because semicolons separate the notes of a
row.

The lowest MCS is the one with the least spectral efficiency, and a stream is weak in a slot if its SINR is
below what that MCS needs. Of the other precodings, "rank_adaptive" chooses the number of streams at equal
power, and "water_filling" their powers too. `coding.block_bits` is the information bits in a code block,
`coding.iterations` the most iterations of its LDPC decoder, and `training.slot_pilots` the demodulation
pilots in a slot. `coding.cqi_delay_s` is the age of a CQI report when the sender gets it.
"""

import math
from collections.abc import Iterator

from fdlink.campaign.statistics import PointStatistics
from fdlink.coding.mcs import SMALLEST_BLOCK_BITS
from fdlink.hardware.chains import Hardware
from fdlink.scenario import Point
from fdlink.scenario.schema.settings import Settings

_LINKS = {"dl": "downlink", "ul": "uplink"}
# With fewer subcarriers, pilot symbols in a slot or information bits in a block than these three, analytic
# and symbol mode were seen to differ by more than 10% over random scenarios.
_FEW_SUBCARRIERS = 48
_FEW_SLOT_PILOTS = 8
_SHORT_BLOCK_BITS = 100
# Where the SINR with hardware impairments is this far under the SINR of ideal hardware, impairments outweigh
# all else.
_DOMINANT_DB = 3.0
# With a linear receiver, streams on uncorrelated antennas keep more than this share of the rate that joint
# decoding would give.
_LINEAR_SHARE = 0.6
# The throughput can be 10% out once the SINR changes steeply within this share of the slots.
_UNSTEADY_SHARE = 0.1
# The blocks of slots that are too short mostly fail, so this share of them doubles the usual BLER.
_SHORT_SLOT_SHARE = 0.1
_USE_SYMBOLS = 'Set run.mode = "symbols" to decode the blocks.'


def coding_notes(point: Point, statistics: PointStatistics) -> Iterator[str]:
    """Yield a point's notes on its coding and link adaptation."""
    settings = point.settings
    # With no warm-up at all, loading the scenario has already given that advice.
    if 0 < settings.run.warmup_slots * settings.run.slot_s < settings.coding.cqi_delay_s:
        yield (
            "The warm-up is shorter than coding.cqi_delay_s, so the first slots that count have no CQI and "
            "take the lowest MCS. Raise run.warmup_slots."
        )
    if settings.coding.scheme == "none":  # The remaining notes do not apply to uncoded blocks.
        return
    for link in _LINKS:
        # Each "..._fraction" column is a share of the link's slots: "weak" as defined above, and "short" with
        # too few symbols for the MCS that the stream's SINR calls for.
        # A user who fixes the code rate is plotting BLER against SNR, and visits low SINRs on purpose.
        if settings.coding.rate == "adaptive" and _share(statistics, f"{link}_weak_slot_fraction") > 0.5:
            yield _weak_stream_note(point, _LINKS[link])
        if _share(statistics, f"{link}_short_slot_fraction") > _SHORT_SLOT_SHARE:
            yield (
                f"A stream of the {_LINKS[link]} has too few symbols in a slot for its low SINR, which "
                "raises the BLER or lowers the throughput. A code block ends with its slot and holds at "
                f"least {SMALLEST_BLOCK_BITS} bits, and short blocks need more SINR. Raise run.slot_symbols."
            )
    if settings.design.precoding == "open_loop" and _streams_interfere(statistics):
        yield (
            "Open-loop precoding sends more downlink streams than the channel can separate, so they "
            'interfere with each other. Set design.precoding = "rank_adaptive" or "water_filling".'
        )
    # An undecodable block is one that would fail even without noise.
    if any(_share(statistics, f"{link}_undecodable_fraction") > 0 for link in _LINKS):
        yield (
            "Some blocks carry too few parity bits to be decoded even without noise, so their first "
            "transmission fails. Either lower coding.rate or the modulation order, or raise "
            "coding.block_bits or coding.iterations."
        )
    if settings.run.mode == "analytic":
        yield from _limits_of_analytic_mode(settings, statistics)


def _share(statistics: PointStatistics, column: str) -> float:
    """Return a column's value as a share from 0 to 1, or 0 if it was not measured."""
    numerator, denominator = statistics.sums(column)
    return numerator / denominator if denominator else 0.0


def _streams_interfere(statistics: PointStatistics) -> bool:
    """Return whether a linear receiver gets far less from the downlink than joint decoding would."""
    linear = statistics.estimate("dl_rate_linear_bps_hz").value
    return linear < _LINEAR_SHARE * statistics.estimate("dl_rate_bps_hz").value


def _weak_stream_note(point: Point, direction: str) -> str:
    """Say that a stream is mostly below the lowest modulation and coding scheme (MCS), and what may help."""
    settings = point.settings
    users = [user for user in point.users if user.direction == direction]
    note = (
        f"In most slots a stream of the {direction} is below the SINR that the lowest MCS needs, "
        "so it delivers little and raises the BLER."
    )
    if settings.run.mode == "analytic":
        note += " In analytic mode, its blocks are predicted only roughly."

    open_loop = direction == "downlink" and settings.design.precoding == "open_loop"
    if any(user.modulation != "adaptive" for user in users):
        return f'{note} Set modulation = "adaptive" to allow lower schemes.'
    if open_loop and any(user.antennas > 1 for user in users):
        return (
            f'{note} Set design.precoding = "rank_adaptive" or "water_filling" to give its power to '
            "the other streams."
        )
    return note


def _limits_of_analytic_mode(settings: Settings, statistics: PointStatistics) -> Iterator[str]:
    """Yield each reason why the predicted throughput may be more than 10% from that of symbol mode."""
    estimates_from_pilots = settings.training.csi == "pilots"
    if (
        estimates_from_pilots
        and settings.waveform.is_ofdm
        and settings.waveform.subcarriers < _FEW_SUBCARRIERS
    ):
        yield (
            "With so few subcarriers, the pilots give the decoder a poor estimate of the noise. "
            f"The throughput reads high, because analytic mode leaves that out. {_USE_SYMBOLS}"
        )
    if (
        estimates_from_pilots
        and not settings.waveform.is_ofdm
        and settings.training.slot_pilots < _FEW_SLOT_PILOTS
    ):
        yield (
            "With so few training.slot_pilots, the decoder has a poor estimate of the gain and the noise. "
            f"The throughput reads high, because analytic mode leaves that out. {_USE_SYMBOLS}"
        )
    if settings.coding.block_bits < _SHORT_BLOCK_BITS:
        yield (
            "coding.block_bits is so small that the BLER curves of analytic mode can be out by 0.7 dB. "
            f"{_USE_SYMBOLS}"
        )
    for link, direction in _LINKS.items():
        # A slot is unsteady if its SINR changes by more than 10 dB within it.
        if _share(statistics, f"{link}_unsteady_slot_fraction") > _UNSTEADY_SHARE:
            yield (
                f"The SINR of the {direction} changes by over 10 dB within a slot. Analytic mode follows "
                f"that only in steps, so its throughput can be more than 10% too high. {_USE_SYMBOLS}"
            )
        # Steady noise is stationary: its power does not depend on the symbols or on the slot.
        if _non_gaussian_loss_db(settings, statistics, link) > _DOMINANT_DB:
            yield (
                f"Distortion or the error of a channel estimate outweighs the noise on the {direction}. "
                "Analytic mode takes that for steady Gaussian noise of a known power, so its throughput "
                f"can be out by more than 10%. {_USE_SYMBOLS}"
            )


def _non_gaussian_loss_db(settings: Settings, statistics: PointStatistics, link: str) -> float:
    """Return about how much SINR a link loses to errors that may not be white Gaussian noise."""
    hardware = Hardware.from_settings(settings)
    # These two list the impaired stages of each radio chain, such as an amplifier or an IQ mixer. The
    # amplifier model "rapp" is the only one that is linear by default.
    has_stages = bool(hardware.tx_stages or hardware.rx_stages) or settings.amplifier.model != "rapp"
    # A converter with infinitely many bits is ideal, and the oscillator's variance is its phase noise.
    distorts = has_stages or hardware.dac.bits < math.inf or hardware.oscillator.variance > 0
    if not (distorts or settings.adc.bits < math.inf or settings.training.csi == "pilots"):
        return 0.0

    # The SINR by the formula for ideal hardware, and then by the one with the hardware's impairments.
    ideal_db = statistics.estimate(f"{link}_sinr_db").value
    loss_db = ideal_db - statistics.estimate(f"{link}_sinr_hardware_db").value
    # Above the polynomial order 1, the digital self-interference canceller models the distortion too.
    if link == "ul" and distorts and settings.digital_canceller.order > 1:
        # What a polynomial canceller leaves of the distortion is partly in `ul_sinr_db` too. `ul_desense_db`,
        # the rise of the uplink's noise floor by residual self-interference, includes it.
        return max(loss_db, statistics.estimate("ul_desense_db").value)
    return loss_db
