"""The built-in schedulers. All but round robin serve the users with the largest weighted sum of rates.

A scheduler is a generator. It yields each `Grid` of candidates whose rates it wants, and is sent those back,
(downlinks, uplinks, users), in bit/s/Hz. It returns whom to serve.
"""

import math
from collections.abc import Callable, Generator
from dataclasses import dataclass
from functools import cached_property
from operator import attrgetter
from typing import NamedTuple, Protocol

import numpy as np

from fdlink.arrays import Integer, Real
from fdlink.link.configuration import Users
from fdlink.numerics.compiling import compiled_in_place
from fdlink.scenario.schema.network import Scheduler


class Served(NamedTuple):
    """A cell's users in one slot, each direction's in the order of the scenario. subband: in an X slot."""

    downlink: Users = ()
    uplink: Users = ()
    subband: bool = False

    @property
    def users(self) -> Users:
        return self.downlink + self.uplink

    @property
    def both_ways(self) -> bool:
        return bool(self.downlink and self.uplink)


@dataclass
class Grid:
    """Each set of downlink users with each set of uplink users. A side's sets are of one size."""

    downlinks: list[Users]
    uplinks: list[Users]

    @property
    def shape(self) -> tuple[int, int, int]:
        return len(self.downlinks), len(self.uplinks), len(self.downlinks[0]) + len(self.uplinks[0])

    @cached_property
    def users(self) -> Integer:
        """Each candidate's users, downlink first."""
        users = [user for down in self.downlinks for up in self.uplinks for user in down + up]
        return np.array(users, np.int64).reshape(self.shape)


class Backlog(Protocol):
    """What a cell knows of each user's traffic. `fdlink.CellView` says what these mean."""

    def queued_bits(self, user: int) -> int: ...
    def needed_bps_hz(self, user: int) -> float: ...
    def mean_bps_hz(self, user: int) -> float: ...
    def turn(self, user: int) -> int:
        """Its place in line. The lowest has waited longest."""


WEIGHTS: dict[str, Callable[[Backlog, int], float]] = {
    "max_rate": lambda backlog, user: 1.0,
    "proportional_fair": lambda backlog, user: 1 / max(backlog.mean_bps_hz(user), 1e-9),
    "max_weight": lambda backlog, user: backlog.queued_bits(user),
}
NOBODY: list[Users] = [()]


def expected_rates(grid: Grid) -> Generator[Grid, Real, Real]:
    """Users whose design would fall back on half duplex take turns."""
    rates = yield grid
    if np.isnan(rates).any():
        down, up = (yield Grid(grid.downlinks, NOBODY)), (yield Grid(NOBODY, grid.uplinks))
        alone = np.concatenate([down.repeat(up.shape[1], axis=1), up.repeat(len(down), axis=0)], axis=-1)
        rates = np.where(np.isnan(rates), alone / 2, rates)
    return rates


def choose_users(
    rules: Scheduler, backlog: Backlog, downlink: list[int], uplink: list[int], uplink_next: bool
) -> Generator[Grid, Real, Served]:
    """Among the users with something to send. In half duplex, a direction with none gives its turn up."""
    if rules.duplex == "half" and downlink and uplink:
        downlink, uplink = ([], uplink) if uplink_next else (downlink, [])
    if rules.policy == "round_robin":
        return (yield from _round_robin(rules, backlog, downlink, uplink, uplink_next))
    search = _Search(rules, backlog, downlink + uplink)
    if rules.duplex == "hybrid" and downlink and uplink:
        down, up = (yield from search.grow(downlink, [])), (yield from search.grow([], uplink))
        if rules.pairing == "joint":
            both = yield from search.grow(downlink, uplink)
        else:
            both = yield from search.best([Grid([down.served.downlink], [up.served.uplink])])
        return max(both, down, up, key=_WORTH).served
    if rules.pairing == "joint":
        return (yield from search.choose(downlink, uplink))
    return Served(
        (yield from search.choose(downlink, [])).downlink, (yield from search.choose([], uplink)).uplink
    )


class _Candidate(NamedTuple):
    """worth: the weighted sum of the rates that the queues can fill, and then, for ties, of all rates."""

    served: Served
    worth: tuple[float, float]


