"""The summary's notes, each once."""

import re
from collections import defaultdict
from collections.abc import Iterable

from fdlink.campaign.summary import UNRELIABLE


def rows_by_note(notes: Iterable[str]) -> dict[str, list[int]]:
    """The places of the rows that have each note. Details that the tables show are left out.

    >>> rows_by_note(["late; ul_ber: no errors in 8 bits", "", "ul_ber: no errors in 9 bits"])
    {'late': [0], 'ul_ber: no errors': [0, 2]}
    """
    places = defaultdict(list)
    for place, row in enumerate(notes):
        for note in filter(None, row.split("; ")):
            general = re.sub(r"(?<=no errors) in \d+ bits", "", note)
            places[UNRELIABLE if note.startswith(UNRELIABLE) else general].append(place)
    return dict(places)
