"""The rates that a cell expects of any pair of users, from the channels as it knows them."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from fdlink.analysis.rates import capacity, linear_rate, mmse_receiver
from fdlink.arrays import Complex
from fdlink.design import Beams, Links
from fdlink.hardware.transmitter import Transmitter
from fdlink.linalg import add_to_root, covariance_root, no_columns, product, row_powers
from fdlink.link.flow import USUAL_BITS
from fdlink.link.hardware import Hardware
from fdlink.network.plan import Plan

# The matrix of the channel from a sender to a receiver, given as (receiver, sender).
Knowledge = Callable[[int, int], Complex]
_NEGLIGIBLE = 0.01  # of the noise


def known_links(plan: Plan, cell: int, downlink: int | None, uplink: int | None, known: Knowledge) -> Links:
    """What a design for this pair starts from."""
    chains, antennas = plan.listeners[cell], plan.senders[cell]
    to_user = np.zeros((0, antennas), complex) if downlink is None else known(downlink, cell)
    from_user = no_columns(chains) if uplink is None else known(cell, uplink)
    if downlink is None or uplink is None:
        si, between = (
            np.zeros((chains, antennas), complex),
            np.zeros((len(to_user), from_user.shape[1]), complex),
        )
    else:
        si, between = known(cell, cell), known(downlink, uplink)
    return Links(si, to_user, from_user, between, *plan.link_terms(downlink, uplink))


class _Duplex(NamedTuple):
    """The downlink's gains, and roots of what the node hears: as U_k is designed for, and as it is."""

    signal: Complex
    designed_for: Complex
    heard: Complex


class Forecast:
    """One slot's forecasts. Each downlink user's precoder is designed once, whoever it is paired with.

    noise: of a radio, with the mean interference from other cells. key: for tap errors that stand in for
    the real ones, which nobody knows yet.
    """

    def __init__(
        self,
        plan: Plan,
        cell: int,
        uplinks: list[int],
        known: Knowledge,
        noise: Callable[[int], float],
        key: int,
    ) -> None:
        self._plan, self._cell, self._uplinks = plan, cell, uplinks
        self._known, self._noise, self._key = known, noise, key
        self._designer = plan.designers[cell]
        self._alone: dict[int, tuple[float, Complex, Complex]] = {}
        self._duplex: dict[int, _Duplex | None] = {}

    def rates(self, downlink: int | None, uplink: int | None) -> tuple[float, float]:
        """R_DL and R_UL in bit/s/Hz."""
        if downlink is None or uplink is None:
            return (
                0.0 if downlink is None else self._one_way(downlink)[0],
                0.0 if uplink is None else self._one_way(uplink)[0],
            )
        if downlink not in self._duplex:
            self._duplex[downlink] = self._design(downlink)
        design = self._duplex[downlink]
        if design is None:
            return self._one_way(downlink)[0] / 2, self._one_way(uplink)[0] / 2
        _, uplink_precoder, uplink_signal = self._one_way(uplink)
        interference = product(self._known(downlink, uplink), uplink_precoder)
        downlink_rate = capacity(design.signal, covariance_root(self._noise(downlink), interference))
        return downlink_rate, _uplink_rate(uplink_signal, design.designed_for, design.heard)

    def _one_way(self, user: int) -> tuple[float, Complex, Complex]:
        """In half duplex: the rate, the sender's precoder, and the gains of its streams."""
        if user not in self._alone:
            sends = self._plan.users[user].direction == "uplink"
            downlink, uplink = (None, user) if sends else (user, None)
            links = known_links(self._plan, self._cell, downlink, uplink, self._known)
            beams = self._designer.one_way(links)
            precoder = beams.uplink_precoder if sends else beams.precoder
            signal = product(links.uplink if sends else links.downlink, precoder)
            root = covariance_root(self._noise(self._cell if sends else user), no_columns(len(signal)))
            rate = _uplink_rate(signal, root, root) if sends else capacity(signal, root)
            self._alone[user] = rate, precoder, signal
        return self._alone[user]

    def _design(self, downlink: int) -> _Duplex | None:
        """None if the design falls back on half duplex."""
        designer, plan = self._designer, self._plan
        strongest = max(self._uplinks, key=lambda user: self._one_way(user)[0])
        links = known_links(plan, self._cell, downlink, strongest, self._known)
        links = links._replace(inter_node=np.zeros_like(links.inter_node))
        canceller = designer.set_taps(links, self._key, 0) if designer.uses_taps else designer.no_canceller
        residual = links.si + canceller.matrix
        beams: Beams = designer.precode(links, canceller, residual)
        if not beams.feasible and plan.settings.design.on_infeasible == "half_duplex":
            return None
        leak, noise = product(residual, beams.precoder), self._noise(self._cell)
        root = heard = covariance_root(noise, no_columns(len(leak)) if plan.hardware.order else leak)
        faults = _faults(plan.hardware, links.si if canceller.auxiliary else residual, beams.precoder, leak)
        if row_powers(faults).max() > _NEGLIGIBLE * noise:
            heard = root.copy()
            add_to_root(heard, faults)
        designed_for = heard if plan.settings.design.hardware_aware else root
        return _Duplex(product(links.downlink, beams.precoder), designed_for, heard)


def _faults(hardware: Hardware, path: Complex, precoder: Complex, leak: Complex) -> Complex:
    """Columns for the transmitter's faults that come in by `path`, and for the ADC's noise."""
    transmitter = hardware.transmitter
    if hardware.order > 1:  # the digital canceller takes out all but the noise
        transmitter = Transmitter(transmitter.noise)
    radiated = path @ transmitter.bussgang(precoder, (USUAL_BITS,) * precoder.shape[1])[1]
    return np.hstack([radiated, hardware.adc.noise_columns(row_powers(leak) + row_powers(radiated))])


def _uplink_rate(signal: Complex, designed_for: Complex, heard: Complex) -> float:
    if signal.shape[1] == 1 and designed_for is heard:  # the same number, at a third of the cost
        return capacity(signal, heard)
    return linear_rate(mmse_receiver(signal, designed_for), signal, heard)
