"""Intervals for trials that play a file's snapshots in turn, and so are like their neighbours.

The trials' totals are summed in runs. For a figure r = Σn / Σd, the runs' residuals e = n − r·d make a time
series, and the variance of their sum is its power at the lowest frequencies. With c the orthonormal cosine
transform of the m residuals,

    var r = m · mean(c_1², …, c_ν²) / (Σd)²

and the interval is Student's t with ν degrees of freedom. The longer e stays correlated, the smaller ν is.
"""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from fdlink.arrays import Real
from fdlink.campaign.exact import condense, rounded

RUNS = 64
FEWEST_DEGREES = 3
_RUNS_PER_DEGREE = 4  # for each run that the correlation lasts


@dataclass(frozen=True)
class Series:
    """The totals of runs of `length` trials, the shortest power of 2 at which RUNS of them hold all.

    parts: (parts, runs, totals), as `exact` holds sums.
    """

    length: int
    parts: Real

    @classmethod
    def of(cls, numbers: list[int], totals: Real) -> "Series":
        """From some trials' numbers, and their (trials, totals)."""
        length = 1 << (max(numbers) // RUNS).bit_length()
        runs = np.array(numbers) // length
        sums = {run: condense(totals[runs == run]) for run in set(runs.tolist())}
        parts = np.zeros((max(map(len, sums.values())), max(sums) + 1, totals.shape[1]))
        for run, own in sums.items():
            parts[: len(own), run] = own
        return cls(length, parts)

    def __add__(self, other: "Series") -> "Series":
        length = max(self.length, other.length)
        runs = max(math.ceil(each.parts.shape[1] * each.length / length) for each in (self, other))
        terms = np.vstack([each._regrouped(length, runs) for each in (self, other)])
        return Series(length, condense(terms).reshape(-1, runs, self.parts.shape[2]))

    def _regrouped(self, length: int, runs: int) -> Real:
        """Terms whose columns sum to the totals of longer runs."""
        parts, own, totals = self.parts.shape
        joined = min(length // self.length, own)
        padded = np.pad(self.parts, ((0, 0), (0, runs * joined - own), (0, 0)))
        return (
            padded.reshape(parts, runs, joined, totals).swapaxes(1, 2).reshape(parts * joined, runs * totals)
        )

    def column(self, total: int) -> Real:
        """One total of each run."""
        return np.array(rounded(self.parts[..., total]))

    def to_json(self) -> dict[str, Any]:
        """Only the parts that are not 0, with their places."""
        places = np.flatnonzero(self.parts)
        values = self.parts.ravel()[places].tolist()
        return {"length": self.length, "shape": self.parts.shape, "places": places.tolist(), "values": values}

    @classmethod
    def from_json(cls, stored: dict[str, Any]) -> "Series":
        parts = np.zeros(stored["shape"])
        parts.put(stored["places"], stored["values"])
        return cls(stored["length"], parts)


def half_width(numerators: Real, denominators: Real) -> float:
    """Of the 95% interval of Σn / Σd, from each run's n and d."""
    from scipy.fft import dct
    from scipy.special import stdtrit

    errors = numerators - denominators * (numerators.sum() / denominators.sum())
    runs = len(errors)
    degrees = min(max(int(runs / (_RUNS_PER_DEGREE * _correlation_length(errors))), FEWEST_DEGREES), runs - 1)
    power = np.mean(dct(errors, norm="ortho")[1 : degrees + 1] ** 2)
    return float(stdtrit(degrees, 0.975) * math.sqrt(runs * power) / denominators.sum())


def _correlation_length(errors: Real) -> float:
    """1 + 2 Σρ, over the lags before the autocorrelation ρ first falls to 0."""
    sums = np.correlate(errors, errors, "full")[len(errors) - 1 :]
    positive = np.logical_and.accumulate(sums > 0)
    return 2 * float(sums[positive].sum() / sums[0]) - 1 if sums[0] else 1.0
