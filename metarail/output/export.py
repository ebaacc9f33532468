"""Runs as CSV or JSON, one row per run, or as IOHprofiler's files."""

import json
import math
import warnings
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any, TextIO

import numpy as np

from metarail.analysis.problem_board import MeasuredRun, ProblemReference, runs_by_problem
from metarail.core.errors import InputWarning
from metarail.experiment.results import ROW_KEYS, AlgorithmRecord, Results
from metarail.output.tables import file_stem, write_csv


def write_runs_csv(results: Results, stream: TextIO) -> None:
    """`x` is one cell, a JSON list."""
    rows = [{**row, "x": row["x"] and json.dumps(row["x"])} for row in results.rows()]
    write_csv(stream, ROW_KEYS, (list(row.values()) for row in rows))


def write_runs_json(results: Results, stream: TextIO) -> None:
    """One line per run, which is much quicker to write than one line per number."""
    lines = (json.dumps(row, allow_nan=False) for row in results.rows())
    stream.write("[\n" + ",\n".join(lines) + "\n]\n")


_IOH_FORMAT = "0.3.18"
_COLUMNS = ("evaluations", "raw_y", "gap")


def write_ioh(results: Results, folder: Path) -> list[Path]:
    """Write the files, and return the descriptions. `raw_y` is the run's value so far."""
    stems: set[str] = set()
    folders = {each.label: folder / file_stem(each.label, stems) for each in results.algorithms}
    runs, written = runs_by_problem(results), []
    for number, problem in enumerate(results.problems, 1):
        reference = ProblemReference(problem, runs[problem.name])
        for algorithm in results.algorithms:
            own = [
                reference.measured(r) for r in runs[problem.name] if r.algorithm == algorithm.label
            ]
            if own:
                written.append(
                    _write_pair(folders[algorithm.label], number, reference, algorithm, own)
                )
    if others := sorted(set(folder.glob("*/IOHprofiler_*.json")) - set(written)):
        warnings.warn(
            f"{folder} also holds files of another export, such as {others[0]}, which a reader "
            "will load with these. Export to an empty folder to keep them apart.",
            InputWarning,
            stacklevel=2,
        )
    return written


def _write_pair(
    folder: Path,
    number: int,
    reference: ProblemReference,
    algorithm: AlgorithmRecord,
    runs: Sequence[MeasuredRun],
) -> Path:
    problem = reference.problem
    stem = f"f{number}_{file_stem(problem.name, set())}"
    data = f"data_{stem}/IOHprofiler_f{number}_DIM{problem.dimension}.dat"
    (folder / data).parent.mkdir(parents=True, exist_ok=True)
    with (folder / data).open("w", encoding="ascii") as stream:
        for run in runs:
            stream.writelines(_lines(run, problem.objectives))
    # There are no experiment attributes, because iohinspector evaluates those as Python.
    description = {
        "version": _IOH_FORMAT,
        "suite": "metarail",
        "function_id": number,
        "function_name": problem.name,
        "maximization": problem.objectives > 1,
        "algorithm": {"name": algorithm.label, "info": algorithm.name},
        "run_attributes": ["seed"],
        "attributes": _COLUMNS,
        "scenarios": [
            {"dimension": problem.dimension, "path": data, "runs": list(map(_summary, runs))}
        ],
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


def _summary(run: MeasuredRun) -> dict[str, Any]:
    answered, x = len(run.evaluations) > 0, run.run.x
    best = {
        "evals": int(run.evaluations[-1]) if answered else 1,
        "y": run.value if answered else None,
        "x": x.tolist() if x is not None and np.ndim(x) == 1 else [],
    }
    return {"instance": 1, "seed": run.run.seed, "evals": max(run.run.evaluations, 1), "best": best}
