"""The arguments that several commands share."""

from typing import TYPE_CHECKING, Annotated

import typer

from fdlink.cli.text import say

if TYPE_CHECKING:
    from fdlink.scenario import Scenario

ScenarioArgument = Annotated[
    str, typer.Argument(metavar="SCENARIO", help="A TOML file, or a name from `fdlink list`.")
]
OverrideOptions = Annotated[
    list[str] | None,
    typer.Option(
        "--set", metavar="KEY=VALUE", help="Override a key, as in node.power_dbm=35. May be repeated."
    ),
]
FunctionOptions = Annotated[
    list[str] | None,
    typer.Option(
        metavar="[CASE=]FILE.py:NAME", help="Your own function, for one case or for all. May be repeated."
    ),
]


def load_scenario(source: str, overrides: list[str] | None) -> "Scenario":
    from fdlink.scenario import load, parse_override

    scenario = load(source, dict(map(parse_override, overrides or [])))
    say((f"Warning: {warning}" for warning in scenario.warnings), err=True)
    return scenario
