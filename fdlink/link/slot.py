"""One slot of one cell: choose the modulation, send the data, and enter formulas and counts in a ledger."""

import numpy as np

from fdlink.analysis import averages
from fdlink.arrays import Integer, Real
from fdlink.link import ledger as fields
from fdlink.link.coded import enter_coded, predict_coded
from fdlink.link.flow import USUAL_BITS, Flow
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
from fdlink.link.model import Burst, SlotModel, is_linear, model_slot, streams_heard
from fdlink.link.symbols import SymbolSender
from fdlink.phy import counts as counted
from fdlink.phy.stretch import DOWNLINK, UPLINK

_UNTRACKED = np.zeros(0)


def carry_slot(
    bursts: list[Burst],
    flows: dict[int, Flow],
    hardware: Hardware,
    block_bits: int,
    sender: SymbolSender | None,
    ledger: Real,
) -> None:
    """flows: by link, DOWNLINK or UPLINK. sender: None in analytic mode."""
    streams = [0, 0]
    for burst in bursts:
        streams[DOWNLINK] = max(streams[DOWNLINK], burst.tuning.emission.precoder.shape[1])
        streams[UPLINK] = max(streams[UPLINK], len(burst.tuning.combiner))
    flows = {link: flow for link, flow in flows.items() if streams[link]}
    if not flows:
        return
    bits = np.full((2, max(streams)), USUAL_BITS)
    for link, flow in flows.items():
        bits[link] = flow.bits or USUAL_BITS

    model = model_slot(bursts, hardware, bits)
    coded = any(flow.coded for flow in flows.values())
    for link, flow in flows.items():  # the downlink first: its constellation sets the uplink's distortion
        if flow.coded or not flow.bits:
            assumed = bits.tolist()
            _adapt(model, flow, link, streams[link], hardware, block_bits, bits[link])
            if bits.tolist() != assumed and not is_linear(model, hardware):
                model = model_slot(bursts, hardware, bits)

    counts = np.zeros((*bits.shape, counted.FIELDS))
    if sender:
        failed = sender.send(model, bits, flows if coded else None, counts, ledger)
    elif coded:
        predict_coded(model, flows, streams)
    formula = _enter_formulas(model, hardware, counts, ledger)
    enter_streams(ledger, formula, model.powers, counts, bits * 0 if coded else bits)

    for link, flow in flows.items():
        row = ledger[link]
        if flow.coded:
            enter_coded(row, flow.coded.collect(), formula[link], model.powers[link], measured=bool(sender))
        elif sender:
            good = enter_blocks(ledger, formula, bits, failed, link, block_bits)
            flow.queue.carry(good, uncoded_blocks(formula, bits, failed, link, block_bits))
        else:
            flow.carry_rate(float(row[fields.RATE]))


def _adapt(
    model: SlotModel, flow: Flow, link: int, streams: int, hardware: Hardware, block_bits: int, bits: Integer
) -> None:
    """Fill in one link's `bits`: from the slot's true SINR, or with pilots from its first estimate."""
    sinrs = decision_sinrs(model.powers, hardware.tracking)[link, :streams]
    for system in reversed(model.systems):
        if refresh := system.burst.refresh:
            down = refresh.leak.shape[1]
            estimates = refresh.sinrs[down:] if link == UPLINK else refresh.sinrs[:down]
            sinrs[: len(estimates)] = estimates
    if flow.coded:
        bits[:streams] = flow.coded.adapt(sinrs)
    else:
        adapt_orders(sinrs, block_bits, model.powers[link, 0, averages.SYMBOLS], bits)


def _enter_formulas(model: SlotModel, hardware: Hardware, counts: Real, ledger: Real) -> Real:
    """Enter the rates and the residual, and return each stream's powers in the paper's formula."""
    powers, leak = np.zeros(model.powers.shape), mean_leak_left(counts) if hardware.tracking else _UNTRACKED
    for system in model.systems:
        tuning, (edges, _, noise, _, own_noise) = system.burst.tuning, system.course
        chains, down = tuning.emission.chains, tuning.emission.precoder.shape[1]
        heard = streams_heard(tuning, system.course)
        enter_residual(ledger, edges, system.radiated, own_noise, down, heard, hardware.threshold)
        enter_rates(
            ledger, edges, system.formula, noise, chains, down, system.formula_equaliser, leak, powers
        )
    if hardware.tracking:
        count_leak_left(counts, powers, model.powers)
    return powers
