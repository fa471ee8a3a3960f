"""The decorators that hand a function to numba, and the cache on disk of its machine code.

numba is a library that compiles a numerical Python function to machine code at its first call, using the
compiler LLVM through the package llvmlite. It compiles one version, an overload, for each signature, which is
a combination of argument types. The dispatcher is the object that replaces the function and picks the
version. A closure is a function that uses variables of an enclosing function. Compiling is slow, so the code
is pickled (turned into bytes) and saved for later runs.

Numba's own cache does not notice an edit to a function in another file. It also keeps an index, which a
crash, a full disk or a second process can leave pointing at the wrong code. This cache has no index: each
compiled signature is one file, which is renamed into place. The file starts with a checksum of its code and
of everything that it was compiled from, so old or damaged code is compiled again. For that checksum,
`source_hash` hashes a module's file and those that it imports, `function_identity` describes a function's
Python code and the values that it uses, `value_identity` describes one such value, and `digest` is SHA-256.
Their argument `seen` collects the functions already described, which ends any recursion.

The names `_cache`, `_nrt`, `_reduce` and `_rebuild` (a function's cache, numba's memory management, and the
conversion of compiled code to plain data and back) are private to numba. That is why the project's
requirements put an upper bound on numba's version, and the tests fail if numba changes those names.
"""

import hashlib
import os
import pickle
import re
import sys
import warnings
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Any, TypeVar, cast
from uuid import uuid4

import llvmlite
import numba
import numpy as np
from numba.core import caching, compiler, serialize

from fdlink.numerics.code_identity import (
    ADDRESS_PATTERN,
    closure_values,
    digest,
    function_identity,
    source_hash,
    value_identity,
)

F = TypeVar("F", bound=Callable[..., Any])

_HASH_BYTES = 32

# The reasons why code could not be saved. The user is warned about the first one only.
_failures: list[str] = []


def compiled(function: F) -> F:
    """Compile a function, with its floating-point operations kept in the order in which they are written.

    numba's option `fastmath` would reorder them, and freshly compiled code would then round differently from
    code that was loaded from the cache.
    """
    return _compile(function)


def compiled_in_place(function: F) -> F:
    """Compile a loop that allocates no array and returns none, and so only changes its arguments.

    `_nrt=False` turns off numba's memory management, which would otherwise spend time on counting the
    variables that use each array, in order to know when to free it.
    """
    return _compile(function, _nrt=False)


def compiled_inline(function: F) -> F:
    """Compile a small step that allocates no array, and copy its body into each compiled caller."""
    return _compile(function, _nrt=False, forceinline=True)


def compiled_step(function: F) -> F:
    """Compile a loop that allocates no array and that only other compiled functions can call."""
    # `no_cpython_wrapper` saves compiling the entry point through which Python would call the loop.
    return _compile(function, _nrt=False, no_cpython_wrapper=True)


def _compile(function: F, **options: Any) -> F:
    """Hand a function to numba with these options, and give it this module's cache."""
    options["no_cfunc_wrapper"] = True  # nothing is called from C
    # With NumPy's error model, a division by zero gives an infinity or a NaN, and raises no exception.
    dispatcher = numba.njit(error_model="numpy", **options)(function)
    # If the source cannot be read, or a variable that a closure uses has no value yet, an edit could go
    # unnoticed. Such a function gets no cache.
    with suppress(OSError, ValueError):
        if function.__closure__:
            # Machine code is looked up by this name, which closures made by one function would otherwise
            # share.
            closure = value_identity(closure_values(function), seen={})
            function.__qualname__ += "_" + digest(closure).hex()[:16]
        dispatcher._cache = _DiskCache(function, options)
    return cast(F, dispatcher)


class _DiskCache(caching.NullCache):
    """The cached machine code of one function. A failure here costs a compilation, and never fails a run."""

    def __init__(self, function: Any, options: dict[str, Any]) -> None:
        self._function = function
        self._options = options
        self._source = Path(function.__code__.co_filename)
        self._sources = source_hash(self._source, function.__module__)

    def load_overload(self, signature: Any, context: Any) -> Any:
        """Return the saved code for a signature, or None if it is missing, out of date or damaged."""
        # `context` is numba's code generator for this processor. It must know of every type defined so far.
        context.refresh()
        for folder in _folders(self._source.parent):
            with suppress(Exception):
                content = (folder / self._name(signature, context)).read_bytes()
                code = content[_HASH_BYTES:]
                if content[:_HASH_BYTES] == self._checksum(signature, code):
                    return compiler.CompileResult._rebuild(context, *pickle.loads(code))
        return None

    def save_overload(self, signature: Any, result: Any) -> None:
        """Save newly compiled code. The first failure to do so gives a warning."""
        try:
            # Code that has a memory address built into it would be invalid in another process.
            if result.library.has_dynamic_globals:
                raise ValueError(f"{self._function.__name__} holds an address, such as a large array's")
            code = serialize.dumps(result._reduce())
            name = self._name(signature, result.target_context)
            _write(_folders(self._source.parent), name, self._checksum(signature, code) + code)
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
        """Name the file. The name depends on the processor, versions and options, but not on code edits."""
        versions = sys.version, numba.__version__, llvmlite.__version__, np.__version__
        # These two variables turn on numba's checks of array indices, and set its level of optimisation.
        settings = self._options, os.environ.get("NUMBA_BOUNDSCHECK"), os.environ.get("NUMBA_OPT")
        # Memory addresses in the signature's text differ from run to run, so they are removed.
        argument_types = re.sub(ADDRESS_PATTERN, "", str(signature))
        # numba's "magic tuple" identifies the processor and its instruction set.
        use = self._function.__qualname__, argument_types, context.codegen().magic_tuple(), versions, settings
        return f"{self._source.stem}.{self._function.__name__.strip('<>')}.{digest(use).hex()[:16]}.code"

    def _checksum(self, signature: Any, code: bytes) -> bytes:
        """Return the checksum of the code and of everything that it was compiled from."""
        inputs = self._sources, value_identity(signature, seen={}), function_identity(self._function, seen={})
        return hashlib.sha256(digest(inputs) + code).digest()


def _folders(source_folder: Path) -> list[Path]:
    """List the folders in which code is looked for. It is saved in the first that can be written."""
    subfolder = f"{source_folder.name}-{digest(str(source_folder)).hex()[:16]}"
    if chosen := os.environ.get("NUMBA_CACHE_DIR"):
        return [Path(chosen, subfolder)]
    folders = [source_folder / "__pycache__"]
    with suppress(RuntimeError):  # the user has no home
        caches = os.environ.get("XDG_CACHE_HOME") or os.environ.get("LOCALAPPDATA") or Path.home() / ".cache"
        folders.append(Path(caches, "fdlink", subfolder))
    return folders


def _write(folders: list[Path], name: str, content: bytes) -> None:
    """Save a file in the first folder that can be written, so that it appears whole or not at all."""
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
            # Windows will not replace a file that another worker is reading. That worker has saved the code.
            # Only an error in the renaming has a second file name, `filename2`.
            if getattr(error, "winerror", None) and error.filename2:
                return
            if folder == folders[-1]:
                raise OSError(f"cannot write in {folder} ({error.strerror})") from error
