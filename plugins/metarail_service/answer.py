"""A service timetable in railway terms."""

from collections.abc import Iterator, Sequence
from typing import TYPE_CHECKING

import numpy as np

import metarail
from metarail import Table
from metarail_service.arrays import KMH, KW, KWH, Ints
from metarail_service.loads import period_loads
from metarail_service.pictures import power_picture, train_diagram
from metarail_service.rules import OFFSET, fleet_needed, layovers, trips
from metarail_service.savings import SavingParts, saving_parts, surviving_saving
from metarail_service.settings import USUAL_SLACK

if TYPE_CHECKING:
    from metarail_service.problem import Service

_WAYS = ("outward", "return")
_DWELL_ERRORS = (2, 5, 10)
_SAMPLE_SEED = 1
"""No search sees the samples. They are seeded so that an answer can be repeated."""


def explain_timetable(problem: "Service", timetable: Ints) -> metarail.Answer:
    rules, headway = problem.rules, problem.rules.headway
    supplied = period_loads(problem.net, timetable, headway).clip(min=0)
    drawn = period_loads(problem.draw, timetable, headway)
    energy, offset = int(supplied.sum()) / KWH, int(timetable[OFFSET]) % headway
    runs = [
        [leg.at_the_wheel().run(seconds) for leg, seconds in zip(legs, trip[::2], strict=True)]
        for legs, trip in zip(problem.directions, trips(timetable).tolist(), strict=True)
    ]
    parts = saving_parts(rules, problem.net, timetable)
    names = _power_section_names(problem)
    outward, back = trips(timetable).sum(axis=1).tolist()
    return metarail.Answer(
        figures=[
            ("energy_kwh", energy),
            ("drawn_kwh", int(drawn.sum()) / KWH),
            ("reused_kwh", int((drawn - supplied).sum()) / KWH),
            ("peak_power_kw", round(int(supplied.sum(axis=0).max()) / KW)),
            ("headway_s", headway),
            ("safe_headway_s", problem.safe_headway),
            ("offset_s", offset),
            ("outward_trip_s", outward),
            ("return_trip_s", back),
            ("fleet_needed", fleet_needed(timetable, headway, rules.turnaround)),
        ],
        tables=[
            *map(_timetable, _WAYS, runs, trips(timetable), (0, offset)),
            _driving(runs),
            _power_sections(names, drawn, supplied),
            _sources(parts, problem.settings.vary),
            *_robustness(problem, timetable, parts.baseline - energy),
            _each_second(names, supplied),
        ],
        saving=metarail.Saving(_baseline_name(problem, timetable), parts.baseline, energy),
        pictures=[
            train_diagram(runs, timetable, headway, problem.net.power_section),
            power_picture(names, drawn, supplied),
        ],
        notes=[*_notes(problem, timetable), *problem.settings.notes(problem.settings.regeneration)],
    )


def _timetable(way: str, runs: Sequence[metarail.Trajectory], trip: Ints, leaves: int) -> Table:
    """One row per stop. The advice is for the run that starts there."""
    events = (leaves + np.r_[0, trip.cumsum()]).tolist()
    rows: list[tuple[str | int | None, ...]] = []
    for index, run in enumerate(runs):
        dwell = int(trip[2 * index - 1]) if index else None
        times = (dwell, events[2 * index], int(trip[2 * index]))
        rows.append((run.section.origin.name, *times, *_advice(run)))
    last = runs[-1].section.destination.name
    title = f"{way.capitalize()}, arriving at {last} at {events[-1]} s"
    columns = ("stop", "dwell_s", "depart_s", "run_s", "top_kmh", "power_off_m", "brake_m")
    return Table(way, title, columns, rows)


def _advice(run: metarail.Trajectory) -> tuple[int, int, int]:
    """The top speed, where traction ends for the last time, and where the last braking starts."""
    phases = run.phases()
    powered = [
        phase.end
        for phase in phases
        if phase.mode == "traction"
        or (phase.mode == "cruise" and _uses_traction(run, phase.start, phase.end))
    ]
    braking = max(
        (phase.start for phase in phases if phase.mode == "brake"), default=phases[-1].end
    )
    return round(float(run.speed.max()) / KMH), round(max(powered, default=0)), round(braking)


def _uses_traction(run: metarail.Trajectory, start: float, end: float) -> bool:
    """Holding a speed takes traction on the level, but the brake on a steep fall."""
    steps = (run.distance[:-1] >= start) & (run.distance[:-1] < end)
    return bool(run.force[steps].max() > 0)


