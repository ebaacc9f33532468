"""Runs as CSV or JSON, one row per run, or as IOHprofiler's files."""

import json
import math
import warnings
from collections.abc import Iterator, Sequence
from itertools import count
from pathlib import Path
from typing import Any, NamedTuple, TextIO, TypeAlias

import numpy as np

from metarail.analysis.problem_board import MeasuredRun, ProblemReference, runs_by_problem
from metarail.core.errors import InputWarning
from metarail.core.plugins.registry import discover
from metarail.experiment.results import ROW_KEYS, AlgorithmRecord, ProblemRecord, Results
from metarail.output.tables import file_stem, write_csv

_IOH_FORMAT = "0.3.18"
_COLUMNS = ("evaluations", "raw_y", "gap")


class _Function(NamedTuple):
    """What IOHprofiler files a problem under. One function has many dimensions and instances."""

    number: int
    name: str
    objectives: int


_Scenarios: TypeAlias = dict[int, list[tuple[int, MeasuredRun]]]
"""For each dimension, the runs, each after the number of its instance."""


def write_runs_csv(results: Results, stream: TextIO) -> None:
    """`x` is one cell, a JSON list."""
    rows = [{**row, "x": row["x"] and json.dumps(row["x"])} for row in results.rows()]
    write_csv(stream, ROW_KEYS, (list(row.values()) for row in rows))


def write_runs_json(results: Results, stream: TextIO) -> None:
    """One line per run, which is much quicker to write than one line per number."""
    lines = (json.dumps(row, allow_nan=False) for row in results.rows())
    stream.write("[\n" + ",\n".join(lines) + "\n]\n")


def write_ioh(results: Results, folder: Path) -> list[Path]:
    """Write the files, and return the descriptions. `raw_y` is the run's value so far."""
    stems: set[str] = set()
    folders = {each.label: folder / file_stem(each.label, stems) for each in results.algorithms}
    runs = runs_by_problem(results)
    filed: dict[tuple[str, _Function], _Scenarios] = {}
    for problem, function, instance in _functions(results.problems):
        reference = ProblemReference(problem, runs[problem.name])
        for run in runs[problem.name]:
            scenarios = filed.setdefault((run.algorithm, function), {})
            scenarios.setdefault(problem.dimension, []).append((instance, reference.measured(run)))
    algorithms = {each.label: each for each in results.algorithms}
    written = [
        _write_function(folders[label], function, algorithms[label], scenarios)
        for (label, function), scenarios in filed.items()
    ]
    if others := sorted(set(folder.glob("*/IOHprofiler_*.json")) - set(written)):
        warnings.warn(
            f"{folder} also holds files of another export, such as {others[0]}, which a reader "
            "will load with these. Export to an empty folder to keep them apart.",
            InputWarning,
            stacklevel=2,
        )
    return written


def _functions(problems: Sequence[ProblemRecord]) -> Iterator[tuple[ProblemRecord, _Function, int]]:
    """Each problem with its function and its instance.

    A family whose only keys are `function`, `dimension` and `instance` keeps its own numbers. Any
    other problem is a function of its own, and gets a number that is still free.
    """
    registry, numbered = discover(quiet=True), {}
    for each in problems:
        table = each.table or (registry.has_problem(each.name) and registry.table(each.name)) or {}
        keys = {key: value for key, value in table.items() if key not in ("family", "name")}
        is_whole = all(type(value) is int for value in keys.values())
        if is_whole and {"function"} <= keys.keys() <= {"function", "dimension", "instance"}:
            numbered[each.name] = keys
    taken = {keys["function"] for keys in numbered.values()}
    free = (number for number in count(1) if number not in taken)
    for each in problems:
        keys = numbered.get(each.name, {})
        number = keys["function"] if keys else next(free)
        name = f"{each.family}/f{number}" if keys else each.name
        yield each, _Function(number, name, each.objectives), keys.get("instance", 1)


def _write_function(
    folder: Path, function: _Function, algorithm: AlgorithmRecord, scenarios: _Scenarios
) -> Path:
    stem, described = f"f{function.number}_{file_stem(function.name, set())}", []
    for dimension, runs in scenarios.items():
        data = f"data_{stem}/IOHprofiler_f{function.number}_DIM{dimension}.dat"
        (folder / data).parent.mkdir(parents=True, exist_ok=True)
        with (folder / data).open("w", encoding="ascii") as stream:
            for _, run in runs:
                stream.writelines(_lines(run, function.objectives))
        summaries = [_summary(instance, run) for instance, run in runs]
        described.append({"dimension": dimension, "path": data, "runs": summaries})
    # There are no experiment attributes, because iohinspector evaluates those as Python.
    description = {
        "version": _IOH_FORMAT,
        "suite": "metarail",
        "function_id": function.number,
        "function_name": function.name,
        "maximization": function.objectives > 1,
        "algorithm": {"name": algorithm.label, "info": algorithm.name},
        "run_attributes": ["seed"],
        "attributes": _COLUMNS,
        "scenarios": described,
    }
    path = folder / f"IOHprofiler_{stem}.json"
    path.write_text(json.dumps(description, allow_nan=False) + "\n", encoding="ascii")
    return path


def _lines(run: MeasuredRun, objectives: int) -> Iterator[str]:
    """Readers find a run by its row for evaluation 1, and its length by its last row."""
    rows = list(zip(run.evaluations.tolist(), run.values.tolist(), run.gaps.tolist(), strict=True))
    if not rows or rows[0][0] > 1:
        rows.insert(0, (1, math.inf if objectives == 1 else 0.0, math.inf))
    if rows[-1][0] < run.run.evaluations:
        rows.append((run.run.evaluations, *rows[-1][1:]))
    yield " ".join(_COLUMNS) + "\n"
    yield from (f"{evaluation} {value!r} {gap!r}\n" for evaluation, value, gap in rows)


def _summary(instance: int, run: MeasuredRun) -> dict[str, Any]:
    answered, x = len(run.evaluations) > 0, run.run.x
    best = {
        "evals": int(run.evaluations[-1]) if answered else 1,
        "y": run.value if answered else None,
        "x": x.tolist() if x is not None and np.ndim(x) == 1 else [],
    }
    return {
        "instance": instance,
        "seed": run.run.seed,
        "evals": max(run.run.evaluations, 1),
        "best": best,
    }
