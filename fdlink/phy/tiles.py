"""Tiles: runs of 256 complex samples in float32, with I and Q apart, and arithmetic on them.

A tile is a NumPy record, which numba passes as a bare pointer. Every loop over one has a fixed length
and unit stride, so it compiles to vector instructions alone. Stages always work on whole tiles; where
fewer samples are wanted, the rest are zeroed before anything is counted.
"""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from fdlink.arrays import Symbols
from fdlink.numerics.compiling import compiled
from fdlink.phy.instructions import fused

TILE = 256
CACHE_LINE = 64
TILE_RECORD = np.dtype([("i", np.float32, TILE), ("q", np.float32, TILE)], align=True)

Tile = Any
Tiles = NDArray[np.void]


def aligned_records(record: np.dtype[np.void], count: int) -> NDArray[np.void]:
    """Uninitialised records that start on a cache line. A vector load that straddles two costs double."""
    memory = np.empty(count * record.itemsize + CACHE_LINE, np.uint8)
    return np.frombuffer(memory.data, record, count, -memory.ctypes.data % CACHE_LINE)


@compiled
def clear(tile: Tile) -> None:
    for n in range(TILE):
        tile.i[n] = tile.q[n] = 0


@compiled
def truncate(tile: Tile, count: int) -> None:
    """Zero all but the first `count` samples."""
    for n in range(np.uint64(count), np.uint64(TILE)):
        tile.i[n] = tile.q[n] = 0


@compiled
def add_sample(total: Tile, tile: Tile, n: int, real: np.float32, imag: np.float32) -> None:
    """total[n] += (real + j · imag) · tile[n], for tiles or any records with `i` and `q`."""
    i, q = tile.i[n], tile.q[n]
    total.i[n] = fused(-imag, q, fused(real, i, total.i[n]))
    total.q[n] = fused(imag, i, fused(real, q, total.q[n]))


@compiled
def add_scaled(total: Tile, tile: Tile, gain: complex) -> None:
    """total += gain · tile."""
    if gain == 0:
        return
    real, imag = np.float32(gain.real), np.float32(gain.imag)
    for n in range(TILE):
        add_sample(total, tile, n, real, imag)


@compiled
def add_moving(total: Tile, tile: Tile, gain: tuple[complex, ...], first: float, step: float) -> None:
    """total += (gain[0] + gain[1] · x + gain[2] · x²) · tile, where sample n has x = first + n · step."""
    if gain[1] == 0 and gain[2] == 0:
        add_scaled(total, tile, gain[0])
        return
    level, slope, curve = np.complex64(gain[0]), np.complex64(gain[1]), np.complex64(gain[2])
    for n in range(TILE):
        x = fused(np.int32(n), step, np.float32(first))
        real = fused(x, fused(x, curve.real, slope.real), level.real)
        imag = fused(x, fused(x, curve.imag, slope.imag), level.imag)
        add_sample(total, tile, n, real, imag)


@compiled
def load(tile: Tile, symbols: Symbols) -> None:
    """Copy symbols to the start of a tile, or of any record with `i` and `q`."""
    for n in range(len(symbols)):
        tile.i[n], tile.q[n] = symbols[n].real, symbols[n].imag


@compiled
def store(tile: Tile, symbols: Symbols) -> None:
    """The reverse of `load`."""
    for n in range(len(symbols)):
        symbols[n] = complex(tile.i[n], tile.q[n])
