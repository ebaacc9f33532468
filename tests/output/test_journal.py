"""The table of a paper, and that all LaTeX compiles."""

import shutil
import subprocess

import numpy as np
import pytest

from metarail.analysis.board import build_board
from metarail.core.problems.problem import Reference
from metarail.output.leaderboard.latex import as_journal
from metarail.output.leaderboard.markup import as_latex
from metarail.output.leaderboard.page import page
from tests.output.made_up import AWKWARD_LABELS, TEN, results, spread, suite_outcomes

FRONT = np.array([[0, 1], [0.5, 0.5], [1, 0]])


def cells(text, start):
    line = next(each for each in text.splitlines() if each.startswith(start))
    return [each.strip() for each in line.removesuffix(r"\\").split(" & ")]


def test_a_worked_example():
    outcomes = {
        "p": {"a": spread(11), "mine": spread(12), "c": spread(13)},
        "q": {"a": [10] * 3 + ["failed"] * 6 + ["infeasible"], "mine": spread(12), "c": spread(12)},
    }
    references = {"p": Reference(10.0, "exact"), "q": Reference(10.0, "best-known")}
    text = as_journal(build_board(results(outcomes, references), focus="mine"))
    assert cells(text, "Problem")[3:] == [
        rf"\multicolumn{{2}}{{c}}{{{x}}}" for x in ("mine", *"ac")
    ]
    assert cells(text, "p &") == [
        *("p", "kWh", "10.0000", r"12.0450\,$\pm$\,0.0303", ""),
        *(r"\textbf{11.0450\,$\pm$\,0.0303}", "$+$", r"13.0450\,$\pm$\,0.0303", "$-$"),
    ]
    # The best mean of a few lucky runs is not the best result.
    assert cells(text, "q &")[2:] == [
        *(r"$^\dagger$10.0000", r"\textbf{12.0450\,$\pm$\,0.0303}", ""),
        *(r"10.0000\,$\pm$\,0.0000\textsuperscript{(6 F, 1 I)}", "$=$"),
        *(r"\textbf{12.0450\,$\pm$\,0.0303}", "$=$"),
    ]
    totals = [each.rpartition("{")[2][:-1] for each in cells(text, r"\multicolumn{3}")[1:]]
    assert totals == ["--", "1/1/0", "0/1/1"]
    assert "is better than mine" in text and r"\label{tab:made-up}" in text


def test_a_mark_is_the_rank_sum_test_that_the_caption_names():
    # One pair of runs is the wrong way round, which gives a p of 0.016; with three, it is 0.056.
    mine = [11, 12, 13, 14, 15]
    outcomes = {"mine": mine, "one": [14.5, 16, 17, 18, 19], "three": [12.5, 16, 17, 18, 19]}
    text = as_journal(build_board(results({"p": outcomes})))
    assert cells(text, "p &")[4::2] == ["", "$=$", "$-$"]  # the better one comes first
    assert "Wilcoxon rank-sum test" in text


def test_the_leader_is_the_default_and_few_runs_get_no_mark():
    text = as_journal(build_board(results({"p": {"a": [12, 13], "b": [11, 11]}})))
    assert cells(text, "Problem")[3].endswith("{b}")
    assert cells(text, "p &")[4::2] == ["", ""]
    assert "too few runs for a test" in text


@pytest.mark.slow
@pytest.mark.skipif(not shutil.which("pdflatex"), reason="pdflatex is not installed")
@pytest.mark.parametrize("columns", ["onecolumn", "twocolumn"])
def test_latex_compiles_and_the_journals_tables_fit_the_page(tmp_path, columns):
    labels = [*AWKWARD_LABELS[:4], "*#~`{ --", "\\input{x}\n\n%", "x" * 40]
    outcomes = suite_outcomes(labels, per_family=7)
    references = dict.fromkeys(outcomes, TEN) | {"[f]_1": Reference(front=FRONT), "z": None}
    outcomes["[f]_1"] = {labels[0]: [{1: FRONT[1]}] * 5, labels[1]: [{1: FRONT[0]}] * 5}
    outcomes["z"] = {labels[0]: [-1e-9, 1e12], labels[1]: ["failed", "infeasible"]}
    board = build_board(results(outcomes, references, name="a_b }"), focus=labels[5])
    body = as_journal(board) if columns == "twocolumn" else as_latex(page(board))
    (tmp_path / "a.tex").write_text(
        rf"\documentclass[{columns}]{{article}}\usepackage{{booktabs,graphicx}}"
        f"\\begin{{document}}Text.\n{body}\\end{{document}}"
    )
    command = ["pdflatex", "-interaction=nonstopmode", "-no-shell-escape", "a.tex"]
    done = subprocess.run(command, cwd=tmp_path, capture_output=True, errors="replace")
    assert done.returncode == 0, done.stdout
    if columns == "twocolumn":
        assert body.count(r"\begin{table*}") == 5
        assert "Overfull" not in done.stdout and "too large" not in done.stdout


def test_every_part_of_a_wide_table_shows_the_algorithm_that_the_marks_are_against():
    labels = [f"search-{n}" for n in range(1, 13)]
    board = build_board(results(suite_outcomes(labels, per_family=1)), focus="search-7")
    heads = [line for line in as_journal(board).splitlines() if line.startswith("Problem")]
    assert [(head.count("{search-7}"), head.count("search-")) for head in heads] == [
        (1, 5),
        (1, 5),
        (1, 4),
    ]
