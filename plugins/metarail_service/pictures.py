"""The pictures of a service: its train diagram, and its power and voltage over one period."""

from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np

import metarail
from metarail import Floats, Ints
from metarail_service.load_flow import Trains, solve
from metarail_service.rules import OFFSET, trips
from metarail_service.supply import Network, PowerSupply

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

# From Okabe and Ito's scheme, which is safe under colour blindness.
_BLUE, _RED, _ORANGE = "#0072B2", "#D55E00", "#E69F00"
_MOST_STOPS_NAMED = 30
_MOST_PANELS = 6
_FEWEST_PERIODS_SHOWN = 4
_MOST_TICKS = 8
_VOLTAGE_PLACES = 400
_MW = 1e6


def minutes(seconds: float) -> str:
    """mm:ss."""
    return f"{int(seconds) // 60:02}:{int(seconds) % 60:02}"


def train_diagram(
    runs: Sequence[Sequence[metarail.Trajectory]], timetable: Ints, headway: int, fed_by: Ints
) -> metarail.Drawing:
    """`runs` holds each direction's in running order, and `fed_by` each leg's power section."""
    sections = [run.section for run in runs[0]]
    names = [sections[0].origin.name, *(each.destination.name for each in sections)]
    stops = np.cumsum([0, *(each.length for each in sections)])
    every = -(-len(names) // _MOST_STOPS_NAMED)
    firsts = (0, int(timetable[OFFSET]) % headway)
    arrival = int((firsts + trips(timetable).sum(axis=1)).max())
    periods = max(-(-arrival // headway), _FEWEST_PERIODS_SHOWN)
    shown = periods * headway

    def draw(figure: "Figure") -> None:
        axes = figure.subplots()
        for way, (label, colour) in enumerate((("outward", _BLUE), ("return", _RED))):
            times, distances = _path(runs[way], trips(timetable)[way])
            places = stops[-1] - distances if way else distances
            leaves = firsts[way]
            departures = range(leaves - (int(times[-1]) // headway + 1) * headway, shown, headway)
            axes.plot(times + leaves, places, color=colour, lw=1.8, label=label, zorder=3)
            for each in departures:
                axes.plot(times + each, places, color=colour, lw=0.7, alpha=0.7)
        for index, stop in enumerate(np.flatnonzero(np.diff(fed_by[: len(sections)])) + 1):
            label = "" if index else "power sections meet"
            axes.axhline(stops[stop], color="#555555", ls="--", lw=0.8, label=label)
        axes.set_yticks(stops[::every], names[::every], fontsize=8)
        ticks = range(0, shown + 1, headway * -(-periods // _MOST_TICKS))
        axes.set_xticks(ticks, map(minutes, ticks))
        title = f"A train each way every {minutes(headway)}"
        axes.set(xlim=(0, shown), xlabel="time, mm:ss", title=title)
        axes.margins(y=0.01)
        figure.legend(loc="outside lower center", ncols=3)

    height = max(3.6, 1.4 + 0.26 * len(names[::every]))
    return metarail.Drawing("train diagram", draw, (7.2, height))


def _path(runs: Sequence[metarail.Trajectory], trip: Ints) -> tuple[Floats, Floats]:
    """Times from the trip's departure, s, and the distances run by then, m."""
    departures = np.r_[0, trip.cumsum()][::2]
    times, distances, passed = [], [], 0.0
    for run, departure, seconds in zip(runs, departures, trip[::2], strict=True):
        moments = np.linspace(0, seconds, 25)
        times.append(departure + moments)
        distances.append(passed + run.at(moments).distance)
        passed += run.section.length
    return np.concatenate(times), np.concatenate(distances)


def power_picture(
    names: Sequence[str], drawn: Ints, supplied: Floats, is_lossless: bool
) -> metarail.Drawing:
    """A panel for the whole line, and one for each power section if there are only a few."""
    panels = [
        ("The whole line" + ", lossless" * is_lossless, drawn.sum(axis=0), supplied.sum(axis=0))
    ]
    if 1 < len(names) <= _MOST_PANELS:
        panels += zip(names, drawn, supplied, strict=True)

    def draw(figure: "Figure") -> None:
        column = figure.subplots(len(panels), sharex=True, squeeze=False)[:, 0]
        for axes, (name, all_drawn, from_supply) in zip(column, panels, strict=True):
            reused = axes.stairs(all_drawn / _MW, fill=True, color=_ORANGE, lw=0)
            bought = axes.stairs(from_supply / _MW, fill=True, color=_BLUE, lw=0)
            axes.set_title(f"{name}: the supply peaks at {from_supply.max() / _MW:.1f} MW", size=9)
            axes.set(ylabel="MW", xlim=(0, len(all_drawn)))
        column[-1].set_xlabel("time after an outward train leaves, s")
        labels = ["from the supply", "from braking trains"]
        figure.legend([bought, reused], labels, loc="outside lower center", ncols=2)

    return metarail.Drawing("power", draw, (7.2, 1.9 + 1.1 * len(panels)))


def voltage_picture(supply: PowerSupply, before: Trains, after: Trains) -> metarail.Drawing:
    """The range of the voltage at each place, and below it each track's in each second."""

    def draw(figure: "Figure") -> None:
        from matplotlib.colors import TwoSlopeNorm

        network = supply.network
        nodes = np.r_[network.substations, before.places.ravel(), after.places.ravel()]
        places = np.union1d(
            np.linspace(nodes.min(), nodes.max(), _VOLTAGE_PLACES), network.substations
        )
        km = supply.first_section.chainage(places) / 1000
        old, new = (_along_the_line(network, trains, places) for trains in (before, after))
        top, *tracks = figure.subplots(3, sharex=True)
        _draw_range(top, km, old, new)
        at = supply.first_section.chainage(network.substations) / 1000
        top.plot(at, np.full(len(at), network.no_load_v), "k^", ms=5, label="substations")
        top.set_title(f"On {supply.title}, where a train needs {network.lowest_v:g} V", size=9)
        figure.legend(loc="outside lower center", ncols=3)
        no_load = network.no_load_v
        norm = TwoSlopeNorm(no_load, min(new.min(), no_load - 1), max(new.max(), no_load + 1))
        for axes, volts, name in zip(tracks, new, ("Outward", "Return"), strict=True):
            seconds = np.arange(len(volts)) + 0.5
            mesh = axes.pcolormesh(km, seconds, volts, cmap="PuOr", norm=norm, rasterized=True)
            axes.set_title(f"{name} track, with the new timetable", size=9)
            axes.set_ylabel("time in the period, s")
            axes.grid(visible=False)
        tracks[-1].set(xlabel="chainage, km", xlim=(km[0], km[-1]))
        figure.colorbar(mesh, ax=tracks, label="voltage, V")

    return metarail.Drawing("voltage", draw, (7.2, 7.2))


def _draw_range(axes: "Axes", km: Floats, old: Floats, new: Floats) -> None:
    (old_low, old_high), (low, high) = (
        (v.min(axis=(0, 1)), v.max(axis=(0, 1))) for v in (old, new)
    )
    axes.fill_between(km, low, high, color=_BLUE, alpha=0.3, lw=0, label="new")
    axes.plot(km, old_low, color=_RED, lw=0.9, label="today")
    axes.plot(km, old_high, color=_RED, lw=0.9)
    axes.set_ylabel("lowest and highest, V")


def _along_the_line(network: Network, trains: Trains, places: Floats) -> Floats:
    """V, shape `(2, seconds, places)`. Between two nodes of a track it is a straight line."""
    _, substation_v, train_v = solve(network, trains)
    volts = np.empty((2, len(trains.counts), len(places)))
    for (second, track), count in np.ndenumerate(trains.counts):
        nodes = np.r_[network.substations, trains.places[second, track, :count]]
        known, order = np.r_[substation_v[second], train_v[second, track, :count]], nodes.argsort()
        volts[track, second] = np.interp(places, nodes[order], known[order])
    return volts
