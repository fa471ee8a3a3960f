"""Grouping the warnings on a simulation's results, so that the HTML report shows each of them once.

The summary is the table with a row for each combination of settings that was simulated. The package
`campaign`, which runs the Monte Carlo trials, makes it. Its column `notes` contains sentences that give a
reason to doubt the row, and the same note often recurs in many rows. A note may start with the result that it
concerns, such as `ul_ber`, the uplink's bit error rate.
"""

import re
from collections import defaultdict
from collections.abc import Iterable

from fdlink.campaign.summary import UNRELIABLE


def rows_by_note(notes_column: Iterable[str]) -> dict[str, list[int]]:
    """Return the positions of the rows that have each note. A row's notes are separated by "; ".

    >>> rows_by_note(["too few trials; ul_ber: no errors in 8 bits", "", "ul_ber: no errors in 9 bits"])
    {'too few trials': [0], 'ul_ber: no errors': [0, 2]}
    >>> rows_by_note(["Files decide dl_upt_p5_bps, ul_upt_p50_bps, too", "Files decide ul_upt_p5_bps, too"])
    {'Files decide some percentiles of the user-perceived throughput, too': [0, 1]}
    """
    positions = defaultdict(list)
    for position, notes in enumerate(notes_column):
        for note in notes.split("; "):
            if note:
                positions[_without_details(note)].append(position)
    return dict(positions)


def _without_details(note: str) -> str:
    """Remove the parts of a note that differ from row to row, and that summary.csv shows anyway."""
    # UNRELIABLE is the fixed text at the start of the note on confidence intervals that cannot be trusted.
    # The rest of that note names the results that are affected.
    if note.startswith(UNRELIABLE):
        return UNRELIABLE
    # Each packet of a user's traffic counts as one file. The note on files that were still queued when their
    # trial ended lists those percentiles of the throughput that are in doubt in its row.
    note = re.sub(r"(?:[du]l_upt_p\d+_bps, )+", "some percentiles of the user-perceived throughput, ", note)
    return re.sub(r"(?<=no errors) in \d+ bits", "", note)
