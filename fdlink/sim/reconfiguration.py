"""A reconfiguration: train, retune, design, and wait for the result."""

import numpy as np

from fdlink.analysis.averages import gains_at
from fdlink.analysis.rates import capacity
from fdlink.arrays import Complex
from fdlink.channel.pace import first_symbol
from fdlink.design import Beams, Links
from fdlink.hardware.canceller import Canceller
from fdlink.linalg import covariance_root, product
from fdlink.link.digital import fit_to_channel, fit_to_samples
from fdlink.link.flow import USUAL_BITS
from fdlink.link.tuning import Emission, Tuning
from fdlink.network.forecast import known_links
from fdlink.sim.cell import Cell, Pair, TapState
from fdlink.sim.changes import outdated
from fdlink.sim.clock import LISTEN, Process
from fdlink.sim.policy import SELF_INTERFERENCE, expiry, paces
from fdlink.sim.training import hear_own, learn_links, learn_residual


def reconfigure(cell: Cell) -> Process:
    world, pair = cell.world, cell.pair
    clock, plan, start = world.clock, world.plan, world.clock.symbol
    downlink, uplink = pair
    duplex = downlink is not None and uplink is not None
    retune = (
        duplex and plan.designers[cell.number].uses_taps and (not cell.taps or cell.taps.due(downlink, start))
    )
    expires = expiry(plan, list(paces(cell, pair).values()), start)
    entry = world.log.add(start, None, cell.name, "reconfiguration") if world.log else None
    cell.reconfigurations += 1
    cell.training = True
    cell.stop_data(start)

    if plan.pilots:
        downlinks, uplinks = ([] if user is None else [user] for user in pair)
        yield from learn_links(cell, downlinks, uplinks, "link_pilots")
    if retune:
        yield from _retune(cell, pair, start)
    tuning = yield from (_design_duplex if duplex else _design_one_way)(cell, pair)
    tuning.expires = expires

    def install(_: object = None) -> None:
        if world.plan is not plan and outdated(plan, world.plan, cell.number, pair):
            tuning.expires = clock.symbol
        cell.tunings[pair], cell.computing = tuning, False
        cell.alarm.ring()
        if entry:
            entry.end = clock.symbol
        if clock.symbol - start >= plan.period.period:
            world.notes.add("a reconfiguration outlasts period_s, so the next one starts as soon as it ends")

    delay = first_symbol(plan.settings.reconfiguration.compute_s * plan.symbol_rate)
    if delay:
        cell.note_event(clock.symbol, clock.symbol + delay, "compute")
    if delay and pair in cell.tunings:  # the taps were left alone, so data flows on the old settings
        cell.computing = True
        clock.after(delay).callbacks.append(install)
    else:
        if delay:
            yield clock.after(delay)
        install()
    cell.training = False


def _retune(cell: Cell, pair: Pair, start: int) -> Process:
    world, designer = cell.world, cell.world.plan.designers[cell.number]
    clock, plan, used = world.clock, world.plan, paces(cell, pair)
    cell.tunings = {users: tuning for users, tuning in cell.tunings.items() if None in users}
    if plan.pilots:
        yield from learn_residual(cell, designer.no_canceller, "si_pilots")
    settling = first_symbol(plan.settings.reconfiguration.retune_s * plan.symbol_rate)
    cell.note_event(clock.symbol, clock.symbol + settling, "retune")
    cell.retunes += 1
    if settling:
        yield clock.after(settling)
    links = known_links(plan, cell.number, *pair, cell.known)
    canceller = designer.set_taps(links, cell.tap_key, cell.retunes - 1)
    allowed = plan.taps_period.next_edge(start) if plan.taps_period else 0
    cell.taps = TapState(canceller, expiry(plan, [used[SELF_INTERFERENCE]], start), allowed)
    if designer.taps_follow_downlink:
        cell.taps.downlink, cell.taps.downlink_changes_at = pair[0], used["downlink"].next_edge(start)


