"""The user's custom functions: checking them against a scenario, and assigning them to its cases.

A scenario is the user's settings for a simulation, and its cases are its named variants. A point is one case
at one combination of the swept values. A custom function is Python code that the user passes to `fdlink.run`,
for all cases or for some. Its role is the argument that takes it: for example, a design chooses the analog
canceller's taps and the beamformers, and a scheduler picks the users to serve. Some roles also take a class,
and a digital canceller is a class or an object. `Hooks` is the record of one case's functions, with a field
for each role.

A run saves its scenario as TOML in its results folder. That file cannot contain code, so its table [custom]
records the functions' names. A rerun must then be given those functions again.

The taps are the adjustable paths of a full-duplex base station's self-interference canceller. `for_case`
picks each role's entry for one case. `shown` and `listed` word a value and a list for a message, and
`CustomNames` has the form of `Functions` with names in place of functions.
"""

import warnings
from collections.abc import Callable, Iterator, Mapping
from functools import partial
from pathlib import Path
from types import FunctionType
from typing import Any, NamedTuple, TypeVar, cast

from fdlink.campaign.role_checks import check_roles_can_act
from fdlink.cancellers.time_domain import require_methods
from fdlink.errors import FdlinkError
from fdlink.hooks import Hooks
from fdlink.scenario import Scenario
from fdlink.scenario.custom import CustomNames, for_case, no_such_case
from fdlink.scenario.loading import input_files
from fdlink.wording import listed, shown

Function = Callable[..., Any]

# For each role, either one function for every case, or a dict of functions by the name of their case.
Functions = Mapping[str, Function | dict[str, Function]]

Result = TypeVar("Result")
# In place of a case's name, this selects the functions that were given for all the cases.
_EVERY_CASE = ""
# In these roles a class gets a new instance for each Monte Carlo trial and each base station.
# A script changes settings during a trial, and a measure computes further result columns.
_ROLES_WITH_STATE = ("design", "scheduler", "script", "measure")


class _Change(NamedTuple):
    """A function that an earlier run used, and that this run replaces or lacks."""

    role: str
    case: str  # "" stands for every case.
    old_name: str
    new_name: str | None

    def describe_old(self) -> str:
        """Return a phrase such as `the design nulling for the case "mine"`."""
        phrase = f"the {self.role} {self.old_name}"
        if self.case:
            phrase += f" for the case {shown(self.case)}"
        return phrase


def checked_functions(scenario: Scenario, only_case: str | None = None, **arguments: Any) -> Functions:
    """Validate the arguments `design=`, `scheduler=` and so on, and return those that hold functions.

    If the scenario's [custom] names a function for one of these roles, a missing function raises FdlinkError
    and a function with another name gives a warning. FdlinkError is also raised if the settings leave a
    function unable to work, such as a digital canceller that would get no pilots to train on. If `only_case`
    is given, that last check covers only that case.
    """
    functions: dict[str, Function | dict[str, Function]] = {}
    for role, argument in arguments.items():
        if isinstance(argument, Mapping) and not callable(argument):
            by_case = _checked_by_case(scenario, role, argument)
            if by_case:
                functions[role] = by_case
        elif argument is not None:
            functions[role] = _checked_callable(role, argument)

    saved_names = {role: names for role, names in scenario.custom.items() if role in arguments}
    changes = list(_changes(scenario, saved_names, functions))
    missing = [change for change in changes if change.new_name is None]
    if missing:
        raise _missing_functions_error(missing)
    if changes:
        replacements = listed(f"{change.new_name} in place of {change.describe_old()}" for change in changes)
        warnings.warn(f"This run has {replacements}.", RuntimeWarning, stacklevel=1)

    points = [point for point in scenario.points if only_case in (None, point.case)]
    check_roles_can_act(points, functions)
    return functions


def warn_of_omitted_functions(scenario: Scenario, previous_names: CustomNames, functions: Functions) -> None:
    """Warn if the previous run in a folder used a custom function that this run lacks.

    A forgotten argument would otherwise put a built-in method's results under a case name meant for the
    user's.
    """
    changes = _changes(scenario, previous_names, functions)
    omitted = [change.describe_old() for change in changes if change.new_name is None]
    if omitted:
        warnings.warn(
            f"The last run in this folder had {listed(omitted)}, and this one does not. "
            "This run's results replace that run's, under the same labels.",
            RuntimeWarning,
            stacklevel=1,
        )


def hooks_by_case(scenario: Scenario, functions: Functions) -> dict[str, Hooks]:
    """Return each case's functions as a Hooks. The cases that no dict names all share one object."""
    hooks = dict.fromkeys(scenario.cases, Hooks(**for_case(functions, _EVERY_CASE)))
    for entry in functions.values():
        if isinstance(entry, dict):
            for case in entry:
                hooks[case] = Hooks(**for_case(functions, case))
    return hooks


