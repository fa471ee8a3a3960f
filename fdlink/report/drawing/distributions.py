"""Cumulative distributions, side by side on shared axes."""

from collections.abc import Mapping

import pandas as pd
from matplotlib.figure import Figure

from fdlink.report.axis import Axis
from fdlink.report.drawing.layout import Legend, add_legend, in_blocks, new_blocks, share
from fdlink.report.drawing.scales import mark_decades
from fdlink.report.drawing.style import line_look, look_numbers, typeset


def draw_distributions(
    panels: Mapping[str, Mapping[str, pd.Series]],
    cases: Axis,
    x_label: str,
    y_label: str,
    log: bool = False,
    steps: bool = True,
) -> Figure:
    """`panels` holds a histogram for each title and each label: counts, indexed by their values in order.

    steps: whether the counts lie at those values, and not spread over the bins that end there.
    """
    groups = in_blocks(list(dict.fromkeys(label for curves in panels.values() for label in curves)))
    style = "steps-post" if steps else "default"
    figure, blocks = new_blocks(len(groups), len(panels))
    for labels, (holder, plots) in zip(groups, blocks, strict=True):
        legend: Legend = {}
        for plot, (title, curves) in zip(plots, panels.items(), strict=True):
            for label, index in look_numbers(labels, cases).items():
                if len(counts := curves.get(label, pd.Series())):
                    values, shares = [counts.index[0], *counts.index], [0, *counts.cumsum() / counts.sum()]
                    legend[label] = plot.plot(values, shares, drawstyle=style, **line_look(index))[0]
            plot.set(title=typeset(title), xlabel=x_label, ylabel=y_label, xscale="log" if log else "linear")
        add_legend(holder, legend)
    share(figure.axes, "x")
    share(figure.axes, "y")
    if log:
        mark_decades(figure.axes[0].xaxis)
    return figure
