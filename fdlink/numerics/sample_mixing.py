"""A compiled product of a time-varying matrix and signals, sample by sample: y[n] = G(t_n) · s[n].

The simulation uses this to pass signals s through a MIMO channel G that fades while they are sent, and
through other matrices, such as a precoder or an equaliser. A window is a run of consecutive samples that are
processed together.

Time is cut into pieces, short enough that each gain is a parabola in time. In each, G is a sum of up to three
terms: matrices times the Legendre polynomials of x, which runs from −1 to 1 across the piece. For the samples
of one piece, the definition in NumPy is

    legendre = np.array([x**0, 3**0.5 * x, 5**0.5 * (3 * x**2 - 1) / 2])
    mixed = np.einsum("tn,trc,cn->rn", legendre[: len(terms)], terms, signals)

The library numba compiles the loops to machine code: `compiled_in_place` marks one that writes into its
arguments, and `compiled_inline` a helper whose body is copied into its caller. The loops work on vectors of
`LANES` floats, or lanes, which one processor instruction handles together (SIMD). `load` and `store` move a
vector from and to an array, at an index into the flattened array, and names that end in `_at` are such
indices. `repeated` fills a vector with a number, and `spread` with one element of an array.
`multiply_add(a, b, c)` is a·b + c, and `plus_j(a, b)` is a + jb.

The types `Symbols` and `Single` are arrays of complex64 (QAM symbols or samples) and of float32, and
`Complex` is of any precision. `new_signals` allocates an empty complex64 array. The width of a signal is its
number of samples plus the padding, which is spare room at its end.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from fdlink.arrays import Complex, Integer, Real, Single, Symbols
from fdlink.numerics.alignment import new_signals
from fdlink.numerics.compiling import compiled_in_place, compiled_inline
from fdlink.numerics.lanes import LANES, load, multiply_add, plus_j, repeated, spread, store

# One SIMD vector holds this many complex samples, and each step of the loop fills two, `left` and `right`.
_VECTOR = LANES // 2
_STEP = 2 * _VECTOR
# The index of each lane's sample within a vector. A sample's real and imaginary parts take a lane each.
_SAMPLE_OF_LANE = np.arange(_VECTOR, dtype=np.float32).repeat(2)


class SampleTimes(NamedTuple):
    """When the samples of some windows are taken. Every field has the shape (windows,).

    Sample n of a window lies offset + (n + ½) · stride after the start of the piece with the index `piece`.
    A window has so many `samples`, which may run on into the following pieces. `offset` and `stride`, the
    time between samples, are in the same unit as the pieces' lengths.
    """

    piece: Integer
    offset: Integer
    stride: Real
    samples: Integer


def padded_samples(samples: int) -> int:
    """Return the width that signals of so many samples need, since the loop's last step may overrun them."""
    # One vector rounds the length up, and two more hold a whole step that starts at the last sample.
    return (samples // _VECTOR + 3) * _VECTOR


def mix_samples(terms: Complex, lengths: Integer, times: SampleTimes, signals: Symbols) -> Symbols:
    """Return G(t_n) · s[n], (windows, rows, width), with zeros after each window's samples.

    terms: G's Legendre terms, (pieces, terms, rows, columns), from the first window's first piece on.
    lengths: the lengths of all the pieces.
    signals: (windows, signals, width), contiguous, with a width from `padded_samples`. Signals beyond the
        matrices' columns are ignored.
    """
    mixed = new_signals(len(signals), terms.shape[-2], signals.shape[2])
    if mixed.size:
        # G may be an equaliser that scales the wanted signal back to unit gain, which is too large for single
        # precision at an SINR under about −700 dB. columns/sent_slots.py allows for that case, and fails the
        # run on any other overflow.
        with np.errstate(over="ignore"):
            parts = np.ascontiguousarray(terms, np.complex64).view(np.float32)
        _mix(parts, lengths, *times, signals, mixed, _SAMPLE_OF_LANE)
    return mixed


@compiled_in_place
def _mix(
    terms: Single,
    lengths: Integer,
    first_pieces: Integer,
    offsets: Integer,
    strides: Real,
    samples: Integer,
    signals: Symbols,
    mixed: Symbols,
    sample_of_lane: Single,
) -> None:
    """Fill in `mixed`. terms: with each entry as its real and its imaginary part.

    A piece's last step may overrun into the next piece or into the padding. Both are written afterwards.
    """
    _, rows, width = mixed.shape
    _, term_count, _, row_floats = terms.shape
    for window in range(len(mixed)):
        piece = first_pieces[window]
        offset = offsets[window]
        stride = strides[window]
        begin = 0
        while begin < samples[window]:
            end = min(math.ceil((lengths[piece] - offset) / stride - 0.5), samples[window])
            # Sample n has x = first_x + n · x_step.
            first_x = (2 * offset + stride) / lengths[piece] - 1
            x_step = 2 * stride / lengths[piece]
            for row in range(rows):
                for term in range(term_count):
                    gain_at = (((piece - first_pieces[0]) * term_count + term) * rows + row) * row_floats
                    for n in range(begin, end, _STEP):
                        read_at = window * signals.shape[1] * width + n
                        write_at = (window * rows + row) * width + n
                        left, right = _row_times_signals(terms, gain_at, row_floats, signals, read_at, width)
                        if term > 0:
                            step_x = repeated(first_x + n * x_step)
                            left_x = multiply_add(load(sample_of_lane, 0), repeated(x_step), step_x)
                            right_x = left_x + repeated(_VECTOR * x_step)
                            left = multiply_add(_legendre(term, left_x), left, load(mixed, write_at))
                            earlier = load(mixed, write_at + _VECTOR)
                            right = multiply_add(_legendre(term, right_x), right, earlier)
                        store(mixed, write_at, left)
                        store(mixed, write_at + _VECTOR, right)
            offset -= lengths[piece]
            piece += 1
            begin = end

        for row in range(rows):
            for n in range(samples[window], width):
                mixed[window, row, n] = 0


@compiled_inline
def _row_times_signals(
    terms: Single, gain_at: int, row_floats: int, signals: Symbols, read_at: int, width: int
) -> Any:
    """Return Σ_column gain · signal for one step of samples, as two vectors."""
    # The signals times the gains' real parts, and times their imaginary parts, are summed apart.
    left_real = repeated(0)
    left_imag = repeated(0)
    right_real = repeated(0)
    right_imag = repeated(0)
    for index in range(gain_at, gain_at + row_floats, 2):
        real = spread(terms, index)
        imag = spread(terms, index + 1)
        left = load(signals, read_at)
        right = load(signals, read_at + _VECTOR)
        left_real = multiply_add(real, left, left_real)
        left_imag = multiply_add(imag, left, left_imag)
        right_real = multiply_add(real, right, right_real)
        right_imag = multiply_add(imag, right, right_imag)
        read_at += width
    return plus_j(left_real, left_imag), plus_j(right_real, right_imag)


@compiled_inline
def _legendre(term: int, x: Any) -> Any:
    """Return the Legendre polynomial P_1 or P_2, at unit mean square, of a vector."""
    if term == 1:
        return x * repeated(3**0.5)
    return multiply_add(x * x, repeated(1.5 * 5**0.5), repeated(-0.5 * 5**0.5))
