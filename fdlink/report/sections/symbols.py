"""The HTML report's section on the simulated data symbols: their SINR, and their constellations.

SINR is the signal to interference and noise ratio. The section compares the SINR measured on the equalised
symbols with that of a formula that assumes ideal hardware. It reports the outcome as a finding (a result in
sentences), or as a caution (a finding shown at the top of the report) if the formula is off by more than
`WRONG_BEYOND_DB`.

A `Run` holds a simulation's results. A case is a named variant of the settings, a point is a case at one
combination of swept values, and a trial is one Monte Carlo realisation of a point. A slot is the scheduler's
unit of time. A link is "dl" for the downlink or "ul" for the uplink. details/samples.csv has a row for each
of the first slots of a point, and details/constellations.csv has a row for each symbol of one slot.
`run.featured_in` gives a `PointRows` for each case: its point in the middle of the sweep, and that point's
rows of a table. A `Chart` is a captioned figure that is drawn on demand, and a `plot` is one of its subplots.

`run.detail` reads one of those tables, and `run.setting` and `run.choice` give a numeric or a text setting's
value at each point. `run.cases` is an `Axis`, which gives each case's label. `LINKS` maps "dl" and "ul" to
titles. The sampling error is the scatter of an SINR that is measured on a finite number of symbols.
`evenly_spaced` thins a list to a largest length, and `omission_note` is a sentence on what was not drawn.
`typeset` wraps a label at a number of characters.
"""

from functools import partial

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.patches import Patch
from scipy.special import gammaincinv

from fdlink.arrays import Real
from fdlink.report.axis import Axis
from fdlink.report.content import Chart, Section
from fdlink.report.drawing.layout import (
    COLUMN_INCHES,
    PAGE_INCHES,
    Legend,
    add_legend,
    new_figure,
    share_x,
)
from fdlink.report.drawing.style import GREY, MAX_CURVES, REFERENCE_LINE, Style, colour, marker_style, typeset
from fdlink.report.quantities import LINKS
from fdlink.report.run import PointRows, Run
from fdlink.report.sections.formula_accuracy import WRONG_BEYOND_DB, accuracy_finding, formula_errors_db
from fdlink.report.sweep import evenly_spaced
from fdlink.report.words import omission_note

MAX_SCATTER_SLOTS = 1200
MAX_CONSTELLATION_CASES = 4
BAND_STYLE: Style = {"color": GREY, "alpha": 0.4, "linewidth": 0}

# The measured noise power of the equalised symbols lies between these quantiles 95% of the time. The higher
# one comes first, because it gives the lower SINR.
_BAND_QUANTILES = (0.975, 0.025)

SCATTER_CAPTION = (
    "The measured SINR against the formula's SINR, with a marker for each slot of the first trials at every "
    "point. If sampling error were the only difference, 95% of the slots of median length would lie in the "
    "grey band. Slots fall below it because of effects that the formula omits, such as ADC quantisation, the "
    "transmitter's impairments, and equalisers that are estimated from pilots or are out of date."
)


def symbols(run: Run) -> Section:
    """Return the section that checks each link's SINR formula. A wrong formula is reported as a caution."""
    section = Section("Simulated symbols against the SINR formula")
    for link in LINKS:
        errors_db = formula_errors_db(run.rows, link)
        if errors_db.empty:
            continue
        if errors_db.max() > WRONG_BEYOND_DB:
            section.cautions.append(accuracy_finding(run, link))
        else:
            section.findings.append(accuracy_finding(run, link))
    section.charts += _scatter_chart(run) + _constellation_chart(run)
    return section


def sampling_band(symbol_count: float) -> Real:
    """Return the lower and upper bound, in dB, that contain a measured SINR's error 95% of the time.

    Each of n equalised symbols is taken to differ from the sent one by complex Gaussian noise. The mean power
    of that noise, relative to its expectation, is distributed as Gamma(n) / n. The measured SINR is inversely
    proportional to that power. `gammaincinv` gives the quantiles of Gamma(n).
    """
    relative_error_powers = gammaincinv(symbol_count, np.array(_BAND_QUANTILES)) / symbol_count
    return -10 * np.log10(relative_error_powers)


def _scatter_chart(run: Run) -> list[Chart]:
    """Return the chart of the measured SINR against the formula, for the links on which it was measured."""
    samples = run.detail("samples")
    if samples.empty:
        return []
    subcarriers = samples["case"].map(_subcarriers_by_case(run))
    slots_by_link = {}
    for link in LINKS:
        slots = _measured_slots(samples, link, subcarriers)
        if not slots.empty:
            slots_by_link[link] = slots
    if not slots_by_link:
        return []
    return [Chart("sinr_scatter", SCATTER_CAPTION, partial(_draw_scatter, slots_by_link, run.cases))]


def _subcarriers_by_case(run: Run) -> pd.Series:
    """Return each case's median number of subcarriers, which is 1 for a single carrier."""
    is_ofdm = run.choice("waveform.kind") == "ofdm"
    subcarriers = run.setting("waveform.subcarriers").where(is_ofdm, 1).astype(float)
    return subcarriers.groupby(run.rows["case"]).median()


