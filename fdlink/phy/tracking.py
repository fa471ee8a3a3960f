"""The tracking canceller: it follows the leak of the node's own symbols through the data.

Least squares commutes with the combiner, so it works on each uplink equaliser's output. Over a window,
the leak of each own stream is a quadratic in time. The uplink would act as noise on that fit, so its
decided symbols are taken out first. The tracker never sees the sent uplink symbols or the true gains.
"""

import numpy as np
from numpy.typing import NDArray

from fdlink.arrays import Complex, Real, Single
from fdlink.compiled import compiled, vectorised
from fdlink.linalg import solve_adjoint, whiten
from fdlink.phy.least_squares import Span, cholesky, correlate, leverages, subtract_fit
from fdlink.phy.modem import HALF_SPACINGS
from fdlink.phy.tiles import Symbols

WINDOW = 1024
TERMS = 3

# The ridge on the level, slope and curvature, with time in units of WINDOW. It matters only while samples
# are few: it frees the level after a symbol, the slope after about 8 and the curvature after about 180.
RIDGE = np.array([1.0, 4e-5, 1e-3])
SHORTEST_BLOCK = 8

# A misfit is the mean squared distance to the decisions, over what it is for samples that fall anywhere.
LOCKED_MISFIT = 0.35
MOST_REFITS = 12
BLIND_SAMPLES_PER_WEIGHT = 8

Grid = tuple[Single, Single]


@compiled
def track(own: Symbols, outputs: Symbols, bits: NDArray[np.uint8], leak: Complex) -> Complex:
    """Take the leak out of one window of equalised uplink symbols, `outputs`, (d_m, n), in place.

    own: the node's symbols, (d_k, n). bits: of each uplink symbol, (d_m, n).
    leak: (d_m, d_k), the gains expected at the first symbol. It is moved on to just after the last.
    Returns the fit, (TERMS, d_m, d_k): the gains at symbol i are Σ_t fit[t] · (i / WINDOW)^t.
    """
    streams, length = own.shape
    inputs = _powers_of_time(own)
    fit = np.zeros((TERMS, len(outputs), streams), np.complex128)
    expected, target = np.empty((streams, 1), np.complex128), np.empty(length, np.complex64)
    for output in range(len(outputs)):
        for stream in range(streams):
            expected[stream, 0] = fit[0, output, stream] = leak[output, stream]
        subtract_fit(target, outputs[output], inputs, expected, (0, length))
        change = _clean(outputs[output], target, inputs, _grid(bits[output]))
        for row in range(len(inputs)):
            term, stream = divmod(row, streams)
            fit[term, output, stream] += change[row, 0]
            leak[output, stream] += change[row, 0] * (length / WINDOW) ** term
    return fit


