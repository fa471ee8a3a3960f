"""Telling a file's format from its first bytes, whatever its name, and naming it in what goes wrong."""

import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from fdlink.errors import FdlinkError
from fdlink.measured.numpy_files import numpy_variables
from fdlink.measured.variables import Variables
from fdlink.wording import did_you_mean

HDF5_MARK = b"\x89HDF\r\n\x1a\n"
HDF5_OFFSETS = (0, 512, 1024, 2048, 4096)
FOREIGN = {
    b"\xd0\xcf\x11\xe0": "it is an Excel workbook. Save the sheet as CSV.",
    b"\x1f\x8b\x08": "it is packed with gzip. Unpack it.",
    b"Octave-1-": "it is in Octave's own format. In Octave, save with -v7.",
    b"# Created by Octave": "it is in Octave's own format. In Octave, save with -v7.",
    **dict.fromkeys(
        (b"\x80\x02c", b"\x80\x03c", b"\x80\x04\x95", b"\x80\x05\x95"),
        "it is a pickle, which is never loaded. Save the array with numpy.save.",
    ),
}


def variables_in(path: Path) -> Variables | None:
    """The arrays of a NumPy, MATLAB or HDF5 file. None for any other file."""
    with path.open("rb") as file:
        start = file.read(HDF5_OFFSETS[-1] + len(HDF5_MARK))
    if start.startswith((b"\x93NUMPY", b"PK\3\4", b"PK\5\6")):
        return numpy_variables(path)
    # SciPy and h5py take a while to import, and a file that needs only one must not depend on the other.
    if any(start.startswith(HDF5_MARK, offset) for offset in HDF5_OFFSETS):
        try:
            from fdlink.measured.hdf5 import hdf5_variables
        except Exception as error:  # built for another NumPy, h5py raises ValueError
            raise FdlinkError(
                f"it is HDF5 or MATLAB v7.3, which needs h5py, and h5py does not import ({error}). "
                "Install h5py again, or save the file with MATLAB's -v7."
            ) from error
        return hdf5_variables(path, from_matlab=start.startswith(b"MATLAB"))
    # Version 4 has no mark. It starts with a type code below 5000, as four bytes in either order.
    is_version_4 = path.suffix.lower() == ".mat" and b"\0\0" in (start[:2], start[2:4])
    if is_version_4 or start[124:128] in (b"\0\1IM", b"\1\0MI"):
        from fdlink.measured.matlab import matlab_variables

        return matlab_variables(path)
    for mark, message in FOREIGN.items():
        if start.startswith(mark):
            raise FdlinkError(message)
    return None


@contextmanager
def reading(file: str) -> Iterator[Path]:
    """Puts the file's name in front of whatever goes wrong with it."""
    path = Path(file)
    try:
        if not path.exists():
            beside = [other.name for other in path.parent.iterdir()] if path.parent.is_dir() else []
            raise FdlinkError(f"there is no such file.{did_you_mean(path.name, beside)}")
        if not path.is_file():
            raise FdlinkError("it is not a file.")
        # Overflow and the like show in the values, which are checked.
        with warnings.catch_warnings(action="ignore"):
            yield path
    except FdlinkError as error:
        raise FdlinkError(f"{file}: {error}") from None
    except PermissionError as error:
        raise FdlinkError(f"{file}: it cannot be opened ({error.strerror}).") from None
    except Exception as error:  # the libraries raise a dozen different types for a damaged file
        raise FdlinkError(f"{file}: it cannot be read, and may be damaged or cut short ({error}).") from error
