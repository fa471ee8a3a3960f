"""Asking a custom channel function, `channel(link, rng)`, for the paths between two radios.

A `Point` is the simulation's settings at one combination of swept values, and a trial is one Monte Carlo
realisation of it. A radio is a node, which is a cell's full-duplex base station, or a user, which is a device
that a node serves. Radios are numbered with the nodes first, in the order of `point.cells`, and then the
users. `call_hook` calls the custom function and names it as the channel function in any error, and
`wrong_result` words the error for a bad return value.

`Paths` holds the gain matrix, the delay and the Doppler shift of each propagation path. `rng` is a NumPy
random generator, and `described` puts a value into words for an error message.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from fdlink.channel.paths import Paths
from fdlink.channel.places import Places, nearest_offset_m
from fdlink.hooks import call_hook, described, wrong_result
from fdlink.scenario import Cell, Point, User


@dataclass(frozen=True)
class Link:
    """The channel that a custom channel function is asked for.

    Attributes
    ----------
    kind : str
        "self_interference", "downlink" or "uplink" within a cell. Any other channel is "inter_node": one
        from user to user, or from one cell to another.
    transmitter, receiver : str
        The names of the two radios.
    tx_antennas, rx_antennas : int
        Their numbers of antennas.
    tx_position_m, rx_position_m : tuple or None
        Their (x, y) in this trial, or None for a radio that has no position.
    tx_height_m, rx_height_m : float or None
        Their heights, if the simulation's settings give them.
    carrier_hz : float
        The carrier frequency.
    trial : int
        The number of the Monte Carlo trial.
    """

    kind: str
    transmitter: str
    receiver: str
    tx_antennas: int
    rx_antennas: int
    tx_position_m: tuple[float, ...] | None
    rx_position_m: tuple[float, ...] | None
    tx_height_m: float | None
    rx_height_m: float | None
    carrier_hz: float
    trial: int

    def __str__(self) -> str:
        return f"the {self.kind} channel from {self.transmitter} to {self.receiver}"


def describe_link(point: Point, trial: int, receiver: int, sender: int, places: Places) -> Link:
    """Return the Link between two radios. `places` has every radio's position and height in this trial."""
    radios: list[Cell | User] = [*point.cells, *point.users]
    rx_radio = radios[receiver]
    tx_radio = radios[sender]
    if receiver == sender:
        kind = "self_interference"
    elif isinstance(rx_radio, User) and rx_radio.cell == sender:
        kind = "downlink"
    elif isinstance(tx_radio, User) and tx_radio.cell == receiver:
        kind = "uplink"
    else:
        kind = "inter_node"

    # With wrap-around, copies of the network surround it, so that no cell lies at an edge. The radio of the
    # higher number, which is a user if either is, is then moved to its copy nearest to the other radio.
    first, second = sorted((receiver, sender))
    positions_m = {first: places.position_m[first], second: places.position_m[second]}
    if np.isfinite(positions_m[first]).all():
        offset_m = positions_m[second] - positions_m[first]
        shift_m = nearest_offset_m(point.settings, offset_m) - offset_m
        positions_m[second] = positions_m[second] + shift_m

    def position_of(radio: int) -> tuple[float, ...] | None:
        return None if np.isnan(positions_m[radio]).any() else tuple(positions_m[radio].tolist())

    def height_of(radio: int) -> float | None:
        described = radios[radio]
        # With `floors`, an indoor user is on a random floor, so only `places` has its height in this trial.
        has_random_floor = isinstance(described, User) and described.floors
        return places.height_m.item(radio) if has_random_floor else described.height_m

    return Link(
        kind=kind,
        transmitter=tx_radio.name,
        receiver=rx_radio.name,
        tx_antennas=tx_radio.antennas if isinstance(tx_radio, User) else tx_radio.tx_antennas,
        rx_antennas=rx_radio.antennas if isinstance(rx_radio, User) else rx_radio.rx_antennas,
        tx_position_m=position_of(sender),
        rx_position_m=position_of(receiver),
        tx_height_m=height_of(sender),
        rx_height_m=height_of(receiver),
        carrier_hz=point.settings.waveform.carrier_hz,
        trial=trial,
    )


def ask_for_paths(function: Callable[..., Any], link: Link, seed: int) -> Paths | None:
    """Call a custom channel function with a generator of this seed, and check what it returns.

    None means that the function leaves this link to the built-in channel model.
    """
    paths = call_hook("channel", function, link, np.random.default_rng(seed))
    if paths is None:
        return None
    if not isinstance(paths, Paths):
        raise wrong_result("channel", f"fdlink.Paths or None for {link}", described(paths))
    # The arrays are checked again, since the function may have changed them after it made the Paths.
    checked: Paths = call_hook("channel", Paths, paths.gains, paths.delays_s, paths.dopplers_hz)
    if checked.gains.shape[1:] != (link.rx_antennas, link.tx_antennas):
        expected = f"gains with the shape (paths, {link.rx_antennas}, {link.tx_antennas}) for {link}"
        raise wrong_result("channel", expected, f"the shape {checked.gains.shape}")
    return checked
