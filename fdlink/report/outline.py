"""The choice and the order of the sections in the HTML report on a simulation run.

A `Run` holds the saved results. Its `rows` are its points, one for each combination of settings that was
simulated. Each function imported from `sections` turns a `Run` into a `Section` of findings (results stated
in sentences), cautions (findings that put other results in doubt), charts (captioned plots) and tables.

A study is an example simulation that comes with fdlink and has a section of its own. `STUDIES` holds the
function that builds that section, by the name that the setting `report.study` gives.
"""

from fdlink.report.content import Chart, Section
from fdlink.report.files import file_stems
from fdlink.report.run import Run
from fdlink.report.sections.ageing import ageing
from fdlink.report.sections.beams import beams
from fdlink.report.sections.budget import budget
from fdlink.report.sections.chosen_metric import chosen_metric
from fdlink.report.sections.coupling import coupling
from fdlink.report.sections.differences import differences
from fdlink.report.sections.distributions import distributions
from fdlink.report.sections.functions import own_functions
from fdlink.report.sections.network import network
from fdlink.report.sections.noise_rise import noise_rise
from fdlink.report.sections.overview import overview
from fdlink.report.sections.period import period
from fdlink.report.sections.symbols import symbols
from fdlink.report.sections.timeline import timeline
from fdlink.report.sections.waterfall import waterfall
from fdlink.report.sections.wideband import across_the_band
from fdlink.report.studies import STUDIES

# These sections follow the main ones, in this order.
DETAIL_SECTIONS = (
    network,  # a map of the base stations and users, and each user's throughput and delay
    coupling,  # the distributions of the users' mean channel loss and signal-to-interference ratio
    noise_rise,  # the interference at the base stations, split by its source
    beams,  # the pattern of an antenna panel, and of the beams that were designed for it
    ageing,  # how the self-interference left after cancellation grows as the channel drifts
    symbols,  # constellations, and the measured against the calculated signal quality
    budget,  # the self-interference that is left after each stage of cancellation
    across_the_band,  # the spectrum and the delay profile of the self-interference
    differences,  # the settings that differ, in a report that compares several runs
    own_functions,  # where the user's Python functions replaced built-in algorithms
)


def outline(run: Run) -> list[Section]:
    """Return the sections that are not empty, in the order of the page.

    The first section that has both a finding and a chart is moved to the front. It opens the page, which
    means that it supplies the headline result.
    """
    if run.rows.empty:
        return []
    sections = [section for section in _sections_by_priority(run) if not section.is_empty]
    for position, section in enumerate(sections):
        if section.can_open_page:  # It has both a finding and a chart.
            return [section, *sections[:position], *sections[position + 1 :]]
    return sections


def _sections_by_priority(run: Run) -> list[Section]:
    """Build every section, starting with the one that is most likely to answer the user's question."""
    sections = [period(run)]  # how often to update the self-interference canceller and the beamformers
    needs_overview = True  # The overview has plots of the results against the settings that vary.
    # `run.tables.study` is the value of `report.study`, or "" if the run is not a study.
    if run.tables.study in STUDIES:
        # The figures of the study that `report.study` names replace the overview, if it has enough to show.
        study = STUDIES[run.tables.study](run)
        sections.insert(0, study)
        needs_overview = not study.charts or not any(section.can_open_page for section in sections)
    sections.append(waterfall(run))  # the bit error rate against the signal-to-noise ratio

    # The distributions of signal quality and rate over time have a finding only if the user set the SINR
    # below which a link is in outage. Otherwise they come last.
    distribution_section = distributions(run)
    if distribution_section.can_open_page:
        sections.append(distribution_section)
    if needs_overview:
        sections.append(overview(run))

    # A run of one point varies no setting, so the timeline, which plots its results against time, comes
    # first.
    if len(run.rows) == 1:
        sections.insert(0, timeline(run))
    else:
        sections.append(timeline(run))

    sections += [build_section(run) for build_section in DETAIL_SECTIONS]
    if not distribution_section.can_open_page:
        sections.append(distribution_section)
    # The section on the column of `run.rows` that the user names in `report.metric` comes before all others.
    return [chosen_metric(run), *sections]


def named_charts(sections: list[Section]) -> dict[str, Chart]:
    """Return every chart of the sections, by its file name without the extension."""
    charts = [chart for section in sections for chart in section.charts]
    stems = file_stems(chart.name for chart in charts)
    return dict(zip(stems, charts, strict=True))


def findings(sections: list[Section]) -> list[str]:
    """Return the findings and cautions of all the sections, in order and without repeats."""
    texts = []
    for section in sections:
        texts += section.findings + section.cautions
    return list(dict.fromkeys(texts))
