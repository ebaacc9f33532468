"""The leaderboard on one screen, also while runs finish. What does not fit is left out.

Colour only repeats what the text says. Colours are of middle brightness, or set both the text and
its background, so they read on light and dark themes. Blue against orange is safe for colour-blind
readers.
"""

import math
import time
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np
from rich.cells import cell_len, set_cell_size
from rich.console import Console
from rich.segment import Segments
from rich.text import Text

from metarail.analysis.board import Board, build_board
from metarail.analysis.groups import ProblemGroup
from metarail.core.words import MISSING, gap_text
from metarail.experiment.results import Results
from metarail.output import console
from metarail.output.leaderboard.page import summary_sentence, tied_rows
from metarail.output.leaderboard.verdict import notices, verdict_sentences
from metarail.output.tables import one_line, wrapped

_LEADING = "color(32)"
_TRAILING = "color(245)"
_FOCUS = "color(166)"
_NOTE = "dim"
_GAP_COLOURS = (
    (0.01, "color(231) on color(25)"),
    (0.1, "color(16) on color(74)"),
    (1.0, "color(16) on color(153)"),
    (10.0, "color(16) on color(223)"),
    (float("inf"), "color(16) on color(215)"),
)
"""The style for gaps up to each size, in per cent."""

_TIED, _NO_ANSWER, _BUDGET_USED = "tied with", "no answer", "used"
_SPARKLINE = 11
_WIDEST_TIES = 13
_WIDEST_LABEL = 28
_NARROWEST_LABEL = 9
_NARROWEST_BAR, _WIDEST_BAR = 8, 24

_NARROWEST_CELL, _ROOMY_CELL, _WIDEST_CELL = 4, 7, 16
_NARROWEST_NAME, _WIDEST_NAME = 16, 30

_MEANINGS = {
    "#": "#2: row 2 of the ranking.",
    _TIED: "Tied: no clear difference.",
    _NO_ANSWER: "No answer: failed or infeasible runs.",
    _BUDGET_USED: "Used: of the budget.",
    "*": "*: the least gap.",
    "~0": "~0: almost 0.",
    " inf": "inf: most runs have no answer.",
}
_FEWEST_ROWS = 3
_MOST_NOTICE_LINES = 4
_TITLES = {1: "one objective", 2: "two objectives"}

_LEAST_PAUSE = 1.0  # seconds
_PAUSE_PER_REDRAW = 30
"""A redraw reads every stored run. Pausing this many times as long keeps it to 3 % of the time."""
_LINES_FOR_PROGRESS = 3


