"""The figures and sentences of a leaderboard, from results with chosen values."""

from dataclasses import replace

import numpy as np
import pytest

from metarail.analysis.board import build_board
from metarail.analysis.selection import select
from metarail.core.errors import InputError, InputWarning
from metarail.core.problems.problem import Reference
from metarail.core.search.ledger import Trace
from metarail.core.words import p_value, significant
from metarail.experiment.results import Skip
from metarail.output.leaderboard.data import as_json
from metarail.output.leaderboard.page import page
from tests.output.made_up import TEN, results, spread, three_problems

INF = np.inf


def data(found, **options):
    return as_json(build_board(found, **options))


def entry(found, label="a", problem=0, **options):
    rows = data(found, **options)["problems"][problem]["algorithms"]
    return next(row for row in rows if row["algorithm"] == label)


def words(found):
    shown = page(build_board(found))
    notes = [text for table in shown.tables for text in (table.title, *table.notes)]
    return " ".join([*shown.verdicts, *shown.notices, shown.summary, *notes, *shown.legend])


def test_each_figure_on_a_worked_example():
    runs = [{1: 20, 11: 10.01}, {1: 20, 31: 10.05}, 11, 12, 13, 14, "infeasible", "failed"]
    row = entry(results({"p": {"a": runs}}))
    assert (row["runs"], row["failed"], row["infeasible"]) == (8, 1, 1)
    assert (row["median_gap"], row["median_value"]) == pytest.approx((0.25, 12.5))
    assert (row["median_gap_low"], row["median_gap_high"]) == pytest.approx((0.001, INF))
    assert (row["best_gap"], row["best_value"], row["iqr_gap"]) == pytest.approx(
        (0.001, 10.01, INF)
    )
    assert (row["feasible_share"], row["target_share"]) == (0.75, 0.25)
    # The failed run is charged its whole budget.
    assert row["ert"] == (11 + 31 + 6 * 100) / 2
    decades = 0.9 * 3 - 0.7 * np.log10(0.005) - np.log10([0.1, 0.2, 0.3, 0.4]).sum()
    assert row["anytime"] == pytest.approx(decades / 4 / 8)
    assert row["cpu_seconds"] == 2
    answers = np.array([10.01, 10.05, 11, 12, 13, 14])
    figures = [row[f"{each}_value"] for each in ("mean", "std", "worst")]
    assert figures == pytest.approx([answers.mean(), answers.std(ddof=1), 14])
    assert row["std_gap"] == pytest.approx(answers.std(ddof=1) / 10)


def test_each_problem_gets_a_target_that_tells_the_algorithms_apart():
    hard = {"a": spread(12), "b": spread(15)}
    easy = {"a": [{7: 10.002}] * 10, "b": [10.05] * 10}
    found = results({"hard": hard, "easy": easy})
    assert [each["problem_target"] for each in data(found)["problems"]] == [
        0.21,
        pytest.approx(2e-4, 0.06),
    ]
    rows = [entry(found, label, problem) for problem in (0, 1) for label in "ab"]
    assert [row["problem_target_share"] for row in rows] == [1, 0, 1, 0]
    assert [row["target_share"] for row in rows] == [0, 0, 1, 1]
    assert rows[2]["problem_ert"] == 7
    assert "Target for hit% and ERT: a gap of 21 %." in words(found)
    assert data(found, algorithms=["b"])["problems"][0]["problem_target"] == 0.21
    assert entry(found, "b", target=0.6)["problem_target_share"] == 1


def test_spread_and_target():
    found = results({"p": {"a": [10, 11, 12, 13, 14]}})
    row = entry(found, target=0.25)
    assert (row["iqr_gap"], row["target_share"]) == pytest.approx((0.2, 0.6))
    assert row["median_gap_low"] is None
    assert "For a 95 % interval, you need 6 seeds" in words(found)


