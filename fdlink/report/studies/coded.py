"""Coded and uncoded throughput beside the Shannon rate."""

import pandas as pd

from fdlink.report.content import Section
from fdlink.report.drawing.curves import Curve, Panel, curves_chart
from fdlink.report.gains import THROUGHPUT
from fdlink.report.numbers import estimate
from fdlink.report.quantities import LINKS, rate
from fdlink.report.run import Run
from fdlink.report.sweep import describe, spread

SCHEME = "coding.scheme"
SCHEMES = {"nr_ldpc": "coded", "none": "uncoded"}
MOST_DESIGNS = 3

CAPTION = (
    "The Shannon rate by the formula, and the throughput delivered with 5G NR LDPC and with no code. Bars "
    "and bands are 95% intervals. No stream carries more than its largest constellation allows."
)


def coded(run: Run) -> Section:
    section = Section("Coded throughput against the Shannon rate")
    sweep = run.sweeps[0]
    across, scheme = sweep.across("node.power_dbm"), sweep.find(SCHEME)
    if across == scheme or not sweep.axes:
        return section
    schemes = run.choice(SCHEME)
    designs = {
        name: {
            words: rows
            for key, words in SCHEMES.items()
            if len(rows := part.rows[schemes[part.rows.index] == key])
        }
        for name, part in spread(sweep.split(sweep.others(across, scheme)), MOST_DESIGNS)
    }
    panels = [
        Panel(f"{title}, {name}" if name else title, across, _curves(link, by_scheme))
        for link, title in LINKS.items()
        for name, by_scheme in designs.items()
    ]
    section.charts += curves_chart("coded_throughput", CAPTION, panels, columns=max(2, len(designs)))
    middle = sweep.middle(across)
    for name, by_scheme in designs.items():
        points = {
            words: row
            for words, rows in by_scheme.items()
            for _, row in rows[rows[across.key] == middle].iterrows()
        }
        if points:
            first = next(iter(points.values()))
            delivered = " and ".join(f"{estimate(row, THROUGHPUT)} {words}" for words, row in points.items())
            section.findings.append(
                f"Sum throughput ({', '.join(filter(None, [name, describe(first, [across])]))}): {delivered}, "
                f"against a Shannon rate of {estimate(first, 'fd_rate_bps_hz')} bit/s/Hz."
            )
    return section


def _curves(link: str, by_scheme: dict[str, pd.DataFrame]) -> list[Curve]:
    shannon = Curve("Shannon rate", next(iter(by_scheme.values())), rate(link)._replace(markers=None))
    return [
        shannon,
        *(Curve(words, rows, rate(link)._replace(line=None)) for words, rows in by_scheme.items()),
    ]
