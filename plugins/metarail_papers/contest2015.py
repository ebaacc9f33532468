"""The 2015 contest paper: section control, two-stage allocation, headway and delay."""

from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np

from metarail import KWH, Floats, PowerDay, Problem, execute
from metarail_ga import IslandGA
from metarail_papers.findings import Claim, OtherReading, judged, shown
from metarail_papers.repeats import (
    BUDGET,
    Repeats,
    best_point,
    built_in,
    optimum,
    settings_of,
    values,
)

_ISLANDS = IslandGA.name
_TIMETABLE: dict[str, Any] = {
    "run_times": [99, 103, 146, 152, 147, 106, 118, 118, 102, 137, 143, 134, 183],
    "dwell": 33,
}
"""The paper's Table 4.1."""
_REVERSED = {"gradients": "chainage"}
_REVERSED_READING = "gradients read the other way"

_ON_OVERLAP = "island-ga on overlap, in groups"
_ASSUMES = (
    "the paper's run times and 33 s dwells, least-energy driving, one power section, and 95 % of "
    "braking work offered"
)
# Run times with the same total, found by a search for the least net energy of the whole day.
_TIMES_FOR_REUSE = [124, 84, 160, 176, 176, 124, 83, 112, 70, 123, 177, 121, 196]
# The paper's figures.
_HEADWAYS, _SAVED = [658, 653, 651, 619], 17.5
_PATTERNS = [
    [359, 365, 352, 360, 360, 364],
    [123, 146, 122, 148, 141, 127, 146, 146, 126, 125],
    [302, 391, 304, 316, 306, 421],
    [137, 145, 142, 149, 149, 149, 140, 139, 141, 149],
    [307, 395, 326, 319, 302, 376],
]
_PEAKS = {"morning": (7200, 12_600, 37.0), "evening": (43_200, 50_400, 27.0)}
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
    least = _least_energy(built_in("allocation/a6-a8"), _A6_A8_TIMES)
    yield _two_stage(repeats, "A6 to A8 in 220 s", "allocation/a6-a8", _A6_A8).because(
        f"The paper's own run times cost at least {least:.2f} kWh."
    )
    yield _own_run_times()
    yield _two_stage(repeats, "A1 to A14 in 2086 s", "allocation/a1-a14", _A1_A14)
    # The paper maximises overlap in groups; its timetables are measured here in energy.
    yield _hundred_trains(repeats)
    yield from _peaks(repeats)
    yield from _delays(repeats)


def _section(repeats: Repeats) -> Claim:
    section = built_in("section/a6-a7")
    found = values(repeats.runs(section, IslandGA()))
    claim = judged("A6 to A7 in 110 s", "kWh", _A6_A7 / KWH, _ISLANDS, found, optimum(section))
    other = claim.if_optimum(_REVERSED_READING, optimum(built_in(section.name, _REVERSED)))
    return claim.assuming(_PHYSICS, other).because(
        "The paper's appendix counts only half of the force that cruising needs."
    )


def _two_stage(repeats: Repeats, title: str, name: str, joules: float) -> Claim:
    outcomes = []
    for seed in repeats.seeds(f"Running both stages on {name}"):
        staged = built_in(name, {"fronts": {"algorithm": "nsga2", "seed": seed}})
        outcomes.append(execute(staged, IslandGA(), BUDGET, seed))
    best = optimum(built_in(name))
    claim = judged(title, "kWh", joules / KWH, _TWO_STAGE, values(outcomes), best)
    other = claim.if_optimum(_REVERSED_READING, optimum(built_in(name, _REVERSED)))
    return claim.assuming(_PHYSICS, other)


def _own_run_times() -> Claim:
    """The whole line's energy, at the run times that the paper gives for it."""
    times = _TIMETABLE["run_times"]
    usual, other = (built_in("allocation/a1-a14", each) for each in ({}, _REVERSED))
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
        claim.if_optimum(_REVERSED_READING, _least_energy(other, times)),
        claim.if_optimum(
            "that, and 0.5 s more per section in case its times were rounded",
            _least_energy(other, [each + 0.5 for each in times]),
        ),
    )


def _least_energy(problem: Problem, times: list[int] | list[float]) -> float:
    runs = zip(settings_of(problem).legs(), times, strict=True)
    return sum(leg.solver.least_energy(time).energy for leg, time in runs) / KWH


