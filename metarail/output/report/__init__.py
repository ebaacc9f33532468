"""One HTML file that needs nothing else, and its figures as files for a paper."""

import warnings
from collections.abc import Iterator, Sequence
from importlib import resources
from pathlib import Path
from typing import NamedTuple

import jinja2

from metarail.analysis.board import Board
from metarail.core.errors import InputWarning
from metarail.core.progress import tracked
from metarail.core.system import replace_file
from metarail.experiment.results import Results
from metarail.output.leaderboard.page import page
from metarail.output.pictures.canvas import figures_of_width, styles
from metarail.output.report.methods import methods_paragraph, rerun
from metarail.output.report.options import MOST_PROBLEMS_DRAWN, ReportOptions
from metarail.output.report.sections import FigureFolder, ReportSection, Sections
from metarail.output.report.tuning import OUTDATED, describes, tuning_section
from metarail.studies.tuning import Tuning, load_tuning


class ReportFiles(NamedTuple):
    report: Path
    figures: Sequence[Path]

    def __fspath__(self) -> str:
        return str(self.report)

    def __repr__(self) -> str:
        return f"<Report {self.report}, with {len(self.figures)} figures>"


def write_report(
    board: Board, sources: Sequence[Results], folder: Path, options: ReportOptions
) -> ReportFiles:
    """Write `report.html` and `figures/` into `folder`. `sources` are what the board ranks."""
    shown = page(board)
    tunings = [load_tuning(each.folder) if each.folder else None for each in sources]
    for index, (tuning, source) in enumerate(zip(tunings, sources, strict=True)):
        if tuning and not describes(tuning, source):
            warnings.warn(OUTDATED, InputWarning, stacklevel=2)
            tunings[index], shown = None, shown._replace(notices=[OUTDATED, *shown.notices])
    # Colours follow the config, so that a filter changes none.
    by_label = styles([each.label for each in board.results.algorithms], board.focus)
    folder.mkdir(parents=True, exist_ok=True)
    figures = FigureFolder(folder / "figures", options.figure_format, by_label)
    with figures_of_width(options.width_mm):
        sections = [
            *_tuning_sections(tunings, figures),
            *_sections(board, sources, figures, options),
        ]
    template = jinja2.Environment(
        autoescape=True, undefined=jinja2.StrictUndefined, trim_blocks=True, lstrip_blocks=True
    ).from_string(resources.files(__name__).joinpath("report.html.jinja").read_text("utf-8"))
    html = template.render(
        name=board.results.name,
        page=shown,
        headlines=[each.lead for each in sections if each.lead],
        sections=sections,
        styles=by_label,
        methods=methods_paragraph(board),
        reruns=[rerun(each, bool(tuning)) for each, tuning in zip(sources, tunings, strict=True)],
    )
    # Renamed into place, so that a full disk leaves the last report whole.
    draft, report = folder / "report.html.part", folder / "report.html"
    try:
        draft.write_text(html, encoding="utf-8")
        replace_file(draft, report)
    finally:
        draft.unlink(missing_ok=True)
    figures.remove_stale()
    return ReportFiles(report, figures.files)


def _tuning_sections(
    tunings: Sequence[Tuning | None], figures: FigureFolder
) -> Iterator[ReportSection]:
    for tuning in filter(None, tunings):
        yield from (tuning_section(tuning, each, figures) for each in tuning.algorithms)


def _sections(
    board: Board, sources: Sequence[Results], figures: FigureFolder, options: ReportOptions
) -> Iterator[ReportSection]:
    make = Sections(board, sources, figures, options.in_own_unit)
    yield from (make.overall(each) for each in board.overall if len(each.ranking.rivals) > 1)
    if options.all_figures or not (options.brief or len(board.problems) > MOST_PROBLEMS_DRAWN):
        yield from map(make.problem, tracked(board.problems, "Drawing the figures"))
    else:
        families = list(dict.fromkeys(each.record.family for each in board.problems))
        for family in tracked(families, "Drawing the figures"):
            yield from make.family(family, with_example=not options.brief)
