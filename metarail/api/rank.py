"""`metarail.rank`."""

import os
import warnings
from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any, TypeAlias

from metarail.analysis import baselines
from metarail.analysis.baselines import matched
from metarail.analysis.board import Board
from metarail.analysis.selection import select
from metarail.api.leaderboard import Leaderboard, board_of, patterns
from metarail.core.errors import InputError, InputWarning
from metarail.core.plugins.registry import PluginPaths, discover, plugin_paths
from metarail.core.search.algorithm import Algorithm
from metarail.core.system import command_line
from metarail.core.text_files import expanded
from metarail.experiment.comparison import Watch
from metarail.experiment.config import label_with
from metarail.experiment.plan import Plan
from metarail.experiment.results import Results
from metarail.experiment.runner import running
from metarail.experiment.workers.pools import worker_count
from metarail.studies.rank import check_algorithms, chosen_runs, mark, rank_plan
from metarail.studies.tuning.tuned_config import winners

AlgorithmGiven: TypeAlias = str | os.PathLike[str] | Mapping[str, Any] | type[Algorithm] | Algorithm


class RankedLeaderboard(Leaderboard):
    """A leaderboard with the algorithm's own `results`, and the path of its `report`, if any."""

    def __init__(self, board: Board, results: Results, report: Path | None) -> None:
        super().__init__(board)
        self.results, self.report = results, report


def rank(
    algorithm: AlgorithmGiven,
    out: str | os.PathLike[str] | None = None,
    *,
    quick: bool = False,
    params: Mapping[str, Any] | None = None,
    label: str | None = None,
    problems: str | Sequence[str] = (),
    seeds: int | None = None,
    plugins: PluginPaths = (),
    check: bool = True,
    report: bool = True,
    jobs: int | None = None,
    scheduler: str | None = None,
) -> RankedLeaderboard:
    """Check an algorithm, run it on the standard suite, and rank it against the shipped baselines.

    Args:
        algorithm: A name, a .py or .m file, a class, an instance, an entry like a config's, or a
            folder that `tune` wrote.
        out: The folder for the results, from which a second call resumes. By default
            `results/rank-<label>`.
        quick: A first look: 2 seeds on 18 small problems, in place of 5 seeds on all 72.
        params: Parameters of the algorithm.
        label: What the tables call it.
        problems: Names or patterns, such as "suite/delay-*". By default, all.
        seeds: How many of the baselines' seeds to use.
        plugins: Loose plugin files to look in too.
        check: Run the checks of `metarail plugin check` first. A failure raises `InputError`.
        report: Write `report.html` into the folder.
        jobs: The number of worker processes. By default, all cores.
        scheduler: A Dask scheduler's address, to run on a cluster.

    Returns:
        What `leaderboard` returns, with the algorithm's own `results` and the `report`'s path.
        `["overall"][0]["standing"]` says where it stands, overall and by family.

    >>> board = metarail.rank("random", problems="suite/section-3", seeds=2, report=False, jobs=1)
    >>> board["overall"][0]["standing"]["algorithm"], len(board.results.runs)
    ('random', 2)
    """
    steps = RankSteps(algorithm, params, label, plugins, quick, problems, seeds)
    folder = steps.plan.config.results_folder(out)
    results = steps.run(folder, check, jobs, scheduler)
    board = steps.board(results)
    written = steps.write_report(board, results, folder) if report else None
    return RankedLeaderboard(board, results, written)