@compiled
def _clean(result: Symbols, target: Symbols, inputs: Symbols, grid: Grid) -> Complex:
    """Put `target` less its fitted leak in `result`, and return the weights."""
    size, length = inputs.shape
    whole, errors = (0, length), np.empty(length, np.complex64)
    ridge = np.empty(size)
    for row in range(size):
        ridge[row] = RIDGE[row * TERMS // size]
    weights, root = _follow(target, inputs, grid, ridge, errors)
    misfit = _refit(weights, root, ridge, target, inputs, grid, errors)
    if misfit > LOCKED_MISFIT and length >= BLIND_SAMPLES_PER_WEIGHT * size:
        blind, blind_errors, no_ridge = weights.copy(), np.empty(length, np.complex64), np.zeros(size)
        for _ in range(2):  # the second step takes out the bias of the ridge in `root`
            subtract_fit(blind_errors, target, inputs, blind, whole)
            _step(blind, root, no_ridge, inputs, blind_errors, whole)
        # Where noise hides the grid, both misfits are near 1, and the blind fit is the noisier.
        if _refit(blind, root, no_ridge, target, inputs, grid, blind_errors) < 0.9 * misfit:
            weights, errors = blind, blind_errors
    # Each symbol is cleaned with the fit to all the others. Its own pull on the fit would draw it towards
    # its decision, and the measured SINR would flatter the receiver.
    subtract_fit(result, target, inputs, weights, whole)
    pull = leverages(inputs, root)
    for n in range(length):
        result[n] += errors[n] * (pull[n] / max(np.float32(1) - pull[n], np.float32(1e-3)))
    return weights


@compiled
def _follow(
    target: Symbols, inputs: Symbols, grid: Grid, ridge: Real, errors: Symbols
) -> tuple[Complex, Complex]:
    """Decide growing blocks in turn, each with the fit to those before. `errors` is scratch.

    Returns the weights, and the root of the Gram matrix with its ridge.
    """
    size, length = inputs.shape
    weights, no_ridge = np.zeros((size, 1), np.complex128), np.zeros(size)
    gram = np.zeros((size, size), np.complex128)
    for row in range(size):
        gram[row, row] = ridge[row]
    root, start = gram, 0
    while start < length:
        span = start, min(start + SHORTEST_BLOCK * (1 + start // (4 * SHORTEST_BLOCK)), length)
        subtract_fit(errors, target, inputs, weights, span)
        _subtract_decisions(errors, grid, span)
        for column in range(size):
            correlate(gram, column, inputs, inputs[column], span)
        root, start = cholesky(gram), span[1]
        _step(weights, root, no_ridge, inputs, errors, span)
    return weights, root


@compiled
def _refit(
    weights: Complex,
    root: Complex,
    ridge: Real,
    target: Symbols,
    inputs: Symbols,
    grid: Grid,
    errors: Symbols,
) -> float:
    """Decide the whole window and fit it again until that stops helping. Returns the misfit.

    `errors` is left holding each symbol's distance from its decision.
    """
    span, misfit = (0, len(target)), np.inf
    for refits in range(MOST_REFITS + 1):
        subtract_fit(errors, target, inputs, weights, span)
        before, misfit = misfit, _subtract_decisions(errors, grid, span)
        if refits == MOST_REFITS or misfit > 0.995 * before:
            break
        _step(weights, root, ridge, inputs, errors, span)
    return misfit


@compiled
def _step(weights: Complex, root: Complex, ridge: Real, inputs: Symbols, errors: Symbols, span: Span) -> None:
    """Move the weights to the least-squares fit, given what they leave over a span."""
    gradient = np.empty(weights.shape, np.complex128)
    for row in range(len(weights)):
        gradient[row, 0] = -ridge[row] * weights[row, 0]
    correlate(gradient, np.int64(0), inputs, errors, span)
    change = solve_adjoint(root, whiten(root, gradient))
    for row in range(len(weights)):
        weights[row, 0] += change[row, 0]


@vectorised
def _subtract_decisions(symbols: Symbols, grid: Grid, span: Span) -> float:
    """Take the nearest point from each symbol, in place, and return the misfit."""
    steps, outermost = grid
    half, total = np.float32(0.5), np.float32(0)
    for n in range(np.uint64(span[0]), np.uint64(span[1])):
        i, q = symbols[n].real / steps[n], symbols[n].imag / steps[n]
        i -= min(max(np.floor(i) + half, -outermost[n]), outermost[n])
        q -= min(max(np.floor(q) + half, -outermost[n]), outermost[n])
        symbols[n] = complex(i * steps[n], q * steps[n])
        total += i * i + q * q
    return 6 * total / (span[1] - span[0])


@compiled
def _grid(bits: NDArray[np.uint8]) -> Grid:
    """Each symbol's spacing, and its outermost level in units of that."""
    steps, outermost = np.empty(len(bits), np.float32), np.empty(len(bits), np.float32)
    for n in range(len(bits)):
        steps[n], outermost[n] = 2 * HALF_SPACINGS[bits[n]], ((1 << bits[n] // 2) - 1) / 2
    return steps, outermost


@vectorised
def _powers_of_time(own: Symbols) -> Symbols:
    """The own symbols, then those times i / WINDOW, then times its square: (TERMS · d_k, n)."""
    streams, length = own.shape
    inputs = np.empty((TERMS * streams, length), np.complex64)
    for stream in range(streams):
        for n in range(length):
            time, symbol = np.float32(n) / np.float32(WINDOW), own[stream, n]
            for term in range(TERMS):
                inputs[term * streams + stream, n] = symbol
                symbol *= time
    return inputs
