"""The `macro` study's findings, on made-up results whose right answers are worked out by hand."""

import math

import pytest

import fdlink
from fdlink.report.sections.noise_rise import noise_rise
from fdlink.report.studies.macro import macro
from fdlink.scenario import parse_override

LOAD = "users.down.packets_per_s"
LOADS = "sweep.users.down.packets_per_s, users.up.packets_per_s"


def figures(point, half_width_mbps=1.0):
    """The uplink's UPT is 50 Mbit/s in DDDSU and 60 in DDSUU, and in XXXXU 1 for each dB over 30 dB."""
    pattern = point.settings.scheduler.pattern
    isolation_db = point.settings.self_interference.path_loss_db
    uplink_mbps = {"DDDSU": 50, "DDSUU": 60}.get(pattern) or isolation_db - 30
    downlink_mbps = {"DDDSU": 500, "DDSUU": 400, "XXXXU": 350}[pattern]
    row = {"dl_utilisation": 0.25, "ul_utilisation": 0.1}
    row |= {"dl_utilisation_ci95": 0.02, "ul_utilisation_ci95": 0.01}
    for link, mbps in (("ul", uplink_mbps), ("dl", downlink_mbps)):
        for statistic, share in (("upt", 1), ("upt_p50", 0.5), ("upt_p5", 0.1)):
            row[f"{link}_{statistic}_bps"] = 1e6 * share * mbps
            row[f"{link}_{statistic}_bps_ci95"] = 1e6 * half_width_mbps if pattern == "XXXXU" else 0
    return row


def tables(section):
    return {table.name: table.rows for table in section.tables}


def test_gains_and_break_even_points_match_a_hand_calculation(made_up):
    section = macro(made_up("macro", figures))
    gains = tables(section)["macro_gains"].set_index([LOAD, "baseline", "isolation_db"]).sort_index()
    best = gains.loc[0.6, "DDDSU", 105]
    assert best["ul_upt_gain_percent"] == pytest.approx(100 * (75 / 50 - 1))
    assert best["ul_upt_gain_percent_ci95"] == pytest.approx(100 / 50)
    assert best["dl_upt_p5_gain_percent"] == pytest.approx(-30)
    assert "+50.0 ± 2.0% in the uplink and −30.00 ± 0.20% in the downlink" in section.findings[0]

    crossings = tables(section)["break_even"].set_index([LOAD, "baseline"])
    columns = ["low_db", "break_even_db", "high_db"]
    assert list(crossings.loc[(1.8, "DDDSU"), columns]) == pytest.approx([79, 80, 81])
    assert list(crossings.loc[(1.8, "DDSUU"), columns]) == pytest.approx([89, 90, 91])
    assert [len(chart.draw().axes) for chart in section.charts] == [2, 4]


@pytest.mark.parametrize(
    ("isolations_db", "half_width_mbps", "ending"),
    [
        ([60, 105], 20, "above 90 dB of isolation (95% interval: 70 to over 105 dB)."),
        ([60, 105], math.nan, "above 90 dB of isolation."),
        ([95, 105], 1, "beats DDSUU at every isolation from 95 dB."),
        ([95, 105], 6, "at 95 dB of isolation, where it gains 8 ± 10%, and beats it from 105 dB."),
        ([95, 105], 18, "cannot be told from DDSUU at 105 dB of isolation, where it gains 25 ± 30%."),
        ([60, 85], 1, "does not beat DDSUU even with 85 dB of isolation."),
        ([60, 85], 6, "with 85 dB of isolation, though the 95% intervals allow a tie from 84 dB."),
    ],
)
def test_a_swept_isolation_gets_the_verdict_that_its_intervals_allow(
    made_up, isolations_db, half_width_mbps, ending
):
    overrides = {
        "report.labels": None,
        "cases": None,
        "sweep.scheduler.pattern": ["DDSUU", "XXXXU"],
        "sweep.self_interference.path_loss_db": isolations_db,
        LOADS: [1],
    }
    findings = macro(made_up("macro", lambda point: figures(point, half_width_mbps), overrides)).findings
    assert len(findings) == 2
    assert findings[1].endswith(ending)


def test_the_noise_rise_chart_puts_each_source_at_its_own_level(made_up):
    """Sources with 1 and 8 times the power of the noise raise it tenfold."""
    levels_db = {"ul_noise_rise_db": 10, "ul_inr_si_db": 0, "ul_inr_sites_db": 10 * math.log10(8)}
    (chart,) = noise_rise(made_up("macro", lambda point: figures(point) | levels_db)).charts
    (plot,) = chart.draw().axes
    drawn_db = [markers.lines[0].get_xdata()[0] for markers in plot.containers]
    assert drawn_db == pytest.approx(list(levels_db.values()))


def test_one_override_sets_the_load_of_both_directions():
    key, value = parse_override("sweep.users.down.packets_per_s,users.up.packets_per_s=[1.2]")
    points = fdlink.load("macro", {key: value}).points
    assert len(points) == 6  # one for each case
    assert {user.packets_per_s for point in points for user in point.users} == {1.2}


def test_a_small_run_has_the_desense_of_the_standard_and_loses_uplink_throughput_with_less_isolation():
    """One site is loaded in both directions, with files that take a few slots."""
    overrides = {
        "run.trials": 1,
        "run.slots": 40,
        "run.warmup_slots": 0,
        "layout.cells": 1,
        "layout.wrap_around": False,
        "users.down.count": 3,
        "users.up.count": 3,
        "users.up.packet_bits": 100_000,
        "report.labels": None,
        **dict.fromkeys(("cases.ddsuu", "cases.xxxxu_90")),
        LOADS: [50],
    }
    results = fdlink.run(fdlink.load("macro", overrides))
    summary = results.summary.set_index("case")
    # Leakage of −45 dB and a selectivity of 46 dB add up to −42.5 dB. The residual is then
    # 53 − 105 − 42.5 dBm, which is 5.5 dB under the noise.
    assert summary.ul_desense_db["xxxxu_105"] == pytest.approx(10 * math.log10(1 + 10**-0.55), abs=0.1)
    assert summary.ul_upt_bps["xxxxu_105"] > summary.ul_upt_bps["xxxxu_75"]
    assert summary.dl_upt_bps["dddsu"] > summary.dl_upt_bps["xxxxu_105"]
    # The cases meet the same files.
    assert (results.users.groupby("user").offered_bits.nunique() == 1).all()
    assert {"uplink_gain", "upt", "noise_rise"} <= set(results.figures)
