"""What optuna does with a history of trials: propose the next ones, and rank the parameters.

Both are pure functions of the history, which is why an interruption changes nothing.
"""

import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from typing import Any

import numpy as np
import optuna
from optuna.exceptions import ExperimentalWarning
from optuna.importance import PedAnovaImportanceEvaluator, get_param_importances
from optuna.trial import create_trial

from metarail.experiment.tuning.space import Space, within
from metarail.experiment.tuning.summary import Trial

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


def propose(history: Sequence[Trial], space: Space, count: int, seed: int) -> list[dict[str, Any]]:
    """The parameters of the next `count` trials, each kept away from those before it."""
    study = _study(history, space)
    proposals = []
    for number in range(len(history), len(history) + count):
        study.sampler = optuna.samplers.TPESampler(
            n_startup_trials=_RANDOM_TRIALS,
            multivariate=True,
            constant_liar=True,
            seed=int(np.random.SeedSequence([seed, number]).generate_state(1)[0]),
        )
        proposals.append(study.ask(space).params)
    return proposals


def importances(history: Sequence[Trial], space: Space) -> dict[str, float]:
    """Shares that sum to 1, largest first; none where the trials are too few or all alike."""
    study = _study(history, space)
    if len(study.trials) < _FEWEST_TO_RANK or len({each.value for each in study.trials}) < 2:
        return {}
    # The best tenth, which is the default, would be one or two trials of a small study.
    evaluator = PedAnovaImportanceEvaluator(target_quantile=max(0.1, min(0.5, 5 / len(history))))
    return {
        name: float(share)
        for name, share in get_param_importances(study, evaluator=evaluator).items()
    }


def _study(history: Sequence[Trial], space: Space) -> optuna.Study:
    """A trial without a loss counts as the worst. Left out, its region would be tried forever."""
    worst = max((each.loss for each in history if each.loss is not None), default=0.0) + 1
    study = optuna.create_study(direction="minimize", pruner=optuna.pruners.NopPruner())
    for trial in history:
        if len(within(space, trial.params)) == len(space):
            value = worst if trial.loss is None else trial.loss
            study.add_trial(create_trial(params=trial.params, distributions=space, value=value))
    return study
