"""MATLAB's .mat, from v4 to v7.3. A field of a struct is named as MATLAB names it: `lab.H`."""

from collections.abc import Iterator
from functools import partial
from pathlib import Path

import h5py
import numpy as np
from scipy.io import loadmat

from fdlink.measured import limits
from fdlink.measured.matlab_layout import check_layout
from fdlink.measured.variables import NUMERIC_KINDS, Variable

NUMERIC_CLASSES = {
    "double",
    "single",
    *(f"{sign}int{bits}" for sign in ("", "u") for bits in (8, 16, 32, 64)),
}


def matlab_variables(path: Path) -> dict[str, Variable]:
    if h5py.is_hdf5(path):
        return _hdf5_variables(path)
    limits.check_size(path.stat().st_size, limits.UNPACKED_BYTES, "the file")
    check_layout(path.read_bytes())
    contents = loadmat(path, appendmat=False)
    return {
        name: Variable(array.shape, np.iscomplexobj(array), array.view)
        for top, value in contents.items()
        if not top.startswith("__")
        for name, array in _arrays(top, value)
    }


def _arrays(name: str, value: object) -> Iterator[tuple[str, np.ndarray]]:
    # SciPy gives objects and function handles as subclasses of ndarray.
    if type(value) is not np.ndarray:
        return
    if value.dtype.kind in NUMERIC_KINDS:
        yield name, value
    elif value.dtype.names and value.size == 1:
        for field in value.dtype.names:
            yield from _arrays(f"{name}.{field}", value[field].item())


def _hdf5_variables(path: Path) -> dict[str, Variable]:
    variables = {}

    def visit(name: str, node: h5py.HLObject) -> None:
        # MATLAB keeps the insides of cells and objects in groups whose names start with #.
        if isinstance(node, h5py.Dataset) and not name.startswith("#") and _is_numeric(node):
            read = partial(_read_dataset, path, name)
            variables[name.replace("/", ".")] = Variable(node.shape[::-1], node.dtype.kind in "cV", read)

    with h5py.File(path, "r") as file:
        file.visititems(visit)
    return variables


def _is_numeric(dataset: h5py.Dataset) -> bool:
    matlab_class = np.asarray(dataset.attrs.get("MATLAB_class", "double")).astype(str).item()
    holds_numbers = dataset.dtype.kind in NUMERIC_KINDS or dataset.dtype.names == ("real", "imag")
    is_sparse = "MATLAB_sparse" in dataset.parent.attrs
    is_elsewhere = dataset.external or dataset.is_virtual
    is_empty = "MATLAB_empty" in dataset.attrs or dataset.shape is None
    return matlab_class in NUMERIC_CLASSES and holds_numbers and not (is_sparse or is_elsewhere or is_empty)


def _read_dataset(path: Path, name: str) -> np.ndarray:
    with h5py.File(path, "r") as file:
        array = np.asarray(file[name])
    # MATLAB stores by columns, so HDF5 sees the axes reversed.
    return (array["real"] + 1j * array["imag"] if array.dtype.names else array).T
