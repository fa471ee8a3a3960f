"""Cells, users and channels as the engine takes them, with every default and group resolved."""

import hashlib
import math
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from fdlink.arrays import Complex, Real
from fdlink.scenario.antennas import Correlation, Matrix
from fdlink.scenario.profiles import Profile, measured_profile
from fdlink.units import LIGHT_M_S, from_db


class Measurement:
    """A file's snapshots (time, frequency, rx, tx) at its own scale. Equal when their numbers are.

    The frequencies are the subcarriers, `spacing_hz` apart, or else one that stands for all.
    """

    def __init__(self, snapshots: Complex, spacing_hz: float = 0.0) -> None:
        self.snapshots, self.spacing_hz = np.ascontiguousarray(snapshots, dtype=complex), spacing_hz
        power = float(np.mean(np.abs(self.snapshots) ** 2))
        # Rounded, so that machines which sum in another order agree on it.
        self.loss_db = round(-10 * math.log10(power), 10) if power else math.inf
        self._identity = f"{self.snapshots.shape}, {hashlib.sha256(self.snapshots.data).hexdigest()}"

    @cached_property
    def profile(self) -> Profile:
        return measured_profile(self.snapshots, self.spacing_hz)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Measurement) and self._identity == other._identity

    def __hash__(self) -> int:
        return hash(self._identity)

    def __repr__(self) -> str:
        return f"Measurement({self._identity})"


@dataclass(frozen=True)
class Channel:
    """`path_loss_db` is None where positions decide it. With a file it is the mean loss of `snapshots`.

    A file stands in for the line of sight: its `fading` is "none", or "rice" if it drifts.
    profile: the scattered part's paths, which start at `delay_s`.
    distances_m: between the elements, (rx, tx), for a line of sight in the near field at `carrier_hz`.
    snr_db: what the loss was worked out from, if anything.
    """

    path_loss_db: float | None
    fading: str
    k_factor_db: float
    los: str
    variation: str
    coherence_s: float
    measurement: Measurement | None = None
    profile: Profile = Profile()  # noqa: RUF009 (a tuple)
    delay_s: float = 0.0
    rx_correlation: Correlation = 0.0
    tx_correlation: Correlation = 0.0
    distances_m: Matrix = ()
    carrier_hz: float = 0.0
    snr_db: float | None = field(default=None, compare=False, repr=False)

    @cached_property
    def snapshots(self) -> Complex | None:
        """(time, rx, tx), scaled to the path loss. None for a channel that fades or is removed.

        A sweep that is read under OFDM is (time, subcarriers, rx, tx).
        """
        if self.measurement is None or self.path_loss_db == math.inf or self.fading != "none":
            return None
        gain_db = 0.0 if self.path_loss_db is None else self.measurement.loss_db - self.path_loss_db
        gains = self.measurement.snapshots * 10 ** (gain_db / 20)
        return gains if gains.shape[1] > 1 else gains[:, 0]

    @cached_property
    def scattered_share(self) -> float:
        """The share of the power that fades. Under Rice, `k_factor_db` replaces a profile's own factor."""
        if self.fading == "rice":
            return 1 / (1 + from_db(self.k_factor_db))
        return 1 - self.profile.line_of_sight if self.fading == "rayleigh" else 0.0

    @property
    def changes(self) -> bool:
        """Whether it is ever other than it is at the start of a trial."""
        fades = self.scattered_share > 0 if self.snapshots is None else len(self.snapshots) > 1
        return fades and self.coherence_s < math.inf and self.path_loss_db != math.inf

    @cached_property
    def scattered_delays_s(self) -> tuple[float, ...]:
        return tuple(self.delay_s + delay_s for delay_s in self.profile.delays_s)

    @property
    def delays_s(self) -> Real:
        """When each path arrives, those of the line of sight first. For a measured sweep, an estimate."""
        return self._paths[0]

    @property
    def powers(self) -> Real:
        """Each path's share of the whole mean power."""
        return self._paths[1]

    @cached_property
    def _paths(self) -> tuple[Real, Real]:
        if self.measurement:
            delays_s, powers = map(np.array, self.measurement.profile[1:3])
        elif self.distances_m:
            r, pairs = np.unique(np.array(self.distances_m, float), return_counts=True)
            delays_s, powers = self.delay_s + r / LIGHT_M_S, pairs / r**2 / np.sum(pairs / r**2)
        else:
            delays_s, powers = np.array([self.delay_s]), np.ones(1)
        share = self.scattered_share
        powers = np.append((1 - share) * powers, np.multiply(share, self.profile.powers))
        return np.append(delays_s, self.scattered_delays_s)[powers > 0], powers[powers > 0]


@dataclass(frozen=True)
class Cell:
    """A full-duplex node."""

    name: str
    position_m: tuple[float, float] | None
    tx_antennas: int
    rx_antennas: int
    power_dbm: float
    noise_dbm: float
    height_m: float | None
    taps: int
    alpha: int | str
    self_interference: Channel
    array_gap_m: float
    tx_positions_m: Matrix | None
    rx_positions_m: Matrix | None


@dataclass(frozen=True)
class User:
    """A half-duplex node. `cell` is its cell's index.

    Its channel is (antennas, the cell's TX chains) down, and (the cell's RX chains, antennas) up. Only a
    downlink user's `noise_dbm` and an uplink user's `power_dbm` and power control have an effect.
    """

    name: str
    direction: str
    cell: int
    antennas: int
    noise_dbm: float
    power_dbm: float
    target_dbm: float | None
    compensation: float
    modulation: str
    height_m: float | None
    position_m: tuple[float, float] | None
    radius_m: float | None
    traffic: str
    active: bool
    packet_bits: int
    packets_per_s: float
    queue_packets: int
    on_s: float
    off_s: float
    channel: Channel

    @property
    def is_placed(self) -> bool:
        """Whether it has a position, fixed or dropped at random."""
        return bool(self.position_m or self.radius_m)
