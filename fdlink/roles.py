"""The roles as keyword arguments, declared once for every function and command that takes them.

A role is a part of the simulator that the user's own code can replace or extend, such as the scheduler. A
scenario is the user's settings, and a case is a named variant of it. A trial is one Monte Carlo run.
`fdlink.run` describes each role.

A function takes them all as `**roles`. The decorator `takes_roles` then spells them out in its signature, so
that `help`, notebooks and the command line show each one by name.
"""

import functools
import inspect
from collections.abc import Callable, Mapping
from typing import Any, ParamSpec, TypeAlias, TypedDict, TypeVar

Arguments = ParamSpec("Arguments")
Result = TypeVar("Result")

# One custom function for every case, or a dict of functions by the name of their case.
CustomFunction = Callable[..., Any] | Mapping[str, Callable[..., Any]] | None
# A canceller is any class or object with the methods `train` and `cancel`, or a dict of them by case.
CustomCanceller: TypeAlias = Any


class RolesButScheduler(TypedDict, total=False):
    """The types of the roles, for a function whose `scheduler` may also be the word "manual".

    With "manual", the caller chooses which users are served, by calling `Simulation.serve`.
    """

    design: CustomFunction
    objective: CustomFunction
    script: CustomFunction
    channel: CustomFunction
    transmitter: CustomFunction
    receiver: CustomFunction
    canceller: CustomCanceller
    measure: CustomFunction


class Roles(RolesButScheduler, total=False):
    """The types of all the roles."""

    scheduler: CustomFunction


# What the user's code does in each role, in the order in which signatures and help list them.
PURPOSES = {
    "design": "designs the canceller, precoders or combiner",
    "objective": "ranks candidate designs",
    "scheduler": "chooses the users of each slot",
    "script": "changes the scenario during a trial",
    "channel": "gives the paths of a channel",
    "transmitter": "maps samples after the power amplifiers",
    "receiver": "maps samples after the low-noise amplifiers",
    "canceller": "cancels self-interference digitally",
    "measure": "computes result columns from a trial's arrays",
}


def takes_roles(
    function: Callable[Arguments, Result], annotations: Mapping[str, Any] | None = None
) -> Callable[Arguments, Result]:
    """Return a function whose signature lists each role in place of `**roles`.

    The function receives every role, with None for those that the caller left out.

    annotations: by role, the type to show. By default none is shown, which keeps `help` short.

    >>> @takes_roles
    ... def given(**roles: Any):
    ...     return [role for role, code in roles.items() if code]
    >>> given(script=print), list(inspect.signature(given).parameters)[:3]
    (['script'], ['design', 'objective', 'scheduler'])
    """
    signature = inspect.signature(function)
    *parameters, _ = signature.parameters.values()  # The last is `**roles`.
    added = [role for role in PURPOSES if role not in signature.parameters]
    for role in added:
        annotation = annotations[role] if annotations else inspect.Parameter.empty
        parameters.append(
            inspect.Parameter(role, inspect.Parameter.KEYWORD_ONLY, default=None, annotation=annotation)
        )
    spelled_out = signature.replace(parameters=parameters)

    @functools.wraps(function)
    def with_roles(*arguments: Arguments.args, **keywords: Arguments.kwargs) -> Result:
        for name in keywords:
            if name not in spelled_out.parameters:
                raise TypeError(f"{function.__name__}() got an unexpected keyword argument {name!r}")
        for role in added:
            keywords.setdefault(role, None)
        return function(*arguments, **keywords)

    with_roles.__signature__ = spelled_out  # type: ignore[attr-defined]
    with_roles.__annotations__ = {**function.__annotations__, **(annotations or {})}
    del with_roles.__annotations__["roles"]
    return with_roles
