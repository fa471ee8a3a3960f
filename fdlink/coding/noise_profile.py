"""The noise power on each subcarrier and OFDM symbol, estimated from the equalised data of a slot.

The receiver calls `refine_noise` on each time slot before it computes the bits' log-likelihood ratios, in the
demapper. Here a plain "symbol" is one QAM symbol, on one subcarrier of one OFDM symbol. The library numba
compiles the decorated loops to machine code.

The demodulation pilots give one covariance of noise and interference for the whole band. In a full-duplex
receiver, what is left of its own transmitter's signal after cancellation can differ by 20 dB from one
subcarrier to another. The demapper would then trust the worst subcarriers far too much, and a few wrong but
confident bits make a whole code block fail to decode.

So the receiver estimates a factor g_k on the noise power σ²_k that the pilots gave for subcarrier k. A rail y
(I or Q) of a symbol whose value is unknown has the likelihood

    p(y | g_k) = mean over the constellation's levels x of N(y; x, g_k σ²_k / 2)

A slot has only a dozen QAM symbols on each subcarrier, so neighbours must share their evidence. The factor is
taken to be a Markov chain across the band, which mostly stays as it is. The forward-backward algorithm gives
its posterior on each subcarrier, and the estimate is the posterior mean in dB.

An amplifier's distortion comes in bursts, in the OFDM symbols with the highest peaks. So each OFDM symbol
then gets a second factor in the same way, but independently of the OFDM symbol before it.

The types `Symbols` and `Single` are arrays of complex64 (QAM symbols or samples) and of float32.
"""

import math
from functools import cache

import numpy as np
from scipy.special import logsumexp

from fdlink.arrays import Integer, Real, Single, Symbols
from fdlink.numerics.compiling import compiled
from fdlink.qam import half_spacing

# The states of the Markov chain: the factor in dB.
STEP_DB = 2
FACTORS_DB = np.arange(-10, 32, STEP_DB)
# From one subcarrier to the next, the chance of moving by a step either way, and of a restart, which draws a
# new factor independently of the last one.
STEP_PROBABILITY = 0.05
RESTART_PROBABILITY = 0.01
# A newly drawn factor has a Laplace distribution in dB, with this mean magnitude.
PRIOR_SCALE_DB = 4.0
# The chance that an OFDM symbol has a newly drawn factor. Otherwise its factor is 1.
BURST_PROBABILITY = 0.3

# The likelihoods are tabulated for these noise powers, in steps of 1 dB, and for rails up to this amplitude.
# Both are relative to a constellation of unit mean power.
_LOWEST_NOISE_DB = -40
_HIGHEST_NOISE_DB = 20
_LARGEST_RAIL = 4.0
# The table's rows are bins of a rail's magnitude, with this many bins for each unit of amplitude.
_BINS_PER_UNIT = 256


def refine_noise(
    equalised: Symbols, subcarriers: Integer, ofdm_symbols: Integer, modulation_order: int, noise: Single
) -> None:
    """Scale one stream's estimated noise powers in place, by a factor for each subcarrier and OFDM symbol.

    All arrays are (symbols,). subcarriers, ofdm_symbols: the index of each QAM symbol's subcarrier and OFDM
    symbol. The modulation order is the number of bits in a QAM symbol.
    """
    table = _log_likelihoods(modulation_order)
    _refine(equalised, subcarriers, table, _across_band(), _prior(), noise)
    independent = _across_ofdm_symbols()
    _refine(equalised, ofdm_symbols, table, independent, independent[0], noise)


