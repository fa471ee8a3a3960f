"""The look of every figure: sized for a two-column paper, and legible in grey."""

import math
import textwrap
from collections.abc import Mapping
from typing import Any

from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.figure import Figure

# Keywords for a line or a patch.
Look = dict[str, Any]

COLUMN_INCHES, PAGE_INCHES = 3.5, 7.16

STYLE = {
    "font.size": 7.5,
    "axes.titlesize": 8,
    "axes.grid": True,
    "axes.axisbelow": True,
    "axes.linewidth": 0.6,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.formatter.useoffset": False,
    "grid.color": "0.9",
    "grid.linewidth": 0.5,
    "legend.frameon": False,
    "legend.handlelength": 3.2,
    "lines.markersize": 4.2,
    "lines.markeredgewidth": 0.8,
    "figure.dpi": 200,
    "pdf.fonttype": 42,  # publishers refuse Type 3 fonts
    "text.parse_math": False,  # a name may hold dollar signs
}

# Colour is never the only difference. The lengths share no factor, so combinations do not soon repeat.
COLOURS = ("#004488", "#cc5500", "#117733", "#aa3377", "#000000", "#3399cc", "#997700")
MARKERS = ("o", "s", "^", "D", "x", "P", "*", ">", "h")
DOTS = ((0, (0.7, 1.6)), (0, (0.7, 3.5)))
DASHES = (
    "-",
    (0, (5, 2)),
    DOTS[0],
    (0, (6, 1.5, 1, 1.5)),
    (0, (2.5, 2.5)),
    (0, (11, 2)),
    (0, (4, 1.2, 1, 1.2, 1, 1.2)),
    DOTS[1],
)

# For a reference level, such as a threshold.
GUIDE: Look = {"color": "0.45", "linewidth": 0.7}


def line_look(index: int, **changes: Any) -> Look:
    """Dots are heavier than the other lines, so that they show where they lie on one."""
    dashes = DASHES[index % len(DASHES)]
    width = 2.0 if dashes in DOTS else 1.1
    return {"color": COLOURS[index % len(COLOURS)], "linestyle": dashes, "linewidth": width, **changes}


def marker_look(index: int, **changes: Any) -> Look:
    """Hollow, so that a marker hides neither its line nor another marker."""
    marker = {"linestyle": "none", "marker": MARKERS[index % len(MARKERS)], "markerfacecolor": "none"}
    return line_look(index, **marker | changes)


def beyond_look(colour: str = "0.3") -> Look:
    """For a value that lies below where it is drawn."""
    return {"color": colour, "linestyle": "none", "marker": "v"}


def new_figure(
    panels: int = 1, columns: int = 3, height: float = 2.3, wide: bool = False, **sharing: Any
) -> tuple[Figure, list[Axes]]:
    """One column of the paper wide for a lone panel, and otherwise both. `height` is a row's, in inches."""
    columns = 2 if (panels, columns) == (4, 3) else min(columns, panels)
    rows = math.ceil(panels / columns)
    width = PAGE_INCHES if wide or columns > 1 else COLUMN_INCHES
    figure = Figure(figsize=(width, height * rows), layout="constrained")
    grid = list(figure.subplots(rows, columns, squeeze=False, **sharing).flat)
    for unused in grid[panels:]:
        unused.remove()
    return figure, grid[:panels]


def add_legend(figure: Figure, entries: Mapping[str, Artist]) -> None:
    """A legend under the panels, where it can hide no data. The figure grows to hold it."""
    named = {label: handle for label, handle in entries.items() if label.strip()}
    if not named:
        return
    width, height = figure.get_size_inches()
    labels = [wrapped(label, 48) for label in named]
    widest = max(len(line) for label in labels for line in label.splitlines())
    columns = max(1, min(len(labels), int(width / (0.62 + 0.058 * widest))))
    rows = math.ceil(len(labels) / columns)
    lines = rows * max(label.count("\n") + 1 for label in labels)
    figure.set_size_inches(width, height + 0.1 + 0.155 * lines)
    figure.legend(named.values(), labels, loc="outside lower center", ncols=math.ceil(len(labels) / rows))


def draw_level(plot: Axes, level: float, words: str) -> None:
    """A horizontal guide, named at its left end."""
    if math.isfinite(level):
        plot.axhline(level, **GUIDE)
        place = plot.get_yaxis_transform()
        plot.annotate(words, (0, level), (3, 2), place, "offset points", color="0.3", size=6.5)


def wrapped(text: str, width: int = 34) -> str:
    """On up to three lines, so that a long name cannot squeeze the panels out."""
    return textwrap.fill(text, width, max_lines=3, placeholder="…")
