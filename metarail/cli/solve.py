"""`metarail solve`."""

from typing import Annotated

import typer

from metarail.cli import options
from metarail.cli.leaderboard import whole_number
from metarail.output import console


def command(
    problem: options.ProblemArgument,
    algorithm: Annotated[
        str | None,
        typer.Option(
            metavar="NAME_OR_FILE",
            help="A name from `metarail list algorithms`, a .py or .m file, or a label of "
            "--config. Without it, the reference solution.",
        ),
    ] = None,
    seed: Annotated[int, typer.Option(metavar="N", help="The run's seed.")] = 0,
    budget: Annotated[
        int,
        typer.Option(
            metavar="N", parser=lambda text: whole_number(str(text)), help="The most evaluations."
        ),
    ] = 10_000,
    param: options.ParamOption = None,
    line: options.LineOption = None,
    route: options.RouteOption = None,
    train: options.TrainOption = None,
    origin: options.FromOption = None,
    destination: options.ToOption = None,
    time: Annotated[
        float | None, typer.Option(metavar="SECONDS", help="A section problem's run time.")
    ] = None,
    electrical: options.ElectricalOption = None,
    load_t: options.LoadOption = None,
    auxiliary_kw: options.AuxiliaryOption = None,
    over_length: options.OverLengthOption = None,
    gradients: options.GradientsOption = None,
    keys: options.SetOption = None,
    config: options.ConfigOption = None,
    plugin: options.PluginOption = None,
    out: options.AnswerFolderOption = None,
    format: options.FormatOption = options.Format.TABLE,
) -> None:
    """Give the reference solution, or one algorithm's, in railway terms."""
    from metarail.api.solve import solve
    from metarail.core.search.execute import RunFailed
    from metarail.output.answer import present
    from metarail.studies.lookup import assignments

    table = options.rail_keys(line, train, origin, destination, gradients)
    energy = {"electrical": electrical, "load_t": load_t, "auxiliary_kw": auxiliary_kw}
    flags = {**table, **energy, "over_length": over_length, "time": time, "route": route}
    try:
        solution = solve(
            problem,
            algorithm,
            seed,
            budget,
            params=assignments(param, "--param"),
            keys=flags | assignments(keys, "--set"),
            config=config,
            plugins=plugin or (),
        )
    except RunFailed as failure:
        console.error(f"{algorithm} failed after {failure.evaluations:,} evaluations: {failure}")
        console.plugin_frames(failure.__cause__)
        raise typer.Exit(1) from None
    present(solution, format, out)
