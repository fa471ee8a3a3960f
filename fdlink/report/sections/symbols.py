"""What the symbols themselves show: SINR slot by slot, and the constellations."""

from functools import partial

import numpy as np
import pandas as pd
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.patches import Patch
from scipy.special import gammaincinv

from fdlink.arrays import Real
from fdlink.report.content import Chart, Section
from fdlink.report.drawing.style import COLOURS, GUIDE, Look, add_legend, marker_look, new_figure, wrapped
from fdlink.report.numbers import estimate
from fdlink.report.quantities import LINKS
from fdlink.report.run import Run
from fdlink.report.sweep import spread

MOST_SLOTS = 1200
MOST_CASES = 8
MOST_PICTURED_CASES = 4
BAND: Look = {"color": "0.3", "alpha": 0.3, "linewidth": 0}

SCATTER = (
    "Measured against formula SINR, a marker for each slot of the first trials at every point. Sampling "
    "alone would keep 95% of slots of the median length in the band. Slots fall below it through what the "
    "formula leaves out, such as the ADC, the transmitter's faults, and equalisers that come from pilots or "
    "are held while the channel moves."
)


def symbols(run: Run) -> Section:
    section = Section("Symbols against the formula", findings=_widest_gaps(run))
    samples = run.detail("samples")
    slots = {link: rows for link in LINKS if len(samples) and len(rows := _measured_slots(samples, link))}
    if slots:
        section.charts.append(Chart("sinr_scatter", SCATTER, partial(_draw_scatter, slots)))
    if pictured := run.featured_in(run.detail("constellations"))[:MOST_PICTURED_CASES]:
        caption = f"Equalised symbols of one stream in one slot{run.place(pictured[0][0], case=False)}."
        section.charts.append(Chart("constellations", caption, partial(_draw_constellations, pictured)))
    return section


def sampling_band(symbols: float) -> Real:
    """The dB by which a SINR measured over so many symbols may be low and high, 95% of the time.

    The power of n complex Gaussian errors, over its mean, is Gamma(n) / n.
    """
    return -10 * np.log10(gammaincinv(symbols, np.array([0.975, 0.025])) / symbols)


def _widest_gaps(run: Run) -> list[str]:
    findings = []
    for link, name in LINKS.items():
        gaps = (run.rows[f"{link}_sinr_measured_db"] - run.rows[f"{link}_sinr_db"]).abs()
        gaps = gaps[np.isfinite(gaps)]
        if len(gaps):
            row = run.rows.loc[gaps.idxmax()]
            findings.append(
                f"The mean {name.lower()} SINR is at most {gaps.max():.2f} dB from its formula: "
                f"{estimate(row, f'{link}_sinr_measured_db')} dB measured, against "
                f"{estimate(row, f'{link}_sinr_db')}{run.place(row)}."
            )
    return findings


def _measured_slots(samples: pd.DataFrame, link: str) -> pd.DataFrame:
    names = {f"{link}_sinr_db": "formula", f"{link}_sinr_measured_db": "measured", f"{link}_symbols": "count"}
    slots = samples.reindex(columns=["case", *names]).rename(columns=names)
    slots = slots[np.isfinite(slots["formula"] + slots["measured"]) & (slots["count"] > 0)]
    return slots.iloc[spread(range(len(slots)), MOST_SLOTS)]


def _draw_scatter(links: dict[str, pd.DataFrame]) -> Figure:
    figure, plots = new_figure(2 * len(links), columns=2, height=2.1)
    cases = list(pd.concat(links.values())["case"].unique())
    legend: dict[str, Artist] = {}
    for (link, slots), direct, gap in zip(links.items(), plots[::2], plots[1::2], strict=True):
        groups = list(slots.groupby("case", sort=False)) if len(cases) <= MOST_CASES else [("", slots)]
        for case, rows in groups:
            look = marker_look(cases.index(case) if case else 0, markersize=2.2, markeredgewidth=0.4)
            legend[str(case)] = direct.plot(rows["formula"], rows["measured"], **look, zorder=1)[0]
            gap.plot(rows["formula"], rows["measured"] - rows["formula"], **look, zorder=1)
        ends = np.array([slots["formula"].min(), slots["formula"].max()])
        low, high = sampling_band(slots["count"].median())
        direct.plot(ends, ends, **GUIDE)
        direct.fill_between(ends, ends + low, ends + high, **BAND, zorder=2)
        gap.axhspan(low, high, **BAND, zorder=2)
        direct.set(title=LINKS[link], xlabel="Formula SINR (dB)", ylabel="Measured SINR (dB)")
        gap.set(title=LINKS[link], xlabel="Formula SINR (dB)", ylabel="Measured − formula (dB)")
    add_legend(figure, legend | {"sampling alone": Patch(**BAND)})
    return figure


def _draw_constellations(pictured: list[tuple[pd.Series, pd.DataFrame]]) -> Figure:
    pictures = [
        (point["case"], LINKS[link], rows[rows["link"] == link])
        for point, rows in pictured
        for link in LINKS
        if (rows["link"] == link).any()
    ]
    columns = 3 if len(pictures) == 6 else 4
    figure, plots = new_figure(len(pictures), columns, height=2.4 if len(pictures) < 4 else 2.1)
    for plot, (case, link, rows) in zip(plots, pictures, strict=True):
        bits = int(rows["bits"].iloc[0])
        modulation = "QPSK" if bits == 2 else f"{2**bits}-QAM"
        _draw_constellation(plot, rows, f"{wrapped(case, 22)}\n{link}, {modulation}".strip())
    return figure


def _draw_constellation(plot: Axes, rows: pd.DataFrame, title: str) -> None:
    reach = max(1.5, 1.05 * rows[["i", "q"]].abs().max(axis=None))
    plot.plot(rows["i"], rows["q"], ".", color=COLOURS[0], markersize=2, markeredgewidth=0)
    plot.set(title=title, xlabel="In-phase", ylabel="Quadrature", aspect="equal")
    plot.set(xlim=(-reach, reach), ylim=(-reach, reach))
    plot.locator_params(nbins=4)
