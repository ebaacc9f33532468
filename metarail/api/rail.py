"""`metarail.line`, `metarail.train` and `metarail.drive`."""

from collections.abc import Iterator
from numbers import Real
from pathlib import Path

from metarail.core.errors import InputError
from metarail.core.plugins.registry import PluginPaths, discover, plugin_paths
from metarail.core.rail.draft import GradientReading
from metarail.core.rail.library import Source, load_line, load_train
from metarail.core.rail.line import Line
from metarail.core.rail.readers import Reader
from metarail.core.rail.train import Train
from metarail.core.units import KMH
from metarail.studies.solution import Solution


def line(
    name_or_path: Source,
    *,
    route: str | None = None,
    gradients: GradientReading | None = None,
    plugins: PluginPaths = (),
) -> Line:
    """Read a line. The result is accepted wherever a line's name or path is.

    Args:
        name_or_path: A built-in name, or a file or folder in any format that metarail reads.
        route: Which line, where the file holds several, as a GTFS feed does.
        gradients: Whether the file's positive gradients climb with rising "chainage", or along
            the stops as "listed".
        plugins: Loose plugin files whose readers to try too.

    >>> metarail.line("yizhuang")
    <Line 'yizhuang': 14 stops, 22.728 km>
    """
    return load_line(name_or_path, gradients=gradients, readers=_readers(plugins), route=route)


def train(name_or_path: Source, *, plugins: PluginPaths = ()) -> Train:
    """Read a train. The result is accepted wherever a train's name or path is.

    Args:
        name_or_path: A built-in name, or a file in any format that metarail reads.
        plugins: Loose plugin files whose readers to try too.

    >>> metarail.train("beijing")
    <Train 'beijing': 278 t, 80 km/h>
    """
    return load_train(name_or_path, readers=_readers(plugins))


def drive(
    line: Source,
    train: Source,
    origin: str | int | None = None,
    destination: str | int | None = None,
    time: float | None = None,
    *,
    curve: bool = False,
    electrical: bool = False,
    load_t: float = 0.0,
    auxiliary_kw: float | None = None,
    over_length: bool | None = None,
    start_speed: float = 0.0,
    end_speed: float = 0.0,
    route: str | None = None,
    gradients: GradientReading | None = None,
    plugins: PluginPaths = (),
) -> Solution:
    """Find the least-energy run between two stops, passing any stops between them.

    Args:
        line: A `Line`, a built-in name or a path.
        train: A `Train`, a built-in name or a path.
        origin: A stop's name, or its number from 1. By default the first stop.
        destination: By default the last stop.
        time: The run time in s. Without it, the fastest run.
        curve: Add the least energy for every run time, E(t), as the table "curve".
        electrical: Count energy drawn minus regenerated, in place of work at the wheel.
        load_t: Passengers' mass in t.
        auxiliary_kw: Auxiliary power, which adds power × time. By default it is the train's own
            with `electrical`, and none without.
        over_length: Let limits, gradients and curves act over the train's length. By default
            as the train's file says.
        start_speed: km/h at the origin.
        end_speed: km/h at the destination.
        route: As for `metarail.line`.
        gradients: As for `metarail.line`.
        plugins: Loose plugin files whose readers to try too.

    Returns:
        A `Solution` with `energy_kwh`, `time_s`, `fastest_s`, `tables` and `plot()`.

    >>> run = metarail.drive("yizhuang", "contest-2015", "A6", "A7", time=110)
    >>> round(run.energy_kwh, 2), round(run.fastest_s, 1)
    (10.26, 85.2)
    """
    # Imported here, since reading a line needs no compiler.
    from metarail.core.driving.exact import ExactSolver
    from metarail.core.problems.section import NonStopSettings, explain_run, with_curve
    from metarail.core.problems.settings import Context
    from metarail.core.validation import validated

    for name, number in (("time", time), ("start_speed", start_speed), ("end_speed", end_speed)):
        if not (isinstance(number, Real) or (name == "time" and number is None)):
            raise InputError(f"{name} is {number!r}, but should be a number.")
    keys: dict[str, object] = {
        "line": line,
        "route": route,
        "train": train,
        "from": origin,
        "to": destination,
        "gradients": gradients,
    }
    keys |= {"load_t": load_t, "auxiliary_kw": auxiliary_kw, "over_length": over_length}
    keys["electrical"] = bool(electrical)
    given = {key: value for key, value in keys.items() if value is not None}
    rail = validated(NonStopSettings, given, "The run")
    rail._context = Context(Path(), lambda: _readers(plugins))
    track, vehicle, (leg,) = rail.load_line(), rail.stated_train(), rail.legs()
    section = leg.section
    speeds = (start_speed * KMH, end_speed * KMH)
    solver = ExactSolver(section, leg.train, electrical=electrical, end_speeds=speeds)
    answer = explain_run(
        solver, None, solver.fastest.duration if time is None else time, rail.notes()
    )
    aim = "The fastest run" if time is None else f"The least-energy run in {time:g} s"
    summary = {
        "line": track.name,
        "train": vehicle.name,
        "from": section.origin.name,
        "to": section.destination.name,
        "electrical": electrical,
    }
    headline = f"{aim}: {section.name} on {track.name}{rail.passing()}, with {vehicle.name}."
    return Solution(headline, summary, with_curve(answer, solver) if curve else answer)


def _readers(plugins: PluginPaths) -> Iterator[Reader]:
    """A generator, so that no plugin loads unless a file is read."""
    yield from discover(plugin_paths(plugins)).readers()
