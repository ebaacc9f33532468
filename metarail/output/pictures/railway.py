"""Pictures of an answer in railway terms."""

import math
from collections.abc import Sequence

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.ticker import FuncFormatter, MultipleLocator

from metarail.core.driving.trajectory import MODES, Trajectory
from metarail.core.errors import InputError
from metarail.core.problems.answer import (
    AllocatedCurve,
    Allocation,
    Drawing,
    Picture,
    PowerDay,
    SpeedProfile,
    TrainDiagram,
    TrainPath,
)
from metarail.core.units import KMH, KWH, Floats
from metarail.output.pictures.canvas import (
    FAINT,
    INK,
    drawing,
    is_narrow,
    label_text,
    legend,
    new_figure,
)
from metarail.output.tables import one_line

# Okabe and Ito's scheme: safe under colour blindness, and apart from the algorithms' colours.
_RED, _ORANGE, _GREEN, _BLUE = _MODE_COLOURS = ("#D55E00", "#E69F00", "#009E73", "#0072B2")
_HOUR = 3600
_MOST_BINS = 400
_CLOSE_UP = 600
_MOST_STOPS_NAMED = 40
_MOST_PANELS = 16


def picture_name(picture: Picture) -> str:
    if isinstance(picture, Drawing):
        return picture.name
    if isinstance(picture, TrainDiagram):
        return "delay recovery" if picture.planned else "train diagram"
    names = {SpeedProfile: "speed profile", Allocation: "allocation", PowerDay: "power"}
    if type(picture) not in names:
        raise InputError(f"A {type(picture).__name__} is not a picture. Use a metarail.Drawing.")
    return names[type(picture)]


@drawing
def railway_figure(picture: Picture) -> tuple[str, Figure]:
    """The picture's name and its figure."""
    name = picture_name(picture)
    if isinstance(picture, Drawing):
        return name, _own_drawing(picture)
    if isinstance(picture, SpeedProfile):
        return name, _speed_profile(picture)
    if isinstance(picture, Allocation):
        return name, _allocation(picture)
    return name, _train_diagram(picture) if isinstance(picture, TrainDiagram) else _power(picture)


def _own_drawing(picture: Drawing) -> Figure:
    figure = new_figure(*picture.size)
    try:
        picture.draw(figure)
    except Exception as error:
        raise InputError(f"The picture {picture.name!r} could not be drawn: {error!r}") from error
    return figure


def _speed_profile(picture: SpeedProfile) -> Figure:
    run, section = picture.run, picture.run.section
    figure = new_figure(7.2, 4.4)
    axes, ground = figure.subplots(2, sharex=True, height_ratios=(4, 1))
    entries: list[tuple[Artist, str]] = []
    for mode, (name, colour) in enumerate(zip(MODES, _MODE_COLOURS, strict=True)):
        if len(steps := np.flatnonzero(run.mode == mode)):
            # Each stretch in this mode, with a break between one and the next.
            stretches = np.split(steps, np.flatnonzero(np.diff(steps) > 1) + 1)
            nodes = np.concatenate([np.r_[each, each[-1] + 1, -1] for each in stretches])
            speed = np.where(nodes < 0, np.nan, run.speed[nodes] / KMH)
            entries.append((axes.plot(run.distance[nodes], speed, color=colour, lw=2.4)[0], name))
    title = f"{one_line(section.name)}: {_cost(run)}"
    if optimal := picture.optimal:
        (line,) = axes.plot(optimal.distance, optimal.speed / KMH, color=INK, lw=1, ls="--")
        entries.append((line, "optimal run"))
        title += f" (optimal: {_cost(optimal)})"
    limits = np.minimum(section.limits, run.train.max_speed) / KMH
    steps_drawn = axes.stairs(limits, section.edges, baseline=None, color="#888888", lw=1.2)
    entries.append((steps_drawn, "speed limit"))
    axes.set(title=title, ylabel="speed, km/h", ylim=(0, limits.max() * 1.08))
    edges = np.array(section.edges)
    heights = section.elevation(edges)
    margin = max(np.ptp(heights) * 0.15, 0.5)
    ground.fill_between(edges, heights, heights.min() - margin, color=FAINT, lw=0)
    ground.set(xlabel="distance, m", ylabel="height, m", xlim=(0, section.length))
    ground.set_ylim(heights.min() - margin, heights.max() + margin)
    legend(figure, entries, columns=len(entries))
    return figure


