"""`metarail.rank`."""

import os
import warnings
from collections.abc import Mapping, Sequence
from contextlib import ExitStack
from pathlib import Path
from typing import Any, TypeAlias

from metarail.analysis import baselines
from metarail.analysis.baselines import matched
from metarail.analysis.board import Board
from metarail.analysis.problem_board import HYPERVOLUME, INDICATORS
from metarail.analysis.selection import matching, select
from metarail.api.leaderboard import Leaderboard, board_of, patterns
from metarail.core.errors import InputError, InputWarning, unknown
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
from metarail.studies.rank import (
    RIVALS,
    Contestants,
    Marker,
    check_algorithms,
    chosen_problems,
    chosen_seeds,
    forecast,
    mark,
    rivals_of,
    rivals_plan,
    with_only,
)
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
    budget: int | None = None,
    rivals: str | Sequence[str] = (),
    fronts: bool = False,
    indicator: str = HYPERVOLUME,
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
        quick: A first look: 2 seeds on a few small problems.
        params: Parameters of the algorithm.
        label: What the tables call it.
        problems: Names or patterns, such as "suite/delay-*". By default, all.
        seeds: How many seeds; 5 by default. Beyond the baselines' 10, the rivals run too.
        budget: Evaluations per run. With another than the baselines' 10,000, the rivals run too.
        rivals: Labels or patterns of the baselines to rank against. By default, all.
        fronts: Rank on the two-objective suite, as an algorithm that takes only two always is.
        indicator: What ranks a front: "hypervolume" or "igd+".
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
    steps = RankSteps(
        algorithm, params, label, plugins, quick, problems, seeds, budget, rivals, fronts, indicator
    )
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
        budget: int | None = None,
        rivals: str | Sequence[str] = (),
        fronts: bool = False,
        indicator: str = HYPERVOLUME,
    ) -> None:
        if indicator not in INDICATORS:
            raise unknown("indicator", str(indicator), INDICATORS)
        files, given = list(plugin_paths(plugins)), [algorithm]
        self.tuned_labels: list[str] = []
        """The labels in tuned.toml, if `algorithm` is a tuning's folder."""
        if folder := _tuning_folder(algorithm, files):
            standard = [p.name for k in baselines.NAMES for p in baselines.shipped(k).problems]
            tuned, files = winners(folder, files, standard)
            given, self.tuned_labels = [*tuned], [each["label"] for each in tuned]
            if len(tuned) > 1 and (params or label):
                raise InputError(
                    f"{folder} holds several tuned algorithms, so it takes no label or parameter."
                )
            if isinstance(params, Mapping) and params:
                label = label or label_with(self.tuned_labels[0], params)
        entries = [_entry(each, params, label) for each in given]
        own = Contestants(entries, files)
        if fronts and (program := own.algorithms[0]).packed.source.launch:
            # A program has no class to declare this in.
            own = Contestants([program.config_entry(str) | {"objectives": 2}], files)
        fronts = fronts or not any(1 in each.cls.objectives for each in own.algorithms)
        shipped = baselines.shipped(2 if fronts else 1)
        chosen = matching("rival", patterns(rivals), [each.label for each in shipped.algorithms])
        self._baselines, self._quick = with_only(shipped, chosen), quick
        records = chosen_problems(shipped, patterns(problems), quick, own.registry)
        budget = shipped.budget if budget is None else budget
        self.plan: Plan = own.plan(records, chosen_seeds(shipped, seeds, quick), budget)
        self.label = self.plan.algorithms[0].label
        self._rivals = rivals_plan(self.plan, self._baselines)
        self._marker = Marker(self.label, chosen if rivals else (), bool(self._rivals), indicator)

    def run(
        self,
        folder: Path,
        check: bool,
        jobs: int | None,
        scheduler: str | None,
        watch: Watch | None = None,
    ) -> Results:
        """The algorithm's own runs. `watch` sees them beside the baselines."""
        workers = worker_count(jobs)  # refuses a bad number before the checks take their time
        if check:
            check_algorithms(self.plan)
        with running(folder, jobs, scheduler) as runner, ExitStack() as stack:
            if self._rivals:
                others = stack.enter_context(running(folder / RIVALS, jobs, scheduler))
                others.begin(self._rivals)
                missing = (algorithm.label for _, algorithm, _ in others.missing(self._rivals))
                if notice := forecast(missing, self.plan.budget, self._baselines, workers):
                    warnings.warn(notice, InputWarning, stacklevel=1)
            mark(folder, self.plan.config, self._marker)
            if self.plan.budget != self._baselines.budget:
                watch = None
            runner.compare(self.plan, watch=watch and self._with_baselines(watch))
            if self._rivals:
                others.compare(self._rivals, "Running the rivals:")
            return runner.results()

    def board(self, results: Results) -> Board:
        board = board_of(self._sources(results), against=self.label)
        for own in results.algorithms:
            if (renamed := f"{own.label} ({self._baselines.name})") in board.labels:
                message = f"The baselines have another {own.label}, which is shown as {renamed!r}."
                warnings.warn(message, InputWarning, stacklevel=1)
        return board

    def write_report(self, board: Board, results: Results, folder: Path) -> Path:
        from metarail.output.report import write_report
        from metarail.output.report.options import ReportOptions

        sources = list(self._sources(results).values())
        return write_report(board, sources, folder, ReportOptions(brief=self._quick)).report

    def _sources(self, results: Results) -> dict[str, Results]:
        return {results.name: results, **rivals_of([results], self._baselines)}

    def _with_baselines(self, watch: Watch) -> Watch:
        # Only the finished runs show whether a baseline of the same name is the same algorithm.
        own = {each.label for each in self.plan.algorithms}
        rivals = with_only(self._baselines, {a.label for a in self._baselines.algorithms} - own)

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
