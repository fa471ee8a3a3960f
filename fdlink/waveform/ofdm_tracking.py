"""The tracking canceller under OFDM: it follows the leak of the node's own symbols through a data interval.

On each RX chain, the leak of each stream is a filter whose weights are quadratics in time. The slot's pilots
are good enough to decide the uplink's symbols. With those taken out, all the data symbols serve the fit.
"""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from fdlink.arrays import Complex, Symbols
from fdlink.waveform.delay_basis import filter_basis, fit_filters
from fdlink.waveform.ofdm import Ofdm
from fdlink.waveform.pieces import NODES, Pieces, Windows, as_terms

ROUNDS = 3  # of deciding and fitting


class Tracked(NamedTuple):
    """signals: the RX chains' without the leak. leak: the fit, (pieces, terms, subcarriers, M_k, d_k)."""

    signals: Symbols
    leak: Complex


def track(
    waveform: Ofdm,
    pieces: Pieces,
    windows: Windows,
    own: Symbols,
    heard: Symbols,
    expected: Complex,
    uplink: Callable[[Symbols], Symbols],
) -> Tracked:
    """Track through one interval. own: the node's symbols. heard: the RX chains', after the static canceller.

    expected: the leak as the refresh shows it, shaped as the fit is.
    uplink: given the RX chains' signals, the part that it puts down to the uplink's decided symbols.
    """
    count, basis = waveform.subcarriers, filter_basis(waveform.subcarriers, waveform.canceller_delay)
    exponents, length = np.arange(min(3, len(own))), pieces.length.sum()
    times = (pieces.offsets[windows.piece] + windows.offset + 0.5) / length - 0.5
    inputs = (times[:, None] ** exponents)[..., None, None] * own[:, None, :, :count]
    inputs = inputs.reshape(len(own), -1, count)
    node_times = (pieces.offsets[:, None] + pieces.length[:, None] * NODES) / length - 0.5
    at_nodes = node_times[..., None] ** exponents

    leak, left = np.zeros((len(at_nodes), 3, *expected.shape[2:]), complex), heard
    decided = uplink(heard - waveform.mix(expected, pieces, windows, own))
    for _ in range(ROUNDS):
        # The fit leaves out the slope within a symbol, and the next round corrects for that.
        filters = fit_filters(inputs, (left - decided)[..., :count], basis)
        filters = np.moveaxis(filters.reshape(count, -1, len(exponents), own.shape[1]), 2, 0)
        leak += as_terms(np.tensordot(at_nodes, filters, 1))
        left = heard - waveform.mix(leak, pieces, windows, own)
        decided = uplink(left)
    # A fit draws its own samples towards their decisions, which would flatter the measured SINR.
    used = np.count_nonzero(inputs.any(axis=(0, 2))) * basis.size / math.prod(inputs.shape[::2])
    return Tracked(left + np.float32(used / max(1 - used, 1e-3)) * (left - decided), leak)
