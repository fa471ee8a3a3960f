"""Counting what became of the symbols: error power, bit errors and failed blocks."""

import numpy as np
from numpy.typing import NDArray

from fdlink.arrays import Integer, Real, Symbols
from fdlink.numerics.compiling import compiled, compiled_in_place
from fdlink.phy.counts import BIT_ERRORS, ERROR_POWER, SYMBOLS
from fdlink.phy.modem import Labels, bit_errors, error_power
from fdlink.phy.stretch import UPLINK
from fdlink.phy.tiles import TILE, Tile, Tiles, load, truncate

# bits, block_bits, counts and failed, as `SymbolChain` has them. With block_bits 0, nothing is decided.
Tally = tuple[Integer, int, Real, NDArray[np.uint8]]


@compiled_in_place
def tally_tile(
    tally: Tally, link: int, stream: int, sent: Tile, equalised: Tile, count: int, wrong: Labels
) -> None:
    """Count the first `count` symbols of one stream's tiles, and zero the rest. `wrong` is scratch."""
    widths, block_bits, counts, failed = tally
    bits = widths[link, stream]
    truncate(sent, count)
    truncate(equalised, count)
    errors = bit_errors(sent, equalised, bits, wrong) if block_bits else 0
    if errors:
        first_bit = int(counts[link, stream, SYMBOLS]) * bits
        flag_blocks(wrong, count, bits, first_bit, block_bits, failed[link, stream])
    counts[link, stream, BIT_ERRORS] += errors
    counts[link, stream, ERROR_POWER] += error_power(sent, equalised)
    counts[link, stream, SYMBOLS] += count


@compiled
def tally_uplink(tally: Tally, sent: Symbols, equalised: Symbols, tiles: Tiles) -> None:
    """Count uplink symbols, (d_m, n), that are held in arrays. `tiles` is scratch."""
    wrong = np.empty(TILE, np.int32)
    for stream in range(len(sent)):
        for first in range(0, sent.shape[1], TILE):
            count = min(TILE, sent.shape[1] - first)
            load(tiles[0], sent[stream, first : first + count])
            load(tiles[1], equalised[stream, first : first + count])
            tally_tile(tally, UPLINK, stream, tiles[0], tiles[1], count, wrong)


@compiled_in_place
def flag_blocks(
    wrong: Labels, count: int, bits: int, first_bit: int, block_bits: int, failed: NDArray[np.uint8]
) -> None:
    """Set failed[b] for each block b that holds a wrong bit. The first symbol starts at `first_bit`."""
    end = count * bits
    for block in range(first_bit // block_bits, min((first_bit + end - 1) // block_bits + 1, len(failed))):
        if not failed[block]:
            start = block * block_bits - first_bit
            failed[block] = _any_set(wrong, bits, max(start, 0), min(start + block_bits, end) - 1)


@compiled_in_place
def _any_set(labels: Labels, bits: int, first: int, last: int) -> bool:
    """Whether any of bits `first` to `last` is set, with the labels written out most significant first."""
    head, tail = first // bits, last // bits
    head_mask, tail_mask = (1 << bits - first % bits) - 1, -1 << bits - 1 - last % bits
    if head == tail:
        return bool(labels[head] & head_mask & tail_mask)
    found = np.int32(labels[head] & head_mask | labels[tail] & tail_mask)
    for n in range(np.uint64(head + 1), np.uint64(tail)):
        found = np.int32(found | labels[n])
    return bool(found)
