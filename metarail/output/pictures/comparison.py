"""Pictures of a leaderboard: how the gaps fall, where they end, and who differs from whom."""

from collections.abc import Mapping, Sequence

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.colors import ListedColormap
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.ticker import FuncFormatter, LogLocator, MaxNLocator, NullLocator
from matplotlib.transforms import offset_copy

from metarail.analysis import statistics
from metarail.analysis.groups import ProblemGroup
from metarail.analysis.problem_board import ProblemBoard
from metarail.analysis.ranking import Ranking
from metarail.core.problems import indicators
from metarail.core.units import Floats, Ints
from metarail.core.words import gap_text
from metarail.experiment.results import feasible_steps
from metarail.output.leaderboard.page import gap_name
from metarail.output.pictures.canvas import (
    FAINT,
    INK,
    PlotStyle,
    add_heading,
    drawing,
    is_narrow,
    label_text,
    legend,
    new_figure,
)
from metarail.output.tables import one_line

TARGETS = 21
_CURVE_POINTS = 120
_MOST_DOTS = 60
_MOST_FRONT_DOTS = 150
# As in the terminal: blue for gaps up to 0.01 %, and a step for each decade, to orange above 10 %.
_GAP_STEPS = (0.01, 0.1, 1, 10)
_GAP_COLOURS = ("#005FAF", "#5FAFD7", "#AFD7FF", "#FFD7AF", "#FFAF5F")


@drawing
def convergence(
    problem: ProblemBoard, budget: int, styles: Mapping[str, PlotStyle], in_own_unit: bool = False
) -> Figure:
    """The median and the quartiles of the gap or, `in_own_unit`, of the value."""
    figure = _with_room_for(len(problem.runs))
    axes, evaluations = figure.subplots(), _later_evaluations(budget)
    labels = list(problem.ranked_runs)
    gaps = np.array([problem.quartile_curves(label, evaluations) for label in labels])
    if in_own_unit:
        bands = problem.reference.values_of(gaps)
        edge = _value_axis(axes, problem, bands)
    else:
        bands = _shown(gaps, problem)
        edge = _gap_axis(axes, "y", problem, bands.ravel())
    entries = []
    for index, (label, (better, middle, worse)) in enumerate(zip(labels, bands, strict=True)):
        colour, seen = styles[label].colour, np.isfinite(middle)
        worse = np.where(np.isfinite(worse), worse, edge)
        axes.fill_between(
            evaluations[seen], better[seen], worse[seen], color=colour, alpha=0.13, lw=0
        )
        entries.append((_curve(axes, evaluations, middle, styles[label], index), label))
    _evaluations_axis(axes, evaluations)
    axes.set_title(one_line(problem.name))
    legend(figure, entries)
    return figure


@drawing
def mean_convergence(group: ProblemGroup, budget: int, styles: Mapping[str, PlotStyle]) -> Figure:
    figure = _with_room_for(len(group.ranking.rivals))
    axes, evaluations = figure.subplots(), _later_evaluations(budget)
    entries = []
    for index, label in enumerate(group.ranking.rivals):
        gaps = group.convergence(label, evaluations) * (100 if group.relative else 1)
        entries.append((_curve(axes, evaluations, gaps, styles[label], index), label))
    _evaluations_axis(axes, evaluations)
    axes.set(yscale="log", ylabel="mean gap" + ", %" * group.relative, title=one_line(group.name))
    _plain_log_ticks(axes.yaxis, np.ptp(np.log10(axes.get_ylim())))
    legend(figure, entries)
    return figure


@drawing
def distribution(problem: ProblemBoard, styles: Mapping[str, PlotStyle]) -> Figure:
    """Each run's last gap as a dot, with the median and the quartiles."""
    figure = _with_room_for(len(problem.runs), rows=True)
    axes = figure.subplots()
    finals = {label: np.sort([m.gap for m in runs]) for label, runs in problem.ranked_runs.items()}
    end = _gap_axis(axes, "x", problem, _shown(np.concatenate(list(finals.values())), problem))
    for row, (label, gaps) in enumerate(finals.items()):
        style = styles[label]
        low, middle, high = map(float, _quartiles(gaps, problem))
        if np.isfinite(low):
            span = [low, min(high, end)]
            axes.fill_between(span, row - 0.3, row + 0.3, color=style.colour, alpha=0.25, lw=0)
        axes.plot([middle, middle], [row - 0.36, row + 0.36], color=INK, lw=1.6)
        dots = _shown(_thinned(gaps[np.isfinite(gaps)], _MOST_DOTS), problem)
        # The golden ratio spreads the dots evenly, and the same way every time.
        heights = row + 0.44 * ((np.arange(len(dots)) * 0.618 + 0.5) % 1 - 0.5)
        axes.plot(dots, heights, style.marker, color=style.colour, ms=3.5)
        if lost := int(np.isinf(gaps).sum()):
            place = axes.get_yaxis_transform()
            axes.text(1.01, row, f"+{lost} with\nno answer", transform=place, va="center", size=7)
    axes.set_yticks(range(len(finals)), [label_text(label) for label in finals])
    axes.set(ylim=(len(finals) - 0.4, -0.6), title=one_line(problem.name))
    axes.grid(visible=False, axis="y")
    return figure


