"""What a batch of slots delivers: choose each stream's modulation, send or predict, and count the blocks."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from fdlink.arrays import Bits, Integer, Real
from fdlink.link.configuration import Layout
from fdlink.link.knowledge import CSI_CHANNELS
from fdlink.link.slots import Slots
from fdlink.link.statistics import ORDERS, cell_totals, rates, slot_bins, stream_totals
from fdlink.link.transmit import Payload, Signals, transmit
from fdlink.mac.adaptation import MEMORY, SUMS, ages, best_orders, expected_sinrs, learn
from fdlink.mac.queue import Queue
from fdlink.waveform.modem import ErrorCounts

if TYPE_CHECKING:
    from fdlink.mac.harq import CodedLink

_LINK_SUMS = (
    *("rate", "rate_linear", "symbols", "sinr_db", "sinr_hardware_db"),
    *("sinr_measured_db", "measured_symbols", "stream_slots", "outages"),
    *("sent_bits", "expected_errors", "expected_errors_hardware", "bits", "bit_errors"),
    *("blocks", "block_errors", "ended_blocks", "lost_blocks", "sending"),
)
SLOT_SUMS = (
    *(f"{link}_{name}" for link in ("dl", "ul") for name in _LINK_SUMS),
    *("duplex", "si_ok", "si_symbols", "si_dbm", "clipped", "adc_samples", "desense_db", "desense_symbols"),
    *(f"{channel}_csi_{name}" for channel in CSI_CHANNELS for name in ("error", "symbols")),
)


class SlotStatistics(NamedTuple):
    """sums: (slots, SLOT_SUMS). carried: (slots, users), the bits that arrive, if the user has that many.

    sent, failed: each uncoded stream's bits, and its blocks with an error. There are none in analytic mode.
    bins: the histograms' codes for each slot.
    """

    sums: Real
    bins: Integer
    carried: Real
    sent: Integer
    failed: Bits


class Outcome(NamedTuple):
    """What became of the data: `ErrorCounts` if symbols were sent, `stream_totals`, and the rest as above."""

    counts: ErrorCounts | None
    totals: dict[str, Real]
    carried: Real
    sent: Integer
    failed: Bits


@dataclass(slots=True)
class Flow:
    """One user's data through a trial. coded: None on an uncoded link. ageing: what adaptation has learnt."""

    queue: Queue
    coded: "CodedLink | None"
    ageing: Real
    fraction: float = 0.0

    def settle(self, slots: SlotStatistics, row: int, user: int, layout: Layout) -> int:
        """Take a slot's arrivals off the queue, as a coded link has done itself. Returns their bits."""
        carried = slots.carried.item(row, user) + self.fraction
        bits = int(carried)
        self.fraction = carried - bits  # in analytic mode, it waits for the next slot
        return bits if self.coded else self.queue.carry(bits, _blocks(slots, row, user, layout, bits))


def _blocks(
    slots: SlotStatistics, row: int, user: int, layout: Layout, carried: int
) -> Iterator[tuple[int, bool]]:
    """Stream after stream, each block's size and whether it arrived."""
    streams, size = layout.users[user], layout.configuration.settings.coding.block_bits
    if not slots.failed.size:
        yield carried, True
    for total, failed in zip(slots.sent[row, streams].tolist(), slots.failed[row, streams], strict=True):
        for block, first in enumerate(range(0, total, size)):
            yield min(size, total - first), not failed[block]


def new_flow(queue: Queue, coded: "CodedLink | None", streams: int) -> Flow:
    return Flow(queue, coded, np.zeros((streams, *SUMS)))


