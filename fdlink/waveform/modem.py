"""The uncoded modem: random QAM symbols, hard decisions, and the count of bit and block errors.

The link simulation draws its data here, and counts the errors here after equalisation. A QAM symbol has two
rails, its real (I) and imaginary (Q) parts, and each rail takes one of a few amplitude levels. Gray-coded bit
labels map one to one onto levels, so drawing random levels is the same as modulating random bits. Loops
marked `compiled_in_place` are compiled to machine code by numba, and allocate no arrays. They see a complex64
array (`Symbols`) as float32 rails (`Single`), with I and Q in turn.

A window is a run of up to n symbols that is processed together, such as one OFDM symbol. Each has its own
key, which is the seed of its random numbers. A slot is the scheduler's unit of time, and errors are counted
for each slot. A source is any signal that is sent: a data stream, or an interferer from another base station
or its users. `bits` is always a modulation order: the number of bits in one symbol. The type `Bits` is an
array of uint8. An uncoded block is `block_bits` consecutive bits of a stream, and fails if any of them is
wrong.
"""

from typing import NamedTuple

import numpy as np

from fdlink.arrays import Bits, Integer, Real, Single, Symbols
from fdlink.coding.decisions import wrong_bits
from fdlink.coding.modem import gray_label
from fdlink.numerics.alignment import new_signals
from fdlink.numerics.compiling import compiled_in_place
from fdlink.numerics.generator import TILE, Lanes, add_noise, advance, new_lanes, seed
from fdlink.numerics.scalars import accumulate
from fdlink.qam import HALF_SPACINGS, rail_amplitudes

# This modulation order marks a source as Gaussian noise. An order of 0 marks it as silent.
GAUSSIAN = -1


class ErrorCounts(NamedTuple):
    """The errors measured on the symbols of a batch of slots. The arrays are filled in as symbols are sent.

    symbols: (slots, streams), how many symbols have been compared so far.
    bit_errors: (slots, streams), in the hard decisions on those symbols.
    failed: (slots, streams, blocks), 1 for each uncoded block that has a wrong bit.
    error_power: (slots, subcarriers, streams), Σ |z − s|² for equalised symbols z and sent symbols s.
    uplink_signal: (slots, subcarriers, uplink streams), Σ |g|² for the measured gain g from s to z. It is
        measured only behind a time-domain canceller, which may alter g. Otherwise the channel and the
        equaliser give g exactly, and the last axis is empty.
    tracking_residual: like `error_power`, the energy of the self-interference left in z by a tracking
        digital canceller, which is one that keeps adapting during the data.
    clipped: (slots,), how many ADC samples had I or Q beyond full scale.
    """

    symbols: Integer
    bit_errors: Integer
    failed: Bits
    error_power: Real
    uplink_signal: Real
    tracking_residual: Real
    clipped: Integer


def draw_symbols(bits: Integer, samples: Integer, keys: Integer, width: int) -> Symbols:
    """Draw random symbols of unit power for each source, (windows, sources, width).

    bits: (windows, sources), each source's modulation order, or `GAUSSIAN`, or 0.
    samples: (windows,), how many symbols each window holds. The rest of its width is zeros.
    keys: (windows,).
    """
    # `new_signals` allocates a complex64 array, and leaves it uninitialised.
    symbols = new_signals(*bits.shape, width)
    symbols.view(np.uint8).fill(0)
    if bits.max(initial=0) > 0:
        rails = symbols.view(np.float32)
        _draw_qam(rail_amplitudes(), rails, np.ascontiguousarray(bits), samples, keys, new_lanes())
    if bits.min(initial=0) == GAUSSIAN:
        # Inverting the keys' bits gives the noise other seeds than the QAM symbols have.
        add_noise(symbols, samples, np.where(bits == GAUSSIAN, 1.0, 0.0), ~keys)
    return symbols


