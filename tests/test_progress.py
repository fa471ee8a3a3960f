"""Progress from Python, in a terminal, a log and a notebook."""

import io
import sys
from pathlib import Path

import nbformat
import pytest
from nbclient import NotebookClient

import fdlink

ROOT = Path(__file__).parents[1]
SMALL = {"run": {"trials": 3, "slots": 1, "mode": "analytic"}}

# The notebook's job is so short that it would otherwise stay in one process.
ALWAYS_USE_WORKERS = "import fdlink.campaign.dispatch; fdlink.campaign.dispatch.WORKERS_PAY_SECONDS = 0"


class Terminal(io.StringIO):
    def isatty(self):
        return True


@pytest.mark.parametrize(
    ("stream", "progress", "shown"),
    [(Terminal, None, True), (Terminal, False, False), (io.StringIO, None, False), (io.StringIO, True, True)],
)
def test_progress_shows_in_a_terminal_or_when_asked_for(monkeypatch, capsys, stream, progress, shown):
    monkeypatch.setenv("TERM", "xterm")
    monkeypatch.setattr(sys, "stderr", stream())
    fdlink.run(SMALL, progress=progress)
    assert ("trials, 1 worker" in sys.stderr.getvalue()) == shown
    assert capsys.readouterr().out == ""


def test_the_example_notebook_sweeps_on_two_workers_shows_progress_and_restyles(tmp_path, monkeypatch):
    monkeypatch.setenv("IPYTHONDIR", str(tmp_path / "ipython"))
    monkeypatch.setenv("PYTHONPATH", str(ROOT))
    notebook = nbformat.read(ROOT / "examples" / "sweep.ipynb", as_version=4)
    nbformat.validate(notebook)
    notebook.cells.insert(0, nbformat.v4.new_code_cell(ALWAYS_USE_WORKERS))
    NotebookClient(notebook, timeout=600, resources={"metadata": {"path": tmp_path}}).execute()

    outputs = {
        cell.id: [output.get("data", {}) for output in cell.get("outputs", ())] for cell in notebook.cells
    }
    (bar,) = [data["text/html"] for data in outputs["run"] if data]
    assert '<progress value="1000" max="1000"' in bar and "2 workers" in bar
    assert "Eight taps" in outputs["results"][-1]["text/html"]
    assert "image/png" in outputs["restyle"][-1]
    restyled = (tmp_path / "sinr.svg").read_text(encoding="utf-8")
    assert "#b2182b" in restyled and "DejaVuSerif" in restyled