_WORTH = attrgetter("worth")


class _Search:
    """For the users with the largest weighted sum of rates, in one slot."""

    def __init__(self, rules: Scheduler, backlog: Backlog, users: list[int]) -> None:
        self._rules, weight = rules, WEIGHTS[rules.policy]
        self._weights, self._needed = np.zeros((2, max(users, default=0) + 1))
        self._weights[users] = [weight(backlog, user) for user in users]
        self._needed[users] = [backlog.needed_bps_hz(user) for user in users]

    def choose(self, downlink: list[int], uplink: list[int]) -> Generator[Grid, Real, Served]:
        """`grow`, which needs no rates where there is no choice."""
        if len(downlink) <= 1 and len(uplink) <= 1:
            return Served(tuple(downlink), tuple(uplink))
        return (yield from self.grow(downlink, uplink)).served

    def grow(self, downlink: list[int], uplink: list[int]) -> Generator[Grid, Real, _Candidate]:
        """Start with the best user each way, and add whoever raises the sum most, for as long as it rises."""
        chosen = yield from self.best(
            [Grid(one_more((), downlink) or NOBODY, one_more((), uplink) or NOBODY)]
        )
        while True:
            down, up, grids = chosen.served.downlink, chosen.served.uplink, []
            if len(down) < min(self._rules.downlink_users, len(downlink)):
                grids.append(Grid(one_more(down, downlink), [up]))
            if len(up) < min(self._rules.uplink_users, len(uplink)):
                grids.append(Grid([down], one_more(up, uplink)))
            if not grids or (larger := (yield from self.best(grids))).worth <= chosen.worth:
                served = Served(tuple(sorted(down)), tuple(sorted(up)))
                return _Candidate(served, chosen.worth)
            chosen = larger

    def best(self, grids: list[Grid]) -> Generator[Grid, Real, _Candidate]:
        winners = []
        for grid in grids:
            rates = yield from expected_rates(grid)
            row, column, worth = _worthiest(rates, grid.users, self._weights, self._needed)
            winners.append(_Candidate(Served(grid.downlinks[row], grid.uplinks[column]), worth))
        return max(winners, key=_WORTH)


@compiled_in_place
def _worthiest(
    rates: Real, users: Integer, weights: Real, needed: Real
) -> tuple[int, int, tuple[float, float]]:
    """The row and column of the first candidate in a grid that has the highest worth, and that worth."""
    found = 0, 0, (-math.inf, -math.inf)
    for row in range(rates.shape[0]):
        for column in range(rates.shape[1]):
            useful = spare = 0.0
            for place, user in enumerate(users[row, column]):
                useful += weights[user] * min(rates[row, column, place], needed[user])
                spare += weights[user] * rates[row, column, place]
            if (useful, spare) > found[2]:
                found = row, column, (useful, spare)
    return found


def one_more(chosen: Users, users: list[int]) -> list[Users]:
    """Each way to add one of these users.

    >>> one_more((2,), [1, 2, 3])
    [(2, 1), (2, 3)]
    """
    return [(*chosen, user) for user in users if user not in chosen]


def _round_robin(
    rules: Scheduler, backlog: Backlog, downlink: list[int], uplink: list[int], uplink_next: bool
) -> Generator[Grid, Real, Served]:
    """Those who have waited longest, each way. Hybrid serves both ways if that beats taking turns."""
    down, up = (
        tuple(sorted(sorted(users, key=backlog.turn)[:most]))
        for users, most in ((downlink, rules.downlink_users), (uplink, rules.uplink_users))
    )
    if rules.duplex != "hybrid" or not down or not up:
        return Served(down, up)
    needed = [backlog.needed_bps_hz(user) for user in down + up]
    alone = np.append((yield Grid([down], NOBODY)), (yield Grid(NOBODY, [up])))
    together = yield from expected_rates(Grid([down], [up]))
    if np.minimum(together, needed).sum() >= np.minimum(alone, needed).sum() / 2:
        return Served(down, up)
    return Served(uplink=up) if uplink_next else Served(downlink=down)