@drawing
def ecdf(group: ProblemGroup, budget: int, styles: Mapping[str, PlotStyle]) -> Figure:
    figure = _with_room_for(len(group.ranking.rivals))
    axes, evaluations = figure.subplots(), _evaluations(1, budget)
    entries = []
    for index, label in enumerate(group.ranking.rivals):
        shares = 100 * group.targets_reached(label, evaluations, TARGETS)
        entries.append((_curve(axes, evaluations, shares, styles[label], index), label))
    _evaluations_axis(axes, evaluations)
    axes.set(ylabel="targets reached, %", ylim=(0, None))
    legend(figure, entries)
    return figure


@drawing
def fronts(problem: ProblemBoard, styles: Mapping[str, PlotStyle]) -> Figure:
    """Each algorithm's median attainment surface, against the reference front.

    It bounds what half of the runs reach (Fonseca and Fleming 1996). The algorithm in focus also
    gets a band, from what its best run reaches to what all of them do.
    """
    figure = _with_room_for(len(problem.runs) + 1)
    axes, record = figure.subplots(), problem.record
    entries: list[tuple[Artist, str]] = []
    if problem.reference.front is not None:
        front = indicators.nondominated(problem.reference.front)
        # Dots, as a line would bridge the holes in a front.
        dots = _thinned(front, 10 * _MOST_FRONT_DOTS)
        (line,) = axes.plot(*dots.T, "o", color=FAINT, ms=6, mew=0)
        entries.append((line, f"{problem.reference.kind} front"))
    for label, runs in problem.ranked_runs.items():
        style, found = styles[label], [feasible_steps(each.run)[1] for each in runs]
        best, median, worst = attainment_surfaces(found)
        width = 1.8 if style.in_focus else 1.0
        (line,) = axes.step(*median.T, where="post", color=style.colour, ls=style.dashes, lw=width)
        line.set(marker=style.marker, markevery=0.15, markersize=3.5)
        if style.in_focus and len(worst):
            steps = np.union1d(best[:, 0], worst[:, 0])
            top = max(best[0, 1], worst[0, 1])
            low, high = (
                np.append(top, each[:, 1])[np.searchsorted(each[:, 0], steps, side="right")]
                for each in (best, worst)
            )
            axes.fill_between(steps, low, high, step="post", color=style.colour, alpha=0.2, lw=0)
        entries.append((line, label if len(median) else f"{label} (no front)"))
    names = [*record.objective_names, "", ""]
    units = [*map(str.strip, record.unit.split(",")), ""]
    for index, axis in enumerate((axes.xaxis, axes.yaxis)):
        words = filter(None, (names[index] or f"objective {index + 1}", units[index]))
        axis.set_label_text(one_line(", ".join(words)))
    axes.set_title(one_line(problem.name))
    legend(figure, entries)
    return figure


