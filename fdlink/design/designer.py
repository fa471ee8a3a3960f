"""The steps of a reconfiguration, as one cell's settings ask for them."""

import math
from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import numpy as np

from fdlink.arrays import Complex, Integer
from fdlink.design import custom
from fdlink.design.exhaustive import exhaustive
from fdlink.design.matched import matched
from fdlink.design.methods import METHODS
from fdlink.design.modes import water_fill
from fdlink.design.placements import columns, first_rows, largest, listed, rows
from fdlink.design.problem import Beams, Links, Problem, Taps
from fdlink.design.reception import hardware_noise, mmse_combiner, own_leak, uplink_beams
from fdlink.design.rules import Rules
from fdlink.design.subspace import is_plain, subspace, usable_alphas
from fdlink.design.thresholds import assess, back_off
from fdlink.hardware.canceller import Canceller
from fdlink.linalg import no_columns
from fdlink.scenario import Cell, Settings
from fdlink.units import from_db

PLACEMENTS: dict[str, Callable[[Problem], Taps]] = {
    "first_rows": first_rows,
    "rows": rows,
    "columns": columns,
    "largest": largest,
    "exhaustive": exhaustive,
    "matched": matched,
}
FOLLOW_DOWNLINK = ("exhaustive", "matched")


class Recipe(NamedTuple):
    """The paper's own design, as numbers: fixed taps with uniform errors, open loop, one uplink antenna.

    pairs: of the taps. steps: of their attenuation and phase. alphas: the largest to try, and the smallest.
    """

    pairs: Integer
    steps: tuple[float, float]
    alphas: tuple[int, int]
    power: float
    threshold: float
    noise: float
    uplink_precoder: Complex


class Designer:
    """Chooses C_k, V_k, V_m and U_k for one cell. It keeps no state between calls.

    Every matrix given to it is complex128 and C-contiguous.
    """

    def __init__(
        self,
        settings: Settings,
        cell: Cell,
        design: custom.CustomDesign | None = None,
        objective: Callable[..., float] | None = None,
    ) -> None:
        rules = Rules.of(settings, cell, custom.checked_objective(objective) if objective else None)
        placement, threshold = settings.canceller.placement, from_db(settings.design.analog_threshold_dbm)
        self._rules = rules
        self._noise = from_db(cell.noise_dbm)
        # The fields of a Problem that follow those of Links, and never change.
        self._node = (from_db(cell.power_dbm), self._noise, threshold, cell.taps, rules)
        self._place = PLACEMENTS[placement] if isinstance(placement, str) else partial(listed, placement)
        whole_rows = placement == "first_rows" and cell.taps % cell.tx_antennas == 0
        self._fixed_taps = whole_rows or not isinstance(placement, str) or not cell.taps
        self._method = METHODS[rules.method]
        self._backs_off = settings.design.on_infeasible == "back_off"
        self._custom = design
        # Pilots measure the leak through the amplifiers. Perfect knowledge of the channels does not.
        self._models_leak = settings.training.csi == "perfect" and not rules.digital_order

        self.uses_taps = cell.taps > 0
        self.taps_follow_downlink = self.uses_taps and (design is not None or placement in FOLLOW_DOWNLINK)
        nothing = np.zeros((cell.rx_antennas, cell.tx_antennas), complex)
        self.no_canceller = Canceller(nothing, np.arange(0), rules.tuner.auxiliary)

    def recipe(self, links: Links) -> Recipe | None:
        """None unless the paper's own design is all that the steps below would do, for links of this size."""
        problem, rules, tuner = Problem(*links, *self._node), self._rules, self._rules.tuner
        alphas, open_loop = usable_alphas(problem)
        taps = self._fixed_taps and tuner.error == "uniform" and not tuner.auxiliary
        beams = self._method is subspace and open_loop and is_plain(problem) and links.uplink.shape[1] == 1
        if not (taps and beams) or self._custom or self._backs_off or rules.objective or rules.hardware_aware:
            return None
        return Recipe(
            self._place(problem).pairs if self.uses_taps else self.no_canceller.pairs,
            (tuner.attenuation_step, tuner.phase_step),
            (alphas[0], alphas[-1]),
            problem.power,
            problem.threshold,
            problem.noise,
            uplink_beams(problem),
        )

    def set_taps(self, links: Links, key: int, index: int) -> Canceller:
        """Place the taps, and set them with the errors that (key, index) stand for."""
        problem = Problem(*links, *self._node)
        if self.taps_follow_downlink and not len(links.downlink):
            taps = rows(problem)
        elif self._custom and (wanted := custom.propose(self._custom, problem).canceller) is not None:
            taps = custom.checked_taps(problem, wanted)
        else:
            taps = self._place(problem)
        canceller = self._rules.tuner.realise(taps.pairs, taps.target, key, index)
        if taps.matched_beams is None:
            return canceller
        return canceller._replace(matched_beams=taps.matched_beams)

    def precode(self, links: Links, canceller: Canceller, residual: Complex) -> Beams:
        """V_k and V_m, for the residual H̃ as it is known."""
        problem = Problem(*links, *self._node, canceller.matrix, residual, canceller.matched_beams)
        if not len(links.downlink):
            return self.one_way(links)
        if self._custom and (proposal := custom.propose(self._custom, problem)).has_beams:
            chosen = custom.checked_beams(problem, proposal, self._method)
            return (back_off if self._backs_off else assess)(problem, *chosen)
        beams = self._method(problem)
        return back_off(problem, beams.precoder) if self._backs_off and not beams.feasible else beams

    def one_way(self, links: Links) -> Beams:
        """Half duplex: water-filling over every direction, with no interference."""
        problem = Problem(*links, *self._node)
        precoder = no_columns(links.downlink.shape[1])
        if len(links.downlink):
            channel = links.downlink / math.sqrt(links.downlink_noise)
            precoder, _ = water_fill(channel, problem.power, len(channel))
        return Beams(precoder, uplink_beams(problem), feasible=True)

    def combine(
        self,
        links: Links,
        canceller: Canceller,
        residual: Complex,
        beams: Beams,
        leak: Complex,
        foreign: Complex,
    ) -> Complex:
        """U_k, (d_m, M_k), with unit-norm rows.

        leak: the node's own streams as they reach U_k, after any digital canceller. foreign: other cells'.
        Both are (M_k, any). A hardware-aware design adds the transmitter's faults and the ADC's noise.
        """
        if beams.combiner is not None:
            return beams.combiner
        if self._rules.hardware_aware:
            problem = Problem(*links, *self._node, canceller.matrix, residual)
            own = own_leak(problem, beams.precoder)
            others = np.hstack([links.uplink @ beams.uplink_precoder, foreign])
            foreign = np.hstack([foreign, hardware_noise(problem, own, others)])
            if self._models_leak:
                leak = own.linear
        return mmse_combiner(links.uplink, beams.uplink_precoder, self._noise, leak, foreign)
