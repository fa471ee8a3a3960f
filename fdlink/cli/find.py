"""The command `fdlink find`, which searches one setting for the value at which the results are good enough.

The library Typer turns the function's annotations into command-line options, and its docstring is the --help
text. A scenario is the user's settings, and a key is one setting. There is an answer for each point, which is
a case (a named variant of the scenario) at one combination of swept values. Options such as --design name the
user's own functions, which replace built-in algorithms. `takes_role_options` adds those options, and passes
them on as `roles`. --cluster names a cluster of computers to run on. `INCOMPLETE` is the exit status for
results that were saved but are not complete.
"""

import math
from collections.abc import Mapping
from pathlib import Path
from typing import Annotated, Any

import typer

from fdlink.campaign.csv_files import csv_field
from fdlink.cli.exits import INCOMPLETE, reporting_errors, sigterm_as_ctrl_c
from fdlink.cli.functions import load_functions
from fdlink.cli.options import (
    CasesOption,
    ClusterOption,
    OverridesOption,
    ScenarioArgument,
    WorkersOption,
    load_scenario,
    takes_role_options,
)
from fdlink.cli.text import print_paragraphs, print_status


@takes_role_options
def find(
    source: ScenarioArgument,
    key: Annotated[str, typer.Argument(metavar="KEY", help="The numeric key to search, such as adc.bits.")],
    low: Annotated[float, typer.Argument(metavar="LOW", help="The lower end of the range.")],
    high: Annotated[float, typer.Argument(metavar="HIGH", help="The upper end of the range.")],
    keep: Annotated[
        list[str],
        typer.Option(metavar="CONDITION", help='A condition, such as "ul_loss_db < 1". May be repeated.'),
    ],
    out: Annotated[
        Path | None,
        typer.Option(metavar="DIR", help="The results folder. The default is output/<scenario name>_find."),
    ] = None,
    overrides: OverridesOption = None,
    cases: CasesOption = None,
    workers: WorkersOption = None,
    cluster: ClusterOption = None,
    **roles: list[str] | None,
) -> None:
    """Find the value of a key at which conditions on the results begin or cease to hold."""
    with reporting_errors():
        # `notes_follow` says that the results will be printed with warnings (notes) of their own.
        scenario, left_out = load_scenario(source, overrides, cases, notes_follow=True)

        # The library loky manages worker processes.
        from loky import cpu_count

        from fdlink import finding
        from fdlink.search.saving import FIGURE

        functions: dict[str, Any] = load_functions(scenario.cases, left_out, **roles)
        folder = out or Path("output", f"{scenario.name}_find")
        if workers is None:
            workers = cpu_count()
        # A request from the operating system to terminate (SIGTERM) stops the search as Ctrl-C does.
        with sigterm_as_ctrl_c():
            answers = finding.find(
                scenario, key, low, high, keep, folder, workers, cluster=cluster, progress=True, **functions
            )

    print_paragraphs([_sentences(answer, key, scenario.swept_keys) for answer in answers.to_dict("records")])
    print_status(f"Answers: {folder / 'find.csv'}. Figure: {folder / 'figures' / FIGURE}.png")
    # Where the conditions hold is "unknown" for a point if a result that they test is missing.
    if (answers["holds"] == "unknown").any():
        raise typer.Exit(INCOMPLETE)


def _sentences(answer: Mapping[Any, Any], key: str, swept_keys: tuple[str, ...]) -> str:
    """Return one point's answer, which is a row of the table that `fdlink.find` returns, in words.

    The row's `holds` says whether the conditions hold "above" or "below" the boundary, `value`. Its `low` and
    `high` are the ends of the boundary's confidence interval, and not of the range that was searched.
    """
    if math.isnan(answer["value"]):
        text = "No boundary was found."
    else:
        comparison = ">=" if answer["holds"] == "above" else "<="
        text = f"The conditions hold for {key} {comparison} {answer['value']:.5g}"
        if not math.isnan(answer["low"]):
            text += f" (95% interval: {answer['low']:.5g} to {answer['high']:.5g})"
        text += "."
    if answer["notes"]:
        text += f" Notes: {answer['notes'].rstrip('.')}."

    # If the keys are swept one after another, and not in every combination, a key has no value (an empty
    # field) at the points of the other keys' sweeps.
    names = [f"{name} = {answer[name]}" for name in swept_keys if csv_field(answer.get(name)) != ""]
    point = ", ".join(filter(None, [answer["case"], *names]))
    return f"{point}: {text}" if point else text
