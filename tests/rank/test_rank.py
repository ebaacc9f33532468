import io
import shutil
from dataclasses import replace
from pathlib import Path

import pytest
from rich.console import Console

import metarail
from metarail.analysis import baselines
from metarail.analysis.baselines import write_baselines
from metarail.analysis.selection import select
from metarail.api.rank import RankSteps
from metarail.experiment.plan import PlannedProblem
from metarail.output.leaderboard.screen import LiveBoard

WALK = """
import metarail

class Walk(metarail.Algorithm):
    name = "walk"
    step: float = 0.2

    def search(self, task, rng):
        best, least = rng.random(task.dimension), float("inf")
        while True:
            points = (best + rng.normal(0, self.step, (10, task.dimension))).clip(0, 1)
            fitness = task.fitness(task.from_unit(points))
            if fitness.min() < least:
                best, least = points[fitness.argmin()], fitness.min()
"""
LEAN = ("--no-check", "--no-report", "--jobs", "1")


def labels(board):
    return {each["algorithm"] for each in board["overall"][0]["algorithms"]}


def test_from_one_file_to_the_papers_table(packed, cli, monkeypatch):
    Path("walk.py").write_text(WALK)
    board = cli("rank", "walk.py", "--quick", "--jobs", 1, "--format", "json").json()
    (overall,) = board["overall"]
    assert overall["problems"] == ["suite/section-3", "suite/timetable-3", "suite/timetable-10"]
    assert {each["runs"] for problem in board["problems"] for each in problem["algorithms"]} == {2}
    assert labels(board) == {"walk", "pso", "random"} and not board["notices"]
    assert [each["family"] for each in overall["standing"]["families"]] == ["section", "timetable"]
    assert "walk ranks" in board["verdict"]

    folder = Path("results/rank-walk")
    assert cli("leaderboard", folder, "--format", "json").json() == board
    assert cli("leaderboard", folder, "baselines", "--format", "json").json() == board
    table = cli("leaderboard", folder, "--format", "journal").out
    assert r"Optimum & \multicolumn{2}{c}{walk}" in table and "{random}" in table
    report = (folder / "report.html").read_text("utf-8")
    assert "12 are the baselines" in report and str(Path.cwd()) not in report
    again = "run rank-walk.toml\nmetarail leaderboard results/rank-walk baselines --against walk"
    assert again in report and report.count("Save this config") == 1

    # The long form goes on from the short one, and builds only what it still has to run.
    built, build = [], PlannedProblem.of
    monkeypatch.setattr(
        PlannedProblem, "of", lambda *given: built.append(given[0]) or build(*given)
    )
    printed = cli("rank", "walk.py", "--seeds", 2, *LEAN)
    assert "Running 2 runs (6 already stored)" in printed.err and built == ["suite/section-8"]

    cli("share", folder)
    assert "leaderboard runs baselines" in Path("rank-walk-shared/README.md").read_text()

    config = {"problems": ["suite/section-3"], "algorithms": ["walk.py"], "seeds": 1, "budget": 400}
    with pytest.warns(metarail.InputWarning, match="no longer shows"):
        assert labels(metarail.leaderboard(metarail.run(config, folder, jobs=1))) == {"walk"}


def test_runs_start_before_every_problem_is_built(packed, monkeypatch):
    built, build, seen = [], PlannedProblem.of, []
    monkeypatch.setattr(
        PlannedProblem, "of", lambda *given: built.append(given[0]) or build(*given)
    )
    challenge = RankSteps("random", None, None, (), False, (), None)
    challenge.run(Path("out"), False, 1, None, lambda read: seen.append(len(built)))
    assert (seen[0], seen[-1]) == (2, 4)


def test_a_failed_check_stops_it(packed, cli):
    unseeded = WALK.replace("task, rng):", "task, _):\n        rng = default_rng(1)")
    Path("walk.py").write_text(f"from numpy.random import default_rng{unseeded}")
    printed = cli("rank", "walk.py")
    assert printed.status == 1 and "FAIL  seeds differ" in printed.out
    assert "Nothing ran" in printed.err and not Path("results").exists()


def test_an_instance_is_checked_with_its_parameters_and_notes_are_shown(packed):
    class Centre(metarail.Algorithm):
        name = "centre"
        tries: int = 0

        def search(self, task, rng):
            for _ in range(self.tries):
                task.fitness(task.from_unit(rng.random(task.dimension)))

    with pytest.warns(metarail.InputWarning, match=r"centre \(tries=5\): "):
        board = metarail.rank(Centre(tries=5), problems="*n-3", report=False, jobs=1)
    assert board["overall"][0]["standing"]["algorithm"] == "centre (tries=5)"
    assert board.results.folder.name == "rank-centre-tries-5"
    with pytest.raises(metarail.InputError, match="centre failed these checks"):
        metarail.rank(Centre)


