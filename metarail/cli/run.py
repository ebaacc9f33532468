"""`metarail run`."""

from collections.abc import Mapping
from typing import TYPE_CHECKING, Annotated

import typer

from metarail.cli.leaderboard import BoardFormatOption, DetailOption, whole_number
from metarail.cli.options import ConfigArgument, JobsOption, OutOption, SchedulerOption, resumable
from metarail.core.system import command_line
from metarail.output import console

if TYPE_CHECKING:
    from metarail.experiment.config import Config
    from metarail.experiment.results import Results


def command(
    config: ConfigArgument,
    out: OutOption = None,
    seeds: Annotated[
        int | None,
        typer.Option(metavar="N", parser=whole_number, help="Seeds, in place of the config's."),
    ] = None,
    budget: Annotated[
        int | None,
        typer.Option(
            metavar="N", parser=whole_number, help="Evaluations per run, in place of the config's."
        ),
    ] = None,
    jobs: JobsOption = None,
    scheduler: SchedulerOption = None,
    detail: DetailOption = False,
    format: BoardFormatOption = "table",
) -> None:
    """Run or resume a comparison, and print its leaderboard."""
    changes = {key: n for key, n in (("seeds", seeds), ("budget", budget)) if n is not None}
    with resumable("run", config, out=out, **changes, jobs=jobs, scheduler=scheduler):
        from metarail.api.run import run as run_config
        from metarail.experiment.config import read_config
        from metarail.output.leaderboard import print_leaderboard
        from metarail.output.leaderboard.screen import live_board

        read = _changed(read_config(config), changes)
        folder = read.results_folder(out)
        on_screen = format == "table" and console.stdout().is_terminal
        watch = live_board() if on_screen else None
        results = run_config(read, folder, jobs, scheduler, watch=watch)
        print_leaderboard(results, format, detail)
    console.stderr().print(f"The results are in {folder}.", soft_wrap=True)
    if any(run.status != "ok" for run in results.runs):
        _explain_failures(results, config)
        raise typer.Exit(1)


def _changed(config: "Config", changes: Mapping[str, int]) -> "Config":
    if not changes:
        return config
    changed = config.changed(**changes)
    if "seeds" in changes and isinstance(config.settings.seeds, list):
        # The config's own seeds come first, so that a trial's runs serve the whole experiment.
        seeds = list(dict.fromkeys([*config.seeds, *changed.seeds]))
        return changed.changed(seeds=seeds[: changes["seeds"]])
    return changed


def _explain_failures(results: "Results", config: str) -> None:
    failed = [run for run in results.runs if run.status != "ok"]
    console.error(f"{len(failed):,} of {len(results.runs):,} runs failed.")
    if run := next((each for each in failed if each.status == "failed"), None):
        words = ["metarail", "solve", run.problem, "--config", config]
        words += ["--algorithm", run.algorithm, "--seed", str(run.seed)]
        words += ["--budget", str(run.budget)]
        advice = f"To repeat one alone and see its traceback, run:\n  {command_line(words)}"
    else:
        advice = "Raise the config's `timeout`, and run again to retry them."
    console.stderr().print(advice, soft_wrap=True, markup=False)
