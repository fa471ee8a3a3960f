"""OFDM's compiled loops over bins, for signals of the shape (windows, signals, n)."""

import numpy as np

from fdlink.arrays import Complex, Integer, Real, Single, Symbols
from fdlink.numerics.compiling import compiled_in_place
from fdlink.numerics.lanes import LANES, load, multiply_add, plus_j, repeated, store

STEP = LANES // 2  # bins at a time


def room(bins: int) -> int:
    """The width of a signal with so many bins: a whole number of steps."""
    return -(-bins // STEP) * STEP


def mix(
    terms: Complex, pieces: Integer, x: Real, signals: Symbols, bins: int, width: int
) -> tuple[Symbols, Symbols]:
    """G(x) · signals on each bin, and dG/dx · signals, which is empty if nothing drifts.

    terms: (pieces, terms, bins or 1, rows, columns). pieces, x: each window's piece, and its place in that.
    """
    _, count, _, rows, columns = terms.shape
    mixed = np.zeros((len(signals), rows, width), np.complex64)
    slopes = np.zeros(mixed.shape if count > 1 and columns else (0, 0, 0), np.complex64)
    if mixed.size and columns:
        rails = np.zeros((rows, room(bins) // STEP, count, columns, 2, LANES), np.float32)
        _mix(terms, pieces, x, np.ascontiguousarray(signals), bins, rails, mixed, slopes)
    return mixed, slopes


@compiled_in_place
def _mix(
    terms: Complex,
    pieces: Integer,
    x: Real,
    signals: Symbols,
    bins: int,
    rails: Single,
    mixed: Symbols,
    slopes: Symbols,
) -> None:
    (rows, steps, count, columns, _, _), width = rails.shape, mixed.shape[2]
    for window in range(len(mixed)):
        if not window or pieces[window] != pieces[window - 1]:
            _lay_out(terms[pieces[window]], bins, rails)
        # The Legendre polynomials of `pieces.legendre`, and their slopes.
        values = 1.0, 3**0.5 * x[window], 0.5 * 5**0.5 * (3 * x[window] ** 2 - 1)
        changes, gain = (0.0, 3**0.5, 3 * 5**0.5 * x[window]), 0
        for row in range(rows):
            for step in range(steps):
                value = slope = repeated(0)
                for term in range(count):
                    real = imag = repeated(0)
                    for column in range(columns):
                        signal = load(
                            signals, (window * signals.shape[1] + column) * signals.shape[2] + step * STEP
                        )
                        real = multiply_add(load(rails, gain), signal, real)
                        imag = multiply_add(load(rails, gain + LANES), signal, imag)
                        gain += 2 * LANES
                    product = plus_j(real, imag)
                    value = multiply_add(repeated(values[term]), product, value)
                    slope = multiply_add(repeated(changes[term]), product, slope)
                store(mixed, (window * rows + row) * width + step * STEP, value)
                if count > 1:
                    store(slopes, (window * rows + row) * width + step * STEP, slope)


@compiled_in_place
def _lay_out(terms: Complex, bins: int, rails: Single) -> None:
    """Each gain's real part twice and then its imaginary part twice, in the order that `_mix` reads."""
    (rows, steps, count, columns, _, _), last = rails.shape, terms.shape[1] - 1
    for row in range(rows):
        for step in range(steps):
            for term in range(count):
                for column in range(columns):
                    for place in range(min(STEP, bins - step * STEP)):
                        gain = terms[term, min(step * STEP + place, last), row, column]
                        for lane in range(2 * place, 2 * place + 2):
                            rails[row, step, term, column, 0, lane] = gain.real
                            rails[row, step, term, column, 1, lane] = gain.imag


def permute(signals: Symbols, order: Integer, intervals: Integer, scatter: bool) -> Symbols:
    """Move symbol i of each stream to subcarrier order[interval, stream, i], or back. Other signals stay."""
    moved = signals.copy()
    _permute(signals, order, intervals, scatter, moved)
    return moved


@compiled_in_place
def _permute(signals: Symbols, order: Integer, intervals: Integer, scatter: bool, moved: Symbols) -> None:
    for window, interval in enumerate(intervals):
        for stream in range(order.shape[1]):
            source, target, places = signals[window, stream], moved[window, stream], order[interval, stream]
            for n in range(len(places)):
                if scatter:
                    target[np.uint64(places[n])] = source[n]
                else:
                    target[n] = source[np.uint64(places[n])]


@compiled_in_place
def add_error_power(sent: Symbols, equalised: Symbols, slots: Integer, sums: Real) -> None:
    """Add each window's |z − s|² to those of its slot, (slots, subcarriers, streams)."""
    for window, slot in enumerate(slots):
        for stream in range(sums.shape[2]):
            for number in range(sums.shape[1]):
                error = equalised[window, stream, number] - sent[window, stream, number]
                sums[slot, number, stream] += error.real * error.real + error.imag * error.imag
