"""The state of one cell: whom it serves, what it knows, and which settings it holds."""

import math
from dataclasses import dataclass

import numpy as np

from fdlink.arrays import Complex
from fdlink.channel.pace import Pace
from fdlink.design import Links
from fdlink.hardware.canceller import Canceller
from fdlink.link.equaliser import Refresh
from fdlink.link.tuning import Emission, Tuning
from fdlink.network.forecast import known_links
from fdlink.network.scene import Scene
from fdlink.sim.clock import Alarm, Moment
from fdlink.sim.world import World

Pair = tuple[int | None, int | None]  # the downlink user and the uplink user
NOBODY: Pair = (None, None)


@dataclass(slots=True)
class Span:
    """Data from `start` to before `end`, or to now while that is None. With no tuning the cell is idle.

    refreshed: where the pilots before it begin, if it has any.
    """

    tuning: Tuning | None
    refresh: Refresh | None
    start: int
    end: int | None = None
    refreshed: int | None = None


@dataclass(slots=True)
class TapState:
    """The taps as set. They are due again once the policy finds them stale, and `taps_period_s` allows.

    Taps placed for one downlink are also due for any other user, and when that channel changes.
    """

    canceller: Canceller
    set_at: int
    stale_at: float
    allowed_at: float
    downlink: int | None = None
    downlink_changes_at: float = math.inf

    def due(self, downlink: int | None, now: int) -> bool:
        if self.downlink is not None and (downlink != self.downlink or now >= self.downlink_changes_at):
            return True
        return now >= self.stale_at and now >= self.allowed_at


@dataclass(slots=True)
class Sketch(Tuning):
    """A design on a dry run. It knows only when it was made, and when and as which its taps were set."""

    taps_at: int = 0
    taps_index: int = 0


class Cell:
    """training: no data can flow, and the pair is kept. computing: new settings are on their way.

    tunings: by pair, for as long as the taps that they were designed on stay.
    estimates: by (receiver, sender), what pilots last showed.
    last_sent: the last slot that each user had while a design fell back on half duplex.
    watched: the paces that have a process, with their channels' names; None if the pair has no use for one.
    """

    def __init__(self, number: int, world: World) -> None:
        self.number, self.name, self.world = number, world.plan.names[number], world
        self.alarm = Alarm(world.clock)
        self.pair, self.slot, self.step_start = NOBODY, 0, 0
        self.last_sent: dict[int | None, int] = {}
        self.training = self.computing = self.sounding_due = False
        self.taps: TapState | None = None
        self.tunings: dict[Pair, Tuning] = {}
        self.estimates: dict[tuple[int, int], Complex] = {}
        self.watched: dict[Pace, list[str] | None] = {}
        self.spans: list[Span] = []
        self.reconfigurations = self.retunes = 0  # begun in this slot
        self.taps_set = self.pilots_sent = 0  # in the trial, to index their random numbers
        self.tap_key = world.key("taps", self.name)
        self.pilot_key = world.key("pilots", number) if world.plan.pilots else 0

    def known(self, receiver: int, sender: int) -> Complex:
        """A channel as the node knows it now. With pilots, one never sounded counts as zero."""
        plan = self.world.plan
        if not plan.pilots:
            return self.world.air.channels.between(receiver, sender).at(self.world.clock.symbol)
        estimate = self.estimates.get((receiver, sender))
        return (
            np.zeros((plan.listeners[receiver], plan.senders[sender]), complex)
            if estimate is None
            else estimate
        )

    def scene(self, pair: Pair) -> Scene:
        chains = 0 if pair[1] is None else self.world.plan.listeners[self.number]
        return self.world.air.scene((self.number, pair[0], pair[1], chains))

    def links(self, pair: Pair) -> Links:
        """What a design for a pair starts from."""
        if self.world.plan.pilots:
            return known_links(self.world.plan, self.number, *pair, self.known)
        return self.scene(pair).links(self.world.clock.symbol)

    def needs_design(self, now: int) -> bool:
        tuning = self.tunings.get(self.pair)
        return self.pair != NOBODY and not self.computing and (tuning is None or now >= tuning.expires)

    def in_force(self) -> Tuning | None:
        """The settings for this slot's data."""
        tuning = self.tunings.get(self.pair)
        return tuning.halves[self.turn()] if tuning and tuning.halves else tuning

    def turn(self) -> int:
        """The link that sends when a design falls back on half duplex: whose user has waited longer."""
        downlink, uplink = (self.last_sent.get(user, -1) for user in self.pair)
        return int(uplink < downlink) if uplink != downlink else self.world.trial % 2

    def stop_data(self, now: int) -> None:
        if self.spans and self.spans[-1].end is None:
            self.spans[-1].end = now

    def close_spans(self, now: int) -> list[tuple[Span, int]]:
        """End the slot's data, and return the spans that have any, each with its end."""
        self.stop_data(now)
        return [(span, span.end) for span in self.spans if span.end and span.end > span.start]

    def spend(self, symbols: int, event: str, emission: Emission | None = None) -> Moment:
        """A step of a reconfiguration that stops the data. The other cells hear its pilots, or silence."""
        world, self.step_start = self.world, self.world.clock.symbol
        self.note_event(self.step_start, self.step_start + symbols, event)
        if world.air.shared:
            world.air.radiate(self.number, emission, self.step_start)
        return world.clock.after(symbols)

    def note_event(self, start: float, end: float, event: str) -> None:
        if self.world.log:
            self.world.log.add(start, end, self.name, event)
