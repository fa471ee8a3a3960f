"""The records of the cells, users and channels that are simulated, with every default filled in.

They are built from the user's settings (the keys of a scenario file), and the simulator only reads them. A
cell is one node, a full-duplex base station, and its users. Each of the node's antennas has its own transmit
(TX) or receive (RX) chain. A trial is one Monte Carlo realisation. A snapshot is a measured channel at one
instant, and a sweep is a measurement at many frequencies. An entry of a channel is the gain between one pair
of antennas. `Real` and `Complex` are NumPy arrays, a `Matrix` is a tuple of rows, and a `Profile` is a power
delay profile. To play back a measurement is to use its snapshots in turn as the channel. An infinite path
loss removes a channel. A user is dropped when it is given a random position.

Fields have the names of the scenario keys that set them, and end in their units.
"""

import hashlib
import math
from dataclasses import dataclass, field
from functools import cached_property
from itertools import chain
from typing import NamedTuple

import numpy as np

from fdlink.arrays import Complex, Real
from fdlink.measured.path_files.path_list import PathList
from fdlink.scenario.antennas import Correlation, Matrix
from fdlink.scenario.clusters import CDL_PROFILES
from fdlink.scenario.profiles import Profile, ProfileByLos, measured_profile
from fdlink.units import LIGHT_M_S, from_db


class Measurement:
    """A channel that was read from a file, at the file's own scale. Two are equal if their numbers are.

    snapshots: complex gains, (time, frequency, rx, tx). The frequencies are the subcarriers, `spacing_hz`
        apart, or else there is one frequency that stands for the whole band.
    loss_db: the mean path loss of one entry.
    """

    def __init__(self, snapshots: Complex, spacing_hz: float = 0.0) -> None:
        self.snapshots = np.ascontiguousarray(snapshots, dtype=complex)
        self.spacing_hz = spacing_hz
        self.loss_db = _loss_db(float(np.mean(np.abs(self.snapshots) ** 2)))
        self._identity = f"{self.snapshots.shape}, {hashlib.sha256(self.snapshots.data).hexdigest()}"

    @cached_property
    def profile(self) -> Profile:
        """An estimate of the power delay profile."""
        return measured_profile(self.snapshots, self.spacing_hz)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Measurement) and self._identity == other._identity

    def __hash__(self) -> int:
        return hash(self._identity)

    def __repr__(self) -> str:
        return f"Measurement({self._identity})"


class MeasuredPaths(Measurement):
    """A channel from a file of propagation paths. Its `snapshots` hold only the gains at the carrier.

    path_lists: each snapshot's paths, with their gains (paths, rx, tx), delays and Doppler shifts.
    loss_db: that of the sum of the paths' powers, as a mean over the entries and the snapshots.
    doppler_hz: the size of the largest Doppler shift.
    """

    def __init__(self, path_lists: list[PathList]) -> None:
        super().__init__(np.array([paths.gains.sum(axis=0) for paths in path_lists])[:, None])
        self.path_lists = path_lists
        self.doppler_hz = max(float(np.abs(paths.dopplers_hz).max(initial=0)) for paths in path_lists)

        powers = [np.mean(np.abs(paths.gains) ** 2, axis=(1, 2)) for paths in path_lists]
        self._powers = np.concatenate(powers) / len(path_lists)
        self.loss_db = _loss_db(float(self._powers.sum()))

        digest = hashlib.sha256()
        for array in chain.from_iterable(path_lists):
            digest.update(repr(array.shape).encode() + array.tobytes())
        self._identity = f"paths, {digest.hexdigest()}"

    @cached_property
    def profile(self) -> Profile:
        """The power delay profile, as a mean over the snapshots."""
        if self.loss_db == math.inf:
            return Profile("measured")
        all_delays_s = np.concatenate([paths.delays_s for paths in self.path_lists])
        delays_s, delay_of_path = np.unique(all_delays_s, return_inverse=True)
        shares = np.bincount(delay_of_path, self._powers) / self._powers.sum()
        return Profile("measured", tuple(delays_s.tolist()), tuple(shares.tolist()))

    @cached_property
    def synchronised(self) -> "MeasuredPaths":
        """A copy of the file's paths, in which each snapshot's delays count from its first arrival."""
        shifted = []
        for paths in self.path_lists:
            first_arrival_s = paths.delays_s.min(initial=math.inf)
            shifted.append(paths._replace(delays_s=paths.delays_s - first_arrival_s))
        return MeasuredPaths(shifted)


def _loss_db(mean_power: float) -> float:
    """Return the loss of a power gain. It is rounded, so that machines which sum in another order agree."""
    return round(-10 * math.log10(mean_power), 10) if mean_power else math.inf


class PathPowers(NamedTuple):
    """The delay of each path, and its share of the mean power. Both have the shape (paths,)."""

    delays_s: Real
    powers: Real


