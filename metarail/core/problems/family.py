"""A family: a kind of problem that a config's table can describe."""

import re
import warnings
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

from metarail.core.digest import digest
from metarail.core.errors import InputError, InputWarning
from metarail.core.problems.problem import Problem, Recipe

if TYPE_CHECKING:
    from metarail.core.problems.settings import Context, Settings

_LONGEST_NAME = 60


@dataclass(frozen=True, eq=False)
class Family:
    """A kind of problem. A plugin offers it from `metarail_families`.

    Args:
        name: What a table's `family` key calls it.
        settings: Its keys: a subclass of `RailSettings` or of `Settings`.
        build: Takes the checked settings and returns the `Problem`. It may be a class.
        instances: Named problems, each with its table. A mapping may accept unlisted names.
        description: One line, for `metarail list` and `show`.
        stable: True promises that each problem's `definition()` changes whenever its scores do,
            so stored runs stay valid when the code is edited. Otherwise any edit makes new
            problems.
        opt_in: True if a pattern such as "*" should skip its instances. Only patterns that start
            with the family's name then match them.

    >>> class Bowl(metarail.Problem):
    ...     def __init__(self, settings):
    ...         super().__init__([-1, -1], [1, 1])
    ...     def score(self, points):
    ...         return (points**2).sum(axis=1)
    >>> metarail.Family("bowl", metarail.Settings, Bowl).problem({}).name
    'bowl/default'
    """

    name: str
    settings: type["Settings"]
    build: Callable[[Any], Problem]
    instances: Mapping[str, Mapping[str, Any]] = field(default_factory=dict, repr=False)
    description: str = ""
    stable: bool = False
    opt_in: bool = field(default=False, kw_only=True)

    def problem(self, table: Mapping[str, Any], context: "Context | None" = None) -> Problem:
        """The `Problem` that `table`, a mapping of this family's keys, describes.

        `context` is for the harness. Without it, paths are relative to the current folder.
        """
        # Imported here, since listing a plugin needs no pydantic.
        from metarail.core.problems.settings import Context
        from metarail.core.validation import validated

        name = table.get("name")
        place = f"Problem {name!r}" if name else f"The {self.name} problem"
        settings = validated(self.settings, table, place)
        settings._context = context = replace(context or Context(), files={})
        problem = self.build(settings)
        if not (isinstance(problem, Problem) and hasattr(problem, "variables")):
            raise InputError(
                f"{place}: `build` must return a metarail.Problem whose __init__ calls "
                "super().__init__(lower, upper)."
            )
        for key in settings._unused_keys():
            message = f"{place}: {key!r} may have no effect, as the family did not call legs()."
            warnings.warn(message, InputWarning, stacklevel=2)
        definition = settings.definition()
        # The problem may keep its settings, and must be sent to workers without the plugins.
        settings._context = Context(context.folder)
        problem.recipe = Recipe(self.name, definition, context.files)
        problem._line_key = settings._line_key()
        problem.name = name or f"{self.name}/{_readable_name(settings, context.files)}"
        if problem.family == Problem.family:
            problem.family = self.name
        return problem


def _readable_name(settings: "Settings", files: Mapping[str, Path]) -> str:
    """The keys in words. A hash is added where the words alone could fit another problem."""
    words, is_complete = [], not files
    fields = type(settings).model_fields
    for key, value in settings.stated().items():
        given, key = getattr(settings, key), fields[key].alias or key
        if key in files:
            words.append(files[key].resolve().stem)
        elif key in ("line", "train", "form") and isinstance(given, str):
            words.append(given)
        elif value is True:
            words.append(key)
        elif isinstance(given, str | int | float | None):
            words.append(f"{key}-{str(given).removesuffix('.0')}")
        else:
            is_complete = False
            if key in ("line", "train"):
                words.append(str(given.get("name") if isinstance(given, Mapping) else given.name))
    text = re.sub(r"[^\w.+-]+", "-", "-".join(words)).replace("_", "-").lower() or "default"
    if len(text) > _LONGEST_NAME:
        text, is_complete = text[:_LONGEST_NAME].rpartition("-")[0], False
    return text if is_complete else f"{text}-{digest(settings.definition())[:8]}"
