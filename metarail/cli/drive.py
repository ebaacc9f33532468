"""`metarail drive`."""

from typing import Annotated

import typer

from metarail.cli import options
from metarail.core.errors import InputError


def command(
    line: options.LineOption,
    train: options.TrainOption,
    origin: options.FromOption = None,
    destination: options.ToOption = None,
    time: Annotated[
        float | None,
        typer.Option(metavar="SECONDS", help="The run time. Without it, the fastest run."),
    ] = None,
    curve: Annotated[
        bool, typer.Option("--curve", help="Add the least energy for every run time, E(t).")
    ] = False,
    electrical: options.ElectricalOption = None,
    load_t: options.LoadOption = None,
    auxiliary_kw: options.AuxiliaryOption = None,
    over_length: options.OverLengthOption = None,
    start_speed: Annotated[float, typer.Option(metavar="KMH", help="Speed at the start.")] = 0.0,
    end_speed: Annotated[float, typer.Option(metavar="KMH", help="Speed at the end.")] = 0.0,
    route: options.RouteOption = None,
    gradients: options.GradientsOption = None,
    plugin: options.PluginOption = None,
    out: options.AnswerFolderOption = None,
    format: options.FormatOption = options.Format.TABLE,
) -> None:
    """Find the least-energy run between two stops, with the exact solver.

    The train passes any stops between the two.
    """
    from metarail.api.rail import drive
    from metarail.output.answer import present

    if line is None or train is None:
        raise InputError("Give --line and --train.")
    run = drive(
        line,
        train,
        origin,
        destination,
        time,
        curve=curve,
        electrical=bool(electrical),
        load_t=load_t or 0.0,
        auxiliary_kw=auxiliary_kw,
        over_length=over_length,
        start_speed=start_speed,
        end_speed=end_speed,
        route=route,
        gradients=gradients.value if gradients else None,
        plugins=plugin or (),
    )
    present(run, format, out)
