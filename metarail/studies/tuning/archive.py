"""The studies on disk: a standard optuna database, which only ever holds finished trials."""

import json
import sqlite3
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import optuna
from optuna.exceptions import StorageInternalError
from optuna.trial import TrialState, create_trial
from sqlalchemy import URL
from sqlalchemy.exc import SQLAlchemyError

from metarail.core.errors import InputError
from metarail.core.system import replace_file
from metarail.experiment.store import explained
from metarail.studies.tuning.space import Space
from metarail.studies.tuning.summary import FORMAT_VERSION, TuningTrial

FILE_NAME = "studies.sqlite"
_KEY = "metarail"
_STATES = {"complete": TrialState.COMPLETE, "pruned": TrialState.PRUNED}


class StudyArchive:
    """One study. `definition` is all that decides its trials. Messages print its keys."""

    def __init__(
        self,
        storage: optuna.storages.RDBStorage,
        label: str,
        definition: Mapping[str, Any],
        folder: Path,
    ) -> None:
        self._study = optuna.create_study(
            storage=storage, study_name=label, direction="minimize", load_if_exists=True
        )
        self._folder = folder
        self._definition = json.loads(json.dumps({"format": FORMAT_VERSION, **definition}))

    def resume(self) -> list[tuple[TuningTrial, list[float]]]:
        """The stored trials, each with the losses of its runs if it was complete."""
        trials = self._study.get_trials(deepcopy=False)
        if not trials:
            self._study.set_user_attr(_KEY, self._definition)
            return []
        stored = self._study.user_attrs.get(_KEY, {})
        study = f"the study of {self._study.study_name} in {self._folder}"
        if stored.get("format", 0) > FORMAT_VERSION:
            raise InputError(f"A newer metarail wrote {study}. Upgrade to resume it.")
        if not stored or any("trial" not in each.user_attrs for each in trials):
            raise InputError(f"Another program added trials to {study}. Choose another folder.")
        if changes := [
            _change(key, stored.get(key), now)
            for key, now in self._definition.items()
            if stored.get(key) != now
        ]:
            raise InputError(
                f"Cannot resume {study}, since these have changed: {'; '.join(changes)}. Undo "
                "that, or choose another folder with --out."
            )
        return [(TuningTrial(**t.user_attrs["trial"]), t.user_attrs["losses"]) for t in trials]

    def add(self, trial: TuningTrial, losses: list[float], space: Space) -> None:
        ranges = space.within(trial.params)
        self._study.add_trial(
            create_trial(
                state=_STATES.get(trial.state, TrialState.FAIL),
                value=trial.loss,
                params={name: trial.params[name] for name in ranges},
                distributions=ranges,
                user_attrs={"trial": trial.model_dump(), "losses": losses},
            )
        )


@contextmanager
def opened(folder: Path) -> Iterator[optuna.storages.RDBStorage]:
    path = folder / FILE_NAME
    try:
        if not path.exists():
            _create(path)
        with _connected(path) as storage:
            yield storage
    except (SQLAlchemyError, StorageInternalError) as error:
        cause: BaseException | None = error
        while cause and not isinstance(cause, sqlite3.DatabaseError):
            cause = cause.__cause__
        with explained(path):
            raise cause or sqlite3.DatabaseError("optuna cannot read it") from None


def _create(path: Path) -> None:
    """optuna commits its tables one by one, so a kill in between would spoil the file."""
    draft = path.with_name(f".{path.name}.draft")
    for leftover in path.parent.glob(f"{draft.name}*"):
        leftover.unlink()
    with _connected(draft):
        pass
    replace_file(draft, path)


@contextmanager
def _connected(path: Path) -> Iterator[optuna.storages.RDBStorage]:
    url = URL.create("sqlite", database=str(path.absolute())).render_as_string()
    try:
        storage = optuna.storages.RDBStorage(url)
    except RuntimeError as error:
        raise InputError(f"{path} cannot be read by this version of optuna. {error}") from None
    try:
        yield storage
    finally:
        storage.remove_session()
        storage.engine.dispose()


def _change(key: str, before: Any, now: Any) -> str:
    if not (isinstance(before, dict) and isinstance(now, dict)):
        return key
    names = [name for name in {**before, **now} if before.get(name, ()) != now.get(name, ())]
    return f"{key} ({', '.join(names)})"
