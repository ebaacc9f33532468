"""A service timetable in railway terms."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

import metarail
from metarail import KMH, KW, KWH, Floats, Ints, Table
from metarail_service import supply_answer
from metarail_service.load_flow import Flow, load_flow
from metarail_service.loads import period_loads
from metarail_service.pictures import minutes, power_picture, train_diagram, voltage_picture
from metarail_service.rules import OFFSET, fleet_needed, layovers, trips
from metarail_service.savings import Baseline
from metarail_service.settings import USUAL_SLACK
from metarail_service.supply import PowerSupply

if TYPE_CHECKING:
    from metarail_service.problem import Service

_WAYS = ("outward", "return")
_TIMES = ("dwell", "leave", "run_time")
_DWELL_ERRORS = (2, 5, 10)
_QUOTED_ERROR = 5
_SAMPLE_SEED = 1
"""No search sees the samples. They are seeded so that an answer can be repeated."""
_NO_SAVING_KWH = 1e-3


class _OnNetwork(NamedTuple):
    """Today's timetable and the new one, on the given network or on an assumed one."""

    supply: PowerSupply
    baseline: Baseline
    before: Flow
    after: Flow

    @property
    def failing(self) -> Flow | None:
        """A flow whose voltage is too low, the new timetable's first."""
        return next((each for each in (self.after, self.before) if each.shortfall), None)


class _Account(NamedTuple):
    """A timetable's saving on one meter, with its tables."""

    saving: metarail.Saving
    tables: list[Table]
    with_errors: list[str]
    """A sentence, unless the line has no dwells or there is no saving."""


def explain_timetable(problem: "Service", timetable: Ints) -> metarail.Answer:
    """Figures and tables are those of the problem's objective, unless named after the network."""
    settings, headway = problem.settings, problem.rules.headway
    runs = [
        [leg.at_the_wheel().run(seconds) for leg, seconds in zip(legs, trip[::2], strict=True)]
        for legs, trip in zip(problem.directions, trips(timetable).tolist(), strict=True)
    ]
    names, drawn = _power_section_names(problem), period_loads(problem.draw, timetable, headway)
    lossless = quoted = saving = None
    tables, pictures = [], []
    with metarail.working("Working out the saving"):
        network = supply, baseline, before, after = _on_network(problem, timetable)
        supplied, lost = after.power[None], after.lost
        if not (supply.assumed and network.failing):
            scored = quoted = _account(problem, baseline, timetable)
            saving = supply_answer.network_saving(supply, quoted.saving.baseline, before, after)
            tables += supply_answer.flow_tables(supply, before, after, minutes)
            both = map(problem.meter.trains, (baseline.typical, timetable))
            pictures.append(voltage_picture(supply, *both))
        if supply.assumed:
            scored = lossless = _account(problem, _baseline(problem, None), timetable)
            supplied = period_loads(problem.net, timetable, headway).clip(min=0).astype(float)
            lost = 0.0
            tables.append(_power_sections(names, drawn, supplied))
    if lossless and quoted:
        tables += [replace(each, name=f"network_{each.name}") for each in quoted.tables]
    tables += [replace(each, on_screen=not (lossless and quoted)) for each in scored.tables]
    return supply_answer.NetworkAnswer(
        figures=[
            *supply_answer.saving_figures(None if after.shortfall else saving),
            ("energy_kwh", scored.saving.value),
            ("drawn_kwh", int(drawn.sum()) / KWH),
            ("reused_kwh", (int(drawn.sum()) + lost) / KWH - scored.saving.value),
            ("peak_power_kw", round(float(supplied.sum(axis=0).max()) / KW)),
            *_time_figures(problem, timetable),
        ],
        tables=[
            *(_side_by_side(problem, way, runs[way], timetable) for way in range(2)),
            *map(_in_seconds, _WAYS, runs, trips(timetable), (0, timetable[OFFSET] % headway)),
            _driving(runs),
            *tables,
            _each_second(names, supplied),
        ],
        saving=scored.saving,
        pictures=[
            train_diagram(runs, timetable, headway, problem.net.power_section),
            power_picture(names, drawn, supplied, is_lossless=supply.assumed),
            *pictures,
        ],
        notes=[
            *_saving_notes(network, saving, quoted, lossless),
            *supply_answer.assumptions(supply if quoted else None, settings),
            *_assumed_start(problem),
            *settings.notes(settings.regeneration),
            *_timetable_notes(problem, timetable, baseline if quoted else None),
        ],
    )


def _time_figures(problem: "Service", timetable: Ints) -> list[tuple[str, int]]:
    rules, (outward, back) = problem.rules, trips(timetable).sum(axis=1).tolist()
    return [
        ("headway_s", rules.headway),
        ("safe_headway_s", problem.safe_headway),
        ("offset_s", int(timetable[OFFSET]) % rules.headway),
        ("outward_trip_s", outward),
        ("return_trip_s", back),
        ("fleet_needed", fleet_needed(timetable, rules.headway, rules.turnaround)),
    ]


