"""The `paper` study: three plots of Alexandropoulos and Duarte (arXiv:1705.05148), and their claims.

A study is an example simulation that comes with fdlink, and this module builds its section of the HTML
report: findings (results stated in sentences), a table, and charts made of panels (subplots). The module
`claims` judges the paper's claims, and docs/paper.md describes the study.

The threshold λ_A is the most self-interference that a receive (RX) chain may have before its
analog-to-digital converter (ADC). The paper's formula for the signal to interference and noise ratio (SINR)
assumes a linear receiver. Cases with a nonlinear low-noise amplifier (LNA) are therefore drawn in a separate
chart, which shows what happens when the self-interference exceeds the threshold.

A `Run` holds the results, with a row for each point: one case (a named variant of the settings) at one
combination of swept values. A `Sweep` is a set of points with the axes along which they differ, and a `Part`
is a labelled slice of one. In a column's name, "dl" is the downlink, "ul" the uplink, "fd" their sum, and
"si" the residual self-interference. `analytical` draws a column as a line, and `sinr` draws a link's SINR
both by the formula and as measured on simulated symbols. `POWER` names the setting of the base station's
transmit power, and `DOWNLINK_ANTENNAS` that of the downlink user's antennas. `WITHIN_THRESHOLD` is the column
with the share of time in which the threshold is met.

`judge_claims` returns a row for each claim, with its `number`, its wording (`claim`), a `verdict` such as
`HOLDS` (true at every point), and the `evidence` as sentences. A tap is one path of the analog
self-interference canceller.
"""

import math

import pandas as pd

from fdlink.report.axis import POWER
from fdlink.report.content import Chart, Section, Table
from fdlink.report.drawing.panels import Panel, curves_chart
from fdlink.report.quantities import WITHIN_THRESHOLD, analytical, sinr
from fdlink.report.run import Run
from fdlink.report.sections.overview import sinr_chart
from fdlink.report.studies.claims import (
    DOES_NOT_HOLD,
    DOWNLINK_ANTENNAS,
    HOLDS,
    HOLDS_IN_PART,
    NOT_TESTED,
    judge_claims,
)
from fdlink.report.sweep import Part, Sweep
from fdlink.report.words import in_brackets

MAX_ANTENNA_COUNTS = 3  # Each has a panel of its own.

SHADING_NOTE = "Shading shows 95% confidence intervals."
THRESHOLD_CAPTION = (
    "The probability that the self-interference is within the threshold λ_A on every RX chain. "
    + SHADING_NOTE
)
DOWNLINK_CAPTION = f"The mean downlink rate. {SHADING_NOTE}"
UPLINK_CAPTION = f"The mean uplink and sum rates from the formula, which omits the ADC. {SHADING_NOTE}"

# The chart that illustrates each claim, by the claim's number.
CHARTS_BY_CLAIM = {
    1: "threshold_probability",  # SoftNull, a precoder with no analog canceller, misses the threshold.
    2: "threshold_probability",  # The paper's design, with 8 canceller taps, meets the threshold.
    3: "downlink_rate",  # That design has a higher downlink rate than a baseline with 16 taps.
    4: "uplink_and_sum_rates",  # The two have about the same uplink rate.
}


def paper(run: Run) -> Section:
    """Return the study's section. Its first chart shows the first claim that fails, or the downlink rate."""
    claims = judge_claims(run)
    section = Section("The paper's figures and claims")
    section.tables.append(Table("claims", "The paper's claims, judged from the results of this run.", claims))
    if (claims["verdict"] != NOT_TESTED).any():
        section.findings.append(_overall_finding(claims))
    for claim in claims.itertuples():
        section.findings.append(
            f"{_verdict_sentence(claim.number, claim.claim, claim.verdict)} {claim.evidence}"
        )

    sweep = run.sweeps[0]  # There are several only if the user varies one setting at a time.
    # The LNA's third-order input intercept point (IIP3) is infinite in a linear receiver.
    has_lna = run.setting("receiver.iip3_dbm").astype(float)[sweep.rows.index] < math.inf
    section.charts += _paper_charts(sweep if has_lna.all() else sweep.where(~has_lna))
    if has_lna.any():
        section.charts += _lna_chart(run, sweep.where(has_lna))

    failed_numbers = _failed(claims)["number"]
    if failed_numbers.empty:
        section.move_chart_first("downlink_rate")
    else:
        section.move_chart_first(CHARTS_BY_CLAIM[failed_numbers.iloc[0]])
    return section


