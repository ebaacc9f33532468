"""`metarail rank`."""

from collections.abc import Iterator
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from metarail.cli.leaderboard import (
    BoardFormatOption,
    DetailOption,
    IndicatorOption,
    ProblemsOption,
    whole_number,
)
from metarail.cli.options import JobsOption, ParamOption, PluginOption, SchedulerOption
from metarail.core.system import command_line
from metarail.output import console

if TYPE_CHECKING:
    from metarail.experiment.results import Results


def command(
    algorithm: Annotated[
        str,
        typer.Argument(
            metavar="FILE_OR_NAME",
            help="A .py or .m file, an installed algorithm's name, or a folder that `tune` wrote.",
        ),
    ],
    out: Annotated[
        Path | None,
        typer.Option(
            metavar="DIR", help="The folder for the results.", show_default="results/rank-LABEL"
        ),
    ] = None,
    quick: Annotated[
        bool, typer.Option("--quick", help="A first look: 2 seeds on a few small problems.")
    ] = False,
    param: ParamOption = None,
    label: Annotated[
        str | None, typer.Option("--label", metavar="LABEL", help="What the tables call it.")
    ] = None,
    problem: ProblemsOption = None,
    seeds: Annotated[
        int | None,
        typer.Option(
            metavar="N", parser=whole_number, help="By default 5. Beyond 10, the rivals run too."
        ),
    ] = None,
    budget: Annotated[
        int | None,
        typer.Option(
            metavar="N",
            parser=whole_number,
            help="Evaluations per run. If not 10,000, the rivals run too.",
        ),
    ] = None,
    rival: Annotated[
        list[str] | None,
        typer.Option(metavar="LABEL", help="Only this rival, or a pattern. May be repeated."),
    ] = None,
    fronts: Annotated[
        bool, typer.Option("--fronts", help="Rank on the suite with two objectives.")
    ] = False,
    indicator: IndicatorOption = None,
    plugin: PluginOption = None,
    check: Annotated[bool, typer.Option(help="First run the checks of `plugin check`.")] = True,
    report: Annotated[bool, typer.Option(help="Write DIR/report.html.")] = True,
    jobs: JobsOption = None,
    scheduler: SchedulerOption = None,
    detail: DetailOption = False,
    format: BoardFormatOption = "table",
) -> None:
    """Rank your algorithm against the shipped baselines.

    It checks the algorithm, runs it on the standard suite, and writes the report.
    """
    from metarail.analysis.problem_board import HYPERVOLUME
    from metarail.api.rank import RankSteps
    from metarail.output.leaderboard import print_board
    from metarail.output.leaderboard.screen import live_board
    from metarail.studies.lookup import assignments
    from metarail.studies.rank import ChecksFailed
    from metarail.studies.tuning.tuned_config import FILE_NAME

    params = assignments(param, "--param")
    steps = RankSteps(
        algorithm,
        params,
        label,
        plugin or (),
        quick,
        problem or (),
        seeds,
        budget,
        rival or (),
        fronts,
        indicator or HYPERVOLUME,
    )
    folder = steps.plan.config.results_folder(out)
    on_screen = format == "table" and console.stdout().is_terminal
    try:
        watch = live_board(steps.label) if on_screen else None
        results = steps.run(folder, check, jobs, scheduler, watch)
        board = steps.board(results)
        print_board(board, format, detail)
        written = steps.write_report(board, results, folder) if report else None
    except ChecksFailed as failed:
        from metarail.output.plugin import print_checks

        print_checks(failed.subjects, as_json=format == "json")
        console.error("Nothing ran. Mend what failed, or rank it as it is with --no-check.")
        raise typer.Exit(1) from None
    except KeyboardInterrupt:
        _say("Interrupted. The finished runs are stored; to resume, run the same command again.")
        raise
    _say(f"The report is {written}." if written else f"The results are in {folder}.")
    for other in results.algorithms[1:2]:
        again = command_line(["metarail", "leaderboard", folder, "--against", other.label])
        _say(f"For where another of its algorithms stands:\n  {again}")
    options = [*_repeated("--param", param), *_repeated("--plugin", plugin)]
    if steps.tuned_labels:
        options += ["--config", Path(algorithm, FILE_NAME)]
        algorithm = steps.tuned_labels[0]
    _exit_if_runs_failed(results, algorithm, options)


def _say(message: str) -> None:
    console.stderr().print(message, soft_wrap=True)


def _repeated(option: str, values: list[str] | list[Path] | None) -> Iterator[object]:
    for value in values or ():
        yield from (option, value)


def _exit_if_runs_failed(results: "Results", algorithm: str, options: list[object]) -> None:
    failed = [run for run in results.runs if run.status != "ok"]
    if not failed:
        return
    run = failed[0]
    if len(results.algorithms) > 1:
        options = [*options, "--plugin", algorithm] if algorithm.endswith(".py") else options
        algorithm = run.algorithm
    words = ["metarail", "solve", run.problem, "--algorithm", algorithm, *options]
    words += ["--seed", run.seed, "--budget", run.budget]
    console.error(f"{len(failed):,} of {len(results.runs):,} runs failed. The first: {run.error}")
    _say(f"To repeat it alone and see its traceback, run:\n  {command_line(words)}")
    raise typer.Exit(1)
