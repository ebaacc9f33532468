"""`metarail.report`."""

import math
import os
from collections.abc import Sequence

from metarail.api.leaderboard import ResultsSource, board_of, loaded
from metarail.core.errors import InputError, unknown
from metarail.core.text_files import expanded
from metarail.output.report import ReportFiles, write_report
from metarail.output.report.options import ReportOptions

_FIGURE_FORMATS = ("svg", "pdf", "png")
_CONVERGENCE_AXES = ("gap", "value")
_WIDTHS_MM = {"column": 88.0, "page": 180.0}  # Usual in journals of two columns.
_NARROWEST_MM, _WIDEST_MM = 70, 500


def report(
    *results: ResultsSource,
    out: str | os.PathLike[str] | None = None,
    problems: str | Sequence[str] = (),
    algorithms: str | Sequence[str] = (),
    budget: int | None = None,
    target: float | None = None,
    against: str | None = None,
    indicator: str | None = None,
    figures: str = "svg",
    convergence: str = "gap",
    width: str | float | None = None,
    all_figures: bool = False,
) -> ReportFiles:
    """Write `report.html`, and each of its figures as a file in `figures/`.

    Args:
        results: One or more folders, or what `run` or `load` returned. They are ranked as one.
            "baselines" names the shipped baselines, which a folder of `rank` brings by itself.
        out: The folder to write to. By default, that of the first results.
        problems: Names, or patterns such as "section/*". By default, all.
        algorithms: Labels or patterns. By default, all.
        budget: Rank the runs as they stood after this many evaluations.
        target: The gap that counts as a hit, as a fraction. By default each problem has its own.
        against: The label of one algorithm to compare with the others, and to draw the answers of.
        indicator: What ranks a front: "hypervolume", which is the default, or "igd+".
        figures: The format of the figures' files: "svg", "pdf" or "png".
        convergence: What convergence figures show: the "gap", or the "value" in the problem's unit.
        width: The width of every figure: "column" (88 mm), "page" (180 mm) or a number of mm.
        all_figures: Draw every problem. By default, beyond 24 problems, one of each family.

    Returns:
        The path of the `report`, and those of its `figures`. It serves as the report's path too.

    >>> config = {"problems": ["section/a6-a7"], "algorithms": ["random"], "seeds": 2, "budget": 9}
    >>> metarail.report(metarail.run(config, out="two-runs", jobs=1), width="column").report.name
    'report.html'
    """
    if figures not in _FIGURE_FORMATS:
        raise unknown("format of figures", str(figures), _FIGURE_FORMATS)
    if convergence not in _CONVERGENCE_AXES:
        raise unknown("kind of convergence", str(convergence), _CONVERGENCE_AXES)
    options = ReportOptions(figures, convergence == "value", _width_mm(width), all_figures)
    sources = loaded(results)
    board = board_of(sources, problems, algorithms, budget, target, against, indicator)
    folder = out or next((each.folder for each in sources.values() if each.folder), None)
    if folder is None:
        raise InputError("These results are in no folder, so name one for the report: --out DIR.")
    return write_report(board, list(sources.values()), expanded(folder), options)


def _width_mm(width: str | float | None) -> float | None:
    if width is None:
        return None
    text = str(width).strip().lower()
    try:
        millimetres = _WIDTHS_MM.get(text) or float(text.removesuffix("mm"))
    except ValueError:
        millimetres = math.nan
    if not _NARROWEST_MM <= millimetres <= _WIDEST_MM:
        raise InputError(
            f"The width is {width!r}, but should be column, page, or from {_NARROWEST_MM} to "
            f"{_WIDEST_MM} mm."
        )
    return millimetres
