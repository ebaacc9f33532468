"""A retimed day in railway terms, with its assumptions and its new feed."""

from collections import Counter
from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import partial
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

import metarail
from metarail import KW, KWH, Floats, Ints, Table, clock_time, counted
from metarail_service.gtfs.files import listed
from metarail_service.gtfs.writing import write_moved
from metarail_service.load_flow import Flow
from metarail_service.retime.day import Headways, headways
from metarail_service.retime.loads import LosslessDay, NetworkDay, run_by_run
from metarail_service.retime.pictures import Direction, day_picture, punctuality_picture
from metarail_service.retime.runs import SLOWEST
from metarail_service.supply import PowerSupply
from metarail_service.supply_answer import (
    NetworkAnswer,
    assumptions,
    flow_tables,
    network_saving,
    no_network,
    saving_figures,
    too_low,
)

if TYPE_CHECKING:
    from metarail_service.retime.problem import Retiming

_BASELINE = "the published timetable"
_MOST_ROWS_SHOWN = 8
_ERRORS = (0, 2, 5, 10, 20)
_LOSSLESS_DAYS, _NETWORK_DAYS = 20, 3
"""Simulated for each size of error. A day on a network costs far more."""


class _Use(NamedTuple):
    """What a day takes from one model of the supply."""

    kwh: float
    braking_lost_kwh: float
    watts: Floats
    first_second: int


class _Network(NamedTuple):
    supply: PowerSupply
    before: Flow
    after: Flow

    @property
    def feeds_the_trains(self) -> bool:
        return not (self.before.shortfall or self.after.shortfall)

    @property
    def worse(self) -> Flow:
        return min(self.before, self.after, key=lambda flow: flow.lowest.volts)


def answer_for(problem: "Retiming", shifts: Ints) -> metarail.Answer:
    runs, day, both = problem.runs, problem.day, (np.zeros_like(shifts), shifts)
    network, first = _network(problem, shifts), problem.on_network.first_second
    supply = network.supply if problem.supply or network.feeds_the_trains else None
    on_network = [_Use(e.energy / KWH, e.burnt / KWH, e.power, first) for e in network[1:]]
    before, after = on_network if problem.supply else [_lossless(problem, e) for e in both]
    saving = metarail.Saving(_BASELINE, before.kwh, after.kwh)
    quoted = network_saving(network.supply, _BASELINE, *network[1:])
    drawn, offered = np.sum(
        [n * np.sum(runs.drawn_and_offered(run), axis=1) for run, n in runs.counts.items()], axis=0
    )
    gaps, with_errors = headways(problem.workings), _savings_with_errors(problem, supply, shifts)
    directions = list(_directions(problem, gaps, shifts))
    tables = [_punctuality(with_errors), *_too_quick(problem), _headways(directions)]
    if supply:
        every = flow_tables(*network, lambda second: clock_time(max(first + second, 0)))
        tables += [replace(each, on_screen=each.name != "substations") for each in every]
    if all_held := problem.held.all():
        tables = [replace(each, on_screen=False) for each in tables]
    hourly = on_network if supply else (before, after)
    return NetworkAnswer(
        figures=[
            *saving_figures(quoted if network.feeds_the_trains and not all_held else None),
            ("energy_kwh", after.kwh),
            ("traction_kwh", float(drawn) / KWH),
            ("braking_offered_kwh", float(offered) / KWH),
            ("braking_lost_kwh", after.braking_lost_kwh),
            ("peak_kw", round(after.watts.max() / KW)),
            ("published_peak_kw", round(before.watts.max() / KW)),
            ("trips", len(shifts)),
            ("trips_moved", int(np.count_nonzero(shifts))),
            ("trips_early", int(np.count_nonzero(shifts < 0))),
            ("trips_held_for_rounding", int(problem.held.sum())),
            ("trips_of_other_routes", len(day.passing)),
            ("headway_change_s", _largest_change(problem, shifts)),
            ("runs_too_quick", sum(runs.too_quick.values())),
        ],
        tables=[*tables, _shifts(problem, shifts)],
        saving=saving,
        pictures=[
            day_picture(
                day.title,
                "at the substations" if supply else "with no losses",
                hourly[0].first_second,
                hourly[0].watts - hourly[1].watts,
                directions,
            ),
            punctuality_picture(day.title, with_errors),
        ],
        notes=[
            *problem.cautions,
            *([] if all_held else _savings(problem, network, saving, with_errors)),
            *_passengers(problem, shifts),
            f"This is {day.title}. The figures depend on these assumptions:",
            *(f"- {each}" for each in _assumptions(problem, supply)),
        ],
        files={
            "gtfs.zip": partial(
                write_moved, day.source, [*zip(day.trips, shifts.tolist(), strict=True)]
            )
        },
    )


def _network(problem: "Retiming", shifts: Ints) -> _Network:
    """The given one, or the weaker preset that can feed both days, or else the stronger."""
    for supply in problem.settings.supplies():
        flows = (problem.on_network.flow(supply.network, each) for each in (0 * shifts, shifts))
        if (found := _Network(supply, *flows)).feeds_the_trains:
            break
    return found


