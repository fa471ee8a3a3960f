"""HDF5, and MATLAB's v7.3, which is HDF5 with every array's axes reversed. `/lab/H` is named `lab.H`."""

import re
from dataclasses import replace
from functools import partial
from itertools import count
from pathlib import Path
from typing import Any

import h5py
import numpy as np

from fdlink.errors import FdlinkError
from fdlink.measured import limits, names
from fdlink.measured.arrange import NAMES, Order
from fdlink.measured.csv_cells import as_number
from fdlink.measured.variables import (
    Index,
    Variable,
    Variables,
    dense,
    gathered,
    matlab_object,
    prefixed,
    stored,
    unread,
)

PLAIN_CLASSES = {
    *("", "double", "single", "struct", "cell", "canonical empty"),
    *(f"{sign}int{bits}" for sign in ("", "u") for bits in (8, 16, 32, 64)),
}


def hdf5_variables(path: Path, from_matlab: bool) -> Variables:
    with h5py.File(path, "r") as file:
        found = _Walk(path, from_matlab).inside(file, 0)
    return {name.removeprefix("."): variable for name, variable in found.items()}


class _Walk:
    def __init__(self, path: Path, from_matlab: bool) -> None:
        self._path, self._from_matlab, self._visits = path, from_matlab, count()

    def inside(self, node: Any, depth: int) -> Variables:
        """By what follows the node's own name: nothing for an array, or `.H` for a member."""
        if depth > limits.NESTING or next(self._visits) > limits.HDF5_NODES:
            raise FdlinkError(
                f"it nests groups more than {limits.NESTING} deep, or has more than {limits.HDF5_NODES:,} "
                "members. Save the array by itself."
            )
        matlab_class = _attribute(node, "MATLAB_class")
        if matlab_class not in PLAIN_CLASSES:
            return matlab_object(matlab_class)
        if "MATLAB_sparse" in node.attrs:
            return {"": self._sparse(node)}
        if isinstance(node, h5py.Group):
            return _with_rate(node, self._group(node, depth))
        if not isinstance(node, h5py.Dataset) or "MATLAB_empty" in node.attrs or node.shape is None:
            return {}
        if node.external or node.is_virtual:
            return {"": unread("data in another file")}
        if h5py.check_ref_dtype(node.dtype):
            return gathered(node.shape[::-1], self._elements(node, depth), "{}")
        variable = self._array(node, self._from_matlab or bool(matlab_class))
        return _with_rate(node, {"": variable} if variable else {})

    def _group(self, group: h5py.Group, depth: int) -> Variables:
        if "OCTAVE_NEW_FORMAT" in group.attrs and "value" in group:
            self._from_matlab = True
            return self.inside(group["value"], depth + 1)
        found: Variables = {}
        # MATLAB keeps the insides of cells and objects in groups whose names start with #.
        for name in (name for name in group if not name.startswith("#")):
            link = group.get(name, getlink=True)
            if isinstance(link, h5py.ExternalLink):
                found[f".{name}"] = unread("data in another file")
            elif isinstance(link, h5py.HardLink):
                node = group[name]
                # A struct array's field is like a cell, but has no class.
                if _attribute(group, "MATLAB_class") == "struct" and _is_field(node):
                    elements = [prefixed(f".{name}", one) for one in self._elements(node, depth)]
                    found |= gathered(node.shape[::-1], elements, "()")
                else:
                    found |= prefixed(f".{name}", self.inside(node, depth + 1))
        return found

    def _elements(self, references: h5py.Dataset, depth: int) -> list[Variables]:
        limits.check_size(8 * references.size, 8 * limits.HDF5_NODES, "a cell's index")
        file = references.file
        return [self.inside(file[one], depth + 1) if one else {} for one in np.ravel(references[()])]

    def _array(self, dataset: h5py.Dataset, is_reversed: bool) -> Variable | None:
        way = -1 if is_reversed else 1
        variable = stored(dataset.shape[::way], dataset.dtype, partial(_read, self._path, dataset.ref, way))
        unit = _attribute(dataset, "units") or _attribute(dataset, "unit")
        return variable and replace(variable, labels=None if is_reversed else _labels(dataset), unit=unit)

    def _sparse(self, group: h5py.Group) -> Variable:
        shape = int(group.attrs["MATLAB_sparse"]), len(group["jc"]) - 1
        if "data" not in group:
            return Variable(shape, False, lambda index: np.zeros(shape)[index])
        members = [one for name in ("data", "ir", "jc") if (one := self.inside(group[name], 0)[""])]

        def read(index: Index) -> np.ndarray:
            from scipy.sparse import csc_array

            return dense(csc_array(tuple(member.whole() for member in members), shape))[index]

        return Variable(shape, members[0].is_complex, read)


def _read(path: Path, reference: h5py.Reference, way: int, index: Index) -> np.ndarray:
    with h5py.File(path, "r") as file:
        array = np.asarray(file[reference][index[::way]])
    return array if way == 1 else array.T


def _with_rate(node: Any, variables: Variables) -> Variables:
    """An attribute such as `sample_rate` holds for all that lies below it, unless that has its own."""
    for name in node.attrs:
        if re.fullmatch(names.SAMPLE_RATE, name) and (rate := as_number(_attribute(node, name))):
            rate_hz = rate.real * (names.hertz(name) or 1)
            return {
                own: replace(one, sample_rate_hz=one.sample_rate_hz or rate_hz)
                for own, one in variables.items()
            }
    return variables


def _is_field(node: Any) -> bool:
    is_references = isinstance(node, h5py.Dataset) and h5py.check_ref_dtype(node.dtype) is not None
    return is_references and "MATLAB_class" not in node.attrs


def _attribute(node: Any, name: str) -> str:
    values = np.ravel(node.attrs.get(name, ""))
    return ",".join(one.decode(errors="replace") if isinstance(one, bytes) else str(one) for one in values)


def _labels(dataset: h5py.Dataset) -> Order | None:
    """The axes by their labels or by the attribute `axes`, if every one is understood."""
    written = (_attribute(dataset, "DIMENSION_LABELS") or _attribute(dataset, "axes")).lower().split(",")
    order = tuple(str(names.side(label) or names.role(label) or label.strip()) for label in written)
    return order if len(set(order) & set(NAMES)) == len(order) == dataset.ndim else None
