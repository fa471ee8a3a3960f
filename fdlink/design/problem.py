"""What a design is given, and what it chooses."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from fdlink.arrays import Complex, Flags, Real
from fdlink.hardware.chains import Hardware
from fdlink.hardware.taps import Taps
from fdlink.numerics.algebra import band_powers


class Radiation(NamedTuple):
    """What the TX chains send, by Bussgang's theorem: linear · s + distortion · w.

    w is white, and uncorrelated with the symbols s.
    """

    linear: Complex
    distortion: Complex


class UserPlace(NamedTuple):
    """A user's place among the antennas of its direction's users, and among that direction's streams."""

    antennas: slice
    streams: slice


class Subbands(NamedTuple):
    """The runs of subcarriers that each link has in sub-band duplex."""

    downlink: tuple[range, ...]
    uplink: tuple[range, ...]


@dataclass(frozen=True)
class Rules:
    """How a cell designs for one kind of users.

    alphas: the sizes of subspace to try, largest first. digital_threshold: λ_D in mW, inf without C4.
    downlinks, uplinks: the users served. down, up: the most streams each way.
    hardware: as it is. Only a design that is `aware` allows for its impairments.
    radiate: the `Radiation` of a precoder whose streams have this many bits a symbol.
    wideband: whether the waveform has subcarriers. subbands: None where both links have the whole band.
    """

    method: str
    placement: str | tuple[tuple[int, int], ...]
    alphas: range
    open_loop: bool
    zero_forcing: bool
    peak: bool
    digital_threshold: float
    downlink_weight: float
    backs_off: bool
    downlinks: tuple[UserPlace, ...]
    uplinks: tuple[UserPlace, ...]
    down: int
    up: int
    hardware: Hardware
    aware: bool
    radiate: Callable[[Complex, int], Radiation]
    design: Callable[..., object] | None = None
    objective: Callable[..., object] | None = None
    wideband: bool = False
    subbands: Subbands | None = None


class Problem(NamedTuple):
    """One design problem, with the channels as the node knows them and powers in mW.

    si: H_kk, (M_k, N_k). downlink: H_qk, (M_q, N_k). uplink: H_km, (M_k, N_m). inter_node: H_qm, (M_q, N_m).
    downlink_noise: σ_q². uplink_power: P_m. bits: in a downlink symbol; the most, if the modulation adapts.
    power: P_k. noise: σ_k². threshold: λ_A. taps: how many taps, or auxiliary transmitters, there are.
    rules: the rest of the scenario's settings, for the built-in designs.
    canceller: C_k as realised, and residual: H̃, both (M_k, N_k). None until the taps are set.
    matched_beams: the directions, (N_k, d), that matched taps were set for.
    tap_gains: (delays, M_k, N_k), as realised. Under OFDM every other matrix has a subcarrier axis first.

    The built-in designs take a batch. Each matrix then has the leading axes (rows, subcarriers), the noise
    is (rows, 1, M_q) and the power (rows, uplink users). Several users' antennas lie side by side,
    and a custom design then gets the noise for each antenna, and the power for each user.

    A custom design is asked before the taps are set, and again after:

    >>> import fdlink
    >>> two = {"node": {"tx_antennas": 2, "rx_antennas": 2}, "downlink": {"antennas": 1}}
    >>> def look(problem):
    ...     print(problem.downlink.shape, problem.power, "before" if problem.residual is None else "after")
    ...     return fdlink.Proposal()
    >>> design = fdlink.solve(two, np.eye(2) / 100, [1e-6, 1e-6], [1e-6, 1e-6], design=look)
    (1, 2) 1000.0 before
    (1, 2) 1000.0 after
    """

    si: Complex
    downlink: Complex
    uplink: Complex
    inter_node: Complex
    downlink_noise: Real
    uplink_power: Real
    bits: int
    power: float
    noise: float
    threshold: float
    taps: int
    rules: Rules
    # Not typed as optional: only placements meet None, and they read none of these.
    canceller: Complex = None  # type: ignore[assignment]
    residual: Complex = None  # type: ignore[assignment]
    matched_beams: Complex = None  # type: ignore[assignment]
    tap_gains: Complex = None  # type: ignore[assignment]


class Precoding(NamedTuple):
    """A batch of precoders, in √mW. A stream that is not sent has a column of zeros, after its user's others.

    precoder: V_k, (rows, subcarriers, N_k, down). uplink_precoder: V_m, (rows, subcarriers, N_m, up).
    combiner: U_k, (rows, subcarriers, up, M_k), where a custom design has fixed it, and otherwise NaN.
    load: (rows,), the interference over its threshold, where that ratio is largest.
    rate_bound: (rows,). No precoder that meets the thresholds has a higher R_DL. NaN if none is known.
    """

    precoder: Complex
    uplink_precoder: Complex
    combiner: Complex
    load: Real
    rate_bound: Real

    @property
    def feasible(self) -> Flags:
        """Whether the thresholds hold, on the channels as known."""
        return self.load <= 1


def free_beams(problem: Problem, precoder: Complex, uplink_precoder: Complex) -> Precoding:
    """Beams that leave the combiner open, and have yet to be tested against the thresholds."""
    combiner = np.full((*precoder.shape[:2], problem.rules.up, problem.si.shape[-2]), math.nan, complex)
    return Precoding(
        precoder, uplink_precoder, combiner, np.zeros(len(precoder)), np.full(len(precoder), math.nan)
    )


def with_taps(problem: Problem, taps: Taps | None) -> Problem:
    """The problem that these taps leave: H̃ = H_kk + C_k."""
    tuner = problem.rules.hardware.tuner
    if not taps:
        none = np.zeros((len(problem.si), tuner.depth, *problem.si.shape[2:]), complex)
        taps = Taps(none != 0, none, problem.si[:, :1, :, :0])
    canceller = tuner.response(taps.gains)
    return problem._replace(
        canceller=canceller, residual=problem.si + canceller, matched_beams=taps.beams, tap_gains=taps.gains
    )


def with_awareness(problem: Problem, aware: bool) -> Problem:
    """The problem with, or without, the hardware's impairments in view."""
    if problem.rules.aware == aware:
        return problem
    return problem._replace(rules=replace(problem.rules, aware=aware))


def live_streams(precoder: Complex) -> Flags:
    """Which streams are sent on any subcarrier, (rows, streams)."""
    return band_powers(precoder.mT) > 0
