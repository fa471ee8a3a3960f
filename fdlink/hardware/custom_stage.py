"""The adapter that makes a user's `transmitter=` or `receiver=` function a stage of a radio's chains.

A chain is the signal path of one of the base station's antennas, and a stage is one step that its samples
pass through. The simulator calls a stage on a batch of blocks from many Monte Carlo trials. A block is one
OFDM symbol without its cyclic prefix, or some single-carrier symbols followed by padding, unused samples that
make the batch's blocks equally long. The user's function sees neither the batch nor the padding: each call
holds blocks of one trial, and each OFDM symbol has its prefix.

The simulator's `StageContext.blocks` gives each block's `row`, which identifies the run of consecutive
symbols (of one trial) that it belongs to, its `length` without padding, and its random seed (`key`). A probe
is a fixed set of test symbols, with which the simulator measures a stage's gain and distortion for its SINR
formula. `Symbols` is the type of a complex64 array.

A hook is a function that the user supplied. `wrong_result` makes the error for a hook's bad return value,
which `described` puts into words.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise
from typing import Any

import numpy as np

from fdlink.arrays import Symbols
from fdlink.hardware.stages import Blocks, StageContext
from fdlink.hooks import call_hook, described, wrong_result

_SEEDS = 2**64  # Keys are signed 64-bit numbers, and NumPy takes no negative seed.


class CustomContext:
    """What a user's stage is told besides its samples.

    Attributes
    ----------
    sample_rate_hz : float
        The symbol rate on a single carrier, and the oversampled rate of the FFT under OFDM.
    probe : bool
        Whether the samples only measure the stage for a formula, and are not really sent.
    ofdm : bool
        Whether each block is an OFDM symbol. Otherwise it holds single-carrier symbols, one sample each.
    prefix_samples : int
        How many samples at the start of each block are its cyclic prefix.
    rng : numpy.random.Generator
        Random numbers that depend on the trial and the time, and not on the order of the calls.
    """

    def __init__(self, context: StageContext, ofdm: bool, prefix_samples: int, key: int) -> None:
        self.sample_rate_hz = context.sample_rate_hz
        self.probe = context.probe
        self.ofdm = ofdm
        self.prefix_samples = prefix_samples
        self._key = key

    @cached_property
    def rng(self) -> np.random.Generator:
        # Seeding takes longer than many a stage does, so it waits until the generator is used.
        return np.random.default_rng(self._key % _SEEDS)


@dataclass(frozen=True, eq=False)
class CustomStage:
    """A stage that calls a user's `function(x, context)`.

    role: "transmitter" or "receiver", for messages.
    ofdm: whether each block is an OFDM symbol. cyclic_prefix: its prefix, as a share of its FFT window.
    """

    role: str
    function: Callable[..., Any]
    ofdm: bool
    cyclic_prefix: float

    def __call__(self, samples: Symbols, context: StageContext, /) -> Symbols:
        """Overwrite samples (blocks, chains, samples) with the function's output, and return them."""
        blocks = context.blocks
        assert blocks is not None, "a simulation always describes its blocks"
        prefix = round(self.cyclic_prefix * samples.shape[-1]) if self.ofdm else 0
        lengths = blocks.length.tolist()
        keys = blocks.key.tolist()

        for first, stop in pairwise(_call_boundaries(blocks)):
            length = lengths[first]
            signal = samples[first:stop, :, :length]
            x = np.concatenate([signal[..., length - prefix :], signal], axis=-1) if prefix else signal
            # `call_hook` hands the function a copy of x.
            y = call_hook(self.role, self.function, x, CustomContext(context, self.ofdm, prefix, keys[first]))
            if not (isinstance(y, np.ndarray) and y.shape == x.shape and y.dtype.kind == "c"):
                expected = f"complex samples with the shape {x.shape}, which is (blocks, chains, samples)"
                raise wrong_result(self.role, expected, described(y))
            signal[...] = y[..., prefix:]

        # One check of the whole batch is much quicker than one for each call.
        if not np.isfinite(samples.view(np.float32)).all():
            received = "samples that are NaN, infinite or too large for single precision"
            raise wrong_result(self.role, "finite samples in √mW", received)
        return samples


def _call_boundaries(blocks: Blocks) -> list[int]:
    """Return the first block of each call, and then the number of blocks.

    Each call of the user's function gets consecutive blocks that have the same `row` and the same `length`.
    """
    differs = (np.diff(blocks.row) != 0) | (np.diff(blocks.length) != 0)
    return [0, *(np.flatnonzero(differs) + 1).tolist(), len(blocks.row)]
