import pytest

import fdlink

MATCHED = {"canceller": {"placement": "matched"}}
CASES = {
    "subspace": {},
    "water_filling": {"design": {"precoding": "water_filling"}},
    "null_space": {"design": {"method": "null_space"}},
    "optimal": {"design": {"method": "optimal", "threshold": "peak", "digital_threshold_dbm": -115}},
    "sum_rate": {"design": {"method": "sum_rate"}, "uplink": {"antennas": 2}},
    "matched": MATCHED,
    "matched_optimal": MATCHED | {"design": {"method": "optimal"}},
    "exhaustive": {"canceller": {"placement": "exhaustive", "taps": 14}, "design": {"alpha": 2}},
    "auxiliary_tx": {"canceller": {"architecture": "auxiliary_tx"}},
}


def test_every_design_runs_on_pilots_and_its_symbols_bear_out_the_formulas():
    scenario = {"run": {"trials": 2, "slots": 3}, "training": {"csi": "pilots"}, "cases": CASES}
    summary = fdlink.run(scenario).summary
    assert (summary["si_dbm"] < -58).all()
    assert (summary["ul_sinr_db"] > 20).all()
    for link in ("dl", "ul"):
        measured, formula = summary[f"{link}_sinr_measured_db"], summary[f"{link}_sinr_db"]
        # Equalisers from 8 pilots a stream cost about 0.5 dB.
        assert measured.tolist() == pytest.approx(formula.tolist(), abs=1)
