"""Liu et al.: run times on the Yizhuang line by a binary GA with weighted mutation."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from metarail import KWH, Floats, Problem
from metarail_ga import BinaryGA
from metarail_papers.findings import Ablation, Claim, Trial, ablations, judged
from metarail_papers.repeats import Repeats, built_in, gaps, optimum, settings_of, values

_GA = BinaryGA.name
_NO_TRAIN = "The paper gives no train."
_ASSUMES = "TTOBench's train for this line"
# The paper's figures.
_OPERATED, _WELL_DRIVEN, _REALLOCATED = 244.9, 211.5, 202.8
_SAVED_IN_ALL, _SAVED_BY_TIMES = 17.2, 4.1
_GA_TIMES = [113, 119, 142, 144, 151, 108, 100, 116, 93, 123, 130, 95, 186]


def findings(repeats: Repeats) -> Iterator[Claim | Ablation]:
    problem = built_in("allocation/yizhuang-free")
    settings = settings_of(problem)
    solvers, keys = [leg.solver for leg in settings.legs()], dict(settings)
    operated = list(zip(solvers, keys["operated"], strict=True))
    plain = sum(solver.without_coasting(time).energy for solver, time in operated) / KWH
    driven = sum(solver.least_energy(time).energy for solver, time in operated) / KWH
    outcomes, best = repeats.runs(problem, BinaryGA()), optimum(problem)
    found = values(outcomes)
    off_total = sum(each.x.sum() != sum(keys["operated"]) for each in outcomes)
    penalised = f"{off_total} of our runs miss the total, and include the penalty for it."
    too_fast = [
        f"Its {time} s for {solver.section.name} is under our train's fastest run, "
        f"{solver.fastest.duration:.1f} s."
        for solver, time in zip(solvers, _GA_TIMES, strict=True)
        if time < solver.fastest.duration
    ]

    def not_comparable(
        title: str, published: float, method: str, runs: Floats, least: float | None, *more: str
    ) -> Claim:
        claim = judged(title, "kWh", published, method, runs, least)
        return claim.not_comparable(" ".join([_NO_TRAIN, *more])).assuming(_ASSUMES)

    not_said = "Nor does it say how the trains were driven."
    yield not_comparable(
        "Operated times, as driven", _OPERATED, "no coasting", np.array([plain]), None, not_said
    )
    yield not_comparable(
        "Operated times, driven well", _WELL_DRIVEN, "exact solver", np.array([driven]), driven
    )
    remarks = [*too_fast, *([penalised] if off_total else [])]
    yield not_comparable("Run times by the GA", _REALLOCATED, _GA, found, best, *remarks)

    total_kept = built_in("allocation/yizhuang", {"run_time": keys["run_time"]})
    kept = values(repeats.runs(total_kept, BinaryGA()))
    for title, published, before in (
        ("Saved in all", _SAVED_IN_ALL, plain),
        ("Saved by the new run times", _SAVED_BY_TIMES, driven),
    ):
        saved, most = 100 * (1 - found / before), 100 * (1 - best / before)
        claim = judged(title, "%", published, _GA, saved, most, higher_is_better=True)
        relation = "more than" if published > most else "within"
        other = claim.if_we_got("the total always kept", 100 * (1 - kept / before))
        yield claim.not_comparable(
            f"The trains differ. The figure is {relation} what the best run times save with ours."
        ).assuming(
            f"{_ASSUMES}, and a penalty of 0.3 kWh per second off the total",
            replace(other, verdict="not comparable"),
        )

    any_start = values(repeats.runs(problem, BinaryGA(feasible_start=False)))
    trials = [
        _against_uniform(repeats, problem, "feasible start", found),
        _against_uniform(repeats, total_kept, "total kept", kept),
        _against_uniform(repeats, problem, "any start", any_start, feasible_start=False),
    ]
    yield from ablations(trials)


def _against_uniform(
    repeats: Repeats, problem: Problem, reading: str, weighted: Floats, **params: bool
) -> Trial:
    # Both flip as many bits on average, so that only the weights differ.
    usual = BinaryGA().params
    rate = usual["mutation_rate"] / (usual["bits"] * problem.dimension)
    uniform = BinaryGA(weighted_mutation=False, bit_rate=rate, **params)
    without = gaps(values(repeats.runs(problem, uniform)), problem)
    return Trial("weighted mutation", problem.name, reading, gaps(weighted, problem), without)
