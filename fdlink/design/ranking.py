"""How candidates are ranked."""

from typing import NamedTuple

import numpy as np

from fdlink.arrays import Real
from fdlink.design.custom import objective_values
from fdlink.design.problem import Precoding, Problem
from fdlink.design.reception import downlink_rates, own_leak, uplink_rates
from fdlink.numerics.batches import choose


class Ranked(NamedTuple):
    """Feasible beams rank by their merit, and above the rest, whose merit is how nearly they fit."""

    beams: Precoding
    merit: Real

    def first(self) -> int:
        """The best of the rows."""
        return int(np.lexsort((-self.merit, ~self.beams.feasible))[0])


def weighted(problem: Problem, downlink: Real, uplink: Real) -> Real:
    """The weighted sum of both links' rates, each (rows, users)."""
    weight = problem.rules.downlink_weight
    return weight * downlink.sum(axis=1) + (1 - weight) * uplink.sum(axis=1)


def ranked(problem: Problem, beams: Precoding) -> Ranked:
    """By a custom objective, by the weighted sum for `sum_rate`, and otherwise by R_DL."""
    if problem.rules.objective:
        merit = objective_values(problem, beams)
    else:
        downlink = downlink_rates(problem, beams.precoder, beams.uplink_precoder)
        merit = downlink.sum(axis=1)
        if problem.rules.method == "sum_rate":
            uplink = uplink_rates(problem, own_leak(problem, beams.precoder), beams.uplink_precoder)
            merit = weighted(problem, downlink, uplink)
    return Ranked(beams, np.where(beams.feasible, merit, -beams.load))


def better(holder: Ranked, rival: Ranked) -> Ranked:
    """In each row, the rival if it ranks higher."""
    level = rival.beams.feasible == holder.beams.feasible
    return choose(np.where(level, rival.merit > holder.merit, rival.beams.feasible), rival, holder)