def attainment_surfaces(runs: Sequence[Floats]) -> list[Floats]:
    """The corners of what at least one, half and all of the runs dominate, by rising x."""
    import moocore

    answered = [indicators.nondominated(each) for each in runs if len(each)]
    if not answered:
        return [np.empty((0, 2))] * 3
    sets = np.repeat(np.arange(len(answered)) + 1, [len(each) for each in answered])
    corners = moocore.eaf(np.concatenate(answered), sets)
    # A run with no feasible point attains nothing, but still counts.
    attained_by = np.rint(corners[:, 2] * len(answered) / 100)
    needed = (1, (len(runs) + 1) // 2, len(runs))
    return [indicators.nondominated(corners[attained_by == each, :2]) for each in needed]


def _value_axis(axes: Axes, problem: ProblemBoard, quartiles: Floats) -> float:
    """Set up a linear axis in the problem's unit, and return the value that stands for no answer.

    Early values can be huge, so the axis ends soon after the medians' range in the later half.
    """
    reference, record = problem.reference, problem.record
    level = reference.value or 0.0
    late = quartiles[:, 1, quartiles.shape[2] // 3 :]
    seen = np.append(late[np.isfinite(late)], level)
    margin = 0.08 * (np.ptp(seen) or abs(level) / 10 or 1.0)
    name = next(iter(record.objective_names), "value")
    label = ", ".join(filter(None, (name, record.unit)))
    if reference.indicator:
        label = "hypervolume" if reference.is_maximised else reference.unit
    axes.axhline(level, color="#888888", lw=0.8, ls=":")
    axes.set_ylim(seen.min() - margin, seen.max() + margin)
    axes.set_ylabel(f"{one_line(label)}\n(dotted line: {reference.kind})")
    return float(axes.get_ylim()[0 if reference.is_maximised else 1])


def _plain_log_ticks(axis: Axis, decades: float) -> None:
    axis.set_major_locator(
        LogLocator(subs=(1, 2, 5) if decades < 2.5 else (1,), numticks=6 if is_narrow() else 9)
    )
    axis.set_minor_locator(NullLocator())
    axis.set_major_formatter(
        FuncFormatter(lambda value, _: f"{value:,.0f}" if 1 <= value < 1e6 else f"{value:g}")
    )


def _with_room_for(labels: int, rows: bool = False) -> Figure:
    """`rows` is for labels along an axis. Others go in the legend, which may be below."""
    needed = 0.22 * labels + 0.6 if rows or not is_narrow() else 0
    return new_figure(height=max(3.6, needed), rows=rows and needed > 2.4)


def _evaluations(first: int, budget: int) -> Ints:
    return np.unique(np.geomspace(first, budget, _CURVE_POINTS).round().astype(np.int64))


def _later_evaluations(budget: int) -> Ints:
    """The first hundredth of the budget is mostly a random start, and would crowd out the rest."""
    return _evaluations(max(budget // 100, 1), budget)


def _thinned(ordered: Floats, most: int) -> Floats:
    kept: Ints = np.linspace(0, len(ordered) - 1, min(most, len(ordered))).round().astype(int)
    return ordered[kept]


def _shown(gaps: Floats, problem: ProblemBoard) -> Floats:
    """Gaps as a log axis can hold them: none below the reference's accuracy."""
    floor = indicators.narrowest_gap(problem.reference.accuracy)
    return np.maximum(gaps, floor) * (100 if problem.reference.relative else 1)


def _quartiles(gaps: Floats, problem: ProblemBoard) -> list[Floats]:
    return [_shown(statistics.quantile(gaps, share), problem) for share in (0.25, 0.5, 0.75)]


def _gap_axis(axes: Axes, name: str, problem: ProblemBoard, shown: Floats) -> float:
    """Set up a log axis for these gaps, and return its upper end."""
    finite = shown[np.isfinite(shown)]
    low, high = (finite.min() / 1.5, finite.max() * 1.5) if len(finite) else (0.1, 100)
    kind = gap_name(problem.reference)
    label = kind if is_narrow() else f"{kind} to the {problem.reference.kind} reference"
    label += ", %" * problem.reference.relative
    axes.set(**{f"{name}scale": "log", f"{name}lim": (low, high), f"{name}label": label})
    _plain_log_ticks(axes.xaxis if name == "x" else axes.yaxis, np.log10(high / low))
    floor = float(_shown(np.zeros(1), problem)[0])
    if floor > low:
        (axes.axvline if name == "x" else axes.axhline)(floor, color="#888888", lw=0.8, ls=":")
        axes.set(**{f"{name}label": f"{label}\n(dotted line: {floor:g} or less)"})
    return float(high)


def _evaluations_axis(axes: Axes, evaluations: Ints) -> None:
    axes.set(xscale="log", xlim=(evaluations[0], evaluations[-1] * 1.06), xlabel="evaluations")
    _plain_log_ticks(axes.xaxis, np.log10(evaluations[-1] / evaluations[0]) + is_narrow())


def _curve(axes: Axes, evaluations: Ints, values: Floats, style: PlotStyle, index: int) -> Line2D:
    """Markers are staggered by `index`, so that curves that coincide can all be seen."""
    marked = [*range(3 * index % 16, len(evaluations) - 1, 16), len(evaluations) - 1]
    (line,) = axes.plot(
        evaluations, values, color=style.colour, ls=style.dashes, marker=style.marker
    )
    line.set(markevery=marked, zorder=3 + 1 / (index + 1))
    if style.in_focus:
        line.set(lw=2.2 * line.get_linewidth(), zorder=5)
    return line


@drawing
def family_grid(group: ProblemGroup) -> Figure:
    """Each algorithm's median gap in each family."""
    labels, families = group.ranking.rivals, group.families
    figure = new_figure(max(6.4, 1.6 + 0.8 * len(families)), 0.7 + 0.25 * len(labels), rows=True)
    axes = figure.subplots()
    gaps = np.array([[each.shown_gap(label) for each in families] for label in labels])
    steps = np.searchsorted(_GAP_STEPS, gaps)
    colours = ListedColormap(_GAP_COLOURS)
    axes.pcolormesh(steps, cmap=colours, vmin=-0.5, vmax=4.5, edgecolors="white", lw=1)
    for (row, column), gap in np.ndenumerate(gaps):
        text = axes.text(column + 0.5, row + 0.5, gap_text(gap), ha="center", va="center")
        is_least = labels[row] in families[column].least_gaps
        text.set(color=INK if steps[row, column] else "white", weight=700 if is_least else 400)
    names = [label_text(each.name + " (differences)" * (not each.relative)) for each in families]
    tilted = is_narrow() or max(map(len, names)) > 11
    axes.set_xticks(np.arange(len(names)) + 0.5, names)
    axes.set_yticks(np.arange(len(labels)) + 0.5, [label_text(each) for each in labels])
    axes.tick_params(length=0, labeltop=True, labelbottom=False)
    axes.tick_params("x", labelrotation=40 if tilted else 0)
    axes.set(ylim=(len(labels), 0), xlabel="median gap, %", frame_on=False)
    axes.grid(visible=False)
    return figure


def tied_groups(ranking: Ranking, across: bool = False) -> list[tuple[int, int]]:
    """The first and last row of each largest group of neighbours that are all tied."""
    beats = ranking.beats_across if across else ranking.beats
    apart, groups = beats | beats.T, [(0, 0)]
    for first in range(len(apart)):
        last = first
        while last + 1 < len(apart) and not apart[last + 1, first : last + 1].any():
            last += 1
        if last > max(first, groups[-1][1]):
            groups.append((first, last))
    return groups[1:]


@drawing
def rank_diagram(
    ranking: Ranking, styles: Mapping[str, PlotStyle], meaning: str, across: bool = False
) -> Figure:
    """Mean ranks, with bars for the ties. `meaning` names the test, above the diagram."""
    count, groups = len(ranking.rivals), tied_groups(ranking, across) if ranking.is_tested else []
    left, first_row = (count + 1) // 2, 0.5 * len(groups) + 1
    figure = new_figure(6.4, 0.9 + 0.28 * (first_row + left))
    axes = figure.subplots()
    for index, (label, rank) in enumerate(zip(ranking.rivals, ranking.mean_ranks, strict=True)):
        on_left, style = index < left, styles[label]
        row = first_row + (index if on_left else count - 1 - index)
        edge = 1 - 0.03 * count if on_left else 1.03 * count
        axes.plot([rank, rank, edge], [0, row, row], color=style.colour, clip_on=False)
        axes.plot(rank, 0, style.marker, color=style.colour, clip_on=False, zorder=4)
        text = f"{label_text(label)} ({rank:.2f})"
        side, offset = ("right", -4) if on_left else ("left", 4)
        weight = "bold" if style.in_focus else "normal"
        place = offset_copy(axes.transData, figure, x=offset, units="points")
        axes.text(edge, row, text, ha=side, va="center", transform=place, weight=weight)
    for row, (first, last) in enumerate(groups, 1):
        ends = ranking.mean_ranks[[first, last]] + np.array([-0.008, 0.008]) * count
        axes.plot(ends, [0.5 * row] * 2, color=INK, lw=3.5, solid_capstyle="butt", clip_on=False)
    axes.set(xlim=(1, count), ylim=(first_row + left - 0.5, 0), yticks=[])
    axes.spines[["left", "bottom"]].set_visible(False)
    axes.spines["top"].set_visible(True)
    axes.xaxis.set_ticks_position("top")
    axes.xaxis.set_major_locator(MaxNLocator(12, integer=True))
    axes.set_title("mean rank", loc="center", fontsize="medium")
    axes.grid(visible=False)
    add_heading(figure, meaning)
    return figure
