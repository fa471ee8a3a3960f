"""Standard channel models as `Paths`, for use alone or as the result of a channel function.

A channel function is your own `channel(link, rng)`, which a simulation asks for the paths between two radios.

A tapped delay line (TDL) is a list of delays, the taps, each of which fades independently. In a clustered
delay line (CDL), each delay is a cluster of rays that have directions. `profile_of` looks up the same tables
of delays and powers that a scenario's key `profile` selects. The axes rx and tx count the receiving and the
transmitting antennas, and LOS is line of sight. The node is the base station, and a user is a terminal that
it serves. The node's panel is a grid of antenna elements, whose ports are its antennas. A scenario holds the
settings for a simulation, and a key is one setting. `Paths` holds each path's matrix of gains, its delay and
its Doppler shift.
"""

import math
from collections.abc import Mapping
from numbers import Integral, Real
from typing import Any

import numpy as np

from fdlink.channel.antenna_array import AntennaArray
from fdlink.channel.fading import LOS_DOPPLER_SHARE
from fdlink.channel.paths import Paths
from fdlink.channel.rays import LinkGeometry, draw_rays
from fdlink.errors import FdlinkError
from fdlink.scenario import limits
from fdlink.scenario.clusters import CDL_TABLES
from fdlink.scenario.geometry_checks import panel_mistakes
from fdlink.scenario.profiles import FIXED_PROFILES, SCALED_PROFILES, profile_of
from fdlink.scenario.validation import validate
from fdlink.wording import listed

# A tap that moves is the sum of this many rays, whose angles of arrival are evenly spaced.
_RAYS_PER_TAP = 16


def tdl(
    profile: str,
    delay_spread_s: float | None = None,
    *,
    rx_antennas: int = 1,
    tx_antennas: int = 1,
    doppler_hz: float = 0.0,
    rng: np.random.Generator | int | None = None,
) -> Paths:
    """Draw one realisation of a 3GPP tapped delay line (TR 38.901, 7.7.2, and TS 38.101-4).

    Each entry of the channel matrix has a mean power of 1, and the antennas are uncorrelated. The taps are
    Rayleigh, with Jakes's Doppler spectrum. TDL-D and TDL-E also have a LOS path.

    Parameters
    ----------
    profile : str
        "tdl_a" to "tdl_e", or one of "tdl_a30", "tdl_b100" and "tdl_c300", whose delays are fixed.
    delay_spread_s : float, optional
        The rms delay spread, which "tdl_a" to "tdl_e" need.
    rx_antennas, tx_antennas : int
        The size of the channel matrix.
    doppler_hz : float
        The largest Doppler shift.
    rng : numpy.random.Generator or int, optional
        The source of random numbers, or a seed. In a channel function, pass on the `rng` that it is given.

    Returns
    -------
    Paths

    Examples
    --------
    >>> paths = tdl("tdl_c", 100e-9, rx_antennas=2, tx_antennas=4, rng=1)
    >>> paths.response(frequencies_hz=[0, 1e6, 2e6]).shape
    (1, 3, 2, 4)
    """
    _check_profile(profile, delay_spread_s)
    if not all(isinstance(count, Integral) and count > 0 for count in (rx_antennas, tx_antennas)):
        raise FdlinkError(
            f"tdl takes whole numbers of antennas from 1, not {rx_antennas!r} and {tx_antennas!r}."
        )
    _check_doppler("tdl", doppler_hz)

    rng = np.random.default_rng(rng)
    table = profile_of("tdl", {"profile": profile, "delay_spread_s": delay_spread_s})
    los_power = table.line_of_sight  # the LOS path's share of the power
    rays = _RAYS_PER_TAP if doppler_hz else 1

    delays_s = np.repeat(table.delays_s, rays)
    ray_powers = (1 - los_power) * np.repeat(table.powers, rays) / rays
    shape = len(delays_s), rx_antennas, tx_antennas
    gains = np.sqrt(ray_powers / 2)[:, None, None] * (rng.normal(size=shape) + 1j * rng.normal(size=shape))
    # The angles cover half a circle from a random start, which gives each Doppler shift once.
    angles = np.pi * (np.arange(rays) + rng.uniform(size=(len(table.delays_s), 1))) / rays
    dopplers_hz = doppler_hz * np.cos(angles).ravel()
    if not los_power:
        return Paths(gains, delays_s, dopplers_hz)

    los_gains = math.sqrt(los_power) * np.exp(2j * np.pi * rng.uniform(size=(1, rx_antennas, tx_antennas)))
    # The standard gives the LOS path LOS_DOPPLER_SHARE = 0.7 times the largest Doppler shift.
    return Paths(
        np.concatenate([los_gains, gains]),
        np.append(0.0, delays_s),
        np.append(LOS_DOPPLER_SHARE * doppler_hz, dopplers_hz),
    )


