"""Functions of the user's own, named on the command line as [CASE=]FILE.py:NAME."""

import sys
import traceback
import zlib
from collections.abc import Sequence
from pathlib import Path
from types import FunctionType, ModuleType
from typing import Any

from fdlink.errors import FdlinkError
from fdlink.paths import expanded
from fdlink.wording import did_you_mean, shown


def named_functions(cases: Sequence[str], **options: list[str] | None) -> dict[str, Any]:
    """Each option as `fdlink.run` takes it. A function with no case serves the cases that have no other."""
    modules: dict[Path, ModuleType] = {}
    given: dict[str, Any] = {}
    for role, texts in options.items():
        by_case: dict[str, Any] = {}
        for text in texts or ():
            try:
                case, file, name = _parts(text, cases)
                if case in by_case:
                    raise FdlinkError(
                        f"{f'the case {shown(case)}' if case else 'every case'} has one already."
                    )
                if file not in modules:
                    modules[file] = _imported(file)
                by_case[case] = _function(modules[file], name)
            except FdlinkError as error:
                error.args = (f"--{role} {text}: {error}",)
                raise
        rest = by_case.pop("", None)
        given[role] = dict.fromkeys(cases, rest) | by_case if by_case else rest
    return given


def _parts(text: str, cases: Sequence[str]) -> tuple[str, Path, str]:
    """A case's name may hold `=`, and a path `=` and `:`."""
    place, _, name = text.rpartition(":")
    if not place or not name.isidentifier():
        raise FdlinkError("write FILE.py:NAME, or CASE=FILE.py:NAME, where NAME is a function in that file.")
    case = max((case for case in cases if case and place.startswith(f"{case}=")), key=len, default="")
    if not case and not Path(place).is_file():
        case = place.rpartition("=")[0]
    file = Path(expanded(place.removeprefix(f"{case}=")))
    if not file.is_file():
        raise FdlinkError(f"there is no file {file}.")
    return case, file.resolve(), name


def _imported(file: Path) -> ModuleType:
    """The file as a module. It can import its neighbours, and neither it nor they can hide a library."""
    module = ModuleType(f"{file.stem.replace('.', '_')}_{zlib.crc32(bytes(file)):08x}")
    module.__file__ = str(file)
    sys.modules[module.__name__] = module
    sys.path.append(str(file.parent))
    try:
        exec(compile(file.read_bytes(), file, "exec"), vars(module))
    except (Exception, SystemExit) as error:
        failure = FdlinkError(f"{file.name} failed as it was imported.")
        own_frames = error.__traceback__ and error.__traceback__.tb_next
        failure.add_note("".join(traceback.format_exception(type(error), error, own_frames)))
        raise failure from error
    return module


def _function(module: ModuleType, name: str) -> Any:
    functions = {key: value for key, value in vars(module).items() if callable(value)}
    if name not in functions:
        raise FdlinkError(f"the file has no function called {name}.{did_you_mean(name, functions)}")
    function = functions[name]
    # A lambda, or a function that another made, has no name by which the user knows it.
    if isinstance(function, FunctionType) and "<" in function.__qualname__:
        function.__qualname__ = name
    return function
