"""The inputs and outputs of a design: the problem, the scenario's rules, and the precoders.

A design sets up a full-duplex base station, the node, from channel estimates, for a slot (the scheduler's
unit of time). The scenario is the user's settings, with dotted names such as `design.method`. The simulator,
or engine, solves many independent problems together as a batch, with one in each row of its arrays. A TX or
RX chain is one antenna's transmitter or receiver, and ADC is analog-to-digital converter.

The full-duplex node k has N_k TX chains and M_k RX chains. It sends to the downlink user q while it receives
the uplink user m (Alexandropoulos and Duarte, arXiv:1705.05148):

    y_q = H_qk V_k s_k + H_qm V_m s_m + n_q
    y_k = H_km V_m s_m + (H_kk + C_k) V_k s_k + n_k,    ŝ_m = U_k y_k

H_kk is the self-interference (SI) channel, C_k the analog canceller, and H̃ = H_kk + C_k the residual SI
channel. A design chooses C_k, the precoders V_k and V_m, and the combiner U_k, under four constraints:

    C1  tr(V_k V_kᴴ) ≤ P_k
    C2  C_k is made of the node's N taps
    C3  the residual SI before the ADCs is at most the analog threshold λ_A
    C4  the residual SI after U_k is at most the digital threshold λ_D

The users q and m have M_q and N_m antennas, and d_k and d_m spatial streams. A tap is a delay and a complex
gain from a TX chain to an RX chain, and a placement says which pairs of chains get one. An auxiliary
transmitter may stand in for taps, and cancels a whole RX chain. Precoders that meet C3 and C4 are feasible,
and to back off is to lower the power until they are. The hardware's impairments are its noise, distortion and
quantisation. A custom design is a Python function that the user supplies.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from fdlink.arrays import Complex, Flags, Integer, Real
from fdlink.hardware.chains import Hardware
from fdlink.hardware.impairments import HardwareModel
from fdlink.hardware.subband_isolation import SubbandIsolation, Subbands
from fdlink.hardware.taps import Taps
from fdlink.numerics.algebra import mean_power


class Radiation(NamedTuple):
    """What the TX chains send, by Bussgang's theorem: linear · s + distortion · w.

    w is white, and uncorrelated with the symbols s.
    """

    linear: Complex
    distortion: Complex


class UserPlace(NamedTuple):
    """One user's antennas and streams, as slices of those of all served downlink, or uplink, users."""

    antennas: slice
    streams: slice


class UplinkBlocks(NamedTuple):
    """The resource blocks of uplink users that share the band.

    fill: (rows, subcarriers, uplink streams), the share of each subcarrier that lies in the blocks of each
        stream's user. If only a few frequencies are evaluated, each stands for a run of subcarriers.
    density: (rows, users), each user's power on its blocks, as the mW that the whole band would then have.
    """

    fill: Real
    density: Real


@dataclass(frozen=True)
class Method:
    """A way to choose the precoders of a full-duplex slot, with the traits that the engine relies on.

    The defaults promise nothing, so `Method(function)` is right for any function.

    Attributes
    ----------
    precode
        Takes a batch of problems whose taps are set, and returns their `Precoding`.
    in_subspace
        V_k = F G, where F holds the α weakest right singular vectors of H̃, and G is the precoder within that
        subspace: equal power or water-filling, by the setting `design.precoding`. It has at most α streams.
    downlink_only
        The method maximises the downlink rate alone. It serves every user and leaves V_m to water-filling,
        so the uplink affects V_k only through its interference at the downlink user and through C4.
    weighs_uplink
        The method maximises the weighted sum of both links' rates. Where the design has several candidate
        precoders to choose from, it ranks them by that sum.
    always_feasible
        V_k always meets the thresholds. The node therefore backs off if pilots show that it does not.
    pools_power
        Under OFDM, P_k limits the mean power over the subcarriers, and not the power on each.
    without_uplink
        Returns V_k for several downlink users in a slot with no uplink. None leaves that to the
        zero-forcing precoder that the setting `design.multi_user` names.
    rate_bounds
        Takes one problem under many tap placements, and returns an upper bound on each one's downlink rate.
        The exhaustive search, which tries every placement, skips the placements that their bounds rule out.
    placement_proxy
        A faster method by which the exhaustive search ranks placements in place of this one.
    """

    precode: Callable[["Problem"], "Precoding"]
    in_subspace: bool = False
    downlink_only: bool = False
    weighs_uplink: bool = False
    always_feasible: bool = False
    pools_power: bool = False
    without_uplink: Callable[["Problem"], Complex] | None = None
    rate_bounds: Callable[["Problem"], Real] | None = None
    placement_proxy: "Method | None" = None


