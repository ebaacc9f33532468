"""A config, made ready to run: its problems, its algorithms and their jobs."""

import os
import pickle
import sys
import warnings
from collections import Counter
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager, redirect_stdout
from dataclasses import dataclass
from functools import cached_property
from importlib.util import find_spec
from itertools import product
from pathlib import Path
from typing import Any

import cloudpickle
import numpy as np

from metarail.core.digest import digest
from metarail.core.errors import InputError, InputWarning, suggestion
from metarail.core.plugins.hooks import Launcher
from metarail.core.plugins.identity import algorithm_identity, needed_code, source_digest
from metarail.core.plugins.interactive import PickledObject
from metarail.core.plugins.registry import PYTHON, Registry, discover
from metarail.core.problems.family import Family
from metarail.core.problems.problem import Problem, Reference
from metarail.core.progress import tracked
from metarail.core.rail.line_file import TRAIN
from metarail.core.search.algorithm import Algorithm, Parameter, acts
from metarail.core.search.execute import why_unfit
from metarail.core.search.failures import located
from metarail.core.text_files import expanded
from metarail.core.words import listed
from metarail.experiment.config import (
    NONE_IN_TOML,
    AlgorithmEntry,
    Config,
    ProblemEntry,
    check_shared_keys,
    is_python_file,
    label_with,
    matching,
    toml_params,
    with_shared_keys,
)
from metarail.experiment.results import AlgorithmRecord, ProblemRecord, Skip, run_seed
from metarail.experiment.workers.job import (
    AlgorithmSource,
    Job,
    PackedAlgorithm,
    PackedProblem,
    RunKey,
)


class PlannedAlgorithm:
    """An algorithm with its parameters' values, under a label."""

    def __init__(
        self, cls: type[Algorithm], params: Mapping[str, Any], label: str, source: AlgorithmSource
    ) -> None:
        self.cls = cls
        self.label = label
        declared = cls.parameters()
        self.given = {name: from_toml(declared.get(name), each) for name, each in params.items()}
        with redirect_stdout(sys.stderr):
            every = cls(**self.given).params
        self.packed = PackedAlgorithm(cls.name, every, source)
        self.fingerprint = digest((cls.name, every, source.identity))
        self.record = AlgorithmRecord(label, cls.name, every, source.origin, self.fingerprint)

    @classmethod
    def of(cls, entry: AlgorithmEntry, registry: Registry, folder: Path) -> "PlannedAlgorithm":
        """The algorithm of one entry, whose paths are relative to `folder`."""
        if entry.sweep:
            raise InputError("A sweep stands for several algorithms, and only one can run here.")
        if launched := _launcher(entry, registry):
            launcher, table = launched
            launch = launcher.read(table, folder)
            algorithm = launcher.build(launch)
            source = AlgorithmSource(launch.origin, launch.identity, launch=(launcher.key, launch))
        else:
            name = _name(entry, registry, folder)
            algorithm, origin = registry.algorithm(name), registry.algorithm_origin(name)
            if (library := algorithm.optional_library) and not find_spec(library):
                command = f"pip install {library}"
                raise InputError(
                    f"{name} needs the library {library}. Install it with `{command}`."
                )
            if origin == PYTHON:
                payload = PickledObject.of(algorithm, name)
                source = AlgorithmSource(origin, payload.identity, payload.code, payload)
            else:
                identity = algorithm_identity(algorithm)
                source = AlgorithmSource(origin, identity, needed_code(algorithm))
        return cls(algorithm, entry.params, entry.label or algorithm.name, source)

    def varied(self, params: Mapping[str, Any], label: str) -> "PlannedAlgorithm":
        return PlannedAlgorithm(self.cls, {**self.given, **params}, label, self.packed.source)

    def config_entry(self, moved: Callable[[str], str]) -> dict[str, Any]:
        """Its entry for a new config. `moved` gives the new spelling of each path in it."""
        launched = self.packed.source.launch
        entry = dict(launched[1].entry(moved)) if launched else {"name": self.cls.name}
        if self.label != self.cls.name:
            entry["label"] = self.label
        return {**entry, "params": toml_params(self.given)} if self.given else entry


