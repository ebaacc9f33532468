"""Huang and Cheng: one section of Guangzhou's line 8 by a standard and an adaptive PSO."""

from collections.abc import Iterator
from dataclasses import replace
from math import inf
from statistics import median

import numpy as np

from metarail import KWH, Algorithm, ExactSolver, Floats, Outcome, Problem
from metarail_papers.findings import Ablation, Claim, Trial, ablations, judged
from metarail_papers.repeats import Repeats, built_in, gaps, optimum, settings_of, values
from metarail_pso import PSO, AdaptivePSO

_SWARMS = PSO(), AdaptivePSO()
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
    problem = built_in("section/guangzhou-8")
    runs = [repeats.runs(problem, swarm) for swarm in _SWARMS]
    standard, printed = found = [values(each) for each in runs]
    falling = values(repeats.runs(problem, AdaptivePSO(learning_curve="falling")))
    for swarm, published, energies in zip(_SWARMS, _ENERGIES, found, strict=True):
        yield _energy(swarm.name, published, energies, problem)
    yield _gain(standard, printed, falling, problem)
    for swarm, published, outcomes in zip(_SWARMS, _ITERATIONS, runs, strict=True):
        yield _iterations(swarm, published, outcomes)

    # Two variables leave nothing to improve, so the changes are also tried with free phases.
    harder = built_in("section/a13-a14-multi")
    on_harder = [values(repeats.runs(harder, AdaptivePSO(learning_curve=c))) for c in _CURVES]
    trials = [
        *_trials(repeats, problem, [printed, falling], papers_problem=True),
        *_trials(repeats, harder, on_harder, papers_problem=False),
    ]
    yield from ablations(trials)


def _energy(swarm: str, published: float, energies: Floats, problem: Problem) -> Claim:
    title = f"Energy in 110 s by {swarm}"
    claim = judged(title, "kWh", published, swarm, energies, optimum(problem))
    (leg,) = settings_of(problem).legs()
    uncapped = replace(leg.train, max_acceleration=inf, max_deceleration=inf)
    least = ExactSolver(leg.section, uncapped).least_energy(110).energy / KWH
    return claim.assuming(
        "traction work at the wheel, and accelerations within its stated 0.8 m/s2",
        claim.if_optimum("no such cap, as its own tables imply", least),
    )


def _gain(standard: Floats, printed: Floats, falling: Floats, problem: Problem) -> Claim:
    gains, other = (100 * (1 - each / standard) for each in (printed, falling))
    title = "Gain of the adaptive swarm"
    claim = judged(title, "%", _IMPROVEMENT, "both", gains, None, higher_is_better=True)
    left = 100 * median(gaps(standard, problem))
    return claim.because(
        f"Our standard swarm already ends {left:.3f} % from the optimum: no gain is left."
    ).assuming(
        "the learning curve as printed, and switching points as the two variables",
        claim.if_we_got("the falling curve of its prose", other, higher_is_better=True),
    )


def _iterations(swarm: Algorithm, published: int, outcomes: list[Outcome]) -> Claim:
    name, particles = swarm.name, swarm.params["particles"]
    settled, finely = (
        np.ceil(np.array([_settles_at(each, within) for each in outcomes]) / particles)
        for within in (_SETTLED, _FINELY_SETTLED)
    )
    claim = judged(f"Iterations for {name} to settle", "", published, name, settled, None)
    return claim.assuming(
        f"that settled means within {100 * _SETTLED:g} % of the run's final value",
        claim.if_we_got(f"a limit of {100 * _FINELY_SETTLED:g} %", finely),
    )


def _trials(
    repeats: Repeats, problem: Problem, with_all: list[Floats], *, papers_problem: bool
) -> Iterator[Trial]:
    """`with_all` holds the energies with all three changes, for each learning curve."""
    for change, switch in _CHANGES.items():
        without = None
        for curve, whole in zip(_CURVES, with_all, strict=True):
            # With dynamic learning off, the curve has no effect.
            if without is None or switch != "dynamic_learning":
                params = {switch: False, "learning_curve": curve}
                without = values(repeats.runs(problem, AdaptivePSO(**params)))
            both = gaps(whole, problem), gaps(without, problem)
            yield Trial(change, problem.name, curve, *both, papers_problem)


def _settles_at(outcome: Outcome, within: float) -> int:
    evaluations, objectives, violation = outcome.trace
    near = (violation == violation[-1]) & (objectives[:, 0] <= objectives[-1, 0] * (1 + within))
    return int(evaluations[near.argmax()])
