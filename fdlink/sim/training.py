"""The steps of training, which interrupt a cell's data: sending pilots, and silent waits.

A cell is one full-duplex base station, the node, and its users. Training is how it learns its channels. Link
pilots measure the channels to and from users. Other pilots measure the self-interference, from each transmit
(TX) chain or through each beam (column) of the precoder. The taps are the gains of the analog
self-interference canceller.

A cell's time-division duplex (TDD) pattern gives each slot, the scheduler's unit of time, a letter: D for
downlink only, S for downlink and then a silent guard, U for uplink only, F for full duplex, or X for full
duplex on separate sub-bands. A direction is "downlink" or "uplink", and `LETTERS` lists the letters under
which each may send. Pilots take their time from the slots of the direction that sends them. A step that
reaches a guard or a slot of the other direction pauses, and the base station resumes it later.

Each step is a generator that yields SimPy events, to wait on the clock of one Monte Carlo trial. Times are in
symbol periods, and the argument `event` is the step's name in the event log. The physics is deferred as
requests, which are executed later: `ChannelPilots` and `BeamPilots` for an estimate, `Retune` for the taps,
`Precode` for the precoders, and an emission for what other cells hear. An allocation says who sends and who
listens, and its layout gives the numbers of their chains and transmit antennas. `has_si` says whether the
node hears its own signal.

`Users` is a tuple of users' numbers, and `ActiveStreams` says of each spatial stream whether it is sent.
`allocate` makes an allocation, in which the node "listens" or does "both" if its argument `node` says so. The
channel estimator's `step_symbols` is the number of symbols needed for pilots from that many "antennas" or
"beams", and `own_signal` says that they measure the self-interference. `trial.inter_cell` tracks what the
cells hear of each other, and is None if there is only one cell. A `Phase` orders the events within one
instant, and `RECONFIGURE` is the one in which cells estimate channels and design precoders.
"""

import math
from collections.abc import Callable, Generator, Iterable
from functools import partial
from typing import Any, NamedTuple

import simpy

from fdlink.link.allocation import Allocation, allocate
from fdlink.link.configuration import Configuration, Users
from fdlink.scenario.patterns import LETTERS
from fdlink.sim.cell import CellState
from fdlink.sim.clock import Phase
from fdlink.sim.inter_cell import Emission
from fdlink.sim.requests.design import ActiveStreams, BeamPilotInputs, BeamPilots, Precode, Retune
from fdlink.sim.requests.emissions import BeamPilotEmission, ChannelPilotEmission
from fdlink.sim.requests.pilots import ChannelPilotInputs, ChannelPilots, PilotRequest


class Pause(NamedTuple):
    """Yielded by a step that must wait for a slot in which "downlink" or "uplink" may send."""

    direction: str


# A procedure of training is a SimPy process that may also yield a `Pause`.
Steps = Generator[simpy.Event | Pause, None, Any]


def occupy(
    cell: CellState, symbols: int, event: str, emission: Emission | None = None
) -> Iterable[simpy.Event]:
    """Begin a step, and return what to `yield from` until its end. Other cells hear `emission`, if any."""
    trial = cell.trial
    start = trial.clock.symbol
    cell.step_start = start
    if trial.log:
        trial.log.add(start, start + symbols, cell.name, event)
    if trial.inter_cell:
        trial.inter_cell.radiate(cell.index, emission, start)
    return trial.clock.until(start + symbols, Phase.RECONFIGURE)


def train_downlink(cell: CellState, downlink: Users, event: str) -> Steps:
    """Have the node send link pilots, which all these users hear at once. Return a list of the requests."""
    if not downlink:
        return []
    allocation = allocate(cell.trial.configuration, cell.index, downlink, uplink=())
    return [(yield from _channel_pilots(cell, allocation, None, event))]


