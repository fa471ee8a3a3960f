"""The `validation` study: the values of each swept setting at which the uplink's SINR formulas fail.

A study is an example simulation that comes with fdlink, and this module builds its section of the HTML
report: findings (results stated in sentences), a table, and charts made of panels (subplots).
docs/validation.md describes the study.

SINR is the signal to interference and noise ratio, and BER is the bit error rate. The SINR measured on
simulated symbols is compared with the paper's formula (Alexandropoulos and Duarte, arXiv:1705.05148), which
assumes ideal hardware, and with the extended formula, which treats the hardware's impairments, such as
amplifier distortion and quantisation, as noise.

A `Run` holds the results, with a row for each point: one case (a named variant of the settings) at one swept
value. A key is the name of one setting, and an `Axis` is a swept key or the case (`CASE`). The study varies
its keys one at a time, so it has a sweep, or set of points, for each. A `Part` is a labelled slice of a
sweep, here one curve. A `Quantity` names the columns that a `Curve` draws as a line and as markers. A formula
is said to hold, or be accurate, where it is within HOLDS_WITHIN_DB, which is 1 dB, of the measurement.
`evenly_spaced` picks at most a given number of items from a list. A `Table` has rows for its CSV file and, if
they differ, `page_rows` for the report.
"""

from typing import NamedTuple

import pandas as pd

from fdlink.report.axis import CASE, Axis
from fdlink.report.content import Chart, Section, Table
from fdlink.report.drawing.curve import Curve
from fdlink.report.drawing.panels import Panel, curves_chart
from fdlink.report.quantities import Quantity
from fdlink.report.run import Run
from fdlink.report.sections.formula_accuracy import HOLDS_WITHIN_DB, accuracy_finding, formula_errors_db
from fdlink.report.sweep import Part, evenly_spaced, is_numeric
from fdlink.report.words import capitalised

MAX_CASES = 3  # A chart draws, and a finding names, at most this many cases.

# These stand in formula_limits.csv in place of swept values.
NOWHERE = "nowhere"
EVERYWHERE = "everywhere"

# Tap errors are errors in the complex weights (taps) of the analog self-interference canceller. Ageing is the
# drift of a channel from its estimate.
TABLE_CAPTION = (
    "The first swept value, going outwards from the best one, at which the measured uplink SINR differs from "
    "each formula by more than 1 dB. The formulas use the true channels and the settings in force, so they "
    "include the losses from tap errors, channel estimation and ageing. The last column reveals those "
    "losses: it shows where the measured SINR falls 1 dB below the best value of the paper's formula."
)


class ComparedColumns(NamedTuple):
    """The label of a panel's y axis, and the three columns that the panel compares."""

    label: str
    paper: str  # by the paper's formula
    extended: str  # by the extended formula
    measured: str  # from the simulated symbols
    log: bool = False  # whether the y axis is logarithmic


SINR = ComparedColumns("Uplink SINR (dB)", "ul_sinr_db", "ul_sinr_hardware_db", "ul_sinr_measured_db")
BER = ComparedColumns("Uplink bit error rate", "ul_ber_theory", "ul_ber_hardware", "ul_ber", log=True)


class Limits(NamedTuple):
    """A row of formula_limits.csv, for one swept key and one case.

    The last three fields are the limits: the swept values at which the measured SINR is more than 1 dB from
    the paper's formula, from the extended formula, and from the paper's formula's best value along the sweep.
    """

    swept: str
    case: str
    paper_formula_out: str
    extended_formula_out: str
    under_the_best: str


def validation(run: Run) -> Section:
    """Return the study's section, with a chart and a finding for each sweep that simulated symbols."""
    section = Section("Where the SINR formula stops holding")
    errors_db = formula_errors_db(run.rows, "ul")  # of the paper's formula, on the uplink
    all_limits = []
    axis_names = []
    for sweep in run.sweeps:
        x_axis = sweep.x_axis()
        if x_axis == CASE or sweep.rows[SINR.measured].isna().all():
            continue
        curves = sweep.curves_along(x_axis)
        chart_name = f"validation_{x_axis.key}"
        section.charts += _chart(chart_name, evenly_spaced(curves, MAX_CASES), x_axis)

        # The sweep with the largest error of the whole run opens the section.
        if not errors_db.empty and errors_db.idxmax() in sweep.rows.index:
            # This finding sums up how closely the formulas match the measured SINR.
            section.findings.insert(0, accuracy_finding(run, "ul"))
            section.move_chart_first(chart_name)

        limits = [_limits(curve, x_axis) for curve in curves]
        section.findings.append(_finding(x_axis, limits))
        all_limits += limits
        axis_names += [capitalised(x_axis.name)] * len(limits)

    if all_limits:
        section.tables.append(_table(run, all_limits, axis_names))
    return section


