"""A reconfiguration: train, retune, design, and wait for the result."""

from fdlink.channel.pace import STILL
from fdlink.link.tuning import Tuning
from fdlink.network.plan import Plan
from fdlink.sim.cell import Cell, Pair, TapState
from fdlink.sim.changes import outdated
from fdlink.sim.clock import Process
from fdlink.sim.designing import design_duplex, design_one_way, sketch
from fdlink.sim.log import Entry
from fdlink.sim.policy import expiry
from fdlink.sim.training import learn_links, learn_residual


def reconfigure(cell: Cell) -> Process:
    world, pair = cell.world, cell.pair
    clock, plan, start = world.clock, world.plan, world.clock.symbol
    entry = world.log.add(start, None, cell.name, "reconfiguration") if world.log else None
    expires = expiry(plan, cell.scene(pair).distinct_paces, start)
    cell.reconfigurations += 1
    cell.training = True
    cell.stop_data(start)

    if plan.pilots:
        downlinks, uplinks = ([] if user is None else [user] for user in pair)
        yield from learn_links(cell, downlinks, uplinks, "link_pilots")
    if None in pair:
        tuning = yield from design_one_way(cell, pair)
    else:
        designer, links = plan.designers[cell.number], None
        if designer.uses_taps and (not cell.taps or cell.taps.due(pair[0], start)):
            links = yield from _retune(cell, pair, start)
        canceller = cell.taps.canceller if cell.taps else designer.no_canceller
        if plan.pilots:
            yield from learn_residual(cell, canceller, "residual_pilots")
        if world.dry:
            tuning = sketch(cell, pair)
        else:
            links = cell.links(pair) if plan.pilots or links is None else links
            tuning = yield from design_duplex(cell, pair, links, canceller)
    tuning.expires = expires

    if plan.computing and pair in cell.tunings:  # the taps were left alone, so data flows on the old settings
        cell.note_event(clock.symbol, clock.symbol + plan.computing, "compute")
        cell.computing = True
        clock.after(plan.computing).callbacks.append(
            lambda _: _install(cell, pair, tuning, plan, start, entry)
        )
    else:
        if plan.computing:
            yield cell.spend(plan.computing, "compute")
        _install(cell, pair, tuning, plan, start, entry)
    cell.training = False


def _retune(cell: Cell, pair: Pair, start: int) -> Process:
    """Set the taps, and return the `Links` that they were placed on."""
    world, clock, plan = cell.world, cell.world.clock, cell.world.plan
    designer = plan.designers[cell.number]
    for users in list(cell.tunings):
        if None not in users:
            del cell.tunings[users]
    if plan.pilots:
        yield from learn_residual(cell, designer.no_canceller, "si_pilots")
    cell.retunes += 1
    if plan.settling:
        yield cell.spend(plan.settling, "retune")
    elif world.log:
        cell.note_event(clock.symbol, clock.symbol, "retune")

    plan, paces = world.plan, cell.scene(pair).paces  # an event may have changed them meanwhile
    links = None if world.dry else cell.links(pair)
    cell.taps = TapState(
        designer.set_taps(links, cell.tap_key, cell.taps_set) if links else designer.no_canceller,
        clock.symbol,
        expiry(plan, [paces.get("self_interference", STILL)], start),
        plan.taps_period.next_edge(start) if plan.taps_period else 0,
    )
    cell.taps_set += 1
    if designer.taps_follow_downlink:
        cell.taps.downlink = pair[0]
        cell.taps.downlink_changes_at = paces.get("downlink", STILL).next_edge(start)
    return links


def _install(cell: Cell, pair: Pair, tuning: Tuning, plan: Plan, start: int, entry: Entry | None) -> None:
    """Put in force what a reconfiguration has designed, which began at `start` under `plan`."""
    world, now = cell.world, cell.world.clock.symbol
    if world.plan is not plan and outdated(plan, world.plan, cell.number, pair):
        tuning.expires = now
    cell.tunings[pair] = tuning
    if cell.computing:
        cell.computing = False
        cell.alarm.ring()
    if entry:
        entry.end = now
    if now - start >= plan.period.period:
        world.notes.add("a reconfiguration outlasts period_s, so the next one starts as soon as it ends")
