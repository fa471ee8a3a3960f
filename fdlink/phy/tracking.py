"""The tracking canceller: it follows the leak of the node's own symbols through the data.

Least squares commutes with the combiner, so it works on each uplink equaliser's output. Over a window,
the leak of each own stream is a quadratic in time. The uplink acts as noise on a blind fit of that, which
is good enough to decide the first few symbols. Taking those out sharpens the fit for the next few, and so
on to the end. The tracker never sees the sent uplink symbols or the true gains.
"""

import math

import numpy as np

from fdlink.arrays import Bits, Complex, Symbols
from fdlink.linalg import cholesky
from fdlink.numerics.compiling import compiled, compiled_in_place
from fdlink.phy.instructions import accumulate, clamp
from fdlink.phy.least_squares import (
    SERIES_RECORD,
    TERMS,
    WINDOW,
    Inputs,
    Series,
    Span,
    add_to_gram,
    leave_one_out,
    moments,
    step,
    subtract_fit,
)
from fdlink.phy.tiles import aligned_records, load, store

# What a symbol counts for in the fit until it is decided: a usual noise power over the uplink's own.
UNDECIDED = 5e-4
# The ridge on the level, slope and curvature, with time in units of WINDOW. It matters only while samples
# are few. The leak that the window starts from counts as three decided symbols.
RIDGE = np.array([3.0, 5e-7, 3e-6])
SHORTEST_BLOCK = 8
# A shorter window than this is not fitted twice: a free fit would bend to any decisions.
SAMPLES_PER_WEIGHT = 8
MOST_REFITS = 12
LEAST_PIVOT = 1e-6  # the Gram matrix is summed in float32
# A misfit is the mean squared distance to the decisions, over what it is for samples that fall anywhere.
LOCKED_MISFIT = 0.25


def tracker_memory(own_streams: int) -> Inputs:
    """Room for `track` to work in, with up to this many. It keeps nothing there between windows."""
    return aligned_records(SERIES_RECORD, own_streams + 2)


@compiled
def track(own: Symbols, outputs: Symbols, bits: Bits, leak: Complex, memory: Inputs) -> Complex:
    """Take the leak out of one window of equalised uplink symbols, `outputs`, (d_m, n), in place.

    own: the node's symbols, (d_k, n). bits: of each uplink symbol, (d_m, n).
    leak: (d_m, d_k), the gains expected at the first symbol. It is moved on to just after the last.
    Returns the fit, (TERMS, d_m, d_k): the gains at symbol i are Σ_t fit[t] · (i / WINDOW)^t.
    """
    streams, length = own.shape
    inputs, target, errors = memory[:streams], memory[-2], memory[-1]
    for stream in range(streams):
        load(inputs[stream], own[stream])
    fit, whole = np.zeros((TERMS, len(outputs), streams), np.complex128), _whole(length)
    expected = np.zeros((TERMS * streams, 1), np.complex128)
    for output in range(len(outputs)):
        for stream in range(streams):
            expected[stream, 0] = fit[0, output, stream] = leak[output, stream]
        load(errors, outputs[output])
        subtract_fit(target, errors, inputs, expected, whole)
        weights, root = _follow(target, inputs, bits[output], errors)
        if length >= SAMPLES_PER_WEIGHT * len(weights):
            weights = _settle(weights, root, target, inputs, bits[output], errors)
        _decide(errors, target, inputs, weights, bits[output], whole)
        subtract_fit(target, target, inputs, weights, whole)
        # A fit draws its own samples towards their decisions, which would flatter the measured SINR.
        leave_one_out(target, errors, inputs, root, length)
        store(target, outputs[output])
        for row in range(len(weights)):
            term, stream = divmod(row, streams)
            fit[term, output, stream] += weights[row, 0]
            leak[output, stream] += weights[row, 0] * (length / WINDOW) ** term
    return fit


@compiled
def _whole(length: int) -> Span:
    """A literal 0 has a type of its own, for which numba would compile every callee again."""
    return int(np.int64(0)), length


