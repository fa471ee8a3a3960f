"""The sums that a slot leaves: a row for the downlink, one for the uplink, and one for the cell."""

import math
from collections.abc import Iterator

import numpy as np

from fdlink.analysis import averages
from fdlink.analysis.averages import add_stream_powers, summed_rates, summed_residual
from fdlink.analysis.ber import best_order, bit_error_rate
from fdlink.arrays import Complex, Integer, Real
from fdlink.numerics.compiling import compiled, compiled_in_place
from fdlink.phy import counts as counted

# Rates are summed over symbols, and SINRs in dB over the symbols of every stream.
LINK_FIELDS = (
    "rate",
    "rate_linear",
    "symbols",
    "sinr_db",
    "sinr_hardware_db",
    "sinr_measured_db",
    "measured_symbols",
    "sent_bits",
    "expected_errors",
    "expected_errors_hardware",
    "bits",
    "bit_errors",
    "blocks",
    "block_errors",
    "ended_blocks",
    "lost_blocks",
    "delivered",
)
(
    RATE,
    RATE_LINEAR,
    SYMBOLS,
    SINR_DB,
    SINR_HARDWARE_DB,
    SINR_MEASURED_DB,
    MEASURED_SYMBOLS,
    SENT_BITS,
    EXPECTED_ERRORS,
    EXPECTED_ERRORS_HARDWARE,
    BITS,
    BIT_ERRORS,
    BLOCKS,
    BLOCK_ERRORS,
    ENDED_BLOCKS,
    LOST_BLOCKS,
    DELIVERED,
) = range(len(LINK_FIELDS))

CELL = 2
SI_OVER, SI_SYMBOLS, SI_DBM, CLIPPED, ADC_SAMPLES, ELAPSED, DATA, RECONFIGURATIONS, RETUNES = range(9)


def blank_ledger() -> Real:
    return np.zeros((3, len(LINK_FIELDS)))


@compiled_in_place
def formula_sinr(powers: Real) -> float:
    """Mean signal over mean interference and noise, from one stream's `add_stream_powers`."""
    signal = powers[averages.SIGNAL]
    return signal / (powers[averages.LEAK] + powers[averages.REST]) if signal > 0 else 0.0


@compiled
def decision_sinrs(powers: Real, tracking: bool) -> Real:
    """The SINRs that decisions will meet, (2, streams): an equaliser's error in gain counts as noise."""
    sinrs = np.zeros(powers.shape[:2])
    for link in range(2):
        for stream in range(powers.shape[1]):
            own = powers[link, stream]
            error = own[averages.REST] + own[averages.GAIN_ERROR] + (0.0 if tracking else own[averages.LEAK])
            sinrs[link, stream] = own[averages.SYMBOLS] / error if own[averages.SIGNAL] > 0 else 0.0
    return sinrs


@compiled
def mean_leak_left(counts: Real) -> Real:
    """The power that a tracking canceller has left in each uplink stream."""
    left = np.empty(counts.shape[1])
    for stream in range(len(left)):
        left[stream] = counts[1, stream, counted.LEAK_LEFT] / max(counts[1, stream, counted.SYMBOLS], 1)
    return left


@compiled_in_place
def count_leak_left(counts: Real, formula: Real, extended: Real) -> None:
    """Put what a tracking canceller has left in place of the whole leak, in both formulas' powers."""
    for stream in range(counts.shape[1]):
        left = counts[1, stream, counted.LEAK_LEFT]
        formula[1, stream, averages.LEAK] = extended[1, stream, averages.LEAK] = left


@compiled_in_place
def adapt_orders(sinrs: Real, block_bits: int, symbols: float, bits: Integer) -> None:
    """Fill `bits` with the best order for each of one link's streams."""
    for stream in range(len(sinrs)):
        bits[stream] = best_order(sinrs[stream], block_bits, symbols)


@compiled_in_place
def enter_theory(row: Real, bits: int, symbols: float, formula: Real, extended: Real) -> None:
    """Enter the bit errors that each formula's powers predict for some of a stream's symbols."""
    row[SENT_BITS] += bits * symbols
    row[EXPECTED_ERRORS] += bits * symbols * bit_error_rate(bits, formula_sinr(formula))
    row[EXPECTED_ERRORS_HARDWARE] += bits * symbols * bit_error_rate(bits, formula_sinr(extended))


