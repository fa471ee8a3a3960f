"""Choosing some of a scenario's cases with --case."""

import tomllib
from pathlib import Path

import pandas as pd
import pytest
from typer.testing import CliRunner

import fdlink
from fdlink.cli import app

SCENARIO = """
run = { trials = 3, slots = 1, mode = "analytic" }
report.labels = { none = "No taps", few = "Few taps" }
cases.none.canceller.taps = 0
cases.few.canceller.taps = 4
cases."v1.5".canceller.taps = 16
"""


@pytest.fixture
def command(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("s.toml").write_text(SCENARIO)
    return lambda name, *arguments: CliRunner().invoke(app, [name, "s.toml", *arguments])


def test_a_chosen_case_gives_its_row_of_the_whole_run_which_reuses_its_trials(command):
    assert command("run", "--case", "few", "--workers", "1").exit_code == 0
    alone = fdlink.read("output/s").summary
    assert fdlink.load("output/s/scenario.toml").cases == ("few",)

    assert "Reused 3 stored trials" in command("run", "--workers", "1").stderr
    whole = fdlink.read("output/s").summary
    pd.testing.assert_frame_equal(alone, whole[whole["case"] == "few"].reset_index(drop=True))


def test_check_keeps_the_chosen_cases_in_the_files_order(command):
    result = command("check", "--case", "v1.5", "--case", "none", "--set", "cases.few.adc.bits=8")
    assert list(tomllib.loads(result.stdout)["cases"]) == ["none", "v1.5"]
    assert result.stderr == ""


def test_find_searches_only_the_chosen_case(command):
    search = ["self_interference.path_loss_db", "20", "160", "--keep", "ul_loss_db < 1", "--workers", "1"]
    assert command("find", *search, "--case", "few").exit_code == 0
    assert list(pd.read_csv("output/s_find/find.csv")["case"]) == ["few"]


def test_a_misspelt_case_gets_a_suggestion(command):
    result = command("run", "--case", "feww")
    assert result.exit_code == 2
    assert "Did you mean few?" in result.stderr
    assert not Path("output").exists()


def test_setting_the_table_of_cases_warns_that_the_others_stay(command):
    result = command("check", "--set", "cases={few={adc.bits=8}}")
    assert "keeps none, v1.5" in result.stderr
    assert "--case NAME" in result.stderr


def test_a_function_for_a_case_that_is_left_out_is_skipped_with_a_warning(command):
    Path("f.py").write_text("def mine(problem):\n    raise RuntimeError\n")
    result = command("run", "--case", "few", "--design", "none=f.py:mine", "--workers", "1")
    assert result.exit_code == 0
    assert "--design none=f.py:mine has no effect" in result.stderr
    assert list(fdlink.read("output/s").summary["case"]) == ["few"]

    misspelt = command("run", "--case", "few", "--design", "nonee=f.py:mine")
    assert misspelt.exit_code == 2
    assert "Did you mean none?" in misspelt.stderr
