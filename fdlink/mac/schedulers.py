"""The built-in schedulers, which choose the users that a cell serves in a slot.

A cell is one full-duplex base station and its users, and a slot is the unit of time that is scheduled. The
two directions are the downlink and the uplink. Each base station and user has a radio number, and `Users` is
a tuple of such numbers. `Scheduler` holds the settings, from the scenario that describes the simulation. Its
`duplex` is "full", "half" (the directions take turns) or "hybrid" (in each slot, whichever gives the higher
sum of rates, as weighted below). With `pairing` set to "joint", downlink and uplink users are chosen
together, and otherwise each direction is chosen as if the other were silent. `downlink_users` and
`uplink_users` are the most users that one slot may serve, and `policy` names the scheduling rule.

Round robin serves those who have waited longest. The other policies maximise a weighted sum of rates,

    Σ over the served users u of weight(u) · min(rate(u), the rate that would empty u's queue)

with the weights of `WEIGHTS`. They search greedily: first the best user in each direction, and then one more
user at a time.

A scheduler cannot work out rates itself, because the simulator does that for many Monte Carlo trials at once.
So it is a Python generator, which pauses until the rates are ready. It yields a `Grid` of candidates, and is
sent their expected rates in bit/s/Hz, with the shape (downlink sets, uplink sets, users). In the end it
returns the users to serve.

A full buffer is a user that always has data. `compiled_in_place` has numba compile a loop that allocates no
array to machine code.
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
    """The radio numbers of the users that a cell serves in one slot, in ascending order.

    subband: whether each direction keeps to its own part of the band, as in sub-band full duplex.
    """

    downlink: Users = ()
    uplink: Users = ()
    subband: bool = False

    @property
    def users(self) -> Users:
        """All the users that are served, with those of the downlink first."""
        return self.downlink + self.uplink

    @property
    def both_ways(self) -> bool:
        """Whether the slot is full duplex."""
        return bool(self.downlink and self.uplink)


@dataclass
class Grid:
    """The candidates that pair each set of downlink users with each set of uplink users.

    All sets of one direction have the same number of users.
    """

    downlinks: list[Users]
    uplinks: list[Users]

    @property
    def shape(self) -> tuple[int, int, int]:
        """(downlink sets, uplink sets, users in a candidate)."""
        return len(self.downlinks), len(self.uplinks), len(self.downlinks[0]) + len(self.uplinks[0])

    @cached_property
    def users(self) -> Integer:
        """The users of each candidate, downlink first, with the grid's shape."""
        downlink_users = len(self.downlinks[0])
        users = np.empty(self.shape, np.int64)
        users[..., :downlink_users] = np.array(self.downlinks, np.int64)[:, None]
        users[..., downlink_users:] = self.uplinks
        return users


# The side of a grid for a direction that stays silent: one set, with no users in it.
NOBODY: list[Users] = [()]


class Backlog(Protocol):
    """What a cell knows of each user's traffic."""

    def queued_bits(self, user: int) -> int:
        """The bits in the user's queue. For a full buffer, this is the queue's capacity."""

    def needed_bps_hz(self, user: int) -> float:
        """The rate that would empty the user's queue in this slot. It is infinite for a full buffer."""

    def mean_bps_hz(self, user: int) -> float:
        """The user's recent mean throughput."""

    def turn(self, user: int) -> int:
        """The user's place in line. The user with the lowest has waited longest."""


_LOWEST_MEAN_BPS_HZ = 1e-9  # keeps the weight of a user that has had nothing finite

# Each policy's weight on a user's rate: equal, the inverse of its mean throughput, or its queue's length.
WEIGHTS: dict[str, Callable[[Backlog, int], float]] = {
    "max_rate": lambda backlog, user: 1.0,
    "proportional_fair": lambda backlog, user: 1 / max(backlog.mean_bps_hz(user), _LOWEST_MEAN_BPS_HZ),
    "max_weight": lambda backlog, user: backlog.queued_bits(user),
}


