"""Reading the measured channels that the user's settings name, each only once however often it is used.

A channel's section (table) of the scenario file, such as `[uplink]`, may name a `file` of measured gains. A
sweep over other settings (keys) builds that channel many times, so what was read is cached. `Reader` reads
the file, and a `Request` tells it which file, which shape and which part. A snapshot is the channel at one
instant, and a `Measurement` holds all snapshots as (time, frequency, rx, tx), for rx receive and tx transmit
antennas. `Waveform` holds the OFDM settings: the carrier, and the subcarriers' spacing and frequencies. A
file of propagation paths gives `MeasuredPaths`, from whose gains and delays the channel can be computed at
any frequency.
"""

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from fdlink.errors import FdlinkError
from fdlink.measured import Reader, Request
from fdlink.scenario.radios import MeasuredPaths, Measurement
from fdlink.scenario.schema.rules import Steps
from fdlink.scenario.schema.waveform import Waveform

# The channel keys that say how to read `file`.
FILE_KEYS = (
    "variable",  # the array's name, in a file that contains several
    "axes",  # the order of the array's axes
    "rx_ports",  # the matrix rows, or network analyser ports, that are receive antennas
    "tx_ports",  # the columns or ports that are transmit antennas
    "frequency_hz",  # the frequency to read, or the centre of the OFDM band
    "frequencies_hz",  # the frequencies along the array's frequency axis
    "reference_ohm",  # the impedance to which S-parameters are renormalised
)
# One measured channel may have this many complex gains on the subcarriers, which take 800 MB.
MAX_GAINS = 50_000_000


class ChannelQuery(NamedTuple):
    """A channel to read from a file: on the OFDM subcarriers of `band`, or at one frequency if it is None."""

    request: Request
    band: Waveform | None


class Reading(NamedTuple):
    """A channel that was read from a file, with the reader's warnings about it."""

    measurement: Measurement
    warnings: tuple[str, ...]


# A file that cannot be read gives the error message, as a string.
ReadingOrMistake = Reading | str


def file_request(keys: Mapping[str, Any], shape: tuple[int, int]) -> Request:
    """Return what a channel table's keys ask of its file. `shape` is (rx, tx)."""
    options = {key: keys[key] for key in FILE_KEYS if keys.get(key) is not None}
    if isinstance(options.get("frequencies_hz"), dict):
        # The user wrote a range, { from, to, step }, which `Steps.values` expands into its values.
        options["frequencies_hz"] = Steps.values(options["frequencies_hz"])
    return Request(keys["file"], shape, **options)


class ChannelFiles:
    """A cache of the measured channels of one scenario (settings file). It remembers failures too."""

    def __init__(self) -> None:
        self._reader = Reader()
        self._readings: dict[ChannelQuery, ReadingOrMistake] = {}

    def read(self, query: ChannelQuery) -> ReadingOrMistake:
        """Return the channel that the query asks for, or a message that says why it cannot be read."""
        if query not in self._readings:
            try:
                self._readings[query] = self._read_file(query.request, query.band)
            except FdlinkError as error:
                self._readings[query] = str(error)
        return self._readings[query]

    def _read_file(self, request: Request, band: Waveform | None) -> Reading:
        """Read a channel on the subcarriers of `band`, or at one frequency if `band` is None."""
        if paths := self._reader.paths(request):
            return Reading(MeasuredPaths(paths.snapshots), tuple(paths.warnings))
        if band is None:
            gains, warnings = self._reader.response(request)
            return Reading(Measurement(gains), warnings)

        centre_hz = band.carrier_hz if request.frequency_hz is None else request.frequency_hz
        # The waveform's frequencies are offsets from the carrier.
        subcarriers_hz = centre_hz + np.array(band.frequencies_hz)
        self._check_size(request, subcarriers_hz, centre_hz)
        gains, warnings = self._reader.response(request, subcarriers_hz, centre_hz)
        return Reading(Measurement(gains, band.spacing_hz), warnings)

    def _check_size(self, request: Request, subcarriers_hz: np.ndarray, centre_hz: float) -> None:
        """Refuse a channel that is too large, judging by the two edges of the band alone."""
        edges_hz = subcarriers_hz[[0, -1]]
        edge_gains = self._reader.response(request, edges_hz, centre_hz).gains  # (time, frequency, rx, tx)
        is_frequency_selective = edge_gains.shape[1] > 1
        one_subcarrier = edge_gains[:, 0]
        subcarriers = len(subcarriers_hz)
        if is_frequency_selective and one_subcarrier.size * subcarriers > MAX_GAINS:
            raise FdlinkError(
                f"the file's {len(edge_gains):,} snapshots on {subcarriers:,} subcarriers would take "
                f"{one_subcarrier.nbytes * subcarriers / 1e9:.1f} GB. "
                "Save fewer snapshots, or use fewer subcarriers."
            )
