"""The report's sections, for rankings and problems, and the folder of their figures."""

import base64
import hashlib
import json
import warnings
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

from matplotlib.figure import Figure

from metarail.analysis.board import Board
from metarail.analysis.groups import ProblemGroup
from metarail.analysis.problem_board import ProblemBoard
from metarail.core.errors import InputError, InputWarning
from metarail.core.plugins.registry import discover
from metarail.core.words import counted
from metarail.experiment.results import Results
from metarail.output.answer_pictures import answer_figures, is_installed, kept_pictures
from metarail.output.leaderboard.page import (
    TextTable,
    overall_tables,
    problem_table,
    reference_words,
)
from metarail.output.leaderboard.verdict import ACROSS, KINDS, name_of_test, verdict
from metarail.output.pictures import comparison
from metarail.output.pictures.canvas import PlotStyle, inline, rendered, save
from metarail.output.tables import file_stem

_MANIFEST, _MANIFEST_VERSION = ".metarail-figures.json", 1


class ReportFigure(NamedTuple):
    svg: str
    caption: str
    file: str
    wide: bool


class ReportSection(NamedTuple):
    """`lead` is a verdict that belongs at the top of the report.

    `opening` figures come before the tables, and `folded` tables are shown on request.
    """

    title: str
    tables: Sequence[TextTable]
    figures: Sequence[ReportFigure]
    notes: Sequence[str] = ()
    lead: str | None = None
    opening: Sequence[ReportFigure] = ()
    folded: Sequence[TextTable] = ()


class FigureFolder:
    """Saves each figure in `folder` as it is added, so that none stays in memory."""

    def __init__(self, folder: Path, format: str, styles: Mapping[str, PlotStyle]) -> None:
        self.styles = styles
        self.files: list[Path] = []
        self._folder, self._format = folder, format
        self._stems: set[str] = set()

    def add(self, name: str, figure: Figure, caption: str, wide: bool = False) -> ReportFigure:
        stem = file_stem(name, self._stems)
        path = save(figure, self._folder / f"{stem}.{self._format}")
        svg = path.read_bytes() if self._format == "svg" else rendered(figure, "svg")
        self.files.append(path)
        return ReportFigure(inline(svg, f"f{len(self.files)}"), caption, path.name, wide)

    def add_png(self, name: str, png: bytes, caption: str, wide: bool) -> ReportFigure:
        """A picture that was drawn earlier."""
        path = self._folder / f"{file_stem(name, self._stems)}.png"
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_bytes(png)
        self.files.append(path)
        source = f"data:image/png;base64,{base64.b64encode(png).decode()}"
        return ReportFigure(f'<img alt="" src="{source}">', caption, path.name, wide)

    def remove_stale(self) -> None:
        """Remove the last report's other figures, unless edited since, and record this one's."""
        if not self._folder.is_dir():
            return
        manifest = self._folder / _MANIFEST
        earlier, current = _recorded(manifest), {path.name: _checksum(path) for path in self.files}
        for path in list(self._folder.iterdir()):
            is_stale = path.name in earlier and path.name not in current and path.is_file()
            if is_stale and _checksum(path) == earlier[path.name]:
                path.unlink()
        record = {"format_version": _MANIFEST_VERSION, "sha256": current}
        manifest.write_text(json.dumps(record, indent=2) + "\n", encoding="utf-8")


def _recorded(manifest: Path) -> dict[str, str]:
    """Empty where the record is lost or damaged, so that nothing is removed."""
    try:
        return dict(json.loads(manifest.read_bytes())["sha256"])
    except (OSError, ValueError, KeyError, TypeError):
        return {}


def _checksum(path: Path) -> str:
    return hashlib.sha256(path.read_bytes()).hexdigest()


def answer_pictures(
    problem: ProblemBoard, sources: Sequence[Results], figures: FigureFolder
) -> tuple[list[ReportFigure], list[str]]:
    """The pictures, and a note where some are missing. They show the focus, if it has an answer."""
    name, record, wide = problem.name, problem.record, not problem.reference.scale
    best = problem.best_of(problem.focus) or problem.best
    if best is None:
        return [], []
    if best.run.budget != problem.scoring.budget:
        return [], ["There is no railway picture: a run keeps only the answer with which it ended."]

    def caption(kind: str, algorithm: str, seed: int) -> str:
        whose = "this algorithm's" if algorithm == problem.focus else "the"
        subject = f"{whose} best answer" if wide else f"the middle point of {whose} best front"
        return f"{kind[:1].upper()}{kind[1:]}: {subject}, from {algorithm} with seed {seed}."

    holders = [
        each for each in sources if record.fingerprint in (p.fingerprint for p in each.problems)
    ]
    for source in holders:
        stored = kept_pictures(record, source.folder) if source.folder else []
        if kept := [each for each in stored if each.algorithm in problem.runs]:
            return [
                figures.add_png(f"{name} {kind}", png, caption(kind, algorithm, seed), wide)
                for kind, algorithm, seed, png in kept
            ], []
    registry = discover(quiet=True)
    if not is_installed(record, registry):
        return [], []
    try:
        config_folder = Path(holders[0].provenance.get("config_folder", ""))
        drawn = answer_figures(record, best.run, registry, config_folder)
    except (InputError, OSError) as error:
        note = f"{name} has no railway picture, as it could not be built again as it was run"
        # The cause may hold the author's paths, which stay out of a file that is passed on.
        warnings.warn(f"{note}: {error}", InputWarning, stacklevel=2)
        return [], [f"{note}."]
    return [
        figures.add(
            f"{name} {kind}", figure, caption(kind, best.run.algorithm, best.run.seed), wide
        )
        for kind, figure in drawn
    ], []


