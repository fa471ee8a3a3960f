"""Warnings, called notes, for a row of summary.csv whose own results show that it may mislead.

A row holds the results of one point, which is the user's settings (the scenario) at one combination of swept
values. `PointStatistics` holds its metrics, summed over independent Monte Carlo trials of `run.slots` time
slots each. The metrics' names start with dl for the downlink and ul for the uplink. BLER is the block error
rate. The extended formula is the closed-form SINR that includes the hardware's impairments (distortion,
quantisation and phase noise), and the measured SINR comes from simulated symbols.

A trial starts with empty queues and a fresh design, that is, newly chosen analog canceller taps and
beamformers. Its first slots can therefore be left out of the results, as a warm-up. Reconfiguration is
estimating the channels and designing again, and the policy "triggered" does so when the SINR has fallen.

`statistics.estimate` gives a metric's mean, and `statistics.sums` the numerator and denominator whose ratio
it is. A cell is a base station with its users. The taps are the adjustable paths of the base station's
self-interference canceller, and a chain is one antenna's receiver, with its analog-to-digital converter
(ADC).
"""

import math
from collections.abc import Iterator

from fdlink.campaign.coding_notes import coding_notes
from fdlink.campaign.relay_warm_up import slots_to_fill_relays
from fdlink.campaign.statistics import PointStatistics
from fdlink.campaign.traffic_notes import traffic_notes
from fdlink.scenario import Point, User
from fdlink.scenario.biases import warm_up_advice, warm_up_cause, warm_up_warning

# A queue takes about so many mean packet delays to fill.
_DELAYS_TO_FILL = 20
# Triggered reconfiguration takes about so many reconfigurations to settle.
_CYCLES_TO_SETTLE = 2
# A transient hardly shows in a trial that is so many times as long.
_LONG_TRIAL_RATIO = 10
# The queues that had no time to fill matter if they cause more than this share of all the packets' delay.
_UNFILLED_SHARE = 0.25
# The clipping or coarse rounding of an ADC can put the formula 25 dB out in a slot, so this share of the time
# moves its mean by 1 dB.
_ADC_ERROR_SHARE = 0.04
# An amplifier model that was fitted to a recording clips its input at the recording's peak. It may clip this
# share of the samples without a note. If that peak is 10 dB over the recording's mean power, OFDM reaches
# this share at an input power about 1.5 dB above that mean.
_MAX_LIMITED_SHARE = 1e-3

# The share of the time for which the self-interference must be under the threshold that is described below,
# to avoid a note. The column "si_ok_fraction" gives that share.
_MIN_SI_OK_FRACTION = 0.5
# The extended formula may exceed the measured SINR by this much without a note.
_MAX_FORMULA_GAP_DB = 1
# An oscillator's linewidth of this share of the subcarrier spacing moves 1 dB of each subcarrier's power
# onto its neighbours.
_WIDE_LINEWIDTH_SHARE = 0.25

# The threshold is the most self-interference allowed at the ADCs. "back_off" lowers the transmit power to
# meet it, and `design.margin_db` designs for a level that far below it.
OVER_THRESHOLD = (
    "The self-interference is over design.analog_threshold_dbm most of the time, and the rates include that "
    'time. Use more taps, set design.on_infeasible = "back_off" or design.margin_db, or reconfigure sooner.'
)
CUT_BLOCKS = (
    "An uncoded block ends with its slot, and coding.block_bits is more than a stream sends in one slot, "
    "so the BLER and the throughput are those of shorter blocks. Raise run.slot_symbols."
)
_RARE_CLIPPING = (
    "The ADCs clip the signal's rare peaks, and that error matters beside the noise. ul_sinr_hardware_db "
    "counts its mean power on each chain, and so may read low. Raise adc.backoff_db."
)
_COARSE_ADC = (
    "The signal spans only a few of the ADCs' steps, so their rounding error follows it. ul_sinr_hardware_db "
    "takes that error for white noise, and so may read low or high. Raise adc.bits or lower the full scale."
)
_TRACKER_FIT = (
    "ul_sinr_hardware_db counts the tracking canceller's fitting error as independent of the samples that it "
    "was fitted to, and so may read low. Here it is over 1 dB low. Rely on the measured SINR."
)
_OVERDRIVEN_AMPLIFIER = (
    "Over 0.1% of a TX chain's samples exceed the peak of the amplifier's recording. The model limits them "
    "to that peak, so its distortion there is a guess. Lower node.power_dbm, or raise amplifier.power_dbm."
)
_UNFILLED_QUEUES = "The queues had too little time to fill, so the delay and the throughput read low."
# A relay is a base station that queues an uplink user's bits, and sends them on to a downlink user in a
# second hop. The scheduler "max_weight" favours the longest queue.
_UNFILLED_RELAY = (
    "A relay's buffer was still filling, and max_weight neglects the second hop until it has, so the relayed "
    "throughput reads low."
)
_UNSETTLED_TRIGGER = (
    "The reconfiguration trigger had too little time to settle, which biases the design's age."
)


