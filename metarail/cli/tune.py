"""`metarail tune`."""

import typer

from metarail.cli.options import (
    ConfigArgument,
    Format,
    FormatOption,
    JobsOption,
    OutOption,
    SchedulerOption,
    resumable,
)
from metarail.output import console


def command(
    config: ConfigArgument,
    out: OutOption = None,
    jobs: JobsOption = None,
    scheduler: SchedulerOption = None,
    format: FormatOption = Format.TABLE,
) -> None:
    """Tune algorithms' parameters, and test the gain on unseen runs."""
    with resumable("tune", config, out=out, jobs=jobs, scheduler=scheduler):
        from metarail.api.run import tune
        from metarail.experiment.config import read_config
        from metarail.output.tuning import print_tuning

        read = read_config(config)
        folder = read.results_folder(out)
        tuning = tune(read, folder, jobs, scheduler)
    if format is Format.JSON:
        console.print_json(tuning.model_dump())
    else:
        print_tuning(tuning, folder)
    if any(not each.validation or each.validation.failed_runs for each in tuning.algorithms):
        raise typer.Exit(1)
