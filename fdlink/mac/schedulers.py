"""The built-in schedulers. All but round robin serve the users with the largest weighted sum of rates.

A scheduler is a generator. It yields each `Grid` of candidates whose rates it wants, and is sent those back,
(downlinks, uplinks, users), in bit/s/Hz. It returns the downlink users and the uplink users to serve.
"""

from collections.abc import Callable, Generator
from typing import NamedTuple, Protocol

import numpy as np

from fdlink.arrays import Integer, Real
from fdlink.link.configuration import Users
from fdlink.scenario.schema.network import Scheduler

Served = tuple[Users, Users]


class Grid(NamedTuple):
    """Each set of downlink users with each set of uplink users. A side's sets are of one size."""

    downlinks: list[Users]
    uplinks: list[Users]

    @property
    def shape(self) -> tuple[int, int, int]:
        return len(self.downlinks), len(self.uplinks), len(self.downlinks[0]) + len(self.uplinks[0])

    def users(self) -> Integer:
        """Each candidate's users, downlink first."""
        users, down = np.empty(self.shape, int), len(self.downlinks[0])
        users[..., :down], users[..., down:] = np.array(self.downlinks)[:, None], self.uplinks
        return users


class Backlog(Protocol):
    """What a cell knows of each user's traffic. `fdlink.CellView` says what these mean."""

    def queued_bits(self, user: int) -> int: ...
    def needed_bps_hz(self, user: int) -> float: ...
    def mean_bps_hz(self, user: int) -> float: ...
    def last_slot(self, user: int) -> int: ...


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
    terms = np.zeros((max(downlink + uplink, default=0) + 1, 2))
    for user in downlink + uplink:
        terms[user] = WEIGHTS[rules.policy](backlog, user), backlog.needed_bps_hz(user)

    def best(*grids: Grid) -> Generator[Grid, Real, Served]:
        """A user gains nothing from more rate than its queue can fill, so that only breaks ties."""
        if len(grids) == 1 and grids[0].shape[:2] == (1, 1):
            return grids[0].downlinks[0], grids[0].uplinks[0]
        winners = []
        for grid in grids:
            rates = yield from expected_rates(grid)
            weights, needed = np.moveaxis(terms[grid.users()], -1, 0)
            useful, spare = (
                (weights * each).sum(axis=-1).ravel() for each in (np.minimum(rates, needed), rates)
            )
            row, column = divmod(first := np.lexsort((-spare, -useful))[0], len(grid.uplinks))
            winners.append(((useful[first], spare[first]), (grid.downlinks[row], grid.uplinks[column])))
        return max(winners, key=lambda winner: winner[0])[1]

    both = Grid([(user,) for user in downlink] or NOBODY, [(user,) for user in uplink] or NOBODY)
    if not downlink or not uplink:
        return (yield from best(both))
    alone = Grid(both.downlinks, NOBODY), Grid(NOBODY, both.uplinks)
    if rules.pairing == "independent":
        both = Grid([(yield from best(alone[0]))[0]], [(yield from best(alone[1]))[1]])
    return (yield from best(both, *alone if rules.duplex == "hybrid" else ()))


def _round_robin(
    rules: Scheduler, backlog: Backlog, downlink: list[int], uplink: list[int], uplink_next: bool
) -> Generator[Grid, Real, Served]:
    """Whoever has waited longest, each way. Hybrid pairs them if that beats taking turns."""
    down, up = (tuple(sorted(users, key=backlog.last_slot)[:1]) for users in (downlink, uplink))
    if rules.duplex != "hybrid" or not down or not up:
        return down, up
    needed = [backlog.needed_bps_hz(user) for user in down + up]
    alone = np.append((yield Grid([down], NOBODY)), (yield Grid(NOBODY, [up])))
    together = yield from expected_rates(Grid([down], [up]))
    if np.minimum(together, needed).sum() >= np.minimum(alone, needed).sum() / 2:
        return down, up
    return ((), up) if uplink_next else (down, ())