def cautions(point: Point, statistics: PointStatistics) -> Iterator[str]:
    """Yield the notes that a point's results call for, apart from those on the warm-up."""
    if statistics.estimate("si_ok_fraction").value < _MIN_SI_OK_FRACTION:
        yield OVER_THRESHOLD
    if _cuts_blocks(point, statistics):
        yield CUT_BLOCKS
    # These two columns are the shares of the uplink's time in which the ADCs clip rare peaks, and in which
    # the signal spans only a few of their steps.
    if _is_frequent(statistics, "rare_clipping_fraction"):
        yield _RARE_CLIPPING
    if _is_frequent(statistics, "coarse_adc_fraction"):
        yield _COARSE_ADC
    # This is the share of the transmitted samples that exceed the peak of the recording from which the power
    # amplifier's model was fitted.
    if statistics.estimate("amplifier_limit_fraction").value > _MAX_LIMITED_SHARE:
        yield _OVERDRIVEN_AMPLIFIER
    yield from _band_edge_notes(statistics)
    yield from _formula_gaps(point, statistics)
    yield from coding_notes(point, statistics)
    yield from traffic_notes(statistics)


def _is_frequent(statistics: PointStatistics, adc_column: str) -> bool:
    """Return True if an ADC error lasts long enough to move the formula's mean.

    adc_column: the column that gives the share of the uplink's time with that error.
    """
    affected_time, uplink_time = statistics.sums(adc_column)
    return affected_time > _ADC_ERROR_SHARE * uplink_time


def _band_edge_notes(statistics: PointStatistics) -> Iterator[str]:
    """Yield a note for each uncoded OFDM link that has most of its bit errors on the edges of its band."""
    for link, direction in (("dl", "downlink"), ("ul", "uplink")):
        on_edges, everywhere = statistics.sums(f"{link}_edge_error_fraction")
        if on_edges > everywhere / 2:
            yield (
                f"Most of the {direction}'s bit errors fall on the edges of its band, where the channel "
                "estimate is extrapolated from the pilots. The mean SINR hardly shows that, and adaptive "
                "modulation does not allow for it. Lower training.max_delay_s, or choose a coding.scheme."
            )


def _formula_gaps(point: Point, statistics: PointStatistics) -> Iterator[str]:
    """Yield a note where the extended formula is over the measured SINR, or under it for a known reason."""
    is_tracking = point.settings.digital_canceller.mode == "tracking"
    wide_linewidth_hz = _WIDE_LINEWIDTH_SHARE * point.settings.waveform.spacing_hz
    has_wide_linewidth = point.settings.oscillator.linewidth_hz >= wide_linewidth_hz
    for link in ("dl", "ul"):
        formula = f"{link}_sinr_hardware_db"  # the extended formula
        measured = f"{link}_sinr_measured_db"
        gap_db = statistics.estimate(formula).value - statistics.estimate(measured).value
        if link == "ul" and is_tracking and gap_db < -_MAX_FORMULA_GAP_DB:
            yield _TRACKER_FIT
        if has_wide_linewidth and gap_db < -_MAX_FORMULA_GAP_DB:
            yield (
                f"{measured} reads high, because it counts as signal the power that the phase noise moves to "
                f"other subcarriers. Rely on {formula} and the BER, or lower oscillator.linewidth_hz."
            )
        if not gap_db > _MAX_FORMULA_GAP_DB:
            continue

        reason = ""
        # The tracking canceller adapts during the data, from its own decisions on the uplink symbols.
        if link == "ul" and is_tracking:
            reason = ", because the formula leaves out the harm of the tracking canceller's wrong decisions"
        elif link == "ul" and statistics.estimate("adc_clip_fraction").value > 0:
            reason = ", because the formula is rough on the ADCs' rare clipping"
        elif link == "ul" and _is_frequent(statistics, "coarse_adc_fraction"):
            reason = ", because the formula takes the ADCs' coarse rounding for white noise"
        yield f"{measured} is over 1 dB under {formula}{reason}. Rely on the measured SINR."


def _cuts_blocks(point: Point, statistics: PointStatistics) -> bool:
    """Return True if an uncoded spatial stream sends fewer bits in a whole slot than one block holds."""
    settings = point.settings
    # The scheme is the channel code.
    if settings.coding.scheme != "none":
        return False
    for link in ("dl", "ul"):
        bits = statistics.sums(f"{link}_ber").denominator
        # The mean number of streams is the symbols sent on all streams, over the time spent sending.
        symbols = statistics.sums(f"{link}_streams").numerator
        if bits and bits / symbols * settings.run.slot_symbols < settings.coding.block_bits:
            return True
    return False


