"""Run the bundled studies whose figures the manual shows, and copy those figures into it.

    python scripts/generate_figures.py             every study, which takes a long time
    python scripts/generate_figures.py cells       only these

A page shows the figure `duplex_gain` of the study `cells` as images/cells/duplex_gain.png. A study that
is not bundled is the file of its name in studies/.
"""

import re
import shutil
import sys
from pathlib import Path

import fdlink

ROOT = Path(__file__).parent.parent
# A study that is bundled as a preview has the figures of the longer run that its page describes.
LONG_RUNS = {"macro": {"run.trials": 5, "run.slots": 2000}}


def shown_figures() -> dict[str, set[str]]:
    figures: dict[str, set[str]] = {}
    for page in [ROOT / "README.md", *(ROOT / "docs").glob("*.md")]:
        for study, name in re.findall(r"images/(\w+)/([\w.]+\.png)", page.read_text("utf-8")):
            figures.setdefault(study, set()).add(name)
    return figures


if __name__ == "__main__":
    figures = shown_figures()
    for study in sys.argv[1:] or sorted(figures):
        if study not in figures:
            sys.exit(
                f"No page shows a figure of {study}. The studies shown are {', '.join(sorted(figures))}."
            )
        file = ROOT / "studies" / f"{study}.toml"
        scenario = fdlink.load(file if file.exists() else study, LONG_RUNS.get(study))
        fdlink.run(scenario, out=ROOT / "output" / study)
        (folder := ROOT / "docs" / "images" / study).mkdir(exist_ok=True)
        for name in figures[study]:
            shutil.copy(ROOT / "output" / study / "figures" / name, folder)
