"""Huang and Cheng: one section of Guangzhou's line 8 by a standard and an adaptive PSO."""

from collections.abc import Iterator
from dataclasses import replace
from math import inf

import numpy as np

from metarail.analysis import statistics
from metarail.core.driving.exact import ACCURACY, ExactSolver
from metarail.core.problems.indicators import gap
from metarail.core.problems.problem import Problem
from metarail.core.problems.section import SectionControl
from metarail.core.search.execute import Outcome
from metarail.core.units import KWH, Floats
from metarail.studies.reproduction.ablation import Ablation, Trial, ablations
from metarail.studies.reproduction.findings import Claim, judged
from metarail.studies.reproduction.repeats import Repeats, optimum, values

_SWARMS = "pso", "adaptive-pso"
_CHANGES = {
    "adaptive inertia": "adaptive_inertia",
    "dynamic learning": "dynamic_learning",
    "third pull": "third_pull",
}
_CURVES = "printed", "falling"
_SETTLED, _FINELY_SETTLED = 1e-3, 1e-5
"""Two readings of "converged": within this share of the run's final value."""
# The paper's figures, for the standard swarm and the adaptive one.
_ENERGIES, _ITERATIONS, _IMPROVEMENT = (20.525, 19.388), (150, 120), 5.54


def findings(repeats: Repeats) -> Iterator[Claim | Ablation]:
    problem = repeats.problem("section/guangzhou-8")
    runs = [repeats.runs(problem, swarm) for swarm in _SWARMS]
    standard, printed = found = [values(each) for each in runs]
    falling = values(repeats.runs(problem, "adaptive-pso", learning_curve="falling"))
    for swarm, published, energies in zip(_SWARMS, _ENERGIES, found, strict=True):
        yield _energy(swarm, published, energies, problem)
    yield _gain(standard, printed, falling, optimum(problem))
    for swarm, published, outcomes in zip(_SWARMS, _ITERATIONS, runs, strict=True):
        yield _iterations(swarm, published, outcomes, repeats.defaults(swarm)["particles"])

    # Two variables leave nothing to improve, so the changes are also tried with free phases.
    harder = repeats.problem("section/a13-a14-multi")
    on_harder = [values(repeats.runs(harder, "adaptive-pso", learning_curve=c)) for c in _CURVES]
    trials = [
        *_trials(repeats, problem, [printed, falling], papers_problem=True),
        *_trials(repeats, harder, on_harder, papers_problem=False),
    ]
    yield from ablations(trials, ACCURACY)


def _energy(swarm: str, published: float, energies: Floats, problem: Problem) -> Claim:
    assert isinstance(problem, SectionControl)
    title = f"Energy in 110 s by {swarm}"
    claim = judged(title, "kWh", published, swarm, energies, optimum(problem))
    uncapped = replace(problem.solver.train, max_acceleration=inf, max_deceleration=inf)
    least = ExactSolver(problem.solver.section, uncapped).least_energy(110).energy / KWH
    return claim.assuming(
        "traction work at the wheel, and accelerations within its stated 0.8 m/s2",
        claim.if_optimum("no such cap, as its own tables imply", least),
    )


def _gain(standard: Floats, printed: Floats, falling: Floats, least: float) -> Claim:
    gains, other = (100 * (1 - each / standard) for each in (printed, falling))
    title = "Gain of the adaptive swarm"
    claim = judged(title, "%", _IMPROVEMENT, "both", gains, None, higher_is_better=True)
    left = 100 * gap(statistics.median(standard), least)
    return claim.because(
        f"Our standard swarm already ends {left:.3f} % from the optimum: no gain is left."
    ).assuming(
        "the learning curve as printed, and switching points as the two variables",
        claim.if_we_got("the falling curve of its prose", other, higher_is_better=True),
    )


def _iterations(swarm: str, published: int, outcomes: list[Outcome], particles: int) -> Claim:
    settled, finely = (
        np.ceil(np.array([_settles_at(each, within) for each in outcomes]) / particles)
        for within in (_SETTLED, _FINELY_SETTLED)
    )
    claim = judged(f"Iterations for {swarm} to settle", "", published, swarm, settled, None)
    return claim.assuming(
        f"that settled means within {100 * _SETTLED:g} % of the run's final value",
        claim.if_we_got(f"a limit of {100 * _FINELY_SETTLED:g} %", finely),
    )


def _trials(
    repeats: Repeats, problem: Problem, with_all: list[Floats], *, papers_problem: bool
) -> Iterator[Trial]:
    """`with_all` holds the energies with all three changes, for each learning curve."""
    least = optimum(problem)
    for change, switch in _CHANGES.items():
        without = None
        for curve, whole in zip(_CURVES, with_all, strict=True):
            # With dynamic learning off, the curve has no effect.
            if without is None or switch != "dynamic_learning":
                params = {switch: False, "learning_curve": curve}
                without = values(repeats.runs(problem, "adaptive-pso", **params))
            gaps = gap(whole, least), gap(without, least)
            yield Trial(change, problem.name, curve, *gaps, papers_problem)


def _settles_at(outcome: Outcome, within: float) -> int:
    evaluations, objectives, violation = outcome.trace
    near = (violation == violation[-1]) & (objectives[:, 0] <= objectives[-1, 0] * (1 + within))
    return int(evaluations[near.argmax()])
