"""The share of an uncoded OFDM link's bit errors that fall on the edges of its band.

A stream's pilots lie on a comb of subcarriers. Between its teeth the receiver interpolates the channel, but
beyond the outermost ones it extrapolates, which amplifies the pilots' noise. A code makes up for those few
weak subcarriers. Without one they can cause nearly all the errors, and the results table then warns of it.

`SentSlots` is a batch of slots, the scheduler's units of time, after transmission. Its `layout` holds the
array shapes and the settings that those slots share. A link is the downlink or the uplink, and a stream is
one of its spatial layers. `SlotSums` holds the numerator and the denominator that each slot adds to a column
of the results table. Arrays are (slots, subcarriers, streams), and `total` adds up an axis.
"""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from fdlink.analysis.ber import bit_error_rate
from fdlink.arrays import Flags
from fdlink.columns.declaration import SlotSums
from fdlink.columns.sent_slots import Link, SentSlots
from fdlink.numerics.algebra import total

# An edge has this many subcarriers. If the edges would make up more than this share of a stream's
# subcarriers, its band is too narrow and is treated as having no edges.
_EDGE_SUBCARRIERS = 3
_LARGEST_EDGE_SHARE = 0.25
# This bit error rate is added to the whole band's, so that a link with next to no errors has a share near 0.
_NEGLIGIBLE_BER = 1e-6


def edge_errors(sent: SentSlots, link: Link) -> SlotSums | None:
    """Return each slot's expected bit errors on the band's edges, and those on the whole band.

    Both are predicted from `decision_sinr`, the SINR at the symbol decisions, which includes the hardware's
    impairments. The result is None unless the link is uncoded OFDM with a channel `estimate` from pilots.
    """
    settings = sent.layout.configuration.settings
    if not (settings.waveform.is_ofdm and sent.slots.data.estimate and settings.coding.scheme == "none"):
        return None
    streams = sent.streams(link)
    # A modulation order is the bits per QAM symbol, and `sent.symbols` counts each subcarrier's data symbols.
    modulation_orders = sent.slots.bits[:, None, streams]
    bits = sent.symbols[..., streams] * modulation_orders
    errors = bits * bit_error_rate(modulation_orders, sent.decision_sinr[..., streams])
    on_edges = total(errors * _is_on_edge(bits > 0), axis=1)
    everywhere = total(errors + _NEGLIGIBLE_BER * bits, axis=1)
    return SlotSums(on_edges.sum(axis=1), everywhere.sum(axis=1))


def _is_on_edge(is_sent: Flags) -> Flags:
    """Return which of each stream's subcarriers lie near one that it does not use."""
    padded = np.pad(is_sent, [(0, 0), (_EDGE_SUBCARRIERS, _EDGE_SUBCARRIERS), (0, 0)])
    is_inside = sliding_window_view(padded, 2 * _EDGE_SUBCARRIERS + 1, axis=1).all(axis=-1)
    is_on_edge = is_sent & ~is_inside
    is_wide = is_on_edge.sum(axis=1) <= _LARGEST_EDGE_SHARE * is_sent.sum(axis=1)
    return np.asarray(is_on_edge & is_wide[:, None])
