"""Rows of result tables about single slots, which are the scheduler's units of time.

With the setting `run.record`, every slot gets a row of slots.csv. The first slots of each point (one point of
a parameter sweep) are also sampled for the plots of the HTML report. Their tables are "samples" (SINRs),
"constellations" (equalised symbols), "budget" (the self-interference after each stage of cancellation),
"budget_terms" (the same by cause), "spectrum" and "delay_profile" (that interference against frequency and
delay), "ageing" (its residual against the time since the beamformers were designed), "beams" (the patterns of
an antenna panel), "map" (positions) and "coupling" (each user's mean loss and interference). A `Sink` is a
function that takes a table's name and one row. budget_sampling.py chooses the slots of the two budgets, the
spectrum and the delay profile, from the whole length of the first trials.

A trial is one Monte Carlo realisation, and its slots have negative numbers during its warm-up. A cell is one
base station (the node) and its users, and a link is its downlink ("dl") or its uplink ("ul"). A slot's
transmissions are requests: they are computed later, many at once, as the rows of a batch (`Slots`) with one
layout of antennas and spatial streams. An observer that is attached to one is shown its batch. An interval is
consecutive data symbols under one design (analog canceller and beamformers), and a window is one OFDM symbol,
or a run of single-carrier symbols that are processed together.

A `ClosedSlot` is one cell's slot that has ended, with the users `served` and its `transmissions`. Each result
column is a ratio of two sums, which `trial_sums` collects and `listed_values` divides. In `Slots`,
`data.slot` is the row of each interval, and `bits` the bits per QAM symbol. `Signals` holds the `sent` and
the `equalised` symbols of some windows, and `ErrorCounts` the errors measured on them. `trial.log` exists
only with `run.record`, and time 0 is the end of the warm-up, the trial's unmeasured first slots.
"""

import math
from typing import Any, NamedTuple, Self

import numpy as np

from fdlink.arrays import Complex
from fdlink.channel.antenna_array import AntennaArray
from fdlink.columns.activity import TrialActivity
from fdlink.columns.summing import empty_sums, listed_values, sums_of, trial_sums, value_of
from fdlink.link.beam_patterns import beam_rows, designed_beams, port_rows
from fdlink.link.budget import residual_by_age
from fdlink.link.coupling import coupling_of
from fdlink.link.slots import Slots
from fdlink.link.transmit import Signals
from fdlink.qam import half_spacing
from fdlink.sim.budget_sampling import BudgetObserver, BudgetSample, is_full_duplex
from fdlink.sim.state import TrialState
from fdlink.sim.station import ClosedSlot
from fdlink.sim.totals import Sink, TableRow
from fdlink.waveform.modem import ErrorCounts

SAMPLED_SLOTS = 200  # of each point. If its first trial has fewer, the next trials supply the rest.
_CONSTELLATION_SLOTS = 4  # enough to outlast the first pilots, and to see both links in half duplex
_CONSTELLATION_POINTS = 500
# The table "coupling" covers a point's first trials, until it has this many trials or this many users.
_COUPLING_TRIALS = 200
_COUPLING_USERS = 50_000
_GOLDEN_RATIO = 0.618  # Its multiples, modulo 1, spread evenly.
_LEVEL_TOLERANCE = 1e-3  # in units of half the distance between neighbouring QAM points
# Each link's SINR by formula with ideal hardware, by formula with impairments such as amplifier distortion,
# and as measured.
_SINRS = tuple(f"{link}_sinr{kind}_db" for kind in ("", "_hardware", "_measured") for link in ("dl", "ul"))


class _Constellation(NamedTuple):
    """Some equalised symbols of one stream, and the bits per symbol that were sent."""

    bits: int
    points: list[complex]