def _cost(run: Trajectory) -> str:
    return f"{run.energy / KWH:.3f} kWh in {run.duration:.1f} s"


def _allocation(picture: Allocation) -> Figure:
    """One small panel per section, since curves hide each other. Long lines get one panel."""
    curves = picture.curves
    groups = [[each] for each in curves] if len(curves) <= _MOST_PANELS else [list(curves)]
    columns = math.ceil(math.sqrt(1.5 * len(groups))) if len(groups) > 3 else len(groups)
    if is_narrow():
        columns = min(columns, 3)
    rows = math.ceil(len(groups) / columns)
    figure = new_figure(max(6.4, 1.75 * columns), max(3.6, 1.55 * rows + 0.9))
    for index, group in enumerate(groups, 1):
        axes, alone = figure.add_subplot(rows, columns, index), len(group) == 1
        for curve in group:
            (line,) = axes.plot(curve.times, curve.energies, color=_BLUE, lw=1.4 if alone else 0.4)
        usual = _mark(axes, group, [each.baseline for each in group])
        usual.set(color=INK, markersize=8 if alone else 5, markerfacecolor="none")
        given = _mark(axes, group, [each.allocated for each in group])
        given.set(color=_RED, markersize=5 if alone else 3)
        title = f"{label_text(group[0].section)}: {group[0].allocated:g} s"
        axes.set_title(title if alone else f"{len(group)} sections", fontsize=8)
        axes.tick_params(labelsize=7)
    figure.supylabel("least energy, kWh", fontsize="medium")
    for lowest in figure.axes[-columns:]:
        lowest.set_xlabel("run time, s")
    entries = [(line, "energy curve"), (given, "new run time"), (usual, "baseline")]
    legend(figure, entries, columns=len(entries))
    return figure


def _mark(axes: Axes, curves: Sequence[AllocatedCurve], times: Sequence[float]) -> Line2D:
    """Mark each curve at its time. A time that is off the curve gets no mark."""
    energies = [
        np.interp(time, each.times, each.energies, np.nan, np.nan) if len(each.times) else np.nan
        for each, time in zip(curves, times, strict=True)
    ]
    return axes.plot(times, energies, "o")[0]


