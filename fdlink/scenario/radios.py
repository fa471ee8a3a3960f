"""Cells, users and channels as the engine takes them, with every default and group resolved."""

import hashlib
import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from fdlink.arrays import Complex


class Measurement:
    """A file's snapshots (time, rx, tx) at its own scale. Equal when their numbers are."""

    def __init__(self, snapshots: Complex) -> None:
        self.snapshots = np.ascontiguousarray(snapshots, dtype=complex)
        power = float(np.mean(np.abs(self.snapshots) ** 2))
        # Rounded, so that machines which sum in another order agree on it.
        self.loss_db = round(-10 * math.log10(power), 10) if power else math.inf
        self._identity = f"{self.snapshots.shape}, {hashlib.sha256(self.snapshots.data).hexdigest()}"

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Measurement) and self._identity == other._identity

    def __hash__(self) -> int:
        return hash(self._identity)

    def __repr__(self) -> str:
        return f"Measurement({self._identity})"


@dataclass(frozen=True)
class Channel:
    """`path_loss_db` is None where positions decide it. With a file it is the mean loss of `snapshots`."""

    path_loss_db: float | None
    fading: str
    k_factor_db: float
    los: str
    variation: str
    coherence_s: float
    measurement: Measurement | None = None

    @cached_property
    def snapshots(self) -> Complex | None:
        """(time, rx, tx), scaled to the path loss. None for a channel that is drawn at random, or removed."""
        if self.measurement is None or self.path_loss_db == math.inf:
            return None
        gain_db = 0.0 if self.path_loss_db is None else self.measurement.loss_db - self.path_loss_db
        return self.measurement.snapshots * 10 ** (gain_db / 20)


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
