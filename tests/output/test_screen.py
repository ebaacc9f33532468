"""The leaderboard on one screen."""

import re
from dataclasses import replace

import numpy as np
import pytest
from rich.cells import cell_len
from rich.console import Console

from metarail.analysis.board import build_board
from metarail.core.problems.problem import Reference
from metarail.output.leaderboard import print_board
from metarail.output.leaderboard.screen import LiveBoard, Terminal, screen
from tests.output.made_up import (
    AWKWARD_LABELS,
    FAMILIES,
    TEN,
    results,
    suite_outcomes,
    three_problems,
)

LABELS = [f"search-{n}" for n in range(1, 15)]
HOSTILE = [
    *AWKWARD_LABELS,
    "x" * 99 + "1",
    "x" * 99 + "2",
    "改进的自适应粒子群优化算法" * 3,
    "\x1b[2J\n",
]
SCREEN = Terminal(80, 38)


def shown(board, terminal=SCREEN, **options):
    lines = [each.plain for each in screen(board, terminal, **options)]
    assert len(lines) <= terminal.height
    assert max(map(cell_len, lines)) <= terminal.width
    return lines


def last_words(lines):
    """The verdict, which must end the screen."""
    assert lines[-1].startswith(("▌", "|"))
    return " ".join(line[2:] for line in lines if line.startswith(("▌", "|")))


@pytest.fixture(scope="module")
def suite():
    return build_board(results(suite_outcomes(LABELS)))


def test_72_problems_fit_with_every_algorithm_and_family(suite):
    lines = shown(suite)
    rows = [line for line in lines if re.match(r" +\d+ search-\d+ .* [▁-▇]{11}$", line)]
    assert [row.split()[1] for row in rows] == list(suite.overall[0].ranking.rivals)
    bars = [row[:-11].count("▆") for row in rows]
    assert bars == sorted(bars, reverse=True) and bars[0] > bars[-1]
    grid = [line for line in lines if line[1:].startswith(FAMILIES)]
    assert [len(re.findall(r"[\d.]{1,3}", line)) for line in grid] == [14] * 6
    assert last_words(lines).startswith("search-1 is better across problems like these")


def test_few_problems_are_shown_one_by_one_with_their_ties():
    found = three_problems(("good", "fair", "poor"))
    lines = shown(build_board(found))
    assert [line.split() for line in lines if "p2" in line] == [["p2", "0.450*", "10.4", "20.4"]]
    tied = results({"p": {"a": range(11, 21), "b": np.arange(11.5, 21), "c": range(31, 41)}})
    assert [line.split()[-2] for line in shown(build_board(tied))[3:6]] == ["#2", "#1", "-"]


def test_the_convergence_line_falls_when_the_gap_does():
    found = results({"p": {"early": [{1: 20, 3: 10}], "late": [{1: 20, 90: 10}]}})
    lines = {line.split()[1]: line.split()[-1] for line in shown(build_board(found))[3:5]}
    assert lines == {"early": "▇▇" + "▁" * 9, "late": "▇" * 10 + "▁"}


@pytest.mark.parametrize("encoding", ["utf-8", "ascii", "cp1252", "gbk"])
def test_labels_stay_text_and_distinct_in_any_encoding(encoding):
    board = build_board(three_problems(HOSTILE), focus=HOSTILE[7])
    lines = shown(board, Terminal(80, 38, encoding))
    text = "\n".join(lines).encode(encoding).decode(encoding)
    assert "\x1b" not in text
    assert all(label in text for label in [*AWKWARD_LABELS[:4], "xx1 ", "xx2 "])
    # The mean ranks stand in one column, whatever the width of the characters before them.
    assert len({cell_len(re.match(r".* \d\.00", line)[0]) for line in lines[3:12]}) == 1


@pytest.mark.parametrize("size", [(80, 38), (80, 22), (50, 12), (200, 60), (10, 3)])
def test_many_algorithms_and_two_kinds_of_problem_fit_and_keep_the_focus(size):
    outcomes = suite_outcomes([f"search-{n}" for n in range(1, 31)], per_family=1, seeds=2)
    front = np.array([[0, 1], [0.5, 0.5], [1, 0]])
    references = dict.fromkeys(outcomes, TEN) | {"f": Reference(front=front)}
    outcomes["f"] = {"a": [{1: front[1]}] * 2, "b": [dict(enumerate(front, 1))] * 2}
    board = build_board(results(outcomes, references), focus="search-29")
    lines = shown(board, Terminal(*size))
    if size[0] >= 80:
        assert any(re.match(r"▶\d+ search-29", line) for line in lines)
        assert any("two objectives" in line for line in lines)
        assert "search-29 ranks" in last_words(lines)


def test_a_provisional_screen_makes_no_claim(suite):
    early = build_board(replace(suite.results, runs=suite.results.runs[:710]))
    lines = shown(early, provisional=True)
    assert last_words(lines).startswith("Provisional: 710 of 5,040 runs have finished. The ranks")
    assert not re.search("tied|better", " ".join(lines), re.IGNORECASE)


def test_the_live_board_pauses_longer_where_a_redraw_costs_more():
    now, frames = [0.0], []

    def read():
        now[0] += 0.5
        return three_problems()

    watch = LiveBoard(Console(width=80, height=40), frames.append, lambda: now[0])
    drawn_at = []
    for second in range(40):
        now[0], before = second, len(frames)
        watch(read)
        drawn_at += [second] * (len(frames) - before)
    assert drawn_at == [1, 17, 33]
    assert "Provisional: 90 of 90 runs" in "".join(each.text for each in frames[-1].segments)


def test_runs_without_an_answer_stay_in_view():
    lines = shown(build_board(results({"p": {"a": [11, 11], "b": ["failed", "infeasible"]}})))
    assert lines[2].split()[-3:-1] == ["no", "answer"] and lines[4].split()[-2] == "2"
    assert "1 run of 4 failed; failed runs rank last." in lines
    assert "no runs" in last_words(shown(build_board(replace(three_problems(), runs=[]))))


def test_only_a_terminal_gets_the_screen_and_detail_gives_the_tables(capsys, monkeypatch):
    def printed(**options):
        print_board(build_board(three_problems()), **options)
        return capsys.readouterr().out

    assert "Head to head" in printed()
    monkeypatch.setenv("FORCE_COLOR", "1")
    assert "Head to head" not in printed()
    assert "Head to head" in printed(detail=True)


def test_a_crowded_screen_keeps_its_legend_and_its_numbers_apart():
    outcomes = suite_outcomes([*LABELS, "mine"])
    lines = shown(build_board(results(outcomes), focus="mine"))
    grid = [line for line in lines if line[1:].startswith(FAMILIES)]
    assert [len(line.split()) for line in grid] == [16] * 6
    assert "#2: row 2 of the ranking. Tied: no clear difference." in " ".join(lines)
