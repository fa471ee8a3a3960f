"""Scripts that read a cell's state and reconfigure it, against the built-in policies and closed forms."""

import math

import numpy as np
import pandas as pd
import pytest

import fdlink
from tests.sim.scenarios import timing

LINKS = ("self_interference", "downlink", "uplink")
DRIFT = {"design.alpha": 2, "run.trials": 2, "run.slots": 12} | timing("doppler_hz", 0.5, LINKS)
PILOTS = {"training.csi": "pilots", "reconfiguration.retune_s": 20e-6}
NEVER = {"reconfiguration.policy": "never"}
OFDM = {"waveform.kind": "ofdm", "waveform.subcarriers": 24, "run.mode": "analytic"}
TWO_CELLS = {
    "cells": [{"name": "west", "position_m": [0, 0]}, {"name": "east", "position_m": [200, 0]}],
    "users": [
        {"name": f"{cell}_{direction}", "cell": cell, "direction": direction, "position_m": [x_m, y_m]}
        for cell, x_m in (("west", 30), ("east", 170))
        for direction, y_m in (("downlink", 20), ("uplink", -20))
    ],
}
# The east cell has no uplink to train, so its data begins while the west cell is still sending pilots.
OUT_OF_STEP = TWO_CELLS | {"users": TWO_CELLS["users"][:3]}


def every(period_s, cells=(None,), taps=True):
    def script(network):
        while True:
            yield network.wait(period_s)
            for cell in cells:
                network.reconfigure(taps, cell=cell)

    return script


def numbers(results):
    return results.summary.drop(columns="notes")


@pytest.mark.parametrize(
    ("keys", "period_s"),
    [
        ({}, 3e-3),
        (PILOTS, 3e-3),
        (PILOTS | {"coding.scheme": "nr_ldpc"}, 3e-3),
        (PILOTS, 2.5e-3),  # in the middle of a slot
        (PILOTS, 1.0105e-3),  # between two symbols, and once within the demodulation pilots
        (PILOTS, 1e-4),  # during the reconfiguration before
        (PILOTS | {"reconfiguration.compute_s": 7e-4, "reconfiguration.taps_period_s": 5e-3}, 1.25e-3),
        (PILOTS | {"scheduler.pattern": "DFU"}, 2.5e-3),
        (PILOTS | OFDM, 3e-3),
        (PILOTS | TWO_CELLS, 2.5e-3),
        (PILOTS | OFDM | TWO_CELLS | {"scheduler.pattern": "FSU"}, 0.7e-3),
        (PILOTS | OFDM | OUT_OF_STEP, 0.7e-3),
        (PILOTS | OFDM | OUT_OF_STEP | {"reconfiguration.compute_s": 1e-4}, 0.7e-3),
    ],
)
def test_a_script_with_a_period_gives_the_numbers_of_the_periodic_policy(keys, period_s):
    periodic = {"reconfiguration.policy": "periodic", "reconfiguration.period_s": period_s}
    cells = [cell["name"] for cell in keys.get("cells", [{"name": None}])]
    expected = fdlink.run(DRIFT | keys | periodic)
    scripted = fdlink.run(DRIFT | keys | NEVER, script=every(period_s, cells))
    pd.testing.assert_frame_equal(numbers(scripted), numbers(expected), rtol=1e-9)


