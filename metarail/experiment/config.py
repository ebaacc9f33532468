"""Reads a comparison or tuning config, from a file, a bundled name or a mapping."""

import json
import math
import os
import tomllib
from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from difflib import get_close_matches
from fnmatch import fnmatchcase
from pathlib import Path
from typing import Annotated, Any, Literal, TypeAlias

import tomli_w
from pydantic import (
    AfterValidator,
    BeforeValidator,
    ConfigDict,
    Field,
    ValidationInfo,
    field_validator,
)

from metarail.core.errors import InputError, suggestion
from metarail.core.plugins.plugin import checked_algorithm, checked_problem, named
from metarail.core.plugins.registry import Registry
from metarail.core.problems.problem import Problem
from metarail.core.rail.library import config_entry, path_entry
from metarail.core.rail.line import Line
from metarail.core.rail.train import Train
from metarail.core.search.algorithm import Algorithm
from metarail.core.shipped import shipped_folder
from metarail.core.system import as_file_name, command_line
from metarail.core.text_files import expanded, read_text, read_toml, with_endings
from metarail.core.validation import Strict, validated

NONE_IN_TOML = "None"
MOST_SEEDS = 100_000
LARGEST_SEED = 2**32 - 1
LARGEST_BUDGET = 10**9
MOST_TRIALS = 10_000
_MOST_SWEPT = 1000
_PYTHON_CONFIG = "The config"
_LONGEST_TIMEOUT = 4_000_000  # seconds; Windows' timers end at 2**32 ms

ConfigSource: TypeAlias = str | os.PathLike[str] | Mapping[str, Any]


def _whole(value: Any) -> Any:
    """TOML reads 1e4 as a real number."""
    if isinstance(value, list):
        return [_whole(each) for each in value]
    return int(value) if isinstance(value, float) and value.is_integer() else value


def _checked_seeds(seeds: int | list[int]) -> int | list[int]:
    count = seeds if isinstance(seeds, int) else len(seeds)
    if not 1 <= count <= MOST_SEEDS:
        raise ValueError(f"give from 1 to {MOST_SEEDS:,} seeds, not {count:,}")
    if isinstance(seeds, list):
        for seed, times in Counter(seeds).items():
            if not 0 <= seed <= LARGEST_SEED:
                raise ValueError(f"a seed lies between 0 and {LARGEST_SEED}, and {seed} does not")
            if times > 1:
                raise ValueError(f"the seed {seed} is listed {times} times")
    return seeds


def _not_empty(entries: list[Any]) -> list[Any]:
    if not entries:
        raise ValueError("the list is empty")
    return entries


def _printable(text: str) -> str:
    if not text.strip() or any(ord(each) < 32 or ord(each) == 127 for each in text):
        raise ValueError(f"{text!r} should be one line of visible text")
    return text


def _folder_name(name: str) -> str:
    if set(name) & set("/\\") or not name.strip(". "):
        raise ValueError(f"{name!r} cannot name a folder")
    return name


Count: TypeAlias = Annotated[int, BeforeValidator(_whole), Field(ge=1)]
Seeds: TypeAlias = Annotated[
    int | list[int], BeforeValidator(_whole), AfterValidator(_checked_seeds)
]
Label: TypeAlias = Annotated[str, AfterValidator(_printable)]
ProblemEntry: TypeAlias = str | dict[str, Any]


class AlgorithmEntry(Strict):
    """Any other key must be a launcher's, which is checked once the plugins are loaded."""

    model_config = ConfigDict(extra="allow")

    name: str | None = None
    label: Label | None = None
    params: dict[str, Any] = Field(default_factory=dict)
    sweep: dict[str, Annotated[list[Any], AfterValidator(_not_empty)]] = Field(default_factory=dict)

    @field_validator("sweep")
    @classmethod
    def _checked_sweep(cls, sweep: dict[str, Any], earlier: ValidationInfo) -> dict[str, Any]:
        for name, values in sweep.items():
            if name in earlier.data.get("params", ()):
                raise ValueError(f"{name} is under 'params' too")
            if len(set(map(str, values))) < len(values):
                raise ValueError(f"a value of {name} is listed twice")
        if (count := math.prod(map(len, sweep.values()))) > _MOST_SWEPT:
            raise ValueError(
                f"it has {count:,} settings, above the limit of {_MOST_SWEPT:,}. To search so "
                "many, use `metarail tune`"
            )
        return sweep


