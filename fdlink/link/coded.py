"""The coded links' part in a slot."""

from typing import TYPE_CHECKING

import numpy as np

from fdlink.analysis import averages
from fdlink.arrays import Real
from fdlink.link import ledger as fields
from fdlink.link.flow import Flow
from fdlink.link.ledger import decision_sinrs, enter_theory
from fdlink.link.model import SlotModel

if TYPE_CHECKING:
    from fdlink.phy.coding import BlockCounts


def predict_coded(model: SlotModel, flows: dict[int, Flow], streams: list[int]) -> None:
    """Analytic mode: draw the blocks' fates at the SINR that decisions would meet in this slot."""
    sinrs = decision_sinrs(model.powers, False)
    for link, flow in flows.items():
        # The first streams last longest, so the slot falls into runs with fewer and fewer of them.
        lengths = [int(length) for length in model.powers[link, : streams[link], averages.SYMBOLS]]
        for count in range(streams[link], 0, -1):
            symbols = lengths[count - 1] - (lengths[count] if count < streams[link] else 0)
            if symbols and flow.coded:
                flow.coded.predict(sinrs[link, :count], symbols)


def enter_coded(row: Real, counts: "BlockCounts", formula: Real, extended: Real, measured: bool) -> None:
    """Enter one coded link's blocks and bits. formula, extended: its streams' powers."""
    for stream, order in zip(*np.nonzero(counts.symbols), strict=True):
        symbols = float(counts.symbols[stream, order])
        enter_theory(row, 2 * int(order) + 2, symbols, formula[stream], extended[stream])
    if measured:
        row[fields.BITS], row[fields.BIT_ERRORS] = row[fields.SENT_BITS], counts.bit_errors
    row[fields.BLOCKS], row[fields.BLOCK_ERRORS] = counts.blocks, counts.block_errors
    row[fields.ENDED_BLOCKS], row[fields.LOST_BLOCKS] = counts.ended_blocks, counts.lost_blocks
