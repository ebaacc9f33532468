"""One problem in detail: an explained answer, and the effect of each variable."""

import sys
from collections.abc import Iterator, Mapping
from contextlib import redirect_stdout
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any

import numpy as np

from metarail.analysis.sensitivity import Effects, elementary_effects
from metarail.core.errors import InputError
from metarail.core.notebook import html_paragraphs
from metarail.core.problems.answer import Answer, Table
from metarail.core.problems.indicators import FrontScale, dominated, gap, hypervolume_gap, knee
from metarail.core.problems.problem import Problem, Reference, checked_answer
from metarail.core.search.execute import RunFailed
from metarail.core.units import Floats
from metarail.core.words import counted
from metarail.experiment.workers.job import Job, perform
from metarail.experiment.workers.process import WorkerProcess

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_NO_RUN = {"algorithm": None, "params": None, "seed": None, "evaluations": 0}


@dataclass(frozen=True, repr=False)
class Solution:
    """An answer in railway terms, from `metarail.solve` or `metarail.drive`.

    Each key of the command's JSON is an attribute, such as `value`, `gap` or `energy_kwh`. For
    two objectives `value` is the hypervolume, and the answer is the front's point at its knee.

    Attributes:
        headline: One sentence that says what was solved.
        summary: The keys of the JSON that describe the search, such as `value` and `gap`.
        answer: The `Answer`, with the figures, tables, saving, pictures and notes.

    >>> best = metarail.solve("allocation/a6-a8")
    >>> round(best.value, 1), best.gap, best.x
    (18.7, 0.0, array([112., 108.]))
    >>> best.tables
    {'run_times': <Table 'run_times': 2 rows>}
    """

    headline: str
    summary: Mapping[str, Any]
    answer: Answer

    @property
    def x(self) -> Floats | None:
        """The point, shape `(dimension,)`. A run from the exact solver has none."""
        return None if self.summary.get("x") is None else np.array(self.summary["x"])

    @property
    def tables(self) -> dict[str, Table]:
        """Each `Table` of the answer, by its name."""
        return {table.name: table for table in self.answer.tables}

    def plot(self, name: str | None = None) -> "Figure":
        """The picture of this name, or the first one, as a Matplotlib figure."""
        return self.answer.plot(name)

    def __getattr__(self, name: str) -> Any:
        # Unpickling asks for attributes before the fields exist.
        values = self._values() if "answer" in vars(self) else {}
        if name not in values:
            raise AttributeError(f"The solution has no {name!r}. It has {', '.join(values)}.")
        return values[name]

    def __dir__(self) -> list[str]:
        return [*super().__dir__(), *self._values()]

    def __repr__(self) -> str:
        return f"{self.headline}\n{self.answer!r}"

    def _repr_html_(self) -> str:
        return html_paragraphs(self.headline) + self.answer._repr_html_()

    def _values(self) -> dict[str, Any]:
        answer = self.answer
        return {
            **dict(answer.figures),
            **self.summary,
            "saving": answer.saving,
            "notes": answer.notes,
        }


class WorkerTraceback(Exception):
    """The cause of a `RunFailed`: the plugin's own lines, as text from the worker process."""


def solve(problem: Problem, job: Job, process: WorkerProcess) -> Solution:
    """One run's answer. It runs in a worker, so that it repeats a comparison's run exactly."""
    lines: list[str] = []
    result = perform(process, job, lines.append)
    if result.x is None:
        failure = RunFailed(str(result.error), result.evaluations, result.trace)
        raise failure from WorkerTraceback("".join(lines))
    run = {
        "algorithm": job.algorithm.name,
        "params": job.algorithm.params,
        "seed": job.key.seed,
        "evaluations": result.evaluations,
    }
    with redirect_stdout(sys.stderr):
        return _explained(problem, result.x, run)


def reference_solution(problem: Problem) -> Solution:
    with redirect_stdout(sys.stderr):
        return _reference_solution(problem)


def _reference_solution(problem: Problem) -> Solution:
    reference = problem.reference
    answer = problem.explain_reference() if reference else None
    if reference and answer is None and reference.x is not None:
        return _explained(problem, reference.x, _NO_RUN)
    if reference is None or answer is None:
        raise InputError(f"{problem.name} has no reference solution. Name an algorithm to run.")
    value = reference_value(problem)
    front = reference.front
    summary = {
        "problem": problem.name,
        **_NO_RUN,
        "feasible": True,
        "violation": 0.0,
        "value": value,
        "unit": problem.unit,
        "reference": value,
        "reference_kind": reference.kind,
        "gap": 0.0,
        "objectives": [value] if front is None else front[knee(front)].tolist(),
        "x": None,
    }
    return Solution(_headline(summary), summary, answer)


