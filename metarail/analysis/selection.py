"""Chooses the runs to rank: several folders together, some of the names, a smaller budget."""

import warnings
from bisect import bisect
from collections.abc import Mapping, Sequence
from dataclasses import replace
from fnmatch import fnmatchcase
from typing import Any

import numpy as np

from metarail.core.errors import InputError, InputWarning, unknown
from metarail.core.problems.indicators import front_rows
from metarail.core.search.ledger import Trace
from metarail.experiment.results import AlgorithmRecord, ProblemRecord, Results, Run, Skip

CHECKPOINTS = "checkpoints"
"""The key of the provenance that lists them. Results with whole traces lack it."""
_FRONT_MOMENTS, _EARLY_FRONT_POINTS = (0.01, 0.03, 0.1, 0.2, 0.5, 1), 16
"""Choices, which keep the baselines small. The moments are shares of the budget."""
_LEADING_DIGITS = (10, 11, 12, 13, 14, 15, 16, 18, 20, 22, 25, 28, *range(30, 100, 5))


def checkpoints_to(budget: int) -> list[int]:
    """Round numbers of evaluations. Above 10, each is at most a sixth more than the last."""
    rounded = (
        digits * 10**power for power in range(len(str(budget))) for digits in _LEADING_DIGITS
    )
    return [each for each in (*range(1, 10), *rounded) if each < budget] + [budget]


def thinned(trace: Trace, checkpoints: Sequence[int]) -> Trace:
    """Of one objective, the last improvement up to each checkpoint.

    Of two, the whole front at the last checkpoint, and a few points of some earlier fronts.
    """
    is_front = trace.objectives.shape[1] > 1
    moments = [checkpoints[-1] * each for each in _FRONT_MOMENTS] if is_front else checkpoints
    ends = np.searchsorted(trace.evaluations, moments, side="right")
    rows = [ends[ends > 0] - 1]
    if is_front:
        feasible = np.count_nonzero(trace.violation)
        rows = [rows[0][rows[0] < feasible]]
        for end in ends:
            front = feasible + front_rows(trace.objectives[feasible:end])
            most = len(front) if end == len(trace.violation) else _EARLY_FRONT_POINTS
            rows.append(front[np.linspace(0, len(front) - 1, min(most, len(front))).astype(int)])
    kept = np.unique(np.concatenate(rows))
    return Trace(trace.evaluations[kept], trace.objectives[kept], trace.violation[kept])


def _thinned_alike(folders: Mapping[str, Results], budget: int | None) -> Mapping[str, Results]:
    """Thin full traces that are ranked beside thinned ones, or they would reach targets sooner."""
    thin = {place: each for place, each in folders.items() if each.provenance.get(CHECKPOINTS)}
    for place, each in thin.items():
        checkpoints = each.provenance[CHECKPOINTS]
        _check_budget(budget, checkpoints, place)
        shared = {problem.fingerprint for problem in each.problems}
        folders = {
            name: results if name in thin else _thinned_on(results, shared, checkpoints)
            for name, results in folders.items()
        }
    return folders


def _check_budget(budget: int | None, checkpoints: Sequence[int], place: str) -> None:
    if budget is not None and budget not in checkpoints:
        above = bisect(checkpoints, budget)
        nearest = " or ".join(map(str, checkpoints[max(above - 1, 0) : above + 1]))
        raise InputError(
            f"The runs in {place} are kept only at round numbers of evaluations, so they cannot be "
            f"ranked as they stood at {budget}. Use --budget {nearest}."
        )


def _thinned_on(results: Results, fingerprints: set[str], checkpoints: Sequence[int]) -> Results:
    names = {each.name for each in results.problems if each.fingerprint in fingerprints}
    runs = [
        replace(run, trace=thinned(run.trace, checkpoints)) if run.problem in names else run
        for run in results.runs
    ]
    return replace(results, runs=runs, provenance={**results.provenance, CHECKPOINTS: checkpoints})


def matching(kind: str, patterns: Sequence[str], names: Sequence[str]) -> list[str]:
    """The names that a pattern equals or matches with wildcards; all, without patterns."""
    chosen: set[str] = set()
    for pattern in patterns:
        found = [pattern] if pattern in names else [n for n in names if fnmatchcase(n, pattern)]
        if not found:
            raise unknown(kind, pattern, names)
        chosen.update(found)
    return [name for name in names if name in chosen or not patterns]


def select(
    folders: Mapping[str, Results], problems: Sequence[str] = (), budget: int | None = None
) -> Results:
    """One set of results from those of each folder, on some problems, stopped at `budget`."""
    known = dict.fromkeys(each.name for results in folders.values() for each in results.problems)
    names = set(matching("problem", problems, list(known)))
    kept = {place: _on_problems(results, names) for place, results in folders.items()}
    kept = {place: results for place, results in kept.items() if results.problems}
    budgets = {place: results.budget for place, results in kept.items()}
    least, most = min(budgets, key=budgets.__getitem__), max(budgets, key=budgets.__getitem__)
    if budget is None and budgets[least] != budgets[most]:
        raise InputError(
            f"{least} has a budget of {budgets[least]} and {most} one of {budgets[most]}. For "
            "a verdict, put all the algorithms in one config, and run that. To see only how the "
            f"runs stood, rank them together with --budget {budgets[least]}."
        )
    if budget is not None and budget > budgets[least]:
        raise InputError(
            f"--budget {budget} is more than the runs in {least} had; the most is {budgets[least]}."
        )
    seeding = {results.independent_seeds: place for place, results in kept.items()}
    if len(seeding) > 1:
        raise InputError(
            f"{seeding[True]} was run with independent_seeds = true and {seeding[False]} without, "
            "so they cannot be ranked together. Give their configs the same value, and run again."
        )
    if budget is not None:
        kept = {place: _stopped(results, budget) for place, results in kept.items()}
    alike = _thinned_alike(kept, budget)
    return _merged(alike) if len(alike) > 1 else alike[least]


