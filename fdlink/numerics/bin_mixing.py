"""A compiled product of a matrix and signals on each frequency bin: y[k] = G_k(x) · s[k].

The OFDM simulation uses this to pass signals s through a MIMO channel G that varies in time. A bin k is one
output of the FFT, that is, one subcarrier. A window is one OFDM symbol's FFT window.

A piece is a span of consecutive symbols, short enough that each gain (a complex entry of G) is a parabola in
time. In a piece, G is a sum of up to three terms: matrices times the Legendre polynomials of x, which runs
from −1 to 1 across the piece. A window lies at one x. For one window, the definition in NumPy is

    legendre = np.array([1, 3**0.5 * x, 5**0.5 * (3 * x**2 - 1) / 2])
    mixed = np.einsum("t,tkrc,ck->rk", legendre[: len(terms)], terms, signals)

The same sum with the polynomials' derivatives gives the slopes dG/dx · s, which cause inter-carrier
interference.

The library numba compiles the loops to machine code. They work on vectors: `LANES` floats that one processor
instruction handles together (SIMD). `load` and `store` move a vector from and to a position in the flattened
array, and names that end in `_at` are such indices. `repeated` fills a vector with one number,
`multiply_add(a, b, c)` is a·b + c, and `plus_j(a, b)` is a + jb. `keep_rolled` (do not duplicate loop bodies)
and `prefetch` (start reading memory early) only affect the speed.

The type `Symbols` is any complex64 array, of QAM symbols or of samples, and `Complex` is a complex array of
any precision. `new_signals` allocates an uninitialised `Symbols` array. Rows and columns are those of G: its
outputs and its inputs. `compiled_in_place` compiles a function that allocates no array, and `compiled_inline`
also copies its body into each caller. `real_parts` and `imaginary_parts` fill both floats of each complex
value in a vector with that one part.
"""

from typing import Any, NamedTuple

import numpy as np

from fdlink.arrays import Complex, Integer, Real, Symbols
from fdlink.numerics.alignment import new_signals
from fdlink.numerics.compiling import compiled_in_place, compiled_inline
from fdlink.numerics.instructions import keep_rolled, prefetch
from fdlink.numerics.lanes import (
    LANES,
    imaginary_parts,
    load,
    multiply_add,
    plus_j,
    real_parts,
    repeated,
    store,
)

# One SIMD vector holds this many complex values, and each step of the loop fills two, `left` and `right`.
_VECTOR = LANES // 2
_STEP = 2 * _VECTOR
# The matrices of this many bins stay in the processor's fastest memory while their entries are transposed.
_BINS_IN_CACHE = 64


class Mixed(NamedTuple):
    """G(x) · s and dG/dx · s, each (windows, rows, width). The slopes are empty if G is constant."""

    values: Symbols
    slopes: Symbols


