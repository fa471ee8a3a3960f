"""The process that keeps a cell ready to send: sound the users, reconfigure, refresh the equalisers."""

from collections.abc import Callable

import numpy as np

from fdlink.link.equaliser import Refresh, refresh_from_pilots
from fdlink.link.flow import USUAL_BITS
from fdlink.link.ledger import decision_sinrs
from fdlink.link.model import Burst, model_slot
from fdlink.link.tuning import Tuning
from fdlink.sim.cell import NOBODY, Cell, Span
from fdlink.sim.clock import CHANGE, REFRESH, Process
from fdlink.sim.reconfiguration import reconfigure
from fdlink.sim.training import hear, learn_links


def controlling(cell: Cell, schedule: Callable[[], None]) -> Process:
    """schedule: gives the cell its pair, once a sounding has ended."""
    world, clock = cell.world, cell.world.clock
    while True:
        yield cell.alarm.wait()
        if cell.sounding_due:
            cell.training = True
            yield from learn_links(cell, *world.plan.members[cell.number], "sounding")
            cell.training = cell.sounding_due = False
            schedule()
        while cell.needs_design(clock.symbol):
            yield from reconfigure(cell)
        if world.air.shared:
            tuning = cell.in_force()
            world.air.announce(cell.number, tuning.emission if tuning else None)
            world.air.radiate(cell.number, tuning.emission if tuning else None, clock.symbol)
            yield clock.at(clock.symbol, REFRESH)
        _send_data(cell)


def _send_data(cell: Cell) -> None:
    """Have data flow on the settings in force, after a refresh if they have had none in this slot."""
    now, tuning = cell.world.clock.symbol, cell.in_force()
    last = cell.spans[-1] if cell.spans else None
    if last and last.tuning is tuning and (last.end is None or last.end == now):
        last.end = None
        return
    cell.stop_data(now)
    if last and last.tuning is tuning and last.end is not None and last.end >= last.start:
        cell.spans.append(Span(tuning, last.refresh, now))
    elif tuning:
        cell.spans.append(_refresh(cell, tuning, now))
    elif cell.pair == NOBODY:
        cell.spans.append(Span(None, None, now))


def _refresh(cell: Cell, tuning: Tuning, now: int) -> Span:
    """With perfect knowledge it is free, and its equalisers are worked out when the slot closes."""
    plan, refresh, pilots = cell.world.plan, None, 0
    streams = tuning.emission.precoder.shape[1] + len(tuning.combiner)
    if plan.pilots and streams:
        pilots = streams * plan.settings.training.slot_pilots
        course = cell.world.air.course(tuning.emission, now, pilots)
        refresh = refresh_from_pilots(hear(cell, tuning.emission, [course]), course, tuning, plan.hardware)
    if plan.triggered and streams and _has_fallen(cell, tuning, refresh):
        cell.tunings[cell.pair].expires = now + pilots
        if cell.taps and tuning.emission.canceller is cell.taps.canceller:
            cell.taps.stale_at = now
        cell.world.clock.at(now + pilots, CHANGE).callbacks.append(cell.alarm.ring)
    return Span(tuning, refresh, now + pilots, refreshed=now)


def _has_fallen(cell: Cell, tuning: Tuning, refresh: Refresh | None) -> bool:
    """Whether either receiver finds its SINR `trigger_loss_db` under its first with this design."""
    world, down = cell.world, tuning.emission.precoder.shape[1]
    if refresh:
        by_link = [refresh.sinrs[:down], refresh.sinrs[down:]]
    else:
        burst = Burst(tuning, None, [world.air.course(tuning.emission, world.clock.symbol, 1)])
        bits = np.full((2, max(down, len(tuning.combiner))), USUAL_BITS)
        powers = model_slot([burst], world.plan.hardware, bits).powers
        by_link = list(decision_sinrs(powers, world.plan.hardware.tracking))
    levels = [float(10 * np.log10(sinrs[sinrs > 0]).mean()) if sinrs.any() else -np.inf for sinrs in by_link]
    if tuning.fresh_db is None:
        tuning.fresh_db = levels
    loss = world.plan.settings.reconfiguration.trigger_loss_db
    return any(level < fresh - loss for level, fresh in zip(levels, tuning.fresh_db, strict=True))