def _explained(problem: Problem, x: Floats, run: Mapping[str, Any]) -> Solution:
    reference = reference_value(problem)
    points = np.atleast_2d(x)
    scores = problem.evaluate(points)
    chosen = knee(scores.objectives)
    answer = checked_answer(problem, points[chosen])
    feasible = bool(scores.violation[chosen] == 0)
    if not feasible:
        answer = replace(answer, saving=None)
    value, its_gap = None, None
    if problem.objectives == 1:
        value = float(scores.objectives[0, 0])
        its_gap = None if reference is None else float(gap(value, reference))
    elif feasible:
        answer = _with_front(answer, problem, points, scores.objectives)
        if reference and problem.reference and problem.reference.front is not None:
            value = FrontScale(problem.reference.front).hypervolume(scores.objectives)
            its_gap = hypervolume_gap(value, reference)
            notes = _dominated_note(problem.reference, scores.objectives)
            answer = replace(answer, notes=(*answer.notes, *notes))
    if feasible and its_gap and (note := _reference_note(problem, its_gap)):
        answer = replace(answer, notes=(*answer.notes, note))
    summary = {
        "problem": problem.name,
        **run,
        "feasible": feasible,
        "violation": float(scores.violation[chosen]),
        "value": value,
        "unit": problem.unit,
        "reference": reference,
        "reference_kind": problem.reference and problem.reference.kind,
        "gap": its_gap if feasible else None,
        "objectives": scores.objectives[chosen].tolist(),
        "x": points[chosen].tolist(),
    }
    return Solution(_headline(summary), summary, answer)


def _dominated_note(reference: Reference, points: Floats) -> Iterator[str]:
    if reference.front is not None and reference.kind == "best-known":
        beaten = dominated(reference.front, points, reference.accuracy)
        if beaten.any():
            yield f"This dominates {beaten.sum()} of the best-known front's {len(beaten)} points."


def _reference_note(problem: Problem, its_gap: float) -> str | None:
    reference = problem.reference
    if reference is None or abs(its_gap) <= reference.accuracy:
        return None
    if its_gap < 0:
        why = ", which should be impossible: check the problem" if reference.kind == "exact" else ""
        return f"This beats the reference{why}."
    explains = type(problem).explain_reference is not Problem.explain_reference
    if reference.value is None or not (explains or reference.x is not None):
        return None
    value = f"{reference.value:.6g} {problem.unit}".strip()
    return f"The reference solution is better, at {value}. Run again without --algorithm to see it."


def _headline(summary: Mapping[str, Any]) -> str:
    if summary["algorithm"] is None:
        kind = "exact optimum" if summary["reference_kind"] == "exact" else "best known solution"
        if len(summary["objectives"]) == 2:
            return f"{summary['problem']}: the {summary['reference_kind']} front."
        value = f"{summary['value']:.6g} {summary['unit']}".strip()
        return f"{summary['problem']}: the {kind}, {value}."
    run = (
        f"{summary['algorithm']} on {summary['problem']}, seed {summary['seed']}, "
        f"{counted(summary['evaluations'], 'evaluation')}:"
    )
    if not summary["feasible"]:
        return (
            f"{run} no feasible point. What follows is the nearest, with a violation of "
            f"{summary['violation']:.3g}. Try a larger --budget or another algorithm."
        )
    if summary["value"] is None:
        return f"{run} a front, with no reference to measure it against."
    two = len(summary["objectives"]) == 2
    value = f"{summary['value']:.6g} {summary['unit']}".strip()
    found = f"a hypervolume of {summary['value']:.4f}" if two else value
    if summary["gap"] is None:
        return f"{run} {found}. The problem has no reference."
    reference = "exact optimum" if summary["reference_kind"] == "exact" else "best known"
    if summary["reference"] == 0:
        return f"{run} {found}, where the {reference} is 0."
    return (
        f"{run} {found}, a gap of {100 * summary['gap']:z.3f} % to the {reference}, "
        f"{summary['reference']:.6g}."
    )


def variable_effects(problem: Problem, samples: int, seed: int) -> Effects:
    """The outputs are the objectives and then the violation."""

    def outputs(points: Floats) -> Floats:
        return np.column_stack(problem.evaluate(points)[:2])

    rng = np.random.default_rng(seed)
    with redirect_stdout(sys.stderr):
        return elementary_effects(
            outputs, problem.lower, problem.upper, problem.integer, samples, rng
        )


def reference_value(problem: Problem) -> float | None:
    """The reference as one number: for two objectives, its front's hypervolume."""
    reference = problem.reference
    if reference is None:
        return None
    if reference.front is None:
        return reference.value
    return FrontScale(reference.front).reference_hypervolume


def objective_names(problem: Problem) -> tuple[str, ...]:
    numbered = ("objective",) if problem.objectives == 1 else ("objective 1", "objective 2")
    return tuple(problem.objective_names) or numbered


def _with_front(answer: Answer, problem: Problem, points: Floats, objectives: Floats) -> Answer:
    columns = (*(name.replace(" ", "_") for name in objective_names(problem)), *problem.variables)
    rows = np.hstack([objectives, points])[objectives[:, 0].argsort()].tolist()
    front = Table("front", "The front", columns, rows, on_screen=False)
    note = f"This is the point at the knee of a front of {len(rows)}."
    return replace(answer, tables=(*answer.tables, front), notes=(*answer.notes, note))
