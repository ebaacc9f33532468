"""What the two releases of 0.1.0 scored and stored. Their files here are never regenerated."""

import json
import shutil
import sqlite3
import subprocess
import sys
from contextlib import closing
from pathlib import Path

import numpy as np
import pytest

import metarail
from metarail.core.plugins.registry import discover
from metarail.experiment.config import AlgorithmEntry
from metarail.experiment.plan import PlannedAlgorithm, PlannedProblem

RELEASED = Path(__file__).with_name("made-by-0.1.0")
SECOND = Path(__file__).with_name("second-release")
PROBLEMS = {
    name: pinned
    for folder in (RELEASED, SECOND)
    for name, pinned in json.loads((folder / "problems.json").read_text("utf-8")).items()
}


@pytest.fixture
def released(tmp_path, monkeypatch):
    monkeypatch.chdir(shutil.copytree(RELEASED, tmp_path / "released"))


@pytest.fixture
def second(tmp_path, monkeypatch):
    monkeypatch.chdir(shutil.copytree(SECOND, tmp_path / "released"))


def stored_runs(folder):
    with closing(sqlite3.connect(Path(folder, "results.sqlite"))) as database:
        return set(database.execute("SELECT * FROM runs"))


@pytest.mark.parametrize("name", PROBLEMS)
def test_a_released_problem_keeps_its_fingerprint_and_its_scores(name):
    planned, pinned = PlannedProblem.of(name, discover(), Path()), PROBLEMS[name]
    problem = planned.problem
    steps = np.arange(1, problem.dimension + 1)
    shares = np.array([0 * steps + 0.4, steps * 0.618034 % 1, steps * 0.414214 % 1])
    scores = problem.evaluate(problem.lower + shares * (problem.upper - problem.lower))
    assert (problem.fingerprint, planned.fingerprint) == (
        pinned["fingerprint"],
        pinned["stored_as"],
    )
    # The exact solver stops at a tolerance, so its last digits depend on the processor.
    np.testing.assert_allclose(scores.objectives, pinned["objectives"], rtol=1e-6)
    np.testing.assert_allclose(scores.violation, pinned["violation"], rtol=1e-6)
    assert (problem.reference.value or 0) == pytest.approx(pinned["reference"] or 0, rel=1e-6)


def test_a_released_config_computes_nothing_in_its_folder(released, cli):
    before = stored_runs("compare")
    printed = cli("run", "compare.toml", "--out", "compare")
    assert printed.status == 0, printed.err
    assert "Running" not in printed.err and "Warning" not in printed.err
    assert stored_runs("compare") == before
    assert len(metarail.load("compare").runs) == len(before) == 14


def test_a_released_tuning_opens_and_goes_on(released, cli):
    (before,) = json.loads(Path("tune/tuning.json").read_text())["algorithms"]
    runs = stored_runs("tune")
    assert cli("report", "tune").status == 0
    config = Path("tune.toml")
    config.write_text(config.read_text().replace("trials = 4", "trials = 6"))
    printed = cli("tune", config, "--out", "tune", "--format", "json")
    (after,) = printed.json()["algorithms"]
    assert "2 trials (4 already stored)" in printed.err
    assert len(after["trials"]) == 6 and after["trials"][:4] == before["trials"]
    assert stored_runs("tune") > runs


@pytest.mark.parametrize("name", ["pso", "adaptive-pso", "random", "annealing"])
def test_an_algorithm_that_is_unchanged_since_the_first_release_keeps_its_runs(name, released):
    planned = PlannedAlgorithm.of(AlgorithmEntry(name=name), discover(), Path())
    is_reused = planned.record in metarail.load("built-in").algorithms
    assert is_reused == (planned.cls.revision == 1)


def revised(run):
    """Whether the run's algorithm, or the package of its parent, has had a new revision since."""
    parents = {"chaotic-pso": "pso", "small-nsga2": "nsga2"}
    algorithms = discover().algorithms
    if run.algorithm not in parents:
        return any(name == run.algorithm and cls.revision > 1 for name, _, cls in algorithms)
    package = discover().algorithm_origin(parents[run.algorithm])
    return any(origin == package and cls.revision > 1 for _, origin, cls in algorithms)


@pytest.mark.parametrize(
    ("config", "folder"), [("built-in.toml", "built-in"), ("shared/experiment.toml", "shared/runs")]
)
def test_a_folder_of_the_second_release_computes_only_revised_algorithms(
    second, cli, config, folder
):
    before = metarail.load(folder)
    # "*" would also bring in the algorithms that were added since.
    kept = sorted({run.algorithm for run in before.runs if not revised(run)})
    assert {"chaotic-pso", "small-nsga2"} <= set(kept)
    Path(config).write_text(Path(config).read_text().replace('["*"]', json.dumps(kept)))
    stored = stored_runs(folder)
    printed = cli("run", config, "--out", folder)
    assert printed.status == 0, printed.err
    after = metarail.load(folder).runs
    assert {run.algorithm for run in after if not revised(run)} == set(kept)
    assert stored_runs(folder) >= stored
    assert len(stored_runs(folder) - stored) == sum(map(revised, after))


def test_a_released_rank_folder_computes_nothing_and_ranks(second, cli):
    problems = [f"--problem=suite/{family}-1" for family in ("section", "timetable", "service")]
    stored = stored_runs("rank")
    options = ("--seeds", 2, "--out", "rank", "--no-check", "--no-report")
    printed = cli("rank", "guess.py", *problems, *options)
    assert printed.status == 0 and "Running" not in printed.err, printed.err
    assert stored_runs("rank") == stored and len(stored) == 6
    printed = cli("leaderboard", "rank")
    assert "guess" in printed.out and "hybrid" in printed.out


def test_released_studies_of_a_built_in_and_of_a_variant_are_kept(second, cli):
    before = json.loads(Path("tune/tuning.json").read_text())["algorithms"]
    printed = cli("tune", "tune.toml", "--out", "tune", "--format", "json")
    assert [each["trials"] for each in printed.json()["algorithms"]] == [
        each["trials"] for each in before
    ]
    assert "Tuning: " not in printed.err or "0 trials" in printed.err


@pytest.mark.filterwarnings("ignore:.*No limits are given")
def test_a_released_mapping_gives_the_same_line(second):
    line = metarail.line("mapping.toml")
    assert [(stop.name, stop.chainage) for stop in line.stops] == [
        ("Park", 0),
        ("Market", 1250),
        ("Harbour", 2900),
    ]
    assert [each.value for each in line.gradients] == pytest.approx([0.012, -0.0045])


@pytest.mark.skipif(sys.version_info[:2] != (3, 11), reason="the hash covers Python's bytecode")
def test_the_classes_of_a_released_script_keep_their_runs(second):
    stored = stored_runs("script")
    subprocess.run([sys.executable, "script.py"], check=True)
    assert stored_runs("script") == stored and len(stored) == 4