def test_demodulation_pilots_hear_a_neighbour_only_while_it_sends():
    pilots = 64
    slots = 400

    def downlink_sinr_db(symbols_hit):
        """Return the west user's SINR if the east node sends in only the first symbols of each slot."""
        west, east = TWO_CELLS["cells"]
        scenario = NEVER | timing("coherence_s", math.inf, (*LINKS, "inter_node"))
        scenario |= {
            "run": {"trials": 1, "slots": slots, "warmup_slots": 2, "slot_symbols": 200, "mode": "analytic"},
            "node": {"tx_antennas": 1, "rx_antennas": 1},
            "canceller.taps": 0,
            "downlink.antennas": 1,
            "downlink.noise_dbm": -150,
            "training": {"csi": "pilots", "slot_pilots": pilots},
            "scheduler.guard_symbols": 200 - symbols_hit,
            "cells": [west | {"pattern": "D"}, east | {"pattern": "S"}],
            "users": [user for user in TWO_CELLS["users"] if user["direction"] == "downlink"],
        }
        records = fdlink.run(scenario | {"run.record": True}).slots
        return records[records.cell == "west"].dl_sinr_hardware_db.mean()

    # The data follows the pilots and is free of interference, so only the error in the estimated gain limits
    # its SINR. The variance of a least-squares estimate is proportional to the number of pilots that are hit.
    gain_db = downlink_sinr_db(pilots // 4) - downlink_sinr_db(pilots)
    # The error's power is exponential in each slot, with a standard deviation of 5.6 dB.
    standard_error_db = 5.6 * math.sqrt(2 / slots)
    assert gain_db == pytest.approx(10 * math.log10(4), abs=3 * standard_error_db)


def test_a_script_with_the_triggers_rule_gives_the_numbers_of_the_trigger():
    keys = DRIFT | PILOTS | timing("doppler_hz", 0.05, LINKS) | {"run.slots": 40, "training.slot_pilots": 8}
    pilots_s = 3 * 8e-6  # The three streams' pilots begin each slot.

    def script(network):
        yield network.wait(0.5e-3)
        state = network.cell()
        first = np.array([state.dl_sinr_db, state.ul_sinr_db])
        yield network.wait(0.5e-3 + pilots_s)
        while True:
            state = network.cell()
            has_faded = (np.array([state.dl_sinr_db, state.ul_sinr_db]) < first - 3).any()
            if has_faded:
                network.reconfigure()
            yield network.wait(0.5e-3)  # By then a new design has had its first pilots.
            if has_faded:
                state = network.cell()
                first = np.array([state.dl_sinr_db, state.ul_sinr_db])
            yield network.wait(0.5e-3)

    expected = fdlink.run(
        keys | {"reconfiguration.policy": "triggered", "reconfiguration.trigger_loss_db": 3}
    )
    scripted = fdlink.run(keys | NEVER, script=script)
    assert 50 < expected.summary.reconfigurations_per_s[0] < 500
    pd.testing.assert_frame_equal(numbers(scripted), numbers(expected), rtol=1e-9)


def test_without_taps_a_reconfiguration_skips_the_retune_and_its_pilots():
    pilots = {"training.link_pilots": 8, "training.si_pilots": 8, "training.slot_pilots": 8}
    row = fdlink.run(DRIFT | PILOTS | NEVER | pilots, script=every(3e-3, taps=False)).summary.iloc[0]
    # The arithmetic of docs/timing.md, in symbols.
    retuning = 4 * 8 + 20
    designing = (4 + 1) * 8 + 4 * 8 + 2 * 8
    demodulating = (2 + 1) * 8
    assert row.overhead_fraction == pytest.approx((retuning + 4 * designing + 12 * demodulating) / 12_000)


def test_only_the_named_cell_reconfigures():
    simulation = fdlink.start(DRIFT | NEVER | TWO_CELLS)
    simulation.advance(2e-3)
    simulation.reconfigure(cell="east")
    simulation.advance(1e-3)
    west, east = simulation.cell("west"), simulation.cell("east")
    assert (west.reconfigurations, east.reconfigurations) == (1, 2)
    assert (west.age_s, east.age_s) == pytest.approx((3e-3, 1e-3))


@pytest.mark.parametrize(
    "keys",
    [
        PILOTS | {"design.alpha": "search"},  # which looks ahead
        PILOTS | {"digital_canceller.mode": "nlms"},
        PILOTS | {"training.slot_pilots": 1},
        PILOTS | OFDM | {"digital_canceller.mode": "static"},
        PILOTS | TWO_CELLS,
        {"scheduler.duplex": "half"},
    ],
)
def test_reading_the_state_changes_no_result(keys):
    def reader(network):
        while True:
            yield network.wait(0.137e-3)
            for cell in keys.get("cells", [{"name": None}]):
                network.cell(cell["name"])

    scenario = DRIFT | keys | {"reconfiguration.policy": "periodic", "reconfiguration.period_s": 1.5e-3}
    read = fdlink.run(scenario, script=reader)
    pd.testing.assert_frame_equal(read.summary, fdlink.run(scenario).summary, check_exact=True)


def test_a_value_appears_only_when_its_last_pilot_has_arrived():
    pilots = {"training.link_pilots": 8, "training.si_pilots": 8, "training.slot_pilots": 8}
    simulation = fdlink.start(DRIFT | PILOTS | NEVER | pilots)
    assert np.isnan(simulation.cell()[1:5]).all()
    simulation.advance((140 + 24 - 1) * 1e-6)  # Reconfiguring takes 140 symbols, and the slot's pilots 24.
    assert np.isnan(simulation.cell()[2:5]).all()
    simulation.advance(1e-6)
    first = simulation.cell()
    assert np.isfinite(first[1:5]).all()

    # The channels drift all the while, but nothing is measured until the next slot's pilots have ended.
    simulation.advance((1023 - 164) * 1e-6)
    assert simulation.cell()[2:] == first[2:]
    simulation.advance(1e-6)
    assert simulation.cell().ul_sinr_db != first.ul_sinr_db

    simulation.reconfigure()
    simulation.advance(50e-6)
    assert np.isnan(simulation.cell()[2:5]).all()
    assert simulation.cell().reconfigurations == 1


def test_the_state_does_not_depend_on_the_future():
    def states(events):
        simulation = fdlink.start(DRIFT | PILOTS | {"design.alpha": "search", "events": events})
        seen = []
        for _ in range(12):
            simulation.advance(0.5e-3)
            seen.append(simulation.cell())
        return seen

    plain = states([])
    changed = states([{"at_s": 5e-3, "set": {"uplink.path_loss_db": 130}}])
    assert changed[:10] == plain[:10]
    assert changed[10].ul_sinr_db != plain[10].ul_sinr_db


@pytest.mark.parametrize(
    ("csi", "digital"),
    [("perfect", "off"), ("perfect", "static"), ("pilots", "off"), ("pilots", "static"), ("pilots", "nlms")],
)
def test_the_readings_match_a_link_budget(csi, digital):
    scenario = {
        "node": {"tx_antennas": 1, "rx_antennas": 1, "power_dbm": 30},
        "canceller.taps": 0,
        "digital_canceller.mode": digital,
        "self_interference": {"path_loss_db": 110, "fading": "none"},
        "downlink": {"antennas": 1, "snr_db": 20, "fading": "none"},
        "uplink": {"snr_db": 20, "fading": "none"},
        "training.csi": csi,
    }
    if csi == "pilots":
        scenario["training.slot_pilots"] = 200
    simulation = fdlink.start(scenario)
    simulation.advance()
    state = simulation.cell()
    # The noise is −110 dBm. A variance from 400 pilots is good to 0.2 dB, and 0.8 dB is four times that.
    tolerance_db = 0.8 if csi == "pilots" else 0.05
    assert state.si_dbm == pytest.approx(30 - 110, abs=tolerance_db)
    assert state.dl_sinr_db == pytest.approx(20, abs=tolerance_db)
    if digital == "off":
        assert state.ul_sinr_db == pytest.approx(20 - 10 * math.log10(1 + 1000), abs=tolerance_db)


def test_in_half_duplex_each_direction_keeps_its_last_reading_and_there_is_no_self_interference():
    simulation = fdlink.start(DRIFT | NEVER | {"scheduler.pattern": "DU"})
    simulation.advance()
    first = simulation.cell()
    simulation.advance()
    second = simulation.cell()
    assert math.isnan(first.ul_sinr_db) and math.isfinite(second.ul_sinr_db)
    assert second.dl_sinr_db == first.dl_sinr_db
    assert math.isnan(second.si_dbm)


def test_a_request_discards_the_readings_of_a_direction_that_is_not_served_yet():
    simulation = fdlink.start(DRIFT | PILOTS | NEVER | {"scheduler.pattern": "DDDSU"})
    simulation.advance(5e-3)
    assert np.isfinite(simulation.cell().ul_sinr_db)
    simulation.reconfigure()
    assert np.isnan(simulation.cell()[2:5]).all()
    simulation.advance(4e-3)
    assert np.isfinite(simulation.cell().dl_sinr_db)
    assert np.isnan(simulation.cell().ul_sinr_db)
    simulation.advance(1e-3)
    assert np.isfinite(simulation.cell().ul_sinr_db)


def test_nothing_is_read_under_the_old_design_while_a_requested_one_is_computed():
    simulation = fdlink.start(DRIFT | PILOTS | NEVER | {"reconfiguration.compute_s": 2e-3})
    simulation.advance(5e-3)
    simulation.reconfigure(taps=False)
    for _ in range(2):
        simulation.advance()
        assert np.isnan(simulation.cell()[2:5]).all()
    simulation.advance()
    assert np.isfinite(simulation.cell()[2:5]).all()


def test_with_noisy_csi_the_readings_have_its_errors():
    """An error of variance σ² moves a unit gain by 10 / ln 10 · √(2σ²) dB rms, which is 0.61 dB at −20 dB."""
    scenario = {
        "run": {"mode": "analytic", "slots": 100},
        "node": {"tx_antennas": 1, "rx_antennas": 1, "power_dbm": 30},
        "canceller.taps": 0,
        "self_interference": {"path_loss_db": 110, "fading": "none"},
        "downlink": {"antennas": 1, "snr_db": 20, "fading": "none"},
        "uplink": {"snr_db": 20, "fading": "none"},
        "training": {"csi": "noisy", "error_db": -20, "si_error_db": -20},
    }
    simulation = fdlink.start(scenario)
    errors_db = []
    while not simulation.done:
        simulation.advance()
        state = simulation.cell()
        errors_db.append((state.dl_sinr_db - 20, state.si_dbm - (30 - 110)))
    # The rms of 100 values is good to 7%, and their mean to 0.06 dB.
    assert np.std(errors_db, axis=0) == pytest.approx([0.61, 0.61], rel=0.25)
    assert np.mean(errors_db, axis=0) == pytest.approx([0, 0], abs=0.25)


@pytest.mark.parametrize(
    "keys",
    [
        {"digital_canceller.mode": "static"},
        {"scheduler.pattern": "DU"},
        TWO_CELLS,
        OFDM | {"scheduler.pattern": "X", "waveform.uplink_subcarriers": 8, "waveform.guard_subcarriers": 1},
    ],
)
def test_noisy_csi_with_a_negligible_error_reads_as_perfect_csi(keys):
    def state(training):
        simulation = fdlink.start(DRIFT | keys | {"training": training})
        simulation.advance(2e-3)
        return simulation.cell("west" if "cells" in keys else None)[2:5]

    noisy = state({"csi": "noisy", "error_db": -200, "si_error_db": -200})
    assert noisy == pytest.approx(state({"csi": "perfect"}), abs=1e-3, nan_ok=True)


@pytest.mark.parametrize("by", ["event", "script"])
def test_fairness_leaves_out_a_cell_that_is_switched_off_at_time_0(by):
    off = {"cells.east.active": False}

    def script(network):
        network.set(off)
        yield network.wait(1)

    scenario = TWO_CELLS | {"run": {"mode": "analytic", "trials": 1, "slots": 2}}
    if by == "event":
        results = fdlink.run(scenario | {"events": [{"at_s": 0, "set": off}]})
    else:
        results = fdlink.run(scenario, script=script)
    down, up = results.users.query("cell == 'west'")["delivered_bits"]
    assert results.summary["fairness"][0] == pytest.approx((down + up) ** 2 / (2 * (down**2 + up**2)))