def deliver(
    slots: Slots, flows: list[list[Flow]], watch: Callable[[Signals], None] | None
) -> tuple[SlotStatistics, ErrorCounts | None]:
    """flows: each slot's, in the order of its users. No two slots of a batch share a coded flow."""
    layout, settings = slots.layout, slots.layout.configuration.settings
    coded, symbols = settings.coding.scheme != "none", slots.symbols.sum(axis=1)
    ageing = np.zeros((*symbols.shape, *SUMS))
    if layout.learns:
        lessons = learn(slots)
        for row, _, flow, streams in _each(slots, flows):  # each slot goes by the slots before it
            ageing[row, streams] = own = flow.ageing[: streams.stop - streams.start]
            own[:] = MEMORY * own + lessons[row, streams]

    for link in (slice(0, layout.down), slice(layout.down, None)):  # the downlink's order sets the distortion
        if coded and len(layout.bits[link]):
            expected, age, bits = expected_sinrs(slots, ageing), ages(slots), slots.bits.copy()
            for row, _, flow, streams in _each(slots, flows):
                if flow.coded and (streams.start < layout.down) == (link.stop is not None):
                    bits[row, streams] = flow.coded.plan(
                        expected[row, ..., streams], symbols[row, streams], age[row]
                    )
            slots.modulate(link, bits[:, link])
        elif not layout.bits[link].all():
            best = best_orders(
                expected_sinrs(slots, ageing)[..., link], symbols[:, link], settings.coding.block_bits
            )
            slots.modulate(link, np.where(layout.bits[link], layout.bits[link], best))

    counts, totals, carried, sent, failed = (_coded if coded else _uncoded)(slots, flows, watch)
    by_stream = np.array([totals.get(name, 0 * symbols) for name in _LINK_SUMS], float)
    links = by_stream[..., : layout.down].sum(axis=-1), by_stream[..., layout.down :].sum(axis=-1)
    sums = dict(zip(SLOT_SUMS, (*links[0], *links[1]), strict=False)) | cell_totals(slots, counts)
    nothing = np.zeros(len(symbols))
    columns = np.array([sums.get(name, nothing) for name in SLOT_SUMS], float).T
    return SlotStatistics(columns, slot_bins(slots, totals), carried, sent, failed), counts


def _each(slots: Slots, flows: list[list[Flow]]) -> Iterator[tuple[int, int, Flow, slice]]:
    for row, own in enumerate(flows):
        for user, (flow, streams) in enumerate(zip(own, slots.layout.users, strict=True)):
            yield row, user, flow, streams


def _uncoded(slots: Slots, flows: list[list[Flow]], watch: Callable[[Signals], None] | None) -> Outcome:
    """In analytic mode a slot carries the rate of the extended formula."""
    settings, starts = slots.layout.configuration.settings, [streams.start for streams in slots.layout.users]
    counts = transmit(slots, None, watch) if settings.run.mode == "symbols" else None
    totals = stream_totals(slots, counts, 1.0 * (slots.bits[..., None] == ORDERS))
    if not counts:
        carried = rates(slots, slots.extended).best * slots.layout.waveform.subcarriers
        nothing = np.zeros((*carried.shape, 0), np.uint8)
        return Outcome(None, totals, np.add.reduceat(carried, starts, axis=1), 0 * slots.bits, nothing)
    size, sent = settings.coding.block_bits, totals["bits"].astype(np.int64)
    sizes = np.clip(sent[..., None] - size * np.arange(counts.failed.shape[-1]), 0, size)
    totals["blocks"] = (sizes > 0).sum(axis=-1)
    totals["block_errors"] = (counts.failed * (sizes > 0)).sum(axis=-1)
    carried = np.add.reduceat((sizes * (counts.failed == 0)).sum(axis=-1), starts, axis=1)
    return Outcome(counts, totals, carried, sent, counts.failed)


def _coded(slots: Slots, flows: list[list[Flow]], watch: Callable[[Signals], None] | None) -> Outcome:
    """In analytic mode each block's fate is drawn, at the SINRs that its decisions would meet."""
    links = [
        (row, user, flow.coded, streams) for row, user, flow, streams in _each(slots, flows) if flow.coded
    ]
    shape, counts = (*slots.bits.shape, int(slots.symbols.sum(axis=1).max())), None
    if slots.layout.configuration.settings.run.mode == "symbols":
        payload = Payload(
            *(np.empty(shape, kind) for kind in (np.complex64, np.uint8, np.complex64, np.float32))
        )
        for row, _, link, streams in links:
            link.send(payload.symbols[row, streams], payload.bits[row, streams])
        counts = transmit(slots, payload, watch)
        for row, _, link, streams in links:
            counts.bit_errors[row, streams] = link.receive(
                payload.symbols[row, streams], payload.equalised[row, streams], payload.noise[row, streams]
            )
    else:
        for row, _, link, streams in links:
            link.predict(slots.met[row, ..., streams])

    orders, blocks = np.zeros((*slots.bits.shape, len(ORDERS))), np.zeros((4, *slots.bits.shape))
    carried = np.zeros((len(flows), len(slots.layout.users)))
    for row, user, link, streams in links:
        orders[row, streams], carried[row, user], *blocks[:, row, streams.start] = vars(link.counts).values()
    totals = stream_totals(slots, counts, orders / np.maximum(orders.sum(axis=-1, keepdims=True), 1))
    totals |= zip(("blocks", "block_errors", "ended_blocks", "lost_blocks"), blocks, strict=True)
    return Outcome(counts, totals, carried, 0 * slots.bits, np.zeros((*slots.bits.shape, 0), np.uint8))
