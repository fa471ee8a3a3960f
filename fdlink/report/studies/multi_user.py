"""Throughput against the users in a slot, for each number of taps."""

from fdlink.report.axis import Axis
from fdlink.report.content import Section, Table
from fdlink.report.drawing.panels import Panel, curves_chart
from fdlink.report.gains import INTERVALS, gains
from fdlink.report.numbers import estimate
from fdlink.report.quantities import LINKS, THROUGHPUT, analytical, measured, throughput
from fdlink.report.run import Run
from fdlink.report.sweep import Sweep, bracketed

DUPLEX, TAPS = "scheduler.duplex", "canceller.taps"
USERS = Axis(("users_each_way",))


def multi_user(run: Run) -> Section:
    section, sweep = Section("Several users in a slot"), run.sweeps[0]
    if counts := sweep.find(".count"):
        axes = tuple(USERS if axis == counts else axis for axis in sweep.axes)
        sweep = Sweep(sweep.rows.assign(**{USERS.key: sweep.rows[counts.key]}), axes)
    across = sweep.across(USERS.key)
    parts = sweep.split([axis for axis in sweep.others(across) if axis.key == TAPS])
    shown = {
        "sum_throughput": ("Both links' throughput", measured(THROUGHPUT)),
        **{
            f"{link}_throughput": (f"The {way.lower()}'s throughput", throughput(link))
            for link, way in LINKS.items()
        },
        "overhead": ("The share of time that pilots take", analytical("overhead_fraction")),
    }
    for name, (words, quantity) in shown.items():
        panels = [Panel.of(part, across, quantity, title) for title, part in parts]
        section.charts += curves_chart(name, f"{words}, with 95% intervals.", panels)

    half = run.choice(DUPLEX)[sweep.rows.index] == "half"
    for title, part in parts:
        leaders = []
        for words, rows in (
            ("full", part.rows[~half[part.rows.index]]),
            ("half", part.rows[half[part.rows.index]]),
        ):
            if len(rows := rows.dropna(subset=THROUGHPUT)):
                best = rows.loc[rows[THROUGHPUT].idxmax()]
                place = bracketed(best, part.axes)
                leaders.append(f"{estimate(best, THROUGHPUT)} bit/s/Hz in {words} duplex{place}")
        if leaders:
            opening = f"With {title}, the" if title else "The"
            section.findings.append(f"{opening} highest sum throughput is {', and '.join(leaders)}.")
    if len(compared := gains(sweep, ~half, half, DUPLEX).rows):
        caption = f"The gain in sum throughput over half duplex. {INTERVALS}"
        section.tables.append(Table("duplex_gain", caption, compared))
    return section
