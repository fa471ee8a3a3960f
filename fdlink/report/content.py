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
    """A table on the page, also saved as <name>.csv. `shown` stands in for the rows on the page."""

    name: str
    caption: str
    rows: pd.DataFrame
    shown: pd.DataFrame | None = None


@dataclass
class Section:
    """One part of the page. A finding is a sentence that stands alone, as the command line prints it too.

    The first chart shows the first finding, since any section may come to head the page.
    cautions: findings that put the rest in doubt. They stand on the first screen.
    """

    title: str
    findings: list[str] = field(default_factory=list)
    charts: list[Chart] = field(default_factory=list)
    tables: list[Table] = field(default_factory=list)
    cautions: list[str] = field(default_factory=list)

    @property
    def answers(self) -> bool:
        """Whether it has a finding and a figure, to head the page with."""
        return bool(self.findings and self.charts)

    def lead_with(self, chart_name: str) -> None:
        self.charts.sort(key=lambda chart: chart.name != chart_name)