def cdl(
    profile: str,
    delay_spread_s: float,
    *,
    rx_antennas: int | None = None,
    tx_antennas: int | None = None,
    doppler_hz: float = 0.0,
    panel: Mapping[str, Any] | None = None,
    bearing_deg: float = 0.0,
    polarisations: int = 1,
    uplink: bool = False,
    rng: np.random.Generator | int | None = None,
) -> Paths:
    """Draw one realisation of a 3GPP clustered delay line (TR 38.901, 7.7.1) between a node and a user.

    The rays have the table's angles, whose departures are at the node. They are weighted by the antennas'
    patterns, and scaled so that the channel between two vertical antennas has a mean power of 1. A radio
    without a panel is a half-wavelength line of isotropic antennas along y.

    Parameters
    ----------
    profile : str
        "cdl_a" to "cdl_e".
    delay_spread_s : float
        The rms delay spread.
    rx_antennas, tx_antennas : int, optional
        The size of the channel matrix. The default is 1, or the number of ports at the end that has a panel.
    doppler_hz : float
        The largest Doppler shift. The user travels horizontally, in a random direction.
    panel : dict, optional
        The node's panel, with the keys of a scenario's table `[panel]`, such as its numbers of `columns`,
        `rows` and `polarisations` of elements.
    bearing_deg : float
        The direction that the node faces, anticlockwise from the x axis.
    polarisations : int
        1 if the user's antennas are vertical, or 2 if their second half is horizontal.
    uplink : bool
        Whether the user transmits. By default the node does.
    rng : numpy.random.Generator or int, optional
        The source of random numbers, or a seed. In a channel function, pass on the `rng` that it is given.

    Returns
    -------
    Paths
        One path for each ray.

    Examples
    --------
    >>> cdl("cdl_c", 100e-9, rx_antennas=2, panel={"columns": 4, "polarisations": 2}, rng=1)
    <Paths: 480 from 8 to 2 antennas>
    """
    if profile not in CDL_TABLES:
        raise FdlinkError(f"cdl has no profile {profile!r}. It has {listed(CDL_TABLES)}.")
    _check_delay_spread(profile, delay_spread_s)
    _check_doppler("cdl", doppler_hz)
    if not (isinstance(bearing_deg, Real) and math.isfinite(bearing_deg)):
        raise FdlinkError(f"cdl takes a finite bearing_deg, not {bearing_deg!r}.")
    for count in (rx_antennas, tx_antennas):
        if count is not None and not (isinstance(count, Integral) and 0 < int(count) <= limits.ANTENNAS):
            raise FdlinkError(
                f"cdl takes whole numbers of antennas from 1 to {limits.ANTENNAS}, not {count!r}."
            )

    node_antennas, user_antennas = (rx_antennas, tx_antennas) if uplink else (tx_antennas, rx_antennas)
    node = _node_array(panel, node_antennas, bearing_deg)
    user = _user_array(int(user_antennas or 1), polarisations)

    rng = np.random.default_rng(rng)
    table = profile_of("cdl", {"profile": profile, "delay_spread_s": delay_spread_s})
    rays = draw_rays(table, table.line_of_sight, LinkGeometry(node, user, is_reversed=uplink), rng)
    # A ray's couplings are its random gains from each transmit polarisation to each receive polarisation.
    return rays.as_paths(rays.draw_couplings(rng), doppler_hz)


def _node_array(panel: Mapping[str, Any] | None, antennas: int | None, bearing_deg: float) -> AntennaArray:
    """Return the node's array, after checking a panel's keys as a scenario's are checked."""
    if panel is None:
        return AntennaArray.line(int(antennas or 1), bearing_deg=bearing_deg)
    mistakes: list[str] = []
    settings = validate({"panel": panel}, mistakes).settings
    mistakes += panel_mistakes(settings)
    if mistakes or settings.panel is None:
        raise FdlinkError(" ".join(mistakes))
    if antennas not in (None, settings.panel.ports):
        raise FdlinkError(f"cdl was given {antennas} antennas for a panel of {settings.panel.ports} ports.")
    return AntennaArray.of_panel(settings.panel, bearing_deg)


def _user_array(antennas: int, polarisations: int) -> AntennaArray:
    """Return the user's array, after checking that its antennas divide among the polarisations."""
    if polarisations not in (1, 2) or antennas % polarisations:
        raise FdlinkError(
            f"cdl takes 1 or 2 polarisations, which must divide the user's {antennas} antennas, "
            f"not {polarisations!r}."
        )
    return AntennaArray.line(antennas, int(polarisations))


def _check_doppler(function: str, doppler_hz: float) -> None:
    """Raise FdlinkError, with the name of the function, unless a Doppler shift is finite and not negative."""
    if not (isinstance(doppler_hz, Real) and 0 <= doppler_hz < math.inf):
        raise FdlinkError(f"{function} takes a doppler_hz of 0 or more, not {doppler_hz!r}.")


def _check_profile(profile: str, delay_spread_s: float | None) -> None:
    """Raise FdlinkError for an unknown profile, or for a delay spread that is missing or has no effect."""
    if profile in FIXED_PROFILES:
        if delay_spread_s is not None:
            raise FdlinkError(f'"{profile}" has fixed delays, so it takes no delay_spread_s.')
    elif profile not in SCALED_PROFILES:
        raise FdlinkError(
            f"tdl has no profile {profile!r}. It has {listed(SCALED_PROFILES + FIXED_PROFILES)}."
        )
    else:
        _check_delay_spread(profile, delay_spread_s)


def _check_delay_spread(profile: str, delay_spread_s: float | None) -> None:
    """Raise FdlinkError unless the delay spread of a profile that needs one is positive and finite."""
    if not (isinstance(delay_spread_s, Real) and 0 < delay_spread_s < math.inf):
        raise FdlinkError(
            f'"{profile}" needs a positive delay_spread_s such as 100e-9, not {delay_spread_s!r}.'
        )
