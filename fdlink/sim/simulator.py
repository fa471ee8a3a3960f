"""One point of a scenario, ready to run any of its trials."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from fdlink.network.plan import Plan
from fdlink.scenario import Point
from fdlink.sim.accounts import as_vector, named_totals
from fdlink.sim.arrivals import Arrivals
from fdlink.sim.cell import Cell
from fdlink.sim.control import controlling
from fdlink.sim.details import detailed_slots
from fdlink.sim.hooks import Hooks
from fdlink.sim.replay import Replay, can_replay, is_worth_replaying
from fdlink.sim.scheduling import Scheduler
from fdlink.sim.script import Network, scripted_events, user_script
from fdlink.sim.sending import Station, sending
from fdlink.sim.totals import Sink, TrialResult
from fdlink.sim.world import World

_MOST_CHANGES = 256  # remembered, since every trial goes through the same events and each takes a validation
_SINGLE_PRECISION_DB = 125  # above the noise, where float32 costs 0.05 dB
_FINEST_ADC_BITS = 20  # whose own noise hides that rounding
_FEW_SYMBOLS = 50


class Simulator:
    """replay: None if every trial runs on the clock."""

    def __init__(self, point: Point, hooks: Hooks) -> None:
        self._hooks = hooks
        self._plan = Plan(point, hooks.design, hooks.objective)
        self._changed: dict[tuple[Plan, str], Plan] = {}
        self.replay = (
            Replay(self._plan) if can_replay(self._plan, hooks) and is_worth_replaying(self._plan) else None
        )

    def run_trial(self, trial: int, sink: Sink) -> TrialResult:
        slots, detailed = self._plan.settings.run.slots, detailed_slots(self._plan, trial)
        if not self.replay or detailed == slots:
            return _result(*self._on_the_clock(trial, sink, slots))
        if detailed:  # a replay gives no rows about single slots
            self._on_the_clock(trial, sink, detailed)
        world, stations = self._set_up(trial, sink)
        self.replay.play(stations[0])
        return _result(world, stations)

    def _set_up(self, trial: int, sink: Sink) -> tuple[World, list[Station]]:
        world = World(self._plan, trial, sink)
        cells = [Cell(number, world) for number in range(len(self._plan.point.cells))]
        return world, [Station(cell, Scheduler(cell, self._hooks.scheduler)) for cell in cells]

    def _on_the_clock(self, trial: int, sink: Sink, slots: int) -> tuple[World, list[Station]]:
        """Run a trial's processes through its first slots."""
        world, stations = self._set_up(trial, sink)
        clock = world.clock
        for station in stations:
            clock.process(controlling(station.cell, station.scheduler.choose))
        network = Network(world, Arrivals(world), self._change)
        if self._plan.settings.events:
            clock.process(scripted_events(world, network))
        if self._hooks.script:
            clock.process(user_script(self._hooks.script, network))
        clock.run(until=clock.process(sending(world, stations, slots)))
        return world, stations

    def _change(self, plan: Plan, changes: dict[str, Any]) -> Plan:
        key = plan, repr(changes)
        if key not in self._changed:
            if len(self._changed) >= _MOST_CHANGES:
                self._changed.clear()
            self._changed[key] = Plan(plan.point.changed(changes), self._hooks.design, self._hooks.objective)
        return self._changed[key]


def _result(world: World, stations: list[Station]) -> TrialResult:
    plan, rate = world.plan, world.plan.symbol_rate
    totals = named_totals([station.ledger for station in stations], rate)
    world.notes.update(_warnings(plan, totals))
    users = []
    delays: dict[tuple[int, float], int] = {}
    for index, (radio, user) in enumerate(plan.users.items()):
        queue, slots = world.queues[radio], (plan.settings.run.slots, stations[user.cell].served[radio])
        bits = queue.offered_bits, queue.delivered_bits, queue.dropped_bits, queue.queued_bits
        users.append(
            (totals["elapsed"] / rate, *slots, *bits, queue.delays.total(), queue.total_delay / rate)
        )
        for delay, packets in queue.delays.items():
            key = index, float(f"{delay / rate:.3g}")
            delays[key] = delays.get(key, 0) + packets
    return TrialResult(as_vector(totals), np.array(users, float), delays, frozenset(world.notes))


def _warnings(plan: Plan, totals: dict[str, float]) -> Iterator[str]:
    if not totals["data"]:
        yield "no data flows in a trial: training and retuning fill all the time between reconfigurations"
    levels = [totals[f"{link}_sinr_hardware_db"] / max(totals[f"{link}_symbols"], 1) for link in ("dl", "ul")]
    if plan.hardware.adc.bits > _FINEST_ADC_BITS and totals["si_symbols"]:
        levels.append(totals["si_dbm"] / totals["si_symbols"] - plan.point.cells[0].noise_dbm)
    if plan.settings.run.mode == "symbols" and max(levels) > _SINGLE_PRECISION_DB:
        yield (
            f"a signal is more than {_SINGLE_PRECISION_DB} dB above the noise, "
            "where rounding in the single-precision symbols lowers the measured SINR"
        )
    if plan.settings.run.mode == "symbols" and plan.settings.run.slot_symbols < _FEW_SYMBOLS:
        yield "measured SINRs read high, by about 2 dB divided by the data symbols in a slot"
