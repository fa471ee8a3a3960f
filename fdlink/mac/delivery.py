"""What a batch of slots delivers: adapt each stream, send or predict its symbols, and count the blocks.

The simulator calls `deliver` with a batch (`Slots`): many slots, the scheduler's units of time, that are
computed together. Each is one row of the arrays. They share a `Layout`, which gives the numbers of antennas
and of spatial streams, and which streams belong to which user. A `Flow` is what one user's link remembers
between slots, such as its queue of data. A block is a group of data bits that arrives or fails as a whole.

Link adaptation chooses each stream's modulation order (`Slots.bits`, in bits per QAM symbol), and on a coded
link its code rate. It uses the SINR in each of a slot's parts, which are equal spans of time. That SINR is
predicted from channel state information (CSI), and may reach the sender late, as a channel quality indicator
(CQI). The prediction uses a least-squares fit of how the SINR fell during earlier slots as the channels
drifted (ageing). Each flow keeps that fit as normal equations.

In analytic mode no symbols are sent. The outcome then follows from the extended formula (`Slots.extended`),
the closed-form SINR with the hardware's impairments.

A direction is the downlink or the uplink. `Slots.band_symbols` counts each stream's symbols in a slot,
and `Slots.data.estimate` is the receivers' channel estimate, or None without pilots. `Slots.modulate` sets
modulation orders, and returns True if that outdates the SINRs. `take` and
`join` select and concatenate the rows of a record of arrays.
"""

from collections.abc import Callable, Iterator
from functools import partial
from typing import NamedTuple

import numpy as np

from fdlink.arrays import Real
from fdlink.columns.sent_slots import SentSlots, SlotBlocks
from fdlink.link.layout import Layout
from fdlink.link.slots import Slots
from fdlink.link.time_averages import rates
from fdlink.link.transmit import Payload, Signals, transmit
from fdlink.mac.adaptation import best_orders
from fdlink.mac.cqi import CqiTiming, cqi_timing
from fdlink.mac.flow import Deliveries, Flow
from fdlink.mac.harq import BLOCK_COUNTS, INSTANT_FEEDBACK, CodedLink, FeedbackTiming
from fdlink.mac.sinr_prediction import (
    NORMAL_EQUATIONS,
    accumulate_equations,
    predicted_sinrs,
    slot_normal_equations,
)
from fdlink.numerics.batches import join, take
from fdlink.waveform.modem import ErrorCounts

# An observer of the signals as they are sent. It gets their slots, and the batch's row of the first of those.
Watch = Callable[[Slots, int, Signals], None]


class Outcome(NamedTuple):
    """What became of a batch's data.

    sent: the slots with their error counts, from which the columns of the result tables are computed.
    deliveries: the bits and blocks that arrived, which are taken off the users' queues.
    """

    sent: SentSlots
    deliveries: Deliveries


class _UserSlot(NamedTuple):
    """One user in one slot: the slot's row in the batch, the user's place in the layout, and its streams."""

    row: int
    user: int
    streams: slice
    flow: Flow

    @property
    def link(self) -> CodedLink:
        """The user's coded link. Only a coded flow has one."""
        assert self.flow.coded is not None
        return self.flow.coded


def deliver(slots: Slots, flows: list[list[Flow]], watch: Watch | None) -> Outcome:
    """Send a batch of slots. This sets the modulation orders of `slots`, and advances the flows.

    flows: those of each slot's users, in the layout's order. A flow's slots must come in the order of time.
    """
    layout = slots.layout
    # The layout `adapts` if it is coded or any stream's modulation is adaptive. Otherwise no flow is needed.
    users = [
        _UserSlot(row, user, streams, flow)
        for row, own in enumerate(flows if layout.adapts else [])
        for user, (flow, streams) in enumerate(zip(own, layout.user_streams, strict=True))
    ]
    normal_equations = _learn_ageing(slots, users)
    if not layout.is_coded:
        _adapt_uncoded(slots, users, normal_equations)
        return _send_uncoded(slots, watch)
    return _adapt_and_send_coded(slots, users, normal_equations, watch)


def _learn_ageing(slots: Slots, users: list[_UserSlot]) -> Real:
    """Update each flow's model of how its SINR falls. Return the model as it stood before each slot."""
    before = np.zeros((*slots.bits.shape, *NORMAL_EQUATIONS))
    if not (users and slots.data.estimate and slots.layout.channels_vary_continuously):
        return before
    added = slot_normal_equations(slots)
    for row, _, streams, flow in users:
        accumulate_equations(flow.normal_equations, added, row, streams.start, streams.stop, before)
    return before


