"""The baselines that ship: they are complete, and still those of today's suite."""

from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

import metarail
from metarail.analysis import baselines
from metarail.core.plugins.registry import discover
from metarail.experiment.config import AlgorithmEntry
from metarail.experiment.plan import PlannedAlgorithm, PlannedProblem
from metarail.experiment.results import GapScale
from metarail_suite.names import SUITE
from tests.plugins.replays import bundled
from tests.write_listing import built


@pytest.fixture(scope="module")
def shipped():
    return baselines.shipped()


@pytest.fixture(scope="module")
def fronts():
    return baselines.shipped(2)


def test_they_are_every_bundled_algorithm_on_each_whole_suite(shipped, fronts):
    for objectives, results in ((1, shipped), (2, fronts)):
        names = [name for name, cls in bundled().items() if objectives in cls.objectives]
        planned = [PlannedAlgorithm.of(AlgorithmEntry(name=n), discover(), Path()) for n in names]
        records = {each.label: each for each in results.algorithms}
        assert records == {each.label: each.record for each in planned}, "run `make results`"
        assert (list(results.seeds), results.budget) == (list(range(10)), 10_000)
        assert results.provenance[baselines.SECONDS].keys() == records.keys()
    assert [each.name for each in shipped.problems] == list(discover().family("suite").instances)
    assert [each.name for each in fronts.problems] == list(discover().family("fronts").instances)
    assert sum(baselines.shipped_path(each).stat().st_size for each in (1, 2)) < 10_500_000


@pytest.mark.parametrize("family", ["section", "allocation", "timetable", "delay", "service"])
def test_the_fronts_are_todays_and_a_run_repeats(fronts, family):
    name = f"fronts/{family}-3"
    record = next(each for each in fronts.problems if each.name == name)
    planned = PlannedProblem.of(name, discover(), Path())
    assert planned.fingerprint == record.fingerprint
    np.testing.assert_allclose(planned.record.reference.front, record.reference.front, rtol=1e-6)
    run = next(r for r in fronts.runs if (r.problem, r.algorithm, r.seed) == (name, "random", 0))
    again = metarail.execute(planned.problem, discover().algorithm("random")(), run.budget, 0)
    assert GapScale(record, ()).measure(replace(run, trace=again.trace))[1] == pytest.approx(
        run.gap, abs=1e-4
    )


def test_they_have_the_suites_references(shipped):
    for problem in shipped.problems:
        stored, reference = built(problem.name).reference, problem.reference
        assert reference.value == pytest.approx(stored.value, rel=1e-9), problem.name
        assert (reference.kind, reference.accuracy) == (stored.kind, stored.accuracy)


@pytest.mark.parametrize("family", SUITE.families)
def test_their_best_points_still_score_what_was_stored(shipped, family):
    name = f"suite/{family}-3"
    planned = PlannedProblem.of(name, discover(), Path())
    assert planned.fingerprint == next(p.fingerprint for p in shipped.problems if p.name == name)
    runs = [run for run in shipped.runs if run.problem == name]
    scores = planned.problem.evaluate([run.x for run in runs])
    # The exact solver stops at a tolerance, so its last digits depend on the processor.
    ends = np.array([(run.trace.objectives[-1, 0], run.trace.violation[-1]) for run in runs])
    np.testing.assert_allclose(scores.objectives[:, 0], ends[:, 0], rtol=1e-6)
    np.testing.assert_allclose(scores.violation, ends[:, 1], rtol=1e-6, atol=1e-6)
