"""The suite's promises, on every standard instance and on a seeded sample of the others."""

import json
from pathlib import Path

import numpy as np
import pytest

import metarail
from metarail.analysis.baselines import shipped
from metarail.core.search.execute import execute
from metarail.core.shipped import shipped_file
from metarail.experiment.config import bundled_configs, read_config
from metarail.output.listing import SHIPPED_ROWS, problem_row
from metarail_suite.generator import first_suitable
from metarail_suite.names import FRONTS, SUITE
from metarail_suite.tables import drawn_table
from tests.conftest import slow
from tests.write_listing import built as problem, bundled_problems

UNSEEN = [
    f"suite/{family}-{number}"
    for family, number in zip(
        SUITE.families, np.random.default_rng(0).integers(13, 10_000, 6), strict=True
    )
]
PINNED = json.loads(Path(__file__).with_name("unseen.json").read_text("utf-8"))


@pytest.mark.parametrize("name", [*SUITE, *map(slow, UNSEEN)])
def test_an_instance_needs_a_search_and_cannot_beat_its_reference(name):
    built, reference = problem(name), problem(name).reference
    assert 10 <= built.dimension <= 200 and name.startswith(f"suite/{built.family}-")
    assert abs(2 * built.reversed_axes.sum() - built.dimension) <= 1
    shares = np.linspace(0, 1, 201)[:, None]
    diagonal = np.clip(built.lower + shares * (built.upper - built.lower), built.lower, built.upper)
    assert built.evaluate(diagonal).fitness.min() > 1.005 * reference.value > 0
    points = np.random.default_rng(0).uniform(built.lower, built.upper, (100, built.dimension))
    assert built.evaluate(points).fitness.min() >= reference.value * (1 - reference.accuracy)
    assert (reference.bound or 0) <= reference.value


@pytest.mark.parametrize("name", SUITE)
def test_a_stored_reference_still_holds(name):
    built = problem(name)
    stored = built.best_known.reference(built)
    assert built.reference.value == stored.value
    if built.family not in ("headway", "service"):
        assert built.plain.reference.value == pytest.approx(stored.value, rel=1e-6)


@pytest.mark.slow
@pytest.mark.parametrize("name", UNSEEN)
def test_an_unseen_instance_never_changes(name):
    built = problem(name)
    score = built.evaluate([built.lower + 0.4 * (built.upper - built.lower)]).objectives[0, 0]
    assert [built.fingerprint, pytest.approx(score, rel=1e-6)] == PINNED[name]
    assert metarail.solve(built).gap == pytest.approx(0, abs=1e-9)


@pytest.mark.slow
@pytest.mark.parametrize("family", SUITE.families)
def test_a_stored_draw_is_the_first_fit_one(family):
    assert (
        first_suitable(SUITE, family, 3)[1].fingerprint == problem(f"suite/{family}-3").fingerprint
    )


def test_every_instance_has_a_line_and_a_train_of_its_own():
    tables = [
        drawn_table(suite, family, k, 0)
        for suite in (SUITE, FRONTS)
        for family in suite.families
        for k in (*range(1, 200), 9999)
    ]
    trains = {json.dumps(each["train"] | {"name": ""}) for each in tables}
    assert len({each["line"].split("-")[2] for each in tables}) == len(trains) == len(tables)


class Lopsided(metarail.Algorithm):
    """Random points that crowd into one corner."""

    name = "lopsided"
    upper: bool = False

    def search(self, task, rng):
        while True:
            shares = rng.random((100, task.dimension)) ** 4
            task.evaluate(task.from_unit(1 - shares if self.upper else shares))


def test_neither_corner_is_favoured():
    def lower_wins(problems):
        ends = [
            [
                each.evaluate([execute(each, Lopsided(upper=upper), 300, 0).x]).fitness[0]
                for upper in (False, True)
            ]
            for each in problems
        ]
        return sum(lower < upper for lower, upper in ends)

    standard = [problem(name) for name in SUITE]
    # Of 72 tosses of a fair coin, 25 to 47 are heads 99 times in 100.
    assert 25 <= lower_wins(standard) <= 47
    # Without the mirror there is a bias to find: in an allocation the upper corner is better.
    assert lower_wins([each.plain for each in standard if each.family == "allocation"]) <= 1


@pytest.mark.parametrize(
    ("name", "message"),
    [
        ("suite/section-10000", "9999"),
        ("suite/section-0", "no problem 'suite/section-0'"),
        ("suite/sections-3", "Did you mean 'suite/section-3'"),
    ],
)
def test_names_outside_the_suite(name, message):
    with pytest.raises(metarail.InputError, match=message):
        metarail.problem(name)


def test_trivial_problems_are_marked_and_only_the_papers_config_has_any(cli):
    rows = cli("list", "problems", "--format", "json").json()
    trivial = {row["name"] for row in rows if row["trivial"]}
    assert {"holdout/timetable-20", "timetable/30-stops", "allocation/a6-a8"} <= trivial
    assert not any(name.startswith("suite/") for name in trivial)
    for name in set(bundled_configs()) - {"papers"}:
        settings = read_config(name).settings
        named = [*settings.problems, *(settings.tune.holdout if settings.tune else ())]
        assert trivial.isdisjoint(each for each in named if isinstance(each, str)), name
        if settings.tune:
            assert not set(named) & set(SUITE), "the standard suite is not for tuning"


@pytest.mark.parametrize(("name", "origin"), bundled_problems())
def test_the_shipped_row_of_a_problem_is_true(name, origin):
    rows = {row["name"]: row for row in json.loads(shipped_file(SHIPPED_ROWS).read_bytes())}
    fresh = problem_row(problem(name), origin)
    fresh["reference"] = pytest.approx(fresh["reference"], rel=1e-6)
    assert rows.get(name) == fresh, "run `python -m tests.write_listing`"


def test_no_shipped_run_beats_a_stored_reference():
    for run in (each for each in shipped().runs if each.feasible):
        stored = problem(run.problem).reference
        assert run.value >= stored.value * (1 - stored.accuracy), run