class TuneSettings(Strict):
    trials: Annotated[Count, Field(ge=2, le=MOST_TRIALS)]
    holdout: list[ProblemEntry] = Field(default_factory=list)
    validation_seeds: Seeds = 20
    score: Literal["gap", "anytime"] = "gap"
    prune: bool = True
    ablation: bool = True
    batch: Count = 4
    sampler_seed: Annotated[int, Field(ge=0, le=LARGEST_SEED)] = 0
    ranges: dict[str, dict[str, Any]] = Field(default_factory=dict)


class ConfigKeys(Strict):
    problems: Annotated[list[ProblemEntry], AfterValidator(_not_empty)]
    algorithms: Annotated[list[str | AlgorithmEntry], AfterValidator(_not_empty)]
    seeds: Seeds
    budget: Annotated[Count, Field(le=LARGEST_BUDGET)]
    timeout: Annotated[float, Field(gt=0, le=_LONGEST_TIMEOUT)] | None = None
    independent_seeds: bool = False
    plugins: list[str] = Field(default_factory=list)
    name: Annotated[Label, AfterValidator(_folder_name)] | None = None
    tune: TuneSettings | None = None


class _ProblemConfigKeys(ConfigKeys):
    """For a command that takes a problem from the config, and makes none of its runs."""

    algorithms: list[str | AlgorithmEntry] = Field(default_factory=list)
    seeds: Seeds = 1
    budget: Count = 1


@dataclass(frozen=True)
class Config:
    """Paths in `settings` are relative to `folder`. `source` is the name or path as typed."""

    name: str
    source: str | None
    folder: Path
    text: str
    settings: ConfigKeys
    shared: Mapping[str, Any] = field(default_factory=dict)
    """Other keys at the top, such as `line`, for every problem whose family has that key."""
    objects: tuple[object, ...] = ()
    """Algorithm classes and problems from Python, which `settings` refers to by name."""

    def changed(self, **keys: object) -> "Config":
        """This config with other values for some of its keys, such as `seeds`."""
        table = tomllib.loads(self.text) | _as_toml(keys)
        settings, shared = _split(type(self.settings), table, self.place)
        return replace(self, text=tomli_w.dumps(table), settings=settings, shared=shared)

    @property
    def place(self) -> str:
        """How a message about this config starts."""
        return self.source or _PYTHON_CONFIG

    @property
    def seeds(self) -> list[int]:
        seeds = self.settings.seeds
        return list(range(seeds)) if isinstance(seeds, int) else seeds

    @property
    def plugin_files(self) -> list[str]:
        """The loose plugins as they are written: under `plugins`, or as an algorithm."""
        names = (each if isinstance(each, str) else each.name for each in self.settings.algorithms)
        files = (name for name in names if name and is_python_file(name))
        return list(dict.fromkeys([*self.settings.plugins, *files]))

    @property
    def plugin_paths(self) -> list[Path]:
        return [self.folder / expanded(each) for each in self.plugin_files]

    def results_folder(self, out: str | os.PathLike[str] | None) -> Path:
        return Path("results", as_file_name(self.name)) if out is None else expanded(out)


def is_python_file(name: str) -> bool:
    return name.endswith(".py")


def bundled_configs() -> dict[str, Path]:
    """The configs that ship with metarail, by name."""
    return {path.stem: path for path in sorted(shipped_folder("configs").glob("*.toml"))}