def _directions(layout: Layout) -> list[slice]:
    """The streams of each direction. The downlink adapts first, since its modulation sets the distortion.

    That is the distortion of the base station's amplifiers, which reaches the uplink as self-interference.
    """
    return [streams for streams in (layout.downlink, layout.uplink) if streams.start < streams.stop]


def _users_of(direction: slice, users: list[_UserSlot]) -> list[_UserSlot]:
    """Return the users whose streams lie in one direction's range of streams."""
    return [user for user in users if direction.start <= user.streams.start < direction.stop]


def _reported_sinrs(user: _UserSlot, predicted: Real, timing: CqiTiming | None) -> Real:
    """Return the SINRs that a user's sender adapts to in a slot, (parts, subcarriers, the user's streams).

    predicted: (slots, parts, subcarriers, streams). With a CQI delay, the slot's own are recorded for later.
    """
    own = predicted[user.row, ..., user.streams]
    if timing is None:
        return own
    # A report is measured at `measured_at`, and the sender can use those measured by `deadline`. Reports are
    # kept apart by the kind of slot that they were measured in: whether it gave each direction its own
    # sub-band, and whether the base station sent and received at once.
    reports = user.flow.cqi[timing.kind]
    # An uplink user's power spectral density may change with how much of the band it is given. The base
    # station knows that density, and scales the reports to suit.
    density = timing.densities[user.row, user.user]
    reports.measure(own / density, timing.measured_at[user.row])
    return density * reports.latest(timing.deadline[user.row])[..., : own.shape[-1]]


def _adapt_uncoded(slots: Slots, users: list[_UserSlot], normal_equations: Real) -> None:
    """Set the modulation order of every stream that adapts."""
    layout = slots.layout
    block_bits = layout.block_bits
    symbols = slots.band_symbols
    timing = cqi_timing(slots)
    predicted = None
    for direction in _directions(layout):
        fixed_orders = layout.bits[direction]  # 0 for a stream that adapts
        if fixed_orders.all():
            continue
        if predicted is None:
            predicted = predicted_sinrs(slots, normal_equations)
        reported = predicted
        if timing:
            reported = predicted.copy()
            for user in _users_of(direction, users):
                reported[user.row, ..., user.streams] = _reported_sinrs(user, predicted, timing)

        best = best_orders(reported[..., direction], symbols[:, direction], block_bits)
        sinrs_changed = slots.modulate(direction, np.where(fixed_orders, fixed_orders, best))
        if sinrs_changed:
            predicted = None


def _send_uncoded(slots: Slots, watch: Watch | None) -> Outcome:
    """Send random symbols and count the error-free blocks. Analytic mode takes the Shannon rate."""
    layout = slots.layout
    first_streams = [streams.start for streams in layout.user_streams]
    if not layout.sends_symbols:
        # `best` is a downlink user's log-det MIMO rate, or log2(1 + SINR) after the uplink's linear combiner.
        # `comb.band` counts all the subcarriers, even if only a few of them, the comb, are evaluated.
        bits = rates(slots, slots.extended).best * layout.comb.band
        good_bits = np.add.reduceat(bits, first_streams, axis=1)
        return _without_uncoded_blocks(SentSlots(slots, None), good_bits)

    first_row = 0
    errors = transmit(slots, None, partial(watch, slots, first_row) if watch else None)
    sent = SentSlots(slots, errors)
    sent_bits = sent.bits.astype(np.int64)
    block_bits = layout.block_bits
    first_bits = block_bits * np.arange(errors.failed.shape[-1])
    sizes = np.clip(sent_bits[..., None] - first_bits, 0, block_bits)
    failed = errors.failed > 0  # (slots, streams, blocks), whether each block has a wrong bit
    sent.blocks = SlotBlocks.uncoded((sizes > 0).sum(axis=-1), (failed & (sizes > 0)).sum(axis=-1))
    good_bits = np.add.reduceat(np.where(failed, 0, sizes).sum(axis=-1), first_streams, axis=1)
    return Outcome(sent, Deliveries(good_bits, sent_bits, errors.failed))


def _without_uncoded_blocks(sent: SentSlots, good_bits: Real) -> Outcome:
    """Return an outcome with these delivered bits, and no counts of uncoded blocks."""
    orders = sent.slots.bits
    no_blocks = np.zeros((*orders.shape, 0), np.uint8)
    return Outcome(sent, Deliveries(good_bits, np.zeros_like(orders), no_blocks))


