"""Choosing the slots whose link budget is saved, and collecting their rows of the result tables.

The link budget is the self-interference after each stage of cancellation. It is too costly to work out for
every slot (the scheduler's unit of time), so it comes from a sample of the first Monte Carlo trials. Evenly
spaced slots would fall in step with anything periodic: the renewal of the design (the canceller and
beamformers), a pattern of downlink and uplink slots, or a round-robin scheduler. So each sampled trial is cut
into equal stretches, and one slot is drawn at random from each: a stratified sample.

A sampled slot has a weight, the number of slots that it stands for, which makes weighted sums unbiased
(Horvitz and Thompson, JASA, 1952). The first trial's first full-duplex slot is always taken, so that even a
short run has a budget, and it stands only for itself. The choice depends on nothing but the seed, the trial's
number and its length, so it does not change with the number of trials or with how they are shared among
processes.

A transmission is data that one base station and its users send in a slot. Transmissions are computed later,
many at once, as the rows of a batch (`Slots`). An observer that is attached to a transmission is shown its
batch. An interval is consecutive data symbols under one design, and a piece is a part of one in which no
channel jumps or drifts far. An allocation is the set of users that a transmission serves, and its layout
gives the numbers of antennas and streams.
"""

import math
from collections import defaultdict
from typing import Self

import numpy as np

from fdlink.link.budget import delay_profile, interference_budget, spectrum
from fdlink.link.budget_terms import budget_terms
from fdlink.link.slots import Slots
from fdlink.link.transmit import Signals
from fdlink.numerics.randomness import uniform
from fdlink.sim.state import TrialState
from fdlink.sim.station import ClosedSlot
from fdlink.sim.totals import TableRow
from fdlink.waveform.modem import ErrorCounts

_DRAWS = 24  # The first trials are sampled until this many slots have been drawn from them in all.
_SLOTS_PER_DRAW = 8  # in a trial that is neither very short nor very long
_FEWEST_DRAWS = 3  # in a trial with at least that many slots
# At most this many first budgets come with the spectrum of the self-interference, which takes many rows.
_DRAWS_WITH_SPECTRUM = 4


def is_full_duplex(slots: Slots, row: int) -> bool:
    """Return whether one row of a batch has an uplink, and a downlink in every one of its intervals."""
    if not slots.layout.uplink_streams:
        return False
    downlink_subcarriers = slots.subcarriers_used[slots.data.slot == row, : slots.layout.downlink_streams]
    return bool(np.all(downlink_subcarriers.any(axis=1)))


class BudgetObserver:
    """An observer that collects the `rows` of one transmission's budget, which stands for `weight` slots."""

    wants_signals = False

    def __init__(self, weight: float, wants_spectrum: bool) -> None:
        self._weight = weight
        self._wants_spectrum = wants_spectrum
        self.rows: list[TableRow] = []

    def see_signals(self, slots: Slots, row: int, signals: Signals) -> None:
        """Ignore the symbols, which the budget does not need."""

    @classmethod
    def see_slots(cls, observers: dict[int, Self], slots: Slots, counts: ErrorCounts | None) -> None:
        """Give each observer of a full-duplex row its budget."""
        for row, observer in observers.items():
            if is_full_duplex(slots, row):
                observer._add_rows(slots, row, counts)

    def _add_rows(self, slots: Slots, row: int, counts: ErrorCounts | None) -> None:
        """Add the rows on what each stage of cancellation leaves.

        The table "budget" has the total self-interference, and "budget_terms" has each cause of interference
        and noise. Their column "weight" is the number of data symbols that the row stands for.
        """
        data_symbols = slots.pieces.symbols[slots.slot == row].sum()
        weight = {"weight": round(self._weight * float(data_symbols), 4)}
        totals_dbm = interference_budget(slots, row, counts)
        self.rows.append(TableRow("budget", totals_dbm | weight))
        for stage in budget_terms(slots, row, counts, totals_dbm):
            self.rows.append(TableRow("budget_terms", {**stage, **weight}))
        # `wideband` means OFDM.
        if slots.layout.rules.wideband and self._wants_spectrum:
            self.rows += [TableRow("spectrum", each) for each in spectrum(slots, row, counts)]
            self.rows += [TableRow("delay_profile", each) for each in delay_profile(slots, row)]


class BudgetSample:
    """The slots of one trial that get a budget. Only those with a lower number than `slots` can be chosen."""

    def __init__(self, trial: TrialState) -> None:
        trial_slots = trial.configuration.settings.run.slots
        draws = max(math.ceil(trial_slots / _SLOTS_PER_DRAW), _FEWEST_DRAWS)
        draws = min(draws, trial_slots, _DRAWS)
        # Trials are independent, so most of the very short ones can be passed over to keep a run quick.
        earlier_trials, passed_over = divmod(trial.number, math.ceil(_SLOTS_PER_DRAW / trial_slots))
        earlier_draws = earlier_trials * draws

        self._weights: dict[int, float] = defaultdict(float)  # by the slot's number
        self.slots = 0
        if earlier_draws < _DRAWS and not passed_over:
            self.slots = trial_slots
            key = trial.key("budget")  # This seeds random numbers that serve only this choice of slots.
            stretch = trial_slots / draws
            for draw in range(draws):
                self._weights[int((draw + uniform(key, draw)) * stretch)] += stretch
        self._awaits_first = trial.number == 0
        self._spectra_left = _DRAWS_WITH_SPECTRUM - earlier_draws

    def observe(self, closed: ClosedSlot) -> None:
        """Attach observers to the transmissions of a slot that has just ended, if it is in the sample."""
        layouts = [transmission.allocation.layout for transmission in closed.transmissions]
        if not any(layout.uplink_streams and layout.downlink_streams for layout in layouts):
            return
        weight = 1.0 if self._awaits_first else self._weights.get(closed.slot.number)
        self._awaits_first = False
        if not weight:
            return
        for transmission in closed.transmissions:
            transmission.observers += (BudgetObserver(weight, wants_spectrum=self._spectra_left > 0),)
        self._spectra_left -= 1
