"""Verdicts, for the HTML report, on four claims of Alexandropoulos and Duarte (arXiv:1705.05148).

That paper compares three designs, which are ways to choose a full-duplex base station's analog
canceller taps and beamformers. The simulation `paper`, which comes with fdlink, has a case, or named variant
of its settings, for each:

    subspace_8      the paper's proposal: 8 taps, and precoding where the self-interference is weakest
    null_space_16   the baseline with 16 taps and null-space precoding
    softnull_0      SoftNull, which has no analog canceller and relies on its precoder

The threshold λ_A is the most self-interference that a receive chain may have before its analog-to-digital
converter, and the column `WITHIN_THRESHOLD` is the share of time in which every chain meets it. M_q is the
number of antennas of the downlink user. Rates are Shannon rates, with "dl" for the downlink and "ul" for the
uplink. A column `x_ci95` holds the half-width of the 95% confidence interval of the column `x`.

A `Run` holds the results, with a row for each point: one case at one combination of swept values. A key is
the name of one setting, and `POWER` and `TAPS` are those of the transmit power and the number of taps. A
`Sweep` is a set of points with the axes, or swept keys, along which they differ. docs/paper.md describes the
claims.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
import pandas as pd

from fdlink.report.axis import CASE, POWER, TAPS
from fdlink.report.intervals import Pairs, difference
from fdlink.report.numbers import format_estimate, percent
from fdlink.report.quantities import WITHIN_THRESHOLD
from fdlink.report.run import Run
from fdlink.report.sweep import Sweep, describe_in_brackets
from fdlink.report.words import joined_with_and

DOWNLINK_ANTENNAS = "downlink.antennas"

# The paper does not quantify "meets the threshold" or "about the same", so these limits are fdlink's own.
MEETS_THRESHOLD_FRACTION = 0.99  # of the time
SAME_RATE_TOLERANCE = 0.10  # relative to the baseline's rate

# The values of the column `verdict` in claims.csv.
HOLDS = "holds"
HOLDS_IN_PART = "holds in part"
DOES_NOT_HOLD = "does not hold"
NOT_TESTED = "not tested"


class Design(NamedTuple):
    """One of the paper's designs: the name of its case, its precoding algorithm and its number of taps."""

    case: str
    method: str
    taps: int


PROPOSAL = Design(case="subspace_8", method="subspace", taps=8)
BASELINE = Design(case="null_space_16", method="null_space", taps=16)
SOFTNULL = Design(case="softnull_0", method="softnull", taps=0)


class Judgement(NamedTuple):
    """The verdict on a claim, and sentences with the results behind it."""

    verdict: str
    evidence: str


class Claim(NamedTuple):
    """A claim in words, the designs that it is about, and a function that judges it from their sweeps."""

    statement: str
    designs: tuple[Design, ...]
    judge: Callable[..., Judgement]


def judge_claims(run: Run) -> pd.DataFrame:
    """Return the rows of claims.csv: each claim's `number`, `claim`, `verdict` and `evidence`."""
    rows = []
    for number, claim in enumerate(CLAIMS, start=1):
        verdict, evidence = _judge(run, claim)
        rows.append({"number": number, "claim": claim.statement, "verdict": verdict, "evidence": evidence})
    return pd.DataFrame(rows)


def _judge(run: Run, claim: Claim) -> Judgement:
    """Judge a claim, if the run has the paper's own designs for it at the same points."""
    cases = [design.case for design in claim.designs]
    # `run.functions` lists the user's Python functions that replaced built-in algorithms, by case.
    custom_cases = [case for case in cases if run.functions.get(case)]
    if custom_cases:
        return Judgement(
            NOT_TESTED,
            f"A function of your own ran in {joined_with_and(custom_cases)}, so the results are not those of "
            "the paper's design.",
        )

    sweeps = [_sweep_of(run, design) for design in claim.designs]
    point_counts = {len(sweep.rows) for sweep in sweeps}
    if len(point_counts) > 1 or 0 in point_counts:
        needed = (
            f"case {cases[0]}" if len(cases) == 1 else f"cases {joined_with_and(cases)} at the same points"
        )
        return Judgement(NOT_TESTED, f"The test needs the paper's {needed}.")
    return claim.judge(*sweeps)


def _sweep_of(run: Run, design: Design) -> Sweep:
    """Return the rows of a design's case, without those whose method or taps the user has changed."""
    # A run has a single sweep, unless it varies each axis alone. Then only the first axis's sweep is judged.
    sweep = run.sweeps[0]
    # `setting` and `choice` give a key's number or word in each row. Taps are NaN if left at the default.
    taps = run.setting(TAPS)
    has_method = run.choice("design.method") == design.method
    has_taps = taps.isna() | (taps == design.taps)
    is_design = (run.rows["case"] == design.case) & has_method & has_taps
    # All these rows have one case, so the case is no longer an axis.
    return Sweep(sweep.rows[is_design[sweep.rows.index]], tuple(sweep.other_axes(CASE)))


def _verdict(checks: "pd.Series[bool]") -> str:
    """Return the verdict on a claim of which all, some or none of the checks pass."""
    if checks.all():
        return HOLDS
    if checks.any():
        return HOLDS_IN_PART
    return DOES_NOT_HOLD


def _judge_softnull_misses_threshold(softnull: Sweep) -> Judgement:
    """Judge the claim that SoftNull does not meet the threshold at any point."""
    fractions = softnull.rows[WITHIN_THRESHOLD].fillna(0)
    evidence = f"At best, SoftNull is within the threshold {percent(fractions.max())} of the time."
    return Judgement(_verdict(fractions < MEETS_THRESHOLD_FRACTION), evidence)


