"""Warnings for settings whose results would be biased by how a Monte Carlo trial starts, or by a default.

These checks run on each point, one combination of the user's settings (keys), as the scenario file is loaded.
A trial lasts only `run.slots` slots, the scheduler's units of time, so its start matters.

A design is the analog canceller's taps, the precoders and the combiner of the node (the full-duplex base
station, which with its users forms a cell). It ages as the channels move. A reconfiguration estimates the
channels and designs again, and retuning is the part of it that sets the taps. `reconfiguration.policy` says
when that happens: after each coherence time, periodically, when a fall in the SINR triggers it, or never.

With `run.start = "fresh"` every trial begins just after a reconfiguration, when the design is at its best.
With "steady" it begins at a random place in the cycle of reconfigurations. A warm-up is some unmeasured slots
before the trial. Without one, the queues start empty, and the scheduler and link adaptation have no history.

`[reconfiguration]` also has `taps_period_s`, the shortest time between retunes, and `retune_s` and
`compute_s`, the times that retuning and computing a design take. `training.csi` is "pilots" if channels are
estimated from pilots. A user's direction is the downlink or the uplink, and a "full_buffer" user always has
data.

The trigger is the test for a fall in SINR under the policy "triggered". `scheduler.policy` is the rule that
picks the users of each slot. `coding.scheme` is "none" on an uncoded link, and `coding.cqi_delay_s` is the
age of the SINR reports that link adaptation uses. `[inter_node]` describes the channel from uplink to
downlink users. A script is a user's function that acts during a trial. In analytic mode results come from
formulas, whereas the mode "symbols" simulates the data.
"""

import math
from collections.abc import Iterator
from typing import NamedTuple

from fdlink.scenario import limits
from fdlink.scenario.patterns import allows_both_ways, has_hybrid_duplex, pattern_key, pattern_of
from fdlink.scenario.radios import Cell, Channel, User
from fdlink.scenario.schema.settings import Settings

# Every warning of a bias from the start names one of these remedies. The HTML report looks for them.
STEADY = 'run.start = "steady"'
WARM_UP = "run.warmup_slots"
# The words that separate a warning's cause from the number of slots that it recommends.
_WARM_UP_REMEDY = f" Set {WARM_UP} = "

_NEVER_RENEWED = (
    "The channels change, but the keys of [reconfiguration] never renew the design. Unless a script does, "
    f"there is no steady state, and the results hold only for the design ages that {WARM_UP} and run.slots "
    "give."
)
_SET_UP_ONCE = (
    "The node is set up only once, but every trial includes the time for that, and run.slots is too small to "
    f"hide it. Set {STEADY}."
)
# These warnings do not apply to a point whose script turns out to reconfigure the node.
SINGLE_DESIGN_WARNINGS = (_NEVER_RENEWED, _SET_UP_ONCE)

# A trial may contain this fraction more reconfigurations than the steady state would give it.
TOLERATED_EXCESS = 0.05
# In a trial of this many slots, the first training and link adaptation's settling hardly show.
LONG_TRIAL_SLOTS = 100
# In a trial of this many slots, the filling of the queues and the trigger's first cycle hardly show.
VERY_LONG_TRIAL_SLOTS = 1000

# The slots of warm-up that are recommended for the queues, the trigger and link adaptation to settle.
QUEUE_WARM_UP_SLOTS = 200
TRIGGER_WARM_UP_SLOTS = 100
ADAPTATION_WARM_UP_SLOTS = 20

# Proportional fair scheduling averages each user's throughput over `scheduler.fairness_slots`. A trial that
# lasts this many such averaging times needs no warm-up.
LONG_TRIAL_AVERAGING_TIMES = 10
# A shorter trial needs a warm-up of this many averaging times.
WARM_UP_AVERAGING_TIMES = 2

# A ratio of two times is treated as a whole number if it is this close to one.
ROUNDING_TOLERANCE = 1e-9


class NamedChannel(NamedTuple):
    """A channel, with the name of the section of the scenario that describes it, such as "uplink"."""

    table: str
    channel: Channel


