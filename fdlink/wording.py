"""Phrases that messages about bad input share."""

import json
import re
from collections.abc import Iterable
from difflib import SequenceMatcher
from typing import Any

# What each unit measures. A name in the wrong unit still means the same quantity.
_MEASURES = {
    unit: units
    for units in ("db dbm dbw w mw", "s ms us ns", "hz khz mhz ghz", "m cm mm km", "deg rad", "kmh mps")
    for unit in units.split()
}

# Words that mean what they say, however close they are to another.
_TERMS = frozenset({"adc", "dac", "snr", "sinr", "sir", "inr", "ber", "bler", "inter", "intra"})


def shown(value: Any) -> str:
    """A value much as a scenario spells it, cut short if it is long."""
    text = json.dumps(value, ensure_ascii=False, default=str)
    if not isinstance(value, str):
        text = text.replace("Infinity", "inf").replace("NaN", "nan")
    return text if len(text) <= 60 else f"{text[:57]}..."


def listed(names: Iterable[str], most: int = 12) -> str:
    names = list(names)
    rest = f" and {len(names) - most} more" if len(names) > most else ""
    return ", ".join(names[:most]) + rest


def did_you_mean(word: str, names: Iterable[str]) -> str:
    """A question that offers the name which was misspelt, with a space before it, or "" if there is none.

    A name with a word more, a word fewer or another word is another quantity, and is never offered.

    >>> did_you_mean("nosie", ["noise_db"]), did_you_mean("phase_noise_db", ["noise_db"])
    (' Did you mean noise_db?', '')
    """
    word = word.lower()[:100]
    meant = [name for name in names if _is_slip_for(word, name.lower())]
    closest = max(meant, key=lambda name: SequenceMatcher(None, word, name.lower()).ratio(), default=None)
    return "" if closest is None else f" Did you mean {closest}?"


def _is_slip_for(written: str, name: str) -> bool:
    ours, theirs = (re.findall(r"\d+|[^\W\d_]+", text) for text in (written, name))
    if len(theirs) > 1 and theirs[-1] in _MEASURES:
        # The unit may be left out, misspelt, or another of the same kind.
        unit = theirs.pop()
        if len(ours) > 1 and (ours[-1] in _MEASURES[unit].split() or sorted(ours[-1]) == sorted(unit)):
            ours.pop()
    elif len(ours) > 1 and ours[-1] in _MEASURES:
        return False
    if "".join(ours) in ("".join(theirs), "".join(reversed(theirs))):
        return True
    return len(ours) == len(theirs) and all(map(_is_misspelling, ours, theirs))


def _is_misspelling(written: str, word: str) -> bool:
    if written == word or written in _TERMS or written.isdigit():
        return written == word
    if sorted(written) == sorted(word) or set(written) == set(word):
        return True
    if len(word) < 4 or written[0] != word[0]:
        return False
    same_root = written[:6] == word[:6] or (len(written) > 2 and word.startswith(written))
    return same_root or SequenceMatcher(None, written, word).ratio() >= 0.75


def counted(number: int, thing: str) -> str:
    return f"{number:,} {thing}{'' if number == 1 else 's'}"
