"""The symbol chain of one cell: it sends the symbols of a stretch and counts their errors."""

import math
from itertools import pairwise

import numpy as np
from numpy.typing import NDArray

from fdlink.arrays import Complex, Integer, Real, Symbols
from fdlink.hardware.transmitter import Transmitter
from fdlink.phy.generator import LANES_RECORD
from fdlink.phy.kernel import Buffers, Faults, send_tiles
from fdlink.phy.leak_left import add_leak_left
from fdlink.phy.least_squares import WINDOW
from fdlink.phy.stretch import UPLINK, Stretch
from fdlink.phy.tally import Tally, tally_uplink
from fdlink.phy.tiles import TILE_RECORD, aligned_records
from fdlink.phy.tracking import track, tracker_memory

Given = tuple[Symbols, NDArray[np.uint8]]

USUAL_TILES = 16
UNUSED = np.empty((0, 0), np.complex64)


class SymbolChain:
    """Sources, transmitter faults, channel, noise, ADC, digital canceller, equalisers and decisions.

    Its random numbers depend on `key` and on the sends that came before, and on nothing else.
    adc_bits: inf for no ADC. order: of the digital canceller. tracking: whether that follows the leak.
    """

    def __init__(
        self, key: int, transmitter: Transmitter, adc_bits: float, block_bits: int, order: int, tracking: bool
    ) -> None:
        self._key, self._passes = key, 0
        self._adc_levels = 2.0**adc_bits if math.isfinite(adc_bits) else 0.0
        self._block_bits, self._tracking = block_bits, tracking
        self._tracker_memory: dict[int, NDArray[np.void]] = {}  # by the number of own streams
        self._faults = _faults(transmitter) if transmitter.faulty else None
        self._basis = aligned_records(TILE_RECORD, 1 + 3 * (order // 2)) if order > 1 else None
        self._lanes, self._tiles = aligned_records(LANES_RECORD, 1), aligned_records(TILE_RECORD, USUAL_TILES)

    def send(
        self,
        stretch: Stretch,
        bits: Integer,
        full_scale: Real,
        counts: Real,
        failed: NDArray[np.uint8],
        leak: Complex,
        symbols: Given | None = None,
        keep: int = 0,
        true_leak: Complex | None = None,
    ) -> Symbols | None:
        """Send a stretch. Returns equalised symbols, (d_k + d_m, n): all `symbols`, or the first `keep`.

        bits: (2, D), bits per symbol by [DOWNLINK or UPLINK, stream].
        full_scale: (node_antennas,), the rail amplitude at which each ADC clips, in √mW.
        counts: (2, D, FIELDS), added to. See fdlink.phy.counts.
        failed: (2, D, blocks), set to 1 for each block with a bit error. A stream's bits are numbered on
            from the symbols already in `counts`, so a block can span stretches.
        leak: (d_m, d_k), for tracking. The gains expected at the uplink equalisers at the first symbol,
            beyond what `stretch.digital` removes. It is overwritten with the estimate at the end.
        symbols: what to send in place of random symbols, and the bits of each, both (d_k + d_m, n).
            Then no bit errors or failed blocks are counted.
        true_leak: (pieces, terms, node_antennas, d_k), the linear gains from the node's own streams to its
            RX chains, less the static canceller's. With tracking, LEAK_LEFT is counted against it.
        """
        streams, length = len(stretch.equaliser), stretch.edges[-1]
        tally = bits, self._block_bits if symbols is None else 0, counts, failed
        keep = length if symbols else min(keep, length)
        equalised = np.empty((streams, keep), np.complex64) if keep else None
        if self._tracking and stretch.downlink_streams and stretch.uplink_streams and length:
            self._send_tracking(stretch, full_scale, tally, leak, true_leak, symbols, equalised)
        else:
            buffers = symbols[0] if symbols else UNUSED, UNUSED, UNUSED if equalised is None else equalised
            self._pass(stretch, (0, int(length)), full_scale, tally, streams, buffers)
        return equalised

    def _send_tracking(
        self,
        stretch: Stretch,
        full_scale: Real,
        tally: Tally,
        leak: Complex,
        true_leak: Complex | None,
        symbols: Given | None,
        kept: Symbols | None,
    ) -> None:
        """Send equal windows, and count each one's uplink once the tracker has cleaned it."""
        own, streams, length = stretch.downlink_streams, len(stretch.equaliser), int(stretch.edges[-1])
        bits, _, counts, _ = tally
        if true_leak is not None:
            true_leak = np.ascontiguousarray(stretch.equaliser[own:, : stretch.node_antennas] @ true_leak)
        if own not in self._tracker_memory:
            self._tracker_memory[own] = tracker_memory(own)
        windows, memory = math.ceil(length / WINDOW), self._tracker_memory[own]
        for start, stop in pairwise(length * index // windows for index in range(windows + 1)):
            sent = np.empty((streams, stop - start), np.complex64)
            equalised = np.empty_like(sent)
            buffers = symbols[0] if symbols else UNUSED, sent, equalised
            self._pass(stretch, (start, stop), full_scale, tally, own, buffers)
            widths = np.empty((streams - own, stop - start), np.uint8)
            widths[:] = symbols[1][own:, start:stop] if symbols else bits[UPLINK, : streams - own, None]
            fit = track(sent[:own], equalised[own:], widths, leak, memory)
            tally_uplink(tally, sent[own:], equalised[own:], self._tiles)
            if true_leak is not None:
                add_leak_left(counts, stretch.edges, true_leak, fit, (start, stop))
            if kept is not None:
                kept[:, start:stop] = equalised[:, : max(kept.shape[1] - start, 0)]

    def _pass(
        self,
        stretch: Stretch,
        span: tuple[int, int],
        full_scale: Real,
        tally: Tally,
        counted: int,
        buffers: Buffers,
    ) -> None:
        """One call of the compiled kernel, with random numbers of its own."""
        tiles = stretch.gains.shape[3] + len(stretch.equaliser) + 1
        if tiles > len(self._tiles):
            self._tiles = aligned_records(TILE_RECORD, tiles)
        self._passes += 1
        keys, memory = (self._key, self._passes), (self._lanes, self._tiles)
        hardware = full_scale, self._adc_levels, self._faults, self._basis
        send_tiles(tuple(stretch), span, keys, memory, tally, counted, buffers, *hardware)


def _faults(transmitter: Transmitter) -> Faults:
    noise, image, smoothness = map(float, (transmitter.noise, transmitter.image, transmitter.smoothness))
    return noise, image, 1 / transmitter.saturation, smoothness
