"""One slot of a coded link: from its plan to symbols, and from equalised symbols to decoded blocks.

The plan is a list of runs. Each is some symbols of one block's transmission, at some place on a stream.
A block's bits follow from its key, so nothing but its LLRs need be kept from one slot to the next.
"""

from functools import cache
from itertools import chain
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from fdlink.arrays import Bits, Flags, Integer, Real, Single, Symbols
from fdlink.coding.code import LONGEST_FOR_GRAPH_2, Code, lifted_code
from fdlink.coding.decisions import correct_noise, nearness_curves, wrong_bits
from fdlink.coding.decoder import decode
from fdlink.coding.encoder import encode, random_bits
from fdlink.coding.information import curves
from fdlink.coding.modem import demap, modulate, random_symbols
from fdlink.coding.rate_matching import redundancy_version, sent_positions
from fdlink.numerics.batches import integers
from fdlink.numerics.compiling import compiled
from fdlink.numerics.randomness import subkey

PADDING = 0  # in place of a base graph


class BlockRun(NamedTuple):
    """`length` symbols from `place` on a stream, which are those from number `first` of a transmission.

    number: the block's on its link. graph, bits, symbols: its MCS. transmission: 0 for the first.
    """

    stream: int
    place: int
    length: int
    first: int
    number: int
    graph: int
    bits: int
    symbols: int
    transmission: int


class Reception(NamedTuple):
    """bit_errors: each stream's, before decoding. The rest are for each run.

    met_db: the SINR that it met. decoded: whether it ended a transmission, and the block came out right.
    """

    bit_errors: Integer
    met_db: Real
    decoded: Flags


Records = NDArray[np.void]
_RECORD = np.dtype([(name, np.int64) for name in BlockRun._fields])


@cache
def codes(block_bits: int) -> tuple[Code, Code]:
    """Those on base graphs 1 and 2."""
    return lifted_code(block_bits, 1), lifted_code(block_bits, 1 + (block_bits <= LONGEST_FOR_GRAPH_2))


def as_records(runs: list[BlockRun]) -> Records:
    """A plan as compiled code takes it."""
    return integers(chain.from_iterable(runs)).view(_RECORD)


def send(runs: Records, key: int, block_bits: int, symbols: Symbols, sizes: Bits) -> None:
    """Fill in the symbols, and the bits in each: both (streams, n). key: the link's."""
    _send(runs, key, *codes(block_bits), symbols, sizes)


def receive(
    runs: Records,
    key: int,
    block_bits: int,
    iterations: int,
    signals: tuple[Symbols, Symbols, Single],
    llrs: Single,
) -> Reception:
    """signals: the symbols as sent and as equalised, and the noise estimated for each.

    llrs: each run's block's so far, which are added to. Those of a block's first run are cleared first.
    """
    (sent, equalised, noise), (one, two) = signals, codes(block_bits)
    errors, met_db, decoded = np.zeros(len(sent), np.int64), np.zeros(len(runs)), np.zeros(len(runs), bool)
    _receive(
        runs,
        key,
        one,
        two,
        iterations,
        sent,
        equalised,
        noise,
        nearness_curves(),
        curves(),
        llrs,
        errors,
        met_db,
        decoded,
    )
    return Reception(errors, met_db, decoded)


@compiled
def _positions(run: Any, code: Code) -> Integer:
    return sent_positions(
        code, run.symbols, run.bits, redundancy_version(run.transmission), run.first, run.length
    )


@compiled
def _send(runs: Records, key: int, one: Code, two: Code, symbols: Symbols, sizes: Bits) -> None:
    for run in runs:
        own, code = symbols[run.stream, run.place : run.place + run.length], one if run.graph == 1 else two
        for place in range(run.place, run.place + run.length):
            sizes[run.stream, place] = run.bits
        if run.graph == PADDING:
            random_symbols(subkey(key, run.number), run.bits, own)
        else:
            positions, last = _positions(run, code), np.uint16(0)
            for position in positions.T.reshape(-1):
                last = np.uint16(max(last, position))
            information = random_bits(subkey(key, run.number), code.block_bits)
            modulate(encode(code, information, int(last) + 1), positions, own)


@compiled
def _receive(
    runs: Records,
    key: int,
    one: Code,
    two: Code,
    iterations: int,
    sent: Symbols,
    equalised: Symbols,
    noise: Single,
    nearness: Real,
    information: Real,
    llrs: Single,
    bit_errors: Integer,
    met_db: Real,
    decoded: Flags,
) -> None:
    wrong = np.empty(2 * sent.shape[1], np.int32)
    for index, run in enumerate(runs):
        stream, own, order = run.stream, slice(run.place, run.place + run.length), run.bits // 2 - 1
        heard, code = equalised[stream][own], one if run.graph == 1 else two
        rails = heard.view(np.float32)
        bit_errors[stream] += wrong_bits(sent[stream][own].view(np.float32), rails, run.bits, wrong)
        if run.graph == PADDING:
            continue
        levels, ratios = noise[stream][own].copy(), llrs[index][: code.length]
        for place in range(0 if run.first or run.transmission else len(ratios)):
            ratios[place] = 0
        met_db[index] = correct_noise(rails, run.bits, levels, nearness[order], information[order])
        demap(heard, levels, _positions(run, code), ratios)
        if run.first + run.length == run.symbols:
            bits, differ = decode(code, ratios, iterations), 0
            truth = random_bits(subkey(key, run.number), code.block_bits)
            for place in range(len(bits)):
                differ |= bits[place] ^ truth[place]
            decoded[index] = not differ
