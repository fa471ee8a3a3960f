"""Phrases that messages about bad input share."""

import json
from collections.abc import Iterable
from difflib import get_close_matches
from typing import Any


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
    """A question that offers the closest of the names, with a space before it, or "" if none is close."""
    by_lower = {name.lower(): name for name in names}
    word = word.lower()[:100]
    # A key is often written without its unit.
    close = [name for name in by_lower if name.rpartition("_")[0] == word]
    close += get_close_matches(word, by_lower, n=1, cutoff=0.7)
    return f" Did you mean {by_lower[close[0]]}?" if close else ""


def counted(number: int, thing: str) -> str:
    return f"{number:,} {thing}{'' if number == 1 else 's'}"
