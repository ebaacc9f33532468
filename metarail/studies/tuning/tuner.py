"""A whole tuning: the checks, the studies, the validation and the files that it leaves."""

import os
import warnings
from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial
from itertools import count, islice
from pathlib import Path
from typing import Any

import tomli_w

from metarail.core.errors import InputError, InputWarning, suggestion
from metarail.core.progress import working
from metarail.core.rail.library import path_entry
from metarail.core.system import replace_file
from metarail.core.text_files import expanded, look_up
from metarail.core.words import counted
from metarail.experiment.config import Config, TuneSettings
from metarail.experiment.plan import Plan, PlannedAlgorithm, PlannedProblem, make_plan, placed
from metarail.experiment.runner import Runner, running
from metarail.studies.tuning import archive, summary
from metarail.studies.tuning.space import search_space
from metarail.studies.tuning.study import Study, quiet_optuna
from metarail.studies.tuning.summary import AlgorithmTuning, Tuning, Validation
from metarail.studies.tuning.verdict import FEWEST_SEEDS, validate

FILE_NAME = "tuned.toml"


def tuned_config(plan: Plan, algorithms: Sequence[PlannedAlgorithm], folder: Path) -> str:
    """`plan` gives the problems and seeds. Paths are made relative to `folder`."""
    config = plan.config
    moved = partial(_moved, old=config.folder, new=folder)
    table: dict[str, Any] = {
        "problems": [_problem_entry(each, moved) for each in plan.problems],
        "budget": plan.budget,
    }
    if config.settings.timeout:
        table["timeout"] = config.settings.timeout
    if config.plugin_files:
        table["plugins"] = list(map(moved, config.plugin_files))
    table["algorithms"] = [each.config_entry(moved) for each in algorithms]
    advice = "# To run it, first save the classes from Python in a file listed under `plugins`.\n"
    return (
        f"# Tuned against default parameters, on seeds that {config.name} never saw.\n"
        "# `metarail tune` overwrites this file each time; copy it before you edit it.\n"
        f"{advice if config.objects else ''}"
        f"seeds = {list(plan.seeds)}\n{tomli_w.dumps(table)}"
    )


def _problem_entry(problem: PlannedProblem, moved: Callable[[str], str]) -> str | dict[str, Any]:
    typed = problem.table or {}
    return problem.config_entry(
        lambda key, _: moved(typed[key]),
        lambda mapping: {**mapping, "path": moved(mapping.get("path", "."))},
    )


def _moved(path: str, old: Path, new: Path) -> str:
    """`path`, which is relative to `old`, made relative to `new`. It may be typed as on Windows."""
    found, exists = look_up(path, old)
    if expanded(path).is_absolute() or not exists:
        return path
    target = found.resolve()
    try:
        return path_entry(os.path.relpath(target, new.resolve()))
    except ValueError:  # on another drive
        return str(target)


_FIRST_VALIDATION_SEED = 1000


def tune(config: Config, folder: Path, jobs: int | None, scheduler: str | None) -> Tuning:
    """Run or resume the studies of a tuning config."""
    studies, training, unseen = prepare(config)
    with quiet_optuna(), running(folder, jobs, scheduler) as runner:
        with archive.opened(folder) as storage:
            for study in studies:
                label = study.algorithm.label
                study.resume(archive.StudyArchive(storage, label, study.definition, folder))
            _search([each for each in studies if each.trials_left], training, runner)
        validations = _validate(studies, unseen, runner, folder)
        tuning = Tuning(
            name=config.name,
            score=studies[0].score,
            budget=training.budget,
            training_problems=[each.name for each in training.problems],
            training_seeds=list(training.seeds),
            validation_problems=[each.name for each in unseen.problems],
            validation_seeds=list(unseen.seeds),
            algorithms=[_summary(each, validations.get(each)) for each in studies],
        )
        _write(folder / summary.FILE_NAME, tuning.model_dump_json(indent=2) + "\n")
    return tuning


def prepare(config: Config) -> tuple[list[Study], Plan, Plan]:
    """The studies, their plan and the validation's. All bad input is refused here."""
    settings = config.settings.tune
    if settings is None:
        raise InputError(
            f"{config.place} has no [tune] table. Add one at the end, with at least: trials = 50"
        )
    training = make_plan(config)
    with placed(config.place):
        studies = _studies(training, settings)
    return studies, training, _unseen(training, settings)


def _studies(plan: Plan, settings: TuneSettings) -> list[Study]:
    labels = [each.label for each in plan.algorithms]
    for label in settings.ranges:
        if label not in labels:
            hint = suggestion(label, labels)
            raise InputError(f"tune.ranges: no algorithm is labelled {label!r}. {hint}")
    _check_fit(plan, "problems")
    return [
        Study(plan, each, search_space(each, settings.ranges.get(each.label, {})), settings)
        for each in plan.algorithms
    ]


