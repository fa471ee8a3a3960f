"""The steps of a design, each for a batch of problems: the taps, the precoders, and then the combiner."""

from collections.abc import Callable

import numpy as np

from fdlink.arrays import Complex, Integer
from fdlink.design.across_band import across_band
from fdlink.design.custom import custom_beams, custom_taps
from fdlink.design.exhaustive import exhaustive
from fdlink.design.greedy import greedy
from fdlink.design.matched import matched
from fdlink.design.multi_user import share
from fdlink.design.optimal import optimal
from fdlink.design.placements import columns, first_rows, largest, listed, rows
from fdlink.design.problem import Precoding, Problem, free_beams
from fdlink.design.reception import hardware_noise, mmse_combiner, own_leak, uplink_beams, white_downlink
from fdlink.design.subspace import subspace
from fdlink.design.sum_rate import sum_rate, without_uplink
from fdlink.design.thresholds import assess, back_off, unless_free
from fdlink.design.water_filling import water_fill
from fdlink.hardware.taps import Taps
from fdlink.numerics.algebra import padded, product, side_by_side
from fdlink.numerics.batches import choose, join, take

METHODS: dict[str, Callable[[Problem], Precoding]] = {
    "subspace": subspace,
    "null_space": subspace,
    "softnull": subspace,
    "optimal": optimal,
    "sum_rate": sum_rate,
}


def method(problem: Problem) -> Precoding:
    return METHODS[problem.rules.method](problem)


PLACEMENTS: dict[object, Callable[[Problem], Taps]] = {
    "first_rows": first_rows,
    "rows": rows,
    "columns": columns,
    "largest": largest,
    "greedy": greedy,
    "exhaustive": lambda problem: exhaustive(problem, method),
    "matched": lambda problem: matched(problem, method),
}
FOLLOW_DOWNLINK = ("exhaustive", "matched")


def set_taps(problem: Problem, keys: Integer) -> Taps:
    """Place the taps, and set them with the errors that each row's key stands for."""
    place = PLACEMENTS.get(problem.rules.placement, listed) if problem.taps else first_rows
    if problem.rules.design:
        found = [custom_taps(each) or place(each) for each in _one_by_one(problem)]
        taps = join([each._replace(beams=padded(each.beams, problem.si.shape[-1])) for each in found])
    else:
        taps = place(problem)
    return taps._replace(gains=problem.rules.hardware.tuner.realise(taps.gains, keys))


def precode(problem: Problem) -> Precoding:
    """V_k and V_m, for the residual H̃ as it is known. In half duplex they have the whole channel."""
    return across_band(problem, _on_each_subcarrier)


def _on_each_subcarrier(problem: Problem) -> Precoding:
    rules = problem.rules
    if not rules.downlinks:
        return free_beams(problem, np.zeros((*problem.si.shape[:2], 0, 0), complex), uplink_beams(problem))
    if not rules.uplinks:
        return free_beams(problem, _downlink_alone(problem), uplink_beams(problem))
    if rules.design:
        fixed = join([custom_beams(each, method) for each in _one_by_one(problem)])
        return (back_off if rules.backs_off else assess)(problem, fixed.precoder, fixed)
    beams = method(problem)
    if rules.backs_off and not beams.feasible.all():
        return choose(beams.feasible, beams, back_off(problem, beams.precoder))
    return beams


def _downlink_alone(problem: Problem) -> Complex:
    if len(problem.rules.downlinks) == 1:
        return water_fill(white_downlink(problem), problem.power, problem.rules.down)
    if problem.rules.method == "sum_rate":
        return without_uplink(problem)
    return share(problem, white_downlink(problem))


def combine(
    problem: Problem, beams: Precoding, leak: Complex | None, others: Complex
) -> tuple[Complex, Complex]:
    """U_k with unit-norm rows, and the columns for the hardware's errors that it allows for.

    leak: the node's own streams as pilots have shown them, or None to go by the channels as known.
    others: what comes from other cells. Both are (rows, subcarriers, M_k, any).
    """
    signal, own = product(problem.uplink, beams.uplink_precoder), own_leak(problem, beams.precoder)
    errors = hardware_noise(problem, own, side_by_side(signal, others))
    leak = own.linear if leak is None else leak
    gains = side_by_side(signal, leak[..., :0] if problem.rules.hardware.order else leak, others, errors)
    return unless_free(beams.combiner, mmse_combiner(gains, problem.noise, beams.uplink_precoder)), errors


def _one_by_one(problem: Problem) -> list[Problem]:
    return [take(problem, slice(row, row + 1)) for row in range(len(problem.si))]
