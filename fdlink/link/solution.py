"""`fdlink.solve`: one design of a full-duplex link on channels that the caller gives, with no simulation.

A design is the joint choice of the analog canceller's taps, the precoders and the combiner. The full-duplex
base station k, called the node, has N_k transmit (TX) chains and M_k receive (RX) chains, one for each
antenna. It sends d_k spatial streams to a downlink user q, and receives d_m streams from an uplink user m
with N_m antennas. H_ab is the channel from b to a, so H_kk is the self-interference (SI) and H_qm the
inter-node channel.

A tap copies one TX chain's signal, scaled and delayed, into one RX chain. A canceller may instead have
auxiliary transmitters, each of which feeds one RX chain with a mix of all the TX signals.

The design code works on batches of problems, so `solve` builds a batch of one, and `[0]` takes its result.
`to_user` then drops the subcarrier axis on a single carrier.

A `Point` is the user's settings for one simulation, and a cell is one node with its users. An allocation
lists the radios that take part, and its `Layout` gives the matrices' sizes. A `Problem` holds the channels,
powers and limits on SI that the design algorithms take.

A trial is one Monte Carlo realisation of a simulation (a run). `Hooks` holds the caller's own functions, and
`instantiated` makes an object of one that is given as a class.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from fdlink.arrays import Complex, Real
from fdlink.design.designer import combine, joint_design
from fdlink.design.matrices import checked_matrices, to_user
from fdlink.design.problem import Occasions, Problem, live_streams, on_occasions, with_awareness
from fdlink.design.reception import downlink_rates, transmit, uplink_rates
from fdlink.errors import FdlinkError
from fdlink.hardware.taps import Taps
from fdlink.hooks import Hooks, instantiated
from fdlink.link.allocation import allocate
from fdlink.link.configuration import Configuration
from fdlink.link.design import design_problem
from fdlink.link.layout import Layout
from fdlink.link.medium import Medium
from fdlink.numerics.randomness import random_key
from fdlink.scenario import Point


@dataclass(frozen=True, eq=False)
class Design:
    """The joint design that `fdlink.solve` returns, with its rates on ideal hardware.

    The analog canceller has N taps, and is C_k = L3 · L2 · L1 (Alexandropoulos and Duarte, arXiv:1705.05148).
    Under OFDM, `canceller` and the three beamformers have a subcarrier axis first. So have the `mux` and the
    `gains` of auxiliary transmitters.

    Attributes
    ----------
    mux : ndarray, shape (N, N_k)
        L1, whose rows select each tap's TX chain. An auxiliary transmitter's row is a unit-norm mix of them.
    gains : ndarray, shape (N,)
        The diagonal of L2: each tap's complex gain, including the hardware's error in setting it.
    demux : ndarray, shape (M_k, N)
        L3, whose columns select each tap's RX chain.
    canceller : ndarray, shape (M_k, N_k)
        C_k, including the errors in the taps' gains.
    precoder : ndarray, shape (N_k, d_k)
        The node's precoder V_k in √mW, with a column for each stream that is sent.
    uplink_precoder : ndarray, shape (N_m, d_m)
        The uplink user's precoder V_m, in √mW.
    combiner : ndarray, shape (d_m, M_k)
        The node's combiner U_k, with unit-norm rows.
    feasible : bool
        Whether the residual self-interference stays within the limits that the settings give.
    dl_rate, ul_rate : float
        The downlink and uplink rates, in bit/s/Hz.
    dl_rate_bound : float or None
        An upper bound on any feasible downlink rate, in bit/s/Hz, if the algorithm in the setting
        `design.method` gives one, as "optimal" does.
    delays_s : ndarray, shape (N,)
        Each tap's delay, in seconds. It is empty for auxiliary transmitters.

    Examples
    --------
    >>> import fdlink
    >>> two = {"node": {"tx_antennas": 2, "rx_antennas": 2}, "downlink": {"antennas": 1}}
    >>> design = fdlink.solve(two, np.eye(2) / 100, [1e-6, 1e-6], [1e-6, 1e-6])
    >>> design.precoder.shape, design.combiner.shape
    ((2, 1), (1, 2))
    >>> np.allclose(design.canceller, design.demux @ np.diag(design.gains) @ design.mux)  # C_k = L3 L2 L1
    True
    """

    mux: Real | Complex
    gains: Complex
    demux: Real
    canceller: Complex
    precoder: Complex
    uplink_precoder: Complex
    combiner: Complex
    feasible: bool
    dl_rate: float
    ul_rate: float
    dl_rate_bound: float | None
    delays_s: Real = field(default_factory=lambda: np.zeros(0))


def solve(
    point: Point,
    si: ArrayLike,
    downlink: ArrayLike,
    uplink: ArrayLike,
    inter_node: ArrayLike | None = None,
    trial: int = 0,
    design: Callable[..., Any] | None = None,
    objective: Callable[..., float] | None = None,
) -> Design:
    """Design for the first cell and its first downlink and uplink users, with perfectly known channels.

    point: the run's settings. si, downlink, uplink, inter_node: the channels H_kk, H_qk, H_km and H_qm.
    trial: the taps' gains get the random errors that they have when first set in this trial of a run.
    design, objective: the caller's own functions that make a design and that score one, if any.
    """
    configuration = Configuration(point, Hooks(design, objective))
    downlink_user = _first_user(configuration, "downlink")
    uplink_user = _first_user(configuration, "uplink")

    # The cell supplies the powers, the noise and the matrices' shapes. Its own random channels are not read.
    allocation = allocate(configuration, cell=0, downlink=(downlink_user,), uplink=(uplink_user,))
    # A `Medium` holds the channels of the trials in `numbers`, and `origins` their start times. `trials` are
    # indices into `numbers`.
    medium = Medium(configuration, numbers=[trial], origins=[0])
    cells = medium.cells(allocation, trials=np.zeros(1, int))
    channels = _checked_channels(allocation.layout, si, downlink, uplink, inter_node)

    first_cell = 0
    tap_error_seeds = np.array([random_key(point.settings.seed, trial, "taps", first_cell)])
    custom_designs = np.empty(1, object)
    custom_designs[0] = instantiated("design", design) if design else None
    # An occasion tells a caller's design function the trial and the time of the design.
    occasion = Occasions(np.array([trial]), time_s=np.zeros(1), custom_designs=custom_designs)
    problem = on_occasions(design_problem(cells, channels[None]), occasion)
    problem, taps, precoding = joint_design(problem, tap_error_seeds=tap_error_seeds)
    assert taps is not None
    no_other_cells = problem.si[..., :0]
    # `precoding` holds both precoders. None means that no SI was measured from pilots.
    combiner, _ = combine(problem, precoding, None, no_other_cells)

    ideal = with_awareness(problem, False)  # False makes the rates ignore the hardware's impairments.
    precoder = precoding.precoder
    uplink_precoder = precoding.uplink_precoder
    sent = transmit(ideal, precoder)  # what the TX chains radiate
    # `live_streams` says which columns of a precoder have any power.
    downlink_streams = live_streams(precoder)[0]
    uplink_streams = live_streams(uplink_precoder)[0]
    rate_bound = precoding.rate_bound.item()
    return Design(
        **_circuit(problem, taps)._asdict(),
        canceller=to_user(problem, problem.canceller[0]),
        precoder=to_user(problem, precoder[0])[..., downlink_streams],
        uplink_precoder=to_user(problem, uplink_precoder[0])[..., uplink_streams],
        combiner=to_user(problem, combiner[0])[..., uplink_streams, :],
        feasible=bool(precoding.feasible[0]),
        dl_rate=downlink_rates(ideal, sent, uplink_precoder).item(),
        ul_rate=uplink_rates(ideal, sent, uplink_precoder, combiner).item(),
        dl_rate_bound=None if math.isnan(rate_bound) else rate_bound,
    )


def _first_user(configuration: Configuration, direction: str) -> int:
    """Return the number, among all radios, of the first cell's first "downlink" or "uplink" user."""
    for radio, user in configuration.users.items():
        if user.direction == direction and user.cell == 0:
            return radio
    raise FdlinkError(
        f"solve needs a user each way, and cell {configuration.names[0]!r} has no {direction} user."
    )


