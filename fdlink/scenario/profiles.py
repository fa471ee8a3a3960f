"""Power delay profiles: 3GPP's standard models, the user's own paths, and those of a measured sweep.

`profile_of` takes the user's settings (`keys`) for one channel, which come
from one section (table) of the settings file, such as `[uplink]`. A measured sweep is a frequency response
that was read from a file, and each of its snapshots is the response at one instant. `Complex` is a NumPy
array of complex numbers.

The standard models are tapped delay lines (TDL), in tdl.csv, and clustered delay lines (CDL), whose paths are
clusters of rays with directions. Each family has the models A to E of 3GPP TR 38.901. Among the keys,
`profile` names one of them or is "flat" for a single path, and `delays_s` and `powers_db` list the user's own
paths. `fading` is "rice" for Rician fading with the K-factor `k_factor_db`, and `file` names a measured
channel.
"""

import csv
import math
from collections.abc import Mapping, Sequence
from functools import cache
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from fdlink.arrays import Complex
from fdlink.errors import FdlinkError
from fdlink.scenario.clusters import AUTO_LOS_TABLE, AUTO_NLOS_TABLE, CDL_AUTO, CDL_TABLES, cluster_table
from fdlink.units import from_db

# These models give delays in units of the rms delay spread, which `delay_spread_s` sets.
SCALED_PROFILES = ("tdl_a", "tdl_b", "tdl_c", "tdl_d", "tdl_e")
# These models give delays in nanoseconds. The number in each name is its rms delay spread.
FIXED_PROFILES = ("tdl_a30", "tdl_b100", "tdl_c300")

# In a measured sweep, a delay bin is taken for a path if it has more than this share of the power.
MIN_PATH_SHARE = 1e-14
# The profile of a measured sweep is estimated from at most this many snapshots.
MAX_SNAPSHOTS = 64


class Profile(NamedTuple):
    """The scattered paths of a channel: their delays after the first arrival, and powers that sum to 1.

    `line_of_sight` is the share of the whole channel's power that the models D and E give to a line-of-sight
    (LOS) path, beside these paths. It is 0 for every other profile.
    """

    name: str = "flat"
    delays_s: tuple[float, ...] = (0.0,)
    powers: tuple[float, ...] = (1.0,)
    line_of_sight: float = 0.0


class ProfileByLos(NamedTuple):
    """The profile of the links that have line of sight (LOS), and that of the others (NLOS)."""

    los: Profile
    nlos: Profile


def profile_of(table: str, keys: Mapping[str, Any]) -> Profile:
    """Return the profile that a table's channel keys describe. Messages call the table `table`.

    >>> profile_of("uplink", {"delays_s": (0, 1e-7), "powers_db": (0, 0)}).powers
    (0.5, 0.5)
    """
    name = keys.get("profile") or "flat"
    delays_s = keys.get("delays_s") or ()
    powers_db = keys.get("powers_db") or ()
    if not delays_s and not powers_db:
        if name == CDL_AUTO:
            return _mean_profile(name, profile_by_los(table, keys))
        return Profile() if name == "flat" else _standard_profile(table, name, keys)

    if name != "flat":
        raise FdlinkError(f"{table} has both profile and delays_s, which each define the paths. Keep one.")
    if len(delays_s) != len(powers_db):
        raise FdlinkError(
            f"{table}.delays_s lists {len(delays_s)} paths, but powers_db lists {len(powers_db)}. "
            "Give each path a delay and a power."
        )
    return _normalised("own", delays_s, [from_db(power_db) for power_db in powers_db])


def profile_by_los(table: str, keys: Mapping[str, Any]) -> ProfileByLos:
    """Return the two CDL models of the profile "cdl_auto".

    Each link, which is one transmitter and one receiver, takes one of them by whether it has line of sight.
    """
    return ProfileByLos(
        los=_standard_profile(table, AUTO_LOS_TABLE, keys),
        nlos=_standard_profile(table, AUTO_NLOS_TABLE, keys),
    )


def _mean_profile(name: str, profiles: Sequence[Profile]) -> Profile:
    """Return a profile with the paths of several, each of which has the same total power."""
    delays_s = [delay_s for profile in profiles for delay_s in profile.delays_s]
    powers = [(1 - profile.line_of_sight) * power for profile in profiles for power in profile.powers]
    return _normalised(name, delays_s, powers, sum(profile.line_of_sight for profile in profiles))


