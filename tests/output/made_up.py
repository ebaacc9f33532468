"""Results with chosen values, for the tests of leaderboards, exports and reports."""

import numpy as np

from metarail.core.problems.problem import Reference
from metarail.core.search.ledger import Trace
from metarail.experiment.results import AlgorithmRecord, ProblemRecord, Results, Run

BUDGET = 100
TEN = Reference(10.0, accuracy=1e-4)
FAMILIES = ("section", "allocation", "timetable", "headway", "delay", "service")
AWKWARD_LABELS = ["=1+1", "[red]x", "a_b & c|d", "<b>$x^2$</b>", "_粒子群 \\end{x} 50%"]


def run(problem, label, seed, outcome):
    """`outcome` is a value, {evaluation: objectives}, "infeasible", "failed" or "timeout".

    As in a store, a run that fails or times out keeps its trace: here a value of 11, in 5
    evaluations.
    """
    steps = outcome if isinstance(outcome, dict) else {1: outcome}
    status, violation = "ok", 0.0
    if isinstance(outcome, str):
        steps, violation = {1: 11.0}, float(outcome == "infeasible")
        status = "ok" if violation else outcome
    objectives = np.array(list(steps.values()), float).reshape(len(steps), -1)
    trace = Trace(np.array(list(steps)), objectives, np.full(len(steps), violation))
    if status != "ok":
        return Run(problem, label, seed, status, BUDGET, 5, trace, None, 1.0, 1.0, "It broke.")
    return Run(problem, label, seed, status, BUDGET, BUDGET, trace, np.array([0.5]), 2.0, 2.0)


def family(problem):
    """As in the names of the suite, `suite/<family>-<k>`."""
    return problem[6:].rpartition("-")[0] if problem.startswith("suite/") else "custom"


def results(outcomes, reference=TEN, skipped=(), name="made-up"):
    """`outcomes` holds, by problem and label, the outcome of each seed."""
    runs = [
        run(problem, label, seed, outcome)
        for problem, by_label in outcomes.items()
        for label, by_seed in by_label.items()
        for seed, outcome in enumerate(by_seed)
    ]
    widths = {each.problem: each.trace.objectives.shape[1] for each in reversed(runs)}
    problems = [
        ProblemRecord(
            each,
            family(each),
            each,
            1,
            widths.get(each, 1),
            (),
            "kWh",
            reference[each] if isinstance(reference, dict) else reference,
            independent=True,
        )
        for each in outcomes
    ]
    labels = dict.fromkeys(label for by_label in outcomes.values() for label in by_label)
    algorithms = [AlgorithmRecord(label, "x", {}, "here", label) for label in labels]
    seeds = sorted({each.seed for each in runs})
    return Results(name, problems, algorithms, seeds, BUDGET, runs, skipped, {})


def spread(start, count=10):
    """Values from `start` up by hundredths."""
    return [start + seed / 100 for seed in range(count)]


def three_problems(labels=("good", "fair", "poor"), count=10):
    by_label = {label: spread(10 + index, count) for index, label in enumerate(labels)}
    return results(dict.fromkeys(("p1", "p2", "p3"), by_label))


def suite_outcomes(labels, per_family=12, seeds=5):
    """Each label is worse than the one before on average, and has its good and bad families."""
    rng, moments = np.random.default_rng(0), np.array([1, 2, 4, 8, 16, 32, 64, BUDGET])

    def steps(log_gap):
        gaps = 0.5 * np.exp((log_gap + rng.normal(0, 0.5)) * np.log(moments) / np.log(BUDGET))
        return dict(zip(moments.tolist(), 10 * (1 + np.minimum.accumulate(gaps)), strict=True))

    outcomes = {}
    for name in FAMILIES:
        levels = np.linspace(-8, -2, len(labels)) + rng.normal(0, 0.6, len(labels))
        for k in range(1, per_family + 1):
            here = levels + rng.normal(0, 0.7, len(labels))
            outcomes[f"suite/{name}-{k}"] = {
                label: [steps(level) for _ in range(seeds)]
                for label, level in zip(labels, here, strict=True)
            }
    return outcomes
