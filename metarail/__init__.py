"""Compare optimisers on railway energy problems, against the true optimum."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from metarail.core import notebook as _notebook

# Each name is imported on first use, so that a plugin or a command loads only what it needs.
_NAMES_BY_MODULE = {
    "api.leaderboard": ["leaderboard"],
    "api.rail": ["drive", "line", "train"],
    "api.rank": ["rank"],
    "api.report": ["report"],
    "api.run": ["run", "tune"],
    "api.share": ["share"],
    "api.solve": ["solve"],
    "checks.isolation": ["check_algorithm"],
    "core.driving.compiler": ["compiled"],
    "core.driving.curves": ["energy_curves"],
    "core.driving.exact": ["ExactSolver", "Leg"],
    "core.driving.power": ["power_profiles"],
    "core.driving.simulator": ["Simulator"],
    "core.driving.trajectory": ["Trajectory"],
    "core.errors": ["InputError", "InputWarning", "Notes", "suggestion"],
    "core.plugins.hooks": ["Launcher", "hookimpl"],
    "core.plugins.registry": ["problem"],
    "core.problems.answer": [
        "Answer",
        "Drawing",
        "PowerDay",
        "Saving",
        "SpeedProfile",
        "Table",
        "TrainDiagram",
        "TrainPath",
        "clock_time",
    ],
    "core.problems.best_known": ["BestKnown"],
    "core.problems.family": ["Family"],
    "core.problems.problem": ["Problem", "Reference", "Scores", "best_on_diagonal"],
    "core.problems.rail_settings": ["RailSettings", "SecondsRange"],
    "core.problems.separation": ["least_headway"],
    "core.problems.settings": ["Settings"],
    "core.problems.totals": ["CheapestSplit"],
    "core.progress": ["working"],
    "core.rail.draft": ["Draft"],
    "core.rail.line": ["Line", "Section", "Stop", "Stretch"],
    "core.rail.readers": ["Reader", "read_table"],
    "core.rail.train": ["PowerLimited", "Tabulated", "Train"],
    "core.search.algorithm": ["Algorithm", "tunable"],
    "core.search.execute": ["Outcome", "execute"],
    "core.search.penalty": ["AdaptivePenalty"],
    "core.search.task": ["Task"],
    "core.system": ["ProcessGroup", "replace_file"],
    "core.text_files": ["expanded", "read_text"],
    "core.units": ["KMH", "KW", "KWH", "Floats", "Ints"],
    "core.validation": ["validated"],
    "core.words": ["counted"],
    "experiment.comparison": ["load"],
    "experiment.results": ["Results"],
    "output.tables": ["print_table", "print_text"],
    "studies.solution": ["Solution"],
}
_HOMES = {name: module for module, names in _NAMES_BY_MODULE.items() for name in names}

if TYPE_CHECKING:
    from metarail.api.leaderboard import leaderboard as leaderboard
    from metarail.api.rail import drive as drive, line as line, train as train
    from metarail.api.rank import rank as rank
    from metarail.api.report import report as report
    from metarail.api.run import run as run, tune as tune
    from metarail.api.share import share as share
    from metarail.api.solve import solve as solve
    from metarail.checks.isolation import check_algorithm as check_algorithm
    from metarail.core.driving.compiler import compiled as compiled
    from metarail.core.driving.curves import energy_curves as energy_curves
    from metarail.core.driving.exact import ExactSolver as ExactSolver, Leg as Leg
    from metarail.core.driving.power import power_profiles as power_profiles
    from metarail.core.driving.simulator import Simulator as Simulator
    from metarail.core.driving.trajectory import Trajectory as Trajectory
    from metarail.core.errors import (
        InputError as InputError,
        InputWarning as InputWarning,
        Notes as Notes,
        suggestion as suggestion,
    )
    from metarail.core.plugins.hooks import Launcher as Launcher, hookimpl as hookimpl
    from metarail.core.plugins.registry import problem as problem
    from metarail.core.problems.answer import (
        Answer as Answer,
        Drawing as Drawing,
        PowerDay as PowerDay,
        Saving as Saving,
        SpeedProfile as SpeedProfile,
        Table as Table,
        TrainDiagram as TrainDiagram,
        TrainPath as TrainPath,
        clock_time as clock_time,
    )
    from metarail.core.problems.best_known import BestKnown as BestKnown
    from metarail.core.problems.family import Family as Family
    from metarail.core.problems.problem import (
        Problem as Problem,
        Reference as Reference,
        Scores as Scores,
        best_on_diagonal as best_on_diagonal,
    )
    from metarail.core.problems.rail_settings import (
        RailSettings as RailSettings,
        SecondsRange as SecondsRange,
    )
    from metarail.core.problems.separation import least_headway as least_headway
    from metarail.core.problems.settings import Settings as Settings
    from metarail.core.problems.totals import CheapestSplit as CheapestSplit
    from metarail.core.progress import working as working
    from metarail.core.rail.draft import Draft as Draft
    from metarail.core.rail.line import (
        Line as Line,
        Section as Section,
        Stop as Stop,
        Stretch as Stretch,
    )
    from metarail.core.rail.readers import Reader as Reader, read_table as read_table
    from metarail.core.rail.train import (
        PowerLimited as PowerLimited,
        Tabulated as Tabulated,
        Train as Train,
    )
    from metarail.core.search.algorithm import Algorithm as Algorithm, tunable as tunable
    from metarail.core.search.execute import Outcome as Outcome, execute as execute
    from metarail.core.search.penalty import AdaptivePenalty as AdaptivePenalty
    from metarail.core.search.task import Task as Task
    from metarail.core.system import ProcessGroup as ProcessGroup, replace_file as replace_file
    from metarail.core.text_files import expanded as expanded, read_text as read_text
    from metarail.core.units import KMH as KMH, KW as KW, KWH as KWH, Floats as Floats, Ints as Ints
    from metarail.core.validation import validated as validated
    from metarail.core.words import counted as counted
    from metarail.experiment.comparison import load as load
    from metarail.experiment.results import Results as Results
    from metarail.output.tables import print_table as print_table, print_text as print_text
    from metarail.studies.solution import Solution as Solution

    __version__: str

else:
    __all__ = sorted(_HOMES)

    def __getattr__(name: str) -> Any:
        if name == "__version__":
            return import_module("importlib.metadata").version("metarail")
        if name not in _HOMES:
            raise AttributeError(f"module 'metarail' has no attribute {name!r}")
        globals()[name] = getattr(import_module(f"metarail.{_HOMES[name]}"), name)
        return globals()[name]


def _draw(shown: Any, name: str | None) -> Any:
    from metarail.api.plots import figure

    return figure(shown, name)


_notebook.draw = _draw


def __dir__() -> list[str]:
    return [*_HOMES, "__version__"]