class Cycles(NamedTuple):
    """The periods at which the node reconfigures, and whether channels change between two designs."""

    periods_s: list[float]
    design_ages: bool


class WarmUpAdvice(NamedTuple):
    """The warm-up that a point needs, as far as its keys tell, and a sentence that gives the cause."""

    slots: int
    cause: str


def warm_up_warning(cause: str, slots: int) -> str:
    """Return the warning that asks for this many slots of warm-up. `cause` is a full sentence."""
    return f"{cause}{_WARM_UP_REMEDY}{slots} or more."


def warm_up_cause(warning: str) -> str | None:
    """Return the cause from a warning that `warm_up_warning` wrote, or None for any other warning."""
    cause, remedy, _ = warning.partition(_WARM_UP_REMEDY)
    return cause if remedy else None


def bias_warnings(settings: Settings, cells: tuple[Cell, ...], users: tuple[User, ...]) -> Iterator[str]:
    """Yield a warning, with its remedy, for each bias that the keys of one point show.

    The advice on the warm-up is left to `warm_up_advice`, because all points of a scenario share one value.
    """
    # A cell's pattern has a letter for each slot, such as "DDDU" for three downlink slots and one uplink
    # slot. Without a pattern, every slot is alike, which the one letter F (full duplex) stands for.
    for cell in cells:
        patterns_in_trial = settings.run.slots / len(pattern_of(settings, cell))
        if settings.run.start == "fresh" and _has_partial_cycle(patterns_in_trial):
            yield (
                f"run.slots is not a multiple of the length of {pattern_key(cell)}, so the first slots of "
                f"the pattern count too often. Set {STEADY}."
            )
            break

    changing = _changing_channels(settings, cells, users)
    yield from _fresh_start_warnings(settings, [named.channel for named in changing])

    # A file's Doppler shifts take the place of the default coherence time.
    tables = [named.table for named in changing if not named.channel.has_doppler_from_file]
    fading_tables = list(dict.fromkeys(tables))
    if _inter_node_fades(settings, cells, users):
        fading_tables.append("inter_node")
    yield from _default_coherence_warnings(settings, fading_tables)


def warm_up_advice(
    settings: Settings, cells: tuple[Cell, ...], users: tuple[User, ...]
) -> WarmUpAdvice | None:
    """Return one piece of advice for all that starts with no history, with the longest warm-up needed."""
    changing = [named.channel for named in _changing_channels(settings, cells, users)]
    needs = {} if settings.run.warmup_slots else _cold_start_needs(settings, users, bool(changing))
    cycle_slots = _cycle_needing_warm_up(settings, cells, users, changing)
    if cycle_slots:
        needs["designs whose age depends on the scheduler's earlier choices"] = cycle_slots
    if not needs:
        return None
    cause = f"Each trial starts with {' and '.join(needs)}, and run.slots is too small to hide that bias."
    return WarmUpAdvice(max(needs.values()), cause)


def _is_full_duplex(settings: Settings, cells: tuple[Cell, ...], users: tuple[User, ...]) -> bool:
    """Return whether some slot can carry the downlink and the uplink at once."""
    return allows_both_ways(settings, cells) and len({user.direction for user in users}) > 1


def _users_compete(users: tuple[User, ...]) -> bool:
    """Return whether some cell has several users in one direction."""
    return len(users) > len({(user.cell, user.direction) for user in users})


def _has_queues(users: tuple[User, ...]) -> bool:
    """Return whether any user has packet traffic, and so a queue that starts empty."""
    return any(user.traffic != "full_buffer" for user in users)


def _changing_channels(
    settings: Settings, cells: tuple[Cell, ...], users: tuple[User, ...]
) -> list[NamedChannel]:
    """Return the users' channels, and the self-interference channels in use, that change in time."""
    channels = [NamedChannel(user.direction, user.channel) for user in users]
    if _is_full_duplex(settings, cells, users):
        channels += [NamedChannel("self_interference", cell.self_interference) for cell in cells]
    return [named for named in channels if named.channel.changes]


