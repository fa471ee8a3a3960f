"""Link adaptation in a run, against fixed choices, while the settings age."""

import math

import numpy as np
import pytest

import fdlink
from fdlink.coding.information import bit_information
from fdlink.coding.mcs import mcs_table
from fdlink.link.slots import PARTS
from fdlink.mac.outlook import Outlook, Succession
from tests.sim.scenarios import CHANNELS, timing

LINKS = ("downlink", "uplink")
DRIFT = {
    "design.alpha": 2,
    "training": {"csi": "pilots", "si_pilots": 8, "link_pilots": 8},
    "reconfiguration": {"policy": "periodic", "retune_s": 20e-6, "period_s": 0.002},
    **timing("variation", "jakes", CHANNELS[:3]),
    **timing("coherence_s", 0.2, CHANNELS[:3]),
}
every_slot_length = pytest.mark.parametrize("symbols", [500, 1000, 2000])


def summary(keys, cases, symbols, trials):
    run = {"trials": trials, "slot_symbols": symbols, "slots": 8000 // symbols, "warmup_slots": 4}
    return fdlink.run(DRIFT | {"run": run, "cases": cases} | keys).summary.set_index("case")


@every_slot_length
def test_uncoded_adaptation_carries_most_of_what_the_best_order_does(symbols):
    cases = {name: timing("modulation", name, LINKS) for name in ("adaptive", "qpsk", "16qam", "64qam")}
    found = summary({}, cases, symbols, trials=8)[["dl_throughput_bps_hz", "ul_throughput_bps_hz"]]
    assert (found.loc["adaptive"] >= 0.85 * found.drop("adaptive").max()).all()


@every_slot_length
def test_coded_adaptation_carries_most_of_what_the_best_mcs_within_its_target_does(symbols):
    """The fixed ones are those around each link's best, for either target."""
    cases = {f"{target}": {"coding.target_bler": target, "run.warmup_slots": 10} for target in (0.1, 0.4)}
    for down, up, rate in [("64qam", "16qam", rate) for rate in (0.33, 0.43, 0.5)] + [("16qam", "qpsk", 0.5)]:
        cases[f"{up}_{rate}"] = {"downlink.modulation": down, "uplink.modulation": up, "coding.rate": rate}
    found = summary({"coding.scheme": "nr_ldpc", "run.mode": "analytic"}, cases, symbols, trials=24)
    for target in (0.1, 0.4):
        for link in ("dl", "ul"):
            carried, bler = found[f"{link}_throughput_bps_hz"], found[f"{link}_bler"]
            assert 0.5 * target < bler[f"{target}"] < target + 0.1
            assert carried[f"{target}"] >= 0.85 * carried[2:][bler[2:] <= target].max()


@pytest.mark.parametrize(("snr_db", "carried"), [(10, 2.49), (20, 5.15)])
def test_on_a_still_channel_adaptation_carries_what_release_0_2_did(snr_db, carried):
    keys = {
        "run": {"trials": 4, "slots": 200, "mode": "analytic"},
        "node": {"tx_antennas": 1, "rx_antennas": 1, "power_dbm": snr_db},
        "downlink": {"antennas": 1, "fading": "none", "path_loss_db": 90},
        "users": [{}],
        "coding.scheme": "nr_ldpc",
    }
    assert fdlink.run(keys).summary.dl_throughput_bps_hz[0] > 0.98 * carried


def slot(*levels_db):
    """One stream, whose SINR runs evenly between two levels."""
    return np.tile(np.linspace(*levels_db, PARTS), (1, 5, 1))


def test_a_sender_expects_what_followed_settings_of_this_age_before():
    succession, fresh, old = Succession(), slot(20, 10), slot(9, 4)
    assert succession.extend(fresh, 0, 2).shape[-1] == PARTS
    succession.extend(old, PARTS, 2)
    expected = np.concatenate([fresh, old, fresh], axis=-1)
    assert succession.extend(fresh, 0, 2) == pytest.approx(expected)


@pytest.mark.parametrize("place", [0, 450, 990])
def test_a_block_gets_the_fastest_mcs_that_its_own_symbols_support(place):
    table, levels_db = mcs_table(1000, "adaptive", "adaptive", 20, 0.1), [18, 9, 5, 2, 18, 9, 5, 2]

    def is_supported(mcs, needed_db):
        met_db = [levels_db[min(symbol // 250, 7)] - 1 for symbol in range(place, place + mcs.symbols)]
        each = {level: bit_information(mcs.bits, level) for level in set(met_db)}
        return math.fsum(map(each.get, met_db)) / mcs.symbols >= bit_information(mcs.bits, needed_db)

    supported = [
        mcs
        for mcs, needed_db in zip(table.entries, table.needed_db, strict=True)
        if is_supported(mcs, needed_db)
    ]
    assert Outlook([levels_db] * 5, 250, 1).choose(table, place).mcs is supported[-1]