def from_toml(parameter: Parameter | None, value: Any) -> Any:
    """TOML has no `None`, so that choice is written as text."""
    choices = (parameter and parameter.choices) or ()
    return None if value == NONE_IN_TOML and None in choices and value not in choices else value


def plan_algorithms(
    entries: Sequence[str | AlgorithmEntry], registry: Registry, folder: Path
) -> list[PlannedAlgorithm]:
    """A pattern or a Python file stands for all its algorithms that no other entry names."""
    named = {
        each.label or each.name if isinstance(each, AlgorithmEntry) else each for each in entries
    }
    chosen: list[AlgorithmEntry] = []
    for entry in entries:
        if isinstance(entry, AlgorithmEntry):
            chosen += swept(entry, registry, folder)
            continue
        for name in _names(entry, registry, folder):
            if name == entry or name not in named:
                named.add(name)
                chosen.append(AlgorithmEntry(name=name))
    planned = [PlannedAlgorithm.of(each, registry, folder) for each in chosen]
    for label, times in Counter(each.label for each in planned).items():
        if times > 1:
            raise InputError(
                f"{times} algorithms are labelled {label!r}. Give each a 'label' of its own."
            )
    return planned


def swept(entry: AlgorithmEntry, registry: Registry, folder: Path) -> list[AlgorithmEntry]:
    """An entry for each setting of a sweep, labelled by the swept parameters that act in it."""
    if not entry.sweep:
        return [entry]

    def with_values(values: Mapping[str, Any], label: str | None) -> AlgorithmEntry:
        update = {"params": {**entry.params, **values}, "label": label, "sweep": {}}
        return entry.model_copy(update=update)

    entries, idle = {}, list(entry.sweep)
    for combination in product(*entry.sweep.values()):
        values = dict(zip(entry.sweep, combination, strict=True))
        planned = PlannedAlgorithm.of(with_values(values, entry.label), registry, folder)
        declared = planned.cls.parameters()
        values = {k: v for k, v in values.items() if acts(k, declared, planned.record.params)}
        idle = [name for name in idle if name not in values]
        label = label_with(planned.label, values)
        entries[label] = with_values(values, label)
    if idle:
        raise InputError(
            f"{planned.label}: {idle[0]} is idle in every setting of the sweep, since it acts only "
            f"with other values of {listed(list(declared[idle[0]].when or ()))}."
        )
    return list(entries.values())


def _names(entry: str, registry: Registry, folder: Path) -> list[str]:
    if is_python_file(entry):
        return registry.algorithms_in(folder / expanded(entry))
    if any(launcher.takes(entry) for launcher in registry.launchers):
        return [entry]
    file = f"{entry.replace('-', '_')}.py"
    if entry not in registry.algorithm_names() and os.path.isfile(folder / file):  # noqa: PTH113
        raise InputError(f"There is no algorithm {entry!r}. Did you mean the file {file!r}?")
    # So that "*" means the same on every machine, whichever optional libraries it has.
    skipped = [name for name, _, cls in registry.algorithms if cls.optional_library]
    names = [n for n in registry.algorithm_names() if entry != "*" or n not in skipped]
    return matching("algorithm", entry, names)


def _name(entry: AlgorithmEntry, registry: Registry, folder: Path) -> str:
    keys = [*AlgorithmEntry.model_fields, *(each.key for each in registry.launchers)]
    for key in entry.model_extra or ():
        raise InputError(f"unknown key {key!r} in 'algorithms'. {suggestion(key, keys)}")
    if entry.name is None:
        raise InputError("an entry of 'algorithms' lacks the key 'name'.")
    if not is_python_file(entry.name):
        return entry.name
    name, *others = _names(entry.name, registry, folder)
    if others:
        raise InputError(
            f"{entry.name} holds several algorithms: {', '.join([name, *others])}. Name one, and "
            "give the file with --plugin, or under 'plugins' in a config."
        )
    return name