def _failed(claims: pd.DataFrame) -> pd.DataFrame:
    """Return the claims that were tested, and do not hold at every point."""
    return claims[claims["verdict"].isin([HOLDS_IN_PART, DOES_NOT_HOLD])]


def _verdict_sentence(number: int, statement: str, verdict: str) -> str:
    """Return a sentence such as "Claim 1, that SoftNull does not meet the threshold, holds."."""
    predicate = "was not tested" if verdict == NOT_TESTED else verdict
    return f"Claim {number}, that {statement}, {predicate}."


def _overall_finding(claims: pd.DataFrame) -> str:
    """Say how many of the claims hold, and name those that fail."""
    holding_count = (claims["verdict"] == HOLDS).sum()
    untested_count = (claims["verdict"] == NOT_TESTED).sum()
    finding = f"This run confirms {holding_count} of the paper's {len(claims)} claims"
    finding += f", and does not test {untested_count} of them." if untested_count else "."
    for claim in _failed(claims).itertuples():
        finding += f" {_verdict_sentence(claim.number, claim.claim, claim.verdict)}"
    return finding


def _split_by_antennas(sweep: Sweep) -> list[Part]:
    """Return a part for each of the first few numbers of downlink antennas, unless they are the x axis."""
    # `x_axis(POWER)` is the transmit power if that was swept, and otherwise another swept setting.
    antenna_axis = sweep.find_axis(DOWNLINK_ANTENNAS)
    if antenna_axis == sweep.x_axis(POWER):
        return [Part(label="", sweep=sweep)]
    return sweep.split([antenna_axis])[:MAX_ANTENNA_COUNTS]


def _paper_charts(sweep: Sweep) -> list[Chart]:
    """Return the paper's three figures, and a chart of its SINR formula against the simulated symbols."""
    x_axis = sweep.x_axis(POWER)
    parts = _split_by_antennas(sweep)

    def panels(column: str) -> list[Panel]:
        return [Panel.of(part, x_axis, analytical(column), label) for label, part in parts]

    uplink_and_sum_panels = panels("ul_rate_bps_hz") + panels("fd_rate_bps_hz")
    return [
        *curves_chart("threshold_probability", THRESHOLD_CAPTION, panels(WITHIN_THRESHOLD)),
        *curves_chart("downlink_rate", DOWNLINK_CAPTION, panels("dl_rate_bps_hz")),
        *curves_chart(
            "uplink_and_sum_rates", UPLINK_CAPTION, uplink_and_sum_panels, columns=max(2, len(parts))
        ),
        *sinr_chart(parts[-1].sweep, parts[-1].label),
    ]


def _lna_chart(run: Run, sweep: Sweep) -> list[Chart]:
    """Return the chart of the residual self-interference and the uplink SINR, for the cases with an LNA."""
    x_axis = sweep.x_axis(POWER)
    label, part = _split_by_antennas(sweep)[-1]
    caption = (
        f"The cost of exceeding the threshold when each RX chain has an LNA{in_brackets(label)}. The formula "
        "assumes a linear receiver, whose combiner can null residual self-interference of any power. The "
        "simulated symbols suffer the LNA's distortion."
    )
    panels = [
        # `levels` adds a horizontal line at the threshold.
        Panel.of(part, x_axis, analytical("si_dbm"), levels=run.threshold_level(part.rows)),
        Panel.of(part, x_axis, sinr("ul")._replace(label="Uplink SINR (dB)")),
    ]
    return curves_chart("price_of_the_threshold", caption, panels)
