"""The arrays in a file, by name, whichever format holds them."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np

from fdlink.errors import FdlinkError
from fdlink.measured import limits, names
from fdlink.measured.arrange import Order, by
from fdlink.wording import did_you_mean, listed

NUMERIC_KINDS = "iufc"
# MATLAB's classes that cannot hold a channel.
TEXT_CLASSES = {"char", "logical", "string", "datetime", "duration", "categorical", "function_handle"}
Index = tuple[slice, ...]


@dataclass(frozen=True)
class Variable:
    """An array that is read only once it has been chosen.

    `read` takes a slice for each axis, or () for all of it. What may hold numbers but cannot be read is
    a variable too, with `unread` saying what it is, so that no other is taken in its place.
    """

    shape: tuple[int, ...]
    is_complex: bool
    read: Callable[[Index], np.ndarray]
    labels: Order | None = None
    unit: str = ""
    unread: str = ""
    parts: tuple[str, ...] = ()  # the two real variables that it was joined from
    is_stack: bool = False  # of a cell's or a struct array's elements, along its last axis
    sample_rate_hz: float | None = None

    @property
    def size(self) -> int:
        return math.prod(self.shape)

    def whole(self) -> np.ndarray:
        limits.check_size(16 * self.size, limits.UNPACKED_BYTES, "once unpacked, the array")
        return self.read(())


Variables = dict[str, Variable]


def unread(what: str) -> Variable:
    return Variable((), False, np.zeros(()).__getitem__, unread=what)


def matlab_object(class_name: str) -> Variables:
    return {} if class_name in TEXT_CLASSES else {"": unread(f"a MATLAB {class_name}")}


def stored(shape: tuple[int, ...], dtype: np.dtype, read: Callable[[Index], np.ndarray]) -> Variable | None:
    """Numbers, or records of a real and an imaginary part. None for text and truth values."""
    if dtype.kind in NUMERIC_KINDS:
        return Variable(shape, dtype.kind == "c", read)
    fields = {names.role(field): field for field in dtype.names or () if dtype[field].kind in "iuf"}
    if len(dtype.names or ()) == 2 and (pair := names.pair_among(fields)):

        def read_joined(index: Index) -> np.ndarray:
            records = read(index)
            return names.joined(pair, *(records[fields[part]].astype(float) for part in pair))

        return Variable(shape, True, read_joined)
    return unread("a table of records") if dtype.names else None


def dense(sparse: Any) -> np.ndarray:
    """SciPy trusts a sparse array's indices, and would write past the end for those of a damaged file."""
    limits.check_size(16 * math.prod(sparse.shape), limits.UNPACKED_BYTES, "once unpacked, the array")
    if hasattr(sparse, "check_format"):
        sparse.check_format(full_check=True)
    return sparse.toarray()


def prefixed(prefix: str, variables: Variables) -> Variables:
    return {prefix + name: variable for name, variable in variables.items()}


def gathered(shape: tuple[int, ...], elements: list[Variables], brackets: str) -> Variables:
    """What the elements of a cell or a struct array hold, given in MATLAB's order.

    Arrays of one shape are stacked. Others keep their element's number, as in `H{2}` or `run(2).H`.
    """
    if len(elements) == 1:
        return elements[0]
    found = {}
    for name in dict.fromkeys(name for element in elements for name in element):
        each = {number: element[name] for number, element in enumerate(elements, 1) if name in element}
        if len(each) == len(elements) and len({(one.shape, one.unread) for one in each.values()}) == 1:
            found[name] = _stacked(list(each.values()), tuple(length for length in shape if length != 1))
        else:
            found |= {f"{brackets[0]}{number}{brackets[1]}{name}": one for number, one in each.items()}
    return found


def _stacked(each: list[Variable], outer: tuple[int, ...]) -> Variable:
    shape = each[0].shape + outer

    def read(index: Index) -> np.ndarray:
        return np.stack([one.read(()) for one in each], -1).reshape(shape, order="F")[index]

    labels = ("rx", "tx", "time") if len(each[0].shape) == 2 and len(outer) == 1 else None
    is_complex = any(one.is_complex for one in each)
    return Variable(shape, is_complex, read, labels, unread=each[0].unread, is_stack=len(outer) == 1)


def with_parts_joined(variables: Variables) -> Variables:
    """Two real arrays such as `H_real` and `H_imag`, or `H_dB` and `H_deg`, become one: `H`."""
    groups: dict[tuple[str, tuple[int, ...]], dict[str | None, str]] = {}
    for name, variable in variables.items():
        if not variable.is_complex and not variable.unread:
            parent, _, own = name.rpartition(".")
            whole = ".".join(filter(None, (parent, names.stem(own))))
            groups.setdefault((whole, variable.shape), {})[names.role(f"{own} {variable.unit}")] = name
    variables = dict(variables)
    for (whole, _), group in groups.items():
        if pair := names.pair_among(group):
            parts = tuple(group[part] for part in pair)
            first, second = (variables.pop(part) for part in parts)
            name = whole if whole and whole not in variables else "+".join(parts)
            read = partial(_read_parts, pair, first, second)
            variables[name] = replace(first, is_complex=True, read=read, unit="", parts=parts)
        elif "phase" in group and (size := group.get("db") or group.get("magnitude")):
            parts = size, group["phase"]
            variables = {name: one for name, one in variables.items() if name not in parts}
            what = "a magnitude with a phase whose name says neither deg nor rad"
            variables["+".join(parts)] = replace(unread(what), parts=parts)
    return variables


def _read_parts(pair: tuple[str, str], first: Variable, second: Variable, index: Index) -> np.ndarray:
    return names.joined(pair, first.read(index).astype(float), second.read(index).astype(float))


def named(variables: Variables, wanted: str) -> str:
    """The variable of that name. Failing that, the only one that ends so, in any letter case."""
    wanted = wanted.strip("/").replace("/", ".")
    spellings = {spelling: name for name, one in variables.items() for spelling in (name, *one.parts)}
    inside = {
        name: one
        for name, one in variables.items()
        if name.startswith((f"{wanted}.", f"{wanted}{{", f"{wanted}("))
    }
    alike = {name for spelt, name in spellings.items() if f".{spelt.lower()}".endswith(f".{wanted.lower()}")}
    if wanted in spellings:
        name = spellings[wanted]
    elif inside:
        raise FdlinkError(
            f"{wanted} is not one array, nor several of one shape. It holds {contents(inside)}. "
            f'Name one, as in variable = "{next(iter(inside))}".'
        )
    elif len(alike) == 1:
        name = alike.pop()
    else:
        raise FdlinkError(
            f'it has no numeric variable "{wanted}".{did_you_mean(wanted, variables)} It holds '
            f"{contents(variables)}."
        )
    if variables[name].unread:
        raise FdlinkError(f"{name} is {variables[name].unread}, which is not read. Save it as a plain array.")
    return name


def contents(variables: Variables) -> str:
    return listed(f"{name} ({one.unread or by(one.shape)})" for name, one in variables.items()) or "none"