def choose_users(
    rules: Scheduler, backlog: Backlog, downlink: list[int], uplink: list[int], uplink_next: bool
) -> Generator[Grid, Real, Served]:
    """Choose whom to serve, among the downlink and uplink users that have something to send.

    uplink_next: whether it is the uplink's turn, if only one direction is served. A direction with nothing
        to send gives up its turn.
    """
    if rules.duplex == "half" and downlink and uplink:
        if uplink_next:
            downlink = []
        else:
            uplink = []
    if rules.policy == "round_robin":
        return (yield from _round_robin(rules, backlog, downlink, uplink, uplink_next))

    search = _GreedySearch(rules, backlog, downlink + uplink)
    if rules.duplex == "hybrid" and downlink and uplink:
        return (yield from _best_of_full_and_half_duplex(rules, search, downlink, uplink))
    if rules.pairing == "joint":
        return (yield from search.choose(downlink, uplink))
    downlink_only = yield from search.choose(downlink, [])
    uplink_only = yield from search.choose([], uplink)
    return Served(downlink_only.downlink, uplink_only.uplink)


def expected_rates(grid: Grid) -> Generator[Grid, Real, Real]:
    """Ask for the rates of a grid's candidates.

    The rates are NaN for a candidate that would fall back on half duplex, because no precoder keeps the
    self-interference low enough. Its two directions would take turns, so each user is given half the rate
    that it has with the other direction silent.
    """
    rates = yield grid
    falls_back = np.isnan(rates)
    if not np.count_nonzero(falls_back):
        return rates
    downlink_rates = yield Grid(grid.downlinks, NOBODY)
    uplink_rates = yield Grid(NOBODY, grid.uplinks)
    one_way_rates = np.concatenate(
        [downlink_rates.repeat(len(grid.uplinks), axis=1), uplink_rates.repeat(len(grid.downlinks), axis=0)],
        axis=-1,
    )
    return np.where(falls_back, one_way_rates / 2, rates)


def one_more(chosen: Users, users: list[int]) -> list[Users]:
    """List every set that adds one of `users` to those already chosen.

    >>> one_more((2,), [1, 2, 3])
    [(2, 1), (2, 3)]
    """
    return [(*chosen, user) for user in users if user not in chosen]


class _Candidate(NamedTuple):
    """A choice of users, and its utility.

    The utility is the weighted sum of the rates, each capped at the rate that would empty its user's queue,
    and then, to break ties, the weighted sum of the uncapped rates.
    """

    served: Served
    utility: tuple[float, float]


_UTILITY = attrgetter("utility")


class _GreedySearch:
    """The search for the users with the highest utility in one slot."""

    def __init__(self, rules: Scheduler, backlog: Backlog, users: list[int]) -> None:
        self._rules = rules
        weight = WEIGHTS[rules.policy]
        radios = max(users, default=0) + 1  # Both arrays are indexed by radio number.
        self._weights = np.zeros(radios)
        self._needed_rates = np.zeros(radios)
        for user in users:
            self._weights[user] = weight(backlog, user)
            self._needed_rates[user] = backlog.needed_bps_hz(user)

    def choose(self, downlink: list[int], uplink: list[int]) -> Generator[Grid, Real, Served]:
        """Return the users that `grow` finds, without asking for rates where there is no choice to make."""
        if len(downlink) <= 1 and len(uplink) <= 1:
            return Served(tuple(downlink), tuple(uplink))
        chosen = yield from self.grow(downlink, uplink)
        return chosen.served

    def grow(self, downlink: list[int], uplink: list[int]) -> Generator[Grid, Real, _Candidate]:
        """Start with the best pair of users, and add whoever raises the utility most, while it rises."""
        pairs = Grid(one_more((), downlink) or NOBODY, one_more((), uplink) or NOBODY)
        chosen = yield from self.best([pairs])
        while grids := self._extensions(chosen.served, downlink, uplink):
            larger = yield from self.best(grids)
            if larger.utility <= chosen.utility:
                break
            chosen = larger
        served = Served(tuple(sorted(chosen.served.downlink)), tuple(sorted(chosen.served.uplink)))
        return _Candidate(served, chosen.utility)

    def best(self, grids: list[Grid]) -> Generator[Grid, Real, _Candidate]:
        """Return the candidate with the highest utility in any of the grids. The first wins a tie."""
        winners = []
        for grid in grids:
            rates = yield from expected_rates(grid)
            row, column, utility = _highest_utility(rates, grid.users, self._weights, self._needed_rates)
            winners.append(_Candidate(Served(grid.downlinks[row], grid.uplinks[column]), utility))
        return max(winners, key=_UTILITY)

    def _extensions(self, chosen: Served, downlink: list[int], uplink: list[int]) -> list[Grid]:
        """List the candidates with one more user, as a grid for each direction that has room for one."""
        grids = []
        if len(chosen.downlink) < min(self._rules.downlink_users, len(downlink)):
            grids.append(Grid(one_more(chosen.downlink, downlink), [chosen.uplink]))
        if len(chosen.uplink) < min(self._rules.uplink_users, len(uplink)):
            grids.append(Grid([chosen.downlink], one_more(chosen.uplink, uplink)))
        return grids


