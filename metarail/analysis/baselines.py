"""The runs that ship with metarail, so that a new algorithm can be ranked without its rivals.

Their file is NumPy's .npz, with no pickles. docs/rank.md describes its arrays.
"""

import json
import math
import zipfile
import zlib
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from io import BytesIO
from itertools import pairwise, product
from pathlib import Path
from typing import Any

import numpy as np

from metarail.analysis.selection import CHECKPOINTS, checkpoints_to, thinned
from metarail.core.digest import digest
from metarail.core.errors import InputError
from metarail.core.notebook import BriefList
from metarail.core.problems.problem import Reference
from metarail.core.search.ledger import Trace
from metarail.core.shipped import shipped_file
from metarail.core.system import replace_file
from metarail.experiment.results import AlgorithmRecord, GapScale, ProblemRecord, Results, Run

NAME = "baselines"
"""What commands call them, in place of a folder."""
NAMES = {1: NAME, 2: "front-baselines"}
"""Those of each suite, by its number of objectives."""
SECONDS = "seconds"
"""The key of the provenance that gives each algorithm's mean CPU time for a run."""
FORMAT = "metarail-baselines"
FORMAT_VERSION = 2
"""Version 2 holds fronts. A file with one objective is still written as version 1."""
# The rest of a provenance holds paths of the machine.
_PROVENANCE = ("config", "started", "versions", "machine")
_DAMAGE = (
    *(zipfile.BadZipFile, zlib.error, EOFError, OSError, RuntimeError),
    *(ValueError, LookupError, TypeError, AttributeError),
)


def write_baselines(results: Results, path: Path) -> None:
    """Keep each run's trace at the checkpoints and, with one objective, its best point."""
    _check_complete(results)
    objectives = results.problems[0].objectives
    checkpoints = checkpoints_to(results.budget) if objectives == 1 else [results.budget]
    traces = [thinned(run.trace, checkpoints) for run in results.runs]
    header = {
        "format": FORMAT,
        "version": objectives,
        "problems": [_plain(each) for each in results.problems],
        "algorithms": [vars(each) for each in results.algorithms],
        "seeds": list(results.seeds),
        "budget": results.budget,
        CHECKPOINTS: checkpoints,
        "provenance": {
            **{key: results.provenance[key] for key in _PROVENANCE},
            SECONDS: _mean_seconds(results),
        },
    }
    values = np.concatenate([each.objectives for each in traces])
    points = [np.asarray(run.x, float) for run in results.runs if objectives == 1]
    draft = path.with_name(f"{path.name}.part")
    with draft.open("wb") as stream:
        np.savez_compressed(
            stream,
            header=np.frombuffer(json.dumps(header).encode(), np.uint8),
            spent=np.array([run.evaluations for run in results.runs], "<u4"),
            rows=np.array([len(each.evaluations) for each in traces], "<u4"),
            evaluations=np.concatenate([each.evaluations for each in traces]).astype("<u4"),
            values=values[:, 0] if objectives == 1 else _rounded_up(values).T,
            violations=np.concatenate([each.violation for each in traces]),
            points=np.concatenate([np.empty(0), *points]),
        )
    replace_file(draft, path)


def _mean_seconds(results: Results) -> dict[str, float]:
    seconds = dict(results.provenance.get(SECONDS, {}))
    for each in results.algorithms:
        own = (run.cpu_seconds for run in results.runs if run.algorithm == each.label)
        if timed := list(filter(math.isfinite, own)):
            seconds[each.label] = round(sum(timed) / len(timed), 3)
    return seconds


def _rounded_up(values: Any) -> Any:
    """In single precision, and never better than they were."""
    single = values.astype("<f4")
    return np.where(single < values, np.nextafter(single, np.float32(np.inf)), single)


def read_baselines(path: Path) -> Results:
    """The runs' times are NaN, since those of another machine would mislead."""
    try:
        with path.open("rb") as stream, zipfile.ZipFile(stream) as archive:
            header = json.loads(_array(archive, "header").tobytes())
            _check_format(header, path)
            names = ("spent", "rows", "evaluations", "values", "violations", "points")
            return _results(header, {name: _array(archive, name) for name in names}, path)
    except (InputError, PermissionError):
        raise
    except _DAMAGE as error:
        raise InputError(f"{path} is damaged ({error}). Install metarail again.") from None


def _array(archive: zipfile.ZipFile, name: str) -> Any:
    # Read whole first, so that the archive's checksum is tested before anything is parsed.
    return np.lib.format.read_array(BytesIO(archive.read(f"{name}.npy")), allow_pickle=False)


def _check_complete(results: Results) -> None:
    is_mixed = len({each.objectives for each in results.problems}) > 1
    if is_mixed or any(each.table or not each.reference for each in results.problems):
        raise InputError(
            "Baselines take only named problems with a reference, and all with one objective or "
            "all with two."
        )
    planned = _slots(results.problems, results.algorithms, results.seeds)
    wanted = [(problem.name, algorithm.label, seed) for problem, algorithm, seed in planned]
    done = [(run.problem, run.algorithm, run.seed) for run in results.runs if run.status == "ok"]
    if done != wanted:
        raise InputError(
            f"Only {len(done):,} of the {len(wanted):,} runs have succeeded, and baselines need "
            "them all. Run the config again."
        )


