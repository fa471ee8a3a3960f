"""NumPy's .npy and .npz. Nothing is ever unpickled."""

import zipfile
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import IO

import numpy as np
from numpy.lib import format as npy

from fdlink.errors import FdlinkError
from fdlink.measured.variables import NUMERIC_KINDS, Variable


def numpy_variables(path: Path) -> dict[str, Variable]:
    with path.open("rb") as file:
        start = file.read(len(npy.MAGIC_PREFIX))
    if start == npy.MAGIC_PREFIX:
        found = {path.stem: _variable(lambda: path.open("rb"))}
    elif start.startswith(b"PK"):
        with zipfile.ZipFile(path) as archive:
            members = [name for name in archive.namelist() if name.endswith(".npy")]
        found = {name.removesuffix(".npy"): _variable(partial(_open_member, path, name)) for name in members}
    else:
        raise FdlinkError("it is not a NumPy file. Save the array with numpy.save or numpy.savez.")
    variables = {name: variable for name, variable in found.items() if variable}
    if not variables:
        raise FdlinkError(
            "it holds no numeric array, and pickled objects are never loaded. Save a complex array."
        )
    return variables


def _open_member(path: Path, name: str) -> IO[bytes]:
    # The member keeps the file open until it is closed itself.
    with zipfile.ZipFile(path) as archive:
        return archive.open(name)


def _variable(open_file: Callable[[], IO[bytes]]) -> Variable | None:
    """Reads the header alone, so that the size is known before anything is unpacked."""

    def read() -> np.ndarray:
        with open_file() as file:
            return npy.read_array(file, allow_pickle=False)

    with open_file() as file:
        read_header = (
            npy.read_array_header_1_0 if npy.read_magic(file) == (1, 0) else npy.read_array_header_2_0
        )
        shape, _, dtype = read_header(file)
    return Variable(shape, dtype.kind == "c", read) if dtype.kind in NUMERIC_KINDS else None
