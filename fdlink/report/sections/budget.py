"""The interference budget: what each stage of cancellation leaves."""

from functools import partial

import numpy as np
import pandas as pd
from matplotlib.artist import Artist
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from fdlink.report.content import Chart, Section
from fdlink.report.drawing.style import (
    add_legend,
    beyond_look,
    draw_level,
    line_look,
    marker_look,
    new_figure,
)
from fdlink.report.run import Run
from fdlink.units import to_db

STAGES = {
    "transmit_dbm": "Sent",
    "antenna_dbm": "After the\nantennas",
    "taps_dbm": "After the\ntaps",
    "precoder_dbm": "After the\nprecoder",
    "digital_dbm": "After the digital\ncanceller",
    "combiner_dbm": "After the\ncombiner",
}
LEVELS = {"noise_dbm": "noise floor", "threshold_dbm": "threshold λ_A"}

# A perfect null leaves only rounding error, which would take up the whole scale.
DEPTH_DB = 40


def budget(run: Run) -> Section:
    section = Section("Where the self-interference goes")
    if points := run.featured_in(run.detail("budget")):
        means = pd.DataFrame([_mean_dbm(rows) for _, rows in points], [point["case"] for point, _ in points])
        caption = (
            f"Mean self-interference on an RX chain after each stage{run.place(points[0][0], case=False)}, "
            "from the first few designs. The threshold applies after the precoder."
        )
        section.charts.append(Chart("budget", caption, partial(_draw, means)))
    return section


def _mean_dbm(rows: pd.DataFrame) -> pd.Series:
    """Each column averaged in mW."""
    return (10 ** (rows[[*STAGES, *LEVELS]].astype(float) / 10)).mean().dropna().map(to_db)


def _draw(means: pd.DataFrame) -> Figure:
    figure, (plot,) = new_figure(height=2.7, wide=True)
    stages = [stage for stage in STAGES if stage in means]
    floor = means["noise_dbm"].min() - DEPTH_DB
    legend: dict[str, Artist] = {}
    beyond: dict[str, Artist] = {}
    for index, (case, levels) in enumerate(means[stages].iterrows()):
        steps, values = np.flatnonzero(levels.notna()), levels.dropna().to_numpy()
        look = marker_look(index) | line_look(index)
        legend[str(case)] = plot.plot(steps, np.maximum(values, floor), **look, markevery=values >= floor)[0]
        if len(under := steps[values < floor]):
            plot.plot(under, np.full(len(under), floor), **beyond_look(look["color"]))
            beyond[f"below {floor:.0f} dBm"] = Line2D([], [], **beyond_look())
    for column, words in LEVELS.items():
        for level in means[column].round(1).unique():
            draw_level(plot, level, words)
    plot.set_xticks(range(len(stages)), [STAGES[stage] for stage in stages])
    plot.set(xlim=(-0.3, len(stages) - 0.4), ylabel="Power (dBm)")
    add_legend(figure, legend | beyond)
    return figure