def _design_duplex(cell: Cell, pair: Pair) -> Process:
    world, node = cell.world, cell.number
    plan, designer = world.plan, world.plan.designers[node]
    canceller = cell.taps.canceller if cell.taps else designer.no_canceller
    if plan.pilots:
        yield from learn_residual(cell, canceller, "residual_pilots")
    links = known_links(plan, node, *pair, cell.known)
    residual = links.si + canceller.matrix
    beams = designer.precode(links, canceller, residual)
    if not beams.feasible and plan.settings.design.on_infeasible == "half_duplex":
        to_user = yield from _design_one_way(cell, (pair[0], None))
        from_user = yield from _design_one_way(cell, (None, pair[1]))
        return Tuning(to_user.emission, to_user.combiner, to_user.digital, 0, halves=(to_user, from_user))

    emission = Emission(node, *pair, len(residual), canceller, beams.precoder, beams.uplink_precoder)
    if world.air.shared:
        yield from _go_on_air(cell, emission)
    leak = digital = nothing = np.zeros((len(residual), 0), complex)
    order = plan.hardware.order
    if beams.precoder.size and plan.pilots:
        heard = yield from hear_own(cell, canceller, beams.precoder, "beam_pilots")
        leak = heard.gains()
        digital = fit_to_samples(heard.received, beams.precoder, heard.sent, order) if order else nothing
    elif beams.precoder.size:
        leak = product(residual, beams.precoder)
        if order:
            gains = gains_at(world.air.course(emission, world.clock.symbol, 1).gains, 0, -1.0)[
                : len(residual)
            ]
            digital = fit_to_channel(
                gains, beams.precoder, plan.bits[pair[0] or 0] or USUAL_BITS, plan.hardware
            )
    crowded = leak.shape[1] + beams.uplink_precoder.shape[1] > len(leak)
    if crowded and not order and plan.settings.design.method != "sum_rate":  # which weighs that cost itself
        _check_room(cell, links, beams, leak)
    combiner = _combine(cell, links, canceller, beams, nothing if order else leak)
    return Tuning(emission, combiner, digital, world.clock.symbol)


def _design_one_way(cell: Cell, pair: Pair) -> Process:
    world, node = cell.world, cell.number
    designer = world.plan.designers[node]
    links = known_links(world.plan, node, *pair, cell.known)
    beams, chains = designer.one_way(links), 0 if pair[1] is None else len(links.si)
    emission = Emission(node, *pair, chains, designer.no_canceller, beams.precoder, beams.uplink_precoder)
    if world.air.shared:
        yield from _go_on_air(cell, emission)
    nothing = np.zeros((chains, 0), complex)
    combiner = np.zeros((0, len(links.si)), complex)
    if chains:
        combiner = _combine(cell, links, designer.no_canceller, beams, nothing)
    return Tuning(emission, combiner, nothing, world.clock.symbol)


def _go_on_air(cell: Cell, emission: Emission) -> Process:
    """Let every cell that designs at this instant set its precoders, before any designs its combiner."""
    clock = cell.world.clock
    cell.world.air.radiate(cell.number, emission, clock.symbol)
    yield clock.at(clock.symbol, LISTEN)


def _combine(cell: Cell, links: Links, canceller: Canceller, beams: Beams, leak: Complex) -> Complex:
    world, node = cell.world, cell.number
    foreign = leak[:, :0].copy()
    if world.air.shared:
        now = world.clock.symbol
        foreign = world.air.foreign(node, world.air.interferers(node, now)[0], now)
    return world.plan.designers[node].combine(
        links, canceller, links.si + canceller.matrix, beams, leak, foreign
    )


def _check_room(cell: Cell, links: Links, beams: Beams, leak: Complex) -> None:
    """Warn when the combiner has too few dimensions to null the leak, and that halves the uplink's SINR."""
    noise, signal = cell.world.plan.noise[cell.number], product(links.uplink, beams.uplink_precoder)
    with_room = leak[:, : max(len(leak) - signal.shape[1], 0)].copy()
    rate, rate_with_room = (capacity(signal, covariance_root(noise, heard)) for heard in (leak, with_room))
    if rate < rate_with_room - signal.shape[1]:
        cell.world.notes.add(
            "the combiner has no room to null the residual (M_k − d_k < d_m), which costs the uplink: "
            "send fewer downlink streams, or use a digital canceller"
        )