@dataclass(frozen=True)
class Channel:
    """The model of one MIMO channel: a line-of-sight (LOS) part, plus a scattered part that fades.

    path_loss_db: the mean loss of one entry, or None where the radios' positions decide it.
    measurement: a file's channel, which takes the place of the LOS part. `fading` is then "none", or "rice"
        if a scattered part makes the channel drift around the measured one.
    profile: the paths of the scattered part, whose delays are measured from `delay_s`.
    profile_by_los: one profile for the links that have LOS and one for those that do not, if the two
        kinds differ. `profile` is then their mean.
    distances_m: the distances between the antenna elements, (rx, tx), for a near-field LOS at `carrier_hz`.
        It is empty for any other LOS.
    snr_db: the SNR from which the path loss was worked out, if the scenario gave one.
    loss_is_stated: whether the scenario gave `path_loss_db` or `snr_db`, and did not leave it to a default.
    """

    path_loss_db: float | None
    fading: str  # "rayleigh", "rice", or "none" for the LOS alone
    k_factor_db: float  # the Rician K-factor: LOS power over scattered power
    los: str  # the LOS matrix: "random_phase", "ones", or "near_field" from the antennas' positions
    variation: str  # "block" fading is drawn again after each coherence time, and "jakes" moves continuously
    coherence_s: float
    measurement: Measurement | None = None
    profile: Profile = Profile()  # noqa: RUF009 (a tuple, and so immutable)
    delay_s: float = 0.0  # of the LOS and the first scattered path
    # Each is a correlation matrix, or the coefficient ρ of the exponential model R[i, j] = ρ^|i − j|.
    rx_correlation: Correlation = 0.0
    tx_correlation: Correlation = 0.0
    distances_m: Matrix = ()
    carrier_hz: float = 0.0
    profile_by_los: ProfileByLos | None = None
    snr_db: float | None = field(default=None, compare=False, repr=False)
    loss_is_stated: bool = field(default=False, compare=False, repr=False)

    @cached_property
    def snapshots(self) -> Complex | None:
        """The measured gains to play back, scaled to the path loss, or None if it fades or is removed.

        The shape is (time, rx, tx), or (time, subcarriers, rx, tx) for a frequency sweep under OFDM.
        """
        if self.measurement is None or self.path_loss_db == math.inf or self.fading != "none":
            return None
        gain_db = 0.0 if self.path_loss_db is None else self.measurement.loss_db - self.path_loss_db
        gains = self.measurement.snapshots * 10 ** (gain_db / 20)
        is_frequency_selective = gains.shape[1] > 1
        return gains if is_frequency_selective else gains[:, 0]

    @cached_property
    def scattered_share(self) -> float:
        """The share of the power that fades, 1 / (1 + K), where K is the Rician K-factor.

        Some profiles include a LOS path, which sets K. Under Rice fading, `k_factor_db` sets it instead.
        """
        if self.fading == "rice":
            return 1 / (1 + from_db(self.k_factor_db))
        if self.fading == "rayleigh":
            return 1 - self.profile.line_of_sight
        return 0.0

    @property
    def has_rays(self) -> bool:
        """Whether the channel is one of 3GPP's clustered delay lines (CDL), whose rays have directions."""
        return self.profile.name in CDL_PROFILES and self.fading != "none"

    @property
    def has_doppler_from_file(self) -> bool:
        """Whether the channel is a file of paths whose own Doppler shifts set how fast it changes."""
        return isinstance(self.measurement, MeasuredPaths) and self.measurement.doppler_hz > 0

    @property
    def changes(self) -> bool:
        """Whether the channel can change during a trial."""
        if self.coherence_s == math.inf or self.path_loss_db == math.inf:
            return False
        return self.can_change

    @property
    def can_change(self) -> bool:
        """Whether the channel has a part that fades or moves, or several snapshots, whatever its speed."""
        if self.has_doppler_from_file:
            return True
        if self.snapshots is not None:
            return len(self.snapshots) > 1
        if self.has_rays and self.variation == "jakes":  # Even the LOS ray has a Doppler shift.
            return True
        return self.scattered_share > 0

    @cached_property
    def scattered_delays_s(self) -> tuple[float, ...]:
        """The delay of each scattered path, with `delay_s` included."""
        return tuple(self.delay_s + delay_s for delay_s in self.profile.delays_s)

    @property
    def delays_s(self) -> Real:
        """The delay of each path that has power, with the LOS first. For a measured sweep it is estimated."""
        return self._paths.delays_s

    @property
    def powers(self) -> Real:
        """The share of the channel's mean power in each path of `delays_s`."""
        return self._paths.powers

    @cached_property
    def _paths(self) -> PathPowers:
        """The LOS paths and then the scattered paths, without those that have no power."""
        los = self._los_paths()
        delays_s = np.append(los.delays_s, self.scattered_delays_s)
        los_powers = (1 - self.scattered_share) * los.powers
        scattered_powers = self.scattered_share * np.array(self.profile.powers)
        powers = np.append(los_powers, scattered_powers)
        return PathPowers(delays_s[powers > 0], powers[powers > 0])

    def _los_paths(self) -> PathPowers:
        """Return the paths of the part that does not fade, with powers that sum to 1."""
        if self.measurement:
            profile = self.measurement.profile
            return PathPowers(np.array(profile.delays_s), np.array(profile.powers))
        if self.distances_m:
            # In the near field, each pair of elements has its own delay, and a power that falls as 1 / r².
            distances_m, pairs = np.unique(np.array(self.distances_m, float), return_counts=True)
            powers = pairs / distances_m**2
            return PathPowers(self.delay_s + distances_m / LIGHT_M_S, powers / np.sum(powers))
        return PathPowers(np.array([self.delay_s]), np.ones(1))