@compiled_in_place
def _highest_utility(
    rates: Real, users: Integer, weights: Real, needed_rates: Real
) -> tuple[int, int, tuple[float, float]]:
    """Return the row and column of a grid's first candidate with the highest utility, and that utility.

    rates, users: with the grid's shape. weights, needed_rates: by radio number.
    """
    best_row = 0
    best_column = 0
    best_utility = (-math.inf, -math.inf)
    for row in range(rates.shape[0]):
        for column in range(rates.shape[1]):
            useful_sum = 0.0
            whole_sum = 0.0
            for place, user in enumerate(users[row, column]):
                rate = rates[row, column, place]
                useful_sum += weights[user] * min(rate, needed_rates[user])
                whole_sum += weights[user] * rate
            if (useful_sum, whole_sum) > best_utility:
                best_row = row
                best_column = column
                best_utility = (useful_sum, whole_sum)
    return best_row, best_column, best_utility


def _best_of_full_and_half_duplex(
    rules: Scheduler, search: _GreedySearch, downlink: list[int], uplink: list[int]
) -> Generator[Grid, Real, Served]:
    """Hybrid duplex: serve both directions or only one, whichever has the highest utility."""
    downlink_only = yield from search.grow(downlink, [])
    uplink_only = yield from search.grow([], uplink)
    if rules.pairing == "joint":
        both = yield from search.grow(downlink, uplink)
    else:
        both = yield from search.best([Grid([downlink_only.served.downlink], [uplink_only.served.uplink])])
    return max(both, downlink_only, uplink_only, key=_UTILITY).served


def _round_robin(
    rules: Scheduler, backlog: Backlog, downlink: list[int], uplink: list[int], uplink_next: bool
) -> Generator[Grid, Real, Served]:
    """Serve those who have waited longest. Hybrid duplex serves both ways if that beats taking turns."""
    next_downlink = _longest_waiting(backlog, downlink, rules.downlink_users)
    next_uplink = _longest_waiting(backlog, uplink, rules.uplink_users)
    both = Served(next_downlink, next_uplink)
    if rules.duplex != "hybrid" or not both.both_ways:
        return both

    downlink_rates = yield Grid([next_downlink], NOBODY)
    uplink_rates = yield Grid(NOBODY, [next_uplink])
    full_duplex_rates = yield from expected_rates(Grid([next_downlink], [next_uplink]))
    needed_rates = [backlog.needed_bps_hz(user) for user in both.users]
    taking_turns = np.minimum(np.append(downlink_rates, uplink_rates), needed_rates).sum() / 2
    if np.minimum(full_duplex_rates, needed_rates).sum() >= taking_turns:
        return both
    return Served(uplink=next_uplink) if uplink_next else Served(downlink=next_downlink)


def _longest_waiting(backlog: Backlog, users: list[int], count: int) -> Users:
    """Return up to `count` of the users that have waited longest, in ascending order of radio number."""
    in_line = sorted(users, key=backlog.turn)
    return tuple(sorted(in_line[:count]))