def _launcher(entry: AlgorithmEntry, registry: Registry) -> tuple[Launcher, dict[str, Any]] | None:
    """The launcher whose entry this is, with the table that it should read."""
    table = entry.model_dump(exclude={"label"}, exclude_defaults=True)
    for launcher in registry.launchers:
        if launcher.key in table:
            return launcher, table
    for launcher in registry.launchers:
        if entry.name not in registry.algorithm_names() and launcher.takes(entry.name or ""):
            table[launcher.key] = table.pop("name")
            return launcher, table
    return None


_MOST_BUILT_SILENTLY = 10
"""A choice. Even with warm caches, more problems take over a second to build."""


class PlannedProblem:
    """A built problem. Its reference, which may be slow, is found only when `record` is read."""

    def __init__(
        self,
        problem: Problem,
        family: Family | None,
        table: Mapping[str, Any] | None = None,
        payload: PickledObject | None = None,
    ) -> None:
        self.problem = problem
        self.name = problem.name
        self.table = table
        self._family = family
        self._payload = payload
        with self._reporting_errors("describe itself"):
            self.fingerprint = digest(self._origin(), problem.fingerprint)

    @classmethod
    def of(cls, entry: ProblemEntry, registry: Registry, folder: Path) -> "PlannedProblem":
        """The problem of one name or table."""
        if isinstance(entry, str):
            if registry.problem_origin(entry) == PYTHON:
                return cls.of_object(registry.problem(entry), registry)
            table = registry.table(entry)
            return cls(registry.problem(entry), registry.family(table["family"]) if table else None)
        return cls(registry.build(entry, folder), registry.family(entry["family"]), entry)

    @classmethod
    def of_object(cls, problem: Problem, registry: Registry) -> "PlannedProblem":
        """A problem that was built in a script or a notebook."""
        if problem.recipe and problem.recipe.family in registry.family_names():
            return cls(problem, registry.family(problem.recipe.family))
        return cls(problem, None, payload=PickledObject.of(problem, problem.name))

    def config_entry(
        self,
        moved_file: Callable[[str, Path], str],
        moved_mapping: Callable[[Mapping[str, Any]], object],
    ) -> ProblemEntry:
        """Its entry for a new config. The functions rewrite a key's path, and inline keys."""
        if self.table is None:
            return self.name
        table = {**self.table, "name": self.name}
        files = self.problem.recipe.files if self.problem.recipe else {}
        for key, value in self.table.items():
            if key in files:
                table[key] = moved_file(key, files[key])
            elif may_name_tables(value):
                table[key] = moved_mapping(value)
        for key, path in files.items():
            outer, _, inner = key.partition(".")
            if inner:
                table[outer] = {**table[outer], inner: moved_file(key, path)}
        return table

    def _definitions(self) -> list[object]:
        family = self._family
        return [type(self.problem), *((family.settings, family.build) if family else ())]

    def _origin(self) -> object:
        """What the problem's own fingerprint may leave out: its code, and its name or its keys."""
        problem, family = self.problem, self._family
        if self._payload:
            return self._payload.identity
        if family is None or problem.recipe is None:
            return self.name, source_digest(type(problem))
        if family.stable:
            return family.name
        code = [source_digest(each) for each in self._definitions()]
        return family.name, code, problem.recipe.definition

    @cached_property
    def record(self) -> ProblemRecord:
        problem = self.problem
        with self._reporting_errors("find its reference"):
            reference = problem.reference
            _check_reference(reference, problem.objectives)
        shape = (problem.dimension, problem.objectives, tuple(problem.objective_names))
        return ProblemRecord(
            *(self.name, problem.family, self.fingerprint, *shape, problem.unit, reference),
            table=self.table,
            independent=bool(problem.independent),
            line=problem._line_key,
        )

    @cached_property
    def packed(self) -> PackedProblem:
        if self._family and not self._payload:
            # Compiles here, once, what every worker then finds in the cache.
            with self._reporting_errors("score a point"):
                self.problem.evaluate([self.problem.lower])
        return self.packed_unchecked()

    def packed_unchecked(self) -> PackedProblem:
        """As `packed`, but at once: nothing is compiled."""
        shape = self.name, self.problem.objectives
        if self._payload:
            return PackedProblem(*shape, self._payload, self._payload.code)
        try:
            pickled: bytes | None = pickle.dumps(self.problem)
        except (pickle.PicklingError, AttributeError, TypeError):
            pickled = cloudpickle.dumps(self.problem) if self._family else None
        payload = None if pickled is None else PickledObject(pickled)
        return PackedProblem(*shape, payload, needed_code(*self._definitions()), bool(self._family))

    def check_before_runs(self) -> None:
        """Raise `InputError` now if the problem cannot be scored or sent to a worker."""
        _ = self.packed

    @contextmanager
    def _reporting_errors(self, action: str) -> Iterator[None]:
        try:
            with redirect_stdout(sys.stderr):
                yield
        except Exception as error:
            if self._family and isinstance(error, InputError):
                raise
            raise InputError(f"{self.name} failed to {action}: {located(error)}") from None


