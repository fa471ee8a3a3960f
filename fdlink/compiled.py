"""The decorators that hand a function to numba, with its machine code cached on disk."""

import hashlib
import sys
from collections.abc import Callable
from functools import cache
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
from numba.core.dispatcher import Dispatcher

F = TypeVar("F", bound=Callable[..., Any])


def compiled(function: F) -> F:
    """Compile with strict IEEE arithmetic. Fast-math gives other bytes from a cold cache than a warm one."""
    return _compile(function)


def compiled_in_place(function: F) -> F:
    """The same for an inner loop that makes no array and returns none, which so counts no references."""
    return _compile(function, _nrt=False)


def _compile(function: F, **options: Any) -> F:
    dispatcher = numba.njit(cache=True, error_model="numpy", **options)(function)
    # numba notices an edit to a function's own file only, and would go on running the old code of
    # a compiled function imported from another. Stamping the cache with those files too prevents it.
    index = getattr(getattr(dispatcher, "_cache", None), "_cache_file", None)
    if index is not None:
        index._source_stamp = _source_stamp(function.__module__)
    return cast(F, dispatcher)


@cache
def _source_stamp(module_name: str) -> str:
    """A hash of a module's source, and of every module that it imports a compiled function from."""
    module = sys.modules[module_name]
    imported = {value.__module__ for value in vars(module).values() if isinstance(value, Dispatcher)}
    stamps = [_source_stamp(name) for name in sorted(imported - {module_name})]
    return hashlib.sha256(Path(str(module.__file__)).read_bytes() + "".join(stamps).encode()).hexdigest()