def _check_format(header: Mapping[str, Any], path: Path) -> None:
    if header.get("format") != FORMAT:
        raise InputError(f"{path} is not a file of metarail's baselines.")
    if header["version"] > FORMAT_VERSION:
        raise InputError(
            f"{path} has format {header['version']}, newer than the format {FORMAT_VERSION} that "
            "this metarail reads. Upgrade metarail."
        )


def _slots(
    problems: Sequence[ProblemRecord], algorithms: Sequence[AlgorithmRecord], seeds: Sequence[int]
) -> Iterator[tuple[ProblemRecord, AlgorithmRecord, int]]:
    """The order of the runs in the arrays."""
    return product(problems, algorithms, seeds)


def _plain(problem: ProblemRecord) -> dict[str, Any]:
    assert problem.reference
    reference = dict(vars(replace(problem.reference, x=None)))
    if reference["front"] is not None:
        reference["front"] = reference["front"].tolist()
    return {**vars(problem), "reference": reference}


def _problem(stored: Mapping[str, Any]) -> ProblemRecord:
    reference, names = Reference(**stored["reference"]), tuple(stored["objective_names"])
    if reference.front is not None:
        reference = replace(reference, front=np.array(reference.front))
    return ProblemRecord(**{**stored, "reference": reference, "objective_names": names})


def _results(header: Mapping[str, Any], arrays: Mapping[str, Any], path: Path) -> Results:
    problems = [_problem(each) for each in header["problems"]]
    algorithms = [AlgorithmRecord(**each) for each in header["algorithms"]]
    seeds, budget = header["seeds"], header["budget"]
    slots = list(_slots(problems, algorithms, seeds))
    dimensions = [problem.dimension * (problem.objectives == 1) for problem, _, _ in slots]
    scales = {each.name: GapScale(each, ()) for each in problems}
    traces = map(
        Trace,
        _pieces(arrays["evaluations"].astype(np.int64), arrays["rows"]),
        _pieces(np.atleast_2d(arrays["values"]).T.astype(float), arrays["rows"]),
        _pieces(arrays["violations"], arrays["rows"]),
    )
    points, runs = _pieces(arrays["points"], dimensions), []
    for (problem, algorithm, seed), evaluations, trace, x in zip(
        slots, arrays["spent"].tolist(), traces, points, strict=True
    ):
        facts = (problem.name, algorithm.label, seed)
        run = Run(
            *facts, "ok", budget, evaluations, trace, x if len(x) else None, math.nan, math.nan
        )
        value, gap = scales[problem.name].measure(run)
        runs.append(replace(run, value=value, gap=gap))
    provenance = {**header["provenance"], CHECKPOINTS: header[CHECKPOINTS]}
    return Results(path.stem, problems, algorithms, seeds, budget, BriefList(runs), [], provenance)


def _pieces(array: Any, lengths: Sequence[int]) -> list[Any]:
    ends = np.cumsum(lengths).tolist()
    if ends[-1] != len(array):
        raise ValueError("its arrays differ in length")
    return [array[start:end] for start, end in pairwise([0, *ends])]


def shared_problems(baselines: Results, own: Sequence[Results]) -> list[ProblemRecord]:
    # A problem that has only its name in common is kept, so that ranking can name the fault.
    known = {key for each in own for p in each.problems for key in (p.name, p.fingerprint)}
    return [p for p in baselines.problems if p.name in known or p.fingerprint in known]


def matched(baselines: Results, own: Sequence[Results]) -> Results:
    """The baselines on the user's problems and, if they have all of the user's seeds, on those."""
    if not (problems := shared_problems(baselines, own)):
        raise InputError(
            "The baselines ran only on the standard suites, and these results have none of their "
            'problems. Use `metarail rank`, or list "suite/*" or "fronts/*" in the config.'
        )
    seeds = {seed for each in own for seed in each.seeds}
    if not seeds <= set(baselines.seeds):
        seeds = set(baselines.seeds)
    names = {each.name for each in problems}
    return replace(
        baselines,
        problems=problems,
        algorithms=[_kept_apart(each, baselines, own) for each in baselines.algorithms],
        seeds=sorted(seeds),
        runs=[run for run in baselines.runs if run.problem in names and run.seed in seeds],
    )


def _kept_apart(
    baseline: AlgorithmRecord, baselines: Results, own: Sequence[Results]
) -> AlgorithmRecord:
    """Its record, with another fingerprint unless runs in common show that it is the user's too.

    Somebody who edits a bundled algorithm may not have raised its revision.
    """
    ours = _final_values(baselines, baseline.label)
    for results in own:
        for record in results.algorithms:
            if (record.label, record.fingerprint) == (baseline.label, baseline.fingerprint):
                theirs = _final_values(results, record.label)
                common = theirs.keys() & ours.keys()
                # Fronts are stored in single precision.
                close = 1e-3 if baselines.problems[0].objectives > 1 else 0
                if not common or any(abs(theirs[run] - ours[run]) > close for run in common):
                    return replace(baseline, fingerprint=digest(baseline.fingerprint, NAME))
    return baseline


def _final_values(results: Results, label: str) -> dict[tuple[str, int, int], float]:
    runs = (run for run in results.runs if run.algorithm == label)
    return {(run.problem, run.seed, run.budget): run.value or 0.0 for run in runs}


def shipped_path(objectives: int = 1) -> Path:
    return shipped_file(f"{NAMES[objectives]}.npz")


def shipped(objectives: int = 1) -> Results:
    path = shipped_path(objectives)
    if not path.is_file():
        raise InputError(f"The baselines are missing: there is no {path}. Install metarail again.")
    return read_baselines(path)
