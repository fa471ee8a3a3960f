"""The HTML: a whole page for the folder, and a short fragment for a notebook."""

import base64
import re
from typing import Any

import jinja2
from markupsafe import Markup, escape

from fdlink.campaign.summary import UNRELIABLE
from fdlink.report.content import Section
from fdlink.report.notes import rows_by_note
from fdlink.report.outline import findings
from fdlink.report.run import Run
from fdlink.report.sweep import describe
from fdlink.report.tabulate import headline, held, tabulate
from fdlink.report.words import SUBSCRIPTED

MOST_WARNINGS = 30
MOST_PLACES = 3
MOST_ROWS_AMONG_FIGURES = 30
# Not after "=", where a reader may copy a key and its value.
_HYPHEN_AS_MINUS = re.compile(r"(?<![^\s(])(?<!= )-(?=\d)")
DOUBTFUL = f"{UNRELIABLE}: the notes column of summary.csv names the figures"


def fill(template: str, run: Run, sections: list[Section], **more: Any) -> str:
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
        "png_width": lambda data: int.from_bytes(data[16:20]),
        "shown": lambda table: tabulate(run, table.rows if table.shown is None else table.shown),
        "typeset": _typeset,
    }
    environment.tests["long"] = lambda table: len(table.rows) > MOST_ROWS_AMONG_FIGURES
    return environment.get_template(template).render(
        title=run.tables.title or run.tables.name,
        tables=run.tables,
        headline=headline(run),
        held=held(run),
        sections=sections,
        findings=findings(sections),
        cautions=[caution for section in sections for caution in section.cautions],
        warnings=warnings(run),
        **more,
    )


def _typeset(text: str) -> Markup:
    """With real subscripts, a minus sign before a negative figure, and no break before its interval."""
    text = _HYPHEN_AS_MINUS.sub("−", str(escape(text))).replace(" ± ", "&nbsp;±&nbsp;")
    return Markup(SUBSCRIPTED.sub(r"\1<sub>\2</sub>", text))


def warnings(run: Run) -> list[str]:
    """The run's warnings, then the summary's notes, each once with the rows that it is about."""
    summary = run.tables.summary
    places = rows_by_note(summary["notes"] if len(summary) else ())
    lines = list(run.tables.warnings)
    for note, where in sorted(places.items(), key=lambda item: item[0] == UNRELIABLE):
        note = DOUBTFUL if note == UNRELIABLE else note
        if len(where) == len(summary):
            lines.append(note)
        else:
            rest = f"; and {len(where) - MOST_PLACES} more" if len(where) > MOST_PLACES else ""
            rows = summary.iloc[where[:MOST_PLACES]].iterrows()
            named = (describe(row, [run.cases, *run.axes_at(row)]) for _, row in rows)
            lines.append(f"{note} ({'; '.join(named)}{rest})")
    lines = list(dict.fromkeys(lines))
    if len(lines) > MOST_WARNINGS:
        lines[MOST_WARNINGS:] = [f"{len(lines) - MOST_WARNINGS} more are in the notes column of summary.csv."]
    return lines
