"""The reference radio: realistic hardware and signal processing, which a scenario selects with one key.

A scenario is the user's settings file, and a key is one setting, such as `adc.bits`. The defaults of the keys
describe a nearly ideal radio. With `radio = "reference"`, the values in reference_radio.toml take the place
of those defaults. The keys that get their values this way are called supplied.

A document is a scenario as nested dicts, and a layer is a flat dict of dotted keys. A cell is a full-duplex
base station, and a TX chain is the transmitter of one of its antennas.
"""

from collections.abc import Iterator
from functools import cache
from pathlib import Path
from typing import Any

from fdlink.scenario.keys import Document, Layer, flatten
from fdlink.scenario.radios import Cell, User, chain_power_dbm
from fdlink.scenario.schema.settings import Settings
from fdlink.scenario.toml import read_toml

CQI_DELAY_KEY = "coding.cqi_delay_s"
SATURATION_KEY = "transmitter.saturation_dbm"


@cache
def _definition() -> Layer:
    """Return the entries of reference_radio.toml as dotted keys. The caller must not change them."""
    return flatten(read_toml(Path(__file__).with_suffix(".toml")))


def reference_keys(settings: Settings, cells: tuple[Cell, ...]) -> Layer:
    """Return the reference radio's keys for these settings, with its amplifier sized for these cells."""
    keys = dict(_definition())
    backoff_db = keys.pop("amplifier_backoff_db")
    if settings.amplifier.model == "rapp":
        # Rapp's model is an amplifier that saturates smoothly. All cells share one amplifier model, so it
        # must suit the strongest TX chain that sends.
        sending = [cell for cell in cells if cell.active or _is_switched_on_later(cell, settings)]
        keys[SATURATION_KEY] = max(map(chain_power_dbm, sending or cells)) + backoff_db
    if not settings.waveform.is_ofdm:
        del keys["oscillator.linewidth_hz"]
    return keys


def _is_switched_on_later(cell: Cell, settings: Settings) -> bool:
    """Return whether one of the scenario's events, which set keys at given times, switches a cell on."""
    return any(flatten(event.set).get(f"cells.{cell.name}.active") for event in settings.events)


def unwritten_value(key: str, radio: str) -> Any:
    """Return the value of a dotted key that a saved scenario leaves out, given its setting `radio`.

    A scenario that was saved with `radio = "reference"` leaves out the supplied keys. Return None for a key
    that reference_radio.toml does not list, such as the amplifier's saturation level.
    """
    if key not in _definition():
        return None
    if radio == "reference":
        return _definition()[key]
    table, name = key.split(".")
    return getattr(getattr(Settings(), table), name)


def unwritten_keys(keys: Layer, document: Document) -> Layer:
    """Return those of the dotted keys, each of the form TABLE.NAME, to which a document gives no value."""
    unwritten = {}
    for key, value in keys.items():
        table_name, name = key.split(".")
        table = document.get(table_name, {})
        # A table that is not a dict is a mistake, which validation reports.
        if isinstance(table, dict) and name not in table:
            unwritten[key] = value
    return unwritten


def amplifier_warnings(supplied: Layer, cells: tuple[Cell, ...]) -> Iterator[str]:
    """Warn of each cell whose power was raised in mid-simulation above what the supplied amplifier suits."""
    if SATURATION_KEY not in supplied:
        return
    for cell in cells:
        if (
            cell.active
            and chain_power_dbm(cell) + _definition()["amplifier_backoff_db"] > supplied[SATURATION_KEY]
        ):
            yield (
                f'The cell "{cell.name}" sends more power than the reference radio\'s amplifier was sized '
                f"for at the start, and so distorts more. Write {SATURATION_KEY} yourself."
            )


def reference_warnings(settings: Settings, supplied: Layer, users: tuple[User, ...]) -> Iterator[str]:
    """Warn if the reference radio cannot act, or does not suit the channels. It has supplied these keys."""
    if settings.radio != "reference":
        return
    if not supplied:
        yield (
            'radio = "reference" has no effect, because the scenario writes every key that it would set. '
            "A saved scenario.toml does so. Start from the original file, or remove those keys."
        )

    # Unless the mode is "symbols", which simulates the QAM symbols, results come from SINR formulas. An
    # uncoded link then carries the Shannon rate, and so needs no link adaptation.
    is_coded = settings.coding.scheme != "none"
    if CQI_DELAY_KEY not in supplied or not (is_coded or settings.run.mode == "symbols"):
        return
    delay_s = supplied[CQI_DELAY_KEY]
    channels = [user.channel for user in users if user.modulation == "adaptive"]
    if any(channel.changes and channel.coherence_s <= delay_s for channel in channels):
        yield (
            f"The reference radio's channel quality indicator (CQI) is {delay_s * 1e3:g} ms old, and a "
            "link's coherence time is no longer than that, so link adaptation cannot follow the fading. "
            f"Give the links a longer coherence_s, or write {CQI_DELAY_KEY} yourself."
        )
