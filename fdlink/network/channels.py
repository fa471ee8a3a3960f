"""Every channel of a trial, drawn when it is first read. One that nobody reads costs nothing."""

import math

import numpy as np

from fdlink.channel.fading import Fading, Snapshots, draw_fading, scattered_share
from fdlink.channel.pace import STILL, Pace, first_symbol
from fdlink.network.geometry import Geometry
from fdlink.network.plan import Plan
from fdlink.randomness import random_key
from fdlink.scenario import Channel
from fdlink.units import from_db

# Any channel can be drawn again from its key, so forgetting keeps memory flat and changes nothing.
_MOST_REMEMBERED = 2048
_SHARED = -1  # owns the keys of [inter_node], as a cell owns its self-interference and a user its link


class Channels:
    def __init__(self, plan: Plan, trial: int, notes: set[str]) -> None:
        self._trial, self._notes = trial, notes
        self._paces: dict[int, Pace] = {}  # once a change has been taken up
        self._first_plan = self._plan = plan
        self.geometry = Geometry(plan.point, plan.labels, trial)
        self._drawn: dict[tuple[int, int], Fading] = {}

    def adopt(self, plan: Plan, now: int) -> None:
        """Take up changed losses, positions and coherence times. Each fade carries on where it is."""
        for owner in (_SHARED, *range(len(plan.names))):
            self._paces[owner] = self._pace(owner).changed(
                _keys(plan, owner).coherence_s * plan.symbol_rate, now
            )
        self._plan, self.geometry = plan, Geometry(plan.point, plan.labels, self._trial)
        self._drawn.clear()

    def between(self, receiver: int, sender: int) -> Fading:
        """The channel from one radio to another; from a cell to itself, its self-interference."""
        fading = self._drawn.get((receiver, sender))
        if fading is None:
            if len(self._drawn) >= _MOST_REMEMBERED:
                self._drawn.clear()
            fading = self._drawn[receiver, sender] = self._draw(receiver, sender)
        return fading

    def between_cells(self) -> Pace:
        """The coherence times of every channel that joins two cells."""
        several = len(self._plan.point.cells) > 1
        return self._pace(_SHARED) if several and scattered_share(self._plan.point.inter_node) else STILL

    def exists(self, receiver: int, sender: int) -> bool:
        """Whether there is a channel at all. Nobody estimates one that the scenario removes."""
        measured = _keys(self._plan, self._owner(receiver, sender)).snapshots is not None
        return measured or self.mean_gain(receiver, sender) > 0

    def mean_gain(self, receiver: int, sender: int) -> float:
        """The mean power of one entry of a channel that is not read from a file."""
        owner = self._owner(receiver, sender)
        loss_db = _keys(self._plan, owner).path_loss_db
        if owner == _SHARED or loss_db is None:
            gain = self.geometry.gain(receiver, sender)
            if gain is not None:
                return gain
        return from_db(-loss_db) if loss_db is not None else 0.0

    def _owner(self, receiver: int, sender: int) -> int:
        cell, user = sorted((receiver, sender))
        own = cell == user or (user in self._plan.users and self._plan.users[user].cell == cell)
        return user if own else _SHARED

    def _pace(self, owner: int) -> Pace:
        return self._paces.get(owner) or self._first_plan.pace(_keys(self._first_plan, owner).coherence_s)

    def _draw(self, receiver: int, sender: int) -> Fading:
        plan, owner = self._plan, self._owner(receiver, sender)
        keys, shape = _keys(plan, owner), (plan.listeners[receiver], plan.senders[sender])
        if keys.snapshots is not None and (owner != _SHARED or min(receiver, sender) in plan.users):
            return self._play(keys, owner)
        gain = self.mean_gain(receiver, sender)
        if gain == 0:
            return Fading(np.zeros(shape, complex))
        key = random_key(plan.settings.seed, self._trial, plan.labels[receiver], plan.labels[sender])
        return draw_fading(keys, shape, gain, self._pace(owner), key)

    def _play(self, keys: Channel, owner: int) -> Fading:
        """A file's snapshots, from where the trial before this one ends."""
        snapshots, run = keys.snapshots, self._plan.settings.run
        assert snapshots is not None
        if len(snapshots) == 1:
            return Snapshots(snapshots, 0, STILL)
        period = _keys(self._first_plan, owner).coherence_s * run.symbol_rate_hz
        used = 1 if period == math.inf else max(first_symbol(run.slots * run.slot_symbols / period), 1)
        if self._trial and (self._trial + 1) * used > len(snapshots):
            self._notes.add(
                f"trials share snapshots, so they are not independent and the intervals are too tight: "
                f"a file holds {len(snapshots)} and each trial plays {used}"
            )
        return Snapshots(snapshots, self._trial * used, self._pace(owner))


def _keys(plan: Plan, owner: int) -> Channel:
    if owner == _SHARED:
        return plan.point.inter_node
    return plan.users[owner].channel if owner in plan.users else plan.point.cells[owner].self_interference