def padded_bins(bins: int) -> int:
    """Return `bins` rounded up to a whole number of the loop's steps: the length that signals need."""
    return -(-bins // _STEP) * _STEP


def mix_bins(terms: Complex, pieces: Integer, x: Real, signals: Symbols, bins: int, width: int) -> Mixed:
    """Multiply the first `bins` values of some signals by matrices, and zero-pad the results to `width`.

    terms: G's Legendre terms, (pieces, terms, bins or 1, rows, columns).
    pieces, x: (windows,), the index of each window's piece, and its place in that piece.
    signals: (windows, signals, n), where n and `width` are at least `padded_bins(bins)`. Signals beyond the
        matrices' columns are ignored.
    """
    _, term_count, _, rows, columns = terms.shape
    values = new_signals(len(signals), rows, width)
    slopes = new_signals(*values.shape) if term_count > 1 and columns else new_signals(0, 0, 0)
    if values.size:
        transposed = new_signals(rows, term_count, columns, padded_bins(bins))
        _mix(terms, pieces, x, np.ascontiguousarray(signals), bins, transposed, values, slopes)
        values[..., bins:] = 0
        slopes[..., bins:] = 0
    return Mixed(values, slopes)


@compiled_in_place
def _mix(
    terms: Complex,
    pieces: Integer,
    x: Real,
    signals: Symbols,
    bins: int,
    gains: Symbols,
    values: Symbols,
    slopes: Symbols,
) -> None:
    """Fill in `values` and `slopes`. gains: working memory for one piece, (rows, terms, columns, bins)."""
    keep_rolled()
    rows, term_count, columns, padded = gains.shape
    width = values.shape[2]
    for window in range(len(values)):
        if window == 0 or pieces[window] != pieces[window - 1]:
            _transpose(terms[pieces[window]], bins, gains)
        legendre = 1.0, 3**0.5 * x[window], 0.5 * 5**0.5 * (3 * x[window] ** 2 - 1)
        derivatives = 0.0, 3**0.5, 3 * 5**0.5 * x[window]
        read_at = window * signals.shape[1] * signals.shape[2]
        for row in range(rows):
            row_at = row * term_count * columns * padded
            write_at = (window * rows + row) * width
            for step in range(0, padded, _STEP):
                left, right = _row_times_signals(gains, row_at + step, signals, read_at + step)
                left_slope = repeated(0)
                right_slope = repeated(0)
                for term in range(1, term_count):
                    term_at = row_at + term * columns * padded
                    term_left, term_right = _row_times_signals(gains, term_at + step, signals, read_at + step)
                    weight = repeated(legendre[term])
                    derivative = repeated(derivatives[term])
                    left = multiply_add(weight, term_left, left)
                    right = multiply_add(weight, term_right, right)
                    left_slope = multiply_add(derivative, term_left, left_slope)
                    right_slope = multiply_add(derivative, term_right, right_slope)
                store(values, write_at + step, left)
                store(values, write_at + step + _VECTOR, right)
                if len(slopes):
                    store(slopes, write_at + step, left_slope)
                    store(slopes, write_at + step + _VECTOR, right_slope)


@compiled_inline
def _row_times_signals(gains: Symbols, gain_at: int, signals: Symbols, read_at: int) -> Any:
    """Return Σ_column gain · signal for one step of bins, as two vectors."""
    keep_rolled()
    left = (repeated(0), repeated(0))
    right = (repeated(0), repeated(0))
    for _ in range(gains.shape[2]):
        left = _add_product(left, load(gains, gain_at), load(signals, read_at))
        right = _add_product(right, load(gains, gain_at + _VECTOR), load(signals, read_at + _VECTOR))
        gain_at += gains.shape[3]
        read_at += signals.shape[2]
    return plus_j(*left), plus_j(*right)


@compiled_inline
def _add_product(sums: Any, gain: Any, signal: Any) -> Any:
    """Add to two sums: of the signals times the gains' real parts, and times their imaginary parts."""
    by_real_parts = multiply_add(real_parts(gain), signal, sums[0])
    by_imaginary_parts = multiply_add(imaginary_parts(gain), signal, sums[1])
    return by_real_parts, by_imaginary_parts


@compiled_in_place
def _transpose(terms: Complex, bins: int, gains: Symbols) -> None:
    """Copy one piece's terms, (terms, bins or 1, rows, columns), into `gains`, where the bins come last.

    The last bin's value fills the rest of each row. That also spreads a flat channel over all the bins.
    """
    rows, term_count, columns, _ = gains.shape
    given = min(terms.shape[1], bins)
    for term in range(term_count):
        for first in range(0, given, _BINS_IN_CACHE):
            end = min(first + _BINS_IN_CACHE, given)
            for row in range(rows):
                for column in range(columns):
                    source = terms[term, first:end, row, column]
                    target = gains[row, term, column, first:]
                    for index in range(len(source)):
                        target[index] = source[index]
                        prefetch(source, index + _BINS_IN_CACHE)
                    if end == given:
                        for index in range(len(source), len(target)):
                            target[index] = source[-1]