def needed_warm_up_slots(point: Point, statistics: PointStatistics) -> int:
    """Return the warm-up that a point's settings or its results call for, or 0 if it already has enough."""
    # This estimate comes from the settings alone, and is None if they need no longer warm-up.
    estimate = warm_up_advice(point.settings, point.cells, point.users)
    measured = _measured_warm_up(point, statistics)
    return max([estimate.slots if estimate else 0, *measured.values()])


def scenario_warnings(point: Point, statistics: PointStatistics, run_warm_up_slots: int) -> Iterator[str]:
    """Yield the point's warnings about its settings, with at most one piece of advice on the warm-up.

    The advice given when the scenario was loaded is an estimate from the settings alone. A cause that the
    results show takes its place. Either names `run_warm_up_slots`, the longest warm-up that any point needs,
    so that a run advises one value.
    """
    causes = list(_measured_warm_up(point, statistics))
    for warning in point.warnings:
        # This is None unless the warning is advice on the warm-up.
        estimated_cause = warm_up_cause(warning)
        if estimated_cause is None:
            yield warning
        elif not causes:
            causes = [estimated_cause]
    if causes:
        slots = max(run_warm_up_slots, needed_warm_up_slots(point, statistics))
        yield warm_up_warning(" ".join(causes), slots)


def _measured_warm_up(point: Point, statistics: PointStatistics) -> dict[str, int]:
    """Return what the results show to be unsettled, as sentences, with the warm-up slots that each needs."""
    if not statistics.trials:
        return {}
    settling_slots = {
        _UNFILLED_QUEUES: _slots_to_fill_queues(point, statistics),
        _UNFILLED_RELAY: slots_to_fill_relays(point, statistics),
        _UNSETTLED_TRIGGER: _slots_to_settle_trigger(point, statistics),
    }
    # These times are rough, so the advice doubles them.
    return {cause: _round_up(2 * slots) for cause, slots in settling_slots.items() if slots}


def _slots_to_fill_queues(point: Point, statistics: PointStatistics) -> float:
    """Return the slots that the slowest queue takes to fill, or 0 if the empty start hardly matters."""
    total_delay_s = 0.0
    unfilled_delay_s = 0.0
    longest_slots = 0.0
    for index, user in enumerate(point.users):
        summed_delay_s, packets = statistics.user_sums("delay_mean_s", index)
        if not packets:
            continue
        total_delay_s += summed_delay_s
        slots = _filling_s(user, summed_delay_s / packets) / point.settings.run.slot_s
        if _start_shows(point, slots):
            unfilled_delay_s += summed_delay_s
            longest_slots = max(longest_slots, slots)
    return longest_slots if unfilled_delay_s > _UNFILLED_SHARE * total_delay_s else 0.0


def _slots_to_settle_trigger(point: Point, statistics: PointStatistics) -> float:
    """Return the slots that triggered reconfiguration takes to settle, or 0 if its start hardly matters."""
    run = point.settings.run
    if point.settings.reconfiguration.policy != "triggered" or not run.warmup_slots:
        return 0.0
    triggers_per_slot = statistics.estimate("reconfigurations_per_s").value * run.slot_s
    if not triggers_per_slot > 0:
        return 0.0
    slots = _CYCLES_TO_SETTLE / triggers_per_slot
    return slots if _start_shows(point, slots) else 0.0


def _start_shows(point: Point, settling_slots: float) -> bool:
    """Return True if a transient outlasts the warm-up, and the trial is too short to hide it."""
    run = point.settings.run
    return run.warmup_slots < settling_slots and run.slots < _LONG_TRIAL_RATIO * settling_slots


def _filling_s(user: User, mean_delay_s: float) -> float:
    """Return the seconds that a user's queue takes to forget that it started empty.

    A queue that holds K packets takes longest at full load, as a random walk of about K² / π² arrivals. That
    bounds the time when the packets arrive at a steady rate.
    """
    filling_s = _DELAYS_TO_FILL * mean_delay_s
    # Other traffic comes in bursts or is relayed. `queue_packets` is the queue's capacity K.
    if user.traffic in ("poisson", "periodic") and user.packets_per_s > 0:
        arrivals = max(user.queue_packets, (user.queue_packets / math.pi) ** 2)
        return min(filling_s, arrivals / user.packets_per_s)
    return filling_s


def _round_up(slots: float) -> int:
    """Round up to 1, 2 or 5 times a power of ten, so that similar rows get the same advice.

    >>> _round_up(246), _round_up(20)
    (500, 20)
    """
    scale = 10 ** max(math.floor(math.log10(slots)), 0)
    return next(step * scale for step in (1, 2, 5, 10) if step * scale >= slots)