@compiled_in_place
def _draw_qam(
    amplitudes: Single, rails: Single, bits: Integer, samples: Integer, keys: Integer, generator: Lanes
) -> None:
    """Fill in the rails of the QAM sources, with a random level for each.

    amplitudes: each level's amplitude, by modulation order and label.
    generator: an array of one NumPy record, which holds the state of many random generators (lanes) that run
        side by side. Each call of `advance` fills their `words` with random bits, enough for a tile of `TILE`
        symbols.
    """
    lanes = generator[0]
    for window in range(len(rails)):
        seed(lanes, keys[window])
        rail_count = 2 * samples[window]
        for source in range(bits.shape[1]):
            order = bits[window, source]
            if order <= 0:
                continue
            points = amplitudes[order]
            level_mask = np.int32((1 << (order // 2)) - 1)
            for first in range(0, rail_count, 2 * TILE):
                advance(lanes)
                random_integers = lanes.words.view(np.int32)
                tile = rails[window, source, first : min(first + 2 * TILE, rail_count)]
                for n in range(len(tile)):
                    # An unsigned index spares numba its check for a negative one.
                    tile[n] = points[np.uint32(gray_label(random_integers[n] & level_mask))]


def decide(symbols: Symbols, bits: Bits) -> Symbols:
    """Return the nearest constellation point to each symbol, or 0 where its modulation order is 0.

    >>> (decide(np.array([0.2 - 5j], np.complex64), np.array([4])) * 10**0.5).round()  # 16-QAM, at odd levels
    array([1.-3.j], dtype=complex64)
    """
    # Half the distance between neighbouring points at unit power, looked up by the modulation order.
    half_spacing = HALF_SPACINGS[bits][..., None]
    outermost = 2.0 ** (bits[..., None] // 2) - 1
    # In units of half the spacing, the points lie at the odd integers.
    rails = np.stack([symbols.real, symbols.imag], axis=-1) / np.where(half_spacing > 0, half_spacing, 1)
    points = half_spacing * np.clip(2 * np.floor(rails / 2) + 1, -outermost, outermost)
    return points.astype(np.float32).view(np.complex64)[..., 0]


def count_errors(
    sent: Symbols,
    equalised: Symbols,
    lengths: Integer,
    slots: Integer,
    bits: Integer,
    block_bits: int,
    counts: ErrorCounts,
) -> None:
    """Decide the equalised symbols, compare them with those sent, and add the errors to `counts` in place.

    sent, equalised: (windows, streams, n), of which `lengths`, (windows, streams), are in use.
    slots: (windows,), the slot that each window belongs to.
    bits: (slots, streams).
    block_bits: the length of an uncoded block.
    """
    _count(
        sent.view(np.float32),
        equalised.view(np.float32),
        lengths,
        slots,
        bits,
        block_bits,
        counts.symbols,
        counts.bit_errors,
        counts.failed,
        np.empty(2 * sent.shape[2], np.int32),
    )


@compiled_in_place
def add_error_power(sent: Single, equalised: Single, samples: Integer, slots: Integer, sums: Real) -> None:
    """Add each window's Σ |equalised − sent|² to its slot's entry of `sums`, (slots, 1, streams)."""
    for window in range(len(slots)):
        for stream in range(equalised.shape[1]):
            total = np.float32(0)
            for n in range(2 * samples[window]):
                error = equalised[window, stream, n] - sent[window, stream, n]
                # `accumulate` adds, and lets the compiler reorder the sum for speed.
                total = accumulate(total, error * error)
            sums[slots[window], 0, stream] += total  # A single carrier has one subcarrier.


@compiled_in_place
def _count(
    sent: Single,
    equalised: Single,
    lengths: Integer,
    slots: Integer,
    bits: Integer,
    block_bits: int,
    symbols: Integer,
    errors: Integer,
    failed: Bits,
    error_patterns: Integer,
) -> None:
    """Do the work of `count_errors`. `error_patterns` is scratch space for each rail's wrong bits.

    `wrong_bits` decides the rails, writes a pattern with a 1 for each wrong bit of each, and counts the 1s.

    A stream's bits are numbered on from the symbols that were already counted, so a block can span windows.
    """
    for window, slot in enumerate(slots):
        for stream in range(lengths.shape[1]):
            order = bits[slot, stream]
            length = lengths[window, stream]
            sent_rails = sent[window, stream, : 2 * length]
            new_errors = wrong_bits(sent_rails, equalised[window, stream], order, error_patterns)
            if new_errors:
                first_bit = symbols[slot, stream] * order
                end_bit = first_bit + length * order
                for block in range(first_bit // block_bits, (end_bit - 1) // block_bits + 1):
                    start = max(block * block_bits, first_bit) - first_bit
                    stop = min((block + 1) * block_bits, end_bit) - first_bit
                    failed[slot, stream, block] |= _any_set(error_patterns, order // 2, start, stop - 1)
            errors[slot, stream] += new_errors
            symbols[slot, stream] += length


@compiled_in_place
def _any_set(patterns: Integer, width: int, first: int, last: int) -> bool:
    """Return whether any of the bits `first` to `last` is 1, in a row of patterns of `width` bits each.

    Each pattern is written out with its most significant bit first.
    """
    head = first // width
    tail = last // width
    head_mask = (1 << (width - first % width)) - 1
    tail_mask = -1 << (width - 1 - last % width)
    if head == tail:
        return bool(patterns[head] & head_mask & tail_mask)
    union = np.int32((patterns[head] & head_mask) | (patterns[tail] & tail_mask))
    # An unsigned index spares numba its check for a negative one.
    for n in range(np.uint64(head + 1), np.uint64(tail)):
        union = np.int32(union | patterns[n])
    return bool(union)
