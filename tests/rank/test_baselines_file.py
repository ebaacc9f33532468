"""The baselines' file, and the baselines beside a user's results."""

import json
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

import metarail
from metarail.analysis import baselines
from metarail.analysis.baselines import write_baselines
from metarail.analysis.selection import checkpoints_to


def rows(board, *keys):
    return {
        (problem["problem"], each["algorithm"]): [each[key] for key in keys]
        for problem in board["problems"]
        for each in problem["algorithms"]
    }


def rewritten(path, header=(), **changes):
    with np.load(path) as stored:
        arrays = dict(stored) | changes
    text = json.dumps(json.loads(arrays["header"].tobytes()) | dict(header))
    np.savez(path, **arrays | {"header": np.frombuffer(text.encode(), np.uint8)})


def test_final_values_and_points_are_exact_and_traces_are_shorter(packed, whole_runs):
    pairs = list(zip(baselines.shipped().runs, whole_runs.runs, strict=True))
    for thin, whole in pairs:
        facts = ("problem", "algorithm", "seed", "value", "gap", "evaluations")
        assert [getattr(thin, key) for key in facts] == [getattr(whole, key) for key in facts]
        assert thin.x.tolist() == whole.x.tolist()
    assert any(len(thin.trace.violation) < len(whole.trace.violation) for thin, whole in pairs)


@pytest.mark.parametrize("budget", [1, 7, 25, 100, 250, 400])
def test_a_cut_at_a_checkpoint_is_that_of_the_whole_runs(packed, whole_runs, budget):
    keys = ("median_value", "mean_value", "best_value", "feasible_share", "rank")
    thin, whole = (metarail.leaderboard(each, budget=budget) for each in ("baselines", whole_runs))
    assert rows(thin, *keys) == rows(whole, *keys)


def test_a_cut_between_checkpoints_is_refused(packed):
    with pytest.raises(metarail.InputError, match=r"at 333\. Use --budget 300 or 350"):
        metarail.leaderboard("baselines", budget=333)


def test_checkpoints_are_close_together():
    checkpoints = np.array(checkpoints_to(10_000))
    assert {1, 100, 500, 1000, 2000, 2500, 5000, 7500, 10_000} <= set(checkpoints)
    assert 1 < (ratios := checkpoints[10:] / checkpoints[9:-1]).min() < ratios.max() <= 7 / 6


def test_a_copy_of_a_baseline_ties_with_it_in_every_figure(packed, whole_runs):
    """Its whole trace would otherwise reach each target sooner."""
    copy = replace(
        whole_runs,
        algorithms=[replace(whole_runs.algorithms[0], label="copy")],
        runs=[replace(run, algorithm="copy") for run in whole_runs.runs if run.algorithm == "pso"],
    )
    board = metarail.leaderboard(copy, "baselines")
    figures = rows(board, "anytime", "problem_ert", "rank", "cpu_seconds")
    for problem in whole_runs.problems:
        assert figures[problem.name, "copy"] == figures[problem.name, "pso"]
        assert figures[problem.name, "copy"][-1] is None
    assert not board["cpu_comparable"]


def test_they_hold_no_path_and_no_time(packed, whole_runs):
    with np.load(packed, allow_pickle=False) as stored:
        header = stored["header"].tobytes().decode()
    assert whole_runs.provenance["config_folder"] not in header
    assert not metarail.leaderboard("baselines")["cpu_comparable"]


def test_unfinished_runs_are_not_packed(whole_runs, tmp_path):
    with pytest.raises(metarail.InputError, match="Only 23 of the 24 runs"):
        write_baselines(replace(whole_runs, runs=whole_runs.runs[1:]), tmp_path / "b.npz")


def test_damage_anywhere_is_refused_or_changes_nothing(packed):
    sound, runs = packed.read_bytes(), repr(baselines.shipped().rows()[:])
    damaged = [sound[:length] for length in (0, 1, 100, len(sound) - 1)]
    for at in [*range(0, len(sound), 97), *range(len(sound) - 450, len(sound), 3)]:
        damaged.append(sound[:at] + bytes([sound[at] ^ 0x55]) + sound[at + 1 :])
    refused = 0
    for content in damaged:
        packed.write_bytes(content)
        try:
            assert repr(baselines.shipped().rows()[:]) == runs
        except metarail.InputError as error:
            assert "is damaged" in str(error)
            refused += 1
    assert refused > len(damaged) / 2


@pytest.mark.parametrize(
    ("changes", "cause"),
    [
        ({"header": {"version": 3}}, "has format 3, newer than the format 2"),
        ({"header": {"format": "other"}}, "is not a file of metarail's baselines"),
        ({"header": {"problems": [{}]}}, "is damaged"),
        ({"points": np.zeros(3)}, "is damaged (its arrays differ in length)"),
        ({"points": np.array([{}])}, "is damaged (Object arrays cannot be loaded"),
    ],
)
def test_a_wrong_file_is_refused_by_its_cause(packed, cli, changes, cause):
    rewritten(packed, **changes)
    printed = cli("leaderboard", "baselines")
    assert printed.status == 2 and cause in printed.err


def test_results_off_the_suite_are_told_so(packed, whole_runs):
    other = replace(whole_runs.problems[0], name="mine", fingerprint="0")
    with pytest.raises(metarail.InputError, match="ran only on the standard suite"):
        metarail.leaderboard(replace(whole_runs, problems=[other]), "baselines")


def test_a_folder_of_results_wins_over_the_name(packed, whole_runs):
    Path("baselines").symlink_to(whole_runs.folder)
    assert metarail.leaderboard("baselines")["cpu_comparable"]
