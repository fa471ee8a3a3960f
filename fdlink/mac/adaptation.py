"""What SINR a sender expects in each part of a slot, and the uncoded QAM order that suits it.

Slot pilots show the SINR at the refresh. From there on the noise against the signal grows, since the settings
leave a drift in proportion to their age squared, and a held equaliser one in proportion to its own:

    1 / SINR(t) = 1 / SINR(refresh) + a · (age(t)² − age(refresh)²) + b · (t − refresh)²

Each stream learns a and b by least squares, from how the SINR that its receiver reports has fallen in
past slots.
"""

import math

import numpy as np

from fdlink.analysis.ber import rail_error_rate
from fdlink.arrays import Integer, Real
from fdlink.link.slots import PARTS, Slots
from fdlink.link.statistics import ORDERS
from fdlink.numerics.batches import firsts
from fdlink.numerics.compiling import compiled_in_place

MEMORY = 0.8  # the share of the sums that a stream keeps from one of its slots to the next
SUMS = 2, 3  # each of the two terms times each of them, and times the noise


def _ageing(slots: Slots) -> Real:
    """The two terms in each part of each slot, (slots, PARTS, 2), with time in slots."""
    (piece, x), pieces, data = slots.parts, slots.pieces, slots.data
    time, interval = pieces.start[piece] + (x + 1) / 2 * pieces.length[piece], pieces.interval[piece]
    first = interval[:, :1]
    age, refreshed = time - data.designed_at[interval], (data.refreshed_at - data.designed_at)[first]
    terms = np.stack([age**2 - refreshed**2.0, (time - data.refreshed_at[interval]) ** 2], axis=-1)
    return terms / slots.layout.configuration.settings.run.slot_symbols**2


def ages(slots: Slots) -> list[int] | list[None]:
    """How old each slot's settings are at its first data, in parts of a slot. None where nothing drifts."""
    if not slots.layout.drifts:
        return [None] * len(slots.symbols)
    first = firsts(slots.slot)
    age = slots.pieces.start[first] - slots.data.designed_at[slots.pieces.interval[first]]
    return (age * PARTS // slots.layout.configuration.settings.run.slot_symbols).tolist()


def _noise(sinrs: Real) -> Real:
    """1 / SINR as a geometric mean over the subcarriers in use, (..., streams). It is 1 if there are none."""
    logs = np.log(np.where(sinrs > 0, sinrs, 1)).sum(axis=-2)
    return np.exp(-logs / np.maximum((sinrs > 0).sum(axis=-2), 1))


def expected_sinrs(slots: Slots, sums: Real) -> Real:
    """The SINRs that the sender expects, (slots, PARTS, subcarriers, streams).

    With perfect knowledge they are the true ones. sums: (slots, streams, *SUMS), from `learn`.
    """
    if not slots.data.estimate:
        return slots.met
    later = slots.believed[slots.parts[0]]  # only for a stream that the slot's first design does not have
    believed = np.where(later[:, :1] > 0, later[:, :1], later)
    growth, noise = np.maximum(_ageing(slots) @ _fitted(sums).mT, 0), _noise(believed)
    return believed * (noise / (noise + growth))[:, :, None]


def _fitted(sums: Real) -> Real:
    """The best a and b that are not negative, (slots, streams, 2)."""
    squares, cross, targets = sums.diagonal(0, -2, -1), sums[..., 0, 1:2], sums[..., 2]
    alone = np.maximum(targets, 0) / np.maximum(squares, 1e-300)
    # Within one slot the terms are nearly alike. A light ridge shares the growth until other ages part them.
    squares = squares * (1 + 1e-3)
    both = (squares[..., ::-1] * targets - cross * targets[..., ::-1]) / np.maximum(
        squares.prod(-1, keepdims=True) - cross**2, 1e-300
    )
    better = np.arange(2) == (alone * targets).argmax(axis=-1)[..., None]
    return np.where((both > 0).all(axis=-1, keepdims=True), both, alone * better)


def learn(slots: Slots) -> Real:
    """What each slot adds to the sums: the fall within its first interval, against its level."""
    noise, terms, piece = _noise(slots.drifted).mT, _ageing(slots), slots.parts[0]
    counted = slots.pieces.interval[piece] == slots.pieces.interval[piece[:, :1]]
    weights = (counted[:, None] & slots.drifted.any(axis=2).mT)[..., None]
    rows = np.concatenate([terms[:, None].repeat(noise.shape[1], axis=1), noise[..., None]], axis=-1)
    means = (weights * rows).sum(axis=2, keepdims=True) / np.maximum(weights.sum(axis=2, keepdims=True), 1)
    rows = weights * (rows - rows[:, :, :1]) / np.maximum(means[..., 2:], 1e-300)
    return rows[..., :2].mT @ rows


def best_orders(sinrs: Real, symbols: Real, block_bits: int) -> Integer:
    """The bits per symbol that deliver most in error-free blocks, (slots, streams).

    sinrs: as `expected_sinrs` gives them. symbols: (slots, streams), how many each stream sends.

    >>> sinrs = np.array([1e1, 1e2, 1e3, 1e4]) * np.ones((1, PARTS, 1, 1))
    >>> best_orders(sinrs, np.full((1, 4), 1000.0), block_bits=1000)
    array([[ 2,  4,  8, 10]])
    """
    best = np.full(symbols.shape, ORDERS[0])
    _find_best(np.ascontiguousarray(sinrs), np.ascontiguousarray(symbols), block_bits, best)
    return best


@compiled_in_place
def _find_best(sinrs: Real, symbols: Real, block_bits: int, best: Integer) -> None:
    for slot in range(len(best)):
        for stream in range(best.shape[1]):
            most = 1e-21  # Where no block ever survives, the lowest order at least gives the best BER.
            for bits in range(ORDERS[0], ORDERS[-1] + 1, 2):
                delivered = bits * _arriving(
                    sinrs[slot, :, :, stream], bits, symbols[slot, stream], block_bits
                )
                if delivered > most:
                    most, best[slot, stream] = delivered, bits


@compiled_in_place
def _arriving(sinrs: Real, bits: int, symbols: float, block_bits: int) -> float:
    """The share of a stream's blocks with no wrong rail. A block meets the parts whose middles lie in it."""
    length = max(min(block_bits / bits, symbols), 1e-9)  # of a block, in symbols
    step, arriving, survival, parts = symbols / PARTS / length, 0.0, 0.0, 0
    last, rail, sent = 0.0, 0.0, False
    for part in range(PARTS):
        total, used = 0.0, 0
        for sinr in sinrs[part]:
            if sinr > 0:
                rail = rail if sinr == last else math.log1p(-rail_error_rate(bits, sinr))
                last, total, used, sent = sinr, total + rail, used + 1, True
        survival, parts = survival + total / max(used, 1), parts + 1
        if part == PARTS - 1 or int((part + 1.5) * step) > int((part + 0.5) * step):
            arriving += parts / PARTS * math.exp(2 * length * survival / parts)
            survival, parts = 0.0, 0
    return arriving * sent
