"""The figures that `plot()` returns."""

from matplotlib.figure import Figure

from metarail.analysis.board import Board, build_board
from metarail.core.errors import InputError, unknown
from metarail.core.problems.answer import Answer
from metarail.experiment.results import Results
from metarail.output.pictures import comparison
from metarail.output.pictures.canvas import styles
from metarail.output.pictures.railway import picture_name, railway_figure


def figure(shown: Answer | Results | Board, name: str | None) -> Figure:
    if isinstance(shown, Answer):
        return _answer_figure(shown, name)
    return _board_figure(shown if isinstance(shown, Board) else build_board(shown), name)


def _answer_figure(answer: Answer, name: str | None) -> Figure:
    if not answer.pictures:
        raise InputError("This answer has no picture.")
    for picture in answer.pictures:
        if name in (None, picture_name(picture)):
            return railway_figure(picture)[1]
    raise unknown("picture", str(name), map(picture_name, answer.pictures))


def _board_figure(board: Board, problem: str | None) -> Figure:
    """One problem's convergence; for several together, the share of targets reached."""
    budget, marks = board.results.budget, styles(board.labels, board.focus)
    if problem is None and len(board.problems) > 1 and board.overall:
        return comparison.ecdf(board.overall[0], budget, marks)
    for each in board.problems:
        if problem in (None, each.name):
            return comparison.convergence(each, budget, marks)
    raise unknown("problem", str(problem), (each.name for each in board.problems))