def _lossless(problem: "Retiming", shifts: Ints) -> _Use:
    day = problem.lossless
    loads = day.loads(shifts).astype(np.float64) * day.unit
    lost, watts = -float(loads.clip(max=0).sum()) / KWH, loads.clip(min=0).sum(axis=0)
    return _Use(float(day.energies(shifts[None])[0]), lost, watts, day.first_second)


def _savings_with_errors(
    problem: "Retiming", supply: PowerSupply | None, shifts: Ints
) -> dict[str, dict[int, Floats]]:
    """For each model and each largest error in seconds, the per cent saved on each simulated day.

    Every departure from every stop is early or late by its own whole seconds, drawn uniformly.
    The published and the retimed timetable have the same errors. The objective's model is first.
    """
    runs, alone = problem.runs, run_by_run(problem.runs.trips)
    planned = np.r_[shifts, 0][[each.variable for each in runs.trips for _ in each.runs]]

    def savings(energies: Callable[[Ints], Floats], days: int) -> dict[int, Floats]:
        random, found = np.random.default_rng(0), {}
        for most in _ERRORS:
            errors = random.integers(
                -most, most, (days if most else 1, len(planned)), endpoint=True
            )
            ratios = energies(planned + errors) / energies(errors) if shifts.any() else np.ones(1)
            found[most] = 100 * (1 - ratios)
        return found

    models = {}
    if not problem.supply:
        lossless = LosslessDay(runs, alone, [problem.fed_by], problem.reach + max(_ERRORS))
        models["lossless"] = savings(lossless.energies, _LOSSLESS_DAYS)
    if supply:
        trains = NetworkDay(runs, alone)
        models["network"] = savings(lambda at: trains.scores(supply.network, at)[0], _NETWORK_DAYS)
    return models


def _punctuality(models: dict[str, dict[int, Floats]]) -> Table:
    (name, first), *others = models.items()
    columns = ("off_by_up_to_s", "mean_saving_percent", "least_percent", "most_percent")
    rows = [
        (
            off,
            *(round(float(f(each)), 2) for f in (np.mean, np.min, np.max)),
            *(round(float(other[off].mean()), 2) for _, other in others),
        )
        for off, each in first.items()
    ]
    days = _LOSSLESS_DAYS if name == "lossless" else _NETWORK_DAYS
    title = f"The {name} saving on {days} days when each departure has a random error"
    return Table("punctuality", title, (*columns, *(f"{e}_percent" for e, _ in others)), rows)


def _too_quick(problem: "Retiming") -> Iterator[Table]:
    runs = problem.runs
    if rows := [
        (runs.legs[ends].section.name, seconds, runs.fastest[ends], count)
        for (ends, seconds), count in runs.too_quick.items()
    ]:
        title = "Runs that are quicker than this train can make"
        columns = ("section", "booked_s", "fastest_s", "runs")
        yield Table("too_quick", title, columns, rows, on_screen=len(rows) <= _MOST_ROWS_SHOWN)


def _directions(problem: "Retiming", gaps: Headways, shifts: Ints) -> Iterator[Direction]:
    """Each direction's moves, and its headways at the stop that most trains leave."""
    stops, retimed = problem.day.stretch.line.stops, gaps.after(shifts)
    for way, end in ((1, stops[-1]), (-1, stops[0])):
        trips = [
            (each.departures[0], shift)
            for each, shift in zip(problem.runs.trips, shifts, strict=False)
            if (each.runs[0].destination - each.runs[0].origin) * way > 0
        ]
        counts = Counter(gaps.stop[gaps.way == way].tolist()[::way])
        stop = max(counts, key=counts.__getitem__, default=0)
        here = (gaps.way == way) & (gaps.stop == stop)
        departures, moves = np.array(trips, np.int64).reshape(-1, 2).T
        if trips or counts:
            times = gaps.leaves[here], gaps.seconds[here], retimed[here]
            yield Direction(end.name, departures, moves, stops[stop].name, *times)


def _headways(directions: list[Direction]) -> Table:
    rows = [
        (each.towards, each.stop, name, int(gaps.min()), round(np.median(gaps)), int(gaps.max()))
        for each in directions
        for name, gaps in (("published", each.published), ("retimed", each.retimed))
        if len(gaps)
    ]
    columns = ("towards", "from", "timetable", "least_s", "median_s", "most_s")
    return Table("headways", "Headways at the busiest stop", columns, rows, on_screen=bool(rows))


def _largest_change(problem: "Retiming", shifts: Ints) -> int:
    both = (headways(problem.workings, by_route) for by_route in (False, True))
    return max(int(np.abs(each.after(shifts) - each.seconds).max(initial=0)) for each in both)


def _shifts(problem: "Retiming", shifts: Ints) -> Table:
    names, rows = problem.day.stretch.names, []
    for (trip, _, times, _), shift in zip(problem.workings, shifts.tolist(), strict=False):
        ends, leaves = (names[trip.calls[at].station] for at in (0, -1)), times.departures[0]
        rows.append((trip.id, *ends, clock_time(leaves), clock_time(leaves + shift), shift))
    columns = ("trip_id", "from", "to", "published", "retimed", "shift_s")
    return Table("shifts", "Each trip's first departure", columns, rows, on_screen=False)


