"""What a tuning found, as `tuning.json` holds it."""

import os
from pathlib import Path
from typing import Any, Literal, TypeAlias

from pydantic import BaseModel, ConfigDict, ValidationError

from metarail.core.errors import InputError
from metarail.core.notebook import html_table

FILE_NAME = "tuning.json"
FORMAT_VERSION = 1

TrialState: TypeAlias = Literal["complete", "pruned", "invalid", "failed"]
Verdict: TypeAlias = Literal["improved", "no real improvement", "worse"]


class _Record(BaseModel):
    model_config = ConfigDict(frozen=True)


class TuningTrial(_Record):
    """Trial 0 is the defaults. A lower `loss` is better, and a pruned trial's is an estimate."""

    number: int
    params: dict[str, Any]
    state: TrialState
    loss: float | None = None
    runs: int = 0
    error: str | None = None


class Comparison(_Record):
    """Defaults against the winner. `a12` is the chance that a tuned run beats a default one.

    A gap is a median, and `None` where half of the runs or more failed or were infeasible. It
    is a fraction if `relative`, and a plain difference where a reference is 0.
    """

    default_gap: float | None
    tuned_gap: float | None
    p: float
    a12: float
    relative: bool = True


class Validation(Comparison):
    """Over all validation problems: the gaps and `a12` are means of those in `problems`.

    `claim` says how far the verdict holds, as on a leaderboard. `p_across` is `None` where too few
    unrelated problems were held out.
    """

    verdict: Verdict
    claim: Literal["across-problems", "these-problems"] | None = None
    p_across: float | None = None
    problems: dict[str, Comparison]
    failed_runs: int


class AblationStep(_Record):
    """The validation's `gap` and `loss` after these `changes` and all earlier ones.

    The first step is the defaults. `share` is a step's part of the whole fall in loss, and `None`
    where the step cannot be told from noise.
    """

    changes: dict[str, Any]
    gap: float | None
    loss: float
    share: float | None = None
    p: float | None = None


class AlgorithmTuning(_Record):
    """`defaults` holds the searched parameters, and `best` those that are not idle in the winner.

    There is no best if all trials failed, and no `ablation` unless the winner improved.
    """

    label: str
    name: str
    defaults: dict[str, Any]
    best: dict[str, Any] | None
    best_trial: int | None
    importances: dict[str, float]
    validation: Validation | None
    ablation: list[AblationStep] = []
    runs: int
    runs_without_pruning: int
    trials: list[TuningTrial]
    exhaustive: bool = False
    """Whether the trials hold every setting that there is."""

    @property
    def improved(self) -> bool:
        return self.validation is not None and self.validation.verdict == "improved"

    def parameter_rows(self) -> list[tuple[str, Any, Any]]:
        """The name, default and tuned value of each parameter that acts in the winner."""
        return [(name, self.defaults[name], value) for name, value in (self.best or {}).items()]

    def __repr__(self) -> str:
        verdict = self.validation.verdict if self.validation else "every trial failed"
        return f"<{self.label}: {verdict}; best of {len(self.trials)} trials {self.best}>"

    __str__ = __repr__


class _Versioned(_Record):
    format: int = FORMAT_VERSION


class Tuning(_Versioned):
    """The loss is the mean of log10(gap) for the `score` "gap", or 1 minus the anytime score."""

    name: str
    score: Literal["gap", "anytime"]
    budget: int
    training_problems: list[str]
    training_seeds: list[int]
    validation_problems: list[str]
    validation_seeds: list[int]
    algorithms: list[AlgorithmTuning]

    def __repr__(self) -> str:
        return "\n".join([f"Tuning {self.name!r}:", *map(repr, self.algorithms)])

    __str__ = __repr__

    def _repr_html_(self) -> str:
        return "".join(
            html_table(
                f"{each.label}: {each.validation.verdict if each.validation else 'no result'}",
                ("parameter", "default", "tuned"),
                each.parameter_rows(),
            )
            for each in self.algorithms
        )


def load_tuning(folder: str | os.PathLike[str]) -> Tuning | None:
    """What `metarail tune` found in this folder, or `None` if it has not finished there."""
    path = Path(folder, FILE_NAME)
    if not path.is_file():
        return None
    text = path.read_bytes()
    try:
        if _Versioned.model_validate_json(text).format > FORMAT_VERSION:
            raise InputError(f"{path} was written by a newer metarail. Upgrade to read it.")
        return Tuning.model_validate_json(text)
    except ValidationError:
        raise InputError(f"{path} is damaged. Run `metarail tune` to write it again.") from None
