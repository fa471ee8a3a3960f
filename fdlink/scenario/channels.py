"""Building a `Channel`, the parameters of one MIMO channel model, from the user's settings.

A key is one setting, and a table is a section of the user's TOML file, such as `[uplink]` or an entry of
`[[users]]`. The channels are built anew for each point, which is one combination of settings to simulate, and
again after each event, which changes some keys during a Monte Carlo trial. The node is the full-duplex base
station. Its antennas may be the ports of a panel, a grid of antenna elements.

A channel has a line-of-sight (LOS) part and a scattered part. The key `fading` is "rayleigh", "rice" or
"none", and `k_factor_db` is the Rician K-factor. `los` chooses the LOS matrix: entries of "random_phase", all
"ones", or a spherical wave between the node's arrays ("near_field"), and `delay_s` is its delay.
`rx_correlation` and `tx_correlation` give the spatial correlation at each end. `snr_db` sets the path loss by
the mean SNR that it should give. Block fading is constant for a coherence time and is then drawn again, while
Jakes fading moves all the time.

The key `profile` names the power delay profile, such as one of 3GPP's tapped delay lines (TDL), or a
clustered delay line (CDL), whose rays also have directions. `CDL_AUTO` picks a LOS or a non-LOS CDL for each
link, and `profile_by_los` has both.

A channel may instead come from a channel function, which is the user's own Python code, or from a file. A
`Measurement` holds a file's mean path loss `loss_db` and its `snapshots`, each the gains at one instant,
which the simulation uses one after another.

A mistake is an error message that will stop the run, whereas a warning lets it go on. `collecting` catches an
error, adds its message to the list of mistakes, and carries on.
"""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Any, NamedTuple

from fdlink.errors import FdlinkError
from fdlink.scenario.antennas import Correlation, Matrix, array_distances_m, correlation_of
from fdlink.scenario.channel_files import ChannelQuery, ReadingOrMistake, file_request
from fdlink.scenario.clusters import CDL_AUTO, CDL_PROFILES
from fdlink.scenario.mistakes import collecting
from fdlink.scenario.path_file_checks import checked_paths, path_warnings
from fdlink.scenario.profiles import Profile, profile_by_los, profile_of
from fdlink.scenario.radios import Channel, MeasuredPaths, Measurement
from fdlink.scenario.schema.settings import Settings
from fdlink.units import LIGHT_M_S

# The coherence time of Jakes fading is T_c = 0.423 / f_D, for the largest Doppler shift f_D.
COHERENCE_CYCLES = 0.423
KMH_PER_M_S = 3.6


class TimeVariation(NamedTuple):
    """How a channel changes in time. `kind` is "block" or "jakes"."""

    kind: str
    coherence_s: float

    @property
    def is_continuous(self) -> bool:
        """Whether the channel moves all the time, as against in blocks or not at all."""
        return self.kind == "jakes" and self.coherence_s < math.inf


