"""Gathering a scenario's mistakes, so that they are reported all at once."""

from collections import Counter
from collections.abc import Hashable, Iterable, Iterator
from contextlib import contextmanager
from typing import TypeVar

from fdlink.errors import FdlinkError

MOST_SHOWN = 30
Item = TypeVar("Item", bound=Hashable)


class Mistakes(FdlinkError):
    """Several mistakes, one in each argument."""

    def __str__(self) -> str:
        return "\n".join(self.args)


@contextmanager
def noting(mistakes: list[str], prefix: str = "") -> Iterator[None]:
    """Add what the block raises to `mistakes`, and carry on after it."""
    try:
        yield
    except FdlinkError as error:
        mistakes.extend(prefix + message for message in error.args)


def refuse(source: str, mistakes: Iterable[str]) -> FdlinkError:
    """The error that a user sees."""
    distinct = list(dict.fromkeys(mistakes))
    if len(distinct) == 1:
        return FdlinkError(f"{source}: {distinct[0]}")
    lines = [f"{source} has {len(distinct)} mistakes:", *(f"  - {line}" for line in distinct[:MOST_SHOWN])]
    if len(distinct) > MOST_SHOWN:
        lines.append(f"  and {len(distinct) - MOST_SHOWN} more.")
    return FdlinkError("\n".join(lines))


def repeated(items: Iterable[Item]) -> list[Item]:
    return [item for item, times in Counter(items).items() if times > 1]