@dataclass(frozen=True)
class Terminal:
    """The terminal's size, and the characters that it can print."""

    width: int
    height: int
    encoding: str = "utf-8"

    def sign(self, wanted: str, plain: str) -> str:
        """`wanted` where the terminal has all of Unicode, and `plain` elsewhere."""
        return wanted if self.encoding.startswith("utf") else plain

    def printable(self, text: str) -> str:
        """A user's text on one line. Unprintable characters are escaped, to stay distinct."""
        return one_line(text).encode(self.encoding, "backslashreplace").decode(self.encoding)

    def fitted(self, text: str, width: int) -> str:
        """Exactly `width` cells. Long names often differ only at the end, so the middle is cut."""
        text = self.printable(text)
        if cell_len(text) > width:
            tail = set_cell_size(text[::-1], (width - 1) // 2).rstrip()[::-1]
            head = set_cell_size(text, width - 1 - cell_len(tail)).rstrip()
            text = head + self.sign("…", "~") + tail
        return set_cell_size(text, width)

    def bar(self, share: float, width: int) -> str:
        # Not a full block, or the bars of neighbouring rows would merge.
        return (self.sign("▆", "#") * round(share * width)).ljust(width)

    def sparkline(self, heights: list[float]) -> str:
        """`heights` lie from 0 to 1."""
        levels = self.sign("▁▂▃▄▅▆▇", "_.-~^")
        return "".join(levels[round(each * (len(levels) - 1))] for each in heights)


class _RankingRows:
    """Without `tested`, no ties are shown: tests of unfinished runs would mislead."""

    def __init__(
        self, group: ProblemGroup, title: str, focus: str | None, tested: bool, terminal: Terminal
    ) -> None:
        self._ranking, self._focus, self._terminal = group.ranking, focus, terminal
        self._tested = tested and self._ranking.is_tested
        labels = self._ranking.rivals
        columns = {"mean rank": [f"{each:.2f}".rjust(5) for each in self._ranking.mean_ranks]}
        if self._tested:
            columns[_TIED] = [self._ties(each) for each in labels]
        unanswered = [sum(group.unanswered(each)) for each in labels]
        if any(unanswered):
            columns[_NO_ANSWER] = [f"{each or MISSING:>{len(_NO_ANSWER)}}" for each in unanswered]
        if early := group.ended_early:
            used = (f"{100 * early[each]:.0f} %" if each in early else "all" for each in labels)
            columns[_BUDGET_USED] = [each.rjust(len(_BUDGET_USED)) for each in used]
        columns["convergence"] = _sparklines(group, terminal)
        self.headings = list(columns)
        self._lay_out(title, columns)

    def lines(self, most: int) -> list[Text]:
        """The heading and up to `most` rows: the best algorithms, and always the focus."""
        labels = self._ranking.rivals
        shown = _shown_labels(labels, self._focus, most)
        lines = [self._heading, *(self._rows[label] for label in shown)]
        if hidden := len(labels) - len(shown):
            lines.append(Text(f"    and {hidden} more: see --detail", _TRAILING))
        return lines

    def _ties(self, label: str) -> str:
        rows = tied_rows(self._ranking, label)
        return f"#{','.join(rows)}" if rows else MISSING

    def _lay_out(self, title: str, columns: dict[str, list[str]]) -> None:
        terminal, labels = self._terminal, self._ranking.rivals
        ranks = columns.pop("mean rank")
        widths = {
            name: min(max(map(len, [name, *cells])), _WIDEST_TIES)
            for name, cells in columns.items()
        }
        digits = max(len(str(len(labels))), 2)
        # The mark, the number, the mean rank and the spaces around them take the rest.
        room = terminal.width - digits - 10 - sum(each + 2 for each in widths.values())
        longest = max(cell_len(terminal.printable(each)) for each in (title, *labels))
        name = max(min(longest, _WIDEST_LABEL, room - _NARROWEST_BAR), _NARROWEST_LABEL)
        bar = min(max(room - name, 4), _WIDEST_BAR)

        def rest(cells: Sequence[str]) -> str:
            fitted = map(terminal.fitted, cells, widths.values())
            return "".join(f"  {each}" for each in fitted).rstrip()

        start = f" {'#':>{digits}} {terminal.fitted(title, name)}  {'mean rank':>{bar + 6}}"
        self._heading = Text(start + rest(list(columns)), "bold")
        self._rows = {}
        for row, label in enumerate(labels):
            marked = label == self._focus
            mark = terminal.sign("▶", ">") if marked else " "
            self._rows[label] = Text.assemble(
                (f"{mark}{row + 1:>{digits}} ", _FOCUS if marked else ""),
                (terminal.fitted(label, name), f"bold {_FOCUS}" if marked else ""),
                "  ",
                (
                    terminal.bar(self._share_won(row), bar),
                    _FOCUS if marked else self._colour(label),
                ),
                f" {ranks[row]}",
                rest([cells[row] for cells in columns.values()]),
            )
            self._rows[label].stylize(_FOCUS if marked else _TRAILING, -_SPARKLINE)

    def _share_won(self, row: int) -> float:
        """The share of pairs in which its run beats another algorithm's run."""
        count = len(self._ranking.rivals)
        return float(count - self._ranking.mean_ranks[row]) / (count - 1) if count > 1 else 1.0

    def _colour(self, label: str) -> str:
        return _LEADING if not self._tested or self._ranking.place(label) == 1 else _TRAILING


def _shown_labels(labels: Sequence[str], focus: str | None, most: int) -> list[str]:
    """The first `most` labels. If the focus is not among them, it replaces the last."""
    shown = list(labels[:most])
    if focus is not None and focus in labels[most:]:
        shown[-1] = focus
    return shown


def _sparklines(group: ProblemGroup, terminal: Terminal) -> list[str]:
    """All share one log scale of gaps, from 1 % to 100 % of the budget."""
    budget = group.problems[0].scoring.budget
    moments = np.geomspace(max(budget / 100, 1), budget, _SPARKLINE).round().astype(np.int64)
    logs = np.log([group.convergence(label, moments) for label in group.ranking.rivals])
    heights = (logs - logs.min()) / (np.ptp(logs) or 1.0)
    return [terminal.sparkline(each) for each in heights.tolist()]


def _grid(
    rows: Sequence[ProblemGroup], labels: Sequence[str], focus: str | None, terminal: Terminal
) -> list[Text]:
    """`labels` are best first. If the labels do not fit, the columns are numbered."""
    title = "median gap, %"
    names = [terminal.printable(each.name) + " (diff.)" * (not each.relative) for each in rows]
    name = min(max(map(cell_len, [title, *names])), _WIDEST_NAME)
    name = min(name, max(terminal.width - 2 - _NARROWEST_CELL * len(labels), _NARROWEST_NAME))
    room = terminal.width - name - 2
    shown = _shown_labels(labels, focus, max(room // _NARROWEST_CELL, 1))
    headings = [terminal.printable(each) for each in shown]
    widths = [max(cell_len(each) + 1, _ROOMY_CELL) for each in headings]
    if sum(widths) > room or max(widths) > _WIDEST_CELL:
        headings = [f"#{labels.index(each) + 1}" for each in shown]
        widths = [min(room // len(shown), _ROOMY_CELL)] * len(shown)
    lines = [Text(f" {terminal.fitted(title, name)} ", "bold")]
    for label, heading, width in zip(shown, headings, widths, strict=True):
        space = " " * (width - 1 - cell_len(heading))
        lines[0].append(f"{space}{heading} ", _FOCUS if label == focus else "")
    for row, row_name in zip(rows, names, strict=True):
        cells = [_cell(row, label, width) for label, width in zip(shown, widths, strict=True)]
        lines.append(Text.assemble(f" {terminal.fitted(row_name, name)} ", *cells))
    return lines


def _cell(row: ProblemGroup, label: str, width: int) -> tuple[str, str]:
    shown, is_least = row.shown_gap(label), label in row.least_gaps
    text = gap_text(shown) if width >= _ROOMY_CELL else _three_characters(shown)
    style = next(style for most, style in _GAP_COLOURS if shown <= most)
    # In the narrowest cells a star would join two numbers, as if they were multiplied.
    mark = "*" if is_least and width > _NARROWEST_CELL else " "
    return text.rjust(width - 1) + mark, "bold " * is_least + style


def _three_characters(gap: float) -> str:
    if math.isinf(gap):
        return "inf"
    if gap < 0.005:
        return "<0" if gap < 0 else "~0"
    if gap < 0.995:
        return f"{gap:.2f}"[1:]
    if gap < 9.95:
        return f"{gap:.1f}"
    return f"{gap:.0f}" if gap < 999.5 else ">1k"


@dataclass(frozen=True)
class _Layout:
    """`grids` holds each ranking's grid rows. `brief` counts verdicts cut to one sentence."""

    grids: tuple[Sequence[ProblemGroup], ...]
    rows: int
    spaced: bool = True
    legend: bool = True
    brief: int = 0


def screen(board: Board, terminal: Terminal, provisional: bool = False) -> list[Text]:
    """The lines of the screen. A provisional one ranks the runs so far, and makes no claim."""
    parts = _Parts(board, terminal, provisional)
    for layout in _layouts(board, terminal):
        lines = parts.lines(layout)
        if len(lines) <= terminal.height:
            break
    for line in lines:
        line.truncate(terminal.width, overflow="crop")
    return lines[-terminal.height :]


def _layouts(board: Board, terminal: Terminal) -> Iterator[_Layout]:
    """From the longest layout to the shortest."""
    grids: list[Sequence[ProblemGroup]] = [
        group.singles if len(group.problems) < terminal.height else group.families
        for group in board.overall
    ]
    layout = _Layout(tuple(grids), len(board.labels))
    yield layout
    longest_first = sorted(range(len(grids)), key=lambda index: -len(grids[index]))
    for index in longest_first:
        grids[index] = board.overall[index].families
        yield (layout := replace(layout, grids=tuple(grids)))
    for index in longest_first[1:]:
        grids[index] = ()
        yield (layout := replace(layout, grids=tuple(grids)))
    for brief in range(1, len(board.overall)):
        yield (layout := replace(layout, brief=brief))
    yield (layout := replace(layout, spaced=False))
    yield (layout := replace(layout, legend=False))
    for kept in (layout.grids, ((),) * len(grids)):
        for rows in range(len(board.labels), _FEWEST_ROWS - 1, -1):
            yield replace(layout, grids=kept, rows=rows)
    yield replace(layout, grids=((),) * len(grids), rows=1, brief=len(grids))


class _Parts:
    """Makes the slow parts of the screen once. Each layout chooses among them."""

    def __init__(self, board: Board, terminal: Terminal, provisional: bool) -> None:
        self._board, self._terminal = board, terminal
        mixed = len({each.objectives for each in board.results.problems}) > 1
        self._rankings = [
            _RankingRows(
                group,
                _TITLES[group.objectives] if mixed else "algorithm",
                board.focus,
                not provisional,
                terminal,
            )
            for group in board.overall
        ]
        self._verdicts = [_progress(board)] if provisional else verdict_sentences(board)
        self._notices = [] if provisional else self._notice_lines()
        self._bar_colour = _FOCUS if provisional else _LEADING

    def lines(self, layout: _Layout) -> list[Text]:
        board, terminal = self._board, self._terminal
        lines = self._paragraph(summary_sentence(board), "bold")
        space, grids = [Text()] * layout.spaced, ""
        for group, ranking, rows in zip(board.overall, self._rankings, layout.grids, strict=True):
            lines += [*space, *ranking.lines(layout.rows)]
            if rows:
                drawn = _grid(rows, group.ranking.rivals, board.focus, terminal)
                lines += [Text(), *drawn]
                grids += "".join(line.plain for line in drawn)
        if layout.legend and board.overall:
            lines += [*space, *self._paragraph(self._legend(grids), _NOTE)]
        lines += [*space, *self._notices]
        # The verdict on two objectives is shortened first.
        whole = len(self._verdicts) - layout.brief
        for index, sentences in enumerate(self._verdicts):
            lines += self._verdict(sentences if index < whole else sentences[:1])
        return lines

    def _legend(self, grids: str) -> str:
        """Explains the columns of the rankings, and the signs in the text of the `grids`."""
        shown = " ".join([grids, *(each for rows in self._rankings for each in rows.headings)])
        shown += "#" * (_TIED in shown)
        meanings = [meaning for sign, meaning in _MEANINGS.items() if sign in shown]
        return " ".join([*meanings, "More: --detail."])

    def _notice_lines(self) -> list[Text]:
        lines = [line for each in notices(self._board) for line in self._paragraph(each, _FOCUS)]
        if len(lines) > _MOST_NOTICE_LINES:
            lines[_MOST_NOTICE_LINES - 1 :] = [Text("... see --detail for all notices.", _FOCUS)]
        return lines

    def _paragraph(self, text: str, style: str, indent: int = 0) -> list[Text]:
        width = max(self._terminal.width - indent, 2)
        return [Text(line, style) for line in wrapped(self._terminal.printable(text), width)]

    def _verdict(self, sentences: list[str]) -> list[Text]:
        """With a vertical bar on its left, and its first sentence in bold."""
        lines = self._paragraph(" ".join(sentences), "", indent=2)
        bold = len(self._terminal.printable(sentences[0]))
        for line in lines:
            line.stylize("bold", 0, max(bold, 0))
            bold -= len(line) + 1
        bar = self._terminal.sign("▌ ", "| ")
        return [Text.assemble((bar, self._bar_colour), line) for line in lines]


def _progress(board: Board) -> list[str]:
    ranked = sum(len(group.problems) for group in board.overall)
    done, planned = len(board.runs) - board.shipped_runs, board.planned_runs - board.shipped_runs
    sentences = [
        f"Provisional: {done:,} of {planned:,} runs have finished.",
        f"The ranks rest on {ranked} of {len(board.problems)} problems, and may still change.",
    ]
    if failed := sum(run.status != "ok" for run in board.runs):
        sentences.append(f"Failed so far: {failed:,}.")
    return sentences


class LiveBoard:
    """Call it after each stored run, with a function that reads the results so far."""

    def __init__(
        self,
        out: Console,
        show: Callable[[Segments], None],
        clock: Callable[[], float] = time.monotonic,
        focus: str | None = None,
    ) -> None:
        self._out, self._show, self._clock, self._focus = out, show, clock, focus
        self._due: float | None = None

    def __call__(self, read: Callable[[], Results]) -> None:
        if self._due is None:
            self._due = self._clock() + _LEAST_PAUSE
        if self._clock() < self._due:
            return
        start, out = self._clock(), self._out
        terminal = Terminal(out.width, max(out.height - _LINES_FOR_PROGRESS, 1), out.encoding)
        lines = screen(build_board(read(), focus=self._focus), terminal, provisional=True)
        # Laid out once here, since the progress bar repaints it several times a second.
        self._show(Segments(out.render(Text("\n", no_wrap=True).join(lines))))
        end = self._clock()
        self._due = end + max(_LEAST_PAUSE, _PAUSE_PER_REDRAW * (end - start))


def live_board(focus: str | None = None) -> LiveBoard | None:
    """One that draws where the progress bar is, if that is a terminal."""
    out = console.stderr()
    return LiveBoard(out, console.show_above_progress, focus=focus) if out.is_terminal else None
