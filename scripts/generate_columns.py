"""Write docs/columns.md and the names that [stop] takes, from the table of columns.

python scripts/generate_columns.py
"""

import textwrap
from collections.abc import Iterable, Mapping
from itertools import groupby
from pathlib import Path

from fdlink.campaign.descriptions import DETAILS, FILES, INFO, meaning
from fdlink.campaign.point_progress import PointProgress
from fdlink.campaign.records import RECORDED
from fdlink.campaign.summary import summary_row, user_rows
from fdlink.columns.table import metrics
from fdlink.scenario import load

PAGE = Path(__file__).parents[1] / "docs" / "columns.md"
METRICS_FILE = Path(__file__).parents[1] / "fdlink" / "scenario" / "schema" / "metrics.py"
LINE_LENGTH = 110

METRICS_TEMPLATE = '''\
"""The results whose precision can decide when a simulation stops, which `stop.metric` chooses from.

Each is a column of summary.csv, the table of results, and has a 95% confidence interval from the spread
between Monte Carlo trials. scripts/generate_columns.py writes this file from `columns.table`, so that the
user's settings can be checked without loading the simulator. Do not edit it by hand.

In the names, dl is the downlink, ul the uplink, fd both together in full duplex, and si self-interference
(SI). The node is the full-duplex base station, and a cell is a node with its users. A slot is the scheduler's
unit of time. A design is the node's analog canceller taps, precoder and combiner. A reconfiguration renews it
from channel estimates, and a retune sets the taps again. The SINR "by formula" follows Alexandropoulos and
Duarte, arXiv:1705.05148, and takes the hardware for ideal. The extended formula is the closed-form SINR with
the hardware's impairments.

Full-duplex time is the time in which the node both transmits and receives, and an RX chain is the receiver of
one antenna. BER is the bit error rate, and the warm-up is the unmeasured slots before time 0.
"""

METRICS = (
{names})
'''

TEMPLATE = """\
# Output files and columns

A run writes these files into its results folder.

{files}

A **point** is one named variant of the scenario, called a case, at one combination of swept values. It is
simulated in many independent Monte Carlo **trials**, each of which is a sequence of **slots**. The **node**
is the full-duplex base station, and a **cell** is a node with its users. In a **reconfiguration** the node
estimates its channels and computes a new **design**, which is its analog canceller, precoder and combiner.
**Full-duplex time** is the time in which the node both transmits and receives. The **warm-up** is the
unmeasured slots before time 0, and an RX chain is the receiver of one antenna. The **extended formula** is
the closed-form SINR that treats the hardware's impairments as noise. In a **relay**, the node forwards an
uplink user's bits to a downlink user, their destination.
[Notation and terms](notation.md) has the other terms.

SI is self-interference, SINR is the signal-to-interference-plus-noise ratio, and OFDM is orthogonal
frequency-division multiplexing. In the columns' names, `dl` is the downlink, `ul` is the uplink and `fd` is
both together. The end of a name gives the unit, such as `_bps_hz` for bit/s/Hz and `_s` for seconds.

The CSV files are UTF-8. Every table starts with the column `case`, and a column for each swept key. A value
that was not measured is empty. `X_ci95` is the half-width of the 95%
[confidence interval](campaigns.md#intervals) of the column `X`.

If a text starts with `=`, `+`, `-`, `@` or `'`, fdlink puts an apostrophe before it, so that a spreadsheet
does not run it as a formula. `fdlink.read` removes the apostrophe.

With the digital canceller `nlms` or `rls`, or [your own](own-canceller.md#in-a-simulation), no formula
describes the uplink, so the uplink's columns that come from formulas are empty.

`python scripts/generate_columns.py` writes this page from `fdlink/columns/table.py`,
`fdlink/columns/user_table.py` and `fdlink/campaign/descriptions.py`.

## summary.csv

{summary}

## users.csv

{users}

## slots.csv

{slots}

The remaining columns are those of summary.csv for that slot alone, without confidence intervals.

## events.csv

{events}

## details/

Unless its description says otherwise, a table comes from about the first 200 slots of each point. In a sweep
of more than 1,000 points, only evenly spaced points are sampled. A table with no rows has no file.

{details}

## run.json

{info}
"""


def page() -> str:
    point = load({}).points[0]
    nothing = PointProgress(point, None).result
    summary = summary_row(point, nothing)
    return TEMPLATE.format(
        files=_entries("File", FILES),
        summary=_columns(summary),
        users=_columns(next(user_rows(point, nothing))),
        slots=_columns(column for column in RECORDED["slots"] if column not in summary),
        events=_columns(RECORDED["events"]),
        details=_entries("File", {f"{name}.csv": text for name, text in DETAILS.items()}),
        info=_entries("Key", INFO),
    )


def metrics_source() -> str:
    """Return the text of metrics.py. Neighbours with one meaning share the comment that gives it."""
    comment = textwrap.TextWrapper(
        LINE_LENGTH, initial_indent="    # ", subsequent_indent="    # ", break_on_hyphens=False
    )
    lines = []
    for text, names in groupby(metrics(), meaning):
        lines += comment.wrap(text)
        lines += [f'    "{name}",' for name in names]
    return METRICS_TEMPLATE.format(names="".join(f"{line}\n" for line in lines))


def _columns(columns: Iterable[str]) -> str:
    """Neighbours with one meaning share a row, as a figure and its interval do."""
    groups = groupby(columns, lambda column: meaning(column.removesuffix("_ci95")))
    return _entries("Column", {"`, `".join(names): text for text, names in groups})


def _entries(heading: str, entries: Mapping[str, str]) -> str:
    rows = (f"| `{name}` | {text} |" for name, text in entries.items())
    return "\n".join([f"| {heading} | Meaning |", "|---|---|", *rows])


if __name__ == "__main__":
    PAGE.write_text(page(), encoding="utf-8", newline="\n")
    METRICS_FILE.write_text(metrics_source(), encoding="utf-8", newline="\n")
