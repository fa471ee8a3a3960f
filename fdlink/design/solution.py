"""One design on given channels, with no clock and no symbols."""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from fdlink.analysis.rates import capacity, linear_rate
from fdlink.arrays import Complex, Real
from fdlink.design.custom import CustomDesign, checked_matrix
from fdlink.design.designer import Designer
from fdlink.design.problem import Links
from fdlink.errors import FdlinkError
from fdlink.linalg import covariance_root, no_columns
from fdlink.qam import BITS_PER_SYMBOL
from fdlink.randomness import random_key
from fdlink.scenario import Point, User
from fdlink.units import from_db


@dataclass(frozen=True, eq=False)
class Design:
    """A joint design, with the analytical rates that it gives.

    mux: L1, (N, N_k). gains: the diagonal of L2 as realised, (N,). demux: L3, (M_k, N). canceller: C_k.
    precoder: V_k, (N_k, d_k), and uplink_precoder: V_m, (N_m, d_m), in √mW. combiner: U_k, (d_m, M_k).
    feasible: whether the thresholds hold.
    dl_rate, ul_rate: in bit/s/Hz. dl_rate_bound: the dual bound of "optimal"; None for other methods.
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


def solve(
    point: Point,
    si: ArrayLike,
    downlink: ArrayLike,
    uplink: ArrayLike,
    inter_node: ArrayLike | None = None,
    trial: int = 0,
    design: CustomDesign | None = None,
    objective: Callable[..., float] | None = None,
) -> Design:
    """Design for the first cell and its first user each way, knowing the channels perfectly."""
    settings, cell = point.settings, point.cells[0]
    links = _checked_links(point, si, downlink, uplink, inter_node)
    designer = Designer(settings, cell, design, objective)

    canceller = designer.set_taps(links, random_key(settings.seed, trial, "taps", cell.name), 0)
    residual = links.si + canceller.matrix
    beams = designer.precode(links, canceller, residual)
    nothing = no_columns(cell.rx_antennas)
    leak = residual @ beams.precoder if settings.digital_canceller.mode == "off" else nothing
    combiner = designer.combine(links, canceller, residual, beams, leak, nothing)

    at_user = covariance_root(links.downlink_noise, links.inter_node @ beams.uplink_precoder)
    at_node = covariance_root(from_db(cell.noise_dbm), leak)
    return Design(
        mux=canceller.mux,
        gains=canceller.gains,
        demux=canceller.demux,
        canceller=canceller.matrix,
        precoder=beams.precoder,
        uplink_precoder=beams.uplink_precoder,
        combiner=combiner,
        feasible=bool(beams.feasible),
        dl_rate=capacity(links.downlink @ beams.precoder, at_user),
        ul_rate=linear_rate(combiner, links.uplink @ beams.uplink_precoder, at_node),
        dl_rate_bound=None if math.isnan(beams.rate_bound) else beams.rate_bound,
    )


def _checked_links(
    point: Point, si: ArrayLike, downlink: ArrayLike, uplink: ArrayLike, inter_node: ArrayLike | None
) -> Links:
    cell, listener, talker = point.cells[0], _first_user(point, "downlink"), _first_user(point, "uplink")
    sizes = {
        "node.rx_antennas": cell.rx_antennas,
        "node.tx_antennas": cell.tx_antennas,
        "downlink.antennas": listener.antennas,
        "uplink.antennas": talker.antennas,
    }

    def channel(name: str, value: ArrayLike, rx: str, tx: str) -> Complex:
        return checked_matrix(f"The channel `{name}`", value, (sizes[rx], sizes[tx]), f"{rx} by {tx}")

    if inter_node is None:
        inter_node = np.zeros((listener.antennas, talker.antennas))
    return Links(
        channel("si", si, "node.rx_antennas", "node.tx_antennas"),
        channel("downlink", downlink, "downlink.antennas", "node.tx_antennas"),
        channel("uplink", uplink, "node.rx_antennas", "uplink.antennas"),
        channel("inter_node", inter_node, "downlink.antennas", "uplink.antennas"),
        from_db(listener.noise_dbm),
        from_db(talker.power_dbm),
        BITS_PER_SYMBOL.get(listener.modulation, max(BITS_PER_SYMBOL.values())),
    )


def _first_user(point: Point, direction: str) -> User:
    for user in point.users:
        if user.direction == direction and user.cell == 0:
            return user
    raise FdlinkError(
        f"solve needs a user each way, and cell {point.cells[0].name!r} has no {direction} user."
    )