def _baseline(problem: "Service", supply: PowerSupply | None) -> Baseline:
    meter = problem.meter._replace(network=supply.network if supply else None)
    return Baseline(problem.rules, meter, _offset_is_known(problem))


def _offset_is_known(problem: "Service") -> bool:
    return problem.settings.offset is not None or OFFSET not in problem.rules.free


def _on_network(problem: "Service", timetable: Ints) -> _OnNetwork:
    """On the first network that feeds both timetables, or else on the last."""
    for supply in problem.settings.supplies():
        baseline = _baseline(problem, supply)
        after = load_flow(supply.network, problem.meter.trains(timetable))
        found = _OnNetwork(supply, baseline, baseline.flow(supply.network), after)
        if not found.failing:
            break
    return found


def _account(problem: "Service", baseline: Baseline, timetable: Ints) -> _Account:
    energy = float(baseline.meter.readings(timetable[None])[0][0]) / KWH
    saving = metarail.Saving(_baseline_name(problem, timetable), baseline.energy, energy)
    what = "saving at the substations" if baseline.meter.network else "lossless saving"
    parts = baseline.saving_parts(timetable)._asdict()
    steps = [(key.replace("_", " "), parts[key]) for key in parts if key in problem.settings.vary]
    tables = [Table("saving_parts", f"The {what}, step by step", ("change", "saving_kwh"), steps)]
    if len(problem.directions[0]) == 1:  # no stop lies between the ends
        return _Account(saving, tables, [])
    rng, rows, sentences = np.random.default_rng(_SAMPLE_SEED), [], []
    saves = saving.amount > _NO_SAVING_KWH
    for error in _DWELL_ERRORS:
        left, noise = baseline.surviving_saving(timetable, error, rng)
        rows.append((error, left, noise, round(100 * left / saving.amount) if saves else None))
        if error == _QUOTED_ERROR and saves:
            share = f" ({100 * left / baseline.energy:z.1f} %)" if baseline.energy > 0 else ""
            sentences.append(
                f"If each dwell is up to {error} s off, the saving is {left:z.1f} kWh{share}."
            )
    columns = ("error_up_to_s", "saving_kwh", "standard_error_kwh", "kept_percent")
    title = f"The {what}, if each dwell is longer or shorter at random"
    return _Account(saving, [*tables, Table("dwell_errors", title, columns, rows)], sentences)


def _baseline_name(problem: "Service", timetable: Ints) -> str:
    """The baseline, with any difference in the time of a round trip."""
    name = "the starting timetable" + " at its mean offset" * (not _offset_is_known(problem))
    if added := int(trips(timetable).sum() - trips(problem.rules.start).sum()):
        name += f", whose round trip is {abs(added)} s {'shorter' if added > 0 else 'longer'}"
    return name


def _side_by_side(
    problem: "Service", way: int, runs: Sequence[metarail.Trajectory], timetable: Ints
) -> Table:
    """Today's times and the new ones, from the trip's departure. The advice is for the new run."""
    both, rows = (trips(problem.rules.start)[way], trips(timetable)[way]), []
    for index, run in enumerate(runs):
        place = 2 * index
        dwells = [minutes(trip[place - 1]) if index else None for trip in both]
        times = [*(trip[:place].sum() for trip in both), *(trip[place] for trip in both)]
        advice = float(run.speed.max()) / KMH, *run.section.chainage(np.array(_advice(run)))
        rows.append((run.section.origin.name, *dwells, *map(minutes, times), *map(round, advice)))
    title = f"{_WAYS[way].capitalize()}, reaching {runs[-1].section.destination.name} after "
    title += minutes(both[1].sum())
    if way:
        today, new = (
            each[OFFSET] % problem.rules.headway for each in (problem.rules.start, timetable)
        )
        known = f" (today {minutes(today)})" * _offset_is_known(problem)
        title += f", at an offset of {minutes(new)}{known}"
    kinds = (f"{kind}_{when}" for kind in _TIMES for when in ("today", "new"))
    columns = ("stop", *kinds, "top_kmh", "coast_at_m", "brake_at_m")
    return Table(f"{_WAYS[way]}_times", title, columns, rows)


def _in_seconds(way: str, runs: Sequence[metarail.Trajectory], trip: Ints, leaves: int) -> Table:
    """The new timetable for programs. The advice is in metres from the row's stop."""
    events = (leaves + np.r_[0, trip.cumsum()]).tolist()
    rows: list[tuple[str | int | None, ...]] = []
    for index, run in enumerate(runs):
        dwell = int(trip[2 * index - 1]) if index else None
        times = (dwell, events[2 * index], int(trip[2 * index]))
        advice = map(round, (float(run.speed.max()) / KMH, *_advice(run)))
        rows.append((run.section.origin.name, *times, *advice))
    last = runs[-1].section.destination.name
    title = f"{way.capitalize()}, arriving at {last} at {events[-1]} s"
    columns = ("stop", "dwell_s", "depart_s", "run_s", "top_kmh", "power_off_m", "brake_m")
    return Table(way, title, columns, rows, on_screen=False)