def _train_diagram(picture: TrainDiagram) -> Figure:
    """With many trains, the whole day and below it the time with most trains."""
    paths, offset = [*picture.paths, *picture.planned], picture.clock or 0.0
    start, end = min(each.times[0] for each in paths), max(each.times[-1] for each in paths)
    window = 2 * max(np.ptp(each.times) for each in paths)
    spans = [(start, end)]
    if end - start > 3 * window and not picture.planned:
        departures = np.sort([each.times[0] for each in paths])
        ahead = np.searchsorted(departures, departures + window) - np.arange(len(departures))
        spans.append((departures[ahead.argmax()], departures[ahead.argmax()] + window))
    named = picture.stops[:: -(-len(picture.stops) // _MOST_STOPS_NAMED)]
    delays = _delays(picture)
    heights = [max(3.2, 0.24 * len(named))] * len(spans) + [1.3] * bool(delays)
    figure = new_figure(8, sum(heights) + 0.6)
    panels = figure.subplots(len(heights), squeeze=False, height_ratios=heights)[:, 0]
    for axes, (first, last) in zip(panels, spans, strict=False):
        width = 0.5 if last - first > 3 * window else 1.2
        planned = _draw_paths(axes, picture.planned, offset, "#888888", "--", 1.0)
        actual = _draw_paths(axes, picture.paths, offset, _RED if delays else _BLUE, "-", width)
        axes.set_yticks([at for _, at in named], [one_line(name) for name, _ in named], fontsize=8)
        axes.margins(y=0.01)
        _time_axis(axes, first + offset, last + offset, picture.clock is not None)
    panels[0].set_title(f"{len(picture.paths)} train{'s' * (len(picture.paths) != 1)}")
    if len(spans) > 1:
        panels[0].axvspan(*np.add(spans[1], offset), color=_ORANGE, alpha=0.25, lw=0)
        panels[1].set_title("The time with most trains, shaded above")
    if delays:
        _draw_paths(panels[-1], delays, offset, _RED, "-", 1.2)
        panels[-1].set_ylabel("delay, s")
        _time_axis(panels[-1], start + offset, end + offset, picture.clock is not None)
    if picture.planned:
        legend(figure, [(planned, "planned"), (actual, "recovered")], columns=2)
    return figure


def _delays(picture: TrainDiagram) -> list[TrainPath]:
    """Each train's lateness at the stops, since a few seconds cannot be seen on the diagram."""
    plans = {each.train: each for each in picture.planned}
    delays = []
    for path in picture.paths:
        if plan := plans.get(path.train):
            actual, planned = (_stop_times(each, picture.stops) for each in (path, plan))
            if len(actual) == len(planned):
                delays.append(TrainPath(path.train, actual, actual - planned))
    return delays


def _stop_times(path: TrainPath, stops: Sequence[tuple[str, float]]) -> Floats:
    """When the train arrives at each stop on its way, and when it leaves."""
    visits = (path.times[np.abs(path.distances - at) < 1e-3] for _, at in stops)
    return np.sort([time for times in visits if len(times) for time in times[[0, -1]]])


def _draw_paths(
    axes: Axes, paths: Sequence[TrainPath], offset: float, colour: str, dashes: str, width: float
) -> Line2D:
    """One line with breaks, which Matplotlib thins to what can be seen."""
    times = np.concatenate([[], *(np.r_[each.times + offset, np.nan] for each in paths)])
    places = np.concatenate([[], *(np.r_[each.distances, np.nan] for each in paths)])
    return axes.plot(times, places, color=colour, ls=dashes, lw=width)[0]


def _time_axis(axes: Axes, first: float, last: float, of_day: bool) -> None:
    steps = (10, 30, 60, 120, 300, 600, 900, 1800, _HOUR, 2 * _HOUR, 3 * _HOUR)
    step = next((each for each in steps if (last - first) / each <= 10), None)
    axes.set_xlim(first, max(last, first + 1))
    if step is None or step < 60:
        axes.set_xlabel("time of day, s" if of_day else "time, s")
        return

    def clock(seconds: float, _position: object) -> str:
        hours, minutes = divmod(round(seconds / 60), 60)
        return f"{hours % 24:02}:{minutes:02}" if of_day else f"{hours}:{minutes:02}"

    axes.xaxis.set_major_locator(MultipleLocator(step))
    axes.xaxis.set_major_formatter(FuncFormatter(clock))
    axes.set_xlabel("time of day" if of_day else "time from the start, h:mm")


def _power(picture: PowerDay) -> Figure:
    """Means over the day, and each second of the ten minutes that reuse most."""
    drawn, reused, seconds = picture.drawn, picture.reused, len(picture.drawn)
    views = [(0, seconds, 1, "Each second")]
    if seconds > 2 * _CLOSE_UP:
        step = 60 * -(-seconds // (60 * _MOST_BINS)) if seconds > 60 * _MOST_BINS / 4 else 10
        totals = np.cumsum(reused)
        start = int((totals[_CLOSE_UP:] - totals[:-_CLOSE_UP]).argmax())
        close_up = (start, start + _CLOSE_UP, 1, "The ten minutes that reuse most, shaded above")
        views = [(0, seconds, step, f"Means over {step} s"), close_up]
    figure = new_figure(7.2, 2.2 * len(views) + 0.8)
    panels = figure.subplots(len(views), squeeze=False)[:, 0]
    for axes, (first, last, step, title) in zip(panels, views, strict=True):
        edges = np.r_[np.arange(first, last, step), last]
        areas = []
        for power, colour in ((drawn, _BLUE), (reused, _ORANGE)):
            means = np.add.reduceat(power[:last], edges[:-1]) / np.diff(edges)
            areas.append(axes.stairs(means, edges, fill=True, color=colour, lw=0))
        axes.set(title=title, ylabel="power, kW")
        _time_axis(axes, first, last, of_day=False)
    if len(views) > 1:
        panels[0].axvspan(*views[1][:2], color=INK, alpha=0.2, lw=0)
    share = reused.sum() / drawn.sum() if drawn.any() else 0.0
    legend(figure, [(areas[0], "drawn"), (areas[1], f"reused, {share * 100:.1f} %")], columns=2)
    return figure
