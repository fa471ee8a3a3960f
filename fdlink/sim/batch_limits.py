"""How much work a process takes on at once, so that it keeps within some memory. No limit changes a result.

Monte Carlo trials run side by side, as a group. Each defers its numerical work as requests, such as a
precoder or the data of a slot (the scheduler's unit of time), which are pending until those of one kind are
executed together as a batch. More trials, more pending requests and larger batches are faster, and take more
memory. The limits on all three follow from one number, `batch_bytes`, and from the `Footprint` of the sweep
point, which gives the bytes that it needs for each trial, each design (a base station's canceller and
beamformers) and each slot in a batch. A sweep point is the user's settings at one combination of swept
values.

A step is the computation of one slot or one design. A slot is recorded if it adds a line to a table of
results.
"""

import math
from typing import NamedTuple

from fdlink.memory import MIB
from fdlink.sim.footprint import Footprint

# Python, NumPy, the compiler numba and the report's plots take about this much, whatever is simulated.
LIBRARY_BYTES = 256 * MIB
# Larger batches than this gain no speed. Trials, pending requests and a batch may each take this much.
USUAL_BATCH_BYTES = 256 * MIB
# Below this, a process takes one slot at a time.
_LEAST_BATCH_BYTES = MIB

MAX_TRIALS = 128
# The most pending requests with a single-carrier waveform. With many subcarriers the limit is lower.
MAX_PENDING = 8192
# The most complex numbers in one batch's arrays. Each request estimates its share from its numbers of
# antennas, subcarriers and symbols, and a batch takes as many requests as fit.
MAX_ENTRIES = 2**22
# The most channels in a group. Each trial has one for every pair of radios on every subcarrier.
_MAX_CHANNELS = 2**20
# The most recorded slots in a group. Their lines wait in memory until earlier trials' have been written.
_MAX_RECORDED_SLOTS = 4096
# Long slots gain nothing from waiting together, and progress shows only once they have been executed.
_MAX_PENDING_SYMBOLS = 2**24
# A slot with a design of its own makes at least this many pending requests.
_REQUESTS_PER_DESIGN = 4
# Designs that wait may take this share of the bytes for batches. That already fills a batch, so more would
# gain no speed, and would only let a long run's memory rise above a short one's.
_WAITING_SHARE = 0.5


class BatchLimits(NamedTuple):
    """The most trials in a group, requests that it leaves pending, and matrix entries in one batch."""

    trials: int
    pending: float
    matrix_entries: float


def limits_within(footprint: Footprint, memory_bytes: float) -> BatchLimits:
    """Return the largest limits with which a process should keep within some memory, or else the smallest."""
    batch_bytes: float = USUAL_BATCH_BYTES
    while peak_bytes(footprint, batch_bytes) > memory_bytes:
        batch_bytes /= 2
        if batch_bytes < _LEAST_BATCH_BYTES:
            return _limits(footprint, batch_bytes=0)
    return _limits(footprint, batch_bytes)


def peak_bytes(footprint: Footprint, batch_bytes: float) -> float:
    """Estimate the peak memory of a process that sets aside so many bytes for batches."""
    limits = _limits(footprint, batch_bytes)
    trials = min(limits.trials, footprint.trials)
    # The slots that are under way, and their designs, take memory beyond the one slot's designs that each
    # trial needs anyway.
    slots = min(
        limits.pending / (_REQUESTS_PER_DESIGN * footprint.designs_per_slot),
        trials * footprint.slots_per_trial,
    )
    waiting_designs = max(slots - trials, 0) * footprint.designs_per_slot * footprint.bytes_per_design
    batch = min(slots * footprint.bytes_per_batched_slot, batch_bytes / 2)
    held = footprint.fixed_bytes + trials * footprint.bytes_per_trial + waiting_designs
    return LIBRARY_BYTES + held + max(footprint.bytes_per_step, batch)


def _limits(footprint: Footprint, batch_bytes: float) -> BatchLimits:
    """Return the limits of a process that sets aside so many bytes for batches."""
    channels = footprint.radio_pairs * footprint.subcarriers
    trials = min(MAX_TRIALS, _MAX_CHANNELS // channels, int(batch_bytes / footprint.bytes_per_trial))
    if footprint.records_every_slot:
        trials = min(trials, _MAX_RECORDED_SLOTS // footprint.slots_per_trial)

    # A request with many subcarriers is slower too, so fewer of them make a batch efficient.
    efficient = MAX_PENDING / math.sqrt(footprint.subcarriers)
    pending = min(efficient, _REQUESTS_PER_DESIGN * _WAITING_SHARE * batch_bytes / footprint.bytes_per_design)
    if footprint.symbols_per_slot:  # This is 0 if the results come from formulas, with no symbols simulated.
        pending = min(pending, _MAX_PENDING_SYMBOLS / footprint.symbols_per_slot)
    matrix_entries = MAX_ENTRIES * batch_bytes / USUAL_BATCH_BYTES
    return BatchLimits(max(trials, 1), pending, matrix_entries)
