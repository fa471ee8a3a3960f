"""The sums of single Monte Carlo trials, which are kept so that two results can be compared trial by trial.

A trial is one independent random realisation of a point, which is the user's settings at one combination of
swept values. Each result column is a ratio, such as bit errors over bits, to which every trial adds a
numerator and a denominator. These two are the trial's sums. A `TrialResult` holds them as `sums` for the
built-in `COLUMNS`, and as `measures` for the columns that the user's own function adds.

The sums are saved as packed text, since writing millions of decimal numbers would take longer than a quick
simulation does.
"""

import base64
import zlib
from collections.abc import Sequence
from itertools import compress
from typing import Any, NamedTuple

import numpy as np

from fdlink.arrays import Real
from fdlink.columns.table import COLUMNS
from fdlink.sim.totals import TrialResult

# The sums are saved under this name, as details/trial_sums.csv in the folder of a simulation's results.
TABLE = "trial_sums"

MAX_TRIALS_OF_POINT = 10_000
# A run simulates all the points of a sweep. A trial's sums take up to 1 kB of memory, so a run with many
# points keeps fewer trials of each.
_MAX_TRIALS_OF_RUN = 200_000

_LITTLE_ENDIAN_DOUBLE = "<f8"


class TrialSums(NamedTuple):
    """The sums of consecutive trials. `sums` is (trials, names, 2), with the numerator first."""

    names: tuple[str, ...]
    sums: Real

    @classmethod
    def of(cls, results: Sequence[TrialResult]) -> "TrialSums":
        """Return the sums of some trials, without the columns to which none of them added anything."""
        built_in = np.array([result.sums for result in results], float)
        measures = sorted({name for result in results for name in result.measures})
        own = np.array(
            [[result.measures.get(name, (0, 0)) for name in measures] for result in results], float
        )
        sums = np.concatenate([built_in, own.reshape(len(results), len(measures), 2)], axis=1)
        is_measured = np.asarray(sums.any(axis=(0, 2)))
        return cls(tuple(compress((*COLUMNS, *measures), is_measured)), sums[:, is_measured])

    @classmethod
    def joined(cls, parts: Sequence["TrialSums"]) -> "TrialSums":
        """Return the trials of one or more parts in turn, with the columns of any of them."""
        names = tuple(dict.fromkeys(name for part in parts for name in part.names))
        sums = np.zeros((sum(len(part.sums) for part in parts), len(names), 2))
        start = 0
        for part in parts:
            stop = start + len(part.sums)
            sums[start:stop, [names.index(name) for name in part.names]] = part.sums
            start = stop
        return cls(names, sums)

    def first(self, trials: int) -> "TrialSums":
        """Return a copy with at most this many trials."""
        return TrialSums(self.names, self.sums[:trials].copy())

    def packed_columns(self) -> dict[str, str]:
        """Return each column's sums as packed text, unless they are all 0."""
        columns = {name: self.sums[:, index] for index, name in enumerate(self.names)}
        return {name: packed(sums) for name, sums in columns.items() if sums.any()}

    def to_json(self) -> dict[str, Any]:
        """Return the sums as plain data, to be saved on disk."""
        return {"names": self.names, "sums": packed(self.sums)}

    @classmethod
    def from_json(cls, stored: dict[str, Any]) -> "TrialSums":
        """Return the sums that `to_json` described."""
        names = tuple(stored["names"])
        return cls(names, unpacked(stored["sums"]).reshape(-1, len(names), 2))


def trials_to_keep(points: int) -> int:
    """Return how many trials of each point keep their sums, in a run with this many points.

    >>> trials_to_keep(20), trials_to_keep(100)
    (10000, 2000)
    """
    return min(MAX_TRIALS_OF_POINT, _MAX_TRIALS_OF_RUN // points)


def packed(numbers: Real) -> str:
    """Return an array's numbers as text: 64-bit floats, compressed by zlib and encoded in Base64."""
    # Adding 0 turns −0 into 0, so that equal numbers give equal text.
    raw = (numbers + 0.0).astype(_LITTLE_ENDIAN_DOUBLE).tobytes()
    return base64.b64encode(zlib.compress(raw, level=zlib.Z_BEST_SPEED)).decode()


def unpacked(text: str) -> Real:
    """Return the numbers that `packed` wrote, as a flat array.

    >>> unpacked(packed(np.array([[0.1, 2.0]]))).tolist()
    [0.1, 2.0]
    """
    return np.frombuffer(zlib.decompress(base64.b64decode(text)), _LITTLE_ENDIAN_DOUBLE)
