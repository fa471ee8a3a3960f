"""The curves behind the best-period table, which any sweep of the period gets."""

from fdlink.report.content import Section
from fdlink.report.drawing.panels import Panel, curves_chart
from fdlink.report.quantities import Quantity, analytical, measured
from fdlink.report.run import Run
from fdlink.report.sections.period import NET_RATE, PERIOD, THROUGHPUT, best_periods
from fdlink.report.sweep import spread

BOTH = Quantity("Net rate, throughput (bit/s/Hz)", NET_RATE, THROUGHPUT)
KEY = "Lines are the net sum rate, and markers the sum throughput; bands and bars are 95% intervals."


def reconfiguration(run: Run) -> Section:
    section = Section("Full against half duplex as the channels move")
    sweep = run.sweeps[0]
    period, speed = sweep.find(PERIOD), sweep.find("coherence_s", "doppler_hz")
    if period and speed:
        best = best_periods(sweep, period)
        panels = [
            Panel.of(best, speed, quantity) for quantity in (measured(THROUGHPUT), analytical(NET_RATE))
        ]
        section.charts += curves_chart("at_best_period", "Each design at its best period.", panels)
        panels = [Panel.of(part, period, BOTH, name) for name, part in spread(sweep.split([speed]), 3)]
        section.charts += curves_chart("against_period", f"Slices of the heat maps. {KEY}", panels)
    return section
