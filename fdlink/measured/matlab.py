"""MATLAB's .mat, from v4 to v7. A field of a struct is named as MATLAB names it: `lab.H`."""

from pathlib import Path
from typing import Any

import numpy as np
from scipy.io import loadmat
from scipy.io.matlab import MatlabFunction, MatlabObject, MatlabOpaque
from scipy.sparse import issparse

from fdlink.measured import limits
from fdlink.measured.matlab_layout import check_layout
from fdlink.measured.variables import (
    Variable,
    Variables,
    dense,
    gathered,
    matlab_object,
    prefixed,
    stored,
)


def matlab_variables(path: Path) -> Variables:
    limits.check_size(path.stat().st_size, limits.UNPACKED_BYTES, "the file")
    check_layout(path.read_bytes())
    variables: Variables = {}
    for name, value in loadmat(path, appendmat=False).items():
        # Some versions of SciPy keep an object's name inside it.
        if isinstance(value, MatlabOpaque) and name == "None":
            name = _text(value.item()[0])
        if not name.startswith("__"):
            variables |= prefixed(name, _inside(value))
    return variables


def _inside(value: Any) -> Variables:
    """By what follows the value's own name: nothing for an array, or `.H` for a struct's field."""
    if issparse(value):
        return {"": Variable(value.shape, value.dtype.kind == "c", lambda index: dense(value)[index])}
    if isinstance(value, MatlabOpaque):
        return matlab_object(_text(value.item()[-2]))
    if isinstance(value, MatlabObject):
        return matlab_object(str(value.classname))
    if not isinstance(value, np.ndarray) or isinstance(value, MatlabFunction) or not value.size:
        return {}
    if value.dtype.names:
        return gathered(value.shape, [_fields(element) for element in value.ravel("F")], "()")
    if value.dtype.hasobject:
        return gathered(value.shape, [_inside(element) for element in value.ravel("F")], "{}")
    variable = stored(value.shape, value.dtype, value.__getitem__)
    return {"": variable} if variable else {}


def _fields(struct: Any) -> Variables:
    return {
        f".{field}{name}": variable
        for field in struct.dtype.names
        for name, variable in _inside(struct[field]).items()
    }


def _text(text: bytes | str) -> str:
    return text.decode(errors="replace") if isinstance(text, bytes) else str(text)