def read_config(source: ConfigSource, *, for_runs: bool = True) -> Config:
    """Unless it is read `for_runs`, a config needs no `algorithms`, `seeds` or `budget`."""
    model = ConfigKeys if for_runs else _ProblemConfigKeys
    if isinstance(source, Mapping):
        objects: list[object] = []
        table = _as_toml(_without_objects(source, objects))
        settings, shared = _split(model, table, _PYTHON_CONFIG)
        try:
            text = tomli_w.dumps(table)
        except TypeError as error:
            raise InputError(f"The config holds what a file could not: {error}.") from None
        name = settings.name or "experiment"
        return Config(name, None, Path.cwd(), text, settings, shared, tuple(objects))
    typed = os.fspath(source)
    if typed.endswith((".py", ".m")):
        command = command_line(["metarail", "rank", typed])
        key = f"algorithms = [{json.dumps(typed, ensure_ascii=False)}]"
        raise InputError(
            f"{typed} is code, and a config is a TOML file. To rank its algorithm, run "
            f"`{command}`. To use it in a config, write {key}."
        )
    path = _located(typed)
    table = read_toml(path)
    _check_order(table, typed)
    settings, shared = _split(model, table, typed)
    name = settings.name or path.stem
    return Config(name, typed, path.absolute().parent, read_text(path), settings, shared)


def _split(
    model: type[ConfigKeys], table: Mapping[str, Any], place: str
) -> tuple[ConfigKeys, dict[str, Any]]:
    """The config's own keys, validated, and the other keys, which the families will check."""
    fields = model.model_fields
    shared = {key: each for key, each in table.items() if key not in fields}
    # Where a key is missing, one of the others may be its misspelling.
    missing = [key for key, each in fields.items() if each.is_required() and key not in table]
    misspelt = {near for key in missing for near in get_close_matches(key, map(str, shared))}
    own = {key: each for key, each in table.items() if key in fields or key in misspelt}
    return validated(model, own, place), shared


def _located(source: str) -> Path:
    """A file comes before a bundled config of the same name."""
    path, bundled = expanded(source), bundled_configs()
    if path.exists() and not path.is_dir():
        return path
    name = source.removesuffix(".toml")
    if name in bundled:
        return bundled[name]
    if path.is_dir():
        raise InputError(f"{source} is a folder. Give a config file or a bundled config's name.")
    files = with_endings(path)
    known = [*map(str, files)] or [*map(str, sorted(path.parent.glob("*.toml"))), *bundled]
    raise InputError(f"There is no config {source!r}. {suggestion(source, known)}")


def _check_order(table: Mapping[str, Any], place: str) -> None:
    """In TOML, a key that is written below a heading belongs to that heading's table."""
    for heading, value in table.items():
        for inner in value if isinstance(value, list) else [value]:
            for key in ("problems", "algorithms", "seeds", "budget"):
                if key not in table and isinstance(inner, dict) and key in inner:
                    raise InputError(
                        f"{place}: {key!r} is inside {heading!r}. Move it to the top of the "
                        "file, above any [heading]."
                    )


def _as_toml(value: Any) -> Any:
    """Tuples, ranges, arrays and paths, as the values that a file would have given."""
    if isinstance(value, Mapping):
        return {key: _as_toml(each) for key, each in value.items() if each is not None}
    if isinstance(value, range):
        return list(value) if len(value) <= MOST_SEEDS else len(value)
    if isinstance(value, list | tuple):
        return [_as_toml(each) for each in value]
    if isinstance(value, os.PathLike):
        return path_entry(value)
    if isinstance(value, Line | Train):
        return config_entry(value)
    return value.tolist() if hasattr(value, "tolist") else value


def label_with(name: str, params: Mapping[str, Any]) -> str:
    """A label such as "pso (particles=20)"."""
    words = ", ".join(f"{key}={value}" for key, value in params.items())
    return f"{name} ({words})" if params else name


def toml_params(params: Mapping[str, Any]) -> dict[str, Any]:
    return {key: NONE_IN_TOML if value is None else value for key, value in params.items()}


def _without_objects(config: Mapping[str, Any], found: list[object]) -> dict[str, Any]:
    """The config with names in place of algorithms and problems, which are added to `found`."""
    table = dict(config)
    for key, entry in (
        ("algorithms", algorithm_entry),
        ("problems", _problem_entry),
        ("holdout", _problem_entry),
    ):
        if isinstance(table.get(key), list | tuple):
            table[key] = [entry(each, found) for each in table[key]]
    if isinstance(table.get("tune"), Mapping):
        table["tune"] = _without_objects(table["tune"], found)
    return table


