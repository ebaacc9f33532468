from itertools import pairwise

import numpy as np
import pytest
from scipy.optimize import differential_evolution

import metarail
from metarail.core.driving.exact import Leg
from metarail.core.driving.simulator import COST, HOLD, STALL, TIME, simulate
from metarail.core.errors import InputError
from metarail.core.problems.section import SectionControl, SectionSettings
from metarail.core.rail.library import load_train
from metarail.core.rail.line import Line, Stop, Stretch
from metarail.core.units import KWH
from tests.driving.random_cases import random_section, random_train

A6_A7 = {"family": "section", "line": "yizhuang", "train": "contest-2015", "from": 6, "to": 7}


def hardest_try(problem, generations):
    """The least gap that a long differential evolution finds."""
    best = differential_evolution(
        lambda points: problem.evaluate(np.clip(points.T, problem.lower, problem.upper)).fitness,
        list(zip(problem.lower, problem.upper, strict=True)),
        init=np.random.default_rng(0).uniform(
            problem.lower, problem.upper, (100, problem.dimension)
        ),
        maxiter=generations,
        tol=0,
        recombination=0.9,
        vectorized=True,
        updating="deferred",
        polish=False,
        seed=0,
    )
    return (best.fun - problem.reference.value) / abs(problem.reference.value)


@pytest.mark.parametrize(("name", "kwh"), [("a6-a7", 10.263), ("guangzhou-8", 18.693)])
def test_search_reaches_the_papers_optima_and_does_not_beat_them(name, kwh):
    problem = metarail.problem(f"section/{name}")
    assert problem.reference.value == pytest.approx(kwh, rel=1e-3)
    assert -2e-4 < hardest_try(problem, 100) < 1e-3


@pytest.mark.slow
@pytest.mark.parametrize("seconds", [85.5, 87, 95, 110, 160, 300])
@pytest.mark.parametrize("form", [{}, {"form": "multi-phase", "phases": 4}])
def test_search_does_not_beat_the_optimum_at_any_run_time(seconds, form):
    problem = metarail.problem({**A6_A7, "time": seconds, **form})
    assert -2e-4 < hardest_try(problem, 300 if form else 100) < 0.05


@pytest.mark.slow
@pytest.mark.parametrize(
    ("length", "gradient", "slack"),
    [(50, 0, 0.3), (100, 0, 0.3), (200, 0, 0.02), (1500, -0.03, 0.3), (2000, -0.01, 0.5)],
)
def test_search_does_not_beat_the_optimum_where_traction_ends_by_the_platform(
    length, gradient, slack
):
    line = Line("test", (Stop("A", 0), Stop("B", length)), (Stretch(0, length, gradient),))
    settings = SectionSettings(line="", train="", slack=slack)
    problem = SectionControl(settings, Leg(line.section(1, 2), load_train("beijing")))
    assert -2e-4 < hardest_try(problem, 200) < 0.01


@pytest.mark.parametrize("seed", range(8))
def test_polishing_the_exact_run_gains_nothing(seed):
    """Starts at the solver's own advice, where any error of the simulator is easiest to exploit."""
    rng = np.random.default_rng(seed)
    settings = SectionSettings(line="", train="", slack=0.15, electrical=seed % 2 == 1)
    leg = Leg(random_section(rng), random_train(rng), settings.electrical)
    problem = SectionControl(settings, leg)
    optimal = problem.solver.least_energy(problem.run_time)
    phases = optimal.phases()
    # Where regeneration pays, the best run brakes without friction until it must.
    train, slow = problem.train, np.array(5.0)
    brake = -train.braking(slow) / train.braking_force(slow) if settings.electrical else 0
    command = {"traction": 1, "cruise": HOLD, "coast": 0, "brake": brake}
    commands = np.tile([float(command[each.mode]) for each in phases], (200, 1))
    centre, best = np.array([each.end for each in phases[:-1]]), np.inf
    for spread in np.geomspace(20, 0.01, 150):
        tries = centre + rng.normal(0, spread, (200, len(centre))) * (
            rng.random((200, len(centre))) < 0.6
        )
        switches = np.sort(np.clip(tries, 0, problem.section.length))
        totals = simulate(problem.course, switches, commands)
        cost = totals[COST] + 1e4 * (np.maximum(totals[TIME] - problem.run_time, 0) + totals[STALL])
        if cost.min() < best:
            centre, best = switches[cost.argmin()], cost.min()
    gap = (best * problem.train.inertia - optimal.energy) / abs(optimal.energy)
    assert -2e-4 < gap < 5e-3


def test_no_point_lies_under_the_exact_front():
    problem = metarail.problem("section/a6-a7-front")
    points = np.random.default_rng(0).uniform(problem.lower, problem.upper, (100_000, 2))
    scores = problem.evaluate(points)
    time, energy = scores.objectives[(scores.violation == 0) & (scores.objectives[:, 0] > 85.5)].T
    assert -2e-4 < (energy / np.interp(time, *problem.reference.front.T) - 1).min() < 1e-3


def test_lateness_and_stalling_are_graded():
    problem = metarail.problem("section/a6-a7")
    scores = problem.evaluate([[end, 0] for end in (0, 1, 5, 20, 60, 120, 180, 400)])
    assert (np.diff(scores.violation) < 0).all()
    assert scores.violation[-1] == 0
    assert (np.diff(scores.fitness) < 0).all()


def test_feasible_multi_phase_runs_coast_between_traction_and_braking():
    problem = metarail.problem({**A6_A7, "time": 200, "form": "multi-phase"})
    points = np.random.default_rng(0).uniform(
        problem.lower, problem.upper, (3000, problem.dimension)
    )
    changes = set()
    for x in points[problem.evaluate(points).violation == 0][:200]:
        changes |= set(pairwise(phase.mode for phase in problem.trajectory(x).phases()))
    assert {("traction", "coast"), ("coast", "brake"), ("brake", "coast")} <= changes
    assert not {("traction", "brake"), ("brake", "traction")} & changes


def test_the_explained_run_is_the_scored_one():
    problem = metarail.problem("section/guangzhou-8")
    run = problem.trajectory(np.array([300.0, 700.0]))
    assert [phase.mode for phase in run.phases()] == ["traction", "cruise", "coast", "brake"]
    assert [phase.end for phase in run.phases()][:2] == [300, 700]
    traction, _ = run.work_until(np.array([run.duration]))
    assert traction[0] / KWH == pytest.approx(problem.evaluate([[300, 700]]).objectives[0, 0])


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"time": 80}, r"fastest run of contest-2015 takes 85\.19 s"),
        ({}, "either 'time'"),
        ({"tiem": 110}, "unknown key 'tiem'. Did you mean 'time'"),
        ({"time": "110"}, "time is '110', but should be a number"),
        ({"time": 110, "phases": 3}, "'phases' needs"),
        ({"time": 110, "to": "A77"}, "no stop 'A77'. Did you mean 'A7'"),
        ({"time": 110, "to": 6}, "starts and ends at one stop"),
        ({"time": 900, "form": "front"}, "longest time from 86.2 to 340.7 s"),
        ({"family": "sections"}, "Did you mean 'section'"),
    ],
)
def test_bad_tables(keys, message):
    with pytest.raises(InputError, match=message):
        metarail.problem({**A6_A7, **keys})