class RankSteps:
    """The steps of `rank`, between which the command prints. `label` is the one in focus."""

    def __init__(
        self,
        algorithm: AlgorithmGiven,
        params: Mapping[str, Any] | None,
        label: str | None,
        plugins: PluginPaths,
        quick: bool,
        problems: str | Sequence[str],
        seeds: int | None,
    ) -> None:
        self._baselines, self._quick = baselines.shipped(), quick
        runs = chosen_runs(self._baselines, quick, patterns(problems), seeds)
        files, given = list(plugin_paths(plugins)), [algorithm]
        self.tuned_labels: list[str] = []
        """The labels in tuned.toml, if `algorithm` is a tuning's folder."""
        if folder := _tuning_folder(algorithm, files):
            tuned, files = winners(folder, files, [each.name for each in self._baselines.problems])
            given, self.tuned_labels = [*tuned], [each["label"] for each in tuned]
            if len(tuned) > 1 and (params or label):
                raise InputError(
                    f"{folder} holds several tuned algorithms, so it takes no label or parameter."
                )
            if isinstance(params, Mapping) and params:
                label = label or label_with(self.tuned_labels[0], params)
        entries = [_entry(each, params, label) for each in given]
        self.plan: Plan = rank_plan(entries, files, runs, self._baselines)
        self.label = self.plan.algorithms[0].label

    def run(
        self,
        folder: Path,
        check: bool,
        jobs: int | None,
        scheduler: str | None,
        watch: Watch | None = None,
    ) -> Results:
        """The algorithm's own runs. `watch` sees them beside the baselines."""
        worker_count(jobs)  # refuses a bad number before the checks take their time
        if check:
            check_algorithms(self.plan)
        with running(folder, jobs, scheduler) as runner:
            mark(folder, self.plan.config, self.label)
            runner.compare(self.plan, watch=watch and self._with_baselines(watch))
            return runner.results()

    def board(self, results: Results) -> Board:
        board = board_of(self._sources(results), against=self.label)
        for own in results.algorithms:
            if (renamed := f"{own.label} ({baselines.NAME})") in board.labels:
                message = f"The baselines have another {own.label}, which is shown as {renamed!r}."
                warnings.warn(message, InputWarning, stacklevel=1)
        return board

    def write_report(self, board: Board, results: Results, folder: Path) -> Path:
        from metarail.output.report import write_report
        from metarail.output.report.options import ReportOptions

        sources = list(self._sources(results).values())
        return write_report(board, sources, folder, ReportOptions(brief=self._quick)).report

    def _sources(self, results: Results) -> dict[str, Results]:
        return {results.name: results, baselines.NAME: matched(self._baselines, [results])}

    def _with_baselines(self, watch: Watch) -> Watch:
        # Only the finished runs show whether a baseline of the same name is the same algorithm.
        own = {each.label for each in self.plan.algorithms}
        rivals = replace(
            self._baselines,
            algorithms=[each for each in self._baselines.algorithms if each.label not in own],
            runs=[run for run in self._baselines.runs if run.algorithm not in own],
        )

        def beside(results: Results) -> Results:
            return select({results.name: results, baselines.NAME: matched(rivals, [results])})

        return lambda read: watch(lambda: beside(read()))


def _tuning_folder(given: object, plugins: Sequence[Path]) -> Path | None:
    """An algorithm comes before a folder of its name."""
    if not isinstance(given, str | os.PathLike) or not os.path.isdir(expanded(given)):  # noqa: PTH112
        return None
    is_name = isinstance(given, str) and given in discover(plugins).algorithm_names()
    return None if is_name else expanded(given)


def _entry(given: object, params: Mapping[str, Any] | None, label: str | None) -> dict[str, Any]:
    if not isinstance(given, str | os.PathLike | Mapping | type | Algorithm):
        raise InputError(
            f"{given!r} is not an algorithm: give a name, a file, a class or an instance."
        )
    if isinstance(given, str) and given.endswith(".toml"):
        raise InputError(
            f"{given} is a config. `rank` takes one algorithm: its name, or its .py or .m file. To "
            f"run a config, use `{command_line(['metarail', 'run', given])}`."
        )
    if not isinstance(params, Mapping | None):
        raise InputError(f"params is {params!r}, but should be a dictionary.")
    entry: dict[str, Any] = dict(given) if isinstance(given, Mapping) else {"name": given}
    if params:
        entry["params"] = {**entry.get("params", {}), **params}
    return entry if label is None else entry | {"label": label}