def _delays(repeats: Repeats) -> Iterator[Claim]:
    for title, name, by, joules in _DELAYS:
        problem = built_in(name, {"by": by, **_TIMETABLE})
        found = values(repeats.runs(problem, IslandGA()))
        on_ours = shown(optimum(built_in(name, {"by": by})), "kWh")
        yield (
            judged(title, "kWh", joules / KWH, _ISLANDS, found, optimum(problem))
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


def _hundred_trains(repeats: Repeats) -> Claim:
    def free(changes: Mapping[str, Any]) -> Problem:
        return built_in("headway/100-trains", {**_TIMETABLE, **changes})

    def judged_under(bound: float | None, reused: Floats, best: float | None = None) -> Claim:
        title, options = "100 trains: energy reused", (_SAVED, _ON_OVERLAP, reused, best)
        return judged(title, "%", *options, kind="best-known", bound=bound, higher_is_better=True)

    def bounded(reading: str, changes: Mapping[str, Any]) -> OtherReading:
        bound = _most_reused(free(changes))
        verdict = judged_under(bound, reused).verdict
        return OtherReading(reading, verdict, f"the proven bound is {bound:.1f} %")

    grouped = built_in("headway/100-trains-grouped", {"objective": "overlap", **_TIMETABLE})
    reused = np.array(
        [_reused(_power(grouped, each.x)) for each in repeats.runs(grouped, IslandGA())]
    )
    theirs = _reused(_power(grouped, np.array([*_HEADWAYS, (63_900 - 20 * sum(_HEADWAYS)) / 19])))
    own, retimed = free({}), free({"run_times": _TIMES_FOR_REUSE, "dwell": 30})
    claim = judged_under(_most_reused(own), reused, _reused(_power(own, best_point(own))))
    most = np.array([_reused(_power(retimed, best_point(retimed)))])
    return claim.because(
        f"The paper's own headways reuse {theirs:.1f} %. It counts seconds, not energy: its 365 s "
        "of overlap are 17.5 % of its 2084 s trip."
    ).assuming(
        _ASSUMES,
        bounded("30 s dwells", {"dwell": 30}),
        bounded(_REVERSED_READING, _REVERSED),
        claim.if_we_got("other run times, chosen for reuse", most, higher_is_better=True),
    )


def _peaks(repeats: Repeats) -> Iterator[Claim]:
    table = {"objective": "overlap", **_TIMETABLE}
    grouped = built_in("headway/240-trains-grouped", table)
    days = [_power(grouped, each.x) for each in repeats.runs(grouped, IslandGA())]
    headways = np.concatenate(_PATTERNS).astype(float)
    theirs = _power(grouped, headways)
    theirs_reversed = _power(built_in(grouped.name, table | _REVERSED), headways)
    figures = dict(grouped.explain(headways).figures)
    offered = 100 * float(figures["offered_kwh"] or 0) / float(figures["drawn_kwh"] or 1)
    for name, (start, end, published) in _PEAKS.items():
        peak = slice(start, end)
        reused = np.array([_reused(day, peak) for day in days])
        title = f"240 trains: reused in the {name} peak"
        claim = judged(title, "%", published, _ON_OVERLAP, reused, None, higher_is_better=True)
        other = np.array([_reused(theirs_reversed, peak)])
        yield claim.because(
            f"A whole trip's braking offers only {offered:.1f} % of its draw, and the paper's own "
            f"headways reuse {_reused(theirs, peak):.1f} % in this peak."
        ).assuming(
            _ASSUMES,
            claim.if_we_got(f"its headways and {_REVERSED_READING}", other, higher_is_better=True),
        )


def _most_reused(problem: Problem) -> float:
    """The share of traction energy, in %, that no headways can exceed."""
    found = problem.search_reference(effort=0.01, seed=0)  # only its bound is wanted
    assert found and found.bound is not None
    drawn = float(dict(problem.explain(problem.lower).figures)["drawn_kwh"] or 1)
    return 100 * (1 - found.bound / drawn)


def _power(problem: Problem, x: Floats) -> PowerDay:
    return next(each for each in problem.explain(x).pictures if isinstance(each, PowerDay))


def _reused(day: PowerDay, seconds: slice = slice(None)) -> float:
    return 100 * float(day.reused[seconds].sum() / day.drawn[seconds].sum())
