"""Layered sum-product decoding of the low-density parity-check (LDPC) code of TS 38.212.

A codeword is cut into columns of Z bits, where Z is the lifting size, `code.lifting`. A layer is a group of Z
parity checks, and each of its edges joins it to one column, rotated by the edge's shift. The decoder updates
the layers in turn, so each layer starts from what the one before it has learnt.

The update is the exact sum-product rule, but it works on odds, ρ = P(0) / P(1), in place of the
log-likelihood ratio (LLR), ln ρ. For each bit of a check, it

1. takes the check's old message c out of the bit's odds:  ρ ← ρ (1 − c) / (1 + c)
2. finds the bit's mean sign:                              t = (ρ − 1) / (ρ + 1) = tanh(LLR / 2)
3. finds the new message:                                  c = the product of t over the check's other bits
4. puts that message in:                                   ρ ← ρ (1 + c) / (1 − c)

The mean sign is the expected value of +1 for a 0 and −1 for a 1. The update takes two divisions for each bit
of a check, and no logarithm or exponential.

The checks of a layer are independent, so LANES (16) of them at a time are updated by vector instructions,
each of which processes several numbers at once. `load` and `store` move such a vector from and to an array,
and `repeated` makes one from a number. `width` is Z rounded up to whole vectors, and the places (array
elements) beyond Z repeat the first ones. A column's odds are stored twice in a row, so that any rotation of
the column is contiguous in memory.

A `Code` lists the edges of 5G NR's parity-check matrix: layer r has those from `starts[r]` to before
`starts[r + 1]`, each with its entry in `columns` and `shifts`. The systematic columns come first. They hold
the `block_bits` information bits, and then filler bits of 0. The first `CORE_LAYERS` layers jointly determine
the next `CORE_LAYERS` columns, which hold parity bits, and each later layer adds one parity column of its
own.

The library numba compiles the decorated functions to machine code. Those marked `compiled_in_place` allocate
no array, and those marked `compiled_inline` are also copied into their callers. `where_less(a, b, x, y)` is x
where a < b and y elsewhere. Names that end in `_at` are flat indices. Indices are cast to `np.uint64` to
spare the test for a negative index, which would keep a loop from vectorising.

`Single` is the type of a float32 array, and `Bits` that of a uint8 array with one bit in each element.
"""

from typing import NamedTuple

import numpy as np

from fdlink.arrays import Bits, Integer, Single
from fdlink.coding.code import CORE_LAYERS, Code
from fdlink.numerics.compiling import compiled, compiled_in_place, compiled_inline
from fdlink.numerics.lanes import LANES, load, repeated, store, where_less

# This holds a check's message within an LLR of ±14.5, the most that float32 resolves as a mean sign.
LARGEST_MESSAGE = 1 - 2.0**-20
# The bounds on a bit's LLR from the channel and on its odds leave room in float32 for one more message.
LARGEST_LLR = 60.0
LARGEST_ODDS = 1e30

# The forward pass through a layer saves three vectors for each edge, at these offsets in the scratch space.
_SAVED_NUMERATOR = 0
_SAVED_SIGN = LANES
_SAVED_EARLIER_SIGNS = 2 * LANES
_SAVED_PER_EDGE = 3 * LANES


class _State(NamedTuple):
    """The decoder's working memory. Every array is flat.

    width: the lifting size, rounded up to a multiple of LANES.
    odds: the current odds of each bit, with 2 · width places for each column.
    rotations: (columns,), the bit with which each column's odds start. A layer writes them back in the order
        of its checks, which leaves the column rotated by the shift of that layer's edge.
    messages: each check's latest message to each of its bits, with `width` places for each edge.
    sources: (edges,), where in `odds` each edge of the current layer reads its column.
    scratch: what the forward pass through a layer saves for the backward pass. Between iterations,
        `_checks_are_met` borrows its first vector.
    """

    width: int
    odds: Single
    rotations: Integer
    messages: Single
    sources: Integer
    scratch: Single


