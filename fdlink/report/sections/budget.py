"""The interference budget: what each stage of cancellation leaves."""

from functools import partial

import numpy as np
import pandas as pd
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from fdlink.report.content import Chart, Section
from fdlink.report.drawing.layout import Legend, add_legend, new_figure
from fdlink.report.drawing.style import (
    MOST_CURVES,
    beyond_look,
    draw_level,
    line_look,
    marker_look,
)
from fdlink.report.run import Run
from fdlink.report.sweep import spread
from fdlink.units import to_db

STAGES = {
    "transmit_dbm": "Sent",
    "antenna_dbm": "After the\nantennas",
    "taps_dbm": "After the\ntaps",
    "precoder_dbm": "After the\nprecoder",
    "digital_dbm": "After the digital\ncanceller",
    "combiner_dbm": "After the\ncombiner",
    "hardware_dbm": "Of which,\nhardware impairments",
}
LEVELS = {"noise_dbm": "noise floor", "threshold_dbm": "threshold λ_A"}

# A perfect null leaves only rounding error, which would take up the whole scale.
DEPTH_DB = 40

# Curves that stay this close cannot be told apart on a scale of some 180 dB.
ALIKE_DB = 3


def budget(run: Run) -> Section:
    section = Section("Where the self-interference goes")
    if points := run.featured_in(run.detail("budget")):
        means = pd.DataFrame(
            [_mean_dbm(rows) for _, rows in points], [run.label(point) for point, _ in points]
        )
        means = _distinct(means)
        caption = (
            f"Mean self-interference on an RX chain after each stage{run.place(points[0][0], case=False)}, "
            "from the first few designs. The threshold applies after the precoder."
        )
        if len(means) > MOST_CURVES:
            caption += f" Only {MOST_CURVES} of the {len(means)} curves are drawn."
        drawn = means.iloc[spread(range(len(means)), MOST_CURVES)]
        section.charts.append(Chart("budget", caption, partial(_draw, drawn)))
    return section


def _distinct(means: pd.DataFrame) -> pd.DataFrame:
    """One row for the cases that are alike at every stage. What lies under the noise is all alike."""
    levels = means.clip(lower=means["noise_dbm"].min()).fillna(0)
    alike: dict[str, list[str]] = {}
    for name, own in levels.iterrows():
        twins = (first for first in alike if not ((levels.loc[first] - own).abs() > ALIKE_DB).any())
        alike.setdefault(next(twins, name), []).append(name)
    words = {name: f"{name}, and {len(rest)} more alike" for name, (_, *rest) in alike.items() if rest}
    return means.loc[list(alike)].rename(index=words)


def _mean_dbm(rows: pd.DataFrame) -> pd.Series:
    """Each column averaged in mW."""
    return (10 ** (rows.reindex(columns=[*STAGES, *LEVELS]).astype(float) / 10)).mean().dropna().map(to_db)


def _draw(means: pd.DataFrame) -> Figure:
    figure, (plot,) = new_figure(height=2.7, wide=True)
    stages = [stage for stage in STAGES if stage in means]
    floor = means["noise_dbm"].min() - DEPTH_DB
    legend: Legend = {}
    beyond: Legend = {}
    for index, (case, levels) in enumerate(means[stages].iterrows()):
        steps, values = np.flatnonzero(levels.notna()), levels.dropna().to_numpy()
        look = marker_look(index) | line_look(index)
        legend[str(case)] = plot.plot(steps, np.maximum(values, floor), **look, markevery=values >= floor)[0]
        if len(under := steps[values < floor]):
            plot.plot(under, np.full(len(under), floor), **beyond_look(look["color"]))
            beyond[f"below {floor:.0f} dBm".replace("-", "−")] = Line2D([], [], **beyond_look())
    for column, words in LEVELS.items():
        for level in means[column].round(1).unique():
            draw_level(plot, level, words)
    plot.set_xticks(range(len(stages)), [STAGES[stage] for stage in stages])
    plot.set(xlim=(-0.3, len(stages) - 0.4), ylabel="Power (dBm)")
    add_legend(figure, legend | beyond)
    return figure
