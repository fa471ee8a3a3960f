"""OFDM's compiled loops over bins, for signals of the shape (windows, signals, n)."""

from typing import Any

import numpy as np

from fdlink.arrays import Complex, Integer, Real, Single, Symbols
from fdlink.numerics.compiling import compiled_in_place, compiled_inline
from fdlink.numerics.instructions import keep_rolled, prefetch
from fdlink.numerics.lanes import (
    LANES,
    imaginary_parts,
    load,
    multiply_add,
    new_signals,
    plus_j,
    real_parts,
    repeated,
    store,
)

_HALF = LANES // 2
STEP = 2 * _HALF  # bins at a time: two sets of lanes
_RUN = 64  # bins whose matrices stay in the nearest cache, while each entry is picked out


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
    mixed = new_signals(len(signals), rows, width)
    slopes = new_signals(*(mixed.shape if count > 1 and columns else (0, 0, 0)))
    if mixed.size:
        gains = new_signals(rows, count, columns, room(bins))
        _mix(terms, pieces, x, np.ascontiguousarray(signals), bins, gains, mixed, slopes)
        mixed[..., bins:] = slopes[..., bins:] = 0
    return mixed, slopes


@compiled_in_place
def _mix(
    terms: Complex,
    pieces: Integer,
    x: Real,
    signals: Symbols,
    bins: int,
    gains: Symbols,
    mixed: Symbols,
    slopes: Symbols,
) -> None:
    keep_rolled()
    (rows, count, columns, used), width = gains.shape, mixed.shape[2]
    for window in range(len(mixed)):
        if not window or pieces[window] != pieces[window - 1]:
            _lay_out(terms[pieces[window]], bins, gains)
        # The Legendre polynomials of `pieces.legendre`, and their slopes.
        values = 1.0, 3**0.5 * x[window], 0.5 * 5**0.5 * (3 * x[window] ** 2 - 1)
        changes, source = (0.0, 3**0.5, 3 * 5**0.5 * x[window]), window * signals.shape[1] * signals.shape[2]
        for row in range(rows):
            gain, target = row * count * columns * used, (window * rows + row) * width
            for step in range(0, used, STEP):
                left, right = _row_times(gains, gain + step, signals, source + step)
                left_slope = right_slope = repeated(0)
                for term in range(1, count):
                    one, other = _row_times(
                        gains, gain + term * columns * used + step, signals, source + step
                    )
                    value, change = repeated(values[term]), repeated(changes[term])
                    left, left_slope = multiply_add(value, one, left), multiply_add(change, one, left_slope)
                    right, right_slope = (
                        multiply_add(value, other, right),
                        multiply_add(change, other, right_slope),
                    )
                store(mixed, target + step, left)
                store(mixed, target + step + _HALF, right)
                if len(slopes):
                    store(slopes, target + step, left_slope)
                    store(slopes, target + step + _HALF, right_slope)


@compiled_inline
def _row_times(gains: Symbols, gain: int, signals: Symbols, at: int) -> Any:
    """Σ_column gain · signal for one step of bins, as two sets of lanes."""
    keep_rolled()
    left = right = repeated(0), repeated(0)
    for _ in range(gains.shape[2]):
        left = _with_product(left, load(gains, gain), load(signals, at))
        right = _with_product(right, load(gains, gain + _HALF), load(signals, at + _HALF))
        gain, at = gain + gains.shape[3], at + signals.shape[2]
    return plus_j(*left), plus_j(*right)


@compiled_inline
def _with_product(sums: Any, gain: Any, signal: Any) -> Any:
    """sums: of the signals times the gains' real parts, and times their imaginary parts."""
    return multiply_add(real_parts(gain), signal, sums[0]), multiply_add(
        imaginary_parts(gain), signal, sums[1]
    )


@compiled_in_place
def _lay_out(terms: Complex, bins: int, gains: Symbols) -> None:
    """Each entry's gains across the bins, in single precision. The last bin's stand for any beyond."""
    (rows, count, columns, _), known = gains.shape, min(terms.shape[1], bins)
    for term in range(count):
        for first in range(0, known, _RUN):
            for row in range(rows):
                for column in range(columns):
                    source = terms[term, first : min(first + _RUN, known), row, column]
                    target = gains[row, term, column, first:]
                    for number in range(len(source)):
                        target[number] = source[number]
                        prefetch(source, number + _RUN)
                    for number in range(len(source), len(target) if first + _RUN >= known else 0):
                        target[number] = source[-1]


def roll(signals: Symbols, bins: int, first: int, scale: float, rolled: Symbols) -> None:
    """Fill `rolled` with `scale` times the bins, from the `first` round to the one below, and then zeros."""
    source, target = (
        np.ascontiguousarray(each).reshape(-1, each.shape[2]).view(np.float32) for each in (signals, rolled)
    )
    _roll(source, target, 2 * bins, 2 * (first % bins), np.float32(scale))


@compiled_in_place
def _roll(signals: Single, rolled: Single, rails: int, first: int, scale: np.float32) -> None:
    for row in range(len(signals)):
        _fill(rolled[row, : rails - first], signals[row, first:rails], scale)
        _fill(rolled[row, rails - first :], signals[row, :first], scale)


@compiled_inline
def _fill(target: Single, source: Single, scale: np.float32) -> None:
    for n in range(len(source)):
        target[n] = scale * source[n]
    for n in range(np.uint64(len(source)), np.uint64(len(target))):
        target[n] = 0


def permute(signals: Symbols, order: Integer, intervals: Integer, scatter: bool) -> Symbols:
    """Move symbol i of each stream to subcarrier order[interval, stream, i], or back. Other signals stay."""
    moved = new_signals(*signals.shape)
    moved[...] = signals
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
