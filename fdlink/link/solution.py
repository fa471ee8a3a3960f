"""One design on given channels, with no clock and no symbols."""

import math
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from fdlink.arrays import Complex, Real
from fdlink.design import designer
from fdlink.design.custom import as_given, checked_matrices
from fdlink.design.problem import Problem, live_streams, with_awareness, with_taps
from fdlink.design.reception import downlink_rates, own_leak, uplink_rates
from fdlink.errors import FdlinkError
from fdlink.hardware.taps import Taps
from fdlink.link.configuration import Configuration
from fdlink.link.design import pose
from fdlink.link.medium import Cells, Medium
from fdlink.numerics.randomness import random_key
from fdlink.scenario import Point


@dataclass(frozen=True, eq=False)
class Design:
    """A joint design, with the analytical rates that it gives.

    mux: L1, (N, N_k). gains: the diagonal of L2 as realised, (N,). demux: L3, (M_k, N). canceller: C_k.
    precoder: V_k, (N_k, d_k), and uplink_precoder: V_m, (N_m, d_m), in √mW. combiner: U_k, (d_m, M_k).
    feasible: whether the thresholds hold.
    dl_rate, ul_rate: in bit/s/Hz. dl_rate_bound: the dual bound of "optimal"; None for other methods.
    delays_s: each tap's, (N,). Under OFDM, C_k and the beamformers have a subcarrier axis first. So have the
    `mux` and `gains` of auxiliary transmitters.

    >>> import fdlink
    >>> two = {"node": {"tx_antennas": 2, "rx_antennas": 2}, "downlink": {"antennas": 1}}
    >>> design = fdlink.solve(two, np.eye(2) / 100, [1e-6, 1e-6], [1e-6, 1e-6])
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
    """Design for the first cell and its first user each way, knowing the channels perfectly."""
    configuration = Configuration(point, design, objective)
    allocation = configuration.allocation(
        0, _first_user(configuration, "downlink"), _first_user(configuration, "uplink")
    )
    layout, medium = allocation.layout, Medium(configuration, [trial], [0])
    sizes = {"node.rx_antennas": layout.chains, "downlink.antennas": layout.antennas - layout.chains}
    sizes |= {"node.tx_antennas": layout.tx, "uplink.antennas": layout.inputs - layout.tx}
    chains, user, tx, sender = sizes
    subcarriers = layout.waveform.subcarriers if layout.rules.wideband else None

    def channel(name: str, value: ArrayLike | None, rows: str, columns: str) -> Complex:
        shape = sizes[rows], sizes[columns]
        value = np.zeros(shape) if value is None and name == "inter_node" else value
        return checked_matrices(f"The channel `{name}`", value, shape, f"{rows} by {columns}", subcarriers)  # type: ignore[arg-type]

    at_node = [channel("si", si, chains, tx), channel("uplink", uplink, chains, sender)]
    at_user = [channel("downlink", downlink, user, tx), channel("inter_node", inter_node, user, sender)]
    cells = Cells(medium, layout, np.zeros(1, int), np.array([allocation.radios]))
    problem = pose(cells, np.block([at_node, at_user])[None])

    taps = designer.set_taps(problem, np.array([random_key(point.settings.seed, trial, "taps", 0)]))
    problem = with_taps(problem, taps)
    beams = designer.precode(problem)
    combiner, _ = designer.combine(problem, beams, None, problem.si[..., :0])
    ideal, down, up = with_awareness(problem, False), *(live_streams(each)[0] for each in beams[:2])
    tuner = layout.hardware.tuner
    return Design(
        *_circuit(problem, taps),
        canceller=as_given(problem, problem.canceller[0]),
        precoder=as_given(problem, beams.precoder[0])[..., down],
        uplink_precoder=as_given(problem, beams.uplink_precoder[0])[..., up],
        combiner=as_given(problem, combiner[0])[..., up, :],
        feasible=bool(beams.feasible[0]),
        dl_rate=downlink_rates(ideal, beams.precoder, beams.uplink_precoder).item(),
        ul_rate=uplink_rates(ideal, own_leak(ideal, beams.precoder), beams.uplink_precoder, combiner).item(),
        dl_rate_bound=None if math.isnan(beams.rate_bound[0]) else beams.rate_bound.item(),
        delays_s=np.array(tuner.delays_s)[taps.placed[0].nonzero()[0][: 0 if tuner.auxiliary else None]],
    )


def _circuit(problem: Problem, taps: Taps) -> tuple[Real | Complex, Complex, Real]:
    """L1, the diagonal of L2, and L3.

    A tap picks one TX chain; an auxiliary transmitter a unit-norm mix of them.
    """
    placed, gains = taps.placed[0], taps.gains[0]
    _, rx, tx = placed.nonzero()
    if not problem.rules.hardware.tuner.auxiliary:
        return np.eye(gains.shape[2])[tx], gains[placed], np.eye(gains.shape[1])[:, rx]
    rows = as_given(problem, gains[:, np.unique(rx)])
    sizes = np.linalg.norm(rows, axis=-1)
    return (
        rows / np.where(sizes, sizes, 1)[..., None],
        sizes.astype(complex),
        np.eye(gains.shape[1])[:, np.unique(rx)],
    )


def _first_user(configuration: Configuration, direction: str) -> tuple[int]:
    for radio, user in configuration.users.items():
        if user.direction == direction and user.cell == 0:
            return (radio,)
    raise FdlinkError(
        f"solve needs a user each way, and cell {configuration.names[0]!r} has no {direction} user."
    )
