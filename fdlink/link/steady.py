"""The commonest slot in one compiled call: one course, perfect knowledge, and no fault or code.

It takes those steps of `model.py` and `slot.py` that such a slot needs, and leaves the same ledger.
An argument that may be None switches a feature. numba compiles no code for one that is off.
"""

import numpy as np

from fdlink.analysis.averages import POWERS, add_chain_powers, add_stream_powers
from fdlink.arrays import Bits, Complex, Integer, Real
from fdlink.hardware.adc import rail_limits
from fdlink.linalg import divide_rows, multiply_rows
from fdlink.link import ledger as fields
from fdlink.link.clipping import Sample, clipped_gains, may_clip
from fdlink.link.equaliser import equalisers, row_factors
from fdlink.link.flow import Flow
from fdlink.link.hardware import Hardware
from fdlink.link.ledger import (
    adapt_orders,
    count_leak_left,
    decision_sinrs,
    enter_blocks,
    enter_rates,
    enter_residual,
    enter_streams,
    mean_leak_left,
    uncoded_blocks,
)
from fdlink.link.model import Burst
from fdlink.link.symbols import NO_LEAK, SymbolSender
from fdlink.numerics.compiling import compiled
from fdlink.phy import counts as counted
from fdlink.phy.kernel import Memory, send_tiles
from fdlink.phy.least_squares import Inputs
from fdlink.phy.stretch import DOWNLINK, UPLINK
from fdlink.phy.windows import send_windows

# block_bits, the most blocks that a stream sends, the ADC's levels, back-off, fixed full scale and noise
# ratio, and λ_A.
Limits = tuple[int, int, float, float, float, float, float]
# d_k, d_m, and a sample of that many streams.
Sampled = tuple[int, int, Sample]


def steady_limits(hardware: Hardware, block_bits: int, sender: SymbolSender | None) -> Limits:
    adc, symbols = hardware.adc, (sender.blocks, sender.chain.adc_levels) if sender else (0, 0.0)
    return block_bits, *symbols, adc.backoff, adc.fixed, adc.noise_ratio, hardware.threshold


class SteadySlots:
    """For the slots of a link with no digital canceller. sender: None in analytic mode."""

    def __init__(self, hardware: Hardware, block_bits: int, sender: SymbolSender | None) -> None:
        self._limits = steady_limits(hardware, block_bits, sender)
        self._block_bits, self._sender = block_bits, sender

    def carry(self, burst: Burst, flows: dict[int, Flow], ledger: Real) -> bool:
        """Do what `carry_slot` does. If the ADC may clip, do nothing and return False."""
        tuning, course, sender = burst.tuning, burst.courses[0], self._sender
        precoder, combiner = tuning.emission.precoder, tuning.combiner
        down, up = precoder.shape[1], len(combiner)
        if not down + up:
            return False
        orders = flows[DOWNLINK].bits if down else 0, flows[UPLINK].bits if up else 0
        memory = sender.chain.memory(course.gains.shape[3], down + up) if sender else None
        settings = precoder, combiner, tuning.digital, NO_LEAK
        done, powers, bits, failed = carry_steady(
            course[:4], tuning.emission.chains, settings, orders, self._limits, memory, None, None, ledger
        )
        if not done:
            return False
        for link, flow in flows.items():
            if sender:
                blocks = uncoded_blocks(powers, bits, failed, link, self._block_bits)
                flow.queue.carry(int(ledger.item(link, fields.DELIVERED)), blocks)
            else:
                flow.carry_rate(ledger.item(link, fields.RATE))
        return True


