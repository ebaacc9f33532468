"""The baselines that ship: they are complete, and still those of today's suite."""

import tomllib
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

from metarail.analysis import baselines
from metarail.analysis.board import build_board
from metarail.analysis.selection import select
from metarail.core.plugins.registry import discover
from metarail.experiment.config import AlgorithmEntry
from metarail.experiment.plan import PlannedAlgorithm, PlannedProblem
from metarail.studies.rank import QUICK_PROBLEMS
from metarail_suite.names import SUITE
from tests.conftest import ROOT
from tests.write_listing import built


@pytest.fixture(scope="module")
def shipped():
    return baselines.shipped()


def test_they_are_every_one_objective_algorithm_on_the_whole_suite(shipped):
    built_in = {name: cls().params for name, _, cls in discover().algorithms if 1 in cls.objectives}
    params = {each.label: each.params for each in shipped.algorithms}
    assert params.keys() == {*built_in, "pymoo-ga", "pymoo-de", "pymoo-pso"}
    assert {name: params[name] for name in built_in} == built_in, "run `make results`"
    config = tomllib.loads((ROOT / "tests/speed/baselines.toml").read_text("utf-8"))
    assert set(config["algorithms"]) == params.keys()
    assert [each.name for each in shipped.problems] == list(SUITE)
    assert (list(shipped.seeds), shipped.budget) == ([0, 1, 2, 3, 4], 10_000)
    assert baselines.shipped_path().stat().st_size < 5_000_000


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


def test_they_have_the_fingerprints_of_todays_algorithms(shipped):
    for record in shipped.algorithms:
        if record.name in discover().algorithm_names():
            planned = PlannedAlgorithm.of(AlgorithmEntry(name=record.name), discover(), Path())
            assert planned.record == record, "run `make results`"


def test_the_quick_problems_are_each_familys_smallest_that_separate_the_baselines(shipped):
    def untied_share(problem):
        gaps = np.array([each.gap for runs in problem.runs.values() for each in runs])
        return 2 * np.mean(gaps[:, None] + problem.reference.accuracy < gaps)

    chosen = set()
    for family in build_board(shipped).overall[0].families:
        fit = [each for each in family.problems if untied_share(each) >= 0.75]
        chosen.update(each.name for each in sorted(fit, key=lambda p: p.record.dimension)[:3])
    assert chosen == set(QUICK_PROBLEMS)


def test_three_seeds_tell_random_search_from_cma_es(shipped):
    results = select({"shipped": shipped}, ["suite/delay-*", "suite/headway-*"])
    runs = [run for run in results.runs if run.seed < 3]
    (overall,) = build_board(replace(results, runs=runs), focus="random").overall
    assert overall.ranking.claim("cma-es", "random") == "across-problems"
    row = next(r for r in overall.ranking.wilcoxon_rows("random") if r.algorithm == "cma-es")
    assert (row.r_plus, row.r_minus, row.p) == (0, 300, 2.0**-23)


def test_no_pair_that_is_far_apart_is_tied(shipped):
    (overall,) = build_board(shipped).overall
    assert not overall.counted_once
    assert overall.ranking.beats[overall.ranking.a12 > 0.6].all()