@dataclass(frozen=True)
class Sections:
    """Makes sections, and saves their figures. `sources` are the results that the board ranks."""

    board: Board
    sources: Sequence[Results]
    figures: FigureFolder
    in_own_unit: bool

    def overall(self, group: ProblemGroup) -> ReportSection:
        kind, add, styles = KINDS[group.objectives], self.figures.add, self.figures.styles
        first, *rest = overall_tables(group)
        opening = []
        if group.has_families:
            caption = (
                "By family: the median gap in %. Gaps up to 1 % are blue, and larger ones orange. "
                "The least gap of each family is in bold."
            )
            opening.append(
                add(f"{kind} families", comparison.family_grid(group), caption, wide=True)
            )
        figures = [self._rank_diagram(group, across=False)]
        if group.ranking.enough_problems and group.ranking.is_tested:
            figures.append(self._rank_diagram(group, across=True))
        caption = (
            "The share of targets that the runs have reached (ECDF); higher is better. Each "
            f"problem has {comparison.TARGETS} targets, evenly spaced on a log scale from a gap of "
            "100 % down to the accuracy of its reference."
        )
        ecdf = comparison.ecdf(group, self.board.results.budget, styles)
        figures.append(add(f"{kind} ecdf", ecdf, caption))
        tables = [first._replace(title="Mean ranks"), *rest]
        return ReportSection(first.title, tables, figures, opening=opening)

    def family(self, name: str, with_example: bool) -> Iterator[ReportSection]:
        """The family's ranking and every problem's table, then its smallest problem in full."""
        problems = [each for each in self.board.problems if each.record.family == name]
        groups = [f for group in self.board.overall for f in group.families if f.name == name]
        caption = "Convergence: the geometric mean of the gaps of all runs in this family."
        figures = [
            self.figures.add(
                f"{name} {KINDS[each.objectives]} convergence",
                comparison.mean_convergence(each, self.board.results.budget, self.figures.styles),
                caption,
            )
            for each in groups
        ]
        notes = [verdict(self.board, each) for each in groups]
        title = f"{name}: {counted(len(problems), 'problem')}"
        if not with_example:
            notes.append("To draw each problem too, run `metarail report` on this folder.")
            yield ReportSection(title, [], figures, notes, folded=[*map(problem_table, problems)])
            return
        example = min(problems, key=lambda each: (each.best is None, each.record.dimension))
        if others := [each for each in problems if each is not example]:
            notes.append(
                f"Only the smallest problem, {example.name}, is drawn. To draw others, use "
                "the option --problem or --all-figures."
            )
            folded = [problem_table(each) for each in others]
            yield ReportSection(title, [], figures, notes, folded=folded)
        yield self.problem(example)

    def problem(self, problem: ProblemBoard) -> ReportSection:
        name, table = problem.name, problem_table(problem)
        title = table.title.removeprefix(f"{name}: ")
        tables = [table._replace(title=title[0].upper() + title[1:])]
        if problem.best is None:
            note = "No run has an answer, so there is nothing to draw."
            return ReportSection(name, tables, [], [note])
        figures = list(self._comparisons(problem))
        pictures, notes = answer_pictures(problem, self.sources, self.figures)
        return ReportSection(name, tables, [*figures, *pictures], notes)

    def _comparisons(self, problem: ProblemBoard) -> Iterator[ReportFigure]:
        name, add, styles = problem.name, self.figures.add, self.figures.styles
        yield add(
            f"{name} convergence",
            comparison.convergence(problem, self.board.results.budget, styles, self.in_own_unit),
            f"Convergence: the median {'value' if self.in_own_unit else 'gap'}, and a band that "
            "holds the middle half of the runs. A line starts once most runs are feasible.",
        )
        caption = "The gap at the end of each run, with the median and a box for the middle half."
        yield add(f"{name} gaps", comparison.distribution(problem, styles), caption)
        if problem.reference.scale:
            reference = reference_words(problem.reference)
            caption = (
                f"Median attainment surfaces, against {reference}: half of an algorithm's runs "
                "reach or pass each point of its line."
            )
            if self.board.focus in problem.runs:
                caption += f" The band spans the best and worst surfaces of {self.board.focus}."
            yield add(f"{name} fronts", comparison.fronts(problem, styles), caption)

    def _rank_diagram(self, group: ProblemGroup, across: bool) -> ReportFigure:
        ranking, where = group.ranking, ACROSS if across else "on these problems"
        test = f"{name_of_test(ranking, across)} with Holm's correction"
        meaning = f"A bar joins algorithms that {test} does not separate {where}."
        if not ranking.is_tested:
            meaning = "These runs allow no test, so there are no bars."
        return self.figures.add(
            f"{KINDS[group.objectives]} {'across problems ' * across}critical difference",
            comparison.rank_diagram(ranking, self.figures.styles, meaning, across),
            "Mean ranks, drawn as a critical-difference diagram. Each pair has its own test, so "
            "there is no one critical difference.",
        )
