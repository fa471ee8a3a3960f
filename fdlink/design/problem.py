"""What a design is given, and what it chooses."""

import math
from dataclasses import replace
from typing import NamedTuple

from fdlink.arrays import Complex, Integer
from fdlink.design.rules import Rules
from fdlink.hardware.transmitter import Transmitter


class Links(NamedTuple):
    """What the node knows of the users it serves. Without a downlink user M_q is 0; likewise N_m.

    si: H_kk, (M_k, N_k). downlink: H_qk, (M_q, N_k). uplink: H_km, (M_k, N_m). inter_node: H_qm, (M_q, N_m).
    downlink_noise: σ_q², and uplink_power: P_m, in mW.
    bits: in a downlink symbol; the most there can be, if the modulation adapts.
    """

    si: Complex
    downlink: Complex
    uplink: Complex
    inter_node: Complex
    downlink_noise: float
    uplink_power: float
    bits: int


class Problem(NamedTuple):
    """One design problem, with the channels as the node knows them and powers in mW.

    si: H_kk, (M_k, N_k). downlink: H_qk, (M_q, N_k). uplink: H_km, (M_k, N_m). inter_node: H_qm, (M_q, N_m).
    downlink_noise: σ_q². uplink_power: P_m. bits: in a downlink symbol.
    power: P_k. noise: σ_k². threshold: λ_A. taps: how many taps, or auxiliary transmitters, there are.
    rules: the rest of the scenario's settings, for the built-in designs.
    canceller: C_k as realised, and residual: H̃, both (M_k, N_k). None until the taps are set.
    matched_beams: the directions, (N_k, d), that matched taps were set for.
    """

    si: Complex
    downlink: Complex
    uplink: Complex
    inter_node: Complex
    downlink_noise: float
    uplink_power: float
    bits: int
    power: float
    noise: float
    threshold: float
    taps: int
    rules: Rules
    # Not typed as optional: only placements meet None, and they read neither.
    canceller: Complex = None  # type: ignore[assignment]
    residual: Complex = None  # type: ignore[assignment]
    matched_beams: Complex | None = None


class Taps(NamedTuple):
    """A placement, before any tap error.

    pairs: the antenna pairs that get a tap, each as rx · N_k + tx.
    target: (M_k, N_k). A tap is set to minus its entry.
    matched_beams: (N_k, d), if the taps cancel only what is sent in these directions.
    """

    pairs: Integer
    target: Complex
    matched_beams: Complex | None = None


class Beams(NamedTuple):
    """The precoders, in √mW, with a column for each stream that has power.

    precoder: V_k, (N_k, d_k). uplink_precoder: V_m, (N_m, d_m).
    feasible: whether the thresholds hold, on the channels as known.
    load: the interference over its threshold, where that ratio is largest.
    combiner: U_k, if a custom design has fixed it.
    rate_bound: no precoder that meets the thresholds has a higher R_DL. NaN unless the method finds one.
    """

    precoder: Complex
    uplink_precoder: Complex
    feasible: bool
    load: float = 0.0
    combiner: Complex | None = None
    rate_bound: float = math.nan


def with_ideal_taps(problem: Problem, taps: Taps) -> Problem:
    """The problem that these taps would leave if they had no error, which nobody knows before it is set."""
    canceller = problem.rules.tuner.ideal(taps.pairs, taps.target).matrix
    return problem._replace(
        canceller=canceller, residual=problem.si + canceller, matched_beams=taps.matched_beams
    )


def with_ideal_transmitter(problem: Problem) -> Problem:
    """The problem without the transmitter's faults."""
    return problem._replace(rules=replace(problem.rules, transmitter=Transmitter()))
