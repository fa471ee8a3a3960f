"""Warnings, called notes, on the values that a user's script sets during a Monte Carlo trial.

The values of a scenario file and of its timed events are checked when it is loaded, such as for a wrong unit.
A script's are known only as it runs, so the same warnings become notes in the summary, the table of
results that has one row for each simulated combination of settings.

A scenario file contains the settings of a simulation, and an event is a change of settings that it lists for
a given time. A script is a Python function that makes such changes by its own logic, as often as once in
every slot, the scheduler's unit of time.
"""

import re
from collections.abc import Iterable

# A trial adds this to its notes when its script asks for a new design of the canceller and the beamformers.
# The summary does not show it, but drops the warnings that say that the design is never renewed.
SCRIPT_RECONFIGURED = "A script reconfigured the node."

_PREFIX = "After a script's change: "
_NUMBER = re.compile(r"(?<![\w.])-?\d[\d.]*(e[-+]?\d+)?")


def script_notes(warnings_before: Iterable[str], warnings_after: Iterable[str]) -> set[str]:
    """Return a note for each warning that a change has brought.

    Semicolons become commas, because a row's notes are later joined into one text with semicolons.
    """
    new_warnings = set(warnings_after).difference(warnings_before)
    return {_PREFIX + warning.replace(";", ",") for warning in new_warnings}


def without_repeats(notes: Iterable[str]) -> list[str]:
    """Return the notes sorted as text. Of a script's notes that differ only in numbers, keep the first.

    A control loop may set another doubtful value in every slot.
    """
    first_of_kind: dict[str, str] = {}
    for note in sorted(notes):
        kind = _NUMBER.sub("", note) if note.startswith(_PREFIX) else note
        first_of_kind.setdefault(kind, note)
    return list(first_of_kind.values())
