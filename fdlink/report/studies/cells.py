"""Full duplex's gain over half duplex against the distance between cells."""

from fdlink.report.content import Section, Table
from fdlink.report.drawing.panels import Panel, curves_chart
from fdlink.report.gains import INTERVALS, gains
from fdlink.report.numbers import estimate
from fdlink.report.quantities import LINKS, Quantity, throughput
from fdlink.report.run import Run
from fdlink.report.sweep import bracketed, spread

DUPLEX = "scheduler.duplex"
GAIN = Quantity("Gain over half duplex (%)", None, "gain_percent")
MOST_FINDINGS = 6


def cells(run: Run) -> Section:
    section = Section("Full duplex among other cells")
    sweep = run.sweeps[0]
    spacing = sweep.across("layout.spacing_m")
    half = run.choice(DUPLEX)[sweep.rows.index] == "half"
    compared = gains(sweep, ~half, half, DUPLEX)
    if len(compared.rows):
        panel = Panel.of(compared, spacing, GAIN)
        panel.levels[""] = 0
        caption = f"The gain in sum throughput over half duplex. {INTERVALS}"
        section.charts += curves_chart("duplex_gain", caption, [panel])
        section.tables.append(Table("duplex_gain", caption, compared.rows))
        for name, part in compared.split(compared.others(spacing))[:MOST_FINDINGS]:
            ends = [part.rows.iloc[place] for place in spread(range(len(part.rows)), 2)]
            words = [f"{estimate(end, 'gain_percent')}%{bracketed(end, [spacing])}" for end in ends]
            span = f"from {' to '.join(words)}" if len(words) > 1 else words[0]
            section.findings.append(f"The gain of {name or 'full duplex'} over half duplex is {span}.")
    panels = [Panel.of(sweep, spacing, throughput(link), title) for link, title in LINKS.items()]
    caption = "Each link's throughput, summed over the cells, with 95% intervals."
    section.charts += curves_chart("link_throughput", caption, panels)
    return section
