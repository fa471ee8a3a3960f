"""The decorators that hand a function to numba, with its machine code cached on disk."""

import hashlib
import re
from collections.abc import Callable
from functools import cache
from pathlib import Path
from typing import Any, TypeVar, cast

import numba

F = TypeVar("F", bound=Callable[..., Any])

_IMPORT = re.compile(r"^from (fdlink[\w.]*) import (\([^)]*\)|.*)", re.MULTILINE)


def compiled(function: F) -> F:
    """Compile with strict IEEE arithmetic. Fast-math gives other bytes from a cold cache than a warm one."""
    return _compile(function)


def compiled_in_place(function: F) -> F:
    """The same for an inner loop that makes no array and returns none, which so counts no references."""
    return _compile(function, _nrt=False)


def _compile(function: F, **options: Any) -> F:
    dispatcher = numba.njit(cache=True, error_model="numpy", **options)(function)
    # numba notices an edit to a function's own file only, and would go on running the old code of a
    # function or constant imported from another. Stamping the cache with those files too prevents it.
    index = getattr(getattr(dispatcher, "_cache", None), "_cache_file", None)
    if index is not None:
        index._source_stamp = _source_stamp(Path(function.__code__.co_filename))
    return cast(F, dispatcher)


@cache
def _source_stamp(source: Path) -> str:
    """A hash of a file, and of every module of fdlink that it imports at its top level, directly or not."""
    text = source.read_text("utf-8")
    stamps = []
    for package, names in _IMPORT.findall(text):
        folder = Path(__file__).parents[1].joinpath(*package.split(".")[1:])
        files = [folder.with_suffix(".py"), *(folder / f"{name}.py" for name in re.findall(r"\w+", names))]
        stamps += [_source_stamp(file) for file in files if file.is_file()]
    return hashlib.sha256("".join([text, *stamps]).encode()).hexdigest()
