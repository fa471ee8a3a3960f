"""The link budget as a level diagram: each cause of interference and noise, after each stage of cancellation.

A case is a named variant of the settings, and a point is a case at one combination of swept values.
details/budget_terms.csv has a row for each stage of a few sampled slots (the scheduler's units of time) of
each point, and a column in dBm for each cause, which is called a term. This module averages those rows by
their `weight` (the number of slots that a sampled one stands for), names the term that limits the uplink, and
makes the HTML report's `Section` of them, with a `Chart` (a captioned plot that is drawn on demand) and a
`Table`.

An RX chain is the receive path of one antenna. It has a low-noise amplifier (LNA) and an analog-to-digital
converter (ADC). SI is self-interference, and ICI and ISI are inter-carrier and inter-symbol interference.
"""

from functools import partial

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from fdlink.report.content import Chart, Section, Table
from fdlink.report.drawing.layout import Legend, add_legend, new_figure
from fdlink.report.drawing.style import (
    DASH_PATTERNS,
    DOTTED,
    GREY,
    Style,
    below_scale_style,
    line_and_marker_style,
    marker_style,
    text_colour,
    typeset,
)
from fdlink.report.run import THRESHOLD_LABEL, PointRows, Run
from fdlink.report.sweep import evenly_spaced
from fdlink.report.words import joined_with_and, omission_note

STAGES = {
    "transmit": "TX\npower",
    "antenna": "Antenna\nisolation",
    "taps": "Analog\ncanceller",
    "precoder": "Precoder",
    "digital": "ADC,\ndigital\ncanceller",
    "combiner": "Combiner",
}
# Each of these terms has a curve.
OWN_TERMS = {
    "si_dbm": "linear SI",
    "distortion_dbm": "distortion",
    "transmitter_noise_dbm": "transmitter noise",
    "phase_noise_dbm": "phase noise",
    "quantisation_dbm": "quantisation noise",
}
# These terms share one curve. Selectivity is the noise that the RX chains take in from the base station's own
# signal in the downlink's sub-band. The gain error comes from a stream's equalised gain not being 1.
OTHER_TERMS = {
    "selectivity_dbm": "receiver selectivity",
    "ici_isi_dbm": "ICI and ISI",
    "other_streams_dbm": "other uplink streams",
    "other_cells_dbm": "other cells",
    "gain_error_dbm": "equaliser gain error",
}
OTHER_LABEL = "other interference"
TERMS = OWN_TERMS | OTHER_TERMS | {"noise_dbm": "thermal noise"}
# These limit the power that enters an RX chain, so they are drawn across the precoder's stage. The
# threshold is the most SI that the settings allow after the analog canceller.
LIMITS = {
    "lna_compression_dbm": "LNA 1 dB compression",
    "adc_full_scale_dbm": "ADC full scale",
    "threshold_dbm": THRESHOLD_LABEL,
}
LEVELS = [*TERMS, "total_dbm", "signal_dbm", *LIMITS]

WHY_NOT_KNOWN = (
    "No formula says what an NLMS, an RLS or a custom digital canceller leaves, and a silent uplink has no "
    "combiner."
)

MAX_PANELS = 4
# The y axis ends this far below the thermal noise. A perfect null would otherwise take up the whole scale.
RANGE_BELOW_NOISE_DB = 40
# A term this far below the thermal noise at every stage is only rounding error, and gets no curve.
ABSENT_BELOW_NOISE_DB = 100
LIMIT_HALF_WIDTH = 0.6  # in stages
TITLE_WIDTH = 52  # characters


