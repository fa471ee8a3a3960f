"""From a chart to the bytes of its files."""

import io
import warnings
from typing import Any

import matplotlib.style

from fdlink.report.content import Chart
from fdlink.report.drawing.style import STYLE

# With no date in it, the same results give the same PDF.
METADATA: dict[str, dict[str, Any]] = {"png": {}, "pdf": {"CreationDate": None}}


def render(chart: Chart, formats: tuple[str, ...] = ("png", "pdf")) -> dict[str, bytes]:
    """The style lasts only for this call: the caller's own settings neither reach the figure nor change."""
    with matplotlib.style.context(["default", STYLE]), warnings.catch_warnings():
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
