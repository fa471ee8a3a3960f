"""Which sections a run gets, and in what order."""

from fdlink.report.content import Chart, Section
from fdlink.report.files import file_stems
from fdlink.report.run import Run
from fdlink.report.sections.ageing import ageing
from fdlink.report.sections.budget import budget
from fdlink.report.sections.differences import differences
from fdlink.report.sections.distributions import distributions
from fdlink.report.sections.functions import own_functions
from fdlink.report.sections.network import network
from fdlink.report.sections.overview import overview
from fdlink.report.sections.period import period
from fdlink.report.sections.symbols import symbols
from fdlink.report.sections.timeline import timeline
from fdlink.report.sections.waterfall import waterfall
from fdlink.report.sections.wideband import across_the_band
from fdlink.report.studies import STUDIES

DETAILS = (network, ageing, symbols, budget, across_the_band, differences, own_functions)


def outline(run: Run) -> list[Section]:
    """The sections that have anything to say, led by the one that answers the run's question.

    A study's figures take the place of the general ones.
    """
    if run.rows.empty:
        return []
    sections = [period(run)]
    if study := STUDIES.get(run.tables.study):
        sections.insert(0, study(run))
    needs_overview = not study or not sections[0].charts or not any(each.answers for each in sections)
    # A level for outage asks for the distributions, which otherwise come among the details.
    spread = distributions(run)
    sections += [waterfall(run), spread] if spread.answers else [waterfall(run)]
    if needs_overview:
        sections.append(overview(run))
    # One point is no sweep: what changes within it comes first.
    sections.insert(0 if len(run.rows) == 1 else len(sections), timeline(run))
    sections += [section(run) for section in DETAILS] + [spread] * (not spread.answers)
    lead = next((section for section in sections if section.answers), None)
    sections.sort(key=lambda section: section is not lead)
    return [section for section in sections if section != Section(section.title)]


def named_charts(sections: list[Section]) -> dict[str, Chart]:
    """Each chart by the name of its files."""
    charts = [chart for section in sections for chart in section.charts]
    return dict(zip(file_stems(chart.name for chart in charts), charts, strict=True))


def findings(sections: list[Section]) -> list[str]:
    return list(
        dict.fromkeys(line for section in sections for line in (*section.findings, *section.cautions))
    )
