"""`rank` on fronts, with chosen rivals, and beyond what the baselines hold."""

import shlex
from pathlib import Path

import moocore
import numpy as np
import pytest

import metarail
from metarail.analysis import baselines
from metarail.core.problems.indicators import FrontScale
from metarail.experiment.results import feasible_steps
from metarail.output.report.methods import rerun

QUIET = ("--no-check", "--no-report", "--jobs", 1)
ONE = ("--problem", "suite/timetable-3")


def labels(board):
    return {each["algorithm"] for each in board["overall"][0]["algorithms"]}


def runs_of(board, label):
    return next(a["runs"] for a in board["problems"][0]["algorithms"] if a["algorithm"] == label)


def test_stored_fronts_keep_their_hypervolume_and_never_gain(packed_fronts, front_runs):
    for stored, whole in zip(baselines.shipped(2).runs, front_runs.runs, strict=True):
        assert 0 <= stored.gap - whole.gap + 1e-12 < 1e-4
        assert len(stored.trace.evaluations) <= len(whole.trace.evaluations)


@pytest.mark.slow
def test_an_algorithm_with_two_objectives_is_ranked_on_the_fronts_by_itself(packed_fronts, cli):
    printed = cli("rank", "sms-emoa", "--no-check", "--jobs", 1)
    assert printed.status == 0, printed.err
    assert "sms-emoa ranks" in printed.out and "of 3" in printed.out
    report = Path("results/rank-sms-emoa-fronts/report.html").read_text("utf-8")
    assert "Median attainment surfaces" in report
    assert "HV" in cli("leaderboard", "results/rank-sms-emoa-fronts", "--format", "journal").out


def test_a_baseline_that_is_run_again_on_the_fronts_is_shown_once(packed_fronts, cli):
    board = cli("rank", "nsga2", "--fronts", *QUIET, "--format", "json").json()
    assert labels(board) == {"nsga2", "random"}


def test_by_igd_plus_the_gap_is_moocores_and_the_folder_remembers(packed_fronts, cli):
    options = {"fronts": True, "indicator": "igd+", "check": False, "report": False, "jobs": 1}
    board = metarail.rank("diagonal", "igd", **options)
    first = board.results.problems[0]
    ideal, span = first.reference.front.min(axis=0), np.ptp(first.reference.front, axis=0)
    distances = [
        moocore.igd_plus(
            (feasible_steps(run)[1] - ideal) / span, (first.reference.front - ideal) / span
        )
        for run in board.results.runs
        if run.problem == first.name
    ]
    for shown in (board, metarail.leaderboard("igd")):
        problem = shown["problems"][0]
        own = next(each for each in problem["algorithms"] if each["algorithm"] == "diagonal")
        assert problem["indicator"] == "igd+"
        assert own["median_gap"] == own["igd_plus"] == pytest.approx(np.median(distances))
    assert "final IGD+ (lower is better)" in cli("leaderboard", "igd", "--format", "journal").out
    by_volume = metarail.leaderboard("igd", indicator="hypervolume")["problems"][0]
    assert {a["algorithm"]: a["hypervolume"] for a in by_volume["algorithms"]} == pytest.approx(
        {a["algorithm"]: a["hypervolume"] for a in problem["algorithms"]}
    )


def test_the_curve_of_igd_plus_is_that_of_each_prefix():
    rng = np.random.default_rng(0)
    scale, points = FrontScale(np.linspace((0, 5), (3, 1), 40)), rng.random((25, 2)) * 5
    expected = [scale.igd_plus(points[: count + 1]) for count in range(25)]
    assert scale.igd_plus_curve(points) == pytest.approx(expected)


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        (["sms-emoa", "--problem", "section/a6-a7-front"], "did not run on section/a6-a7-front"),
        (["pso", "--fronts"], "pso can take only one"),
        (["nsga2", "--problem", "fronts/*"], "Add --fronts"),
        (["nsga2", "--fronts", "--rival", "nsga"], "nsga2"),
        (["nsga2", "--fronts", "--indicator", "igd"], "igd+"),
        (["nsga2", "--fronts", "--budget", 0], "budget"),
    ],
)
def test_a_refusal_gives_the_true_cause(packed_fronts, cli, arguments, cause):
    printed = cli("rank", *arguments, *QUIET)
    assert printed.status == 2 and cause in " ".join(printed.err.split())
    assert not Path("results").exists()


