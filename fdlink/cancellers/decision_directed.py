"""Decision-directed tracking of self-interference (SI) in windows of equalised single-carrier symbols.

This is the inner loop of the digital canceller that adapts during data. A full-duplex base station, called
the node, hears its own downlink spatial streams on top of the uplink. A window is a run of up to `WINDOW` =
1024 symbols, and an interval is a longer run, of whole windows, in which the precoders and the combiner stay
the same.

Each equalised symbol is an uplink QAM symbol, plus noise, plus the node's own streams times gains that drift.
Over a window each gain is fitted as a quadratic in time (quadratic_fit.py), in these steps:

1. A blind fit treats the uplink as noise. It is good enough to decide the first few uplink symbols.
2. Subtracting those decisions sharpens the fit for the next few symbols, and so on to the window's end.
3. The whole window is decided and fitted again, until that stops helping.

The tracker never sees the uplink symbols that were sent, or the true gains.

The decision error is the mean squared distance from the samples to their nearest constellation points. It is
scaled to be 1 for samples that are spread uniformly, with no trace of the constellation.

The target is the equalised signal that is fitted, and the inputs are the node's own streams. A weight is one
of the `TERMS` = 3 coefficients of a gain: its level, slope or curvature. The Gram matrix is that of the
normal equations of least squares, `factor` is its Cholesky factor, and the ridge is the regularisation on its
diagonal.

Functions marked `compiled` are turned into machine code by numba, as are those marked `compiled_in_place`,
which allocate no arrays. They store a signal as a `Series`, a record (`SERIES_RECORD`) with its real part in
the array `i` and its imaginary part in `q`. `Inputs` is an array of those, and a `Span` is a range of
samples, (start, stop).

`add_to_gram` adds a span's samples to the Gram matrix, each multiplied by a confidence, and `update_weights`
is one step of recursive least squares. `subtract_fit(result, signal, ...)` writes the signal less the fitted
SI into `result`. `Windows` gives each window's `interval` and its number of `samples`. The types `Symbols`,
`Complex` and `Bits` are arrays of complex64, of any complex type, and of small integers.
"""

import math

import numpy as np

from fdlink.arrays import Bits, Complex, Integer, Symbols
from fdlink.cancellers.quadratic_fit import (
    SERIES_RECORD,
    TERMS,
    Inputs,
    Series,
    Span,
    add_to_gram,
    leave_one_out,
    moments,
    subtract_fit,
    update_weights,
)
from fdlink.numerics.compiling import compiled, compiled_in_place
from fdlink.numerics.matrix_steps import factorise
from fdlink.numerics.scalars import accumulate, clamp
from fdlink.waveform.pieces import Windows
from fdlink.waveform.single_carrier import WINDOW

# The confidence of a symbol that is not yet decided, against 1 for a decided one. It is a typical ratio of
# the noise power to the uplink's power.
UNDECIDED_CONFIDENCE = 5e-4
# The ridge on the level, slope and curvature, with time in units of WINDOW. It matters only while samples
# are few. The SI gain that is expected at the window's start counts as much as three decided symbols.
RIDGE = np.array([3.0, 5e-7, 3e-6])
# The number of symbols that are decided at once at the start of a window. It grows as the fit sharpens.
SHORTEST_BLOCK = 8
# A window with fewer samples for each weight is not refitted, since the fit could then match even wrong
# decisions.
SAMPLES_PER_WEIGHT = 8
# Refitting stops after this many rounds, or once a round removes less than this share of the errors' energy.
MOST_REFITS = 12
LEAST_IMPROVEMENT = 0.002
# Each pivot (a squared diagonal entry of the Cholesky factor) is at least this share of the Gram matrix's
# diagonal entry. The Gram matrix is summed in single precision, so rounding could make a pivot negative.
LEAST_PIVOT = 1e-6
# Under this decision error, the tracker has locked on to the constellation.
LOCKED_ERROR = 0.25
# A fit that has not locked on gives way to a blind one whose decision error is under this share of its own.
RESTART_SHARE = 0.9
# Each bit in a symbol multiplies the ridge on the slope and the curvature by 2 to this power.
RIDGE_EXPONENT_PER_BIT = 0.75