def link_budget(run: Run, points: list[PointRows]) -> Section:
    """Return the link budget's section, given one point of each case and its rows of budget_terms.csv."""
    budgets = {run.case_label(point): mean_levels(rows) for point, rows in points}
    drawn = {case: budgets[case] for case in evenly_spaced(list(budgets), MAX_PANELS)}
    swept_values = run.swept_values_in_brackets(points[0].point)
    caption = (
        f"The link budget{swept_values}: the mean power of each term on an RX chain after each stage, in a "
        "random sample of the full-duplex slots. The terms are averaged in mW and the signal in dB, so their "
        "ratio is not the mean SINR. The limits apply to the power after the precoder, which enters the LNA. "
        "The uplink is limited by the largest term after the combiner."
    )
    if not all(map(limiting_term, drawn.values())):
        caption += f" A budget that ends at the precoder names no such term. {WHY_NOT_KNOWN}"
    caption += omission_note(MAX_PANELS, len(budgets), "cases")

    tables = []
    for (point, _), levels in zip(points, budgets.values(), strict=True):
        table = levels.reset_index()
        for position, key in enumerate(["case", *run.tables.swept_keys]):
            table.insert(position, key, [point[key]] * len(table))
        table["largest_term"] = levels[list(TERMS)].idxmax(axis=1).str.removesuffix("_dbm").to_numpy()
        table["limiting_term"] = (limiting_term(levels) or "unknown").removesuffix("_dbm")
        tables.append(table)
    table_caption = f"The term that limits the uplink{swept_values}. The file has every term at every stage."
    return Section(
        "The link budget",
        findings=_unknown_limits(budgets),
        charts=[Chart("budget", caption, partial(_draw, drawn))],
        tables=[
            Table("link_budget", table_caption, pd.concat(tables, ignore_index=True), _page_rows(budgets))
        ],
    )


def _unknown_limits(budgets: dict[str, pd.DataFrame]) -> list[str]:
    """Return a finding (a result in sentences) that names the cases whose budget ends early, if any does."""
    cases = [case for case, levels in budgets.items() if not limiting_term(levels)]
    if not cases:
        return []
    scope = f" for {joined_with_and(cases)}" if any(cases) else ""
    return [
        f"The link budget ends at the precoder{scope}, so the term that limits the uplink is not known. "
        + WHY_NOT_KNOWN
    ]


def mean_levels(rows: pd.DataFrame) -> pd.DataFrame:
    """Return one point's mean levels in dBm, with a row for each stage.

    The terms are averaged in mW, so that they add up to their total. The signal is averaged in dB, as the
    SINR in summary.csv is, because a mean in mW would show only the nearest user.
    """
    # An older run may lack a term, or the weights.
    levels_dbm = rows.reindex(columns=LEVELS, fill_value=-np.inf).astype(float)
    weights = rows.reindex(columns=["weight"], fill_value=1.0)["weight"].astype(float).fillna(1.0)
    stages = rows["stage"].astype(str)

    def weighted_means(values: pd.DataFrame) -> pd.DataFrame:
        sums = values.mul(weights, axis="index").groupby(stages).sum()
        return sums / values.notna().mul(weights, axis="index").groupby(stages).sum()

    means_mw = weighted_means(10 ** (levels_dbm / 10))
    signals_dbm = weighted_means(levels_dbm[["signal_dbm"]].replace(-np.inf, np.nan))
    with np.errstate(divide="ignore"):  # A term that is absent has −inf dBm.
        levels = means_mw.apply(np.log10) * 10
    levels["signal_dbm"] = signals_dbm["signal_dbm"].fillna(-np.inf)
    return levels.loc[[stage for stage in STAGES if stage in levels.index]].round(2)


def limiting_term(levels: pd.DataFrame) -> str | None:
    """Return the column of the largest term after the combiner, or None if the budget ends before it."""
    if "combiner" not in levels.index:
        return None
    return str(levels.loc["combiner", list(TERMS)].idxmax())


def _page_rows(budgets: dict[str, pd.DataFrame]) -> pd.DataFrame:
    """Return the table for the page, with a row of text for each case."""
    rows = []
    for case, levels in budgets.items():
        row = {"Case": case, "Limiting term": "not known: the budget ends at the precoder"}
        if term := limiting_term(levels):
            last = levels.loc["combiner"]
            row["Limiting term"] = TERMS[term]
            row["Its share of interference and noise"] = (
                f"{10 ** ((last[term] - last['total_dbm']) / 10):.0%}"
            )
            row["Total over thermal noise (dB)"] = f"{last['total_dbm'] - last['noise_dbm']:.1f}"
        rows.append(row)
    return pd.DataFrame(rows).fillna("")