@dataclass
class ChannelBuilder:
    """Builds the channels of one point, and collects the mistakes and warnings that it finds in their keys.

    `read` gives a measured channel, or an error message, for a query that names a file and a band.
    `readings` keeps what `read` gave, so that the point can be rebuilt after an event without the files.
    """

    settings: Settings
    read: Callable[[ChannelQuery], ReadingOrMistake]
    mistakes: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)
    readings: dict[ChannelQuery, ReadingOrMistake] = field(default_factory=dict)

    def build(
        self, table: str, keys: Mapping[str, Any], shape: tuple[int, int], default_loss_db: float | None
    ) -> Channel:
        """Return the channel of the shape (rx, tx) that `keys` describe. Messages call their table `table`.

        `default_loss_db` is the path loss to use if the keys have neither `path_loss_db` nor a `file` of
        measured gains. None leaves it to be computed later, as from the radios' positions. For the
        self-interference, `keys` also has those of its node, which give the geometry of the arrays.
        """
        variation = self._time_variation(table, keys)
        fading = keys["fading"]
        loss_db = default_loss_db
        measurement = None
        if keys.get("file") is not None:
            # A measured channel takes the place of the line of sight (LOS). Doppler adds a scattered part.
            fading = "rice" if variation.is_continuous else "none"
            with collecting(self.mistakes, f"{table}.file: "):
                measurement = self._measurement(table, keys, shape, variation)
                loss_db = measurement.loss_db
            # `MeasuredPaths` comes from a file that lists propagation paths with their gains, delays and
            # Doppler shifts. The largest shift, if there is any, replaces the time variation of the keys.
            if isinstance(measurement, MeasuredPaths) and measurement.doppler_hz:
                variation = _jakes(measurement.doppler_hz)
        elif variation.is_continuous and fading == "none":
            self.warnings.append(
                f'{table}.fading is "none", so its doppler_hz, speed_kmh or coherence_s moves only the '
                "paths that your own channel function gives. The built-in channel stands still."
            )
        if keys.get("path_loss_db") is not None:
            loss_db = keys["path_loss_db"]

        waveform = self.settings.waveform
        rx_antennas, tx_antennas = shape
        if keys.get("profile") in CDL_PROFILES:
            self._check_cdl(table, keys)
            if not waveform.is_ofdm:  # A single carrier cannot resolve the clusters' delays.
                keys = {**keys, "delay_spread_s": 0.0}
        profile = self._profile(table, keys)
        distances_m = self._near_field_distances_m(table, keys)
        return Channel(
            path_loss_db=loss_db,
            fading=fading,
            k_factor_db=keys["k_factor_db"],
            los=keys["los"],
            variation=variation.kind,
            coherence_s=variation.coherence_s,
            measurement=measurement,
            profile=profile,
            profile_by_los=profile_by_los(table, keys) if profile.name == CDL_AUTO else None,
            delay_s=keys["delay_s"] if waveform.is_ofdm else 0.0,
            rx_correlation=self._correlation(table, "rx_correlation", keys, rx_antennas),
            tx_correlation=self._correlation(table, "tx_correlation", keys, tx_antennas),
            distances_m=distances_m,
            carrier_hz=waveform.carrier_hz if distances_m else 0.0,  # Only a near-field LOS uses this.
            snr_db=keys.get("snr_db"),
            # This says whether the user gave the loss, as opposed to its being a default.
            loss_is_stated=keys.get("path_loss_db") is not None or keys.get("snr_db") is not None,
        )

    def _time_variation(self, table: str, keys: Mapping[str, Any]) -> TimeVariation:
        """Resolve `speed_kmh`, `doppler_hz` or `coherence_s`, whichever the keys give."""
        run = self.settings.run
        waveform = self.settings.waveform
        if keys.get("speed_kmh") is not None:
            key = "speed_kmh"
            variation = _jakes(keys[key] * (waveform.carrier_hz / KMH_PER_M_S / LIGHT_M_S))
        elif keys.get("doppler_hz") is not None:
            key = "doppler_hz"
            variation = _jakes(keys[key])
        else:
            key = "coherence_s"
            # By default the channel is drawn again in each slot, the scheduler's unit of time.
            variation = TimeVariation(keys.get("variation") or "block", keys.get(key) or run.slot_s)

        if key != "coherence_s" and keys.get("variation") == "block":
            self.mistakes.append(
                f'{table}.{key} implies Jakes fading, but {table}.variation is "block". Remove one of them.'
            )
        symbol_s = 1 / run.symbol_rate_hz
        # The factor allows for rounding, so that exactly one symbol passes.
        if variation.coherence_s < symbol_s * (1 - 1e-9):
            rate_key = "waveform.spacing_hz" if waveform.is_ofdm else "run.symbol_rate_hz"
            self.mistakes.append(
                f"{table}.{key} gives a coherence time of {variation.coherence_s:g} s. "
                f"It must be at least one symbol, {symbol_s:g} s at this {rate_key}."
            )
        return variation

    def _profile(self, table: str, keys: Mapping[str, Any]) -> Profile:
        """Return the power delay profile. A single carrier cannot resolve paths, so it gets them as one."""
        profile = Profile()
        with collecting(self.mistakes):
            profile = profile_of(table, keys)
        if self.settings.waveform.is_ofdm or profile.name in CDL_PROFILES:
            return profile  # The clusters of a CDL stay apart, since their directions differ.
        return profile._replace(delays_s=(0.0,), powers=(1.0,))

    def _check_cdl(self, table: str, keys: Mapping[str, Any]) -> None:
        """Refuse a clustered delay line where its rays would have no meaning."""
        subject = f'{table}.profile is "{keys["profile"]}"'
        if table == "self_interference":
            self.mistakes.append(
                f"{subject}, which describes two radios far apart. Use a TDL profile, or give the "
                "self-interference its paths in a file or a channel function."
            )
        elif keys.get("file") is not None:
            self.mistakes.append(f"{subject}, but {table}.file also gives the channel. Keep one.")
        elif keys["profile"] == CDL_AUTO and keys["fading"] == "rice":
            self.mistakes.append(
                f'{subject}, which decides itself which links have a LOS ray. Leave out fading = "rice".'
            )

    def _correlation(self, table: str, key: str, keys: Mapping[str, Any], antennas: int) -> Correlation:
        """Return the checked value of a correlation key, for an array of this many antennas."""
        # The table [inter_node] describes the channels from uplink to downlink users and those between cells,
        # whatever their numbers of antennas.
        size = None if table == "inter_node" else antennas
        correlation: Correlation = 0.0
        with collecting(self.mistakes):
            correlation = correlation_of(f"{table}.{key}", keys[key], size)
        return correlation

    def _near_field_distances_m(self, table: str, keys: Mapping[str, Any]) -> Matrix:
        """Return the distances between the antennas, (rx, tx), for a near-field LOS. Otherwise return ()."""
        if keys["los"] != "near_field":
            return ()
        if table != "self_interference":
            self.mistakes.append(
                f'{table}.los is "near_field", which only self_interference takes. '
                'Use "random_phase" or "ones".'
            )
        elif keys.get("file") is None and self.settings.panel and not keys.get("tx_positions_m"):
            self.mistakes.append(
                'self_interference.los is "near_field", whose default arrays are lines and not panels. Give '
                "the position of each port in node.tx_positions_m and node.rx_positions_m."
            )
        elif keys.get("file") is None:
            node = {**vars(self.settings.node), **keys}
            with collecting(self.mistakes):
                return array_distances_m(node, self.settings.waveform.carrier_hz)
        return ()

    def _measurement(
        self, table: str, keys: Mapping[str, Any], shape: tuple[int, int], variation: TimeVariation
    ) -> Measurement:
        """Read the table's file, and check it against the table's other keys."""
        waveform = self.settings.waveform
        query = ChannelQuery(file_request(keys, shape), waveform if waveform.is_ofdm else None)
        reading = self.read(query)
        self.readings[query] = reading
        if isinstance(reading, str):
            raise FdlinkError(reading)

        measurement = reading.measurement
        warnings = list(reading.warnings)
        if isinstance(measurement, MeasuredPaths):
            measurement = checked_paths(measurement, table, keys, self.settings)
            warnings += path_warnings(measurement, self.settings)
        elif variation.kind == "jakes" and len(measurement.snapshots) > 1:
            raise FdlinkError(
                f"the file's {len(measurement.snapshots):,} snapshots are played in turn, one for each "
                "coherence_s, so the channel cannot also have doppler_hz, speed_kmh or Jakes variation. "
                "Only a file with one snapshot can drift."
            )

        # A path loss or SNR given in the settings rescales the file's gains, and an infinite loss removes the
        # channel.
        is_rescaled = keys.get("path_loss_db") is not None or keys.get("snr_db") is not None
        is_removed = keys.get("path_loss_db") == math.inf
        if measurement.loss_db == math.inf and is_rescaled and not is_removed:
            raise FdlinkError(
                f"{keys['file']} holds only zeros, so it cannot be scaled to path_loss_db or snr_db."
            )
        if not is_rescaled and measurement.loss_db < 0:
            self.warnings.append(
                f"{table}.file has a mean gain of {-measurement.loss_db:.1f} dB, and is used at that scale. "
                "If its scale is arbitrary, write path_loss_db."
            )
        if not is_removed:
            self.warnings += [f"{table}.file: {warning}" for warning in warnings]
        return measurement


def _jakes(doppler_hz: float) -> TimeVariation:
    """Return Jakes fading with this maximum Doppler shift. A shift of 0 gives a constant channel."""
    return TimeVariation("jakes", COHERENCE_CYCLES / doppler_hz if doppler_hz else math.inf)