@cache
def _log_likelihoods(modulation_order: int) -> Single:
    """Tabulate log p(y), (bins of |y|, noise powers), less a constant."""
    top = 2 ** (modulation_order // 2) - 1
    # `half_spacing` is half the distance between levels.
    levels = np.arange(-top, top + 1, 2) * half_spacing(modulation_order)
    rails = (np.arange(int(_LARGEST_RAIL * _BINS_PER_UNIT)) + 0.5) / _BINS_PER_UNIT
    powers = 10 ** (np.arange(_LOWEST_NOISE_DB, _HIGHEST_NOISE_DB + 1) / 10)
    exponents = -((rails[:, None, None] - levels) ** 2) / powers[:, None]
    return (logsumexp(exponents, axis=-1) - np.log(powers) / 2).astype(np.float32)


@cache
def _prior() -> Real:
    """Return the probability of each state for a newly drawn factor, (states,)."""
    weights = np.exp(-abs(FACTORS_DB) / PRIOR_SCALE_DB)
    return weights / weights.sum()


@cache
def _across_band() -> Real:
    """Return the transition probabilities, (state on one subcarrier, state on the next)."""
    states = len(FACTORS_DB)
    moves = STEP_PROBABILITY * (np.eye(states, k=1) + np.eye(states, k=-1)) + RESTART_PROBABILITY * _prior()
    return moves + np.diag(1 - moves.sum(axis=1))


@cache
def _across_ofdm_symbols() -> Real:
    """Return the transition probabilities of a chain with no memory, whose rows are all alike."""
    probabilities = BURST_PROBABILITY * _prior() + np.where(FACTORS_DB == 0, 1 - BURST_PROBABILITY, 0)
    return np.tile(probabilities, (len(FACTORS_DB), 1))


@compiled
def _refine(
    equalised: Symbols, groups: Integer, table: Single, transitions: Real, prior: Real, noise: Single
) -> None:
    """Scale `noise` by one factor for each group of symbols: a subcarrier, or an OFDM symbol."""
    evidence = _evidence(equalised, groups, noise, table)
    factors = _posterior_factors(evidence, transitions, prior)
    for symbol in range(len(noise)):
        noise[symbol] *= factors[groups[symbol]]


@compiled
def _evidence(equalised: Symbols, groups: Integer, noise: Single, table: Single) -> Real:
    """Return the log-likelihood of each state on each group, (groups, states)."""
    last = 0
    for group in groups:
        last = max(last, group)
    evidence = np.zeros((last + 1, len(FACTORS_DB)))
    for symbol in range(len(equalised)):
        noise_db = 10 * math.log10(max(noise[symbol], 1e-30))
        # Beyond the ends of the table, the factor applies to the noise power at the nearer end.
        noise_column = round(min(max(noise_db, _LOWEST_NOISE_DB), _HIGHEST_NOISE_DB)) - _LOWEST_NOISE_DB
        real = table[_bin(equalised[symbol].real)]
        imag = table[_bin(equalised[symbol].imag)]
        for state in range(len(FACTORS_DB)):
            column = min(max(noise_column + FACTORS_DB[state], 0), table.shape[1] - 1)
            evidence[groups[symbol], state] += real[column] + imag[column]
    return evidence


@compiled
def _bin(rail: float) -> int:
    """Return the table's row for a rail. The last row also serves for a rail that is larger or not finite."""
    if abs(rail) < _LARGEST_RAIL:
        return int(abs(rail) * _BINS_PER_UNIT)
    return int(_LARGEST_RAIL * _BINS_PER_UNIT) - 1


@compiled
def _posterior_factors(evidence: Real, transitions: Real, prior: Real) -> Real:
    """Run the forward-backward algorithm, and return each group's factor, linear."""
    groups, states = evidence.shape
    likelihoods = np.empty_like(evidence)
    for group in range(groups):
        largest = evidence[group].max()
        for state in range(states):
            likelihoods[group, state] = math.exp(evidence[group, state] - largest)

    forward = np.empty_like(evidence)
    predicted = prior.copy()
    for group in range(groups):
        for state in range(states):
            forward[group, state] = predicted[state] * likelihoods[group, state]
        _propagate(forward[group], transitions, predicted)

    factors = np.empty(groups)
    backward = np.ones(states)
    weighted = np.empty(states)
    reverse = transitions.T.copy()
    for group in range(groups - 1, -1, -1):
        total = 0.0
        total_db = 0.0
        for state in range(states):
            posterior = forward[group, state] * backward[state]
            total += posterior
            total_db += posterior * FACTORS_DB[state]
            weighted[state] = backward[state] * likelihoods[group, state]
        factors[group] = 10 ** (total_db / total / 10)
        _propagate(weighted, reverse, backward)
    return factors


@compiled
def _propagate(weights: Real, transitions: Real, result: Real) -> None:
    """Set `result` to weights @ transitions, with the weights scaled to a sum of 1."""
    total = weights.sum()
    for target in range(len(result)):
        result[target] = 0.0
    for source in range(len(weights)):
        share = weights[source] / total
        for target in range(len(result)):
            result[target] += share * transitions[source, target]