def test_a_clear_winner():
    board = data(three_problems())
    assert board["verdict"].startswith(
        "good is better on these 3 problems: it beats each of the other 2"
    )
    (overall,) = board["overall"]
    assert overall["winner"] == "good"
    rows = [
        [row[key] for key in ("mean_rank", "wins", "ties", "losses")]
        for row in overall["algorithms"]
    ]
    assert rows == [[1, 6, 0, 0], [2, 3, 0, 3], [3, 0, 0, 6]]
    assert overall["friedman"]["statistic"] == 6
    assert (overall["claim"], overall["enough_problems"]) == ("these-problems", False)
    assert "across problems like these, you need at least 7 problems" in board["verdict"]


def test_overlapping_algorithms_are_tied():
    found = results({"p": {"a": spread(11), "b": spread(11.005), "c": spread(12)}})
    board = data(found)
    assert "No single winner on p: a ranks first but is tied with b" in board["verdict"]
    assert board["overall"][0]["winner"] is None
    assert [row["place"] for row in board["overall"][0]["algorithms"]] == [1, 1, 3]
    assert [row[3] for row in page(build_board(found)).tables[0].rows] == ["#2", "#1", "-"]
    assert "A Friedman test needs 3 problems" in words(found)


def test_differences_below_the_accuracy_are_ties():
    outcomes = {"p": {"a": [10.0001] * 10, "b": [10.0005] * 10}}
    assert data(results(outcomes, Reference(10.0)))["overall"][0]["winner"] == "a"
    overall = data(results(outcomes))["overall"][0]
    assert [row["mean_rank"] for row in overall["algorithms"]] == [1.5, 1.5]
    assert "a is tied with b" in overall["verdict"]


def test_too_few_seeds_name_no_winner():
    board = data(three_problems(count=1))
    assert "1 seed is too few" in board["verdict"]
    assert board["overall"][0]["winner"] is None


def test_failures_rank_last_and_are_counted_in_view():
    flaky = [10] * 3 + ["failed"] * 3 + ["timeout"] * 2 + ["infeasible"] * 2
    found = results({"p": {"a": flaky, "b": spread(1e6)}})
    assert entry(found)["median_gap"] == INF
    assert data(found)["overall"][0]["algorithms"][0]["algorithm"] == "b"
    assert "3 failed, 2 timed out and 2 ended infeasible. First cause: It broke." in words(found)
    assert "5 runs of 20 failed" in words(found)


@pytest.mark.parametrize("reference", [TEN, None])
def test_no_answer_at_all_is_no_winner(reference):
    found = results({"p": {"a": ["failed"] * 6, "b": ["infeasible"] * 6}}, reference)
    assert "no winner on p: every run failed or ended infeasible" in words(found)


def test_one_algorithm_and_no_runs():
    assert "Only a ran on p" in words(results({"p": {"a": [11]}}))
    assert "There are no runs to rank" in words(replace(three_problems(), runs=[]))


@pytest.mark.parametrize(("kind", "said"), [("best-known", "New best"), ("exact", "impossible")])
def test_beating_a_reference_is_announced(kind, said):
    reference = Reference(10.0, kind, accuracy=1e-4)
    (notice,) = data(results({"p": {"a": [11, 9.9]}}, reference))["notices"]
    assert said in notice
    assert f"a with seed 1 beats the {kind} reference of p by 1.00 %" in notice
    assert not data(results({"p": {"a": [9.9995]}}, reference))["notices"]


def test_a_dominated_point_of_a_best_known_front_is_announced_although_the_gap_is_large():
    reference = Reference(front=np.array([[4.0, 1], [1, 4], [2, 3], [3, 2]]), accuracy=1e-4)
    equal, within_accuracy = {1: [1, 4]}, {1: [3.9999, 1]}
    outcomes = {"a": [{1: [2, 2.9]}], "b": [{1: [2.5, 2]}], "c": [equal, within_accuracy]}
    found = data(results({"p": outcomes}, reference))
    assert found["problems"][0]["reference_beaten"]
    assert found["notices"][0] == (
        "New best: runs of a and b dominate 2 of the 4 points of the best-known front of p."
    )
    found = data(results({"p": {"c": outcomes["c"]}}, reference))
    assert not found["problems"][0]["reference_beaten"] and not found["notices"]