def map_hooks(function: Callable[[Hooks], Result], hooks: dict[str, Hooks]) -> dict[str, Result]:
    """Apply `function` to each case's Hooks, and return the results by case.

    A shared Hooks is processed only once, because a custom function may hold large arrays.
    """
    results_by_id: dict[int, Result] = {}
    for case_hooks in hooks.values():
        if id(case_hooks) not in results_by_id:
            results_by_id[id(case_hooks)] = function(case_hooks)
    return {case: results_by_id[id(case_hooks)] for case, case_hooks in hooks.items()}


def run_inputs(scenario: Scenario, functions: Functions) -> list[Path]:
    """Return the files that a run reads: the scenario, any channel measurements, and the functions' code."""
    files = input_files(scenario)
    for case in scenario.cases:
        for function in for_case(functions, case).values():
            # The file of a class, or of an object's class, is that of its methods.
            owner = function if isinstance(function, type) else type(function)
            for code in (function, *vars(owner).values()):
                if isinstance(code, FunctionType):
                    files.append(Path(code.__code__.co_filename))
    return list(dict.fromkeys(files))


def custom_names(functions: Functions) -> CustomNames:
    """Return the functions' names, in the form of the table [custom]."""
    names: CustomNames = {}
    for role, entry in functions.items():
        if isinstance(entry, dict):
            names[role] = {case: _function_name(function) for case, function in entry.items()}
        else:
            names[role] = _function_name(entry)
    return names


def _changes(scenario: Scenario, old_names: CustomNames, functions: Functions) -> Iterator[_Change]:
    """Yield each function in `old_names` that `functions` replaces or lacks."""
    new_names = custom_names(functions)
    for role, old_entry in old_names.items():
        # If neither run singles out a case, one change describes all the cases.
        differs_by_case = isinstance(old_entry, dict) or isinstance(new_names.get(role), dict)
        cases = scenario.cases if differs_by_case else (_EVERY_CASE,)
        for case in cases:
            old_name = for_case(old_names, case).get(role)
            new_name = for_case(new_names, case).get(role)
            if old_name and old_name != new_name:
                yield _Change(role, case, old_name, new_name)


def _missing_functions_error(missing: list[_Change]) -> FdlinkError:
    """Return an error that lists the missing functions, and shows how to give the first."""
    first = missing[0]
    name = first.old_name if first.old_name.isidentifier() else "NAME"
    if first.case:
        flag_value = f"{first.case}=FILE.py:{name}"
        python_value = f"{{{shown(first.case)}: {name}}}"
    else:
        flag_value = f"FILE.py:{name}"
        python_value = name
    return FdlinkError(
        "This scenario was saved from a run with custom functions, and needs them again: "
        f"{listed(change.describe_old() for change in missing)}. Give each, as in "
        f"--{first.role} {flag_value}, or from Python {first.role}={python_value}. "
        "To use the built-in methods instead, delete the table [custom]."
    )


def _checked_by_case(scenario: Scenario, role: str, by_case: Mapping[str, Any]) -> dict[str, Function]:
    """Validate a dict of functions by case, and return it without the entries that are None."""
    functions = {}
    for case, function in by_case.items():
        if not case or case not in scenario.cases:
            raise FdlinkError(f"The custom {role} cannot run: {no_such_case(case, scenario.cases)}")
        if function is not None:
            functions[case] = _checked_callable(role, function)
    return functions


def _checked_callable(role: str, function: Any) -> Function:
    """Return what the user gave for a role, or raise `FdlinkError` if it cannot fill that role."""
    if role == "canceller":
        require_methods(function)
        return cast(Function, function)
    if isinstance(function, type):
        _check_class(role, function)
    if not callable(function):
        raise FdlinkError(
            f"{role}= takes a function, or a dict of functions by case, not {function!r}. "
            "To choose a built-in method, set its key in the scenario."
        )
    return function


def _check_class(role: str, given: type) -> None:
    """Raise `FdlinkError` unless the role takes a class, and this one's instances can be called."""
    if role not in _ROLES_WITH_STATE:
        raise FdlinkError(
            f"{role}= takes a function or a callable object, since it keeps no state, and "
            f"{given.__name__} is a class. Give an instance, such as {given.__name__}()."
        )
    if not any("__call__" in vars(base) for base in given.__mro__):
        raise FdlinkError(
            f"{role}= takes a class only if it has a method __call__, and {given.__name__} has none."
        )


def _function_name(function: Function) -> str:
    """Return a readable name for a function, a partial function or a callable object."""
    if isinstance(function, partial):
        return _function_name(function.func)
    return getattr(function, "__qualname__", type(function).__qualname__)