def _measured_slots(samples: pd.DataFrame, link: str, subcarriers: pd.Series) -> pd.DataFrame:
    """Return a selection of the slots in which a link's SINR was measured.

    The columns are `case`, `formula_db`, `measured_db`, and the `symbol_count` over all the subcarriers.
    """
    names = {
        f"{link}_sinr_db": "formula_db",
        f"{link}_sinr_measured_db": "measured_db",
        f"{link}_symbols": "symbol_count",
    }
    slots = samples.reindex(columns=["case", *names]).rename(columns=names)
    slots["symbol_count"] = slots["symbol_count"] * subcarriers
    is_measured = np.isfinite(slots["formula_db"]) & np.isfinite(slots["measured_db"])
    slots = slots[is_measured & (slots["symbol_count"] > 0)]
    return slots.iloc[evenly_spaced(range(len(slots)), MAX_SCATTER_SLOTS)]


def _draw_scatter(slots_by_link: dict[str, pd.DataFrame], cases: Axis) -> Figure:
    """Draw two panels for each link: the measured SINR on the left, and its error on the right."""
    figure, plots = new_figure(2 * len(slots_by_link), columns=2, height=2.1)
    sinr_plots = plots[::2]
    error_plots = plots[1::2]
    case_names = list(pd.concat(slots_by_link.values())["case"].unique())

    legend: Legend = {}
    for (link, slots), sinr_plot, error_plot in zip(
        slots_by_link.items(), sinr_plots, error_plots, strict=True
    ):
        # If there are more cases than marker styles, all the slots are drawn alike and without a label.
        groups = list(slots.groupby("case", sort=False)) if len(case_names) <= MAX_CURVES else [("", slots)]
        for case, rows in groups:
            style_index = case_names.index(case) if case else 0
            style = marker_style(style_index, size=0.5, zorder=1)
            sinr_plot.plot(rows["formula_db"], rows["measured_db"], **style)
            error_plot.plot(rows["formula_db"], rows["measured_db"] - rows["formula_db"], **style)
            legend[cases.format_value(case)] = marker_style(style_index)
        _draw_sampling_bands(sinr_plot, error_plot, slots)
        sinr_plot.set(title=LINKS[link], xlabel="Formula SINR (dB)", ylabel="Measured SINR (dB)")
        error_plot.set(title=LINKS[link], xlabel="Formula SINR (dB)", ylabel="Measured − formula (dB)")
        # Each link has its own scales, because one link's errors may be a hundred times the other's.
        share_x([sinr_plot, error_plot])

    legend["sampling error alone"] = Patch(**BAND_STYLE)
    add_legend(figure, legend)
    return figure


def _draw_sampling_bands(sinr_plot: Axes, error_plot: Axes, slots: pd.DataFrame) -> None:
    """Draw the line on which the measurement equals the formula, and the band of sampling error around it."""
    ends_db = np.array([slots["formula_db"].min(), slots["formula_db"].max()])
    lower_db, upper_db = sampling_band(slots["symbol_count"].median())
    sinr_plot.plot(ends_db, ends_db, **REFERENCE_LINE)
    sinr_plot.fill_between(ends_db, ends_db + lower_db, ends_db + upper_db, **BAND_STYLE, zorder=2)
    error_plot.axhspan(lower_db, upper_db, **BAND_STYLE, zorder=2)


def _constellation_chart(run: Run) -> list[Chart]:
    """Return the chart of the equalised symbols of the first few cases."""
    points = run.featured_in(run.detail("constellations"))
    if not points:
        return []
    drawn_points = points[:MAX_CONSTELLATION_CASES]
    caption = (
        f"The equalised symbols of one stream in one slot{run.swept_values_in_brackets(points[0].point)}."
    )
    caption += omission_note(len(drawn_points), len(points), "cases")
    return [Chart("constellations", caption, partial(_draw_constellations, run, drawn_points))]


def _draw_constellations(run: Run, points: list[PointRows]) -> Figure:
    """Draw a column of panels for each case and a row for each link. A single case takes only one row."""
    panels = [(link, point, rows[rows["link"] == link]) for link in LINKS for point, rows in points]
    columns = max(2, len(points))
    figure, plots = new_figure(len(panels), columns=columns, height=2.2)

    for plot, (link, point, rows) in zip(plots, panels, strict=True):
        # The columns i and q are a symbol's in-phase and quadrature parts. The axes cover at least ±1.5, and
        # each panel has its own scale, so that one failed link does not shrink the others to a dot.
        limit = max(1.5, 1.05 * np.max(np.abs(rows[["i", "q"]].to_numpy(float)), initial=0))
        plot.plot(rows["i"], rows["q"], ".", color=colour(0), markersize=2, markeredgewidth=0)
        case_label = typeset(run.case_label(point), width=22)
        plot.set_title(f"{case_label}\n{LINKS[link]}, {_modulation_name(rows)}".strip())
        plot.set(xlim=(-limit, limit), ylim=(-limit, limit), aspect="equal")
        plot.locator_params(nbins=4)
    for plot in plots[-columns:]:
        plot.set_xlabel("In-phase")
    for plot in plots[::columns]:
        plot.set_ylabel("Quadrature")

    if len(points) <= 2:  # Two square panels fit in one column of a journal.
        figure.set_figwidth(figure.get_figwidth() * COLUMN_INCHES / PAGE_INCHES)
    return figure


def _modulation_name(rows: pd.DataFrame) -> str:
    """Return the name of the modulation of these rows of constellations.csv, from its `bits` per symbol."""
    bits_per_symbol = 0 if rows.empty else int(rows["bits"].max())
    if bits_per_symbol == 0:
        return "no data"
    if bits_per_symbol == 2:
        return "QPSK"
    return f"{2**bits_per_symbol}-QAM"
