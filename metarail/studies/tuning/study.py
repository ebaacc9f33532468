"""One algorithm's study: proposes trials, runs them in stages, and prunes the poor ones.

Trials go in batches whose size the config fixes. Each is proposed from, and pruned against, the
batches before it. So an interruption, the number of workers and the order of their answers all
change nothing.
"""

import warnings
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, field
from functools import partial
from math import ceil
from statistics import fmean
from typing import Any

import numpy as np
import optuna
from optuna.distributions import CategoricalDistribution, FloatDistribution, IntDistribution
from optuna.exceptions import ExperimentalWarning
from optuna.trial import create_trial

from metarail.analysis.statistics import paired_test
from metarail.core.errors import InputError
from metarail.core.search.algorithm import InvalidCombination
from metarail.core.search.failures import one_line
from metarail.experiment.config import TuneSettings
from metarail.experiment.plan import Plan, PlannedAlgorithm
from metarail.experiment.workers.job import Job, RunKey, RunResult
from metarail.studies.tuning.archive import StudyArchive
from metarail.studies.tuning.space import Setting, Space
from metarail.studies.tuning.summary import TrialState, TuningTrial
from metarail.studies.tuning.verdict import WORST_LOSS, LossScale

_RANDOM_TRIALS = 8  # before TPE starts; a choice
_FIRST_STAGE_RUNS = 3
_PRUNING_LEVEL = 0.25
"""A trial stops when a one-sided signed-rank test finds it worse than the best at this level.

It is a choice, and high on purpose: stopping a trial that only equals the best does no harm.
"""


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


