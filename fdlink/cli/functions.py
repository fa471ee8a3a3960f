"""Loading the user's custom functions, which the command line names as [CASE=]FILE.py:NAME.

A custom function replaces a built-in algorithm. Its role is the option that names it: --design chooses the
analog self-interference canceller and the beamformers of the full-duplex base station, --objective ranks such
choices, --scheduler picks the users to serve, and --script changes settings during simulated time. Others,
such as --channel (the propagation paths) and --canceller (the digital canceller), replace a physical model,
and --measure adds result columns. A case is a named variant of the scenario, which is the user's settings.
For example, `--scheduler mine=rules.py:fair` uses the function `fair` in the case "mine".

`FdlinkError` is the package's exception for bad input. For its messages, `shown` quotes a value and
`did_you_mean` suggests a similar name. `expanded` replaces a leading ~ in a path by the home folder.
"""

import sys
import traceback
import zlib
from collections.abc import Sequence
from pathlib import Path
from types import FunctionType, ModuleType
from typing import Any, NamedTuple

from fdlink.cli.text import print_status
from fdlink.errors import FdlinkError
from fdlink.paths import expanded
from fdlink.wording import did_you_mean, shown

_EVERY_CASE = ""


class _FunctionReference(NamedTuple):
    """The parts of [CASE=]FILE.py:NAME."""

    case: str
    file: Path
    name: str


def load_functions(
    cases: Sequence[str], left_out: Sequence[str] = (), **options: list[str] | None
) -> dict[str, Any]:
    """Convert the options that name custom functions, by role, to the keyword arguments of `fdlink.run`.

    `cases` holds the names of the scenario's cases. A function that names no case applies to every case that
    has no function of its own. Each file is imported once, however many functions it supplies.
    `left_out` holds the cases that --case did not choose. Their functions are skipped, with a warning.
    """
    from fdlink.scenario.custom import no_such_case

    modules: dict[Path, ModuleType] = {}
    arguments: dict[str, Any] = {}
    for role, values in options.items():
        by_case: dict[str, Any] = {}
        for value in values or ():
            try:
                reference = _parse_reference(value, [*cases, *left_out])
                if reference.case in left_out:
                    print_status(
                        f"Warning: --{role} {value} has no effect, because --case leaves that case out."
                    )
                    continue
                if left_out and reference.case not in (_EVERY_CASE, *cases):
                    # The later check of the functions would list only the chosen cases.
                    raise FdlinkError(no_such_case(reference.case, [*cases, *left_out]))
                if reference.case in by_case:
                    subject = f"the case {shown(reference.case)}" if reference.case else "every case"
                    raise FdlinkError(f"{subject} has one already.")
                if reference.file not in modules:
                    modules[reference.file] = _import_file(reference.file)
                by_case[reference.case] = _find_function(modules[reference.file], reference.name)
            except FdlinkError as error:
                error.args = (f"--{role} {value}: {error}",)
                raise

        default = by_case.pop(_EVERY_CASE, None)
        if by_case:
            arguments[role] = dict.fromkeys(cases, default) | by_case
        else:
            arguments[role] = default
    return arguments


def _parse_reference(text: str, cases: Sequence[str]) -> _FunctionReference:
    """Split [CASE=]FILE.py:NAME. A case's name may itself contain `=`, and a path may contain `=` and `:`."""
    case_and_file, _, name = text.rpartition(":")
    if not case_and_file or not name.isidentifier():
        raise FdlinkError("write FILE.py:NAME, or CASE=FILE.py:NAME, where NAME is a function in that file.")

    matching_cases = [case for case in cases if case and case_and_file.startswith(f"{case}=")]
    if matching_cases:
        case = max(matching_cases, key=len)
    elif Path(case_and_file).is_file():
        case = _EVERY_CASE
    else:
        # Any text before an `=` is an unknown case, which is reported later with a suggestion.
        case = case_and_file.rpartition("=")[0]

    file = Path(expanded(case_and_file.removeprefix(f"{case}=")))
    if not file.is_file():
        raise FdlinkError(f"there is no file {file}.")
    return _FunctionReference(case, file.resolve(), name)


def _import_file(file: Path) -> ModuleType:
    """Run a Python file as a module, which can import the other files in its folder.

    The module gets a unique name and its folder goes last on sys.path, so a user's signal.py or numpy.py
    cannot hide the library of that name.
    """
    # A checksum of the path makes the name unique.
    module = ModuleType(f"{file.stem.replace('.', '_')}_{zlib.crc32(bytes(file)):08x}")
    module.__file__ = str(file)
    sys.modules[module.__name__] = module
    sys.path.append(str(file.parent))
    try:
        exec(compile(file.read_bytes(), file, "exec"), vars(module))
    except (Exception, SystemExit) as error:
        # The traceback's first frame is this function, which is of no use to the user.
        user_frames = error.__traceback__.tb_next if error.__traceback__ else None
        failure = FdlinkError(f"{file.name} failed as it was imported.")
        failure.add_note("".join(traceback.format_exception(type(error), error, user_frames)))
        raise failure from error
    return module


def _find_function(module: ModuleType, name: str) -> Any:
    """Return the callable, or the canceller object, with this name in a module.

    A canceller object is any that has a `cancel` method. An anonymous function is renamed to `name`.
    """
    functions = {
        key: value for key, value in vars(module).items() if callable(value) or hasattr(value, "cancel")
    }
    if name not in functions:
        raise FdlinkError(f"the file has no function called {name}.{did_you_mean(name, functions)}")
    function = functions[name]
    # The saved scenario records this name, and "<lambda>" or "make.<locals>.f" would mean nothing there.
    # `__qualname__` is a function's name together with those of the functions that enclose it.
    if isinstance(function, FunctionType) and "<" in function.__qualname__:
        function.__qualname__ = name
    return function