def _adapt_and_send_coded(
    slots: Slots, users: list[_UserSlot], normal_equations: Real, watch: Watch | None
) -> Outcome:
    """Plan and send the blocks of coded links.

    Retransmissions and outer-loop link adaptation, which corrects the expected SINR, need the outcome of a
    flow's last slot. So the batch is sent in turns, each of which contains at most one slot of any flow.
    """
    layout = slots.layout
    symbols = slots.band_symbols
    timing = cqi_timing(slots)
    predicted = predicted_sinrs(slots, normal_equations).copy()
    orders = slots.bits.copy()
    block_counts = np.zeros((len(BLOCK_COUNTS), *orders.shape))
    good_bits = np.zeros((len(orders), len(layout.user_streams)))
    errors = []

    for turn in _turns(users, len(layout.user_streams)):
        rows = slice(turn[0].row, turn[-1].row + 1)
        turn_slots = slots.subset(rows)
        for direction in _directions(layout):
            for user in _users_of(direction, turn):
                reported = _reported_sinrs(user, predicted, timing)
                own = (user.row, user.streams)
                orders[own] = user.link.plan(reported, symbols[own], _feedback_timing(timing, user.row))
            sinrs_changed = turn_slots.modulate(direction, orders[rows, direction])
            # With perfect CSI, the uplink knows the distortion that the downlink's modulation causes.
            is_first_direction = direction.start == 0
            if sinrs_changed and is_first_direction and not slots.data.estimate:
                predicted[rows] = predicted_sinrs(turn_slots, normal_equations[rows])

        watch_turn = partial(watch, turn_slots, rows.start) if watch else None
        errors.append(_send_blocks(turn_slots, turn, watch_turn))
        for user in turn:
            counts = user.link.counts
            good_bits[user.row, user.user] = counts.delivered_bits
            block_counts[:, user.row, user.streams.start] = [getattr(counts, name) for name in BLOCK_COUNTS]

    # The slice selects all streams.
    slots.modulate(slice(None), orders)
    sent = SentSlots(slots, join(errors))
    sent.blocks = SlotBlocks(**dict(zip(BLOCK_COUNTS, block_counts, strict=True)))
    return _without_uncoded_blocks(sent, good_bits)


def _feedback_timing(timing: CqiTiming | None, row: int) -> FeedbackTiming:
    """Return one row's timing of its channel quality (CQI) reports. With no timing, they are instant."""
    if timing is None:
        return INSTANT_FEEDBACK
    # `measured_at` is (slots, parts), and a slot has been measured once its last part has.
    return FeedbackTiming(timing.deadline.item(row), timing.measured_at.item(row, -1))


def _turns(users: list[_UserSlot], users_per_slot: int) -> Iterator[list[_UserSlot]]:
    """Split a batch into the longest runs of whole slots in which no flow comes twice."""
    first = 0
    seen: set[Flow] = set()
    for start in range(0, len(users), users_per_slot):
        flows = [user.flow for user in users[start : start + users_per_slot]]
        if not seen.isdisjoint(flows):
            yield users[first:start]
            first = start
            seen.clear()
        seen.update(flows)
    yield users[first:]


def _send_blocks(
    slots: Slots, users: list[_UserSlot], watch: Callable[[Signals], None] | None
) -> ErrorCounts | None:
    """Send and decode the planned blocks of one turn. Analytic mode draws each block's fate."""
    first_row = users[0].row
    places = [(user.row - first_row, user.streams) for user in users]
    if not slots.layout.sends_symbols:
        for user, (row, streams) in zip(users, places, strict=True):
            user.link.predict(slots.effective_sinr[row, ..., streams])
        return None

    shape = (*slots.bits.shape, int(slots.band_symbols.max()))
    # For each symbol: its value, its modulation order, its equalised value and its estimated noise power.
    payload = Payload(
        symbols=np.empty(shape, np.complex64),
        bits=np.empty(shape, np.uint8),
        equalised=np.empty(shape, np.complex64),
        noise=np.empty(shape, np.float32),
    )
    for user, place in zip(users, places, strict=True):
        user.link.send(payload.symbols[place], payload.bits[place])
    errors = transmit(slots, payload, watch)
    for user, place in zip(users, places, strict=True):
        own = take(payload, place)
        errors.bit_errors[place] = user.link.receive(own.symbols, own.equalised, own.noise)
    return errors