def track(
    streams: Symbols, uplink: Symbols, bits: Bits, windows: Windows, stream_counts: Integer, expected: Complex
) -> Complex:
    """Subtract the SI from equalised uplink symbols, (windows, uplink streams, n), in place.

    streams: the node's own symbols, of which each window uses the first `stream_counts`.
    bits: the modulation order (bits per QAM symbol) of each uplink symbol, with the shape of `uplink`. A
        stream with 0 is skipped.
    expected: (intervals, uplink streams, downlink streams), the SI gains at each interval's next symbol. They
        are advanced past each window, in place.

    Returns the fits, (windows, TERMS, uplink streams, downlink streams). The gains at a window's symbol n are
    Σ_t fit[t] · (n / WINDOW)^t.
    """
    fits = np.zeros((len(uplink), TERMS, *expected.shape[1:]), complex)
    # One series for each downlink stream, one for the target, and one for the errors.
    workspace = np.empty(expected.shape[2] + 2, SERIES_RECORD)
    _track(streams, uplink, bits, windows.interval, windows.samples, stream_counts, expected, fits, workspace)
    return fits


@compiled
def _track(
    streams: Symbols,
    uplink: Symbols,
    bits: Bits,
    intervals: Integer,
    lengths: Integer,
    stream_counts: Integer,
    expected: Complex,
    fits: Complex,
    workspace: Inputs,
) -> None:
    """Do the work of `track`, and write its result into `fits`."""
    target = workspace[-2]
    errors = workspace[-1]
    for window, interval in enumerate(intervals):
        count = stream_counts[window]
        length = lengths[window]
        inputs = workspace[:count]
        for stream in range(count):
            _load(inputs[stream], streams[window, stream, :length])

        start_weights = np.zeros((TERMS * count, 1), np.complex128)
        for output in range(uplink.shape[1]):
            symbol_bits = bits[window, output, :length]
            if not count or not symbol_bits[0]:
                continue
            # Only the change from the expected SI is fitted, so the ridge pulls towards that SI.
            for stream in range(count):
                start_weights[stream, 0] = expected[interval, output, stream]
                fits[window, 0, output, stream] = expected[interval, output, stream]
            _load(errors, uplink[window, output, :length])
            subtract_fit(target, errors, inputs, start_weights, _whole(length))

            weights = _fit_and_subtract(target, inputs, symbol_bits, errors)
            for n in range(length):
                uplink[window, output, n] = complex(target.i[n], target.q[n])
            for term in range(TERMS):
                for stream in range(count):
                    weight = weights[term * count + stream, 0]
                    fits[window, term, output, stream] += weight
                    expected[interval, output, stream] += weight * (length / WINDOW) ** float(term)


@compiled_in_place
def _load(series: Series, symbols: Symbols) -> None:
    """Copy complex symbols into a series."""
    for n in range(len(symbols)):
        series.i[n] = symbols[n].real
        series.q[n] = symbols[n].imag


@compiled
def _whole(length: int) -> Span:
    """Return the span of a whole window."""
    # Numba gives a plain 0 a type of its own, and would compile each function that takes the span twice.
    return int(np.int64(0)), length


@compiled
def _fit_and_subtract(target: Series, inputs: Inputs, bits: Bits, errors: Series) -> Complex:
    """Fit the SI in one stream's window, subtract it in place, and return the weights.

    Here and below, `errors` is workspace that gets overwritten.
    """
    length = len(bits)
    weights, factor = _fit_block_by_block(target, inputs, bits, errors)
    if length >= SAMPLES_PER_WEIGHT * len(weights):
        weights = _refit_or_restart(weights, factor, target, inputs, bits, errors)
    _decide(errors, target, inputs, weights, bits, _whole(length))
    subtract_fit(target, target, inputs, weights, _whole(length))
    # A fit pulls its own samples towards their decisions, which would make the measured SINR too high. So
    # each sample gets the error that a fit to all the other samples would leave.
    leave_one_out(target, errors, inputs, factor, length)
    return weights