def _advice(run: metarail.Trajectory) -> tuple[float, float]:
    """Where traction ends for the last time, and where the last braking starts."""
    phases = run.phases()
    powered = [
        phase.end
        for phase in phases
        if phase.mode == "traction"
        or (phase.mode == "cruise" and _uses_traction(run, phase.start, phase.end))
    ]
    braking = [phase.start for phase in phases if phase.mode == "brake"]
    return max(powered, default=0), max(braking, default=phases[-1].end)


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


def _power_sections(names: Sequence[str], drawn: Ints, supplied: Floats) -> Table:
    rows = [
        (name, int(net.sum()) / KWH, int((draw - net).sum()) / KWH, round(int(net.max()) / KW))
        for name, draw, net in zip(names, drawn, supplied, strict=True)
    ]
    columns = ("power_section", "energy_kwh", "reused_kwh", "peak_power_kw")
    title = "Lossless power sections"
    return Table("power_sections", title, columns, rows, on_screen=len(rows) > 1)


def _each_second(names: Sequence[str], supplied: Floats) -> Table:
    rows = [
        (name, second, watts / KW)
        for name, row in zip(names, supplied.tolist(), strict=True)
        for second, watts in enumerate(row)
    ]
    columns = ("power_section", "time_s", "supplied_kw")
    return Table("power", "Power in one period", columns, rows, on_screen=False)


def _saving_notes(
    network: _OnNetwork,
    saving: metarail.Saving | None,
    quoted: _Account | None,
    lossless: _Account | None,
) -> Iterator[str]:
    """The saving at the substations comes first."""
    supply, failing = network.supply, network.failing
    if not quoted:
        assert failing
        yield supply_answer.no_network(supply, failing)
    elif network.after.shortfall:
        yield f"This timetable cannot be run: {supply_answer.too_low(supply, network.after)}."
    else:
        yield str(saving)
        yield from quoted.with_errors
        if failing:
            yield f"The starting timetable is in doubt: {supply_answer.too_low(supply, failing)}."
    if lossless:
        sentence = str(lossless.saving)
        yield f"On a lossless supply, which no railway has, it {sentence[0].lower()}{sentence[1:]}"
        yield from () if quoted else lossless.with_errors
        more = f" A search on the network may save more: set supply={supply.preset}." * bool(quoted)
        yield f"The search, 'energy', 'reused' and 'peak power' are lossless too.{more}"


def _assumed_start(problem: "Service") -> Iterator[str]:
    """A saving means little if the user does not know that its baseline was assumed."""
    settings = problem.settings
    offset = problem.rules.start[OFFSET] % problem.rules.headway
    slack = USUAL_SLACK if settings.slack is None else settings.slack
    assumed = {
        "run_times": f"run times {100 * slack:g} % above the fastest",
        "dwells": f"dwells of {settings.starting_dwell} s",
        "headway": f"a headway of {problem.rules.headway} s",
        "offset": f"an offset of {offset} s" if _offset_is_known(problem) else "any offset",
    }
    given = {key for key in assumed if getattr(settings, key) is not None}
    if "dwell" in settings.model_fields_set and settings.dwell[0] == settings.dwell[1]:
        given.add("dwells")
    if missing := [key for key in assumed if key not in given]:
        yield (
            "The starting timetable is assumed to have "
            f"{supply_answer.listed([assumed[key] for key in missing])}. To give today's, set "
            f"{supply_answer.listed([*map(repr, missing)])}."
        )


def _timetable_notes(
    problem: "Service", timetable: Ints, on_network: Baseline | None
) -> Iterator[str]:
    rules, outward = problem.rules, problem.directions[0]
    yield f"Energies are for all trains during {rules.headway} s, or for one round trip."
    if on_network and len(on_network.timetables) > 1:
        typical = minutes(on_network.typical[OFFSET] % rules.headway)
        yield f"The peaks and voltages before are those of a typical offset, {typical}."
    if cut := int((trips(rules.start) - trips(timetable))[:, 1::2].sum()):
        change = "shorter" if cut > 0 else "longer"
        yield f"The dwells of a round trip are {abs(cut)} s {change} in all than at the start."
    far, near = layovers(timetable, rules.headway, rules.turnaround)
    yield (
        f"Each train waits {far} s at {outward[-1].section.destination.name} and {near} s at "
        f"{outward[0].section.origin.name}; the least turnaround is {rules.turnaround} s."
    )
