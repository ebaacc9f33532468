"""What version 0.1.0 scored and stored. The files in made-by-0.1.0 are never regenerated."""

import json
import shutil
import sqlite3
from contextlib import closing
from pathlib import Path

import numpy as np
import pytest

import metarail
from metarail.core.plugins.identity import source_digest
from metarail.core.plugins.registry import discover
from metarail.core.plugins.rewritten import RELEASED_AS
from metarail.core.search.execute import execute
from metarail.experiment.config import AlgorithmEntry
from metarail.experiment.plan import PlannedAlgorithm, PlannedProblem

RELEASED = Path(__file__).with_name("made-by-0.1.0")
PROBLEMS = json.loads((RELEASED / "problems.json").read_text("utf-8"))


@pytest.fixture
def released(tmp_path, monkeypatch):
    monkeypatch.chdir(shutil.copytree(RELEASED, tmp_path / "released"))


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


@pytest.mark.parametrize(("name", "code"), RELEASED_AS)
def test_a_rewritten_algorithm_repeats_its_released_runs_and_reuses_them(name, code, released):
    algorithm = discover().algorithm(name)
    assert source_digest(algorithm) == code, "if no run changed, enter the new hash in RELEASED_AS"
    before = metarail.load("built-in")
    for run in (each for each in before.runs if each.algorithm == name):
        trace = execute(metarail.problem(run.problem), algorithm(), run.budget, run.seed).trace
        assert trace.evaluations.tolist() == run.trace.evaluations.tolist()
        np.testing.assert_allclose(trace.objectives, run.trace.objectives, rtol=1e-6)
    planned = PlannedAlgorithm.of(AlgorithmEntry(name=name), discover(), Path())
    assert planned.record in before.algorithms
