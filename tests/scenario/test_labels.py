"""[report] labels, through overrides and saving."""

import pytest

from fdlink import FdlinkError, load
from fdlink.scenario import parse_toml

LABELS = {"Mine 0.5": "Ours", "B": "Theirs"}
SCENARIO = {"report": {"labels": LABELS}, "cases": {"Mine 0.5": {"seed": 1}, "B": {"seed": 2}}}


def test_labels_keep_the_names_of_their_cases_when_saved():
    scenario = load(parse_toml(load(SCENARIO).to_toml()))
    assert (scenario.document["report"]["labels"], scenario.warnings) == (LABELS, ())


def test_a_new_label_costs_no_stored_work():
    relabelled = load(SCENARIO, {"report.labels.B": "Baseline"})
    assert relabelled.document["report"]["labels"] == LABELS | {"B": "Baseline"}
    assert relabelled.points[1].digest() == load(SCENARIO).points[1].digest()


def test_a_label_goes_with_its_case():
    scenario = load(SCENARIO, {"cases.B": None})
    assert (scenario.document["report"]["labels"], scenario.warnings) == ({"Mine 0.5": "Ours"}, ())


def test_a_label_for_no_case_gets_a_warning():
    (warning,) = load(SCENARIO, {"report.labels.b": "Baseline"}).warnings
    assert warning == 'report.labels names "b", which is not a case. Did you mean B?'


@pytest.mark.parametrize(
    "overrides", [{"report.labels.B": "Ours"}, {"report.labels.B": 3}, {"cases.B.report.labels.B": "Here"}]
)
def test_bad_labels_are_refused(overrides):
    with pytest.raises(FdlinkError, match=r"report\.labels"):
        load(SCENARIO, overrides)