@compiled
def decode(code: Code, llrs: Single, iterations: int) -> Bits:
    """Return the decoded information bits, (code.block_bits,).

    llrs: (code.length,), ln P(0) / P(1) for each bit of the codeword, and 0 for a bit that was not sent.
    iterations: the most passes through the layers. Decoding stops as soon as every check is met.

    >>> from fdlink.coding.code import lifted_code
    >>> from fdlink.coding.encoder import encode, random_bits
    >>> code = lifted_code(40, graph=2)  # for 40 information bits, from 5G NR's base graph 2
    >>> information = random_bits(1, 40)  # from the seed 1
    >>> llrs = np.where(encode(code, information), -2, 2).astype(np.float32)
    >>> llrs[::10] *= -1  # a tenth of the bits arrive wrong
    >>> np.array_equal(decode(code, llrs, 20), information)
    True
    """
    layers = _useful_layers(code, llrs)
    state = _initial_state(code, llrs, layers[-1])
    for _ in range(iterations):
        _iterate(code, layers, state)
        if _checks_are_met(code, layers, state):
            break
    return _hard_decisions(code, state)


@compiled
def _useful_layers(code: Code, llrs: Single) -> Integer:
    """Return the core layers, and each later layer whose own parity column was at least partly received.

    A later layer is the only one that checks its parity column, so without that column it tells nothing.
    """
    layers = np.empty(len(code.starts) - 1, np.int64)
    count = 0
    for layer in range(len(layers)):
        parity_at = (code.systematic_columns + layer) * code.lifting
        is_useful = layer < CORE_LAYERS
        for i in range(code.lifting):
            is_useful |= llrs[np.uint64(parity_at + i)] != 0
        if is_useful:
            layers[count] = layer
            count += 1
    return layers[:count]


