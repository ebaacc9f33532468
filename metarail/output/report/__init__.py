"""One HTML file that needs nothing else, and its figures as files for a paper."""

from collections.abc import Sequence
from importlib import resources
from pathlib import Path
from typing import NamedTuple

import jinja2

from metarail.experiment.api import load
from metarail.experiment.tuning import load_tuning
from metarail.output.leaderboard.board import build_board
from metarail.output.leaderboard.sheets import page
from metarail.output.pictures.canvas import looks
from metarail.output.report.gallery import Gallery
from metarail.output.report.methods import methods
from metarail.output.report.sections import league_section, problem_section
from metarail.output.report.tuning import tuning_section
from metarail.progress import tracked


class Written(NamedTuple):
    report: Path
    figures: Sequence[Path]


def write_report(folder: Path, target: float, figure_format: str = "svg") -> Written:
    """Write `report.html` and `figures/` into a folder of results."""
    results, tuning = load(folder), load_tuning(folder)
    board = build_board(results, target=target)
    gallery = Gallery(folder / "figures", figure_format, looks(board.labels))
    sections = (
        [tuning_section(tuning, each, gallery) for each in tuning.algorithms] if tuning else []
    )
    sections += [
        league_section(board, league, gallery)
        for league in board.leagues
        if len(league.ranking.rivals) > 1
    ]
    sections += [
        problem_section(board, problem, gallery)
        for problem in tracked(board.problems, "Drawing the figures")
    ]
    template = jinja2.Environment(
        autoescape=True, undefined=jinja2.StrictUndefined, trim_blocks=True, lstrip_blocks=True
    ).from_string(resources.files(__name__).joinpath("report.html.jinja").read_text("utf-8"))
    html = template.render(
        name=results.name,
        page=page(board),
        headlines=[each.lead for each in sections if each.lead],
        sections=sections,
        looks=gallery.looks,
        methods=methods(results, tuned=tuning is not None),
    )
    # Renamed into place, so that a full disk leaves the last report whole.
    draft = folder / "report.html.part"
    try:
        draft.write_text(html, encoding="utf-8")
        return Written(draft.replace(folder / "report.html"), gallery.files)
    finally:
        draft.unlink(missing_ok=True)