def test_more_seeds_than_are_shipped_run_only_the_missing_ones(packed, cli):
    command = ("rank", "diagonal", *ONE, "--seeds", 5, "--out", "more", *QUIET, "--format", "json")
    printed = cli(*command)
    assert "4 runs of the rivals will follow yours. That takes about 1 minute" in printed.err
    assert printed.err.index("will follow") < printed.err.index("Running")
    assert {run.seed for run in metarail.load("more/rivals").runs} == {3, 4}
    for board in (printed.json(), metarail.leaderboard("more")):
        assert [runs_of(board, each) for each in ("diagonal", "pso", "random")] == [5, 5, 5]
    assert "Running" not in (again := cli(*command).err) and "will follow" not in again


def test_another_budget_runs_the_chosen_rivals_with_that_budget(packed, cli):
    options = ("--budget", 100, "--rival", "p*", "--out", "short", *QUIET)
    printed = cli("rank", "diagonal", *ONE, *options, "--format", "json")
    assert labels(printed.json()) == labels(metarail.leaderboard("short")) == {"diagonal", "pso"}
    assert {(r.algorithm, r.budget) for r in metarail.load("short/rivals").runs} == {("pso", 100)}
    assert "No verdict" not in cli("leaderboard", "short").out
    # Back at the baselines' budget, those runs are left out again.
    board = cli("rank", "diagonal", *ONE, "--out", "short", *QUIET, "--format", "json").json()
    assert labels(board) == {"diagonal", "pso", "random"}


def test_the_reports_commands_repeat_a_ranking_with_added_rivals(packed, cli):
    assert cli("rank", "diagonal", *ONE, "--seeds", 4, "--out", "first", *QUIET).status == 0
    own, rivals = (rerun(metarail.load(each), False) for each in ("first", "first/rivals"))
    for each in (own, rivals):
        Path(each[0]).write_text(each[1], "utf-8")
    for command in own[2]:
        printed = cli(*shlex.split(command)[1:], "--format", "json")
    assert [runs_of(printed.json(), each) for each in labels(printed.json())] == [4, 4, 4]


def test_a_rival_whose_library_is_missing_is_named_before_anything_runs(cli, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr("metarail.experiment.plan.find_spec", lambda name: None)
    printed = cli("rank", "random", *ONE, "--budget", 50, *QUIET)
    assert printed.status == 2 and "pip install" in printed.err and "--rival" in printed.err
    assert not Path("results").exists()


def test_a_program_that_is_skipped_on_a_front_gets_a_hint(tmp_path):
    entry = {"command": ["true"], "name": "outside"}
    config = {"problems": ["section/a6-a7-front"], "algorithms": [entry, "random"], "budget": 5}
    with pytest.warns(metarail.InputWarning, match="outside .* objectives = 2"):
        metarail.run(config | {"seeds": 1}, out=tmp_path, jobs=1)


def test_the_same_runs_tie_with_their_stored_fronts(packed_fronts):
    options = {"fronts": True, "label": "again", "check": False, "report": False, "jobs": 1}
    for problem in metarail.rank("nsga2", **options)["problems"]:
        ranks = {each["algorithm"]: each["rank"] for each in problem["algorithms"]}
        assert ranks["again"] == ranks["nsga2"]


def test_a_shared_ranking_brings_the_rivals_that_it_had_to_run(packed, cli, monkeypatch):
    options = ("--budget", 100, "--rival", "pso", "--out", "short", *QUIET)
    assert cli("rank", "diagonal", *ONE, *options).status == 0
    monkeypatch.chdir(metarail.share("short", out="sent").folder)
    lines = Path("README.md").read_text("utf-8").splitlines()
    for command in (each for each in lines if each.startswith("metarail ")):
        printed = cli(*shlex.split(command)[1:], "--format", "json")
    assert labels(printed.json()) == {"diagonal", "pso"}


def test_the_quick_form_takes_any_problem_that_is_named(packed, cli):
    printed = cli("rank", "diagonal", "--quick", "--problem", "suite/section-8", *QUIET)
    assert printed.status == 0, printed.err
