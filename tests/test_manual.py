"""The tutorial works step by step, and the model's pages name only what exists."""

import io
import pkgutil
import re
import runpy
import shlex
from pathlib import Path

import matplotlib
import pandas as pd
import pytest
from typer.testing import CliRunner

import fdlink
from fdlink.cli import app

DOCS = Path(__file__).parent.parent / "docs"


def page(name):
    return (DOCS / name).read_text("utf-8")


def test_the_tutorial_leads_to_its_figure(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    matplotlib.use("agg")
    session = {}
    for language, text in re.findall(r"```(\w+)\n(.*?)```", page("tutorial.md"), re.S):
        if language == "toml":
            Path("noise.toml").write_text(text, "utf-8")
        elif language == "python":
            exec(text, session)
        elif language == "text":
            printed, shown = (
                pd.read_csv(io.StringIO(each), sep=r"\s+") for each in (capsys.readouterr().out, text)
            )
            pd.testing.assert_frame_equal(printed, shown, atol=1)  # they are rounded to whole decibels
        else:
            for line in text.splitlines():
                words = shlex.split(line)[1:] + ["--workers", "1"] * ("run" in line)
                words += ["--set", "run.trials=2", "--set", "node.power_dbm=30"] * ("quickstart" in line)
                result = CliRunner().invoke(app, words, catch_exceptions=False)
                assert result.exit_code == 0, result.stderr
    assert Path("noise.png").exists() and Path("output/quickstart/report.html").exists()
    rows = session["summary"].set_index(["case", "transmitter.noise_db"])
    lost_db = rows["ul_sinr_db"] - rows["ul_sinr_measured_db"]
    assert lost_db["sixteen", -50] < 1 < min(lost_db["eight", -100], lost_db["sixteen", -40])


@pytest.mark.parametrize(
    "section", re.split(r"\n#+ ", page("equations.md"))[1:], ids=lambda text: text.split("\n")[0]
)
def test_the_equations_name_functions_that_exist(section):
    names = re.findall(r"`(fdlink\.[\w.]+)`", section)
    assert names
    for name in names:
        pkgutil.resolve_name(name)


def test_the_model_names_keys_and_columns_that_exist():
    for table, key in re.findall(r"`(\w+)\.(\w+)`", page("notation.md")):
        assert hasattr(getattr(fdlink.load({}).points[0].settings, table), key)
    columns = re.findall(r"the column `(\w+)`", page("equations.md"))
    assert columns and all(f"`{column}`" in page("columns.md") for column in columns)


def test_a_studys_tables_are_written_into_their_places(tmp_path):
    write_tables = runpy.run_path(str(DOCS.parent / "scripts" / "generate_tables.py"))["write_tables"]
    first, second = "| a |\n|---|\n| −1 |\n", "| b |\n|---|\n| 2 |\n"
    (tmp_path / "study.py").write_text(f"print({first!r}); print('Words.'); print({second!r})", "utf-8")
    layout = (
        "Before.\n<!-- table 2: python study.py -->\n{}<!-- end of table -->\nBetween.\n"
        "<!-- table: python other.py -->\n| kept |\n<!-- end of table -->\n"
        "<!-- table: python study.py -->\n{}<!-- end of table -->\n"
    )
    (file := tmp_path / "docs" / "page.md").parent.mkdir()
    file.write_text(layout.format("| old |\n", ""), "utf-8")
    write_tables(tmp_path, ["study"])
    assert file.read_text("utf-8") == layout.format(f"\n{second}\n", f"\n{first}\n")
    with pytest.raises(SystemExit, match=r"other\.py` failed"):
        write_tables(tmp_path, [])
