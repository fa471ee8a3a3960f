"""The steps that send pilots. Each takes its time on the clock and leaves estimates with the cell."""

import math

import numpy as np

from fdlink.arrays import Complex
from fdlink.hardware.canceller import Canceller
from fdlink.linalg import no_columns
from fdlink.link.course import Course
from fdlink.link.pilots import Heard, hear_pilots
from fdlink.link.tuning import Emission
from fdlink.randomness import subkey
from fdlink.sim.cell import Cell
from fdlink.sim.clock import Process
from fdlink.units import from_db

_SILENT = np.zeros((0, 0), complex)


def hear(cell: Cell, emission: Emission, courses: list[Course]) -> Heard:
    cell.pilots_sent += 1
    return hear_pilots(courses, emission, cell.world.plan.hardware, subkey(cell.pilot_key, cell.pilots_sent))


def _send(cell: Cell, hearings: list[Emission], each: int, event: str) -> Process:
    """Send `each` pilots for every stream. Returns what was heard, for each of `hearings`: one signal,
    with different listeners. They are heard afterwards, when what the other cells sent meanwhile is known.
    """
    air, start, sent = cell.world.air, cell.world.clock.symbol, hearings[0]
    symbols = each * (sent.precoder.shape[1] + sent.uplink_precoder.shape[1])
    yield cell.spend(symbols, event, sent)
    return [hear(cell, emission, air.courses(emission, start, start + symbols)) for emission in hearings]


def _each_antenna(antennas: int, power: float) -> tuple[Complex, float]:
    """The precoder that gives each antenna a stream of its own, and their amplitude."""
    amplitude = math.sqrt(power / antennas)
    return np.diag(np.full(antennas, amplitude, complex)), amplitude


def learn_links(cell: Cell, downlinks: list[int], uplinks: list[int], event: str) -> Process:
    """The node sends link pilots, then each uplink user. Every downlink user listens to them all."""
    plan, node = cell.world.plan, cell.number
    each, taps_off = plan.settings.training.link_pilots, plan.designers[node].no_canceller
    if downlinks:
        precoder, amplitude = _each_antenna(plan.senders[node], plan.power[node])
        hearings = [Emission(node, user, None, 0, taps_off, precoder, _SILENT) for user in downlinks]
        for user, heard in zip(downlinks, (yield from _send(cell, hearings, each, event)), strict=True):
            cell.estimates[user, node] = heard.gains() / amplitude

    chains, quiet = plan.listeners[node], no_columns(plan.senders[node])
    for sender in uplinks:
        precoder, amplitude = _each_antenna(plan.senders[sender], plan.power[sender])
        listeners = [user for user in downlinks if cell.world.air.channels.exists(user, sender)]
        hearings = [Emission(node, None, sender, chains, taps_off, quiet, precoder)]
        hearings += [Emission(node, user, sender, 0, taps_off, quiet, precoder) for user in listeners]
        for radio, heard in zip(
            [node, *listeners], (yield from _send(cell, hearings, each, event)), strict=True
        ):
            cell.estimates[radio, sender] = heard.gains() / amplitude


def learn_residual(cell: Cell, canceller: Canceller, event: str) -> Process:
    """Pilots from each TX chain, turned down to suit the strongest RX chain, give H̃ and so H_kk."""
    world, node = cell.world, cell.number
    plan, training = world.plan, world.plan.settings.training
    level = plan.hardware.threshold if training.si_pilot_dbm is None else from_db(training.si_pilot_dbm)
    residual = world.air.channels.between(node, node).at(world.clock.symbol) + canceller.matrix
    strongest = float((abs(residual) ** 2).mean(axis=1).max())
    power = min(plan.power[node], level / strongest) if strongest else plan.power[node]
    precoder, amplitude = _each_antenna(plan.senders[node], power)
    heard = yield from hear_own(cell, canceller, precoder, event)
    cell.estimates[node, node] = heard.gains() / amplitude - canceller.matrix


def hear_own(cell: Cell, canceller: Canceller, precoder: Complex, event: str) -> Process:
    """The node listens to its own pilots through a precoder, with the uplink silent. Returns them."""
    plan, node = cell.world.plan, cell.number
    emission = Emission(node, None, None, plan.listeners[node], canceller, precoder, _SILENT)
    (heard,) = yield from _send(cell, [emission], plan.settings.training.si_pilots, event)
    return heard
