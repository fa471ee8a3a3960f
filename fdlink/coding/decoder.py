"""Layered sum-product decoding, with the checks of a layer in vector lanes.

The rule is the exact one, but works on odds, P(0) / P(1), in place of their logarithm. A bit with odds ρ
has the mean sign t = (ρ − 1) / (ρ + 1) = tanh(LLR / 2). A check tells each of its bits the product c of
the others' mean signs, which multiplies that bit's odds by (1 + c) / (1 − c). So it takes two divisions
on each edge, and no logarithm or exponential.

A column's odds are stored twice in a row, so that any rotation of it is one run of memory. They are
written back in the order of the layer that last read them, and `turns` remembers that rotation. The lanes
past the lifting size repeat the first ones.
"""

import numpy as np

from fdlink.arrays import Bits, Integer, Single
from fdlink.coding.code import CORE_LAYERS, Code
from fdlink.numerics.compiling import compiled, compiled_in_place
from fdlink.numerics.lanes import LANES, load, repeated, store, where_less

# Holds a check's message within an LLR of ±14.5, the most that float32 resolves as a mean sign.
CERTAINTY = 1 - 2.0**-20
# Bounds on a bit's LLR from the channel and on its odds, which leave a message's worth of room in float32.
LARGEST_LLR = 60.0
LARGEST_ODDS = 1e30


@compiled
def decode(code: Code, llrs: Single, iterations: int) -> Bits:
    """The information bits, (code.block_bits,). Stops as soon as every check is met.

    llrs: (code.length,), log P(0) / P(1) for each bit of the codeword, and 0 for one that was not sent.
    """
    size = code.lifting
    width = (size + LANES - 1) // LANES * LANES
    layers = _useful_layers(code, llrs)
    columns = code.systematic_columns + layers[-1] + 1
    odds = _channel_odds(code, llrs, columns, width)
    turns = np.zeros(columns, np.int64)
    messages = np.zeros(code.starts[layers[-1] + 1] * width, np.float32)
    scratch, sources = np.empty(3 * code.starts[CORE_LAYERS] * width, np.float32), np.empty_like(code.shifts)
    for _ in range(iterations):
        _iterate(code, layers, width, odds, turns, messages, scratch, sources)
        if _checks_are_met(code, layers, width, odds, turns, scratch):
            break

    bits = np.empty(code.block_bits, np.uint8)
    for column in range((code.block_bits + size - 1) // size):
        source = _start(column, 0, turns, size, width)
        for i in range(min(size, code.block_bits - column * size)):
            bits[np.uint64(column * size + i)] = odds[np.uint64(source + i)] < 1
    return bits


@compiled
def _useful_layers(code: Code, llrs: Single) -> Integer:
    """The core, and each later layer of whose own parity bits something was heard."""
    layers = np.empty(len(code.starts) - 1, np.int64)
    count = 0
    for layer in range(len(layers)):
        parity = (code.systematic_columns + layer) * code.lifting
        heard = layer < CORE_LAYERS
        for i in range(code.lifting):
            heard |= llrs[np.uint64(parity + i)] != 0
        layers[count] = layer
        count += heard
    return layers[:count]


@compiled
def _channel_odds(code: Code, llrs: Single, columns: int, width: int) -> Single:
    """exp(LLR) for the first `columns`, each repeated to fill 2 · width places. Fillers are known zeros."""
    size = code.lifting
    flat = np.empty(columns * size, np.float32)
    limit, one, half = np.float32(LARGEST_LLR), np.float32(1), np.float32(0.5)
    for i in range(len(flat)):
        # exp(x) = exp(x / 256)^256 vectorises, where the library's exponential does not.
        small = min(max(llrs[i], -limit), limit) * np.float32(1 / 256)
        power = one + small * (one + half * small)
        for _ in range(8):
            power *= power
        flat[i] = power
    for i in range(code.block_bits, code.systematic_columns * size):
        flat[i] = LARGEST_ODDS

    odds = np.empty(columns * 2 * width, np.float32)
    for column in range(columns):
        for copy in range(0, 2 * width, size):
            for i in range(min(size, 2 * width - copy)):
                odds[np.uint64(column * 2 * width + copy + i)] = flat[np.uint64(column * size + i)]
    return odds


@compiled_in_place
def _start(column: int, shift: int, turns: Integer, size: int, width: int) -> int:
    """Where the odds of a column's bit number `shift` are now, with those of the next bits after them."""
    offset = shift - turns[column]
    return column * 2 * width + (offset + size if offset < 0 else offset)


@compiled_in_place
def _iterate(
    code: Code,
    layers: Integer,
    width: int,
    odds: Single,
    turns: Integer,
    messages: Single,
    scratch: Single,
    sources: Integer,
) -> None:
    """Update each layer in turn. The product of the others' mean signs is that before times that after."""
    one, highest, lowest = repeated(1), repeated(LARGEST_ODDS), repeated(1 / LARGEST_ODDS)
    for layer in layers:
        first, end, kept = np.uint64(code.starts[layer]), np.uint64(code.starts[layer + 1]), 0
        own = code.starts[layer] * width
        for edge in range(first, end):
            sources[edge] = _start(code.columns[edge], code.shifts[edge], turns, code.lifting, width)
            turns[code.columns[edge]] = code.shifts[edge]

        # Take this layer's last message out of each bit's odds.
        for i in range(0, width, LANES):
            before = repeated(CERTAINTY)
            for edge in range(first, end):
                message = load(messages, own)
                for_zero, for_one = load(odds, sources[edge] + i) * (one - message), one + message
                sign = (for_zero - for_one) / (for_zero + for_one)
                store(scratch, kept, for_zero)
                store(scratch, kept + LANES, sign)
                store(scratch, kept + 2 * LANES, before)
                before, own, kept = before * sign, own + LANES, kept + 3 * LANES

        # Put the new message in, going back the same way.
        for i in range(width - LANES, -1, -LANES):
            after = one
            for step in range(end - first):
                own, kept = own - LANES, kept - 3 * LANES
                message, for_one = load(scratch, kept + 2 * LANES) * after, one + load(messages, own)
                updated = load(scratch, kept) * (one + message) / (for_one * (one - message))
                updated = where_less(highest, updated, highest, updated)
                updated = where_less(updated, lowest, lowest, updated)
                after = after * load(scratch, kept + LANES)
                target = code.columns[end - np.uint64(1) - step] * 2 * width + i
                store(messages, own, message)
                store(odds, target, updated)
                store(odds, target + code.lifting, updated)


@compiled_in_place
def _checks_are_met(
    code: Code, layers: Integer, width: int, odds: Single, turns: Integer, scratch: Single
) -> bool:
    """Whether the likelier value of each bit gives a codeword."""
    one, minus_one = repeated(1), repeated(-1)
    for layer in layers:
        for i in range(0, width, LANES):
            parity = one
            for edge in range(code.starts[layer], code.starts[layer + 1]):
                source = _start(code.columns[edge], code.shifts[edge], turns, code.lifting, width)
                parity = parity * where_less(load(odds, source + i), one, minus_one, one)
            store(scratch, 0, parity)
            for lane in range(LANES):
                if scratch[lane] < 0:
                    return False
    return True
