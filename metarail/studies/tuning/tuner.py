"""A whole tuning: the checks, the studies, the validation, the ablation and the files."""

import warnings
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace
from functools import partial
from itertools import count, islice
from pathlib import Path

from metarail.analysis.dependence import clusters_of
from metarail.analysis.ranking import seeds_needed
from metarail.core.errors import InputError, InputWarning, suggestion
from metarail.core.progress import working
from metarail.core.system import replace_file
from metarail.core.words import counted
from metarail.experiment.config import Config, TuneSettings
from metarail.experiment.plan import Plan, make_plan, placed
from metarail.experiment.runner import Runner, running
from metarail.studies.tuning import archive, summary, tuned_config
from metarail.studies.tuning.ablation import ablation_path, importances
from metarail.studies.tuning.space import Setting, Space
from metarail.studies.tuning.study import Study, quiet_optuna
from metarail.studies.tuning.summary import AblationStep, AlgorithmTuning, Tuning
from metarail.studies.tuning.verdict import Judge, Runs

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
        _validate(studies, unseen, runner, folder)
        tuning = Tuning(
            name=config.name,
            score=studies[0].settings.score,
            budget=training.budget,
            training_problems=[each.name for each in training.problems],
            training_seeds=list(training.seeds),
            validation_problems=[each.name for each in unseen.problems],
            validation_seeds=list(unseen.seeds),
            algorithms=[_summary(each, unseen, runner) for each in studies],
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
        Study(plan, each, Space(each, settings.ranges.get(each.label, {})), settings)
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
    records = [each.record for each in plan.problems]
    strata = clusters_of(records, config.settings.independent_seeds).same_luck
    if len(seeds) < (fewest := seeds_needed(len(strata), 1)):
        message = f"Fewer than {fewest} validation seeds can never show an improvement here."
        warnings.warn(message, InputWarning, stacklevel=1)
    return plan


def _validation_seeds(wanted: int | list[int], seen: set[int]) -> list[int]:
    if isinstance(wanted, int):
        wanted = list(islice((s for s in count(_FIRST_VALIDATION_SEED) if s not in seen), wanted))
    if shared := seen.intersection(wanted):
        raise InputError(f"the validation seed {min(shared)} is also among the training seeds.")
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
        defaults = runner.outcomes(
            [job for study in studies for job in study.jobs(study.algorithm)]
        )
        for study in studies:
            study.set_scales(defaults)
        while active := [study for study in studies if study.trials_left]:
            jobs = [job for study in active for job in study.next_jobs()]
            outcomes = runner.outcomes(jobs, known=defaults)
            for _ in range(sum(study.record(outcomes) for study in active)):
                advance()


def _validate(studies: Sequence[Study], unseen: Plan, runner: Runner, folder: Path) -> None:
    """Runs `tuned.toml` as the folder's experiment, so that its leaderboard is the validation."""
    algorithms = []
    for study in studies:
        if winner := study.winner():
            default, tuned = tuned_config.labels(study.algorithm.label)
            algorithms += [
                study.algorithm.varied({}, default),
                study.algorithm.varied(winner, tuned),
            ]
    if algorithms:
        _write(folder / tuned_config.FILE_NAME, tuned_config.text(unseen, algorithms, folder))
        runner.compare(replace(unseen, algorithms=algorithms), "Validating:")


def _summary(study: Study, unseen: Plan, runner: Runner) -> AlgorithmTuning:
    best, winner = study.best(), study.winner()
    validation = None
    path: list[AblationStep] = []
    if winner:
        problems = unseen.problems_for(study.algorithm)
        default, tuned = (
            [runner.stored(unseen, problem, algorithm) for problem in problems]
            for algorithm in (study.algorithm, study.varied(winner))
        )
        records = [each.record for each in problems]
        judge = Judge(records, default, tuned, unseen.config.settings)
        validation = judge.compare(default, tuned)
        if validation.verdict == "improved" and study.settings.ablation:
            best_of = partial(_best_of, study, runner)
            runs_of = partial(_validation_runs, study, unseen, runner)
            with working(f"Ablation of {study.algorithm.label}"):
                path = ablation_path(study.space, winner, best_of, runs_of, judge)
    pruned = (each for each in study.trials if each.state == "pruned")
    runs = sum(each.runs for each in study.trials)
    return AlgorithmTuning(
        label=study.algorithm.label,
        name=study.algorithm.cls.name,
        defaults=study.space.defaults,
        best=winner,
        best_trial=best.number if best else None,
        importances=importances(study.space, path),
        validation=validation,
        ablation=path,
        runs=runs,
        runs_without_pruning=runs + sum(study.runs_per_trial - each.runs for each in pruned),
        trials=study.trials,
        exhaustive=study.is_exhaustive,
    )


def _best_of(study: Study, runner: Runner, settings: Sequence[Setting]) -> Setting | None:
    """The setting with the lowest training loss, of those that the algorithm accepts."""
    valid = []
    for setting in settings:
        with suppress(Exception):  # `validate` is the user's code
            valid.append((setting, study.varied(setting)))
    if len(valid) > 1:
        algorithms = [study.algorithm, *(algorithm for _, algorithm in valid)]
        outcomes = runner.outcomes([job for each in algorithms for job in study.jobs(each)])
        study.set_scales(outcomes)
        valid.sort(key=lambda pair: study.loss(pair[1], outcomes))
    return valid[0][0] if valid else None


def _validation_runs(study: Study, unseen: Plan, runner: Runner, setting: Setting) -> Runs:
    algorithm = study.varied(setting)
    jobs = [
        [unseen.job(problem, algorithm, seed) for seed in unseen.seeds]
        for problem in unseen.problems_for(algorithm)
    ]
    outcomes = runner.outcomes(job for row in jobs for job in row)
    return [[outcomes[job.key] for job in row] for row in jobs]


def _write(path: Path, text: str) -> None:
    """All or nothing, so that a full disk or a kill leaves the older file whole."""
    draft = path.with_name(f".{path.name}.draft")
    try:
        draft.write_text(text, encoding="utf-8")
        replace_file(draft, path)
    finally:
        draft.unlink(missing_ok=True)