def _judge_proposal_meets_threshold(proposal: Sweep) -> Judgement:
    """Judge the claim that the proposal meets the threshold, and say up to what power it does."""
    fractions = proposal.rows[WITHIN_THRESHOLD].fillna(0)
    meets_threshold = fractions >= MEETS_THRESHOLD_FRACTION
    # This is the point's swept values as text in brackets.
    worst_point = describe_in_brackets(proposal.rows.loc[fractions.idxmin()], proposal.axes)
    evidence = (
        f"At worst, the design is within the threshold {percent(fractions.min())} of the time{worst_point}."
    )

    if POWER in proposal.keys and not meets_threshold.all():
        powers_dbm = proposal.rows[POWER]
        safe_powers_dbm = powers_dbm[powers_dbm < powers_dbm[~meets_threshold].min()]
        if not safe_powers_dbm.empty:
            evidence += (
                f" Up to {safe_powers_dbm.max():g} dBm, it is within the threshold at least "
                f"{percent(MEETS_THRESHOLD_FRACTION)} of the time."
            )
    return Judgement(_verdict(meets_threshold), evidence)


def _with_lead(proposal: Sweep, baseline: Sweep, column: str) -> Sweep:
    """Add the columns `lead` and `lead_ci95`: the proposal's value in a column minus the baseline's.

    Both sweeps have the same points in the same order. A missing lead or half-width is taken as 0.
    """
    # `Pairs` matches the two tables row by row. Each difference comes with its confidence interval.
    leads = difference(Pairs(proposal.rows, baseline.rows), column)
    rows = proposal.rows.assign(lead=leads.values, lead_ci95=leads.half_widths)
    return proposal.with_rows(rows.fillna({"lead": 0, "lead_ci95": 0}))


def _judge_downlink_is_better(proposal: Sweep, baseline: Sweep) -> Judgement:
    """Judge the claim that the proposal's downlink rate leads, and by more as the power or M_q grows."""
    leads = _with_lead(proposal, baseline, "dl_rate_bps_hz")
    evidence = _describe_downlink_lead(leads)
    is_ahead = leads.rows["lead"] > leads.rows["lead_ci95"]

    checks = [is_ahead]
    for key, name in ((POWER, "the transmit power"), (DOWNLINK_ANTENNAS, "M_q")):
        axis = leads.find_axis(key)
        if axis is None:
            evidence += f" The growth of the lead with {name} is not tested, because that was not swept."
            continue
        # A curve is the points that differ only along this axis.
        grows = pd.Series([_lead_grows(curve.rows, key) for _, curve in leads.curves_along(axis)])
        checks.append(grows)
        if grows.all():
            evidence += f" The lead grows with {name}."
        elif grows.any():
            evidence += f" The lead does not always grow with {name}."
        else:
            evidence += f" The lead does not grow with {name}."

    # Growth is ignored if the proposal is never ahead.
    verdict = _verdict(pd.concat(checks)) if is_ahead.any() else DOES_NOT_HOLD
    return Judgement(verdict, evidence)


def _describe_downlink_lead(leads: Sweep) -> str:
    """Return a sentence with the smallest and the largest lead, and the points at which they occur."""

    def lead_at(index: int) -> str:
        row = leads.rows.loc[index]
        return f"{format_estimate(row, 'lead')} bit/s/Hz{describe_in_brackets(row, leads.axes)}"

    smallest = leads.rows["lead"].idxmin()
    largest = leads.rows["lead"].idxmax()
    if smallest == largest:
        return f"Its lead in downlink rate is {lead_at(smallest)}."
    return f"Its lead in downlink rate ranges from {lead_at(smallest)} to {lead_at(largest)}."


def _lead_grows(rows: pd.DataFrame, key: str) -> bool:
    """Return whether the lead ends higher than it starts along a key, with no significant fall on the way."""
    rows = rows.sort_values(key)
    leads = rows["lead"].to_numpy()
    half_widths = rows["lead_ci95"].to_numpy()
    never_falls = (np.diff(leads) >= -half_widths[1:]).all()
    return bool(leads[-1] > leads[0] and never_falls)


def _judge_uplink_is_the_same(proposal: Sweep, baseline: Sweep) -> Judgement:
    """Judge the claim that the proposal's uplink rate is about the same as the baseline's."""
    rows = _with_lead(proposal, baseline, "ul_rate_bps_hz").rows
    baseline_rates = baseline.rows["ul_rate_bps_hz"].to_numpy(float)
    gaps = rows["lead"].abs()
    clearly_differs = gaps - rows["lead_ci95"] > SAME_RATE_TOLERANCE * baseline_rates

    relative_gaps = (gaps / baseline_rates).fillna(0)
    worst = rows.loc[relative_gaps.idxmax()]
    evidence = (
        f"The largest difference is {format_estimate(worst, 'lead')} bit/s/Hz, or "
        f"{percent(relative_gaps.max())}{describe_in_brackets(worst, proposal.axes)}. Only a difference that "
        f"is significantly over {percent(SAME_RATE_TOLERANCE)} counts against the claim."
    )
    return Judgement(_verdict(~clearly_differs), evidence)


CLAIMS = (
    Claim("SoftNull does not meet the threshold", (SOFTNULL,), _judge_softnull_misses_threshold),
    Claim("the 8-tap design meets the threshold", (PROPOSAL,), _judge_proposal_meets_threshold),
    Claim(
        "the 8-tap design's downlink beats the 16-tap design's, by more as the power or M_q grows",
        (PROPOSAL, BASELINE),
        _judge_downlink_is_better,
    ),
    Claim("the two designs have about the same uplink rate", (PROPOSAL, BASELINE), _judge_uplink_is_the_same),
)