@dataclass(frozen=True)
class Cell:
    """A cell's full-duplex node, which is its base station.

    taps: the number of cancelling paths in its analog self-interference canceller. Each is a tap, which
        copies a TX chain's signal with a gain and a delay, or an auxiliary transmitter, an extra TX chain.
    alpha: the number α of weakest singular vectors of the self-interference channel along which it sends,
        or "search" for the largest α that keeps the residual self-interference within the scenario's
        `analog_threshold_dbm` before the ADCs, and `digital_threshold_dbm` after the combiner.
    """

    name: str
    position_m: tuple[float, float] | None
    tx_antennas: int
    rx_antennas: int
    power_dbm: float  # summed over the TX chains
    noise_dbm: float  # on each RX chain
    height_m: float | None
    taps: int
    alpha: int | str
    self_interference: Channel
    array_gap_m: float  # between the TX and RX arrays, if they are the default parallel lines
    # The [x, y, z] of each antenna, in place of those lines.
    tx_positions_m: Matrix | None
    rx_positions_m: Matrix | None
    bearing_deg: float = 0.0  # the azimuth that its antennas face
    # A cell may have its own repeating pattern with a letter for each time slot, such as D for downlink only
    # and U for uplink only. Or it may have its own duplex mode: "full", "half", or "hybrid" for the better of
    # those in each slot. With neither, it follows the scenario's table `[scheduler]`.
    pattern: str | None = None
    duplex: str | None = None
    active: bool = True  # whether it is switched on
    site: int | None = None  # the number of the site that it shares with other sectors, if it is a sector


@dataclass(frozen=True)
class User:
    """A half-duplex user, which either receives the downlink or transmits the uplink.

    cell: the index of its serving cell.
    noise_dbm: has an effect only for a downlink user.
    power_dbm, target_dbm, compensation: act only for an uplink user. It sends at `power_dbm`, or under power
        control at `target_dbm` plus `compensation` times the path loss in dB, if that is lower.
    channel: its link, of the shape (antennas, TX chains) on the downlink, or (RX chains, antennas) on
        the uplink.
    """

    name: str
    direction: str  # "downlink" or "uplink"
    cell: int
    antennas: int
    noise_dbm: float
    power_dbm: float
    target_dbm: float | None
    compensation: float
    modulation: str  # such as "16qam", or "adaptive"
    height_m: float | None
    position_m: tuple[float, float] | None
    radius_m: float | None  # of the disc around its node in which the user is dropped in each trial
    # A full buffer always has data. The other models are packet arrivals, of which "on_off" comes in bursts.
    traffic: str  # "full_buffer", "poisson", "periodic", "on_off" or "relayed"
    active: bool  # whether the user is in the network at present
    packet_bits: int
    packets_per_s: float
    queue_packets: int  # the capacity of its queue
    on_s: float  # the mean length of a burst of "on_off" traffic
    off_s: float  # the mean length of a pause
    channel: Channel
    polarisations: int = 1  # among its antennas
    # With "strongest", it is dropped anywhere in the network's area where it receives its own cell best.
    attach: str | None = None
    indoor_share: float = 0.0  # the probability that it is indoors
    high_loss_share: float = 0.2  # the probability that it is then behind coated glass and concrete
    floors: bool = False  # whether it is then on a random floor
    # Indoor users that `attach` drops gather in this many discs in each cell's area. With 0 they are spread
    # evenly.
    clusters: int = 0
    cluster_radius_m: float = 25.0
    source: str | None = None  # the uplink user, or group of users, whose bits a "relayed" user receives
    target_per_block_dbm: float | None = None  # in place of `target_dbm`, for each 12 subcarriers of 15 kHz
    # Sub-band full duplex gives each direction a part of the band. These are the power density that an
    # uplink user leaks into the downlink's part, relative to that in its own, and how strongly a downlink
    # user's filter rejects the uplink's part.
    leakage_db: float = -math.inf
    selectivity_db: float = math.inf

    @property
    def has_power_control(self) -> bool:
        """Whether the user has a target for its power control, of either kind."""
        return self.target_dbm is not None or self.target_per_block_dbm is not None

    @property
    def is_placed(self) -> bool:
        """Whether the user has a position, either fixed or dropped at random."""
        return bool(self.position_m or self.radius_m or self.attach)


def chain_power_dbm(cell: Cell) -> float:
    """Return the mean power of each of a cell's transmit chains, one of which feeds each antenna."""
    return cell.power_dbm - 10 * math.log10(cell.tx_antennas)