@compiled
def _follow(target: Series, inputs: Inputs, bits: Bits, errors: Series) -> tuple[Complex, Complex]:
    """Decide growing blocks in turn, each with the fit so far. Returns the weights and the Gram root."""
    streams, size, whole = len(inputs), TERMS * len(inputs), _whole(len(bits))
    weights, gram = np.zeros((size, 1), np.complex128), np.zeros((size, size), np.complex128)
    # The own streams share the drift that is expected, and a denser constellation expects less of it,
    # since it could not survive a fast one anyway.
    calm = streams**2 * 2 ** (0.75 * bits[0])
    for row in range(size):
        gram[row, row] = RIDGE[0] if row < streams else RIDGE[row // streams] * calm
    add_to_gram(gram, inputs, UNDECIDED, whole)
    root, start = cholesky(gram, LEAST_PIVOT), whole[0]
    step(weights, root, inputs, target, UNDECIDED, whole)
    while start < len(bits):
        block = start, min(start + SHORTEST_BLOCK * (1 + start // (2 * SHORTEST_BLOCK)), len(bits))
        _decide(errors, target, inputs, weights, bits, block)
        add_to_gram(gram, inputs, 1.0, block)
        root, start = cholesky(gram, LEAST_PIVOT), block[1]
        step(weights, root, inputs, errors, 1.0, block)
    return weights, root


@compiled
def _settle(
    weights: Complex, root: Complex, target: Series, inputs: Inputs, bits: Bits, errors: Series
) -> Complex:
    """Refit. If the decisions then look lost, start again from a blind fit, and return the better."""
    misfit, whole = _refit(weights, root, target, inputs, bits, errors), _whole(len(bits))
    if misfit < LOCKED_MISFIT:
        return weights
    blind = weights.copy()
    for _ in range(2):  # the second step takes out the bias of the ridge in `root`
        subtract_fit(errors, target, inputs, blind, whole)
        step(blind, root, inputs, errors, 1.0, whole)
    # Where noise hides the grid, both misfits are near 1, and the blind fit is the noisier.
    return blind if _refit(blind, root, target, inputs, bits, errors) < 0.9 * misfit else weights


@compiled
def _refit(
    weights: Complex, root: Complex, target: Series, inputs: Inputs, bits: Bits, errors: Series
) -> float:
    """Decide the whole window and fit it again, until that stops helping. Returns the misfit."""
    misfit, whole = 0.0, _whole(len(bits))
    for _ in range(MOST_REFITS):
        misfit = _decide(errors, target, inputs, weights, bits, whole)
        if step(weights, root, inputs, errors, 1.0, whole) < 0.002 * moments(errors, errors, whole)[0].real:
            break
    return misfit


@compiled_in_place
def _decide(
    errors: Series, target: Series, inputs: Inputs, weights: Complex, bits: Bits, span: Span
) -> float:
    """errors = target − fit − the nearest point to that. Returns the misfit."""
    subtract_fit(errors, target, inputs, weights, span)
    return _subtract_decisions(errors, bits, span)


@compiled_in_place
def _subtract_decisions(series: Series, bits: Bits, span: Span) -> float:
    """Take the nearest point from each sample, in place, and return the misfit."""
    one, half, total = np.float32(1), np.float32(0.5), np.float32(0)
    for n in range(np.uint64(span[0]), np.uint64(span[1])):
        levels = np.float32(np.int32(1 << (bits[n] >> 1 & 7)))
        per_step, outermost = math.sqrt((levels * levels - one) / np.float32(6)), (levels - one) * half
        i, q = series.i[n] * per_step, series.q[n] * per_step
        i -= clamp(np.floor(i) + half, -outermost, outermost)
        q -= clamp(np.floor(q) + half, -outermost, outermost)
        series.i[n], series.q[n] = i / per_step, q / per_step
        total = accumulate(total, i * i + q * q)
    return 6 * float(total) / (span[1] - span[0])
