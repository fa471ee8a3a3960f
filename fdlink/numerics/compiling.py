"""The decorators that hand a function to numba, and the cache on disk of its machine code.

numba's own cache misses an edit to another file, and keeps an index that a crash, a full disk or a second
process can set pointing at the wrong code. Here each compiled signature is one file, renamed into place. It
starts with a hash of the rest and of all that went into it, so anything old or damaged is compiled again.

The names `_cache`, `_nrt`, `_reduce` and `_rebuild` are private to numba, and tests fail if it changes them.
"""

import hashlib
import os
import pickle
import re
import sys
import warnings
from collections.abc import Callable, Iterator
from contextlib import suppress
from functools import cache
from importlib.util import resolve_name
from pathlib import Path
from types import CodeType, ModuleType
from typing import Any, TypeVar, cast
from uuid import uuid4

import llvmlite
import numba
import numpy as np
from numba.core import caching, compiler, serialize
from numba.extending import is_jitted

F = TypeVar("F", bound=Callable[..., Any])

_IMPORT = re.compile(r"^(?:from ([\w.]+) import (\([^)]*\)|.*)|import ([\w.]+))", re.MULTILINE)
_ADDRESS = r" at 0x\w+"  # in the name of a function's type
_HASH_BYTES = 32

# Why code could not be kept. Only the first is told.
_failures: list[str] = []


def compiled(function: F) -> F:
    """Compile with strict IEEE arithmetic. Fast-math gives other bytes from a cold cache than a warm one."""
    return _compile(function)


def compiled_in_place(function: F) -> F:
    """The same for an inner loop that makes no array and returns none, which so counts no references."""
    return _compile(function, _nrt=False)


def compiled_inline(function: F) -> F:
    """The same for a step of such a loop, which becomes part of each caller."""
    return _compile(function, _nrt=False, forceinline=True)


def compiled_step(function: F) -> F:
    """The same for a loop that Python never calls, which spares compiling a way in from there."""
    return _compile(function, _nrt=False, no_cpython_wrapper=True)


def _compile(function: F, **options: Any) -> F:
    options["no_cfunc_wrapper"] = True  # nothing is called from C
    dispatcher = numba.njit(error_model="numpy", **options)(function)
    # With no source to read, or a closure not yet filled, old code could pass for new. Then nothing is kept.
    with suppress(OSError, ValueError):
        if function.__closure__:
            # The linker knows code by this name, and would mix up the closures of one factory.
            function.__qualname__ += "_" + _hash(_frozen(_closed_over(function), {})).hex()[:16]
        dispatcher._cache = _DiskCache(function, options)
    return cast(F, dispatcher)


class _DiskCache(caching.NullCache):
    """One function's files. Whatever goes wrong here costs a compilation, and never the run."""

    def __init__(self, function: Any, options: dict[str, Any]) -> None:
        self._function, self._options = function, options
        self._source = Path(function.__code__.co_filename)
        self._sources = _sources(self._source, function.__module__)

    def load_overload(self, signature: Any, context: Any) -> Any:
        context.refresh()
        for folder in _folders(self._source.parent):
            with suppress(Exception):
                content = (folder / self._name(signature, context)).read_bytes()
                code = content[_HASH_BYTES:]
                if content[:_HASH_BYTES] == self._seal(signature, code):
                    return compiler.CompileResult._rebuild(context, *pickle.loads(code))
        return None

    def save_overload(self, signature: Any, result: Any) -> None:
        try:
            if result.library.has_dynamic_globals:
                raise ValueError(f"{self._function.__name__} holds an address, such as a large array's")
            code = serialize.dumps(result._reduce())
            name = self._name(signature, result.target_context)
            _write(_folders(self._source.parent), name, self._seal(signature, code) + code)
        except Exception as error:
            _failures.append(str(error))
            if len(_failures) == 1:
                warnings.warn(
                    f"Compiled code cannot be kept, so every run compiles it again: {error}. "
                    "Set NUMBA_CACHE_DIR to a folder that you can write to, and that has room.",
                    RuntimeWarning,
                    stacklevel=1,
                )

    def _name(self, signature: Any, context: Any) -> str:
        """Processors and environments that share a folder each have a file. An edit replaces that file."""
        versions = sys.version, numba.__version__, llvmlite.__version__, np.__version__
        settings = self._options, os.environ.get("NUMBA_BOUNDSCHECK"), os.environ.get("NUMBA_OPT")
        kinds = re.sub(_ADDRESS, "", str(signature))
        use = self._function.__qualname__, kinds, context.codegen().magic_tuple(), versions, settings
        return f"{self._source.stem}.{self._function.__name__.strip('<>')}.{_hash(use).hex()[:16]}.code"

    def _seal(self, signature: Any, code: bytes) -> bytes:
        inputs = self._sources, _frozen(signature, {}), _frozen_function(self._function, {})
        return hashlib.sha256(_hash(inputs) + code).digest()