@dataclass(frozen=True)
class Rules:
    """The scenario's design settings for slots with the same matrix shapes. A batch's rows share them.

    Attributes
    ----------
    method
        The entry of `designer.METHODS` that `design.method` names.
    placement
        The name of a tap placement, or each tap's (rx, tx) pair counted from 1.
    alphas
        The dimensions α of the subspace to try, largest first.
    open_loop
        Whether the one downlink user gets α streams at equal power, without regard to its channel.
    rank_adaptive
        Whether a precoder that uses one user's channel gives equal power to the best number of its
        eigenmodes, instead of water-filling.
    zero_forcing
        Whether several downlink users get zero-forcing (ZF) and not regularised ZF.
    peak
        Whether λ_A limits the peak of the SI summed over the RX chains, and not each chain's mean.
    digital_threshold
        λ_D in mW, which is inf without C4.
    downlink_weight
        The downlink's weight in a weighted sum rate. The uplink has the rest.
    backs_off
        Whether the node lowers its power when no precoder meets the thresholds.
    downlinks, uplinks
        The users that are served.
    down, up
        The most streams in the downlink, d_k, and in the uplink, d_m.
    hardware, aware
        The node's hardware, and whether the design allows for its impairments.
    model
        The formulas for that hardware's impairments, from which the results' SINRs are computed too.
    design, objective
        The custom design, and the user's own function that scores candidate designs, if any.
    wideband
        Whether the waveform is OFDM.
    subbands
        Each link's subcarriers, or None where both links have the whole band.
    """

    method: Method
    placement: str | tuple[tuple[int, int], ...]
    alphas: range
    open_loop: bool
    rank_adaptive: bool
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
    model: HardwareModel
    design: Callable[..., object] | None = None
    objective: Callable[..., object] | None = None
    wideband: bool = False
    subbands: Subbands | None = None

    @property
    def full_duplex(self) -> bool:
        """Whether the slot has both downlink and uplink users."""
        return bool(self.downlinks and self.uplinks)

    @property
    def uplink_user_streams(self) -> list[slice]:
        """Each uplink user's streams, as a slice of the uplink's."""
        return [user.streams for user in self.uplinks]