def _driving(runs: Sequence[Sequence[metarail.Trajectory]]) -> Table:
    rows: list[tuple[str | float, ...]] = [
        (
            way,
            run.section.name,
            phase.mode,
            *(round(metres, 1) for metres in (phase.start, phase.end)),
            *(round(speed / KMH, 1) for speed in (phase.start_speed, phase.end_speed)),
            *(round(seconds, 1) for seconds in (phase.start_time, phase.end_time)),
        )
        for way, trip in zip(_WAYS, runs, strict=True)
        for run in trip
        for phase in run.phases()
    ]
    ends = ("from_m", "to_m", "from_kmh", "to_kmh", "from_s", "to_s")
    columns = ("direction", "section", "mode", *ends)
    return Table("driving", "Driving advice", columns, rows, on_screen=False)


def _power_section_names(problem: "Service") -> list[str]:
    ends: dict[int, list[str]] = {}
    for leg, index in zip(problem.directions[0], problem.net.power_section.tolist(), strict=False):
        ends.setdefault(index, [leg.section.origin.name]).append(leg.section.destination.name)
    return [f"{stops[0]} to {stops[-1]}" for stops in ends.values()]


def _power_sections(names: Sequence[str], drawn: Ints, supplied: Ints) -> Table:
    rows = [
        (name, int(net.sum()) / KWH, int((draw - net).sum()) / KWH, round(int(net.max()) / KW))
        for name, draw, net in zip(names, drawn, supplied, strict=True)
    ]
    columns = ("power_section", "energy_kwh", "reused_kwh", "peak_power_kw")
    return Table("power_sections", "Power sections", columns, rows)


def _each_second(names: Sequence[str], supplied: Ints) -> Table:
    rows = [
        (name, second, watts / KW)
        for name, row in zip(names, supplied.tolist(), strict=True)
        for second, watts in enumerate(row)
    ]
    columns = ("power_section", "time_s", "supplied_kw")
    return Table("power", "Power in one period", columns, rows, on_screen=False)


def _sources(parts: SavingParts, vary: Sequence[str]) -> Table:
    rows = [
        (key.replace("_", " "), getattr(parts, key))
        for key in ("offset", "run_times", "dwells")
        if key in vary
    ]
    return Table("saving_parts", "The saving, step by step", ("change", "saving_kwh"), rows)


def _robustness(problem: "Service", timetable: Ints, saving: float) -> Iterator[Table]:
    if len(problem.directions[0]) == 1:  # no stop lies between the ends
        return
    rng, rows = np.random.default_rng(_SAMPLE_SEED), []
    for error in _DWELL_ERRORS:
        left, noise = surviving_saving(problem.rules, problem.net, timetable, error, rng)
        rows.append((error, left, noise, round(100 * left / saving) if saving > 1e-3 else None))
    columns = ("error_up_to_s", "saving_kwh", "standard_error_kwh", "kept_percent")
    yield Table(
        "dwell_errors", "The saving if each dwell is longer or shorter at random", columns, rows
    )


def _baseline_name(problem: "Service", timetable: Ints) -> str:
    """The baseline, with any difference in the time of a round trip."""
    rules = problem.rules
    name = "the starting timetable" + " at its mean offset" * (OFFSET in rules.free)
    if added := int(trips(timetable).sum() - trips(rules.start).sum()):
        name += f", whose round trip is {abs(added)} s {'shorter' if added > 0 else 'longer'}"
    return name


def _assumed_start(problem: "Service") -> Iterator[str]:
    """A saving means little if the user does not know that its baseline was assumed."""
    settings = problem.settings
    slack = USUAL_SLACK if settings.slack is None else settings.slack
    assumed = {
        "run_times": f"run times {100 * slack:g} % above the fastest",
        "dwell": f"dwells of {settings.starting_dwell} s",
        "headway": f"a headway of {problem.rules.headway} s",
    }
    if missing := [key for key in assumed if key not in settings.model_fields_set]:
        yield (
            f"The starting timetable is assumed to have {', '.join(assumed[k] for k in missing)}. "
            f"To give your own, set {', '.join(map(repr, missing))}."
        )


def _notes(problem: "Service", timetable: Ints) -> Iterator[str]:
    rules, outward = problem.rules, problem.directions[0]
    yield from _assumed_start(problem)
    yield (
        f"Energies are for all trains during {rules.headway} s, which is also the energy per "
        "round trip. 'energy' is what is drawn minus what is reused."
    )
    if cut := int((trips(rules.start) - trips(timetable))[:, 1::2].sum()):
        change = "shorter" if cut > 0 else "longer"
        yield f"The dwells of a round trip are {abs(cut)} s {change} in all than at the start."
    far, near = layovers(timetable, rules.headway, rules.turnaround)
    yield (
        f"Each train waits {far} s at {outward[-1].section.destination.name} and {near} s at "
        f"{outward[0].section.origin.name}; the least turnaround is {rules.turnaround} s."
    )