def test_without_a_reference_gaps_are_to_the_best_found_even_if_it_is_filtered_out():
    found = results({"p": {"a": [-8], "b": [-10]}}, None)
    assert entry(found, algorithms=["a"])["median_gap"] == pytest.approx(0.2)
    assert data(found)["problems"][0]["reference_kind"] == "best-found"
    assert "to the best value found by any run, -10 kWh" in words(found)


def test_a_best_found_near_zero_is_pointed_out():
    assert "near 0" in words(results({"p": {"a": [1e-9], "b": [0.1]}}, None))
    assert "near 0" not in words(results({"p": {"a": [1], "b": ["failed"]}}, None))


def test_runs_that_return_early_are_counted_but_cut_ones_are_not():
    found = results({"p": {"a": [11, 11]}})
    found = replace(found, runs=[replace(found.runs[0], evaluations=30), found.runs[1]])
    assert "a: of 2 runs, 1 returned early." in words(found)
    assert "early" not in words(select({"d": found}, budget=30))


def test_gaps_to_a_reference_of_zero_are_not_percentages():
    table = page(build_board(results({"p": {"a": [0.25]}}, Reference(0.0)))).tables[0]
    assert "%" not in table.title
    assert table.rows[0][1] == "0.250"


def test_two_objectives_are_ranked_apart_with_skips_shown():
    front = np.array([[0, 1], [0.5, 0.5], [1, 0]])
    whole, middle = dict(enumerate(front.tolist(), 1)), {1: front[1]}
    found = results(
        {"p": {"a": spread(11), "c": spread(10)}, "f": {"a": [middle] * 10, "b": [whole] * 10}},
        {"p": TEN, "f": Reference(front=front)},
        [Skip("f", "c", "handles only one objective"), Skip("p", "b", "handles only two")],
    )
    board, row = data(found), entry(found, problem=1)
    assert [(each["objectives"], each["winner"]) for each in board["overall"]] == [
        (1, "c"),
        (2, "b"),
    ]
    assert (row["hypervolume"], row["igd_plus"]) == pytest.approx((0.36, 1 / 3))
    assert row["median_gap"] == pytest.approx(1 - 0.36 / 0.46)
    assert entry(found, "b", 1)["ert"] == 3
    assert not board["notices"]
    assert "Skipped (handles only one objective): c." in words(found)


def test_an_interrupted_experiment_ranks_only_what_all_have_run():
    found = results({"p": {"a": spread(10), "b": spread(11, 7)}, "q": {"a": spread(99)}, "r": {}})
    board = data(found)
    assert board["overall"][0]["problems"] == ["p"]
    assert "27 of the 60 runs" in board["notices"][0]
    assert "lack runs: q." in board["notices"][1]
    assert "b has only 7 runs" in words(found)


def test_a_smaller_budget_ranks_the_runs_as_they_stood():
    found = results({"p": {"a": [{1: 20, 50: 10}] * 6, "b": [{1: 12}] * 6}})
    winners = [data(select({"d": found}, budget=n))["overall"][0]["winner"] for n in (49, 50, 100)]
    assert winners == ["b", "a", "a"]
    assert "as if stopped at 49 evaluations" in words(select({"d": found}, budget=49))
    with pytest.raises(InputError, match="--budget 101 is more than the runs in d had"):
        select({"d": found}, budget=101)


def test_a_failure_after_the_smaller_budget_has_not_happened_yet():
    found = results({"p": {"a": ["failed", "timeout"]}})
    before, after = (entry(select({"d": found}, budget=n)) for n in (4, 6))
    assert (before["failed"], before["mean_value"]) == (0, 11)
    assert (after["failed"], after["mean_value"]) == (2, None)


def test_a_timeout_that_was_stored_without_its_trace_stays_a_failure():
    found = results({"p": {"a": ["timeout"]}})
    trace = Trace(*(column[:0] for column in found.runs[0].trace))
    found = replace(found, runs=[replace(found.runs[0], trace=trace)])
    assert entry(select({"d": found}, budget=4))["failed"] == 1