class Problem(NamedTuple):
    """One design problem: the node's channel estimates, powers and limits.

    A custom design receives a `Problem` twice: once to place the taps, with `residual` as None, and once to
    choose the beamformers. Channels are complex amplitude gains, receive by transmit antennas. Under OFDM
    every matrix but `tap_gains` has a subcarrier axis first. Several users' antennas lie side by side.

    Attributes
    ----------
    si : ndarray, shape (M_k, N_k)
        The self-interference (SI) channel H_kk.
    downlink : ndarray, shape (M_q, N_k)
        The channel H_qk from the node to the downlink user.
    uplink : ndarray, shape (M_k, N_m)
        The channel H_km from the uplink user to the node.
    inter_node : ndarray, shape (M_q, N_m)
        The channel H_qm from the uplink user to the downlink user.
    downlink_noise : float or ndarray
        The noise σ_q² on each of the downlink user's antennas, in mW. With several downlink users it is an
        array with a value for each antenna.
    uplink_power : float or ndarray
        The uplink user's power P_m, in mW. With several uplink users it is an array with a value for each.
    bits : int
        The bits in a downlink symbol. If the modulation adapts, it is the most that a symbol may carry.
    power : float
        The node's power P_k over all TX chains, in mW.
    noise : float
        The noise σ_k² on each of the node's RX chains, in mW.
    threshold : float
        The most residual SI allowed before the ADCs, λ_A, in mW. The safety margin `design.margin_db` is
        already taken off.
    taps : int
        The number of analog taps, or of auxiliary transmitters.
    rules : Rules
        The rest of the scenario's settings, for the built-in designs.
    canceller : ndarray, shape (M_k, N_k), or None
        The analog canceller C_k, with the errors in its taps' gains. It is None until the taps are set.
    residual : ndarray, shape (M_k, N_k), or None
        The residual SI channel H̃ = H_kk + C_k. It is None until the taps are set.
    matched_beams : ndarray, shape (N_k, d_k), or None
        The beamforming vectors whose SI the taps were set to cancel, if the placement is `matched`, which
        cancels only the SI of the precoded signal.
    tap_gains : ndarray, shape (delays, M_k, N_k), or None
        The complex gain of every tap, with its error.
    trial : int
        The number of the Monte Carlo trial, one independent random realisation of the simulation.
    time_s : float
        The time of the design since the end of the trial's warm-up (its first slots, which the results leave
        out), in seconds.
    forecast : bool
        True if a scheduler only asks what rates a design would give. Such calls come in any order.
    custom_designs
        Internal: the function, or the instance of the user's class, that designs each row of a batch.
    blocks, isolation
        Internal: the resource blocks of uplink users that share the band, and the radios' leakage and
        selectivity between sub-bands. Each is None where it plays no part.

    Notes
    -----
    Inside the engine a `Problem` holds a batch. Each matrix then has the leading axes (rows, subcarriers).
    `power` and `threshold` are (rows,), and `uplink_power` is (rows, uplink users). `noise` is (rows, 1, 1)
    and `downlink_noise` is (rows, 1, M_q), so that both broadcast to (rows, subcarriers, antennas).

    Examples
    --------
    This custom design only looks at its problem. An empty `Proposal` leaves every choice to fdlink.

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
    power: Real
    noise: Real
    threshold: Real
    taps: int
    rules: Rules
    # These are not typed as optional, because only tap placements meet None, and they read none of them.
    canceller: Complex = None  # type: ignore[assignment]
    residual: Complex = None  # type: ignore[assignment]
    matched_beams: Complex = None  # type: ignore[assignment]
    tap_gains: Complex = None  # type: ignore[assignment]
    # Only the user's own functions read these, so they are not set without any.
    trial: Integer = None  # type: ignore[assignment]
    time_s: Real = None  # type: ignore[assignment]
    forecast: bool = False
    custom_designs: np.ndarray | None = None
    blocks: UplinkBlocks | None = None
    isolation: SubbandIsolation | None = None


class Occasions(NamedTuple):
    """When each problem of a batch arises, and its custom design. Each is (rows,), as in `Problem`."""

    trial: Integer
    time_s: Real
    custom_designs: np.ndarray


def on_occasions(problem: Problem, occasions: Occasions | None) -> Problem:
    """Return a batch of problems with their trials, times and custom designs, if those are given."""
    return problem._replace(**occasions._asdict()) if occasions else problem


class Precoding(NamedTuple):
    """The precoders of a batch of problems, in √mW.

    A stream that is not sent has a column of zeros, after the other streams of its user.

    Attributes
    ----------
    precoder
        V_k, (rows, subcarriers, N_k, d_k).
    uplink_precoder
        V_m, (rows, subcarriers, N_m, d_m).
    combiner
        U_k, (rows, subcarriers, d_m, M_k), where a custom design has fixed it. Otherwise it is NaN.
    load
        The largest ratio of the residual SI to its threshold, (rows,).
    rate_bound
        An upper bound on the downlink rate of any feasible precoder, (rows,), or NaN if none is known.
    """

    precoder: Complex
    uplink_precoder: Complex
    combiner: Complex
    load: Real
    rate_bound: Real

    @property
    def feasible(self) -> Flags:
        """Whether each row meets the thresholds on the estimated channels."""
        return self.load <= 1


def unassessed(problem: Problem, precoder: Complex, uplink_precoder: Complex) -> Precoding:
    """Return the `Precoding` of V_k and V_m, with no fixed combiner and no test of the thresholds."""
    rows, subcarriers = precoder.shape[:2]
    rx_chains = problem.si.shape[-2]
    return Precoding(
        precoder=precoder,
        uplink_precoder=uplink_precoder,
        combiner=np.full((rows, subcarriers, problem.rules.up, rx_chains), math.nan, complex),
        load=np.zeros(rows),
        rate_bound=np.full(rows, math.nan),
    )


def with_taps(problem: Problem, taps: Taps | None) -> Problem:
    """Return the problem with its canceller C_k and its residual H̃ = H_kk + C_k. None means no taps."""
    # The tuner is the canceller's hardware. `depth` is its number of tap delays, and `response` gives C_k.
    tuner = problem.rules.hardware.analog_canceller
    if taps is None:
        gains = np.zeros((len(problem.si), tuner.depth, *problem.si.shape[2:]), complex)
        taps = Taps(np.zeros(gains.shape, bool), gains, no_matched_beams(problem))
    canceller = tuner.response(taps.gains)
    return problem._replace(
        canceller=canceller, residual=problem.si + canceller, matched_beams=taps.beams, tap_gains=taps.gains
    )


def no_matched_beams(problem: Problem) -> Complex:
    """Return the empty `beams` of taps that were not set for particular beams, (rows, 1, N_k, 0)."""
    return np.zeros((len(problem.si), 1, problem.si.shape[-1], 0), complex)


def with_awareness(problem: Problem, aware: bool) -> Problem:
    """Return the problem with the hardware's impairments allowed for, or ignored."""
    if problem.rules.aware == aware:
        return problem
    return problem._replace(rules=replace(problem.rules, aware=aware))


def live_streams(precoder: Complex) -> Flags:
    """Return which streams have power on any subcarrier, (rows, streams)."""
    # `mean_power` averages each entry's squared magnitude over the subcarriers.
    return np.asarray(mean_power(precoder).any(axis=-2))


def amplitude(power: Real) -> Real:
    """Return √power, (rows,), shaped (rows, 1, 1, 1) to scale each row's matrices."""
    return np.sqrt(power)[:, None, None, None]