def _draw(budgets: dict[str, pd.DataFrame]) -> Figure:
    """Draw a panel for each case, with one legend for them all."""
    figure, plots = new_figure(len(budgets), columns=2, height=2.9, sharey=True)
    noise_dbm = min(levels["noise_dbm"].iloc[-1] for levels in budgets.values())
    floor_dbm = noise_dbm - RANGE_BELOW_NOISE_DB
    terms: Legend = {}
    references: Legend = {}
    for plot, (case, levels) in zip(plots, budgets.items(), strict=True):
        terms |= _draw_terms(plot, levels, floor_dbm)
        references |= _draw_references(plot, levels)
        title = [typeset(case, TITLE_WIDTH)] if len(budgets) > 1 else []
        if term := limiting_term(levels):
            title.append(f"Uplink limited by {TERMS[term]}")
        else:
            title.append("Ends at the precoder: limit not known")
        plot.set_title("\n".join(title))
        plot.set_xticks(range(len(levels)), [STAGES[stage] for stage in levels.index], size="small")
        plot.set_xlim(-0.3, len(levels) - 1 + LIMIT_HALF_WIDTH)
        if plot.get_subplotspec().is_first_col():  # type: ignore[union-attr]
            plot.set_ylabel("Power after the stage (dBm)")
    curves = {label: terms[label] for label in [*OWN_TERMS.values(), OTHER_LABEL] if label in terms}
    add_legend(figure, curves | terms | references)  # The curves come first, in a fixed order.
    return figure


def _draw_terms(plot: Axes, levels: pd.DataFrame, floor_dbm: float) -> Legend:
    """Draw a curve for each term that is present, with a ▼ where it is too low for the y axis."""
    curves = {label: levels[column].to_numpy() for column, label in OWN_TERMS.items()}
    with np.errstate(divide="ignore"):
        curves[OTHER_LABEL] = 10 * np.log10((10 ** (levels[list(OTHER_TERMS)] / 10)).sum(axis=1))

    legend: Legend = {}
    absent_dbm = levels["noise_dbm"].iloc[-1] - ABSENT_BELOW_NOISE_DB
    for style_index, (label, curve) in enumerate(curves.items()):
        curve_dbm = np.asarray(curve)
        # A curve starts at the stage where its term arises.
        has_arisen = np.logical_or.accumulate(curve_dbm > absent_dbm)
        if not has_arisen.any():
            continue
        is_below = has_arisen & (curve_dbm < floor_dbm)
        style = line_and_marker_style(style_index)
        shown_dbm = np.where(has_arisen, np.maximum(curve_dbm, floor_dbm), np.nan)
        plot.plot(shown_dbm, markevery=(~is_below).tolist(), label=label, **style)
        legend[label] = style
        if is_below.any():
            plot.plot(np.flatnonzero(is_below), shown_dbm[is_below], **below_scale_style(style["color"]))
            legend[f"below {floor_dbm:.0f} dBm".replace("-", "−")] = below_scale_style()
    return legend


def _draw_references(plot: Axes, levels: pd.DataFrame) -> Legend:
    """Draw the thermal floor, the finite limits, and the wanted signal at the last stage."""
    last = levels.iloc[-1]
    floor_style: Style = {"color": GREY, "linewidth": 2.5, "alpha": 0.4, "zorder": 1.8}
    plot.axhline(last["noise_dbm"], **floor_style)
    legend: Legend = {"thermal noise": floor_style}

    at_lna = list(levels.index).index("precoder")
    solid, dashed, *_ = DASH_PATTERNS
    for (column, label), dashes in zip(LIMITS.items(), (solid, dashed, DOTTED), strict=True):
        if np.isfinite(last[column]):
            style: Style = {"color": GREY, "linestyle": dashes, "linewidth": 1.3}
            plot.plot([at_lna - LIMIT_HALF_WIDTH, at_lna + LIMIT_HALF_WIDTH], [last[column]] * 2, **style)
            legend[label] = style

    if not np.isfinite(last["signal_dbm"]):
        return legend
    signal_style = marker_style(0, size=1.5, marker="*", color=text_colour(), markeredgewidth=0.7)
    plot.plot([len(levels) - 1], [last["signal_dbm"]], **signal_style)
    return legend | {"uplink signal": signal_style}
