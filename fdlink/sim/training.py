"""The steps that send pilots. Each takes its time on the clock and leaves estimates with the cell."""

import math

import numpy as np

from fdlink.arrays import Complex
from fdlink.hardware.canceller import Canceller
from fdlink.link.course import Course
from fdlink.link.pilots import Heard, hear_pilots
from fdlink.link.tuning import Emission
from fdlink.randomness import subkey
from fdlink.sim.cell import Cell
from fdlink.sim.clock import Process
from fdlink.units import from_db

_SILENT = np.zeros((0, 0), complex)


def hear(cell: Cell, emission: Emission, symbols: int) -> tuple[Heard, Course]:
    """Pilots that start now."""
    world = cell.world
    course = world.air.course(emission, world.clock.symbol, symbols)
    cell.pilots_sent += 1
    return hear_pilots(
        course, emission, world.plan.hardware, subkey(cell.pilot_key, cell.pilots_sent)
    ), course


def _spend(cell: Cell, symbols: int, event: str) -> Process:
    clock = cell.world.clock
    cell.note_event(clock.symbol, clock.symbol + symbols, event)
    yield clock.after(symbols)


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
        for user in downlinks:
            heard, _ = hear(
                cell, Emission(node, user, None, 0, taps_off, precoder, _SILENT), len(precoder) * each
            )
            cell.estimates[user, node] = heard.gains() / amplitude
        yield from _spend(cell, len(precoder) * each, event)

    chains, quiet = plan.listeners[node], np.zeros((plan.senders[node], 0), complex)
    for sender in uplinks:
        precoder, amplitude = _each_antenna(plan.senders[sender], plan.power[sender])
        listeners: list[int | None] = [
            user for user in downlinks if cell.world.air.channels.exists(user, sender)
        ]
        for listener in listeners or [None]:
            emission = Emission(node, listener, sender, chains, taps_off, quiet, precoder)
            gains = hear(cell, emission, len(precoder) * each)[0].gains() / amplitude
            cell.estimates[node, sender] = gains[:chains]
            if listener is not None:
                cell.estimates[listener, sender] = gains[chains:]
        yield from _spend(cell, len(precoder) * each, event)


def learn_residual(cell: Cell, canceller: Canceller, event: str) -> Process:
    """Pilots from each TX chain, turned down to suit the strongest RX chain. Returns the estimate of H̃."""
    world, node = cell.world, cell.number
    plan, training = world.plan, world.plan.settings.training
    level = plan.hardware.threshold if training.si_pilot_dbm is None else from_db(training.si_pilot_dbm)
    residual = world.air.channels.between(node, node).at(world.clock.symbol) + canceller.matrix
    strongest = float((abs(residual) ** 2).mean(axis=1).max())
    power = min(plan.power[node], level / strongest) if strongest else plan.power[node]
    precoder, amplitude = _each_antenna(plan.senders[node], power)
    heard = yield from hear_own(cell, canceller, precoder, event)
    estimate = heard.gains() / amplitude
    cell.estimates[node, node] = estimate - canceller.matrix
    return estimate


def hear_own(cell: Cell, canceller: Canceller, precoder: Complex, event: str) -> Process:
    """The node listens to its own pilots through a precoder, with the uplink silent. Returns them."""
    plan, node = cell.world.plan, cell.number
    symbols = precoder.shape[1] * plan.settings.training.si_pilots
    heard, _ = hear(
        cell, Emission(node, None, None, plan.listeners[node], canceller, precoder, _SILENT), symbols
    )
    yield from _spend(cell, symbols, event)
    return heard
