"""The symbol chain's inner loop: sources, antennas, ADC, equalisers and error counts, tile by tile.

An argument that may be None switches a feature. numba compiles no code for one that is off.
"""

import math
from typing import Any

import numpy as np
from numpy.typing import NDArray

from fdlink.arrays import Integer, Real, Symbols
from fdlink.linalg import row_power
from fdlink.numerics.compiling import compiled_in_place
from fdlink.phy.counts import CLIPPED
from fdlink.phy.front_end import add_distortion, quantise
from fdlink.phy.generator import Lanes, draw_noise, seed
from fdlink.phy.modem import draw_symbols
from fdlink.phy.regressors import fill_chain_regressors
from fdlink.phy.stretch import DOWNLINK, UPLINK, Stretch
from fdlink.phy.tally import Tally, tally_tile
from fdlink.phy.tiles import TILE, Tile, Tiles, add_moving, add_scaled, clear, load, store, truncate
from fdlink.randomness import subkey

# A transmitter's noise, image, 1 / saturation and smoothness.
Faults = tuple[float, float, float, float]
# Symbols to send in place of random ones, from the stretch's start; then room for the sent and for the
# equalised symbols, from the span's start, as many as fit. Each has a row a stream, or none if unused.
Buffers = tuple[Symbols, Symbols, Symbols]
# A random key and the calls made so far, each of which takes its own numbers under that key; one set of
# lanes; and a tile for each source and each stream, and one more.
Memory = tuple[Integer, NDArray[np.void], Tiles]


@compiled_in_place
def send_tiles(
    fields: tuple[Any, ...],
    span: tuple[int, int],
    memory: Memory,
    tally: Tally,
    counted: int,
    buffers: Buffers,
    full_scale: Real,
    adc_levels: float,
    faults: Faults | None,
    basis: Tiles | None,
) -> None:
    """Send the symbols from span[0] to before span[1], and tally the first `counted` streams.

    fields: those of a `Stretch`. A plain tuple crosses into compiled code in half the time.
    adc_levels: 2^bits, or 0 for no ADC.
    basis: a tile for each regressor of one TX chain, for a digital canceller above order 1.
    """
    stretch, keys, lanes, tiles = Stretch(*fields), memory[0], memory[1][0], memory[2]
    bits, _, counts, _ = tally
    streams, antennas = stretch.equaliser.shape
    sources, outputs, heard = tiles[: stretch.gains.shape[3]], tiles[-1 - streams : -1], tiles[-1]
    wrong = heard.i.view(np.int32)  # scratch, once every antenna has been heard
    keys[1] += 1
    seed(lanes, subkey(keys[0], keys[1]))
    for piece in range(len(stretch.gains)):
        begin, end = stretch.edges[piece], stretch.edges[piece + 1]
        for first in range(max(begin, span[0]), min(end, span[1]), TILE):
            count = min(TILE, min(end, span[1]) - first)
            _draw_sources(stretch, bits, lanes, sources)
            _load_all(sources, buffers[0], first, count)
            if faults is not None:
                _fill_distortion(stretch, faults, lanes, sources, heard)
            for stream in range(streams):
                clear(outputs[stream])
            for antenna in range(antennas):
                draw_noise(lanes, math.sqrt(stretch.noise[antenna]), heard)
                _add_sources(heard, sources, stretch, piece, antenna, first)
                if adc_levels and antenna < stretch.node_antennas:
                    truncate(heard, count)
                    counts[UPLINK, 0, CLIPPED] += quantise(heard, full_scale[antenna], adc_levels)
                for stream in range(streams):
                    add_scaled(outputs[stream], heard, stretch.equaliser[stream, antenna])
            own = stretch.downlink_streams
            _cancel(stretch, outputs, sources, min(own, stretch.digital.shape[1]), 0)
            if basis is not None and stretch.digital.shape[1] > own:
                for chain in range(len(stretch.precoder)):
                    fill_chain_regressors(basis, stretch.precoder, chain, sources)
                    _cancel(stretch, outputs, basis, len(basis), own + chain * len(basis))
            for stream in range(counted):
                link, place = (DOWNLINK, stream) if stream < own else (UPLINK, stream - own)
                tally_tile(tally, link, place, sources[stream], outputs[stream], count, wrong)
            _store_all(sources, buffers[1], first - span[0], count)
            _store_all(outputs, buffers[2], first - span[0], count)