@compiled
def _initial_state(code: Code, llrs: Single, last_layer: int) -> _State:
    """Return the state before any message is sent, with room for the layers up to `last_layer`."""
    width = (code.lifting + LANES - 1) // LANES * LANES
    columns = code.systematic_columns + last_layer + 1
    odds = _repeat_columns(_channel_odds(code, llrs, columns), code.lifting, 2 * width)
    rotations = np.zeros(columns, np.int64)
    messages = np.zeros(code.starts[last_layer + 1] * width, np.float32)
    sources = np.empty_like(code.shifts)
    # No layer has as many edges as the core layers together.
    scratch = np.empty(code.starts[CORE_LAYERS] * (width // LANES) * _SAVED_PER_EDGE, np.float32)
    return _State(width, odds, rotations, messages, sources, scratch)


@compiled
def _channel_odds(code: Code, llrs: Single, columns: int) -> Single:
    """Return exp(LLR) for the bits of the first `columns` columns. Filler bits are known to be 0."""
    odds = np.empty(columns * code.lifting, np.float32)
    limit = np.float32(LARGEST_LLR)
    one = np.float32(1)
    half = np.float32(0.5)
    for i in range(len(odds)):
        # exp(x) = exp(x / 256)^256, by a short series. This vectorises, and the library's exp does not.
        small = min(max(llrs[i], -limit), limit) * np.float32(1 / 256)
        exponential = one + small * (one + half * small)
        for _ in range(8):
            exponential *= exponential
        odds[i] = exponential
    for i in range(code.block_bits, code.systematic_columns * code.lifting):
        odds[i] = LARGEST_ODDS
    return odds


@compiled
def _repeat_columns(values: Single, size: int, places: int) -> Single:
    """Return columns of `size` values, each repeated cyclically to fill so many places."""
    columns = len(values) // size
    result = np.empty(columns * places, np.float32)
    for column in range(columns):
        for copy in range(0, places, size):
            for i in range(min(size, places - copy)):
                result[np.uint64(column * places + copy + i)] = values[np.uint64(column * size + i)]
    return result


@compiled_inline
def _odds_at(code: Code, state: _State, column: int, bit: int) -> int:
    """Return where in `state.odds` a bit of a column is now. The column's next bits follow, cyclically."""
    offset = bit - state.rotations[column]
    if offset < 0:
        offset += code.lifting
    return column * 2 * state.width + offset


@compiled_in_place
def _iterate(code: Code, layers: Integer, state: _State) -> None:
    """Update each of the layers once, which changes the state in place.

    A bit's message needs the product of the mean signs on the check's other edges. A forward pass gives the
    product over the earlier edges, and a backward pass that over the later ones.
    """
    for layer in layers:
        for edge in range(np.uint64(code.starts[layer]), np.uint64(code.starts[layer + 1])):
            state.sources[edge] = _odds_at(code, state, code.columns[edge], code.shifts[edge])
            state.rotations[code.columns[edge]] = code.shifts[edge]
        _remove_old_messages(code, layer, state)
        _add_new_messages(code, layer, state)


@compiled_inline
def _remove_old_messages(code: Code, layer: int, state: _State) -> None:
    """Run steps 1 and 2 of the update forwards through a layer, and save the results in `state.scratch`."""
    one = repeated(1)
    message_at = code.starts[layer] * state.width
    saved_at = 0
    first_edge = np.uint64(code.starts[layer])
    end_edge = np.uint64(code.starts[layer + 1])
    for check in range(0, state.width, LANES):
        earlier_signs = repeated(LARGEST_MESSAGE)
        for edge in range(first_edge, end_edge):
            # The odds without the old message are kept as a fraction, which saves a division.
            old_message = load(state.messages, message_at)
            numerator = load(state.odds, state.sources[edge] + check) * (one - old_message)
            denominator = one + old_message
            sign = (numerator - denominator) / (numerator + denominator)

            store(state.scratch, saved_at + _SAVED_NUMERATOR, numerator)
            store(state.scratch, saved_at + _SAVED_SIGN, sign)
            store(state.scratch, saved_at + _SAVED_EARLIER_SIGNS, earlier_signs)
            earlier_signs = earlier_signs * sign
            message_at += LANES
            saved_at += _SAVED_PER_EDGE


@compiled_inline
def _add_new_messages(code: Code, layer: int, state: _State) -> None:
    """Run steps 3 and 4 of the update backwards through a layer, and store the new messages and odds."""
    one = repeated(1)
    highest = repeated(LARGEST_ODDS)
    lowest = repeated(1 / LARGEST_ODDS)
    end_edge = code.starts[layer + 1]
    edges = end_edge - code.starts[layer]
    message_at = end_edge * state.width
    saved_at = edges * (state.width // LANES) * _SAVED_PER_EDGE
    for check in range(state.width - LANES, -1, -LANES):
        later_signs = one
        for step in range(edges):
            message_at -= LANES
            saved_at -= _SAVED_PER_EDGE
            message = load(state.scratch, saved_at + _SAVED_EARLIER_SIGNS) * later_signs
            later_signs = later_signs * load(state.scratch, saved_at + _SAVED_SIGN)

            numerator = load(state.scratch, saved_at + _SAVED_NUMERATOR)
            denominator = one + load(state.messages, message_at)
            odds = numerator * (one + message) / (denominator * (one - message))
            odds = where_less(highest, odds, highest, odds)
            odds = where_less(odds, lowest, lowest, odds)

            odds_at = code.columns[np.uint64(end_edge - 1 - step)] * 2 * state.width + check
            store(state.messages, message_at, message)
            store(state.odds, odds_at, odds)
            store(state.odds, odds_at + code.lifting, odds)


@compiled_in_place
def _checks_are_met(code: Code, layers: Integer, state: _State) -> bool:
    """Return True if the likelier values of the bits meet every check of these layers."""
    one = repeated(1)
    minus_one = repeated(-1)
    for layer in layers:
        for check in range(0, state.width, LANES):
            parity = one  # +1 for an even number of ones, and −1 for an odd number
            for edge in range(code.starts[layer], code.starts[layer + 1]):
                odds = load(state.odds, _odds_at(code, state, code.columns[edge], code.shifts[edge]) + check)
                parity = parity * where_less(odds, one, minus_one, one)
            store(state.scratch, 0, parity)
            for lane in range(LANES):
                if state.scratch[lane] < 0:
                    return False
    return True


@compiled
def _hard_decisions(code: Code, state: _State) -> Bits:
    """Return the likelier value of each information bit, (code.block_bits,)."""
    size = code.lifting
    bits = np.empty(code.block_bits, np.uint8)
    for column in range((code.block_bits + size - 1) // size):
        source = _odds_at(code, state, column, 0)
        for i in range(min(size, code.block_bits - column * size)):
            bits[np.uint64(column * size + i)] = state.odds[np.uint64(source + i)] < 1
    return bits
