"""The symbol chain of one cell: it sends the symbols of a stretch and counts their errors."""

import math

import numpy as np
from numpy.typing import NDArray

from fdlink.arrays import Complex, Integer, Real, Symbols
from fdlink.hardware.transmitter import Transmitter
from fdlink.phy.generator import LANES_RECORD
from fdlink.phy.kernel import Faults, Memory, send_tiles
from fdlink.phy.least_squares import Inputs
from fdlink.phy.stretch import Stretch
from fdlink.phy.tiles import TILE_RECORD, aligned_records
from fdlink.phy.tracking import tracker_memory
from fdlink.phy.windows import send_windows

Given = tuple[Symbols, NDArray[np.uint8]]

USUAL_TILES = 16
UNUSED = np.empty((0, 0), np.complex64)
NOT_GIVEN = UNUSED, np.empty((0, 0), np.uint8)
NOT_KNOWN = np.empty((0, 0, 0, 0), complex)


class SymbolChain:
    """Sources, transmitter faults, channel, noise, ADC, digital canceller, equalisers and decisions.

    Its random numbers depend on `key` and on the sends that came before, and on nothing else.
    adc_bits: inf for no ADC. order: of the digital canceller. tracking: whether that follows the leak.
    """

    def __init__(
        self, key: int, transmitter: Transmitter, adc_bits: float, block_bits: int, order: int, tracking: bool
    ) -> None:
        self._keys = np.array([key, 0], np.int64)
        self.adc_levels = 2.0**adc_bits if math.isfinite(adc_bits) else 0.0
        self._block_bits, self._tracking = block_bits, tracking
        self._tracker_streams = 0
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
        true_leak: like `stretch.gains`, less what the static canceller subtracts. With tracking, LEAK_LEFT
            is counted against its gains from the node's own streams to its RX chains.
        """
        streams, length = len(stretch.equaliser), stretch.edges.item(-1)
        tally = bits, self._block_bits if symbols is None else 0, counts, failed
        keep = length if symbols else min(keep, length)
        kept = np.empty((streams, keep), np.complex64) if keep else UNUSED
        given, memory = symbols or NOT_GIVEN, self.memory(stretch.gains.shape[3], streams)
        hardware = full_scale, self.adc_levels, self._faults, self._basis
        if self._tracking and stretch.downlink_streams and stretch.uplink_streams:
            true_leak = NOT_KNOWN if true_leak is None else np.ascontiguousarray(true_leak)
            tracker = self.tracker_memory(stretch.downlink_streams)
            send_windows(tuple(stretch), memory, tally, given, kept, *hardware, tracker, leak, true_leak)
        else:
            buffers = given[0], UNUSED, kept
            send_tiles(tuple(stretch), (0, length), memory, tally, streams, buffers, *hardware)
        return kept if keep else None

    def memory(self, sources: int, streams: int) -> Memory:
        """The kernel's state, with room for up to this many sources and streams."""
        if sources + streams + 1 > len(self._tiles):
            self._tiles = aligned_records(TILE_RECORD, sources + streams + 1)
        return self._keys, self._lanes, self._tiles

    def tracker_memory(self, own_streams: int) -> Inputs:
        """The tracking canceller's room to work in, for up to this many of the node's own streams."""
        if own_streams > self._tracker_streams:
            self._tracker_streams, self._tracker_memory = own_streams, tracker_memory(own_streams)
        return self._tracker_memory


def _faults(transmitter: Transmitter) -> Faults:
    noise, image, smoothness = map(float, (transmitter.noise, transmitter.image, transmitter.smoothness))
    return noise, image, 1 / transmitter.saturation, smoothness