def _standard_profile(table: str, name: str, keys: Mapping[str, Any]) -> Profile:
    """Return the TDL or CDL model called `name`, with its delays in seconds."""
    delay_unit_s = 1e-9 if name in FIXED_PROFILES else keys.get("delay_spread_s")
    if delay_unit_s is None:
        raise FdlinkError(
            f'{table}.profile is "{keys["profile"]}", which needs delay_spread_s, such as 100e-9.'
        )

    if name in CDL_TABLES:
        clusters = cluster_table(name)
        profile = _normalised(name, clusters.delays.tolist(), clusters.powers.tolist(), clusters.los_power)
    else:
        profile = _tdl_models()[name]
    # Under Rice fading, the user's K-factor replaces the one that the models D and E have of their own.
    replaces_k_factor = keys.get("fading") == "rice" and keys["k_factor_db"] < math.inf
    if profile.line_of_sight and replaces_k_factor and keys.get("file") is None:
        delay_unit_s /= _delay_spread_at(profile, keys["k_factor_db"])
    return profile._replace(delays_s=tuple(delay * delay_unit_s for delay in profile.delays_s))


def _delay_spread_at(profile: Profile, k_factor_db: float) -> float:
    """Return the rms delay spread of the model D or E at another K-factor, in the units of its delays.

    TR 38.901, 7.7.6, divides the delays by this, so that the channel keeps the delay spread that was asked
    for. The LOS path has the delay 0, and so adds to neither moment.
    """
    powers = np.array(profile.powers) / (1 + from_db(k_factor_db))
    delays = np.array(profile.delays_s)
    variance = powers @ delays**2 - (powers @ delays) ** 2
    return float(np.sqrt(variance))


def _normalised(name: str, delays: Sequence[float], powers: list[float], los_power: float = 0.0) -> Profile:
    """Return a Profile from linear powers on any common scale."""
    scattered_power = sum(powers)
    shares = tuple(power / scattered_power for power in powers)
    return Profile(name, tuple(delays), shares, los_power / (los_power + scattered_power))


@cache
def _tdl_models() -> dict[str, Profile]:
    """Read tdl.csv. The delays of these Profiles are still in each model's own units."""
    lines = Path(__file__).with_name("tdl.csv").read_text().splitlines()
    rows = list(csv.DictReader(line for line in lines if not line.startswith("#")))
    tables = {}
    for name in SCALED_PROFILES + FIXED_PROFILES:
        scattered = [row for row in rows if row["profile"] == name and row["fading"] == "rayleigh"]
        los = [row for row in rows if row["profile"] == name and row["fading"] == "los"]
        tables[name] = _normalised(
            name,
            delays=[float(row["delay"]) for row in scattered],
            powers=[from_db(float(row["power_db"])) for row in scattered],
            los_power=sum(from_db(float(row["power_db"])) for row in los),
        )
    return tables


def measured_profile(gains: Complex, spacing_hz: float) -> Profile:
    """Estimate the profile of the frequency response H = `gains`, (time, frequency, rx, tx), on an even grid.

    The impulse response is X = IFFT(w H). The window w(f) = sin⁴ keeps the band's edges from smearing a
    strong path over all delays, but it widens each path. Each delay bin τ is therefore reassigned to its own
    group delay, τ + Im(X' X*) / (2π |X|²), where X' = IFFT(H dw/df) and X* is the complex conjugate of X.
    Paths closer than about 2 / bandwidth merge.
    """
    frequencies = gains.shape[1]
    if frequencies == 1 or not gains.any():
        return Profile("measured")
    stride = math.ceil(len(gains) / MAX_SNAPSHOTS)
    # One row for each snapshot and antenna pair: (responses, frequency).
    responses = np.moveaxis(gains[::stride], 1, -1).reshape(-1, frequencies)

    angles = np.pi * (np.arange(frequencies) + 0.5) / frequencies
    window = np.sin(angles) ** 4
    # dw/df, in 1/Hz.
    window_slope = 4 * np.pi / (frequencies * spacing_hz) * np.sin(angles) ** 3 * np.cos(angles)
    impulse = np.fft.ifft(window * responses)
    slope_impulse = np.fft.ifft(window_slope * responses)

    powers = np.sum(np.abs(impulse) ** 2, axis=0)
    is_path = powers > MIN_PATH_SHARE * powers.sum()
    powers = powers[is_path]
    shifts_s = np.sum(slope_impulse * impulse.conj(), axis=0).imag[is_path] / (2 * np.pi * powers)
    delays_s = np.maximum(np.fft.fftfreq(frequencies, spacing_hz)[is_path] + shifts_s, 0)

    by_delay = np.argsort(delays_s)
    return _normalised("measured", delays_s[by_delay].tolist(), powers[by_delay].tolist())