def _folders(source_folder: Path) -> list[Path]:
    """Where code is looked for, and where it is kept: in the first of these that can be written."""
    own = f"{source_folder.name}-{_hash(str(source_folder)).hex()[:16]}"
    if chosen := os.environ.get("NUMBA_CACHE_DIR"):
        return [Path(chosen, own)]
    folders = [source_folder / "__pycache__"]
    with suppress(RuntimeError):  # the user has no home
        caches = os.environ.get("XDG_CACHE_HOME") or os.environ.get("LOCALAPPDATA") or Path.home() / ".cache"
        folders.append(Path(caches, "fdlink", own))
    return folders


def _write(folders: list[Path], name: str, content: bytes) -> None:
    for folder in folders:
        partial = folder / f"{uuid4().hex}.partial"
        try:
            folder.mkdir(parents=True, exist_ok=True)
            partial.write_bytes(content)
            partial.replace(folder / name)
            return
        except OSError as error:
            with suppress(OSError):
                partial.unlink()
            # Windows will not replace a file that another worker is reading, and so has written.
            if getattr(error, "winerror", None) and error.filename2:
                return
            if folder == folders[-1]:
                raise OSError(f"cannot write in {folder} ({error.strerror})") from error


@cache
def _sources(file: Path, module: str) -> bytes:
    """A hash of a file, and of those of its package that it imports at its top level, directly or not."""
    root = file.parents[module.count(".") + (file.stem == "__init__")]
    hashes, waiting = {}, {file}
    while waiting:
        each = waiting.pop()
        hashes[each], imported = _read(each, root)
        waiting |= imported.difference(hashes)
    return _hash(sorted(hashes.values()))


@cache
def _read(file: Path, root: Path) -> tuple[bytes, set[Path]]:
    """A file's hash, and the files under `root` that it imports."""
    source, package = file.read_bytes(), ".".join(file.parent.relative_to(root).parts)
    paths = [
        root.joinpath(*module.split("."))
        for module in _imports(source.decode(errors="replace"), package)
        # An installed package lies beside the other libraries.
        if not package or module.partition(".")[0] == package.partition(".")[0]
    ]
    files = [each for path in paths for each in (path.with_suffix(".py"), path / "__init__.py")]
    return hashlib.sha256(source).digest(), {each for each in files if each.is_file()}


def _imports(text: str, package: str) -> Iterator[str]:
    """Every dotted name that may be a module that the text imports."""
    for parent, names, whole in _IMPORT.findall(text):
        module = whole or resolve_name(parent, package)
        yield from (module, *(f"{module}.{name}" for name in re.findall(r"\w+", names)))


def _frozen(thing: Any, seen: dict[Any, int]) -> Any:
    """What numba builds into machine code, as it stands now: a table from a data file is in no source."""
    match thing:
        case CodeType():
            return thing.co_code, thing.co_names, _frozen(thing.co_consts, seen)
        case np.ndarray() | np.generic():
            return thing.dtype, thing.shape, hashlib.sha256(thing.tobytes()).digest()
        case int() | float() | complex() | str() | bytes():
            return thing
        case tuple():
            return getattr(thing, "_fields", None), [_frozen(item, seen) for item in thing]
        case numba.types.BaseTuple():
            return getattr(thing, "fields", None), _frozen(tuple(cast(Any, thing)), seen)
        case numba.types.Type():
            return _frozen(getattr(thing, "dispatcher", None), seen), re.sub(_ADDRESS, "", thing.name)
    if is_jitted(thing):
        return _frozen_function(thing.py_func, seen)
    return (getattr(thing, "__name__", None), getattr(thing, "_fields", None)) if callable(thing) else None


def _frozen_function(function: Any, seen: dict[Any, int]) -> Any:
    if function in seen:
        return seen[function]
    seen[function] = len(seen)
    names = list(_names(function.__code__))
    named = [function.__globals__.get(name) for name in names]
    named += [vars(module).get(name) for module in named if isinstance(module, ModuleType) for name in names]
    parts = _frozen((function.__code__, function.__defaults__, _closed_over(function), *named), seen)[1]
    return [part for part in parts if part is not None]


def _names(code: CodeType) -> Iterator[str]:
    yield from code.co_names
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from _names(constant)


def _closed_over(function: Any) -> tuple[Any, ...]:
    return tuple(cell.cell_contents for cell in function.__closure__ or ())


def _hash(thing: object) -> bytes:
    return hashlib.sha256(repr(thing).encode()).digest()