def _inter_node_fades(settings: Settings, cells: tuple[Cell, ...], users: tuple[User, ...]) -> bool:
    """Return whether a fading channel between users or cells, set in `[inter_node]`, carries interference."""
    table = settings.inter_node
    # A user is placed if it has a position, which then decides its path loss to the other users. A cell is
    # active if it is switched on.
    is_coupled = any(user.is_placed for user in users) or table.path_loss_db not in (None, math.inf)
    has_interferer = _is_full_duplex(settings, cells, users) or sum(cell.active for cell in cells) > 1
    return is_coupled and has_interferer and table.fading != "none"


def _period_s(settings: Settings) -> float:
    """Return the period of a periodic policy, or inf under any other."""
    reconfiguration = settings.reconfiguration
    if reconfiguration.policy == "periodic" and reconfiguration.period_s:
        return reconfiguration.period_s
    return math.inf


def _reconfiguration_cycles(settings: Settings, changing: list[Channel]) -> Cycles:
    """Return the cycles that the reconfiguration policy gives with these changing channels."""
    reconfiguration = settings.reconfiguration
    period_s = _period_s(settings)
    if reconfiguration.policy == "coherence":
        periods_s = [channel.coherence_s for channel in changing]
        # Jakes fading moves all the time, whereas block fading changes only as the node reconfigures.
        design_ages = any(channel.variation == "jakes" for channel in changing)
    else:
        periods_s = [period_s] if period_s < math.inf else []
        # A fading block that ends just as a period does leaves the design right throughout.
        design_ages = any(
            channel.variation == "jakes" or not _is_multiple(channel.coherence_s, period_s)
            for channel in changing
        )

    taps_period_s = reconfiguration.taps_period_s
    if periods_s and taps_period_s and taps_period_s < math.inf:
        return Cycles([*periods_s, taps_period_s], design_ages=bool(changing))
    return Cycles(periods_s, design_ages)


def _reconfiguring_takes_time(settings: Settings) -> bool:
    """Return whether pilots, retuning or computation take time from the data."""
    reconfiguration = settings.reconfiguration
    return settings.training.csi == "pilots" or reconfiguration.retune_s > 0 or reconfiguration.compute_s > 0


def _has_partial_cycle(cycles: float) -> bool:
    """Return whether a trial that lasts this many cycles starts markedly more of them than that."""
    return math.ceil(cycles - ROUNDING_TOLERANCE) > (1 + TOLERATED_EXCESS) * cycles


def _is_multiple(time_s: float, period_s: float) -> bool:
    """Return whether a time is one or more whole periods."""
    return time_s >= period_s and abs(time_s / period_s - round(time_s / period_s)) < ROUNDING_TOLERANCE


def _fresh_start_warnings(settings: Settings, changing: list[Channel]) -> Iterator[str]:
    """Warn where starting each trial on a new design biases the design's age or the training overhead."""
    run = settings.run
    cycles = _reconfiguration_cycles(settings, changing)
    if changing and not cycles.periods_s:
        if settings.reconfiguration.policy != "triggered":
            yield _NEVER_RENEWED
        return
    if run.start != "fresh":
        return

    takes_time = _reconfiguring_takes_time(settings)
    cycles_in_trial = [run.slots * run.slot_s / period_s for period_s in cycles.periods_s]
    if (takes_time or cycles.design_ages) and any(map(_has_partial_cycle, cycles_in_trial)):
        yield (
            "Each trial starts with a new design, and run.slots does not span a whole number of "
            f"reconfiguration cycles. That biases the design's age and the overhead. Set {STEADY}."
        )
    elif takes_time and not cycles.periods_s and not run.warmup_slots and run.slots < LONG_TRIAL_SLOTS:
        yield _SET_UP_ONCE


