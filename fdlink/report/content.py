"""What a report is made of. Sections say what to show; `files` and `page` put it somewhere."""

from collections.abc import Callable
from dataclasses import dataclass, field

import pandas as pd
from matplotlib.figure import Figure


@dataclass(frozen=True)
class Chart:
    """A figure, saved as figures/<name>.png and .pdf. Drawing is the slow part, so it waits until then."""

    name: str
    caption: str
    draw: Callable[[], Figure]


@dataclass(frozen=True)
class Table:
    """A table on the page, also saved as <name>.csv."""

    name: str
    caption: str
    rows: pd.DataFrame


@dataclass
class Section:
    """One part of the page. A finding is a sentence that stands alone, as the command line prints it too."""

    title: str
    findings: list[str] = field(default_factory=list)
    charts: list[Chart] = field(default_factory=list)
    tables: list[Table] = field(default_factory=list)