def _savings(
    problem: "Retiming",
    network: _Network,
    saving: metarail.Saving,
    with_errors: dict[str, dict[int, Floats]],
) -> Iterator[str]:
    supply = network.supply
    if not network.feeds_the_trains:
        low = f"The trains cannot keep their times: {too_low(supply, network.worse)}."
        yield low if problem.supply else no_network(supply, network.worse)
    elif (quoted := network_saving(supply, _BASELINE, *network[1:])).amount <= 0:
        yield f"On the network this day is no better than {_BASELINE}, so keep that. {quoted}"
    else:
        few, many = (f"{with_errors['network'][off].mean():z.1f} %" for off in (5, 20))
        yield f"{quoted} If departures are up to 5 s off, {few} is left, and with 20 s, {many}."
    if not problem.supply:
        sections = counted(problem.fed_by[-1] + 1, "lossless power section")
        yield (
            f"The objective, which counts {sections}, falls by {100 * (saving.share or 0):z.1f} %, "
            f"from {saving.baseline_value:.1f} to {saving.value:.1f} kWh. With 'supply' set, the "
            "search aims at the network."
        )


def _passengers(problem: "Retiming", shifts: Ints) -> Iterator[str]:
    if early := np.count_nonzero(shifts < 0):
        yield (
            f"{counted(int(early), 'trip')} will leave earlier than published, by up to "
            f"{-shifts.min()} s. With shift = [0, {problem.reach}], none does."
        )
    if change := _largest_change(problem, shifts):
        limit = "" if problem.settings.headway_change else " To limit that, set 'headway_change'."
        yield f"Headways change by up to {change} s.{limit}"


def _assumptions(problem: "Retiming", supply: PowerSupply | None) -> Iterator[str]:
    settings, day = problem.settings, problem.day
    earliest, latest = settings.shift_range
    yield f"Each trip moves by {earliest} to {latest} s, on every day that it runs."
    yield from _stretch(problem)
    yield f"Every train is {settings.stated_train().name}, driven with the least traction energy."
    yield from assumptions(supply, settings)
    yield from settings.notes(settings.regeneration)
    yield from _times(problem)
    yield from day.remarks
    source = "as 'separation' says" if settings.separation else "which keeps the following rule"
    yield (
        f"A train arrives at least {problem.separation} s after the one before it has left, "
        f"{source}, and turns round in at least {settings.turnaround} s. A published time that is "
        "already shorter is not reduced."
    )
    if not (settings.separation or settings.stated_train().length):
        yield "The train states no length. Set 'separation' to what your signalling needs."
    if not all(trip.entry.block for trip in day.trips):
        yield "With no block_id, any train that ends at a station may be the next to start there."


def _stretch(problem: "Retiming") -> Iterator[str]:
    settings, day, stretch = problem.settings, problem.day, problem.day.stretch
    first, *_, last = stretch.line.stops
    if settings.track:
        track = f"Its distances, gradients, limits and curves are those of {settings.track}."
    else:
        sources = " and ".join(stretch.measured_by)
        track = f"It is level, with no speed limit. Distances are from {sources}."
    yield f"Energy is counted on the stretch from {first.name} to {last.name}. {track}"
    if stretch.stations.count(stretch.stations[-1]) > 1:
        yield "The loop is cut open there, so no power crosses that stop."
    if day.passing:
        routes = listed(sorted({trip.entry.route for trip in day.passing}))
        yield (
            f"Also on it: {counted(len(day.passing), 'trip')} of {routes}. They draw and offer "
            "power, but do not move. To move them too, give 'route' a list."
        )
    places = [place for each in problem.workings[: len(day.trips)] for place in each.places]
    if off := places.count(None):
        stops = f", such as those to {listed(stretch.left_out, 3)}" if stretch.left_out else ""
        yield (
            f"Left out: the energy of {off:,} of these trips' {len(places):,} runs, which are off "
            f"the stretch{stops}. The shifts change it too, for better or worse. Separations and "
            "turnarounds still hold there. Choose another stretch with 'from' and 'to'."
        )


def _times(problem: "Retiming") -> Iterator[str]:
    runs, times = problem.runs, [each.times for each in problem.workings]
    if blank := sum(each.interpolated for each in times):
        yield f"The feed has {counted(blank, 'blank time')}, shared out by distance."
    if assumed := sum(each.assumed_dwells for each in times):
        yield (
            f"At {counted(assumed, 'call')} the feed gives no dwell, so {problem.dwell} s is taken "
            "out of the run before."
        )
    if quick := sum(runs.too_quick.values()):
        yield (
            f"The train cannot keep the time of {quick:,} of the {runs.booked.total():,} runs "
            "(table too_quick). It runs flat out, arrives late, and catches up as soon as it can."
        )
    if slow := sum(n for (at, time), n in runs.booked.items() if time > SLOWEST * runs.fastest[at]):
        yield f"On {counted(slow, 'run')} the train takes {SLOWEST} times its fastest, then waits."
