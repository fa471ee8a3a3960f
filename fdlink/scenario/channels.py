"""From a table's channel keys to a Channel."""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Any, NamedTuple

from fdlink.errors import FdlinkError
from fdlink.measured import Reader, Request
from fdlink.scenario.mistakes import noting
from fdlink.scenario.radios import Channel, Measurement
from fdlink.scenario.schema.rules import Steps
from fdlink.scenario.schema.settings import Run

# Jakes fading's autocorrelation falls to about a half in this many Doppler cycles.
COHERENCE_CYCLES = 0.423
FILE_KEYS = ("variable", "axes", "rx_ports", "tx_ports", "frequency_hz", "frequencies_hz", "reference_ohm")


class Reading(NamedTuple):
    measurement: Measurement
    warnings: tuple[str, ...]


# A file's channel, or why it cannot be read.
Outcome = Reading | str


def file_request(keys: Mapping[str, Any], shape: tuple[int, int]) -> Request:
    """What a table's keys ask of its file. `shape` is (rx, tx)."""
    written = {key: keys[key] for key in FILE_KEYS if keys.get(key) is not None}
    if isinstance(written.get("frequencies_hz"), dict):
        written["frequencies_hz"] = Steps.values(written["frequencies_hz"])
    return Request(keys["file"], shape, **written)


class Files:
    """Reads each measured channel once for a whole scenario, even one that it cannot read."""

    def __init__(self) -> None:
        self._reader = Reader()
        self._outcomes: dict[Request, Outcome] = {}

    def read(self, request: Request) -> Outcome:
        if request not in self._outcomes:
            try:
                gains, warnings = self._reader.response(request)
                self._outcomes[request] = Reading(Measurement(gains[:, 0]), warnings)
            except FdlinkError as error:
                self._outcomes[request] = str(error)
        return self._outcomes[request]


@dataclass
class Channels:
    """Makes the channels of one point, and notes what is wrong with them."""

    run: Run
    read: Callable[[Request], Outcome]
    mistakes: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)
    outcomes: dict[Request, Outcome] = field(default_factory=dict)

    def make(
        self, table: str, keys: Mapping[str, Any], shape: tuple[int, int], loss_db: float | None
    ) -> Channel:
        """`shape` is (rx, tx). `loss_db` applies if the keys have neither a loss nor a file."""
        variation, coherence_s = self._timing(table, keys)
        measurement = None
        if keys.get("file") is not None:
            with noting(self.mistakes, f"{table}.file: "):
                measurement = self._measurement(table, keys, shape, variation)
                loss_db = measurement.loss_db
        if keys.get("path_loss_db") is not None:
            loss_db = keys["path_loss_db"]
            if keys["path_loss_db"] < 0:
                self.warnings.append(
                    f"{table}.path_loss_db is {loss_db:g}, which is a gain. A loss is positive."
                )
        if variation == "jakes" and keys["fading"] == "none" and coherence_s < math.inf:
            self.warnings.append(f'{table} has fading = "none", so it does not move, whatever its Doppler.')
        return Channel(
            loss_db, keys["fading"], keys["k_factor_db"], keys["los"], variation, coherence_s, measurement
        )

    def _timing(self, table: str, keys: Mapping[str, Any]) -> tuple[str, float]:
        doppler_hz, symbol_s = keys.get("doppler_hz"), 1 / self.run.symbol_rate_hz
        if doppler_hz is None:
            variation = keys.get("variation") or "block"
            coherence_s = keys.get("coherence_s") or self.run.slot_s
        else:
            variation, coherence_s = "jakes", COHERENCE_CYCLES / doppler_hz if doppler_hz else math.inf
            if keys.get("variation") == "block":
                self.mistakes.append(f'{table}.doppler_hz implies Jakes, but variation is "block". Keep one.')
        if coherence_s < symbol_s * (1 - 1e-9):
            self.mistakes.append(
                f"{table}.{'coherence_s' if doppler_hz is None else 'doppler_hz'} gives a coherence time of "
                f"{coherence_s:g} s. It must be at least one symbol, "
                f"{symbol_s:g} s at this run.symbol_rate_hz."
            )
        return variation, coherence_s

    def _measurement(
        self, table: str, keys: Mapping[str, Any], shape: tuple[int, int], variation: str
    ) -> Measurement:
        request = file_request(keys, shape)
        outcome = self.outcomes[request] = self.read(request)
        if variation == "jakes":
            raise FdlinkError(
                "snapshots play one for each coherence_s, "
                "so a file takes neither doppler_hz nor Jakes variation."
            )
        if isinstance(outcome, str):
            raise FdlinkError(outcome)
        measurement, loss_db = outcome.measurement, keys.get("path_loss_db")
        if measurement.loss_db == math.inf and loss_db not in (None, math.inf):
            raise FdlinkError(f"{request.file} holds only zeros, which no scaling brings to path_loss_db.")
        if loss_db is None and measurement.loss_db < 0:
            self.warnings.append(
                f"{table}.file has a mean gain of {-measurement.loss_db:.1f} dB, and is used at that scale. "
                "If its scale is arbitrary, write path_loss_db."
            )
        if loss_db != math.inf:
            self.warnings += [f"{table}.file: {warning}" for warning in outcome.warnings]
        return measurement