def test_cpu_times_of_two_machines_are_not_shown():
    here, there = (
        replace(results({"p": {label: [11]}}), provenance={"machine": {"processor": label}})
        for label in "ab"
    )
    merged = select({"here": here, "there": there})
    assert (data(merged)["cpu_comparable"], entry(merged)["cpu_seconds"]) == (False, None)
    assert "the runs come from different machines" in words(merged)
    same = select({"here": here, "too": replace(there, provenance=here.provenance)})
    assert (data(same)["cpu_comparable"], entry(same)["cpu_seconds"]) == (True, 2)


def test_filters_take_names_and_patterns():
    found = three_problems(("[x]", "ga-1", "ga-2"))
    assert [each.name for each in select({"d": found}, ["p3", "p1"]).problems] == ["p1", "p3"]
    assert build_board(found, ["ga-*"]).labels == ["ga-1", "ga-2"]
    assert build_board(found, ["[x]"]).labels == ["[x]"]
    with pytest.raises(InputError, match="Did you mean 'ga-1'"):
        build_board(found, ["ga1"])


def test_folders_pool_seeds_and_count_a_shared_run_once():
    one = results({"p": {"a": ["failed", 11, 11]}})
    other = results({"p": {"a": [11] * 5, "b": [12] * 5}})
    row = entry(select({"one": one, "other": other}))
    assert (row["runs"], row["failed"]) == (5, 0)


def test_one_label_with_two_meanings_is_kept_apart():
    one, other = results({"p": {"a": [11]}}), results({"p": {"a": [12]}})
    other = replace(other, algorithms=[replace(other.algorithms[0], fingerprint="changed")])
    merged = select({"one": one, "other": other})
    assert entry(merged, "a (other)")["median_value"] == 12
    assert entry(merged, "a")["runs"] == 1


def test_folders_that_do_not_match_are_refused_with_a_way_out():
    one = three_problems()
    changed = replace(one, problems=[replace(one.problems[0], fingerprint="x"), *one.problems[1:]])
    with pytest.raises(InputError, match="p1 is defined differently in one and two"):
        select({"one": one, "two": changed})
    assert len(select({"one": one, "two": changed}, ["p2"]).runs) == 30
    with pytest.raises(InputError, match="together with --budget 100"):
        select({"one": one, "two": replace(one, budget=200)})


def test_the_better_best_known_value_serves_all_folders():
    old, new = (results({"p": {"a": [12]}}, Reference(v, "best-known")) for v in (11.0, 10.0))
    assert entry(select({"old": old, "new": new}))["median_gap"] == pytest.approx(0.2)


def test_numbers_are_short_and_never_flatter():
    values = (0, -0.0, 2e-7, 0.0123, 0.9996, 9.996, -12.34, 1234.5, 1e9, INF, None)
    texts = "0 0 2e-7 0.012 1.00 10.0 -12.3 1234 1.0e9 inf -"
    assert " ".join(map(significant, values)) == texts
    assert [p_value(p) for p in (0.0501, 0.05, 1.1e-5, 0.9999)] == ["0.051", "0.050", "2e-5", "1"]


def test_one_problem_under_two_names_counts_once():
    one, other = results({"p": {"a": [11, 12]}}), results({"q": {"a": [11, 12, 13], "b": [14]}})
    other = replace(other, problems=[replace(other.problems[0], fingerprint="p")])
    with pytest.warns(InputWarning, match="q in other is the same problem as p"):
        merged = select({"one": one, "other": other})
    assert [each.name for each in merged.problems] == ["p"]
    assert [each.problem for each in merged.runs] == ["p"] * 4


def test_one_seed_shows_no_ties_and_no_p():
    overall, pairs, *_ = page(build_board(three_problems(count=1))).tables
    assert overall.rows[0] == ["1", "good", "1.00", "-", "-", "-", "-", "0", "0"]
    assert pairs.title == "Head to head: A12 at the upper right"
    assert pairs.rows[1] == ["#2 fair", "", "", "1.00"]


@pytest.mark.parametrize(("seconds", "shown"), [(0, "<0.001"), (9e-4, "<0.001"), (1e-3, "0.001")])
def test_cpu_times_have_one_notation(seconds, shown):
    found = results({"p": {"a": [11]}})
    found = replace(found, runs=[replace(found.runs[0], cpu_seconds=seconds)])
    assert page(build_board(found)).tables[0].rows[0][-1] == shown