def may_name_tables(value: object) -> bool:
    """Whether these are the keys of a line's mapping, or of a train."""
    return isinstance(value, Mapping) and value.get("format") in ("metarail-mapping", TRAIN)


def _check_reference(reference: object, objectives: int) -> None:
    if reference is None:
        return
    if not isinstance(reference, Reference):
        raise InputError(f"it returned {reference!r}, which is not a metarail.Reference.")
    given: object = reference.value if objectives == 1 else reference.front
    other: object = reference.front if objectives == 1 else reference.value
    numbers = np.asarray(given, dtype=float)
    shaped = numbers.ndim == 0 if objectives == 1 else numbers.shape[1:] == (2,)
    if other is not None or not (shaped and numbers.size and np.isfinite(numbers).all()):
        wanted = "`value`" if objectives == 1 else "`front` of shape (k, 2)"
        raise InputError(f"its Reference needs a finite {wanted}, and only that.")


def plan_problems(
    entries: Sequence[ProblemEntry], registry: Registry, folder: Path
) -> list[PlannedProblem]:
    """Build every problem, and name the faults of all the entries at once."""
    built: list[PlannedProblem] = []
    faults: list[str] = []
    is_slow = len(entries) > _MOST_BUILT_SILENTLY
    for entry in tracked(entries, "Building the problems") if is_slow else entries:
        try:
            found: Sequence[ProblemEntry] = [entry]
            if isinstance(entry, str) and not registry.has_problem(entry):
                opt_in = ["holdout", *(f.name for _, _, f in registry.families if f.opt_in)]
                found = matching("problem", entry, registry.problem_names(), opt_in)
            built += [PlannedProblem.of(each, registry, folder) for each in found]
        except InputError as error:
            faults.append(str(error))
    if faults:
        raise InputError("\n".join(dict.fromkeys(faults)))
    planned: dict[str, PlannedProblem] = {}
    names: dict[str, str] = {}
    for problem in built:
        if planned.setdefault(problem.name, problem).fingerprint != problem.fingerprint:
            raise InputError(f"Two problems are named {problem.name!r}. Rename one.")
        if (first := names.setdefault(problem.fingerprint, problem.name)) != problem.name:
            raise InputError(
                f"{first!r} and {problem.name!r} are the same problem, which the statistics "
                "would count twice. Remove one; for more runs, add seeds."
            )
    return list(planned.values())


__all__ = ["Plan", "PlannedAlgorithm", "PlannedProblem", "make_plan", "placed"]

MOST_RUNS = 10_000_000