def algorithm_entry(given: Any, found: list[object]) -> Any:
    """An instance is labelled by the parameters in which it differs from its class."""
    entry = dict(given) if isinstance(given, Mapping) else {"name": given}
    algorithm = entry.get("name")
    if not isinstance(algorithm, type | Algorithm):
        return given
    cls = algorithm if isinstance(algorithm, type) else type(algorithm)
    try:
        checked = checked_algorithm(named(cls) if issubclass(cls, Algorithm) else cls)
    except InputError as error:
        raise InputError(f"{cls.__name__} cannot run: {error}") from None
    found.append(checked)
    entry["name"] = checked.name
    if isinstance(algorithm, Algorithm):
        declared = checked.parameters()
        own = {k: v for k, v in algorithm.params.items() if v != declared[k].default}
        if params := own | dict(entry.get("params", {})):
            entry.setdefault("label", label_with(checked.name, params))
            entry["params"] = toml_params(params)
    return entry


def _problem_entry(given: Any, found: list[object]) -> Any:
    if not isinstance(given, type | Problem):
        return given
    try:
        problem = checked_problem(given)
    except (InputError, TypeError) as error:
        label = given.__name__ if isinstance(given, type) else type(given).__name__
        raise InputError(f"{label} cannot serve as a problem: {error}") from None
    found.append(problem)
    return problem.name


def with_shared_keys(
    entries: Sequence[ProblemEntry], shared: Mapping[str, Any], registry: Registry
) -> list[ProblemEntry]:
    """Each table with the shared keys that its family has. A family's name becomes a table."""
    completed: list[ProblemEntry] = []
    for entry in entries:
        if family := _family_name(entry, registry):
            own = {"family": family} if isinstance(entry, str) else entry
            settings = registry.family(family).settings
            # A table's own key replaces a shared one that says the same in another way.
            replaced = set().union(*(group for group in settings.alternatives if group & set(own)))
            wanted = _keys(family, registry) - replaced
            entry = {key: each for key, each in shared.items() if key in wanted} | own
        completed.append(entry)
    return completed


def check_shared_keys(config: Config, registry: Registry) -> None:
    """Refuse a key that no table of the config can use."""
    if not config.shared:
        return
    settings = config.settings
    entries = [*settings.problems, *(settings.tune.holdout if settings.tune else ())]
    families = {family for each in entries if (family := _family_name(each, registry))}
    usable = set().union(*(_keys(family, registry) for family in families))
    faults = []
    for key in (each for each in config.shared if each not in usable):
        if owners := [each for each in registry.family_names() if key in _keys(each, registry)]:
            faults.append(
                f"no problem takes the key {key!r}. A named problem is fixed; list a family under "
                f"'problems', such as \"{owners[0]}\"."
            )
        else:
            hint = suggestion(str(key), [*ConfigKeys.model_fields, *sorted(usable)])
            faults.append(f"unknown key {key!r}. {hint}")
    if faults:
        raise InputError("\nAlso, ".join(faults))


def _family_name(entry: ProblemEntry, registry: Registry) -> str | None:
    name = entry if isinstance(entry, str) else str(entry.get("family"))
    if name not in registry.family_names() or (name is entry and registry.has_problem(name)):
        return None
    return name


def _keys(family: str, registry: Registry) -> set[str]:
    fields = registry.family(family).settings.model_fields
    return {each.alias or name for name, each in fields.items()}


def matching(
    kind: str, pattern: str, names: Sequence[str], opt_in: Sequence[str] = ()
) -> list[str]:
    """A name under a prefix of `opt_in` matches only a pattern that starts with that prefix."""
    if pattern in names or not set(pattern) & set("*?["):
        return [pattern]
    matches = [
        name
        for name in names
        if fnmatchcase(name, pattern)
        and all(pattern.startswith(p) or not name.startswith(f"{p}/") for p in opt_in)
    ]
    if not matches:
        raise InputError(f"No {kind} matches {pattern!r}. {suggestion(pattern, names)}")
    return matches