class _Sampler:
    """Proposes settings by TPE, and never one twice. It must `learn` each trial that ends."""

    def __init__(self, space: Space, seed: int) -> None:
        self._space, self._seed = space, seed
        self._study = optuna.create_study(direction="minimize", pruner=optuna.pruners.NopPruner())
        self._unlearnt: list[TuningTrial] = []
        self._count = 0
        self.tried: set[frozenset[tuple[str, Any]]] = set()
        """The settings of the space that have been proposed."""

    def learn(self, trial: TuningTrial) -> None:
        self._count += 1
        if self._space.holds(setting := self._space.setting(trial.params)):
            self._unlearnt.append(trial)
            self.tried.add(frozenset(setting.items()))

    def propose(self, start: int, end: int) -> dict[int, Setting]:
        """By number, the settings that a batch still lacks, each kept away from those before it."""
        while self._unlearnt and self._unlearnt[0].number < start:
            self._tell(self._unlearnt.pop(0))
        asked, settings = [], {}
        for number in range(start, end):
            seed = int(np.random.SeedSequence([self._seed, number]).generate_state(1)[0])
            self._study.sampler = optuna.samplers.TPESampler(
                n_startup_trials=_RANDOM_TRIALS,
                multivariate=True,
                group=True,
                constant_liar=True,
                seed=seed,
            )
            asked.append(trial := self._study.ask())
            setting = self._space.draw(partial(self._suggest, trial))
            if number >= self._count:
                settings[number] = self._untried(setting, seed)
        # Failed trials are ignored, so only the history shapes later proposals.
        for trial in asked:
            self._study.tell(trial, state=optuna.trial.TrialState.FAIL)
        return settings

    def _tell(self, trial: TuningTrial) -> None:
        """A trial without a loss counts as the worst, or its region would be tried for ever."""
        setting = self._space.setting(trial.params)
        ranges, value = (
            self._space.within(setting),
            WORST_LOSS if trial.loss is None else trial.loss,
        )
        self._study.add_trial(create_trial(params=setting, distributions=ranges, value=value))

    def _suggest(self, trial: optuna.Trial, name: str) -> Any:
        range_ = self._space.ranges[name]
        if isinstance(range_, CategoricalDistribution):
            return trial.suggest_categorical(name, range_.choices)
        if isinstance(range_, IntDistribution):
            return trial.suggest_int(name, range_.low, range_.high, log=range_.log)
        assert isinstance(range_, FloatDistribution)
        return trial.suggest_float(name, range_.low, range_.high, log=range_.log)

    def _untried(self, setting: Setting, seed: int) -> Setting:
        """Draws one parameter after another anew, until the setting is not a repeat."""
        rng, uniform = np.random.default_rng(seed), optuna.samplers.RandomSampler(seed)
        blank = create_trial(value=0)

        def choose(name: str) -> Any:
            if name in setting:
                return setting[name]
            return uniform.sample_independent(self._study, blank, name, self._space.ranges[name])

        while frozenset(setting.items()) in self.tried:
            del setting[list(setting)[rng.integers(len(setting))]]
            setting = self._space.draw(choose)
        self.tried.add(frozenset(setting.items()))
        return setting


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
    """Call `resume`, then `set_scales` with the outcomes of the defaults' `jobs`.

    Then call `next_jobs` and `record` in turn, while there are `trials_left`.
    """

    def __init__(
        self, plan: Plan, algorithm: PlannedAlgorithm, space: Space, settings: TuneSettings
    ) -> None:
        self.algorithm, self.space = algorithm, space
        self.problems = plan.problems_for(algorithm)
        self.runs_per_trial = len(self.problems) * len(plan.seeds)
        self.trials: list[TuningTrial] = []
        self._plan, self.settings = plan, settings
        self.trials_left = 0
        self._losses: list[list[float]] = []
        self._scales: list[LossScale] = []
        self._batch: list[_Attempt] = []
        self._best_losses: list[float] = []

    @property
    def definition(self) -> dict[str, Any]:
        settings, params = self.settings, self.algorithm.record.params
        return {
            "the search space": {name: repr(each) for name, each in self.space.ranges.items()},
            "the fixed or default values": params,
            "the algorithm's code": [
                self.algorithm.cls.name,
                self.algorithm.packed.source.identity,
            ],
            "the problems": [each.fingerprint for each in self.problems],
            "the seeds": [self._plan.run_seed(self.problems[0], each) for each in self._plan.seeds],
            "the budget": self._plan.budget,
            "the [tune] settings": settings.model_dump(
                include={"score", "prune", "batch", "sampler_seed"}
            ),
        }

    @property
    def is_exhaustive(self) -> bool:
        tried = len(self._sampler.tried)
        return self.space.size(tried + 1) == tried

    def best(self, before: int | None = None) -> TuningTrial | None:
        complete = (each for each in self.trials[:before] if each.state == "complete")
        return min(complete, key=lambda each: each.loss or 0.0, default=None)

    def varied(self, setting: Setting) -> PlannedAlgorithm:
        return self.algorithm.varied(setting, self.algorithm.label)

    def jobs(self, algorithm: PlannedAlgorithm) -> list[Job]:
        """All the training runs of one setting."""
        return [self._job(algorithm, index) for index in range(self.runs_per_trial)]

    def loss(self, algorithm: PlannedAlgorithm, outcomes: Mapping[RunKey, RunResult]) -> float:
        """The training loss of a setting, from the outcomes of its `jobs`."""
        return fmean(self._loss(i, outcomes[job.key]) for i, job in enumerate(self.jobs(algorithm)))

    def winner(self) -> Setting | None:
        best = self.best()
        return self.space.setting(best.params) if best else None

    def resume(self, archive: StudyArchive) -> None:
        self._archive = archive
        self._sampler = _Sampler(self.space, self.settings.sampler_seed)
        for trial, losses in archive.resume()[: self.settings.trials]:
            self._add(trial, losses)
        # Defaults that lie outside the space are a trial too.
        extra = not (self.trials or self.space.holds(self.space.setting({})))
        untried = self.space.size(self.settings.trials) - len(self._sampler.tried) + extra
        self.trials_left = max(min(self.settings.trials - len(self.trials), untried), 0)

    def set_scales(self, outcomes: Mapping[RunKey, RunResult]) -> None:
        runs = [outcomes[job.key] for job in self.jobs(self.algorithm)]
        self._scales = []
        for index, problem in enumerate(self.problems):
            own = runs[index :: len(self.problems)]
            scale = LossScale(problem.record, own, self.settings.score, self._plan.budget)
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
            self._add(attempt.trial, losses)
        self.trials_left -= len(ended)
        return len(ended)

    def _add(self, trial: TuningTrial, losses: list[float]) -> None:
        self.trials.append(trial)
        self._losses.append(losses)
        self._sampler.learn(trial)

    def _next_batch(self) -> list[_Attempt]:
        done, size = len(self.trials), self.settings.batch
        if not done:
            return [self._attempt(0, self.space.setting({}))]
        # A study may have been stopped, or have ended, in the middle of a batch.
        start = done - (done - 1) % size
        proposals = self._sampler.propose(start, min(start + size, done + self.trials_left))
        best = self.best(before=start)
        self._best_losses = self._losses[best.number] if best and self.settings.prune else []
        return [self._attempt(number, setting) for number, setting in proposals.items()]

    def _attempt(self, number: int, params: dict[str, Any]) -> _Attempt:
        attempt = _Attempt(number, params)
        try:
            attempt.algorithm = self.varied(params)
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

    def _loss(self, index: int, run: RunResult) -> float:
        return self._scales[index % len(self.problems)].loss(run)

    def _advance(self, attempt: _Attempt, runs: Mapping[int, RunResult]) -> None:
        del attempt.stages[0]
        for index, run in runs.items():
            attempt.losses[index] = self._loss(index, run)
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
            if excess > 0 and paired_test(own, best) / 2 <= _PRUNING_LEVEL:
                # The mean of its own runs would be too low for a trial that had only easy seeds.
                attempt.end("pruned", fmean(self._best_losses) + excess)
