"""How candidates are ranked."""

from collections.abc import Iterable

from fdlink.design.problem import Beams, Problem
from fdlink.design.reception import downlink_rate, expected_combiner, own_leak, uplink_rate


def merit(problem: Problem, beams: Beams) -> tuple[bool, float]:
    """Feasible beams rank by the objective, and above the rest, which rank by how nearly they fit."""
    if not beams.feasible:
        return False, -beams.load
    rules, precoder, uplink_precoder = problem.rules, beams.precoder, beams.uplink_precoder
    if rules.objective is not None:
        combiner = expected_combiner(problem, own_leak(problem, precoder), uplink_precoder)
        return True, rules.objective(problem.canceller, precoder, combiner, problem)
    rate = downlink_rate(problem, precoder, uplink_precoder)
    if rules.method != "sum_rate":
        return True, rate
    weight = rules.downlink_weight
    return True, weight * rate + (1 - weight) * uplink_rate(problem, precoder, uplink_precoder)


def best(problem: Problem, candidates: Iterable[Beams]) -> Beams:
    """The first of the candidates with the most merit."""
    return max(candidates, key=lambda beams: merit(problem, beams))
