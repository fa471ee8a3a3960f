"""The slots: open each one, let it run, then work out what its data came to."""

from collections import defaultdict

from fdlink.arrays import Real
from fdlink.link.ledger import CELL, DATA, DELIVERED, ELAPSED, RECONFIGURATIONS, RETUNES, blank_ledger
from fdlink.link.model import Burst
from fdlink.link.slot import carry_slot
from fdlink.link.steady import SteadySlots
from fdlink.link.symbols import SymbolSender
from fdlink.sim.cell import Cell
from fdlink.sim.changes import review
from fdlink.sim.clock import CLOSE, SCHEDULE, Process
from fdlink.sim.details import Details
from fdlink.sim.scheduling import Scheduler
from fdlink.sim.world import World


class Station:
    """A cell with what its slots need. ledger: the sum of its slots'. served: each user's slots."""

    def __init__(self, cell: Cell, scheduler: Scheduler) -> None:
        self.cell, self.scheduler = cell, scheduler
        self.ledger = blank_ledger()
        self.served: defaultdict[int, int] = defaultdict(int)
        plan, self.sender = cell.world.plan, None
        self._block_bits = plan.settings.coding.block_bits
        if plan.settings.run.mode == "symbols":
            key = cell.world.key("symbols", cell.number)
            self.sender = SymbolSender(plan.hardware, self._block_bits, plan.settings.run.slot_symbols, key)
        plain = plan.steady and not plan.hardware.order
        self._steady = SteadySlots(plan.hardware, self._block_bits, self.sender) if plain else None

    def close_slot(self, symbols: int, end: int) -> Real:
        """Send the slot's data in one go, and return its ledger. Nothing in a slot waits on its outcome."""
        cell, world, sender = self.cell, self.cell.world, self.sender
        ledger, bursts, data = blank_ledger(), [], 0
        for span, stop in cell.close_spans(end):
            data += stop - span.start
            if span.tuning:
                courses = world.air.courses(span.tuning.emission, span.start, stop)
                bursts.append(Burst(span.tuning, span.refresh, courses))

        flows = self.scheduler.flows
        steady = (
            len(bursts) == 1 and len(bursts[0].courses) == 1 and not (sender and sender.pictures is not None)
        )
        if not (steady and self._steady and self._steady.carry(bursts[0], flows, ledger)):
            carry_slot(bursts, flows, world.plan.hardware, self._block_bits, sender, ledger)
        for link, flow in flows.items():
            ledger[link, DELIVERED] = delivered = flow.queue.newly_delivered()
            self.scheduler.close_slot(flow.user, delivered / symbols)
            self.served[flow.user] += 1
        if (tuning := cell.tunings.get(cell.pair)) and tuning.halves:
            self.served[flows[1 - cell.turn()].user] -= 1
            cell.last_sent[cell.pair[cell.turn()]] = cell.slot

        self.enter_time(ledger, symbols, data)
        self.ledger += ledger
        return ledger

    def enter_time(self, ledger: Real, symbols: int, data: int) -> None:
        """Enter the time that has gone by, and the reconfigurations begun in it."""
        cell = self.cell
        ledger[CELL, ELAPSED], ledger[CELL, DATA] = symbols, data
        ledger[CELL, RECONFIGURATIONS], ledger[CELL, RETUNES] = cell.reconfigurations, cell.retunes
        cell.reconfigurations = cell.retunes = 0


def sending(world: World, stations: list[Station], slots: int) -> Process:
    clock, details, symbols = world.clock, Details(world), world.plan.settings.run.slot_symbols
    for slot in range(slots):
        start, end = slot * symbols, (slot + 1) * symbols
        yield clock.at(start, SCHEDULE)
        if world.wanted is not world.plan:
            for station in stations:
                review(station.cell, world.plan, world.wanted, start)
            world.plan = world.wanted
            world.air.adopt(world.plan, start)
        for station in stations:
            station.cell.slot = slot
            station.scheduler.open_slot(start, end)
            station.cell.alarm.ring()

        yield clock.at(end, CLOSE)
        detailed = slot < details.slots
        for station in stations:
            if detailed:
                details.before_slot(station.cell, station.sender)
            ledger = station.close_slot(symbols, end)
            if detailed:
                details.after_slot(station.cell, station.sender, start, ledger)
            station.cell.spans.clear()
        if world.air.shared:
            world.air.forget(
                min(station.cell.step_start if station.cell.training else end for station in stations)
            )
        if world.log:
            world.log.flush(end, last=slot + 1 == slots)