def _cold_start_needs(settings: Settings, users: tuple[User, ...], channels_change: bool) -> dict[str, int]:
    """Return words for each thing that starts from nothing, with the slots of warm-up that it needs."""
    slots = settings.run.slots
    scheduler = settings.scheduler
    needs = {}
    if slots < VERY_LONG_TRIAL_SLOTS and _has_queues(users):
        needs["empty queues"] = QUEUE_WARM_UP_SLOTS
    if slots < VERY_LONG_TRIAL_SLOTS and settings.reconfiguration.policy == "triggered" and channels_change:
        needs["a reconfiguration trigger that has not yet fired"] = TRIGGER_WARM_UP_SLOTS

    uses_history = scheduler.policy == "proportional_fair" and _users_compete(users)
    if uses_history and slots < LONG_TRIAL_AVERAGING_TIMES * scheduler.fairness_slots:
        needs["no history for the proportional fair scheduler"] = (
            WARM_UP_AVERAGING_TIMES * scheduler.fairness_slots
        )
    if slots < LONG_TRIAL_SLOTS and settings.coding.scheme != "none":
        needs["link adaptation that has not yet settled"] = ADAPTATION_WARM_UP_SLOTS

    # Link adaptation has no channel quality indicator (CQI) until the first report has arrived.
    # limits.SLOTS is the longest trial that is allowed.
    delay_slots = math.ceil(min(settings.coding.cqi_delay_s / settings.run.slot_s, limits.SLOTS))
    # An uncoded link adapts only its modulation, and in analytic mode it carries the Shannon rate instead.
    has_adaptive_modulation = any(user.modulation == "adaptive" for user in users)
    uses_cqi = settings.coding.scheme != "none" or (
        settings.run.mode == "symbols" and has_adaptive_modulation
    )
    # The wait for the first report hardly shows in a trial that is LONG_TRIAL_SLOTS times as long as it.
    if uses_cqi and slots < LONG_TRIAL_SLOTS * delay_slots:
        needs["no CQI report until coding.cqi_delay_s has passed"] = delay_slots + ADAPTATION_WARM_UP_SLOTS
    return needs


def _cycle_needing_warm_up(
    settings: Settings, cells: tuple[Cell, ...], users: tuple[User, ...], changing: list[Channel]
) -> int:
    """Return the slots of a reconfiguration cycle that only a warm-up can reproduce, or 0 if there is none.

    A steady start simulates a few slots from before the trial, without data, to recreate the designs in use.
    Their ages come out right under round robin, but not if the choice of users follows queues, throughputs
    or moving channels.
    """
    run = settings.run
    scheduler = settings.scheduler
    # Hybrid duplex chooses between full and half duplex in each slot, by their expected rates.
    follows_rates = has_hybrid_duplex(settings, cells) or (
        scheduler.policy != "round_robin" and _users_compete(users)
    )
    follows_history = scheduler.policy == "proportional_fair" and _users_compete(users)
    is_unpredictable = _has_queues(users) or follows_history or (follows_rates and bool(changing))
    if run.start != "steady" or not is_unpredictable:
        return 0

    cycles = _reconfiguration_cycles(settings, changing)
    slots = math.ceil(min(max(cycles.periods_s, default=0) / run.slot_s, limits.SLOTS) - ROUNDING_TOLERANCE)
    matters = cycles.design_ages or _reconfiguring_takes_time(settings)
    # A cycle needs no more warm-up if it fits in the present one or in one slot, or is tiny beside the trial.
    is_covered = slots <= max(run.warmup_slots, 1) or run.slots >= slots / TOLERATED_EXCESS
    return slots if matters and not is_covered else 0


def _default_coherence_warnings(settings: Settings, fading_tables: list[str]) -> Iterator[str]:
    """Warn where the default coherence time of one slot is unlikely to be what the user wants."""
    if settings.reconfiguration.policy != "coherence" and _period_s(settings) > settings.run.slot_s:
        harm = "while the design is held for longer"
    elif settings.waveform.is_ofdm and settings.training.csi == "pilots":
        harm = "and retraining takes most of an OFDM slot"
    else:
        return

    keys = [
        f"{table}.coherence_s"
        for table in fading_tables
        # `gives` says whether the user set any of these keys for that kind of channel.
        if not settings.gives(table, "coherence_s", "doppler_hz", "speed_kmh")
    ]
    if keys:
        verb = "is" if len(keys) == 1 else "are"
        yield (
            f"{' and '.join(keys)} {verb} left at the default of one slot, so the "
            f"channel changes in every slot, {harm}. Set coherence_s or doppler_hz. "
            "A coherence_s of inf keeps the channel constant."
        )
