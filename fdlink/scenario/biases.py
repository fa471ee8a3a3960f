"""Scenarios whose figures would show how a trial starts, or a default that nobody chose."""

import math
from collections.abc import Iterator

from fdlink.scenario.radios import Cell, Channel, User
from fdlink.scenario.schema.settings import Settings

# Every warning of a bias from the start names one of these remedies. The report goes by that.
STEADY = 'run.start = "steady"'
WARM_UP = "run.warmup_slots"

TOLERATED = 0.05  # more reconfigurations than in steady state
# In trials of so many slots the start hardly shows: with a code or a first training, and with queues.
LONG_SLOTS, VERY_LONG_SLOTS = 100, 1000
_TIMING_KEYS = ("coherence_s", "doppler_hz", "speed_kmh")


def biases(settings: Settings, cells: tuple[Cell, ...], users: tuple[User, ...]) -> Iterator[str]:
    owned = [(user.direction, user.channel) for user in users]
    scheduler, run = settings.scheduler, settings.run
    duplex = scheduler.allows_both_ways and len({user.direction for user in users}) > 1
    if run.start == "fresh" and _is_uneven(run.slots / len(scheduler.pattern or "F")):
        yield f"A trial holds no whole number of scheduler.pattern, which favours its start. Add {STEADY}."
    owned += [("self_interference", cell.self_interference) for cell in cells if duplex]
    changing = [(table, channel) for table, channel in owned if channel.changes]
    yield from _fresh_start(settings, [channel for _, channel in changing])
    if not run.warmup_slots:
        yield from _cold_start(settings, users, bool(changing))
    tables = dict.fromkeys(table for table, _ in changing)
    placed = any(user.is_placed for user in users)
    between = placed or settings.inter_node.path_loss_db not in (None, math.inf)
    if between and (duplex or len(cells) > 1) and settings.inter_node.fading != "none":
        tables["inter_node"] = None
    yield from _redrawn(settings, [table for table in tables if not settings.gives(table, *_TIMING_KEYS)])


def _period_s(settings: Settings) -> float:
    timing = settings.reconfiguration
    return (timing.period_s or math.inf) if timing.policy == "periodic" else math.inf


def _fresh_start(settings: Settings, changing: list[Channel]) -> Iterator[str]:
    run, timing, period_s = settings.run, settings.reconfiguration, _period_s(settings)
    if timing.policy == "coherence":
        cycles = [channel.coherence_s for channel in changing]
        ages = any(channel.variation == "jakes" for channel in changing)
    else:
        cycles = [period_s] * (period_s < math.inf)
        ages = any(
            channel.variation == "jakes" or not _is_multiple(channel.coherence_s, period_s)
            for channel in changing
        )
    if cycles and timing.taps_period_s and timing.taps_period_s < math.inf:
        cycles, ages = [*cycles, timing.taps_period_s], bool(changing)
    costs = settings.training.csi == "pilots" or timing.retune_s or timing.compute_s

    if not cycles and changing:
        if timing.policy != "triggered":
            yield (
                "The channels change and the node never reconfigures, so there is no steady state. "
                f"The figures hold only for the ages that {WARM_UP} and run.slots give the settings."
            )
    elif run.start == "fresh":
        counts = [run.slots * run.slot_s / cycle for cycle in cycles]
        if (costs or ages) and any(map(_is_uneven, counts)):
            yield (
                "A trial starts on a new design and holds no whole number of the cycles between "
                f"reconfigurations, which biases the settings' age and the overhead. Add {STEADY}."
            )
        elif costs and not cycles and not run.warmup_slots and run.slots < LONG_SLOTS:
            yield f"The node is set up only once, but every short trial pays for that. Add {STEADY}."


def _is_uneven(cycles: float) -> bool:
    return math.ceil(cycles - 1e-9) > (1 + TOLERATED) * cycles


def _is_multiple(time_s: float, period_s: float) -> bool:
    return time_s >= period_s and abs(time_s / period_s - round(time_s / period_s)) < 1e-9


def _cold_start(settings: Settings, users: tuple[User, ...], changing: bool) -> Iterator[str]:
    """One warning for all that starts from nothing, with the longest warm-up that any of it needs."""
    slots, scheduler, cold = settings.run.slots, settings.scheduler, {}
    if slots < VERY_LONG_SLOTS and any(user.traffic != "full_buffer" for user in users):
        cold["empty queues"] = 200
    if slots < VERY_LONG_SLOTS and settings.reconfiguration.policy == "triggered" and changing:
        cold["a trigger that has yet to fire"] = 100
    rivals = len(users) > len({(user.cell, user.direction) for user in users})
    if scheduler.policy == "proportional_fair" and rivals and slots < 10 * scheduler.fairness_slots:
        cold["no history for proportional fair"] = math.ceil(2 * scheduler.fairness_slots)
    if slots < LONG_SLOTS and settings.coding.scheme != "none":
        cold["a coded link that has yet to settle"] = 20
    if cold:
        yield (
            f"A trial starts with {' and '.join(cold)}, which biases one this short. "
            f"Add {WARM_UP} = {max(cold.values())}."
        )


def _redrawn(settings: Settings, untimed: list[str]) -> Iterator[str]:
    if settings.reconfiguration.policy != "coherence" and _period_s(settings) > settings.run.slot_s:
        harm = "while the settings are held for longer"
    elif settings.waveform.is_ofdm and settings.training.csi == "pilots":
        harm = "and retraining takes most of an OFDM slot"
    else:
        return
    if untimed:
        keys = " and ".join(f"{table}.coherence_s" for table in untimed)
        yield (
            f"{keys} {'is' if len(untimed) == 1 else 'are'} left at the default of one slot, so the channel "
            f"changes in every slot, {harm}. Write coherence_s (inf holds it still) or doppler_hz."
        )
