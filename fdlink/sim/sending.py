"""The slots: open each one, let it run, then work out what its data came to."""

from collections import Counter

from fdlink.link import ledger as fields
from fdlink.link.ledger import CELL, blank_ledger
from fdlink.link.model import Burst
from fdlink.link.slot import carry_slot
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
        self.served: Counter[int] = Counter()
        plan, self.sender = cell.world.plan, None
        if plan.settings.run.mode == "symbols":
            sizes = plan.settings.coding.block_bits, plan.settings.run.slot_symbols
            self.sender = SymbolSender(plan.hardware, *sizes, cell.world.key("symbols", cell.number))
        self._counted = 0, 0

    def close_slot(self, start: int, end: int, details: Details) -> None:
        """Send the slot's data in one go. Nothing in a slot waits on its outcome, so this loses nothing."""
        cell, world, plan = self.cell, self.cell.world, self.cell.world.plan
        cell.stop_data(end)
        ledger, bursts, data = blank_ledger(), [], 0
        for span in cell.spans:
            stop = span.end or 0
            data += max(stop - span.start, 0)
            if span.tuning and stop > span.start:
                bursts.append(
                    Burst(
                        span.tuning, span.refresh, world.air.courses(span.tuning.emission, span.start, stop)
                    )
                )

        flows = {link: world.flow(user) for link, user in enumerate(cell.pair) if user is not None}
        before = {link: flow.queue.delivered_bits for link, flow in flows.items()}
        details.before_slot(cell, self.sender)
        carry_slot(bursts, flows, plan.hardware, plan.settings.coding.block_bits, self.sender, ledger)
        for link, user in enumerate(cell.pair):
            if user is not None:
                ledger[link, fields.DELIVERED] = delivered = flows[link].queue.delivered_bits - before[link]
                self.scheduler.close_slot(user, delivered / (end - start))
                self.served[user] += 1

        counted = cell.reconfigurations, cell.retunes
        new = counted[0] - self._counted[0], counted[1] - self._counted[1]
        ledger[CELL, fields.ELAPSED : fields.RETUNES + 1] = end - start, data, *new
        self.ledger += ledger
        self._counted = counted
        details.after_slot(cell, self.sender, start, ledger)
        cell.spans.clear()


def sending(world: World, stations: list[Station]) -> Process:
    clock, run, details = world.clock, world.plan.settings.run, Details(world)
    for slot in range(run.slots):
        start, end = slot * run.slot_symbols, (slot + 1) * run.slot_symbols
        yield clock.at(start, SCHEDULE)
        if world.wanted is not world.plan:
            for station in stations:
                review(station.cell, world.plan, world.wanted, start)
            world.plan = world.wanted
            world.air.adopt(world.plan, start)
        for station in stations:
            station.cell.slot = slot
            station.scheduler.open_slot()
            station.cell.alarm.ring()

        yield clock.at(end, CLOSE)
        for station in stations:
            station.close_slot(start, end, details)
        if world.air.shared:
            world.air.forget()
        if world.log:
            world.log.flush(end, last=slot + 1 == run.slots)
