"""How lines, markers and text look. Colours and sizes come from the matplotlib style in force."""

import math
import re
import textwrap
from collections.abc import Iterable
from typing import Any

import numpy as np
from matplotlib import rcParams
from matplotlib.axes import Axes

from fdlink.report.axis import Axis
from fdlink.report.words import SUBSCRIPTED

# Keywords for a line or a patch.
Look = dict[str, Any]

# Colour is never the only difference, so that a figure is legible in grey.
MARKERS = ("o", "s", "^", "D", "x", "P")
DOTS = (0, (0.7, 1.6))
DASHES = ("-", (0, (5, 2)), DOTS, (0, (6, 1.5, 1, 1.5)), (0, (2.5, 2.5)), (0, (11, 2)))

# As many as a reader can tell apart in one panel.
MOST_CURVES = len(DASHES)

# It shows on a light background and on a dark one.
GREY = "0.5"

# For a reference level, such as a threshold.
GUIDE: Look = {"color": GREY, "linewidth": 0.7}
SIDES = {"left": 0, "right": 1, "center": 0.5}  # where its words may stand, in order of preference


def colour(index: int) -> Any:
    cycle = rcParams["axes.prop_cycle"].by_key().get("color") or [ink()]
    return cycle[index % len(cycle)]


def ink() -> Any:
    return rcParams["text.color"]


def look_numbers(labels: Iterable[str], cases: Axis) -> dict[str, int]:
    """Each curve's look. A case keeps its own from figure to figure, if there are looks enough for all."""
    own, every = list(labels), list(cases.labels.values())
    order = every if len(every) <= MOST_CURVES and set(own) <= set(every) else own
    return {label: order.index(label) for label in own}


def line_look(index: int, weight: float = 1, **changes: Any) -> Look:
    """Dots are heavier than the other lines, so that they show where they lie on one."""
    dashes = DASHES[index % len(DASHES)]
    width = weight * rcParams["lines.linewidth"] * (1.8 if dashes == DOTS else 1)
    return {"color": colour(index), "linestyle": dashes, "linewidth": width, **changes}


def marker_look(index: int, size: float = 1, **changes: Any) -> Look:
    """Hollow, so that a marker hides neither its line nor another marker."""
    return line_look(index) | {
        "linestyle": "none",
        "marker": MARKERS[index % len(MARKERS)],
        "markerfacecolor": "none",
        "markersize": size * rcParams["lines.markersize"],
        "markeredgewidth": size * (rcParams["lines.markeredgewidth"] or 1),
        **changes,
    }


def beyond_look(shade: Any = GREY) -> Look:
    """For a value that lies below where it is drawn."""
    return {"color": shade, "linestyle": "none", "marker": "v"}


def draw_level(plot: Axes, level: float, words: str) -> None:
    """A horizontal guide, named where the curves leave room."""
    if not math.isfinite(level):
        return
    plot.axhline(level, **GUIDE, zorder=1.8)
    height = 0.04 * np.ptp(plot.dataLim.intervaly)  # of its words
    plot.update_datalim([(0, level + height)], updatex=False)
    plot.autoscale(axis="y")
    side = max(SIDES, key=lambda side: min(_clearance(plot, SIDES[side], level + height), 2 * height))
    place, offset = (SIDES[side], level), (3 - 6 * SIDES[side], 2)
    label = plot.annotate(typeset(words), place, offset, plot.get_yaxis_transform(), "offset points")
    label.set(size="small", ha=side)
    label.set_bbox({"facecolor": plot.get_facecolor(), "alpha": 0.75, "linewidth": 0, "pad": 0.5})


def _clearance(plot: Axes, place: float, level: float) -> float:
    """How near the curves come to a level, in the third of the panel's width that holds this place."""
    scale = plot.xaxis.get_transform()
    shares = np.linspace(2 * place, 2 * place + 1, 30) / 3
    across = np.interp(shares, (0, 1), scale.transform(plot.dataLim.intervalx))
    curves = [
        np.asarray(line.get_xydata()).T for line in plot.lines if line.get_transform() is plot.transData
    ]
    gaps = [np.interp(across, scale.transform(x), y, np.inf, np.inf) - level for x, y in curves if len(x)]
    return float(np.nanmin(np.abs(gaps), initial=np.inf))


def typeset(text: str, width: int = 34) -> str:
    r"""Text for a figure. It takes three lines at most, so that a long name cannot squeeze the panels out.

    Subscripts are set as such, and nothing else is read as mathematics.

    >>> print(typeset("λ_A for $5"))
    λ$_\mathregular{A}$ for \$5
    """
    # A number stays on one line with its unit.
    lines = textwrap.fill(re.sub(r"(?<=\d) (?=\S{1,3}$)", "\0", text), width, max_lines=3, placeholder="…")
    lines = lines.replace("\0", " ").replace("$", r"\$")
    # Mathtext cannot follow a backslash of the user's.
    return lines if "\\" in text else SUBSCRIPTED.sub(r"\1$_\\mathregular{\2}$", lines)
