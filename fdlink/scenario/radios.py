"""Cells, users and channels as the engine takes them, with every default and group resolved."""

import hashlib
from dataclasses import dataclass, field
from functools import cached_property

from fdlink.arrays import Complex


@dataclass(frozen=True, eq=False)
class Measurement:
    """Snapshots (time, rx, tx) of a measured channel. Equal when their numbers are."""

    snapshots: Complex = field(repr=False)

    @cached_property
    def digest(self) -> str:
        return f"{self.snapshots.shape} {hashlib.sha256(self.snapshots.data).hexdigest()}"

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Measurement) and self.digest == other.digest

    def __hash__(self) -> int:
        return hash(self.digest)

    def __repr__(self) -> str:
        return f"Measurement({self.digest})"


@dataclass(frozen=True)
class Channel:
    """`path_loss_db` is None where positions decide it. For a file it is the snapshots' mean loss."""

    path_loss_db: float | None
    fading: str
    k_factor_db: float
    los: str
    variation: str
    coherence_s: float
    measurement: Measurement | None = None

    @property
    def snapshots(self) -> Complex | None:
        """(time, rx, tx), already scaled, or None for a channel that is drawn at random."""
        return self.measurement.snapshots if self.measurement else None


@dataclass(frozen=True)
class Cell:
    """A full-duplex node."""

    name: str
    position_m: tuple[float, float] | None
    tx_antennas: int
    rx_antennas: int
    power_dbm: float
    noise_dbm: float
    taps: int
    alpha: int | str
    self_interference: Channel


@dataclass(frozen=True)
class User:
    """A half-duplex node. `cell` is its cell's index.

    Its channel is (antennas, the cell's TX chains) down, and (the cell's RX chains, antennas) up. Only a
    downlink user's `noise_dbm` and an uplink user's `power_dbm` have an effect.
    """

    name: str
    direction: str
    cell: int
    antennas: int
    noise_dbm: float
    power_dbm: float
    modulation: str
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