@compiled
def carry_steady(
    course: tuple[Integer, Complex, Real, Integer],
    chains: int,
    settings: tuple[Complex, Complex, Complex, Complex],
    orders: tuple[int, int],
    limits: Limits,
    memory: Memory | None,
    tracker: Inputs | None,
    sample: Sampled | None,
    ledger: Real,
) -> tuple[bool, Real, Integer, Bits]:
    """Enter a slot in a blank ledger, with the bits of its error-free blocks as DELIVERED.

    course: the first fields of a `Course`.
    settings: V_k, U_k, the weights of a digital canceller of order 1, and `Tuning.leak`, which is moved on.
    orders: each link's bits per symbol, 0 if adaptive. memory: the symbol chain's; None in analytic mode.
    tracker: the tracking canceller's memory.
    sample: if the ADC may clip, nothing is done without a sample of these streams.
    Returns whether it was done, then the formula's powers, each stream's bits and its failed blocks.
    """
    (edges, gains, noise, foreign_bits), (precoder, combiner, digital, leak) = course, settings
    block_bits, blocks, adc_levels, backoff, fixed, noise_ratio, threshold = limits
    down, up = precoder.shape[1], len(combiner)
    streams = 2, max(down, up, 1)
    formula_powers, powers = np.zeros((*streams, POWERS)), np.zeros((*streams, POWERS))
    bits, failed = np.empty(streams, np.int64), np.zeros((*streams, blocks), np.uint8)

    full_scale, with_adc = _gain_control(edges, gains, noise, chains, backoff, fixed, noise_ratio)
    extended = gains
    if noise_ratio and may_clip(gains, noise, full_scale):
        if sample is None:
            return False, powers, bits, failed
        if sample[:2] != (down, up):
            return False, powers, bits, failed
        extended = clipped_gains(edges, gains, noise, full_scale, sample[2])
    formula, extended = _less_digital(gains, digital), _less_digital(extended, digital)
    equaliser, formula_equaliser = equalisers(formula, noise, extended, with_adc, chains, down, combiner)
    add_stream_powers(edges, extended, with_adc, down, equaliser, powers)
    for link in range(2):
        bits[link].fill(orders[link])
        if not orders[link]:
            sinrs = decision_sinrs(powers, tracker is not None)
            adapt_orders(sinrs[link], block_bits, float(edges[-1]), bits[link])

    counts, left = np.zeros((*streams, counted.FIELDS)), np.zeros(0)
    if memory is not None:
        stretch = edges, gains, noise, chains, down, up, foreign_bits, precoder, equaliser, digital
        tally, none = (bits, block_bits, counts, failed), np.empty((0, 0), np.complex64)
        if tracker is None:
            whole, buffers = (edges[0], edges[-1]), (none, none, none)
            send_tiles(stretch, whole, memory, tally, down + up, buffers, full_scale, adc_levels, None, None)
        else:
            factors, given = row_factors(equaliser, combiner), (none, np.empty((0, 0), np.uint8))
            multiply_rows(leak, factors)
            hardware = full_scale, adc_levels, None, None
            send_windows(stretch, memory, tally, given, none, *hardware, tracker, leak, extended)
            divide_rows(leak, factors)
            left = mean_leak_left(counts)

    enter_residual(ledger, edges, gains, np.zeros(chains), down, gains.shape[3], threshold)
    enter_rates(ledger, edges, formula, noise, chains, down, formula_equaliser, left, formula_powers)
    if tracker is not None:
        count_leak_left(counts, formula_powers, powers)
    enter_streams(ledger, formula_powers, powers, counts, bits)
    if memory is not None:
        ledger[fields.CELL, fields.ADC_SAMPLES] = chains * edges[-1]
        for link in range(2):
            ledger[link, fields.DELIVERED] = enter_blocks(
                ledger, formula_powers, bits, failed, link, block_bits
            )
    return True, formula_powers, bits, failed


@compiled
def _gain_control(
    edges: Integer, gains: Complex, noise: Real, chains: int, backoff: float, fixed: float, noise_ratio: float
) -> tuple[Real, Real]:
    """Each ADC's full scale, and each antenna's noise with the ADC's."""
    power, with_adc = np.zeros(chains), noise.copy()
    add_chain_powers(edges, gains, noise, 1 / edges[-1], power)
    full_scale = rail_limits(power, backoff, fixed)
    for chain in range(chains):
        with_adc[chain] += noise_ratio * full_scale[chain] ** 2
    return full_scale, with_adc


@compiled
def _less_digital(gains: Complex, digital: Complex) -> Complex:
    """What a digital canceller of order 1 leaves of the gains."""
    if not digital.size:
        return gains
    left = gains.copy()
    for piece in range(len(gains)):
        for chain in range(len(digital)):
            for stream in range(digital.shape[1]):
                left[piece, 0, chain, stream] -= digital[chain, stream]
    return left
