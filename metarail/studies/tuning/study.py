"""One algorithm's study, advanced in rounds of runs.

Both are pure functions of the history, which is why an interruption changes nothing.

Trials go in batches whose size the config fixes. Each is proposed from, and pruned against, the
batches before it, so neither the number of workers nor the order of their answers matters.
"""

import warnings
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field
from math import ceil
from statistics import fmean
from typing import Any

import numpy as np
import optuna
from optuna.exceptions import ExperimentalWarning
from optuna.importance import PedAnovaImportanceEvaluator, get_param_importances
from optuna.trial import create_trial

from metarail.analysis.statistics import paired_test
from metarail.core.errors import InputError
from metarail.core.search.algorithm import InvalidCombination
from metarail.core.search.failures import one_line
from metarail.experiment.config import TuneSettings
from metarail.experiment.plan import Plan, PlannedAlgorithm
from metarail.experiment.workers.job import Job, RunKey, RunResult
from metarail.studies.tuning.archive import StudyArchive
from metarail.studies.tuning.space import Space, within
from metarail.studies.tuning.summary import TrialState, TuningTrial
from metarail.studies.tuning.verdict import WORST_LOSS, LossScale

# Both are choices: the random trials before TPE starts, and the trials needed for importances.
_RANDOM_TRIALS = 8
_FEWEST_TO_RANK = 5


@contextmanager
def quiet_optuna() -> Iterator[None]:
    level = optuna.logging.get_verbosity()
    optuna.logging.set_verbosity(optuna.logging.ERROR)
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", ExperimentalWarning)
            yield
    finally:
        optuna.logging.set_verbosity(level)


class Sampler:
    """Each call's `history` continues that of the call before."""

    def __init__(self, space: Space, seed: int) -> None:
        self._space, self._seed = space, seed
        self._study = optuna.create_study(direction="minimize", pruner=optuna.pruners.NopPruner())
        self._learnt = 0

    def propose(self, history: Sequence[TuningTrial], count: int) -> list[dict[str, Any]]:
        """The parameters of the next `count` trials, each kept away from those before it."""
        self._learn(history)
        asked = []
        for number in range(len(history), len(history) + count):
            self._study.sampler = optuna.samplers.TPESampler(
                n_startup_trials=_RANDOM_TRIALS,
                multivariate=True,
                constant_liar=True,
                seed=int(np.random.SeedSequence([self._seed, number]).generate_state(1)[0]),
            )
            asked.append(self._study.ask(self._space))
        # Failed trials are ignored, so only `history` shapes later proposals.
        for trial in asked:
            self._study.tell(trial, state=optuna.trial.TrialState.FAIL)
        return [trial.params for trial in asked]

    def importances(self, history: Sequence[TuningTrial]) -> dict[str, float]:
        """Shares that sum to 1, largest first; none where the trials are too few or all alike."""
        self._learn(history)
        losses = [
            each.value for each in self._study.get_trials(False, [optuna.trial.TrialState.COMPLETE])
        ]
        if len(losses) < _FEWEST_TO_RANK or len(set(losses)) < 2:
            return {}
        # The default, the best tenth, is so few trials that useless parameters look important.
        evaluator = PedAnovaImportanceEvaluator(target_quantile=0.5)
        shares = get_param_importances(self._study, evaluator=evaluator)
        return {name: float(share) for name, share in shares.items()}

    def _learn(self, history: Sequence[TuningTrial]) -> None:
        """A trial without a loss counts as the worst, or its region would be tried for ever."""
        for trial in history[self._learnt :]:
            if len(within(self._space, trial.params)) == len(self._space):
                value = WORST_LOSS if trial.loss is None else trial.loss
                self._study.add_trial(
                    create_trial(params=trial.params, distributions=self._space, value=value)
                )
        self._learnt = len(history)


PRUNING_LEVEL = 0.25
"""A trial stops when a one-sided signed-rank test finds it worse than the best at this level.

It is a choice, and high on purpose: stopping a trial that only equals the best does no harm.
"""
_FIRST_STAGE_RUNS = 3


@dataclass
class _Attempt:
    """A trial under way. Runs are numbered through the problems, seed after seed."""

    number: int
    params: dict[str, Any]
    algorithm: PlannedAlgorithm | None = None
    stages: list[list[int]] = field(default_factory=list)
    losses: dict[int, float] = field(default_factory=dict)
    trial: TuningTrial | None = None

    def end(self, state: TrialState, loss: float | None = None, error: str | None = None) -> None:
        self.stages = []
        facts = {"number": self.number, "params": self.params, "runs": len(self.losses)}
        self.trial = TuningTrial(**facts, state=state, loss=loss, error=error)


