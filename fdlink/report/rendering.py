"""From a chart to a figure in the user's style, or to the bytes of its files in the report's."""

import io
import warnings
from collections.abc import Iterator, Mapping
from typing import Any

import matplotlib
import matplotlib.style
from matplotlib.figure import Figure

from fdlink.report.content import Chart
from fdlink.wording import did_you_mean, listed

STYLE = "fdlink.report.paper"

# The figures' text is Unicode with a little mathtext, whatever the style.
TEXT: Any = {"text.usetex": False, "text.parse_math": True, "axes.formatter.useoffset": False}

# With no date in it, the same results give the same PDF.
METADATA: dict[str, dict[str, Any]] = {"png": {}, "pdf": {"CreationDate": None}}


class Figures(Mapping[str, Figure]):
    """Each figure is drawn when it is asked for. It is kept, with any edits, until the style changes."""

    def __init__(self, charts: Mapping[str, Chart]) -> None:
        self._charts = charts
        self._drawn: dict[str, tuple[str, Figure]] = {}

    def __getitem__(self, name: str) -> Figure:
        if name not in self._charts:
            raise KeyError(
                f"There is no figure {name}.{did_you_mean(str(name), self)} There are: {listed(self, 40)}."
            )
        # Importing pyplot or showing a figure sets these two, which are no part of a style.
        style = repr(
            [matplotlib.rcParams[key] for key in matplotlib.rcParams if key not in ("backend", "interactive")]
        )
        if name not in self._drawn or self._drawn[name][0] != style:
            with matplotlib.rc_context(TEXT):
                figure = self._charts[name].draw()
                # Ticks are made on first use, and would take the style of that moment.
                for plot in figure.axes:
                    plot.xaxis.get_major_ticks(), plot.yaxis.get_major_ticks()
            self._drawn[name] = style, figure
        return self._drawn[name][1]

    def __contains__(self, name: object) -> bool:
        return name in self._charts

    def __iter__(self) -> Iterator[str]:
        return iter(self._charts)

    def __len__(self) -> int:
        return len(self._charts)

    def __repr__(self) -> str:
        return f"<Figures: {', '.join(self)}>"


def figure_files(charts: Mapping[str, Chart]) -> dict[str, bytes]:
    """The charts' files, by their paths within a results folder."""
    return {
        f"figures/{name}.{kind}": content
        for name, chart in charts.items()
        for kind, content in render(chart).items()
    }


def render(chart: Chart, formats: tuple[str, ...] = ("png", "pdf")) -> dict[str, bytes]:
    """The style lasts only for this call: the caller's own settings neither reach the figure nor change."""
    with matplotlib.style.context(["default", STYLE, TEXT]), warnings.catch_warnings():
        # A name in a script that the font lacks shows as boxes here, and as itself on the page.
        warnings.filterwarnings("ignore", "Glyph .* missing|Matplotlib currently does not support")
        figure = chart.draw()
        # Laying out is most of the cost, so it is done once for all formats.
        if layout := figure.get_layout_engine():
            layout.execute(figure)
        figure.set_layout_engine(None)
        files = {name: io.BytesIO() for name in formats}
        for name, file in files.items():
            figure.savefig(file, format=name, metadata=METADATA[name])
    return {name: file.getvalue() for name, file in files.items()}
