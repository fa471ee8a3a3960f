"""The interface of a hardware stage: one step that the samples of a transmit or receive chain pass through.

A chain is the signal path of one of the base station's antennas, either transmit (TX) or receive (RX). A
stage is any function from samples to samples, such as an amplifier. It needs no formula for its distortion:
the simulator measures that by sending it a probe, which is a fixed set of test symbols. chains.py lists the
built-in stages, and `select_stages` picks those that the user's settings (the scenario) turn on.

A stage is called on a batch: the samples of many independent simulations at once. Each of those is a row of
the batch, and belongs to one Monte Carlo trial. `Symbols` is the type of a complex64 array of samples.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from operator import attrgetter
from typing import NamedTuple, Protocol

import numpy as np

from fdlink.arrays import Integer, Symbols
from fdlink.scenario import Settings


class Blocks(NamedTuple):
    """What each block of samples is, for a stage that treats trials separately or draws random numbers.

    Each field is (blocks,). Under OFDM a block is one FFT window, which is one period of a periodic signal.
    On a single carrier it is some consecutive QAM symbols, with one sample each.

    row: the row of the batch that the block belongs to. A row's blocks are adjacent, in order of time.
    length: how many of its samples carry the signal. The rest are padding, which is zero and must stay zero.
    key: a random seed that depends on the trial and the time, not on the batch. A probe has the same seeds in
        every trial.
    """

    row: Integer
    length: Integer
    key: Integer


class StageContext(NamedTuple):
    """What a stage may need besides its samples.

    sample_rate_hz: the symbol rate on a single carrier, and the oversampled rate of the FFT under OFDM.
    probe: whether the samples are a probe that measures the stage, and are not really sent.
    blocks: describes the leading axis of the samples. It is None when a stage is called outside a simulation.
    """

    sample_rate_hz: float
    probe: bool = False
    blocks: Blocks | None = None


class Stage(Protocol):
    """A step of a TX or RX chain. It keeps no state, since blocks come in any order and from many trials."""

    def __call__(self, samples: Symbols, context: StageContext, /) -> Symbols:
        """Return the output for contiguous complex64 samples, (..., chains, samples), in √mW.

        The output has the same shape. A stage may overwrite its input, and may return that same array.
        """


@dataclass(frozen=True)
class BoundStage:
    """A `Stage` that is a model, `model(samples, context, *values)`, with its parameters filled in."""

    model: Callable[..., Symbols]
    values: tuple[object, ...]

    def __call__(self, samples: Symbols, context: StageContext, /) -> Symbols:
        return self.model(samples, context, *self.values)


class StageEntry(NamedTuple):
    """An entry in a table of stages.

    model: is called with the samples, the context, and then the value of each of the `keys`.
    keys: the names of some settings, such as "receiver.iip3_dbm" for the receive amplifier's input
        third-order intercept point.
    off: the value of the first key at which the stage is left out, such as inf for that intercept point.
    amplifier: the power amplifier model that the stage belongs to. The stage is used only if the setting
        `amplifier.model` has this value. With None, it acts with every model.
    """

    model: Callable[..., Symbols]
    keys: Sequence[str]
    off: object
    amplifier: str | None = None


def select_stages(table: Sequence[StageEntry], settings: Settings) -> tuple[Stage, ...]:
    """Return the stages of a table that a scenario turns on, in the table's order."""
    stages = []
    for entry in table:
        values = tuple(attrgetter(key)(settings) for key in entry.keys)
        if values[0] != entry.off and entry.amplifier in (None, settings.amplifier.model):
            stages.append(BoundStage(entry.model, values))
    return tuple(stages)


def apply_stages(stages: Sequence[Stage], samples: Symbols, context: StageContext) -> Symbols:
    """Return samples (..., chains, samples) after each stage in turn. The input may be overwritten."""
    samples = np.ascontiguousarray(samples, np.complex64)
    for stage in stages:
        samples = np.ascontiguousarray(stage(samples, context), np.complex64)
    return samples
