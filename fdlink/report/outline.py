"""Which sections a run gets, and in what order."""

from fdlink.report.content import Section
from fdlink.report.run import Run
from fdlink.report.sections.ageing import ageing
from fdlink.report.sections.budget import budget
from fdlink.report.sections.network import network
from fdlink.report.sections.overview import overview
from fdlink.report.sections.period import period
from fdlink.report.sections.symbols import symbols
from fdlink.report.sections.timeline import timeline
from fdlink.report.studies import STUDIES

DETAILS = (network, timeline, ageing, symbols, budget)


def outline(run: Run) -> list[Section]:
    """The sections that have anything to say. A study's figures take the place of the general ones."""
    if run.rows.empty:
        return []
    sections = [period(run)]
    if study := STUDIES.get(run.tables.study):
        sections.append(study(run))
    if not study or not sections[-1].charts:
        sections.append(overview(run))
    sections += [section(run) for section in DETAILS]
    return [section for section in sections if section.findings or section.charts or section.tables]
