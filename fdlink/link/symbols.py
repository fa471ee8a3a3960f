"""Feeding a slot's systems through the symbol chain."""

from typing import Any

import numpy as np

from fdlink.arrays import Complex, Integer, Real
from fdlink.linalg import divide_rows, multiply_rows
from fdlink.link import ledger as fields
from fdlink.link.equaliser import row_factors
from fdlink.link.flow import Flow
from fdlink.link.hardware import Hardware
from fdlink.link.ledger import CELL, decision_sinrs
from fdlink.link.model import SlotModel, System
from fdlink.phy import counts as counted
from fdlink.phy.chain import SymbolChain
from fdlink.phy.stretch import DOWNLINK, UPLINK, Stretch

NO_LEAK = np.zeros((0, 0), complex)
PICTURE_SYMBOLS = 500


class SymbolSender:
    """One cell's symbols through one trial.

    blocks: the most that a stream can send in a slot.
    pictures: when set to a dict, it gathers (bits per symbol, equalised symbols) of each link's first stream.
    """

    def __init__(self, hardware: Hardware, block_bits: int, slot_symbols: int, key: int) -> None:
        self._tracking = hardware.tracking
        self.blocks = 10 * slot_symbols // block_bits + 1
        self.chain = SymbolChain(
            key,
            hardware.transmitter,
            hardware.adc.bits,
            block_bits,
            max(hardware.order, 1),
            hardware.tracking,
        )
        self._tracked: tuple[Complex, Real] | None = None
        self.pictures: dict[int, tuple[int, Any]] | None = None

    def send(
        self, model: SlotModel, bits: Integer, coded: dict[int, Flow] | None, counts: Real, ledger: Real
    ) -> Integer:
        """Send the slot and add to `counts`. Returns which uncoded blocks failed, (2, streams, blocks)."""
        failed = np.zeros((*bits.shape, self.blocks), np.uint8)
        burst, leak, keep = None, NO_LEAK, 0 if self.pictures is None else PICTURE_SYMBOLS
        for system in model.systems:
            tuning, course = system.burst.tuning, system.course
            emission, symbols = tuning.emission, int(course.edges[-1])
            streams = emission.precoder.shape[1], len(tuning.combiner)
            if not any(streams):
                continue
            if self._tracking and system.burst is not burst:
                burst, leak = system.burst, _starting_leak(system)
            stretch = Stretch(
                *course[:3],
                emission.chains,
                *streams,
                course.foreign_bits,
                emission.precoder,
                system.equaliser,
                tuning.digital,
            )
            given = _encode(coded, streams, symbols) if coded else None
            full_scale = model.full_scale[: emission.chains]
            equalised = self.chain.send(
                stretch, bits, full_scale, counts, failed, leak, given, keep, system.extended
            )
            ledger[CELL, fields.ADC_SAMPLES] += emission.chains * symbols
            if self._tracking:
                scale = row_factors(system.equaliser, tuning.combiner)
                if tuning.leak is None:
                    tuning.leak = np.empty_like(leak)
                tuning.leak[:] = leak
                divide_rows(tuning.leak, scale)
                self._tracked = scale, counts
            if coded:
                _decode(coded, streams, equalised, self._noise(model, system, streams))
            if self.pictures is not None:
                self.pictures = (
                    _pictures(streams, equalised, given[1] if given else None, bits) | self.pictures
                )
        return failed

    def leak_left(self) -> float:
        """What the tracker left in the last slot, in mW: the mean over the combiner's outputs."""
        if not self._tracked:
            return 0.0
        scale, counts = self._tracked
        left, symbols = counts[UPLINK, : len(scale)][:, [counted.LEAK_LEFT, counted.SYMBOLS]].T
        return float((left / symbols / abs(scale) ** 2).sum() / max(len(scale), 1))

    def _noise(self, model: SlotModel, system: System, streams: tuple[int, int]) -> Real:
        """Each stream's noise level after the equaliser, as its receiver knows it."""
        if system.burst.refresh:
            sinrs = system.burst.refresh.sinrs
        else:
            known = decision_sinrs(model.powers, self._tracking)
            sinrs = np.concatenate([known[link, :count] for link, count in enumerate(streams)])
        return 1 / np.maximum(sinrs, 1e-12)


def _starting_leak(system: System) -> Complex:
    """Where the tracker starts: from the slot's pilots, or where it left off, or from the training."""
    tuning, refresh, _ = system.burst
    if refresh:
        return refresh.leak.copy()
    if tuning.leak is None:
        return np.zeros((len(tuning.combiner), tuning.emission.precoder.shape[1]), complex)
    leak = tuning.leak.copy()
    multiply_rows(leak, row_factors(system.equaliser, tuning.combiner))
    return leak


def _pictures(streams: tuple[int, int], equalised: Any, coded_bits: Any, bits: Integer) -> dict[int, Any]:
    """Each link's first stream. On a coded link, just the symbols of its first constellation."""
    found = {}
    for link, row in ((DOWNLINK, 0), (UPLINK, streams[DOWNLINK])):
        if streams[link]:
            shown = equalised[row, :PICTURE_SYMBOLS]
            widths = (
                np.full(len(shown), bits[link, 0]) if coded_bits is None else coded_bits[row, : len(shown)]
            )
            found[link] = int(widths[0]), shown[widths == widths[0]]
    return found


def _encode(flows: dict[int, Flow], streams: tuple[int, int], symbols: int) -> tuple[Any, Any]:
    parts = [
        flow.coded.send(streams[link], symbols)
        for link, flow in flows.items()
        if flow.coded and streams[link]
    ]
    return np.concatenate([points for points, _ in parts]), np.concatenate([widths for _, widths in parts])


def _decode(flows: dict[int, Flow], streams: tuple[int, int], equalised: Any, noise: Real) -> None:
    for link, flow in flows.items():
        if flow.coded and streams[link]:
            rows = slice(0, streams[DOWNLINK]) if link == DOWNLINK else slice(streams[DOWNLINK], None)
            flow.coded.receive(equalised[rows], noise[rows])