def _unseen(training: Plan, settings: TuneSettings) -> Plan:
    """The plan with the validation's problems and seeds."""
    config, held_out = training.config, training.held_out_problems()
    with placed(config.place):
        for problem in held_out:
            for seen in training.problems:
                if problem.name == seen.name or problem.fingerprint == seen.fingerprint:
                    alias = "" if problem.name == seen.name else f", as {seen.name}"
                    raise InputError(
                        f"the held-out problem {problem.name} is also among the training "
                        f"problems{alias}. The two lists must not overlap."
                    )
        seeds = _validation_seeds(settings.validation_seeds, set(training.seeds))
    plan = replace(training, problems=held_out or training.problems, seeds=seeds)
    with placed(config.place):
        _check_fit(plan, "held-out problems")
    return plan


def _validation_seeds(wanted: int | list[int], seen: set[int]) -> list[int]:
    if isinstance(wanted, int):
        wanted = list(islice((s for s in count(_FIRST_VALIDATION_SEED) if s not in seen), wanted))
    if shared := seen.intersection(wanted):
        raise InputError(f"the validation seed {min(shared)} is also among the training seeds.")
    if len(wanted) < FEWEST_SEEDS:
        message = f"Fewer than {FEWEST_SEEDS} validation seeds can never show an improvement."
        warnings.warn(message, InputWarning, stacklevel=1)
    return wanted


def _check_fit(plan: Plan, kind: str) -> None:
    for algorithm in plan.algorithms:
        if not plan.problems_for(algorithm):
            reason = next(each.reason for each in plan.skipped if each.algorithm == algorithm.label)
            raise InputError(f"{algorithm.label} {reason}, so it fits none of the {kind}.")


def _search(studies: Sequence[Study], training: Plan, runner: Runner) -> None:
    """The studies advance side by side, so that each round has runs for many workers."""
    if not studies:
        return
    runner.begin(training)
    left, stored = sum(s.trials_left for s in studies), sum(len(s.trials) for s in studies)
    resumed = f" ({stored:,} already stored)" if stored else ""
    with working(f"Tuning: {counted(left, 'trial')}{resumed}", left) as advance:
        defaults = runner.outcomes([job for study in studies for job in study.default_jobs()])
        for study in studies:
            study.set_scales(defaults)
        while active := [study for study in studies if study.trials_left]:
            jobs = [job for study in active for job in study.next_jobs()]
            outcomes = runner.outcomes(jobs, known=defaults)
            for _ in range(sum(study.record(outcomes) for study in active)):
                advance()


def _validate(
    studies: Sequence[Study], unseen: Plan, runner: Runner, folder: Path
) -> dict[Study, Validation]:
    """Runs `tuned.toml` as the folder's experiment, so that its leaderboard is the validation."""
    rivals: dict[Study, tuple[PlannedAlgorithm, PlannedAlgorithm]] = {}
    for study in studies:
        if best := study.best():
            algorithm = study.algorithm
            default = algorithm.varied({}, f"{algorithm.label} (default)")
            rivals[study] = default, algorithm.varied(best.params, f"{algorithm.label} (tuned)")
    if not rivals:
        return {}
    algorithms = [each for pair in rivals.values() for each in pair]
    _write(folder / FILE_NAME, tuned_config(unseen, algorithms, folder))
    plan = replace(unseen, algorithms=algorithms)
    runner.compare(plan, "Validating:")
    return {
        study: validate(
            [
                (each.record, runner.stored(plan, each, default), runner.stored(plan, each, tuned))
                for each in plan.problems_for(default)
            ],
            study.score,
            plan.budget,
        )
        for study, (default, tuned) in rivals.items()
    }


def _summary(study: Study, validation: Validation | None) -> AlgorithmTuning:
    best = study.best()
    pruned = (each for each in study.trials if each.state == "pruned")
    runs = sum(each.runs for each in study.trials)
    return AlgorithmTuning(
        label=study.algorithm.label,
        name=study.algorithm.cls.name,
        defaults=study.defaults,
        best=best.params if best else None,
        best_trial=best.number if best else None,
        importances=study.importances(),
        validation=validation,
        runs=runs,
        runs_without_pruning=runs + sum(study.runs_per_trial - each.runs for each in pruned),
        trials=study.trials,
    )


def _write(path: Path, text: str) -> None:
    """All or nothing, so that a full disk or a kill leaves the older file whole."""
    draft = path.with_name(f".{path.name}.draft")
    try:
        draft.write_text(text, encoding="utf-8")
        replace_file(draft, path)
    finally:
        draft.unlink(missing_ok=True)
