"""`radio = "reference"` supplies the keys that a scenario leaves out, and its values meet their reasons."""

import math
import re
from pathlib import Path

import pytest

import fdlink

REFERENCE = {"radio": "reference", "run.mode": "analytic"}
OFDM = {"waveform": {"kind": "ofdm", "subcarriers": 120, "oversampling": 4}}


def only_point(keys):
    (point,) = fdlink.load({**REFERENCE, **keys}).points
    return point


def test_a_written_key_outranks_the_radio_even_at_its_default():
    settings = only_point({"transmitter.noise_db": -math.inf}).settings
    assert (settings.transmitter.noise_db, settings.adc.bits) == (-math.inf, 12)


def test_the_radio_is_the_same_as_its_keys_written_out():
    point = only_point(OFDM)
    assert only_point({**OFDM, **point.radio_keys, "radio": "ideal"}).digest() == point.digest()


def test_a_saved_scenario_keeps_both_radios(tmp_path):
    scenario = fdlink.load({"run.mode": "analytic", "adc.bits": 10, "sweep.radio": ["reference", "ideal"]})
    (tmp_path / "saved.toml").write_text(scenario.to_toml(), "utf-8")
    points = fdlink.load(tmp_path / "saved.toml").points
    assert [point.digest() for point in points] == [point.digest() for point in scenario.points]
    assert [point.settings.transmitter.noise_db for point in points] == [-50, -math.inf]


def test_the_amplifier_follows_the_power_of_a_point_but_not_of_an_event():
    point = only_point({"node.power_dbm": 40, "node.tx_antennas": 10})
    assert point.settings.transmitter.saturation_dbm == pytest.approx(40 - 10 + 12)
    assert point.changed({"node.power_dbm": 20}).settings.transmitter == point.settings.transmitter


def test_unused_keys_of_the_radio_cause_no_warning():
    unused = {"digital_canceller.mode": "off", "design.method": "optimal", "amplifier.model": "gan_doherty"}
    assert fdlink.load({**REFERENCE, **unused}).warnings == ()


def test_a_radio_that_cannot_act_causes_a_warning():
    (warning,) = fdlink.load(fdlink.load({}).document, {"radio": "reference"}).warnings
    assert "has no effect" in warning


@pytest.mark.parametrize(("coherence_s", "warnings"), [(1e-3, 1), (0.1, 0)])
def test_a_cqi_older_than_the_coherence_time_causes_a_warning(coherence_s, warnings):
    scenario = fdlink.load(
        {"radio": "reference", "downlink.coherence_s": 1, "uplink.coherence_s": coherence_s}
    )
    assert sum("cannot follow the fading" in warning for warning in scenario.warnings) == warnings


def test_the_back_off_is_the_least_that_meets_3gpps_leakage_ratio():
    """TS 38.104 requires an adjacent-channel leakage ratio of 45 dB."""
    keys = {
        **REFERENCE,
        **OFDM,
        "run.trials": 4,
        "run.slots": 1,
        "training.csi": "perfect",
        "canceller.taps": 16,
    }
    saturation_dbm = only_point(keys).settings.transmitter.saturation_dbm
    keys["sweep.transmitter.saturation_dbm"] = [saturation_dbm - 1, saturation_dbm]
    lower, chosen = fdlink.run(keys).summary["aclr_db"]
    assert lower < 45 < chosen


def test_the_manual_explains_every_key_of_the_radio():
    page = (Path(__file__).parents[2] / "docs" / "radio.md").read_text("utf-8")
    first_cells = "".join(re.findall(r"^\| `[^|]*", page, re.M))
    assert set(re.findall(r"`([\w.]+)`", first_cells)) == set(only_point(OFDM).radio_keys)


def test_an_inactive_cell_sizes_the_amplifier_only_if_an_event_switches_it_on():
    scenario = {
        "radio": "reference",
        "node": {"tx_antennas": 1, "power_dbm": 30},
        "cells": [
            {"name": "a", "position_m": [0, 0]},
            {"name": "b", "position_m": [200, 0], "active": False, "power_dbm": 46},
        ],
        "users": [
            {"name": f"in_{cell}", "cell": cell, "position_m": [x_m, 0]}
            for cell, x_m in (("a", 50), ("b", 150))
        ],
    }
    switch_on = {"cells.b.active": True}
    (alone,) = fdlink.load(scenario).points
    (joined,) = fdlink.load(scenario | {"events": [{"at_s": 1e-3, "set": switch_on}]}).points
    assert alone.settings.transmitter.saturation_dbm == 30 + 12
    assert joined.settings.transmitter.saturation_dbm == 46 + 12

    # A script's changes are not known in advance, so they get a warning.
    assert any("was sized for" in warning for warning in alone.changed(switch_on).warnings)
    assert not any("was sized for" in warning for warning in joined.changed(switch_on).warnings)


def test_only_a_cell_that_sends_is_said_to_overdrive_the_amplifier():
    def point(strong_is_active, **keys):
        cells = [
            {"name": "weak", "position_m": [0, 0], "power_dbm": 20},
            {"name": "strong", "position_m": [200, 0], "power_dbm": 46, "active": strong_is_active},
        ]
        users = [
            {"name": f"in_{cell}", "cell": cell, "position_m": [x_m, 0]}
            for cell, x_m in (("weak", 50), ("strong", 150))
        ]
        return only_point(
            {"radio": "reference", "node.tx_antennas": 1, "cells": cells, "users": users} | keys
        )

    def on_saturation(state):
        return " ".join(warning for warning in state.warnings if "saturation_dbm" in warning)

    switch_on = {"cells.strong.active": True}
    assert not on_saturation(point(False))
    assert "was sized for" in on_saturation(point(False).changed(switch_on))
    assert "not a back-off" not in on_saturation(point(False).changed(switch_on))

    written = point(False, transmitter={"saturation_dbm": 32})
    assert not on_saturation(written)
    assert "not a back-off" in on_saturation(written.changed(switch_on))

    # An event does not resize the hardware, even at time 0.
    switched_off = point(True, events=[{"at_s": 0, "set": {"cells.strong.active": False}}])
    assert switched_off.settings.transmitter.saturation_dbm == 46 + 12
