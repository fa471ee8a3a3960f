"""The arguments and options that several of fdlink's command-line commands share.

Each is an annotated type, from which the library Typer builds the option and its help. A scenario is the
user's settings, a key is one setting, such as `node.power_dbm` for the base station's transmit power, and a
case is a named variant of the scenario. A design is one choice of the full-duplex base station's analog
self-interference canceller, precoders and combiner. A trial is one Monte Carlo realisation, made of time
slots. Its warm-up is its first slots, which are not counted, and `WARM_UP` is the name of the key for their
number.

A role is a part of the simulator that the user's own Python code can replace or extend, and has an option
such as --design. `PURPOSES` says in words what the code does in each role. Dask is a library that spreads
work over several machines, and its scheduler is the process that hands out that work.
"""

from collections.abc import Callable, Collection
from typing import TYPE_CHECKING, Annotated, Any, NamedTuple

import typer

from fdlink.cli.text import print_status
from fdlink.errors import FdlinkError
from fdlink.roles import PURPOSES, takes_roles
from fdlink.wording import listed

if TYPE_CHECKING:
    from fdlink.scenario import Scenario


def _role_option(role: str) -> Any:
    """Return the annotated type of the option that names the user's own code for a role."""
    kind = "class" if role == "canceller" else "function"
    option = typer.Option(
        # `metavar` is how the help shows the value: a Python file, and the name of a function in it.
        metavar="[CASE=]FILE.py:NAME",
        help=f"Your own {kind} that {PURPOSES[role]}, for one case or for all. May be repeated.",
    )
    return Annotated[list[str] | None, option]


ScenarioArgument = Annotated[
    str, typer.Argument(metavar="SCENARIO", help="A TOML file, or a name from `fdlink list`.")
]
OverridesOption = Annotated[
    list[str] | None,
    typer.Option(
        "--set", metavar="KEY=VALUE", help="Override a key, as in node.power_dbm=35. May be repeated."
    ),
]
CasesOption = Annotated[
    list[str] | None,
    typer.Option("--case", metavar="NAME", help="Keep only this case of the scenario. May be repeated."),
]
WorkersOption = Annotated[
    int | None,
    typer.Option(metavar="N", help="The largest number of processes. The default is one for each core."),
]
ClusterOption = Annotated[
    str | None,
    typer.Option(metavar="ADDRESS", help="Run on the Dask scheduler at this address, tcp://HOST:PORT."),
]


def takes_role_options(command: Callable[..., None]) -> Callable[..., None]:
    """Give a command that takes `**roles` an option for each role, such as --design and --scheduler."""
    return takes_roles(command, {role: _role_option(role) for role in PURPOSES})


class LoadedScenario(NamedTuple):
    """A scenario with only the cases that --case chose, and the names of those that it left out."""

    scenario: "Scenario"
    left_out: list[str]


def load_scenario(
    source: str, overrides: list[str] | None, cases: list[str] | None = None, *, notes_follow: bool = False
) -> LoadedScenario:
    """Load a scenario with the KEY=VALUE overrides of --set and the cases of --case, and print its warnings.

    `notes_follow` says that the command will print results, with their own warnings (notes). A warning about
    too short a warm-up then names no length, because the results may call for a longer one.
    """
    from fdlink.scenario import load, parse_override
    from fdlink.scenario.biases import WARM_UP, warm_up_cause

    keys = dict(map(parse_override, overrides or []))
    scenario = load(source, keys)
    left_out = []
    if cases:
        left_out = _other_cases(scenario.cases, cases)
        # The other cases are removed by overrides, so the scenario that a run saves is the one that ran.
        removals = {f"cases.{case}": None for case in left_out}
        other_keys = {key: value for key, value in keys.items() if key not in removals}
        scenario = load(source, other_keys | removals)
    else:
        _warn_of_kept_cases(keys.get("cases"), scenario.cases)

    for warning in scenario.warnings:
        # For a warning about the warm-up, this is the sentence that says why one is needed. Otherwise None.
        cause = warm_up_cause(warning)
        if cause and notes_follow:
            warning = f"{cause} The notes on the results will give a value for {WARM_UP}."
        print_status(f"Warning: {warning}")
    return LoadedScenario(scenario, left_out)


def _other_cases(cases: Collection[str], chosen: Collection[str]) -> list[str]:
    """Return the cases that --case did not choose. Raise FdlinkError if it names an unknown one."""
    from fdlink.scenario.custom import no_such_case

    for case in chosen:
        if not case or case not in cases:
            raise FdlinkError(f"--case: {no_such_case(case, cases)}")
    return [case for case in cases if case not in chosen]


def _warn_of_kept_cases(table: Any, cases: Collection[str]) -> None:
    """Warn if `table`, the value of --set cases=, seems to replace cases that the scenario still has."""
    if not isinstance(table, dict) or not table:
        return
    kept = [case for case in cases if case not in table]
    if kept:
        print_status(
            f"Warning: --set cases=... is merged into the scenario's cases, and so keeps {listed(kept)}. "
            "To run only some cases, add --case NAME for each."
        )