class _SlotSampler:
    """An observer that collects the report's rows about one slot of the first cell that is switched on.

    number: the slot's among the sampled ones. constellations: by link, that of its lowest-numbered stream.
    beams: by link, the node's weights for its few lowest-numbered streams, (streams, ports), if the node has
    a panel (an antenna array). A port is the feed of one of its transmit or receive chains.
    """

    def __init__(self, number: int, wants_signals: bool) -> None:
        self._number = number
        self.wants_signals = wants_signals
        self.rows: list[TableRow] = []
        self.constellations: dict[str, _Constellation] = {}
        self.beams: dict[str, Complex] = {}

    def see_signals(self, slots: Slots, row: int, signals: Signals) -> None:
        """Keep some equalised symbols of each link's first stream."""
        first_streams = {}
        if slots.layout.downlink_streams:
            first_streams["dl"] = 0
        if slots.layout.uplink_streams:
            first_streams["ul"] = slots.layout.downlink_streams

        windows = np.flatnonzero(slots.data.slot[signals.signal_chain.windows.interval] == row)
        for link, stream in first_streams.items():
            bits, points = self.constellations.get(link, _Constellation(int(slots.bits[row, stream]), []))
            for window in windows:
                # With a channel code, a slot may also contain zeros and symbols of other QAM orders. The
                # wanted constellation's points are odd multiples of half its spacing.
                levels = signals.sent[window, stream].real / half_spacing(bits)
                is_own = abs(levels % 2 - 1) < _LEVEL_TOLERANCE
                room = _CONSTELLATION_POINTS - len(points)
                points += signals.equalised[window, stream][is_own][:room].tolist()
            if points:
                self.constellations[link] = _Constellation(bits, points)

    @classmethod
    def see_slots(cls, observers: dict[int, Self], slots: Slots, counts: ErrorCounts | None) -> None:
        """Add any beams, and the rows of "ageing" for each slot that is in full duplex throughout."""
        if slots.layout.configuration.settings.panel:
            for row, sampler in observers.items():
                sampler.beams = designed_beams(slots, row) | sampler.beams
        middle_intervals = {}
        for row, sampler in observers.items():
            if is_full_duplex(slots, row):
                intervals = np.flatnonzero(slots.data.slot == row)
                middle_intervals[sampler] = intervals[len(intervals) // 2]
        if not middle_intervals:
            return

        # The residual is read at each interval's end, and at an earlier fraction of its length that differs
        # from slot to slot.
        shares = np.array([(1, math.fmod(each._number * _GOLDEN_RATIO, 1) ** 2) for each in middle_intervals])
        ageing = residual_by_age(slots, np.array(list(middle_intervals.values())), shares)
        for sampler, rows in zip(middle_intervals, ageing, strict=True):
            sampler.rows += [TableRow("ageing", each) for each in rows]


class Details:
    """Looks on at the slots of one trial, and passes rows about them to `sink`.

    slots: the trial calls `before_slots` and `after_slot` only for slots with a lower number than this.
    """

    def __init__(self, trial: TrialState, sink: Sink) -> None:
        self._trial = trial
        self._sink = sink
        self._earlier_slots = trial.number * trial.configuration.settings.run.slots  # of the point
        self._budget = BudgetSample(trial)
        self.slots = math.inf if trial.log else max(SAMPLED_SLOTS - self._earlier_slots, self._budget.slots)
        self._links_drawn: set[str] = set()
        self._links_with_beams: set[str] = set()
        # The table "coupling" is written in slot 0, after any change of settings that is timed for time 0.
        if self._wants_coupling():
            self.slots = max(self.slots, 1)

    def before_slots(self, cells: list[ClosedSlot]) -> None:
        """Attach observers to a slot that has just closed in every cell, before its requests are executed."""
        closed = next((each for each in cells if not each.activity.switched_off), cells[0])
        number = self._earlier_slots + closed.slot.number
        if closed.slot.number < 0:
            return
        if closed.slot.number == 0 and self._wants_coupling():
            self._write_coupling()
        self._budget.observe(closed)
        if number < SAMPLED_SLOTS:
            wants_signals = self._trial.number == 0 and number < _CONSTELLATION_SLOTS
            for transmission in closed.transmissions:
                transmission.observers += (_SlotSampler(number, wants_signals),)

    def after_slot(self, closed: ClosedSlot) -> None:
        """Write the rows about one cell's slot, whose requests are done."""
        if closed.slot.number < 0:
            return
        number = self._earlier_slots + closed.slot.number
        if number == 0 and closed.cell == 0:
            self._write_map()
        is_sampled = number < SAMPLED_SLOTS
        if is_sampled or self._trial.log:
            self._write_columns(closed, is_sampled)
        for transmission in closed.transmissions:
            for observer in transmission.observers:
                if isinstance(observer, _SlotSampler):
                    self._write_samples(observer)
                    self._write_beams(observer)
                elif isinstance(observer, BudgetObserver):
                    for each in observer.rows:
                        self._sink(each.table, each.row)

    def _write_columns(self, closed: ClosedSlot, is_sampled: bool) -> None:
        """Write a slot's row of slots.csv if the run is recorded, and of samples.csv if it is sampled."""
        trial = self._trial
        configuration = self._trial.configuration
        sent = empty_sums()
        for transmission in closed.transmissions:
            own_sums, _ = transmission.columns()
            sent += own_sums
        row: dict[str, Any] = {
            "trial": trial.number,
            "time_s": (closed.slot.start - trial.warmup_end) / configuration.symbol_rate,
            "cell": configuration.names[closed.cell],
            "dl_user": ",".join(configuration.names[user] for user in closed.served.downlink),
            "ul_user": ",".join(configuration.names[user] for user in closed.served.uplink),
        }
        if trial.log:
            sums = trial_sums(TrialActivity(configuration, [closed.activity]), [sent])
            self._sink("slots", row | listed_values(sums))
        if is_sampled:
            # The numerator of the column of active streams is the slot's data symbols, summed over those
            # streams.
            row |= {f"{link}_symbols": sums_of(f"{link}_streams", sent).numerator for link in ("dl", "ul")}
            self._sink("samples", row | {name: value_of(name, sent) for name in _SINRS})

    def _write_samples(self, sampler: _SlotSampler) -> None:
        """Write a sampler's rows, and the first constellation of each link."""
        for each in sampler.rows:
            self._sink(each.table, each.row)
        for link in sorted(sampler.constellations.keys() - self._links_drawn):
            self._links_drawn.add(link)
            bits, points = sampler.constellations[link]
            for point in points:
                row = {"link": link, "bits": bits, "i": round(point.real, 4), "q": round(point.imag, 4)}
                self._sink("constellations", row)

    def _write_beams(self, sampler: _SlotSampler) -> None:
        """Write the patterns of each link's earliest beams in the first trial, and a single port's once."""
        panel = self._trial.configuration.settings.panel
        if panel is None or self._trial.number > 0:
            return
        array = AntennaArray.of_panel(panel)
        for link in sorted(sampler.beams.keys() - self._links_with_beams):
            rows = [] if self._links_with_beams else port_rows(array)
            rows += beam_rows(array, link, sampler.beams[link])
            self._links_with_beams.add(link)
            for row in rows:
                self._sink("beams", row)

    def _write_map(self) -> None:
        """Write the position of each radio that has one, if any user has."""
        # These are the settings at the start of the trial. `homes` gives each radio's cell.
        configuration = self._trial.configuration.at_trial_start
        users = configuration.users
        if not any(user.is_placed for user in users.values()):
            return
        # `media` returns the channels and positions of all the trials that run side by side.
        positions = (
            self._trial.media(configuration.without_powers_or_losses)
            .large_scale.positions[self._trial.index]
            .tolist()
        )
        for radio, (x_m, y_m) in enumerate(positions):
            if not math.isnan(x_m):
                row = {
                    "name": configuration.names[radio],
                    "kind": users[radio].direction if radio in users else "cell",
                    "cell": configuration.names[configuration.homes[radio]],
                    "x_m": x_m,
                    "y_m": y_m,
                }
                self._sink("map", row)

    def _wants_coupling(self) -> bool:
        """Return whether this trial has rows in the table "coupling"."""
        trial = self._trial
        users = trial.configuration.resolved_settings.users
        if trial.number >= _COUPLING_TRIALS or trial.number * len(users) >= _COUPLING_USERS:
            return False
        # The caller's own channel function, if there is one, replaces the losses that the positions give.
        return not trial.configuration.hooks.channel and any(user.is_placed for user in users)

    def _write_coupling(self) -> None:
        """Write the coupling loss and the geometry of each user that has a position, in the current slot.

        The coupling loss is the mean loss from the user's own node, with antenna gain. The geometry is the
        mean power from that node over that from all other nodes, at full power (3GPP TR 38.901, 7.8.1).
        """
        trial = self._trial
        configuration = trial.configuration
        coupling = coupling_of(
            configuration, trial.media(configuration.without_powers_or_losses).large_scale, trial.index
        )
        for radio, loss_db, geometry_db in zip(*(column.tolist() for column in coupling), strict=True):
            row = {
                "trial": trial.number,
                "user": configuration.names[radio],
                "coupling_loss_db": loss_db,
                "geometry_db": None if math.isnan(geometry_db) else geometry_db,
            }
            self._sink("coupling", row)
