"""The HTML: a whole page for the folder, and a short fragment for a notebook."""

import base64
from collections import defaultdict
from collections.abc import Sequence
from functools import partial
from typing import Any

import jinja2

from fdlink.campaign.summary import UNRELIABLE
from fdlink.report.content import Section
from fdlink.report.run import Run
from fdlink.report.sweep import describe
from fdlink.report.tabulate import headline, tabulate

MOST_WARNINGS = 30
MOST_PLACES = 3
DOUBTFUL = f"{UNRELIABLE}: the notes column of summary.csv names the figures"


def fill(template: str, run: Run, sections: Sequence[Section], **more: Any) -> str:
    """Every value is escaped, so a name or a title stays text."""
    environment = jinja2.Environment(
        loader=jinja2.PackageLoader("fdlink.report"),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.filters |= {
        "base64": lambda data: base64.b64encode(data).decode(),
        "shown": partial(tabulate, run),
    }
    return environment.get_template(template).render(
        title=run.tables.title or run.tables.name,
        tables=run.tables,
        headline=headline(run),
        sections=sections,
        findings=[finding for section in sections for finding in section.findings],
        warnings=warnings(run),
        **more,
    )


def warnings(run: Run) -> list[str]:
    """The run's warnings, then the summary's notes, each once with the rows that it is about."""
    summary = run.tables.summary
    places = defaultdict(list)
    for _, row in summary[summary["notes"] != ""].iterrows() if len(summary) else ():
        for note in row["notes"].split("; "):
            places[DOUBTFUL if note.startswith(UNRELIABLE) else note].append(describe(row, run.axes))
    lines = list(run.tables.warnings)
    for note, where in sorted(places.items(), key=lambda item: item[0] == DOUBTFUL):
        if len(where) == len(summary):
            lines.append(note)
        else:
            rest = f"; and {len(where) - MOST_PLACES} more" if len(where) > MOST_PLACES else ""
            lines.append(f"{note} ({'; '.join(where[:MOST_PLACES])}{rest})")
    lines = list(dict.fromkeys(lines))
    if len(lines) > MOST_WARNINGS:
        lines[MOST_WARNINGS:] = [f"{len(lines) - MOST_WARNINGS} more are in the notes column of summary.csv."]
    return lines
