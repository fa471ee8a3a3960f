"""Where in the cycles of reconfiguration a trial starts, and the slots that it goes through."""

import math
from collections.abc import Iterator
from fractions import Fraction
from typing import NamedTuple

from fdlink.channel.coherence import Coherence
from fdlink.link.configuration import Configuration
from fdlink.numerics.randomness import random_key

_MOST_TURNS = 64  # slots after a reconfiguration falls due, in which the cell goes round its users
_MOST_STARTS = 2**20  # slots to draw from, unless a single cycle is longer


class Slot(NamedTuple):
    """number: negative before time 0. sends: false while the cell only comes by its settings."""

    number: int
    start: int
    end: int
    sends: bool


def cycles(configuration: Configuration) -> set[Coherence]:
    """The periods and coherence times that set off reconfigurations."""
    found = {configuration.period}
    if configuration.settings.reconfiguration.policy == "coherence":
        found = {
            configuration.changes(home, radio) for radio, home in enumerate(configuration.homes.tolist())
        }
        for cell, (downlink, uplink) in enumerate(configuration.members):
            found |= configuration.allocation(cell, tuple(downlink[:1]), tuple(uplink[:1])).layout.coherences
    return {cycle for cycle in found if cycle.period < math.inf}


def origin(configuration: Configuration, cycles: set[Coherence], trial: int) -> int:
    """The symbol of the clock that is a trial's time 0: with a steady start, a random slot boundary.

    It is drawn from the slots after which all repeats: the cycles, the pattern, and the channels' blocks.
    """
    settings, taps = configuration.settings, configuration.taps_period
    if settings.run.start != "steady":
        return 0
    blocks = [coherence for coherence in configuration.coherences if coherence.jumps]
    lengths = {each.period / settings.run.slot_symbols for each in (*cycles, *blocks, taps) if each}
    repeats = (Fraction(length).limit_denominator(1000).numerator for length in lengths - {math.inf})
    choices = math.lcm(len(settings.scheduler.pattern or "F"), *filter(None, repeats))
    most = min(max([_MOST_STARTS, *(math.ceil(length) for length in lengths - {math.inf})]), 2**40)
    return random_key(settings.seed, trial, "start") % min(choices, most) * settings.run.slot_symbols


def slots(configuration: Configuration, cycles: set[Coherence], origin: int) -> Iterator[Slot]:
    """With a steady start, the few in which each cycle last began. Then the warm-up, and those that count."""
    run, length = configuration.settings.run, configuration.settings.run.slot_symbols
    begin, starts = origin - run.warmup_slots * length, dict[int, int]()
    if run.start == "steady":
        pairs = max(max(len(downlink), 1) * max(len(uplink), 1) for downlink, uplink in configuration.members)
        rules = configuration.settings.scheduler
        turns = min(pairs * (len(rules.pattern or "F") if rules.duplex == "full" else 2), _MOST_TURNS)
        # Until each user has had its turn in a cycle, some still hold the settings of the one before.
        edges = {
            edge
            for now in (begin - 1, begin - 1 - (turns - 1) * length)
            for edge in _last_reconfigurations(configuration, cycles, now)
        }
        for edge in sorted(edges) or [begin - turns * length]:  # with no cycle, the node is set up once
            for slot in range(edge // length, min(edge // length + turns, begin // length)):
                starts.setdefault(slot, max(edge, slot * length))
    for number, slot in enumerate(sorted(starts), start=-run.warmup_slots - len(starts)):
        yield Slot(number, starts[slot], (slot + 1) * length, False)
    for number in range(-run.warmup_slots, run.slots):
        yield Slot(number, origin + number * length, origin + (number + 1) * length, True)


def _last_reconfigurations(configuration: Configuration, cycles: set[Coherence], now: int) -> Iterator[int]:
    """When each cycle last set one off, and the last that `taps_period_s` let retune."""
    yield from (int(cycle.edge(now, ahead=0)) for cycle in cycles)
    if (taps := configuration.taps_period) and taps.period < math.inf and cycles:
        allowed = taps.edge(now, ahead=0)
        for since in (allowed, taps.edge(allowed - 1, ahead=0)):
            if (first := min(cycle.edge(since - 1) for cycle in cycles)) <= now:
                yield int(first)
                return