def _on_problems(results: Results, names: set[str]) -> Results:
    return replace(
        results,
        problems=[each for each in results.problems if each.name in names],
        runs=[run for run in results.runs if run.problem in names],
        skipped=[skip for skip in results.skipped if skip.problem in names],
    )


def _stopped(results: Results, budget: int) -> Results:
    if budget == results.budget:
        return results
    return replace(results, budget=budget, runs=[_cut(run, budget) for run in results.runs])


def _cut(run: Run, budget: int) -> Run:
    """The run after `budget` evaluations. Its own `budget` stays, to show that it was cut."""
    # In a store of version 0.1.0, a run that timed out has no trace.
    if run.evaluations < budget or not len(run.trace.evaluations):
        return run
    rows = int(np.searchsorted(run.trace.evaluations, budget, side="right"))
    share = budget / run.evaluations
    return replace(
        run,
        status="ok",
        error=None,
        evaluations=budget,
        trace=Trace(*(column[:rows] for column in run.trace)),  # type: ignore[arg-type]
        x=None,
        seconds=run.seconds * share,
        cpu_seconds=run.cpu_seconds * share,
    )


def _merged(folders: Mapping[str, Results]) -> Results:
    """A label that means the same everywhere pools its seeds; a run in two folders counts once."""
    algorithms: dict[tuple[str, str], AlgorithmRecord] = {}
    runs: dict[tuple[str, str, int], Run] = {}
    skipped = []
    problems, names = _common_problems(folders)
    for place, results in folders.items():
        labels = {}
        for record in results.algorithms:
            key = (record.label, record.fingerprint)
            if key not in algorithms:
                label = record.label
                while any(label == each.label for each in algorithms.values()):
                    label = f"{label} ({place})"
                algorithms[key] = replace(record, label=label)
            labels[record.label] = algorithms[key].label
        for run in results.runs:
            slot = (names[run.problem], labels[run.algorithm], run.seed)
            if slot not in runs or runs[slot].status != "ok" or runs[slot].budget > run.budget:
                runs[slot] = replace(run, problem=slot[0], algorithm=slot[1])
        skipped += [Skip(names[name], labels[label], why) for name, label, why in results.skipped]
    first, *others = (each.provenance for each in folders.values())
    return replace(
        next(iter(folders.values())),
        provenance={**first, "earlier": _other_settings(first, others)},
        name=" + ".join(dict.fromkeys(results.name for results in folders.values())),
        problems=problems,
        algorithms=list(algorithms.values()),
        seeds=sorted({seed for results in folders.values() for seed in results.seeds}),
        runs=list(runs.values()),
        skipped=list(dict.fromkeys(skipped)),
    )


def _other_settings(
    first: Mapping[str, Any], others: Sequence[Mapping[str, Any]]
) -> list[Mapping[str, Any]]:
    """Each machine and set of versions that computed runs, except that of the first folder."""
    settings = [each for one in (first, *others) for each in (one, *one.get("earlier", ()))]
    keys = [(each.get("machine"), each.get("versions")) for each in settings]
    first_indices = sorted({keys.index(key) for key in keys})
    return [settings[index] for index in first_indices[1:]]


def _common_problems(folders: Mapping[str, Results]) -> tuple[list[ProblemRecord], dict[str, str]]:
    """Each problem once, under its first name, and that name for each of its names.

    Where a best-known value has since improved, the better one is used.
    """
    first_seen: dict[str, tuple[str, str]] = {}
    kept: dict[str, ProblemRecord] = {}
    for place, results in folders.items():
        for record in results.problems:
            first_place, fingerprint = first_seen.setdefault(
                record.name, (place, record.fingerprint)
            )
            if fingerprint != record.fingerprint:
                raise InputError(
                    f"{record.name} is defined differently in {first_place} and {place}, so its "
                    "runs cannot be ranked together. Choose the other problems with --problem."
                )
            known = kept.setdefault(fingerprint, record)
            if known.name != record.name:
                message = f"{record.name} in {place} is the same problem as {known.name}"
                warnings.warn(f"{message}, and is ranked as that.", InputWarning, stacklevel=1)
            if _reference_order(record) < _reference_order(known):
                kept[fingerprint] = replace(record, name=known.name)
    names = {name: kept[fingerprint].name for name, (_, fingerprint) in first_seen.items()}
    return list(kept.values()), names


def _reference_order(record: ProblemRecord) -> tuple[bool, bool, float]:
    reference = record.reference
    if reference is None:
        return (True, True, 0.0)
    return (False, reference.kind != "exact", reference.value or 0.0)
