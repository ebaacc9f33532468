"""`metarail sensitivity`."""

from typing import Annotated

import typer

from metarail.cli import options
from metarail.output import console


def command(
    problem: options.ProblemArgument,
    samples: Annotated[
        int, typer.Option(min=10, max=100_000, metavar="N", help="Random points to step from.")
    ] = 200,
    seed: Annotated[int, typer.Option(min=0, metavar="N", help="The points' seed.")] = 0,
    top: Annotated[int, typer.Option(min=1, metavar="N", help="Variables in each table.")] = 15,
    line: options.LineOption = None,
    train: options.TrainOption = None,
    origin: options.FromOption = None,
    destination: options.ToOption = None,
    gradients: options.GradientsOption = None,
    keys: options.SetOption = None,
    config: options.ConfigOption = None,
    plugin: options.PluginOption = None,
    format: options.FormatOption = options.Format.TABLE,
) -> None:
    """Show how each variable moves the objective and the violation."""
    from metarail.output.sensitivity import effect_rows, print_effects
    from metarail.studies.lookup import ProblemLookup, assignments
    from metarail.studies.solution import variable_effects

    table = options.rail_keys(line, train, origin, destination, gradients)
    built = (
        ProblemLookup(config, plugin or [])
        .problem(problem, table | assignments(keys, "--set"))
        .problem
    )
    rows = effect_rows(built, variable_effects(built, samples, seed))
    if format == options.Format.JSON:
        console.print_json(
            {"problem": built.name, "samples": samples, "seed": seed, "effects": rows}
        )
    else:
        print_effects(built.name, rows, samples, top)
