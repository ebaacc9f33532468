"""Which claim a verdict makes, and where one algorithm stands."""

from dataclasses import replace

import numpy as np
import pytest
from scipy import stats

from metarail.analysis.board import build_board
from metarail.analysis.selection import select
from metarail.core.driving.exact import ACCURACY
from metarail.core.errors import InputError
from metarail.core.problems.problem import Reference
from metarail.output.leaderboard.data import as_json
from metarail.output.leaderboard.latex import as_journal
from metarail.output.leaderboard.page import page
from metarail.output.leaderboard.screen import Terminal, screen
from metarail.output.report.methods import methods_paragraph
from tests.output.made_up import results, three_problems


def board(orders, focus=None, seeds=10):
    """`orders` gives, for each family, each problem's labels from the best to the worst."""
    rng = np.random.default_rng(0)
    outcomes = {
        f"suite/{family}-{k}": {
            label: 11 + order.index(label) + rng.random(seeds) / 2 for label in sorted(order)
        }
        for family, problems in orders.items()
        for k, order in enumerate(problems, 1)
    }
    return build_board(results(outcomes), focus=focus)


def test_a_lead_on_nearly_every_problem_holds_across_problems():
    found = board({"section": ["abc"] * 20, "delay": ["bac"] * 2})
    (overall,) = as_json(found)["overall"]
    assert (overall["winner"], overall["claim"]) == ("a", "across-problems")
    assert overall["verdict"].startswith("a is better across problems like these: it beats each")
    least, own, _ = (100 * each["median_gap"] for each in overall["families"][1]["algorithms"])
    assert overall["verdict"].endswith(
        f"in delay, with a gap of {own:.1f} % against {least:.1f} %."
    )
    assert overall["pairs"][0]["p_across_problems"] == pytest.approx(stats.binomtest(20, 22).pvalue)
    ranks = [[1, 2, 3]] * 20 + [[2, 1, 3]] * 2
    expected = stats.friedmanchisquare(*np.transpose(ranks))
    assert tuple(overall["friedman"].values()) == pytest.approx(tuple(expected))
    assert [each["algorithms"][0]["algorithm"] for each in overall["families"]] == ["a", "b"]
    assert page(found).tables[1].columns == ("algorithm", "section", "delay")


def test_a_lead_on_two_problems_of_three_holds_only_on_these():
    (overall,) = as_json(board({"section": ["abc"] * 8 + ["bac"] * 4}))["overall"]
    assert (overall["winner"], overall["claim"]) == ("a", "these-problems")
    assert overall["verdict"].startswith("a is better on these 12 problems")
    assert overall["verdict"].endswith("like these, it is not shown to be better than b.")
    claims = [each["claim"] for each in overall["pairs"]]
    assert claims == ["these-problems", "across-problems", "across-problems"]
    assert overall["algorithms"][0]["tied_across_problems"] == ["b"]


def test_one_algorithms_standing():
    found = board({"section": ["amxyz"] * 6 + ["amyxz"] * 2, "delay": ["axmyz"] * 4}, focus="m")
    standing = as_json(found)["overall"][0]["standing"]
    assert (standing["position"], standing["weakest_family"]) == (2, "delay")
    assert standing["better_across_problems"] == ["y", "z"]
    assert standing["better_on_these_problems"] == ["x"]
    assert standing["worse_across_problems"] == ["a"]
    assert [each["position"] for each in standing["families"]] == [2, 3]
    (verdict,) = page(found).verdicts
    assert verdict.startswith(
        "m ranks 2nd of 5 on these 12 problems: it beats 3 rivals and loses to a. Across problems "
        "like these it beats 2 rivals and loses to a; it is weakest in delay, with a gap of 3"
    )


def test_one_seed_can_give_a_verdict_on_enough_problems():
    (overall,) = as_json(board({"section": ["abc"] * 12}, seeds=1))["overall"]
    assert (overall["claim"], overall["enough_seeds"]) == ("across-problems", True)


def on_screen(found):
    return " ".join(" ".join(line.plain for line in screen(found, Terminal(80, 38))).split())


