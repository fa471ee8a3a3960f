"""NumPy's .npy and .npz, and SciPy's sparse .npz. Nothing is ever unpickled."""

import struct
import zipfile
from functools import cache
from pathlib import Path
from typing import IO

import numpy as np
from numpy.lib import format as npy

from fdlink.errors import FdlinkError
from fdlink.measured import limits
from fdlink.measured.variables import Index, Variable, Variables, dense, stored, unread


def numpy_variables(path: Path) -> Variables:
    with path.open("rb") as file:
        is_archive = file.read(2) == b"PK"
    if is_archive:
        if not zipfile.is_zipfile(path):
            raise FdlinkError("its binary data starts as a zip archive, but is damaged or cut short.")
        with zipfile.ZipFile(path) as archive:
            members = [member for member in archive.infolist() if member.filename.endswith(".npy")]
            if "xl/workbook.xml" in archive.namelist():
                raise FdlinkError("it is an Excel workbook. Save the sheet as CSV.")
        found = {member.filename.removesuffix(".npy"): _variable(path, member) for member in members}
    else:
        found = {path.stem: _variable(path, None)}
    variables = {name: variable for name, variable in found.items() if variable}
    if "format" in found and {"shape", "data"} <= variables.keys() and variables.keys() & {"indptr", "row"}:
        return {path.stem: _sparse(path, variables)}
    return variables


def _open(path: Path, member: zipfile.ZipInfo | None) -> IO[bytes]:
    if member is None:
        return path.open("rb")
    # The member keeps the file open until it is closed itself.
    with zipfile.ZipFile(path) as archive:
        return archive.open(member)


def _variable(path: Path, member: zipfile.ZipInfo | None) -> Variable | None:
    """Reads the header alone, so that the size is known before anything is unpacked."""
    with _open(path, member) as file:
        is_first = npy.read_magic(file) == (1, 0)
        shape, by_columns, dtype = (npy.read_array_header_1_0 if is_first else npy.read_array_header_2_0)(
            file
        )
        header_bytes = file.tell()
    if dtype.hasobject:
        return unread("a pickled object")

    @cache
    def whole() -> np.ndarray:
        with _open(path, member) as file:
            return npy.read_array(file, allow_pickle=False)

    def read(index: Index) -> np.ndarray:
        if not index or (member and member.compress_type != zipfile.ZIP_STORED):
            limits.check_size(member.file_size if member else 0, limits.UNPACKED_BYTES, "once unpacked, it")
            return whole()[index]
        start = header_bytes + (_start(path, member) if member else 0)
        return np.memmap(path, dtype, "r", start, shape, "F" if by_columns else "C")[index]

    return stored(shape, dtype, read)


def _start(path: Path, member: zipfile.ZipInfo) -> int:
    """A member's bytes follow a header of 30 bytes, which ends with the lengths of two further fields."""
    with path.open("rb") as file:
        file.seek(member.header_offset + 26)
        return member.header_offset + 30 + sum(struct.unpack("<HH", file.read(4)))


def _sparse(path: Path, members: Variables) -> Variable:
    def read(index: Index) -> np.ndarray:
        from scipy.sparse import load_npz

        limits.check_size(16 * max(one.size for one in members.values()), limits.UNPACKED_BYTES, "the array")
        return dense(load_npz(path))[index]

    return Variable(tuple(map(int, members["shape"].whole())), members["data"].is_complex, read)
