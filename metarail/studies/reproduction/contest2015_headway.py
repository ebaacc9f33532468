"""The contest paper's shares of reused energy, judged on the paper's own timetable."""

from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np

from metarail.core.problems.answer import PowerDay
from metarail.core.problems.headway.bounds import least_cost
from metarail.core.problems.headway.problem import Headway
from metarail.core.problems.problem import Problem
from metarail.core.units import Floats
from metarail.studies.reproduction.findings import Claim, OtherReading, judged
from metarail.studies.reproduction.repeats import Repeats, best_point

ISLANDS = "island-ga"
TIMETABLE: dict[str, Any] = {
    "run_times": [99, 103, 146, 152, 147, 106, 118, 118, 102, 137, 143, 134, 183],
    "dwell": 33,
}
"""The paper's Table 4.1."""
REVERSED = {"gradients": "chainage"}
REVERSED_READING = "gradients read the other way"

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


def findings(repeats: Repeats) -> Iterator[Claim]:
    """The paper maximises overlap in groups; its timetables are measured here in energy."""
    yield _hundred_trains(repeats)
    yield from _peaks(repeats)


def _hundred_trains(repeats: Repeats) -> Claim:
    def free(changes: Mapping[str, Any]) -> Problem:
        return repeats.problem("headway/100-trains", {**TIMETABLE, **changes})

    def judged_under(bound: float | None, reused: Floats, best: float | None = None) -> Claim:
        title, options = "100 trains: energy reused", (_SAVED, _ON_OVERLAP, reused, best)
        return judged(title, "%", *options, kind="best-known", bound=bound, higher_is_better=True)

    def bounded(reading: str, changes: Mapping[str, Any]) -> OtherReading:
        bound = _most_reused(free(changes))
        verdict = judged_under(bound, reused).verdict
        return OtherReading(reading, verdict, f"the proven bound is {bound:.1f} %")

    grouped = repeats.problem("headway/100-trains-grouped", {"objective": "overlap", **TIMETABLE})
    reused = np.array([_reused(_power(grouped, each.x)) for each in repeats.runs(grouped, ISLANDS)])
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
        bounded(REVERSED_READING, REVERSED),
        claim.if_we_got("other run times, chosen for reuse", most, higher_is_better=True),
    )


def _peaks(repeats: Repeats) -> Iterator[Claim]:
    table = {"objective": "overlap", **TIMETABLE}
    grouped = repeats.problem("headway/240-trains-grouped", table)
    days = [_power(grouped, each.x) for each in repeats.runs(grouped, ISLANDS)]
    headways = np.concatenate(_PATTERNS).astype(float)
    theirs = _power(grouped, headways)
    theirs_reversed = _power(repeats.problem(grouped.name, table | REVERSED), headways)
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
            claim.if_we_got(f"its headways and {REVERSED_READING}", other, higher_is_better=True),
        )


def _most_reused(problem: Problem) -> float:
    """The share of traction energy, in %, that no headways can exceed."""
    assert isinstance(problem, Headway)
    drawn = float(dict(problem.explain(problem.lower).figures)["drawn_kwh"] or 1)
    return 100 * (1 - least_cost(problem.day, problem.profiles) * problem.scale / drawn)


def _power(problem: Problem, x: Floats) -> PowerDay:
    return next(each for each in problem.explain(x).pictures if isinstance(each, PowerDay))


def _reused(day: PowerDay, seconds: slice = slice(None)) -> float:
    return 100 * float(day.reused[seconds].sum() / day.drawn[seconds].sum())
