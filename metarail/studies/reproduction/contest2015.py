"""The 2015 contest paper: section control, two-stage allocation, headway and delay."""

from collections.abc import Iterator

import numpy as np

from metarail.core.driving.exact import ExactSolver
from metarail.core.problems.allocation import TimeAllocation
from metarail.core.progress import tracked
from metarail.core.units import KWH
from metarail.studies.reproduction import contest2015_headway
from metarail.studies.reproduction.contest2015_headway import (
    ISLANDS,
    REVERSED,
    REVERSED_READING,
    TIMETABLE,
)
from metarail.studies.reproduction.findings import Claim, OtherReading, judged, shown
from metarail.studies.reproduction.repeats import Repeats, optimum, values

_TWO_STAGE = "nsga2 fronts, then island-ga"
_PHYSICS = "the contest's train, traction work at the wheel, and gradients that rise towards A14"
# The paper's figures. Its energies are in joules.
_A6_A7, _A6_A8, _A1_A14 = 3.37e7, 6.8e7, 63.47e7
_A6_A8_TIMES = [117, 103]
_DELAYS = [
    ("10 s at A4, won back in one section", "delay/a4-10s", "A5", 0.39e7),
    ("5 s at A9, won back in one section", "delay/a9-5s", "A10", 0.21e7),
    ("5 s at A9, won back in three", "delay/a9-5s", "A12", 0.13e7),
]


def findings(repeats: Repeats) -> Iterator[Claim]:
    yield _section(repeats)
    least = _least_energy(repeats.problem("allocation/a6-a8"), _A6_A8_TIMES)
    yield _two_stage(repeats, "A6 to A8 in 220 s", "allocation/a6-a8", _A6_A8).because(
        f"The paper's own run times cost at least {least:.2f} kWh."
    )
    yield _own_run_times(repeats)
    yield _two_stage(repeats, "A1 to A14 in 2086 s", "allocation/a1-a14", _A1_A14)
    yield from contest2015_headway.findings(repeats)
    yield from _delays(repeats)


def _section(repeats: Repeats) -> Claim:
    section = repeats.problem("section/a6-a7")
    found = values(repeats.runs(section, ISLANDS))
    claim = judged("A6 to A7 in 110 s", "kWh", _A6_A7 / KWH, ISLANDS, found, optimum(section))
    other = claim.if_optimum(REVERSED_READING, optimum(repeats.problem(section.name, REVERSED)))
    return claim.assuming(_PHYSICS, other).because(
        "The paper's appendix counts only half of the force that cruising needs."
    )


def _two_stage(repeats: Repeats, title: str, name: str, joules: float) -> Claim:
    outcomes = []
    for seed in tracked(repeats.seeds, f"Running both stages on {name}"):
        staged = repeats.problem(name, {"fronts": {"algorithm": "nsga2", "seed": seed}})
        outcomes.append(repeats.once(staged, ISLANDS, seed))
    best = optimum(repeats.problem(name))
    claim = judged(title, "kWh", joules / KWH, _TWO_STAGE, values(outcomes), best)
    other = claim.if_optimum(REVERSED_READING, optimum(repeats.problem(name, REVERSED)))
    return claim.assuming(_PHYSICS, other)


def _own_run_times(repeats: Repeats) -> Claim:
    """The whole line's energy, at the run times that the paper gives for it."""
    times = TIMETABLE["run_times"]
    usual, other = (repeats.problem("allocation/a1-a14", each) for each in ({}, REVERSED))
    least = _least_energy(usual, times)
    claim = judged(
        "A1 to A14 at its own run times",
        "kWh",
        _A1_A14 / KWH,
        "exact solver",
        np.array([least]),
        least,
    )
    return claim.assuming(
        _PHYSICS,
        claim.if_optimum(REVERSED_READING, _least_energy(other, times)),
        claim.if_optimum(
            "that, and 0.5 s more per section in case its times were rounded",
            _least_energy(other, [each + 0.5 for each in times]),
        ),
    )


def _least_energy(problem: object, times: list[int] | list[float]) -> float:
    assert isinstance(problem, TimeAllocation)
    runs = zip(problem.sections, times, strict=True)
    return sum(ExactSolver(each, problem.train).least_energy(t).energy for each, t in runs) / KWH


def _delays(repeats: Repeats) -> Iterator[Claim]:
    for title, name, by, joules in _DELAYS:
        problem = repeats.problem(name, {"by": by, **TIMETABLE})
        found = values(repeats.runs(problem, ISLANDS))
        on_ours = shown(optimum(repeats.problem(name, {"by": by})), "kWh")
        yield (
            judged(title, "kWh", joules / KWH, ISLANDS, found, optimum(problem))
            .not_comparable(
                "The paper reads it off curves from its own search, whose errors are unknown."
            )
            .assuming(
                "the paper's run times, each driven with the least energy",
                OtherReading(
                    "the least-energy run times", "not comparable", f"the optimum is {on_ours}"
                ),
            )
        )