def test_the_papers_two_tables_are_in_every_format():
    found = board({"section": ["abc"] * 8 + ["bac"] * 4}, focus="b")
    (overall,) = as_json(found)["overall"]
    assert overall["control"] == "b"
    assert [tuple(row.values())[:3] for row in overall["wilcoxon"]] == [("a", 26, 52), ("c", 78, 0)]
    assert [row["mean_rank"] for row in overall["friedman_ranks"]] == pytest.approx(
        [4 / 3, 5 / 3, 3]
    )
    wilcoxon, friedman = (each for each in page(found).tables if "Holm's p" in each.columns)
    assert wilcoxon.rows[1] == ["c", "78.0", "0.0", "5e-4", "0.001"]
    assert friedman.rows[1:] == [
        ["b", "1.67", "-", "-", "-"],
        ["c", "3.00", "3.27", "0.002", "0.003"],
    ]
    journal = as_journal(found)
    assert "c & 78.0 & 0.0 & 5e-4" in journal and "c & 3.00 & 3.27" in journal
    assert r"\label{tab:made-up-friedman}" in journal


def test_the_weakest_family_is_where_the_distance_to_the_best_is_greatest():
    close = {"a": [10.0] * 5, "b": [10.01] * 5, "m": [10.02] * 5}
    far = {"a": [10.0] * 5, "b": [11.0] * 5, "m": [10.4] * 5}
    found = build_board(results({"suite/allocation-1": close, "suite/headway-1": far}), focus="m")
    standing = as_json(found)["overall"][0]["standing"]
    assert [each["position"] for each in standing["families"]] == [3, 2]
    assert standing["weakest_family"] == "headway"
    assert as_json(build_board(found.results, focus="a"))["verdict"].count("weakest") == 0


def test_no_claim_is_made_against_runs_that_were_paced_for_a_longer_budget():
    long = three_problems(("fair", "poor"))
    short = results({name: {"mine": [10] * 10} for name in ("p1", "p2", "p3")})
    runs = [replace(run, budget=20, evaluations=20) for run in short.runs]
    folders = {"short": replace(short, budget=20, runs=runs), "long": long}
    with pytest.raises(InputError, match="For a verdict, put all the algorithms in one config"):
        select(folders)
    found = build_board(select(folders, budget=20), focus="mine")
    data = as_json(found)
    (overall,) = data["overall"]
    assert (overall["winner"], overall["comparable"], overall["wilcoxon"]) == (None, False, [])
    assert all(pair["tied"] for each in (overall, *data["problems"]) for pair in each["pairs"])
    assert "To run the rivals with a budget of 20 too" in data["verdict"]
    assert "tied" not in on_screen(found)
    journal = as_journal(found)
    assert "budget of 100 evaluations are scored as they stood after 20" in journal
    assert r"& $-$" not in journal
    # Runs that were all cut alike are compared, and the verdict says at what point.
    alike = as_json(build_board(select({"long": long}, budget=20)))["verdict"]
    assert alike.startswith("fair is better on these 3 problems, after 20 of 100 evaluations")


def test_an_algorithm_that_leaves_its_budget_is_named_everywhere():
    whole = three_problems()
    runs = [replace(r, evaluations=10) if r.algorithm == "poor" else r for r in whole.runs]
    found = build_board(replace(whole, runs=runs))
    said = "poor used only 10 % of the budget"
    assert said in as_json(found)["verdict"] and said in methods_paragraph(found)
    assert said.replace("%", r"\%") in as_journal(found)
    assert "3.00 - 10 %" in on_screen(found)
    assert "used" not in on_screen(build_board(whole))


@pytest.mark.parametrize(
    ("family", "tied"), [("service", True), ("allocation", True), ("x", False)]
)
def test_energies_within_the_solvers_accuracy_are_ties(family, tied):
    outcomes = {f"suite/{family}-1": {"a": [10 - 1e-6] * 10, "b": [10.001] * 10}}
    (problem,) = as_json(build_board(results(outcomes, Reference(10.0))))["problems"]
    assert (problem["pairs"][0]["tied"], problem["accuracy"] == ACCURACY) == (tied, tied)
    assert problem["reference_beaten"]
