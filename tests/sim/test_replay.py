"""A replay must leave what the clock leaves, to the byte."""

import math

import numpy as np
import pytest

import fdlink
from fdlink.sim import details, player, replay, timeline
from fdlink.sim.hooks import Hooks
from fdlink.sim.simulator import Simulator

QAM16 = {"downlink.modulation": "16qam", "uplink.modulation": "16qam"}
PERIODIC = {"reconfiguration.policy": "periodic"}
TRACKING = QAM16 | {"digital_canceller.mode": "tracking", "self_interference.doppler_hz": 10}
BLOCKS = {
    "the paper's": {"design.alpha": 2},
    "a search for alpha": {"node.power_dbm": 34.5, "canceller.taps": 12},
    "no room to null": {"design.alpha": 4, "canceller.taps": 16},
    "no taps": {"design.method": "softnull"},
    "listed taps": {"canceller.placement": [[1, 2], [3, 4], [2, 2]]},
    "not square": {
        "node.tx_antennas": 6,
        "node.rx_antennas": 3,
        "canceller.taps": 12,
        "downlink.antennas": 2,
    },
    "water-filling": {"design.precoding": "water_filling", "canceller.placement": "largest"},
    "matched taps": {
        "canceller.placement": "matched",
        "design.alpha": 2,
        "self_interference.coherence_s": 4e-3,
    },
    "auxiliary": {
        "canceller.architecture": "auxiliary_tx",
        "canceller.taps": 2,
        "design.hardware_aware": True,
    },
    "backing off": {"design.on_infeasible": "back_off", "node.power_dbm": 45, "canceller.error": "grid"},
    "two uplink streams": {"uplink.antennas": 2, "inter_node.path_loss_db": 115, "adc.bits": math.inf},
    "no downlink": {"downlink.path_loss_db": math.inf, "design.precoding": "water_filling"},
    "a clipping ADC": {"adc.full_scale_dbm": -8, "design.alpha": 2},
    "a static canceller": {"digital_canceller.mode": "static", "adc.bits": 8},
    "changes inside slots": {
        "self_interference.coherence_s": 7.3e-3,
        "downlink.coherence_s": 2.5e-3,
        "uplink.coherence_s": math.inf,
        "reconfiguration.retune_s": 1.2e-3,
        "reconfiguration.compute_s": 3e-4,
    },
    "never": {"reconfiguration.policy": "never", "downlink.coherence_s": 4e-4},
    "slow taps": PERIODIC | {"reconfiguration.period_s": 2e-3, "reconfiguration.taps_period_s": 5e-3},
    "no time for data": PERIODIC | {"reconfiguration.period_s": 1e-3, "reconfiguration.retune_s": 2e-3},
}
DRIFTING = {
    "a design in each slot": TRACKING | PERIODIC | {"reconfiguration.period_s": 1e-3, "design.alpha": 2},
    "designs that outlast parts": TRACKING | {"downlink.doppler_hz": 50, "uplink.coherence_s": math.inf},
    "long slots": TRACKING | {"run.slot_symbols": 4500, "node.power_dbm": 34.5, "canceller.taps": 12},
}


@pytest.fixture
def both_ways(monkeypatch):
    """Assert that a scenario gives the same replayed as on the clock. Returns the slots that were steady."""

    def compare(changes, source=None):
        scenario = fdlink.load(source or {}, {"run.trials": 4, "run.slots": 12} | changes)
        monkeypatch.setattr(details, "SAMPLED_SLOTS", 5)
        monkeypatch.setattr(timeline, "_MOST_ENTRIES", 600)
        clocked, steady, carry_series = fdlink.run(scenario), [], player.carry_series

        def counting(first, *arguments):
            result = carry_series(first, *arguments)
            steady.append(result[0] - first)
            return result

        monkeypatch.setattr(replay, "FEWEST_SLOTS", 0)
        monkeypatch.setattr(player, "carry_series", counting)
        assert Simulator(scenario.points[0], Hooks()).replay
        replayed = fdlink.run(scenario)
        assert replayed.summary.to_csv() == clocked.summary.to_csv()
        assert replayed.users.to_csv() == clocked.users.to_csv()
        return sum(steady)

    return compare


@pytest.mark.parametrize("mode", ["symbols", "analytic"])
@pytest.mark.parametrize("case", BLOCKS)
def test_block_fading(both_ways, case, mode):
    steady = both_ways(BLOCKS[case] | {"run.mode": mode})
    assert (steady == 0) == (case in ("no downlink", "no time for data"))


@pytest.mark.parametrize("case", DRIFTING)
def test_jakes_fading_with_tracking(both_ways, case):
    assert both_ways(DRIFTING[case]) > 0


def test_the_papers_case_never_leaves_compiled_code(both_ways):
    assert both_ways(BLOCKS["the paper's"]) == 4 * 12


def test_a_timeline_too_long_to_keep(both_ways, monkeypatch):
    monkeypatch.setattr(replay, "_MOST_KEPT", 20)
    assert both_ways(BLOCKS["changes inside slots"]) > 0


def test_measured_snapshots_and_dropped_users(both_ways, tmp_path):
    parts = np.random.default_rng(0).normal(size=(2, 30, 4, 4))
    np.save(tmp_path / "si.npy", 0.01 * (parts[0] + 1j * parts[1]))
    source = {
        "self_interference": {"file": str(tmp_path / "si.npy"), "axes": "time,rx,tx"},
        "propagation": {"shadowing_db": 6},
        "users": [{"name": link, "direction": link, "radius_m": 80} for link in ("uplink", "downlink")],
    }
    assert both_ways({}, source) > 0


def test_the_reports_samples_are_the_clocks(monkeypatch):
    def rows():
        found, simulator = [], Simulator(fdlink.load({}, {"run.slots": 130}).points[0], Hooks())
        for trial in range(3):
            simulator.run_trial(trial, lambda *row: found.append(repr(row)))
        return found

    replayed = rows()
    monkeypatch.setattr(replay, "FEWEST_SLOTS", math.inf)
    assert replayed == rows()
    assert sum(row.startswith("('samples'") for row in replayed) == details.SAMPLED_SLOTS


@pytest.mark.parametrize(
    "changes",
    [
        {"run.trials": 1},
        {"run.record": True},
        {"training.csi": "pilots"},
        {"transmitter.noise_db": -40},
        {"coding.scheme": "nr_ldpc"},
        {"digital_canceller.mode": "static", "digital_canceller.order": 3},
        {"reconfiguration.policy": "triggered"},
        {"design.on_infeasible": "half_duplex"},
        {"scheduler.duplex": "hybrid"},
        {"events": [{"at_s": 1e-3, "set": {"node.power_dbm": 20}}]},
        {"users": [{"name": "d", "direction": "downlink"}]},
        {
            "users": [
                {"name": link, "direction": link, "traffic": "poisson"} for link in ("downlink", "uplink")
            ]
        },
    ],
)
def test_other_points_stay_on_the_clock(changes):
    def replays(changes, hooks):
        lists = {key: value for key, value in changes.items() if "." not in key}
        keys = {key: value for key, value in changes.items() if "." in key}
        return Simulator(fdlink.load(lists, {"run.slots": 100} | keys).points[0], hooks).replay is not None

    assert replays({}, Hooks())
    assert not replays({}, Hooks(scheduler=print))
    assert not replays(changes, Hooks())
