"""Figures, tables and the HTML page, from saved results alone."""

import io
from pathlib import Path

from fdlink.campaign.csv_files import write_table
from fdlink.campaign.tables import RunTables
from fdlink.report.files import replace_report
from fdlink.report.outline import findings, named_charts, outline
from fdlink.report.page import fill
from fdlink.report.rendering import Figures, render
from fdlink.report.run import Run

__all__ = ["figures", "notebook_html", "write_report"]


def write_report(tables: RunTables, folder: Path) -> list[str]:
    """Write report.html, figures/ and the studies' CSV tables, and return the findings."""
    run = Run(tables)
    sections = outline(run)
    stems = {chart: stem for stem, chart in named_charts(sections).items()}
    files = {
        f"figures/{stem}.{kind}": content
        for chart, stem in stems.items()
        for kind, content in render(chart).items()
    }
    for table in (table for section in sections for table in section.tables):
        text = io.StringIO()
        write_table(text, table.rows.to_dict("records"))
        files[f"{table.name}.csv"] = text.getvalue().encode()
    files["report.html"] = fill("report.html", run, sections, stems=stems, files=files).encode()
    replace_report(folder, files)
    return findings(sections)


def figures(tables: RunTables) -> Figures:
    return Figures(named_charts(outline(Run(tables))))


def notebook_html(tables: RunTables) -> str:
    """The findings, the first figure, a table and the warnings, as a fragment of HTML."""
    run = Run(tables)
    sections = outline(run)
    first = next((chart for section in sections for chart in section.charts), None)
    return fill("notebook.html", run, sections, chart=first, png=first and render(first, ("png",))["png"])