@compiled_in_place
def enter_streams(ledger: Real, formula: Real, extended: Real, counts: Real, bits: Integer) -> None:
    """Enter every stream that has any gain. bits: (2, streams), 0 on a coded link, which enters its own."""
    ledger[CELL, CLIPPED] += counts[1, 0, counted.CLIPPED]
    for link in range(2):
        row = ledger[link]
        for stream in range(formula.shape[1]):
            symbols, sinr = formula[link, stream, averages.SYMBOLS], formula_sinr(formula[link, stream])
            if sinr == 0:
                continue
            row[SYMBOLS] += symbols
            row[SINR_DB] += symbols * 10 * math.log10(sinr)
            row[SINR_HARDWARE_DB] += (
                symbols * 10 * math.log10(max(formula_sinr(extended[link, stream]), 1e-30))
            )
            if bits[link, stream]:
                enter_theory(row, bits[link, stream], symbols, formula[link, stream], extended[link, stream])
            own = counts[link, stream]
            if own[counted.SYMBOLS]:
                row[MEASURED_SYMBOLS] += symbols
                # An equaliser from noisy pilots shrinks signal and noise alike, so its true gain is counted.
                signal = max(extended[link, stream, averages.SIGNAL], 1e-30)
                row[SINR_MEASURED_DB] += (
                    symbols * 10 * math.log10(signal / max(own[counted.ERROR_POWER], 1e-30))
                )
                row[BITS] += symbols * bits[link, stream]
                row[BIT_ERRORS] += own[counted.BIT_ERRORS]


@compiled
def enter_rates(
    ledger: Real,
    edges: Integer,
    gains: Complex,
    noise: Real,
    chains: int,
    down: int,
    equaliser: Complex,
    leak: Real,
    powers: Real,
) -> None:
    """Enter one course's rates in the paper's formula, and add to its streams' `powers`."""
    downlink, linear, uplink = summed_rates(edges, gains, noise, chains, down, equaliser, leak)
    ledger[0, RATE] += downlink
    ledger[0, RATE_LINEAR] += linear
    ledger[1, RATE] += uplink
    add_stream_powers(edges, gains, noise, down, equaliser, powers)


@compiled_in_place
def enter_residual(
    ledger: Real, edges: Integer, gains: Complex, added: Real, down: int, heard: int, threshold: float
) -> None:
    """Enter one course's residual self-interference."""
    over, symbols, decibels = summed_residual(edges, gains, added, down, heard, threshold)
    ledger[CELL, SI_OVER] += over
    ledger[CELL, SI_SYMBOLS] += symbols
    ledger[CELL, SI_DBM] += decibels


@compiled_in_place
def enter_blocks(
    ledger: Real, formula: Real, bits: Integer, failed: Integer, link: int, block_bits: int
) -> int:
    """Enter one uncoded link's blocks, and return the bits in those with no error."""
    good = 0
    for stream in range(formula.shape[1]):
        total = _stream_bits(formula, bits, link, stream)
        for block in range((total + block_bits - 1) // block_bits):
            ledger[link, BLOCKS] += 1
            if failed[link, stream, block]:
                ledger[link, BLOCK_ERRORS] += 1
            else:
                good += min(block_bits, total - block * block_bits)
    return good


def uncoded_blocks(
    formula: Real, bits: Integer, failed: Integer, link: int, block_bits: int
) -> Iterator[tuple[int, bool]]:
    """The same blocks for a queue, stream after stream: the size of each, and whether it arrived."""
    for stream in range(formula.shape[1]):
        total = _stream_bits(formula, bits, link, stream)
        for block, first in enumerate(range(0, total, block_bits)):
            yield min(block_bits, total - first), not failed[link, stream, block]


@compiled_in_place
def _stream_bits(formula: Real, bits: Integer, link: int, stream: int) -> int:
    powers = formula[link, stream]
    return int(powers[averages.SYMBOLS]) * bits[link, stream] if powers[averages.SIGNAL] > 0 else 0