def _table(run: Run, limits: list[Limits], axis_names: list[str]) -> Table:
    """Return the table of limits. The report has words for keys and cases, and the CSV file their names."""
    rows = pd.DataFrame(limits)
    case_by_label = {label: case for case, label in run.cases.labels.items()}
    file_rows = rows.replace({"case": case_by_label}).replace("−", "-", regex=True)
    return Table("formula_limits", TABLE_CAPTION, file_rows, page_rows=rows.assign(swept=axis_names))


def _limits(curve: Part, x_axis: Axis) -> Limits:
    """Return the limits of the formulas along one curve."""
    rows = curve.sweep.rows.dropna(subset=SINR.measured)
    return Limits(
        swept=x_axis.key,
        case=curve.label,
        paper_formula_out=_where_measurement_deviates(rows, x_axis, rows[SINR.paper]),
        extended_formula_out=_where_measurement_deviates(rows, x_axis, rows[SINR.extended]),
        under_the_best=_where_measurement_deviates(rows, x_axis, rows[SINR.paper].max()),
    )


def _where_measurement_deviates(rows: pd.DataFrame, x_axis: Axis, expected_db: pd.Series | float) -> str:
    """Return the swept values at which the measured SINR is more than 1 dB from the expected one.

    For numbers the text is such as "≤ −90 dBm or ≥ −30 dBm": the nearest deviating value on each side of the
    best point, which is the one with the highest SINR among those that do not deviate.
    """
    deviates = (rows[SINR.measured] - expected_db).abs() > HOLDS_WITHIN_DB
    if not deviates.any():
        return NOWHERE
    if deviates.all():
        return EVERYWHERE
    values = rows[x_axis.key]
    if not is_numeric(values):
        return ", ".join(x_axis.format_value(value) for value in values[deviates])

    best_value = values[rows.loc[~deviates, SINR.measured].idxmax()]
    below = values[deviates & (values < best_value)]
    above = values[deviates & (values > best_value)]
    sides = []
    if not below.empty:
        sides.append(f"≤ {x_axis.format_value(below.max())}")
    if not above.empty:
        sides.append(f"≥ {x_axis.format_value(above.min())}")
    return " or ".join(sides)


def _finding(x_axis: Axis, limits: list[Limits]) -> str:
    """Say where the paper's formula fails along one swept key, and where the SINR itself falls."""
    formula_errors = {row.case: row.paper_formula_out for row in limits}
    sinr_losses = {row.case: row.under_the_best for row in limits}

    opening = f"In the sweep of {x_axis.name}, the paper's formula"
    if set(formula_errors.values()) == {NOWHERE}:
        finding = f"{opening} holds within 1 dB throughout."
    else:
        finding = f"{opening} is in error by more than 1 dB {_limits_phrase(formula_errors)}."
    if sinr_losses != formula_errors:
        finding += f" The SINR is more than 1 dB below its best value {_limits_phrase(sinr_losses)}."
    return finding


def _limits_phrase(limits_by_case: dict[str, str]) -> str:
    """Return text such as "at ≤ 6" if all the cases agree, and otherwise the limits of the first few."""
    phrases = {}
    for case, limit in limits_by_case.items():
        phrases[case] = limit if limit in (NOWHERE, EVERYWHERE) else f"at {limit}"
    if len(set(phrases.values())) == 1:
        return next(iter(phrases.values()))
    named_phrases = [f"{phrase} for {case}" for case, phrase in phrases.items()]
    return ", and ".join(named_phrases[:MAX_CASES])


def _chart(name: str, parts: list[Part], x_axis: Axis) -> list[Chart]:
    """Return the chart of the uplink's SINR and bit error rate, with a panel of each for every part."""
    panels = []
    for columns in (SINR, BER):
        panels += [Panel(label, x_axis, _curves(part.rows, columns)) for label, part in parts]
    caption = (
        f"The uplink's SINR and bit error rate against {x_axis.name}. Bars and shading show 95% confidence "
        "intervals."
    )
    return curves_chart(name, caption, panels, columns=max(2, len(parts)))


def _curves(rows: pd.DataFrame, columns: ComparedColumns) -> list[Curve]:
    """Return a line for each of the two formulas, and markers for the measurement."""
    quantity = Quantity(columns.label, log=columns.log)
    return [
        Curve("paper's formula", rows, quantity._replace(line_column=columns.paper)),
        Curve("extended formula", rows, quantity._replace(line_column=columns.extended)),
        Curve("measured", rows, quantity._replace(marker_column=columns.measured)),
    ]
