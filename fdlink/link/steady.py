"""The commonest slot in three compiled calls: one course, perfect knowledge, and no fault or code.

It takes those steps of `model.py` and `slot.py` that such a slot needs, in a third of their time, and
leaves the same ledger.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from fdlink.analysis.averages import POWERS, SYMBOLS, add_chain_powers, add_stream_powers
from fdlink.arrays import Complex, Integer, Real
from fdlink.compiled import compiled
from fdlink.hardware.adc import rail_limits
from fdlink.link import ledger as fields
from fdlink.link.clipping import may_clip
from fdlink.link.equaliser import equalise
from fdlink.link.flow import Flow
from fdlink.link.hardware import Hardware
from fdlink.link.ledger import (
    adapt_orders,
    decision_sinrs,
    enter_blocks,
    enter_rates,
    enter_residual,
    enter_streams,
    uncoded_blocks,
)
from fdlink.link.model import Burst
from fdlink.link.symbols import NO_LEAK, SymbolSender
from fdlink.phy import counts as counted
from fdlink.phy.stretch import DOWNLINK, UPLINK, Stretch

# block_bits, the ADC's back-off, fixed full scale and noise ratio, and λ_A.
_Limits = tuple[int, float, float, float, float]


class _Scratch(NamedTuple):
    """The arrays that each slot overwrites. powers: the streams', in the paper's formula and the extended."""

    equaliser: Complex
    full_scale: Real
    powers: Real
    bits: Integer
    counts: Real
    failed: NDArray[np.uint8]


class SteadySlots:
    """sender: None in analytic mode."""

    def __init__(self, hardware: Hardware, block_bits: int, sender: SymbolSender | None) -> None:
        adc = hardware.adc
        self._limits = block_bits, adc.backoff, adc.fixed, adc.noise_ratio, hardware.threshold
        self._block_bits, self._sender = block_bits, sender
        self._scratch: dict[tuple[int, int, int, int], _Scratch] = {}

    def carry(self, burst: Burst, flows: dict[int, Flow], ledger: Real) -> bool:
        """Do what `carry_slot` does. If the ADC may clip, do nothing and return False."""
        tuning, (edges, gains, noise, foreign_bits, _) = burst.tuning, burst.courses[0]
        precoder, combiner, chains = tuning.emission.precoder, tuning.combiner, tuning.emission.chains
        down, up, sender = precoder.shape[1], len(combiner), self._sender
        scratch = self._scratch.get((chains, len(noise), down, up)) or self._allocate(
            chains, len(noise), down, up
        )
        equaliser, full_scale, powers, bits, counts, failed = scratch
        orders = flows[DOWNLINK].bits if down else 0, flows[UPLINK].bits if up else 0
        outputs = equaliser, full_scale, powers, bits, ledger
        if not _prepare(edges, gains, noise, down, combiner, orders, self._limits, *outputs):
            return False
        if sender:
            stretch = Stretch(
                edges, gains, noise, chains, down, up, foreign_bits, precoder, equaliser, tuning.digital
            )
            failed.fill(0)
            sender.chain.send(stretch, bits, full_scale, counts, failed, NO_LEAK)
        carried = _enter(ledger, powers, bits, counts, failed, self._block_bits, chains)
        for link, flow in flows.items():
            if sender:
                flow.queue.carry(
                    carried[link], uncoded_blocks(powers[0], bits, failed, link, self._block_bits)
                )
            else:
                flow.carry_rate(ledger.item(link, fields.RATE))
        return True

    def _allocate(self, chains: int, antennas: int, down: int, up: int) -> _Scratch:
        streams = 2, max(down, up, 1)
        scratch = self._scratch[chains, antennas, down, up] = _Scratch(
            np.empty((down + up, antennas), complex),
            np.empty(chains),
            np.empty((2, *streams, POWERS)),
            np.empty(streams, np.int64),
            np.zeros((*streams, counted.FIELDS)),
            np.zeros((*streams, self._sender.blocks if self._sender else 0), np.uint8),
        )
        return scratch


@compiled
def _prepare(
    edges: Integer,
    gains: Complex,
    noise: Real,
    down: int,
    combiner: Complex,
    orders: tuple[int, int],
    limits: _Limits,
    equaliser: Complex,
    full_scale: Real,
    powers: Real,
    bits: Integer,
    ledger: Real,
) -> bool:
    """Set the ADC's gain and the equalisers, enter the formulas, and choose the modulation."""
    block_bits, backoff, fixed, noise_ratio, threshold = limits
    chains = len(full_scale)
    power, with_adc = np.zeros(chains), noise.copy()
    add_chain_powers(edges, gains, noise, 1 / edges[-1], power)
    for chain, limit in enumerate(rail_limits(power, backoff, fixed)):
        full_scale[chain] = limit
        with_adc[chain] += noise_ratio * limit**2
    if noise_ratio and may_clip(gains, noise, full_scale):
        return False
    weights = equalise(gains, noise, chains, down, combiner)
    for stream in range(len(weights)):
        for antenna in range(len(noise)):
            equaliser[stream, antenna] = weights[stream, antenna]

    powers.fill(0)
    enter_residual(ledger, edges, gains, np.zeros(chains), down, gains.shape[3], threshold)
    enter_rates(ledger, edges, gains, noise, chains, down, equaliser, np.zeros(0), powers[0])
    add_stream_powers(edges, gains, with_adc, down, equaliser, powers[1])
    for link in range(2):
        bits[link].fill(orders[link])
        if not orders[link]:
            adapt_orders(decision_sinrs(powers[1], False)[link], block_bits, float(edges[-1]), bits[link])
    return True


@compiled
def _enter(
    ledger: Real, powers: Real, bits: Integer, counts: Real, failed: Integer, block_bits: int, chains: int
) -> tuple[int, int]:
    """Enter the streams, and return the bits in each link's error-free blocks."""
    formula = powers[0]
    enter_streams(ledger, formula, powers[1], counts, bits)
    counts.fill(0)
    if not failed.size:
        return 0, 0
    ledger[fields.CELL, fields.ADC_SAMPLES] = chains * max(formula[0, 0, SYMBOLS], formula[1, 0, SYMBOLS])
    downlink = enter_blocks(ledger, formula, bits, failed, DOWNLINK, block_bits)
    return downlink, enter_blocks(ledger, formula, bits, failed, UPLINK, block_bits)
