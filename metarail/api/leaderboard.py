"""`metarail.leaderboard`."""

import math
import os
from collections.abc import Mapping, Sequence
from numbers import Real
from pathlib import Path
from typing import TYPE_CHECKING, Any, TypeAlias

from metarail.analysis import baselines
from metarail.analysis.board import Board, build_board
from metarail.analysis.problem_board import HYPERVOLUME
from metarail.analysis.selection import matching, select
from metarail.core import notebook
from metarail.core.errors import InputError
from metarail.core.notebook import html_paragraphs, html_table
from metarail.experiment.comparison import load
from metarail.experiment.results import Results
from metarail.experiment.store import FILE_NAME
from metarail.output.console import jsonable
from metarail.output.leaderboard.data import as_json
from metarail.output.leaderboard.page import page
from metarail.studies.rank import marker_of, rivals_of

if TYPE_CHECKING:
    from matplotlib.figure import Figure

ResultsSource: TypeAlias = Results | str | os.PathLike[str]
_TABLES_IN_A_NOTEBOOK = 5


class Leaderboard(dict[str, Any]):
    """A dictionary with the keys of the command's JSON. It prints briefly, and can draw itself."""

    def __init__(self, board: Board) -> None:
        super().__init__(jsonable(as_json(board)))
        self._board = board

    def plot(self, problem: str | None = None) -> "Figure":
        """How the gaps closed on one problem, or on all, as a Matplotlib figure."""
        return notebook.draw(self._board, problem)

    def __repr__(self) -> str:
        shown = page(self._board)
        return "\n".join([*shown.verdicts, *shown.notices, f"Keys: {', '.join(self)}."])

    def _repr_html_(self) -> str:
        shown = page(self._board)
        tables = shown.tables[:_TABLES_IN_A_NOTEBOOK]
        more = len(shown.tables) - len(tables)
        return (
            html_paragraphs(*shown.verdicts, *shown.notices, shown.summary)
            + "".join(html_table(each.title, each.columns, each.rows) for each in tables)
            + html_paragraphs(
                *[f"{more} more tables: choose some with problems=[...]."] * (more > 0)
            )
        )


def leaderboard(
    *results: ResultsSource,
    problems: str | Sequence[str] = (),
    algorithms: str | Sequence[str] = (),
    budget: int | None = None,
    target: float | None = None,
    against: str | None = None,
    indicator: str | None = None,
) -> Leaderboard:
    """Rank stored runs, and say which differences are more than noise.

    Args:
        results: One or more folders, or what `run` or `load` returned. They are ranked as one.
            "baselines" names the shipped baselines, which a folder of `rank` brings by itself.
        problems: Names, or patterns such as "section/*". By default, all.
        algorithms: Labels or patterns. By default, all.
        budget: Rank the runs as they stood after this many evaluations.
        target: The gap that counts as a hit, as a fraction.
        against: The label of one algorithm to compare with each of the others.
        indicator: What ranks a front: "hypervolume", which is the default, or "igd+".

    Returns:
        A dictionary of what `metarail leaderboard --format json` prints, with `plot()`.

    >>> config = {"problems": ["section/a6-a7"], "algorithms": ["random"], "seeds": 2, "budget": 9}
    >>> metarail.leaderboard(metarail.run(config, out="two-runs", jobs=1))["overall"][0]["problems"]
    ['section/a6-a7']
    """
    options = (problems, algorithms, budget, target, against, indicator)
    return Leaderboard(board_of(loaded(results), *options))


def loaded(sources: Sequence[ResultsSource]) -> dict[str, Results]:
    """The results of each source, under the name by which a message calls it.

    The baselines come last, so that the user's runs and labels take precedence.
    """
    if not sources or not all(isinstance(each, Results | str | os.PathLike) for each in sources):
        raise InputError("Give folders of results, or what `run` or `load` returned, one by one.")
    found, named = {}, set()
    for number, each in enumerate(sources, 1):
        if isinstance(each, Results):
            found[f"{each.name} #{number}"] = each
        elif names_baselines(each):
            named.add(os.fspath(each))
        else:
            found[os.fspath(each)] = load(each)
    own = list(found.values())
    if not own:
        return {name: baselines.shipped(k) for k, name in baselines.NAMES.items() if name in named}
    if named or any(map(marker_of, own)):
        kinds = sorted({problem.objectives for each in own for problem in each.problems})
        suites = [baselines.shipped(objectives) for objectives in kinds]
        # If none has these problems, all are kept, so that the error of the first says so.
        for suite in [each for each in suites if baselines.shared_problems(each, own)] or suites:
            for name, rivals in rivals_of(own, suite).items():
                found[f"shipped {name}" if name in found else name] = rivals
    return found


def names_baselines(source: str | os.PathLike[str]) -> bool:
    """A folder of results wins over the baselines, if it has their name."""
    return os.fspath(source) in baselines.NAMES.values() and not Path(source, FILE_NAME).exists()


def board_of(
    sources: Mapping[str, Results],
    problems: str | Sequence[str] = (),
    algorithms: str | Sequence[str] = (),
    budget: int | None = None,
    target: float | None = None,
    against: str | None = None,
    indicator: str | None = None,
) -> Board:
    """Check the options of `leaderboard`, and rank the runs that they choose."""
    if budget is not None and not (isinstance(budget, Real) and budget >= 1 and budget % 1 == 0):
        raise InputError(f"budget is {budget!r}, but should be a whole number from 1.")
    if target is not None and not (isinstance(target, Real) and 0 <= target < math.inf):
        raise InputError(f"target is {target!r}, but should be a gap such as 0.001.")
    chosen = select(sources, patterns(problems), budget and int(budget))
    markers = [marker for each in sources.values() if (marker := marker_of(each))]
    indicator = indicator or (markers[0].indicator if markers else HYPERVOLUME)
    if against is None:
        shown = matching("algorithm", patterns(algorithms), [a.label for a in chosen.algorithms])
        ranked = [each.algorithm for each in markers if each.algorithm in shown]
        against = ranked[0] if len(ranked) == 1 else None
    return build_board(chosen, patterns(algorithms), target, against, indicator)


def patterns(given: str | Sequence[str]) -> Sequence[str]:
    return [given] if isinstance(given, str) else given