@compiled
def _fit_block_by_block(
    target: Series, inputs: Inputs, bits: Bits, errors: Series
) -> tuple[Complex, Complex]:
    """Fit blindly, and then decide growing blocks in turn, each with the fit so far.

    Returns the weights, and the Cholesky factor of the Gram matrix.
    """
    streams = len(inputs)
    size = TERMS * streams
    whole = _whole(len(bits))

    # A ridge acts as an inverse prior variance, so streams² divides the expected size of each gain's drift by
    # the number of streams. Less drift is expected under a denser constellation, which could not survive a
    # fast drift anyway.
    drift_penalty = streams**2 * 2 ** (RIDGE_EXPONENT_PER_BIT * bits[0])
    gram = np.zeros((size, size), np.complex128)
    for row in range(size):
        gram[row, row] = RIDGE[0] if row < streams else RIDGE[row // streams] * drift_penalty

    weights = np.zeros((size, 1), np.complex128)
    factor = np.zeros(gram.shape, np.complex128)
    add_to_gram(gram, inputs, UNDECIDED_CONFIDENCE, whole)
    factorise(gram, LEAST_PIVOT, factor)
    update_weights(weights, factor, inputs, target, UNDECIDED_CONFIDENCE, whole)

    start = whole[0]
    while start < len(bits):
        # A block is about half as long as all that has been decided.
        block_length = SHORTEST_BLOCK * (1 + start // (2 * SHORTEST_BLOCK))
        block = (start, min(start + block_length, len(bits)))
        _decide(errors, target, inputs, weights, bits, block)
        add_to_gram(gram, inputs, 1.0, block)
        factorise(gram, LEAST_PIVOT, factor)
        update_weights(weights, factor, inputs, errors, 1.0, block)
        start = block[1]
    return weights, factor


@compiled
def _refit_or_restart(
    weights: Complex, factor: Complex, target: Series, inputs: Inputs, bits: Bits, errors: Series
) -> Complex:
    """Refit the weights. If they have not locked on, start again from a blind fit, and return the better."""
    error = _refit(weights, factor, target, inputs, bits, errors)
    if error < LOCKED_ERROR:
        return weights

    whole = _whole(len(bits))
    blind = weights.copy()
    for _ in range(2):  # The second step removes the bias from the ridge in `factor`.
        subtract_fit(errors, target, inputs, blind, whole)
        update_weights(blind, factor, inputs, errors, 1.0, whole)
    blind_error = _refit(blind, factor, target, inputs, bits, errors)
    # Where noise hides the constellation, both errors are near 1, and the blind fit is the noisier.
    return blind if blind_error < RESTART_SHARE * error else weights


@compiled
def _refit(
    weights: Complex, factor: Complex, target: Series, inputs: Inputs, bits: Bits, errors: Series
) -> float:
    """Decide the whole window and update the weights in place, in rounds. Return the last decision error."""
    whole = _whole(len(bits))
    error = 0.0
    for _ in range(MOST_REFITS):
        error = _decide(errors, target, inputs, weights, bits, whole)
        improvement = update_weights(weights, factor, inputs, errors, 1.0, whole)
        # Moment t is Σ |error[n]|² · (n / WINDOW)^t, so moment 0 is the energy.
        error_energy = moments(errors, errors, whole)[0].real
        if improvement < LEAST_IMPROVEMENT * error_energy:
            break
    return error


@compiled_in_place
def _decide(
    errors: Series, target: Series, inputs: Inputs, weights: Complex, bits: Bits, span: Span
) -> float:
    """Write target − fit − decisions into `errors` over a span, and return the decision error."""
    subtract_fit(errors, target, inputs, weights, span)
    return _subtract_decisions(errors, bits, span)


@compiled_in_place
def _subtract_decisions(series: Series, bits: Bits, span: Span) -> float:
    """Subtract the nearest QAM point from each sample, in place, and return the decision error."""
    one = np.float32(1)
    half = np.float32(0.5)
    total = np.float32(0)
    for n in range(np.uint64(span[0]), np.uint64(span[1])):
        # In units of the spacing between points, the levels of I and of Q are ±½, ±1½ and so on.
        # There are 2^(bits / 2) of them. The mask & 7 only tells the compiler that the shift is small.
        levels = np.float32(np.int32(1 << (bits[n] >> 1 & 7)))
        inverse_spacing = math.sqrt((levels * levels - one) / np.float32(6))
        outermost = (levels - one) * half
        i = series.i[n] * inverse_spacing
        q = series.q[n] * inverse_spacing
        i -= clamp(np.floor(i) + half, -outermost, outermost)
        q -= clamp(np.floor(q) + half, -outermost, outermost)
        series.i[n] = i / inverse_spacing
        series.q[n] = q / inverse_spacing
        total = accumulate(total, i * i + q * q)  # a sum that the compiler may reorder
    # Uniformly spread samples have a mean squared distance of 1/6.
    return 6 * float(total) / (span[1] - span[0])