def test_an_edited_algorithm_is_never_pooled_with_its_baseline(packed, whole_runs):
    """It may have kept its revision, and so its fingerprint. Only runs in common can clear it."""
    other_seeds = [replace(run, seed=run.seed + 100) for run in whole_runs.runs]
    other_values = [replace(run, value=-1.0) for run in whole_runs.runs]
    for runs in (other_seeds, other_values):
        own = replace(whole_runs, runs=runs, seeds=sorted({run.seed for run in runs}))
        merged = select({"own": own, "baselines": baselines.matched(baselines.shipped(), [own])})
        labels = [each.label for each in merged.algorithms]
        assert labels == ["pso", "random", "pso (baselines)", "random (baselines)"]


def test_a_baseline_that_is_run_again_is_ranked_once(packed):
    shown, ticks = [], iter(range(0, 10**6, 1000))
    out = Console(file=io.StringIO(), width=80, height=40)
    live = LiveBoard(out, shown.append, lambda: next(ticks) ** 2, focus="pso")
    challenge = RankSteps("pso", {}, None, (), False, "*n-3", None)
    board = challenge.board(challenge.run(Path("live"), False, 1, None, live))
    assert board.labels == ["pso", "random"] and not board.scoring.cpu_comparable
    # The live board shows the baselines, and counts only the new runs.
    text = "".join(each.text for each in shown[0].segments)
    assert "Provisional: 1 of 3 runs" in text and "random" in text


def test_a_file_of_several_algorithms_of_which_one_fails(packed, cli):
    more = """
class Mine(Walk):
    name = "other"
    def search(self, task, rng):
        raise ValueError("no luck")
class Front(Walk):
    name, objectives = "front", (2,)
"""
    Path("walk.py").write_text(WALK + more)
    printed = cli("rank", "walk.py", "--problem", "*n-3", "--label", "x", *LEAN)
    assert printed.status == 2 and "holds several algorithms" in printed.err
    printed = cli("rank", "walk.py", "--problem", "*n-3", *LEAN)
    assert printed.status == 1 and "front can take only two" in printed.err
    assert "--against other" in printed.err and "3 of 6 runs failed" in printed.err
    assert "solve suite/section-3 --algorithm other --plugin walk.py --seed 0" in printed.err


def test_a_baselines_label_stays_with_the_user(packed, cli):
    Path("walk.py").write_text(WALK)
    options = ("--label", "pso", "--problem", "*n-3", "--format", "json")
    printed = cli("rank", "walk.py", *options, *LEAN)
    assert labels(printed.json()) == {"pso", "pso (baselines)", "random"}
    assert printed.json()["overall"][0]["standing"]["algorithm"] == "pso"
    assert "shown as 'pso (baselines)'" in printed.err


@pytest.mark.slow
@pytest.mark.skipif(not shutil.which("octave"), reason="Octave is not installed")
def test_a_matlab_file(packed, cli):
    Path("guess.m").write_text(
        "function guess(fun, lb, ub, budget)\n"
        "  fun(lb + rand(budget, numel(lb)) .* (ub - lb));\nend\n"
    )
    board = cli("rank", "guess.m", "--problem", "*n-3", "--seeds", 1, *LEAN, "--format", "json")
    assert labels(board.json()) == {"guess", "pso", "random"}


def test_a_problem_that_has_moved_is_refused(packed, whole_runs, cli):
    moved = [replace(each, fingerprint=each.name) for each in whole_runs.problems]
    write_baselines(replace(whole_runs, problems=moved), packed)
    printed = cli("rank", "random", *LEAN)
    assert printed.status == 2 and "not the problem that the baselines ran on" in printed.err


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        (["psoo"], "Did you mean 'pso'"),
        (["absent.py"], "There is no file"),
        (["quick.toml"], "is a config"),
        (["pso", "--seeds", "0"], "a whole number from 1"),
        (["pso", "--param", "speed=3"], "speed"),
        (["pso", "--problem", "section/a6-a7"], "did not run on section/a6-a7"),
        (["pso", "--problem", "suite/nothing"], "There is no problem"),
        (["pso", "--quick", "--problem", "*-8"], "only 18 of the problems"),
        (["pso", "--jobs", "0"], "jobs is 0"),
    ],
)
def test_bad_input_is_refused_before_any_work(packed, cli, arguments, cause):
    printed = cli("rank", *arguments)
    assert printed.status == 2 and cause in printed.err and not Path("results").exists()
