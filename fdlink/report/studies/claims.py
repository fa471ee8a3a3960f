"""The paper's four claims, each judged from the summary."""

from collections.abc import Callable

import numpy as np
import pandas as pd

from fdlink.report.axis import CASE
from fdlink.report.numbers import percent, with_interval
from fdlink.report.run import Run
from fdlink.report.sweep import Sweep, describe

POWER, ANTENNAS = "node.power_dbm", "downlink.antennas"
METHODS = {"subspace_8": "subspace", "null_space_16": "null_space", "softnull_0": "softnull"}

# The paper puts no numbers on "meets" or "about the same", so these are ours, and the evidence states them.
MET = 0.99
ABOUT_THE_SAME = 0.10

Verdict = tuple[str, str]


def judge_claims(run: Run) -> pd.DataFrame:
    """A row for each claim, with its verdict and the figures behind it."""
    sweep = run.sweeps[0]
    # An override can leave a case its name and take away its design.
    genuine = sweep.rows["case"].map(METHODS) == run.choice("design.method")[sweep.rows.index]
    rows = []
    for number, (claim, cases, judge) in enumerate(CLAIMS, start=1):
        designs = [
            Sweep(sweep.rows[genuine & (sweep.rows["case"] == case)], tuple(sweep.others(CASE)))
            for case in cases
        ]
        if len({len(design.rows) for design in designs}) == 1 and len(designs[0].rows):
            verdict, evidence = judge(*designs)
        else:
            verdict, evidence = (
                "not tested",
                f"It needs results for {' and '.join(cases)} at the same points.",
            )
        rows.append({"number": number, "claim": claim, "verdict": verdict, "evidence": evidence})
    return pd.DataFrame(rows)


def _verdict(holds: "pd.Series[bool]") -> str:
    return "holds" if holds.all() else "holds in part" if holds.any() else "does not hold"


def _at(design: Sweep, index: object) -> str:
    words = describe(design.rows.loc[index], design.axes)
    return f" ({words})" if words else ""


def _softnull_misses(softnull: Sweep) -> Verdict:
    met = softnull.rows["si_ok_fraction"].fillna(0)
    return _verdict(met < MET), f"At best it is within the threshold {percent(met.max())} of the time."


def _proposal_meets(proposal: Sweep) -> Verdict:
    met = proposal.rows["si_ok_fraction"].fillna(0)
    evidence = (
        f"At worst it is within the threshold {percent(met.min())} of the time{_at(proposal, met.idxmin())}."
    )
    if POWER in proposal.keys and met.min() < MET:
        powers = proposal.rows[POWER]
        if len(safe := powers[powers < powers[met < MET].min()]):
            evidence = (
                f"Up to {safe.max():g} dBm it is within it at least {percent(MET)} of the time. {evidence}"
            )
    return _verdict(met >= MET), evidence


def _lead(proposal: Sweep, rival: Sweep, column: str) -> pd.DataFrame:
    """The proposal's rows, with its `lead` over the rival, that lead's interval, and the rival's figure."""
    theirs, their_ci = rival.rows[[column, f"{column}_ci95"]].to_numpy(float).T
    ci95 = np.hypot(proposal.rows[f"{column}_ci95"], their_ci)
    return proposal.rows.assign(
        lead=proposal.rows[column] - theirs, ci95=ci95.fillna(0), theirs=theirs
    ).fillna({"lead": 0})


def _downlink_is_better(proposal: Sweep, rival: Sweep) -> Verdict:
    rows = _lead(proposal, rival, "dl_rate_bps_hz")
    ends = [
        f"{with_interval(rows.at[end, 'lead'], rows.at[end, 'ci95'])} bit/s/Hz{_at(proposal, end)}"
        for end in dict.fromkeys([rows["lead"].idxmin(), rows["lead"].idxmax()])
    ]
    evidence = f"Its lead is {' to '.join(ends)}."
    checks = [rows["lead"] > rows["ci95"]]
    leads = Sweep(rows, proposal.axes)
    for key, words in ((POWER, "power"), (ANTENNAS, "M_q")):
        if axis := leads.find(key):
            grows = pd.Series(
                [_grows(part.rows.sort_values(key)) for _, part in leads.split(leads.others(axis))]
            )
            how = "grows" if grows.all() else "does not always grow" if grows.any() else "does not grow"
            evidence += f" It {how} with {words}."
            checks.append(grows)
        else:
            evidence += f" {words[0].upper()}{words[1:]} was not swept."
    return _verdict(pd.concat(checks) if checks[0].any() else checks[0]), evidence


def _grows(rows: pd.DataFrame) -> bool:
    """Whether the lead ends higher than it starts, and never falls on the way by more than its interval."""
    return bool(
        rows["lead"].iloc[-1] > rows["lead"].iloc[0] and not (rows["lead"].diff() < -rows["ci95"]).any()
    )


def _uplink_is_alike(proposal: Sweep, rival: Sweep) -> Verdict:
    rows = _lead(proposal, rival, "ul_rate_bps_hz")
    shares = (rows["lead"].abs() / rows["theirs"]).fillna(0)
    worst = rows.loc[shares.idxmax()]
    alike = ~(rows["lead"].abs() - rows["ci95"] > ABOUT_THE_SAME * rows["theirs"])
    return _verdict(alike), (
        f"At most it differs by {with_interval(worst['lead'], worst['ci95'])} bit/s/Hz, "
        f"or {percent(shares.max())}{_at(proposal, worst.name)}. "
        f"Only a difference clearly over {percent(ABOUT_THE_SAME)} counts against it."
    )


BOTH = ("subspace_8", "null_space_16")
CLAIMS: list[tuple[str, tuple[str, ...], Callable[..., Verdict]]] = [
    ("SoftNull does not meet the threshold", ("softnull_0",), _softnull_misses),
    ("the 8-tap design meets the threshold", ("subspace_8",), _proposal_meets),
    ("its downlink beats the 16-tap design's, by more as power or M_q grows", BOTH, _downlink_is_better),
    ("its uplink rate is about the same", BOTH, _uplink_is_alike),
]