class Study:
    """Call `resume`, then `set_scales` with the outcomes of `default_jobs`.

    Then call `next_jobs` and `record` in turn, while there are `trials_left`.
    """

    def __init__(
        self, plan: Plan, algorithm: PlannedAlgorithm, space: Space, settings: TuneSettings
    ) -> None:
        self.algorithm, self.space = algorithm, space
        self.score = settings.score
        self.problems = plan.problems_for(algorithm)
        self.defaults = {name: algorithm.record.params[name] for name in space}
        self.runs_per_trial = len(self.problems) * len(plan.seeds)
        self.trials: list[TuningTrial] = []
        self._plan, self._settings = plan, settings
        self._losses: list[list[float]] = []
        self._scales: list[LossScale] = []
        self._batch: list[_Attempt] = []
        self._best_losses: list[float] = []

    @property
    def definition(self) -> dict[str, Any]:
        settings, params = self._settings, self.algorithm.record.params
        return {
            "the search space": {name: repr(each) for name, each in self.space.items()},
            "the fixed or default values": params,
            "the algorithm's code": [
                self.algorithm.cls.name,
                self.algorithm.packed.source.identity,
            ],
            "the problems": [each.fingerprint for each in self.problems],
            "the seeds": list(self._plan.seeds),
            "the budget": self._plan.budget,
            "the [tune] settings": settings.model_dump(
                include={"score", "prune", "batch", "sampler_seed"}
            ),
        }

    @property
    def trials_left(self) -> int:
        return self._settings.trials - len(self.trials)

    def best(self, before: int | None = None) -> TuningTrial | None:
        complete = (each for each in self.trials[:before] if each.state == "complete")
        return min(complete, key=lambda each: each.loss or 0.0, default=None)

    def importances(self) -> dict[str, float]:
        return self._sampler.importances(self.trials)

    def resume(self, archive: StudyArchive) -> None:
        self._archive = archive
        self._sampler = Sampler(self.space, self._settings.sampler_seed)
        for trial, losses in archive.resume()[: self._settings.trials]:
            self.trials.append(trial)
            self._losses.append(losses)

    def default_jobs(self) -> list[Job]:
        return [self._job(self.algorithm, index) for index in range(self.runs_per_trial)]

    def set_scales(self, outcomes: Mapping[RunKey, RunResult]) -> None:
        runs = [outcomes[job.key] for job in self.default_jobs()]
        for index, problem in enumerate(self.problems):
            own = runs[index :: len(self.problems)]
            scale = LossScale(problem.record, own, self.score, self._plan.budget)
            if scale.gap_scale.value is None:
                cause = f" ({own[0].error})" if own[0].error else ""
                raise InputError(
                    f"{problem.name} has no reference, and the defaults of {self.algorithm.label} "
                    f"found no feasible point{cause}, so trials cannot be scored on it."
                )
            self._scales.append(scale)

    def next_jobs(self) -> list[Job]:
        """The next stage of each trial under way."""
        self._batch = self._batch or self._next_batch()
        return [job for attempt in self._batch for job in self._stage(attempt).values()]

    def record(self, outcomes: Mapping[RunKey, RunResult]) -> int:
        """Take the outcomes of `next_jobs`. Returns the number of trials that have now ended."""
        for attempt in self._batch:
            if runs := {index: outcomes[job.key] for index, job in self._stage(attempt).items()}:
                self._advance(attempt, runs)
        if any(attempt.stages for attempt in self._batch):
            return 0
        ended, self._batch = self._batch, []
        for attempt in ended:
            assert attempt.trial
            complete = attempt.trial.state == "complete"
            losses = [attempt.losses[i] for i in range(self.runs_per_trial)] if complete else []
            self._archive.add(attempt.trial, losses, self.space)
            self.trials.append(attempt.trial)
            self._losses.append(losses)
        return len(ended)

    def _next_batch(self) -> list[_Attempt]:
        done, size = len(self.trials), self._settings.batch
        if not done:
            return [self._attempt(0, self.defaults)]
        # A study may have been stopped, or have ended, in the middle of a batch.
        start = done - (done - 1) % size
        count = min(size, self._settings.trials - start)
        proposals = self._sampler.propose(self.trials[:start], count)
        best = self.best(before=start)
        self._best_losses = self._losses[best.number] if best and self._settings.prune else []
        return [self._attempt(n, params) for n, params in enumerate(proposals, start) if n >= done]

    def _attempt(self, number: int, params: dict[str, Any]) -> _Attempt:
        attempt = _Attempt(number, params)
        try:
            attempt.algorithm = self.algorithm.varied(params, self.algorithm.label)
        except InvalidCombination as error:
            attempt.end("invalid", error=str(error))
        except Exception as error:
            attempt.end("failed", error=one_line(error))
        else:
            attempt.stages = self._stages(number)
        return attempt

    def _stages(self, number: int) -> list[list[int]]:
        """The runs between one pruning test and the next. Each stage adds a quarter more seeds.

        Each trial shuffles the seeds, so that no one seed decides all pruning.
        """
        if not self._best_losses:
            return [list(range(self.runs_per_trial))]
        width = len(self.problems)
        order = np.random.default_rng(number).permutation(len(self._plan.seeds)).tolist()
        stages: list[list[int]] = []
        done = 0
        while done < len(order):
            count = max(1, done // 4) if done else ceil(_FIRST_STAGE_RUNS / width)
            seeds = order[done : done + count]
            stages.append([seed * width + problem for seed in seeds for problem in range(width)])
            done += len(seeds)
        return stages

    def _stage(self, attempt: _Attempt) -> dict[int, Job]:
        if not (attempt.algorithm and attempt.stages):
            return {}
        return {index: self._job(attempt.algorithm, index) for index in attempt.stages[0]}

    def _job(self, algorithm: PlannedAlgorithm, index: int) -> Job:
        seed, problem = divmod(index, len(self.problems))
        return self._plan.job(self.problems[problem], algorithm, self._plan.seeds[seed])

    def _advance(self, attempt: _Attempt, runs: Mapping[int, RunResult]) -> None:
        del attempt.stages[0]
        for index, run in runs.items():
            attempt.losses[index] = self._scales[index % len(self.problems)].loss(run)
        if errors := [run.error for run in runs.values() if run.status != "ok"]:
            attempt.end("failed", error=errors[0])
        elif not attempt.stages:
            attempt.end("complete", fmean(attempt.losses.values()))
        else:
            own, best = (
                list(attempt.losses.values()),
                [self._best_losses[i] for i in attempt.losses],
            )
            excess = fmean(own) - fmean(best)
            if excess > 0 and paired_test(own, best) / 2 <= PRUNING_LEVEL:
                # The mean of its own runs would be too low for a trial that had only easy seeds.
                attempt.end("pruned", fmean(self._best_losses) + excess)