def _checked_channels(
    layout: Layout, si: ArrayLike, downlink: ArrayLike, uplink: ArrayLike, inter_node: ArrayLike | None
) -> Complex:
    """Return the caller's channels as [[H_kk, H_km], [H_qk, H_qm]], (subcarriers, RX, TX antennas)."""
    sizes = {
        "node.rx_antennas": layout.rx_chains,
        "node.tx_antennas": layout.tx_chains,
        "downlink.antennas": layout.all_rx_antennas - layout.rx_chains,
        "uplink.antennas": layout.all_tx_antennas - layout.tx_chains,
    }
    # `wideband` means OFDM.
    subcarriers = layout.waveform.subcarriers if layout.rules.wideband else None
    if inter_node is None:
        inter_node = np.zeros((sizes["downlink.antennas"], sizes["uplink.antennas"]))

    def checked(name: str, value: ArrayLike, rx_key: str, tx_key: str) -> Complex:
        shape = sizes[rx_key], sizes[tx_key]
        return checked_matrices(f"The channel `{name}`", value, shape, f"{rx_key} by {tx_key}", subcarriers)

    at_node = [
        checked("si", si, "node.rx_antennas", "node.tx_antennas"),
        checked("uplink", uplink, "node.rx_antennas", "uplink.antennas"),
    ]
    at_user = [
        checked("downlink", downlink, "downlink.antennas", "node.tx_antennas"),
        checked("inter_node", inter_node, "downlink.antennas", "uplink.antennas"),
    ]
    return np.block([at_node, at_user])


class _Circuit(NamedTuple):
    """The fields of `Design` that describe the taps."""

    mux: Real | Complex
    gains: Complex
    demux: Real
    delays_s: Real


def _circuit(problem: Problem, taps: Taps) -> _Circuit:
    """Factor the taps of a batch of one into multiplexers, gains and demultiplexers."""
    tuner = problem.rules.hardware.analog_canceller  # the analog canceller's hardware
    placed = taps.placed[0]  # whether there is a tap, (delays, RX chains, TX chains)
    gains = taps.gains[0]
    rx_chains, tx_chains = gains.shape[1:]
    delay, rx, tx = placed.nonzero()
    if not tuner.auxiliary:
        return _Circuit(
            mux=np.eye(tx_chains)[tx],
            gains=gains[placed],
            demux=np.eye(rx_chains)[:, rx],
            delays_s=np.array(tuner.delays_s)[delay],
        )

    cancelled_chains = np.unique(rx)
    mixes = to_user(problem, gains[:, cancelled_chains])
    norms = np.linalg.norm(mixes, axis=-1)
    return _Circuit(
        mux=mixes / np.where(norms > 0, norms, 1)[..., None],
        gains=norms.astype(complex),
        demux=np.eye(rx_chains)[:, cancelled_chains],
        delays_s=np.zeros(0),
    )