@dataclass(frozen=True)
class Plan:
    config: Config
    registry: Registry
    problems: Sequence[PlannedProblem]
    algorithms: Sequence[PlannedAlgorithm]
    seeds: Sequence[int]

    def __post_init__(self) -> None:
        if self.size > MOST_RUNS:
            raise InputError(
                f"{self.config.place} asks for {self.size:,} runs, above the limit of "
                f"{MOST_RUNS:,} for one experiment."
            )
        if not self.size:
            problem, algorithm, reason = self.skipped[0]
            raise InputError(
                f"{self.config.place}: no algorithm fits any problem. {algorithm} {reason}, so "
                f"it cannot run on {problem}."
            )

    @property
    def budget(self) -> int:
        return self.config.settings.budget

    @property
    def size(self) -> int:
        return len(self.pairs) * len(self.seeds)

    @cached_property
    def pairs(self) -> list[tuple[PlannedProblem, PlannedAlgorithm]]:
        """The pairs that fit. Two labels for one setting share their runs."""
        distinct = {
            (problem.fingerprint, algorithm.fingerprint): (problem, algorithm)
            for problem in self.problems
            for algorithm in self.algorithms
            if not why_unfit(problem.problem, algorithm.cls)
        }
        return list(distinct.values())

    @property
    def skipped(self) -> list[Skip]:
        return [
            Skip(problem.name, algorithm.label, reason)
            for problem in self.problems
            for algorithm in self.algorithms
            if (reason := why_unfit(problem.problem, algorithm.cls))
        ]

    def problems_for(self, algorithm: PlannedAlgorithm) -> list[PlannedProblem]:
        return [each for each in self.problems if not why_unfit(each.problem, algorithm.cls)]

    def held_out_problems(self) -> list[PlannedProblem]:
        """Build the problems that the config lists under `tune.holdout`."""
        config = self.config
        entries = config.settings.tune.holdout if config.settings.tune else []
        with placed(config.place):
            completed = with_shared_keys(entries, config.shared, self.registry)
            return plan_problems(completed, self.registry, config.folder)

    def run_seed(self, problem: PlannedProblem, seed: int) -> int:
        return run_seed(seed, problem.fingerprint, self.config.settings.independent_seeds)

    def job(self, problem: PlannedProblem, algorithm: PlannedAlgorithm, seed: int) -> Job:
        seed = self.run_seed(problem, seed)
        key = RunKey(problem.fingerprint, algorithm.fingerprint, self.budget, seed)
        timeout = self.config.settings.timeout
        return Job(key, problem.packed, algorithm.packed, self.registry.files, timeout)


def make_plan(config: Config) -> Plan:
    settings, folder = config.settings, config.folder
    with placed(config.place):
        registry = discover(config.plugin_paths).offering(config.objects)
        check_shared_keys(config, registry)
        algorithms = plan_algorithms(settings.algorithms, registry, folder)
        entries = with_shared_keys(settings.problems, config.shared, registry)
        problems = plan_problems(entries, registry, folder)
    _warn_of_skipped_programs(problems, algorithms)
    return Plan(config, registry, problems, algorithms, config.seeds)


def _warn_of_skipped_programs(
    problems: Sequence[PlannedProblem], algorithms: Sequence[PlannedAlgorithm]
) -> None:
    """A program cannot say how many objectives it handles, so its entry must."""
    fronts = [each.name for each in problems if each.problem.objectives == 2]
    for each in algorithms:
        if fronts and each.packed.source.launch and 2 not in each.cls.objectives:
            message = (
                f"{each.label} is taken to handle one objective, so it skips {listed(fronts)}. If "
                "it handles two, give its entry in the config the key objectives = 2."
            )
            warnings.warn(message, InputWarning, stacklevel=1)


@contextmanager
def placed(place: str) -> Iterator[None]:
    """Start the message of any bad input with `place`, and keep plugins' prints off stdout."""
    try:
        with redirect_stdout(sys.stderr):
            yield
    except InputError as error:
        raise InputError(f"{place}: {error}") from None