def train_uplink(cell: CellState, uplink: Users, downlink: Users, event: str) -> Steps:
    """Have each uplink user send link pilots in turn. Return a list of the requests.

    The node hears them, and so does each of the `downlink` users that has a channel from the sender.
    """
    requests = []
    for sender in uplink:
        configuration = cell.trial.configuration
        # `exists` says whether the simulation has a channel between these two radios.
        listeners = tuple([user for user in downlink if configuration.exists(user, sender)])
        allocation = allocate(configuration, cell.index, listeners, (sender,), node="listens")
        requests.append((yield from _channel_pilots(cell, allocation, None, event)))
    return requests


def train_self_interference(cell: CellState, taps: Retune | None, event: str) -> Steps:
    """Have the node hear pilots from each of its TX chains, through the taps if given. Return the request."""
    allocation = allocate(cell.trial.configuration, cell.index, downlink=(), uplink=(), node="both")
    return _channel_pilots(cell, allocation, taps, event)


def train_beams(cell: CellState, precode: Precode, active: ActiveStreams) -> Steps:
    """Have the node hear pilots on its active downlink streams, through the precoder. Return the request."""
    trial = cell.trial
    allocation = precode.allocation
    symbols = trial.configuration.estimator.step_symbols(active.count(True), "beams", own_signal=True)
    inputs = BeamPilotInputs(symbols, active, precode)
    emit = partial(BeamPilotEmission, trial, precode) if trial.inter_cell else None
    return _send_pilots(cell, BeamPilots, allocation, inputs, "beam_pilots", emit)


def _channel_pilots(cell: CellState, allocation: Allocation, taps: Retune | None, event: str) -> Steps:
    """Send pilots from every transmit antenna of an allocation. Return the request."""
    trial = cell.trial
    layout = allocation.layout
    symbols = trial.configuration.estimator.step_symbols(
        layout.all_tx_antennas, "antennas", own_signal=layout.has_si
    )
    inputs = ChannelPilotInputs(symbols, taps)
    emit = partial(ChannelPilotEmission, trial, allocation, taps) if trial.inter_cell else None
    request = yield from _send_pilots(cell, ChannelPilots, allocation, inputs, event, emit)
    if cell.csi.is_needed:  # The scheduler keeps its own channel state information.
        cell.csi.new_pilots.append(request)
    return request


def _send_pilots(
    cell: CellState,
    kind: type[PilotRequest[Any, Any]],
    allocation: Allocation,
    inputs: BeamPilotInputs | ChannelPilotInputs,
    event: str,
    emit: Callable[[], Emission] | None,
) -> Steps:
    """Spend `inputs.symbols` on pilots, in slots in which their sender may send. Return their request.

    kind: the class of that request. It is created after the first unbroken part of the pilots, when it is
        known what the other cells sent meanwhile.
    emit: creates the request for what the other cells hear, if there are any.
    """
    trial = cell.trial
    direction = "downlink" if allocation.layout.tx_chains else "uplink"
    request = None
    remaining = inputs.symbols
    while remaining:
        start = trial.clock.symbol
        available = _symbols_available(trial.configuration, cell.index, direction, start)
        if not available:
            yield Pause(direction)
            continue
        part = remaining if remaining <= available else int(available)
        yield from occupy(cell, part, event, emit() if emit else None)
        if request is None:
            # The request treats the pilots as unbroken, and its last argument is when this first part ends.
            request = kind(trial, allocation, start, start + inputs.symbols, inputs, start + part)
        remaining -= part
    return request


def _symbols_available(configuration: Configuration, cell: int, direction: str, now: int) -> float:
    """Return for how many symbols from now a cell's pattern lets a direction send without a break."""
    pattern = configuration.patterns[cell]
    if pattern == "F":  # The cell has no TDD pattern.
        return math.inf
    slot_symbols = configuration.settings.run.slot_symbols
    first = now // slot_symbols
    for slot in range(first, first + len(pattern)):
        start = slot * slot_symbols
        letter = pattern[slot % len(pattern)]
        if letter not in LETTERS[direction]:
            return max(start - now, 0)
        if letter == "S" and configuration.settings.scheduler.guard_symbols:
            return max(configuration.sending_end(cell, start) - now, 0)
    return math.inf
