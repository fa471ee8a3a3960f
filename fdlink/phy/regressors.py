"""What the digital canceller multiplies by its weights: a widely linear polynomial of each TX chain."""

import math

import numpy as np

from fdlink.arrays import Complex
from fdlink.linalg import row_power
from fdlink.numerics.compiling import compiled
from fdlink.phy.tiles import TILE, Tile, Tiles, add_scaled, clear


def regressors(precoder: Complex, symbols: Complex, order: int) -> Complex:
    """The canceller's inputs, (R, n), for V_k, (N_k, d_k), and the node's symbols, (d_k, n).

    The first d_k rows are the symbols. Above order 1, each TX chain in turn then adds, with x its signal
    at unit rms: x*, and for k from 1 to (order − 1) / 2, x|x|^2k, x*|x|^2k and x³|x|^(2k − 2).
    A silent chain's rows are zero.
    """
    rows = list(symbols)
    if order > 1:
        rms = np.linalg.norm(precoder, axis=1, keepdims=True)
        for x in (precoder / np.where(rms > 0, rms, 1)) @ symbols:
            power = x.real**2 + x.imag**2
            rows.append(x.conj())
            for k in range(1, (order + 1) // 2):
                rows += [x * power**k, x.conj() * power**k, x**3 * power ** (k - 1)]
    return np.array(rows, complex).reshape(len(rows), symbols.shape[1])


@compiled
def fill_chain_regressors(rows: Tiles, precoder: Complex, chain: int, symbols: Tiles) -> None:
    """One TX chain's rows of `regressors`, as tiles. The number of `rows` sets the order."""
    conjugate = rows[0]
    clear(conjugate)
    power = row_power(precoder, chain)
    if power > 0:
        for stream in range(precoder.shape[1]):
            add_scaled(conjugate, symbols[stream], precoder[chain, stream] * (1 / math.sqrt(power)))
    for n in range(TILE):
        conjugate.q[n] = -conjugate.q[n]
    _third_order(conjugate, rows[1], rows[2], rows[3])
    for row in range(4, len(rows)):
        _times_power(rows[row], rows[row - 3], conjugate)


@compiled
def _third_order(conjugate: Tile, direct: Tile, image: Tile, cube: Tile) -> None:
    """From x*, fill in x|x|², x*|x|² and x³."""
    for n in range(TILE):
        i, q = conjugate.i[n], -conjugate.q[n]
        power = i * i + q * q
        direct.i[n], direct.q[n] = i * power, q * power
        image.i[n], image.q[n] = i * power, -q * power
        cube.i[n], cube.q[n] = i * (i * i - np.float32(3) * q * q), q * (np.float32(3) * i * i - q * q)


@compiled
def _times_power(result: Tile, tile: Tile, signal: Tile) -> None:
    """result = tile · |signal|²."""
    for n in range(TILE):
        power = signal.i[n] * signal.i[n] + signal.q[n] * signal.q[n]
        result.i[n], result.q[n] = tile.i[n] * power, tile.q[n] * power