@compiled_in_place
def _draw_sources(stretch: Stretch, bits: Integer, lanes: Lanes, sources: Tiles) -> None:
    """Draw the cell's own streams, then the QAM sources of other cells, then their Gaussian ones."""
    own, streams = stretch.downlink_streams, stretch.downlink_streams + stretch.uplink_streams
    for source in range(streams + len(stretch.foreign_bits)):
        if source < streams:
            width = bits[DOWNLINK, source] if source < own else bits[UPLINK, source - own]
        else:
            width = stretch.foreign_bits[source - streams]
        if width:
            draw_symbols(lanes, width, sources[source])
    for other in range(len(stretch.foreign_bits)):
        if stretch.foreign_bits[other] == 0:
            draw_noise(lanes, 1.0, sources[streams + other])


@compiled_in_place
def _fill_distortion(stretch: Stretch, faults: Faults, lanes: Lanes, sources: Tiles, signal: Tile) -> None:
    """Fill the last sources with what each TX chain radiates beyond V_k s. `signal` is scratch."""
    noise, image, per_saturation, smoothness = faults
    start = len(stretch.equaliser) + len(stretch.foreign_bits)
    for chain in range(len(sources) - start):
        extra = sources[start + chain]
        if noise:
            draw_noise(lanes, math.sqrt(noise * row_power(stretch.precoder, chain)), extra)
        else:
            clear(extra)
        if image or per_saturation:
            clear(signal)
            for stream in range(stretch.downlink_streams):
                add_scaled(signal, sources[stream], stretch.precoder[chain, stream])
            add_distortion(extra, signal, image, per_saturation, smoothness)


@compiled_in_place
def _add_sources(heard: Tile, sources: Tiles, stretch: Stretch, piece: int, antenna: int, first: int) -> None:
    """Add what one antenna hears from every source, in a tile that starts at symbol `first`."""
    gains = stretch.gains
    step = 2 / (stretch.edges[piece + 1] - stretch.edges[piece])
    x = (first - stretch.edges[piece] + 0.5) * step - 1
    for source in range(len(sources)):
        level = gains[piece, 0, antenna, source]
        if gains.shape[1] == 1:
            add_scaled(heard, sources[source], level)
        else:
            terms = level, gains[piece, 1, antenna, source], gains[piece, 2, antenna, source]
            add_moving(heard, sources[source], terms, x, step)


@compiled_in_place
def _cancel(stretch: Stretch, outputs: Tiles, regressors: Tiles, count: int, first_column: int) -> None:
    """Subtract the digital canceller's estimate for `count` regressors.

    It commutes with the equaliser, which has fewer outputs than inputs, so it is subtracted there.
    """
    for row in range(count):
        for stream in range(stretch.downlink_streams, len(outputs)):
            weight = 0j
            for chain in range(stretch.node_antennas):
                weight -= stretch.equaliser[stream, chain] * stretch.digital[chain, first_column + row]
            add_scaled(outputs[stream], regressors[row], weight)


@compiled_in_place
def _load_all(tiles: Tiles, symbols: Symbols, first: int, count: int) -> None:
    for stream in range(len(symbols)):
        load(tiles[stream], symbols[stream, first : first + count])


@compiled_in_place
def _store_all(tiles: Tiles, symbols: Symbols, first: int, count: int) -> None:
    for stream in range(len(symbols)):
        store(tiles[stream], symbols[stream, first : first + count])
