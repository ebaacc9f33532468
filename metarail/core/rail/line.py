"""A line by chainage, and its sections in the direction of travel. All figures are in SI units.

A limit holds until the tail has cleared it. Gradient and curvature are means over the train, as if
its mass were spread evenly. The result is an ordinary `Section`, so the solvers need no change.
"""

import math
from bisect import bisect_left, bisect_right
from dataclasses import dataclass, field
from itertools import pairwise
from typing import ClassVar, NamedTuple

import numpy as np

from metarail.core.errors import InputError, suggestion
from metarail.core.notebook import html_table
from metarail.core.units import Floats


class Stop(NamedTuple):
    """A station on a line.

    Args:
        name: It must differ from the line's other stops.
        chainage: Its position along the line, m.

    >>> metarail.line("guangzhou-8").stops[1] == metarail.Stop("S2", 1471)
    True
    """

    name: str
    chainage: float


class Stretch(NamedTuple):
    """A gradient, a speed limit or a curve radius that holds over a part of a line.

    Args:
        start: The lower chainage, m.
        end: The higher chainage, m.
        value: A gradient as a ratio, a limit in m/s, or a radius in m.

    >>> metarail.Stretch(400, 1100, 0.012)  # a climb of 12 ‰
    Stretch(start=400, end=1100, value=0.012)
    """

    start: float
    end: float
    value: float


@dataclass(frozen=True)
class Section:
    """The track from one stop to another, in the direction of travel. `Line.section` makes one.

    It has `k` pieces. Piece `i` lies between `edges[i]` and `edges[i + 1]`.

    Args:
        origin: The `Stop` at which the run starts.
        destination: The `Stop` at which it ends.
        edges: `k + 1` distances from the origin, m.
        gradients: `k` ratios, positive uphill in the direction of travel.
        curvatures: `k` values of 1 / radius, 1/m; 0 is straight.
        limits: `k` speed limits, m/s; `inf` where there is none.

    >>> metarail.line("yizhuang").section("A7", "A6")
    <Section A7 to A6: 1354 m>
    """

    origin: Stop = field(compare=False)
    destination: Stop = field(compare=False)
    edges: tuple[float, ...]
    gradients: tuple[float, ...]
    curvatures: tuple[float, ...]
    limits: tuple[float, ...]
    implied: ClassVar[dict[str, object]] = {}  # see `digest.stated`

    def __repr__(self) -> str:
        return f"<Section {self.name}: {self.length:g} m>"

    @property
    def name(self) -> str:
        """Such as "A6 to A7"."""
        return f"{self.origin.name} to {self.destination.name}"

    @property
    def length(self) -> float:
        """From the origin to the destination, m."""
        return self.edges[-1]

    def chainage(self, distance: Floats) -> Floats:
        """The chainage in m at each `distance` from the origin, in m.

        >>> metarail.line("guangzhou-8").section("S2", "S1").chainage(np.array([0.0, 471.0]))
        array([1471., 1000.])
        """
        rising = self.destination.chainage > self.origin.chainage
        return self.origin.chainage + (distance if rising else -distance)

    def piece(self, distance: Floats) -> np.typing.NDArray[np.intp]:
        """The index of the piece at each `distance` from the origin, in m.

        >>> metarail.line("guangzhou-8").section("S1", "S2").piece(np.array([100.0, 200.0]))
        array([0, 1])
        """
        return np.searchsorted(self.edges[1:-1], distance, side="right")

    def elevation(self, distance: Floats) -> Floats:
        """The height in m above the origin, at each `distance` from it, in m.

        >>> metarail.line("guangzhou-8").section("S1", "S2").elevation(np.array([150.0]))
        array([-0.45])
        """
        heights = np.cumsum(np.diff(self.edges) * self.gradients)
        return np.interp(distance, self.edges, np.r_[0, heights])


@dataclass(frozen=True)
class Line:
    """A railway line. `metarail.line` reads one from a name or a file.

    The stretches of each kind are sorted and do not overlap. Where there is none, the track is
    level, straight or limited only by the train.

    Args:
        name: The name that answers show.
        stops: Each a `Stop`, in order. Their chainage must rise throughout, or fall throughout.
        gradients: Each a `Stretch` with a ratio, positive uphill towards rising chainage.
        limits: Each a `Stretch` with a speed limit, m/s.
        curves: Each a `Stretch` with a radius, m.
        source: Where the figures come from.

    >>> stops = (metarail.Stop("Park", 0), metarail.Stop("Market", 1250))
    >>> line = metarail.Line("harbour", stops, gradients=(metarail.Stretch(400, 1100, 0.012),))
    >>> line.section("Market", "Park").gradients
    (0.0, -0.012, 0.0)
    """

    name: str = field(compare=False)
    stops: tuple[Stop, ...]
    gradients: tuple[Stretch, ...] = ()
    limits: tuple[Stretch, ...] = ()
    curves: tuple[Stretch, ...] = ()
    source: str = field(default="", compare=False)
    implied: ClassVar[dict[str, object]] = {}  # see `digest.stated`

    def __repr__(self) -> str:
        return f"<Line {self.name!r}: {len(self.stops)} stops, {self.length / 1e3:g} km>"

    def _repr_html_(self) -> str:
        return html_table(repr(self)[1:-1], ("stop", "chainage (m)"), self.stops)

    @property
    def length(self) -> float:
        """From the first stop to the last, m."""
        return abs(self.stops[-1].chainage - self.stops[0].chainage)

    def index(self, stop: str | int) -> int:
        """The index in `stops`, from 0, of a stop that is given by name or by number from 1.

        >>> metarail.line("yizhuang").index("A6"), metarail.line("yizhuang").index(6)
        (5, 5)
        """
        names = [each.name for each in self.stops]
        if isinstance(stop, str):
            if stop in names:
                return names.index(stop)
            folded = [_comparable(name) for name in names]
            if folded.count(_comparable(stop)) == 1:
                return folded.index(_comparable(stop))
            if not stop.strip().isdecimal():
                raise InputError(f"{self.name} has no stop {stop!r}. {suggestion(stop, names)}")
        if not 1 <= int(stop) <= len(names):
            raise InputError(f"{self.name} has stops 1 to {len(names)}, so there is no {stop}.")
        return int(stop) - 1

    def section(self, origin: str | int, destination: str | int) -> Section:
        """The track from one stop to another, in either direction, passing any stops between.

        Each stop is given by its name, or by its number counted from 1.
        """
        first, last = self._ends(origin, destination)
        return self.between(self.stops[first], self.stops[last])

    def sections(
        self, origin: str | int | None = None, destination: str | int | None = None
    ) -> list[Section]:
        """Each section from `origin` to `destination`, in running order; by default, all.

        >>> [each.name for each in metarail.line("yizhuang").sections("A8", "A6")]
        ['A8 to A7', 'A7 to A6']
        """
        first, last = self._ends(
            1 if origin is None else origin,
            len(self.stops) if destination is None else destination,
        )
        step = 1 if last > first else -1
        calls = [self.stops[index] for index in range(first, last + step, step)]
        return [self.between(*pair) for pair in pairwise(calls)]

    def _ends(self, origin: str | int, destination: str | int) -> tuple[int, int]:
        first, last = self.index(origin), self.index(destination)
        if first == last:
            raise InputError(f"The run starts and ends at one stop, {self.stops[first].name}.")
        return first, last

    def between(self, origin: Stop, destination: Stop) -> Section:
        """The track between any two positions, each a `Stop` that need not be in `stops`.

        >>> metarail.line("batong").between(metarail.Stop("here", 200), metarail.Stop("there", 900))
        <Section here to there: 700 m>
        """
        direction = 1.0 if destination.chainage > origin.chainage else -1.0
        length = abs(destination.chainage - origin.chainage)
        low, high = sorted((origin.chainage, destination.chainage))
        slopes, speeds, curves = (
            _within(table, low, high) for table in (self.gradients, self.limits, self.curves)
        )
        stretches = np.array(slopes + speeds + curves).reshape(-1, 3)
        # Rounding merges edges that differ only by a conversion of units.
        changes = np.round((stretches[:, :2].ravel() - origin.chainage) * direction, 3)
        inside = changes[(changes > 0) & (changes < length - 5e-4)]
        edges = np.unique(np.r_[0.0, inside, length])
        middles = origin.chainage + direction * (edges[:-1] + edges[1:]) / 2
        radii = np.abs(_values_at(curves, middles, 0.0))
        pieces = np.array(
            [
                direction * _values_at(slopes, middles, 0.0) + 0.0,
                np.divide(1, radii, out=np.zeros_like(radii), where=radii > 0),
                _values_at(speeds, middles, np.inf),
            ]
        )
        return merged_section(origin, destination, edges, pieces)


def merged_section(origin: Stop, destination: Stop, edges: Floats, pieces: Floats) -> Section:
    """Equal neighbours are joined. The rows of `pieces` are gradients, curvatures and limits."""
    is_new = np.r_[True, (pieces[:, 1:] != pieces[:, :-1]).any(axis=0)]
    gradients, curvatures, limits = (tuple(row) for row in pieces[:, is_new].tolist())
    kept_edges = tuple(edges[np.r_[is_new, True]].tolist())
    return Section(origin, destination, kept_edges, gradients, curvatures, limits)


def _comparable(name: str) -> str:
    """Chinese tables write stop A6 as "车站A6", station A6."""
    return name.strip().casefold().removeprefix("车站")


def _within(stretches: tuple[Stretch, ...], low: float, high: float) -> tuple[Stretch, ...]:
    first = bisect_right(stretches, low, key=lambda each: each.end)
    return stretches[first : bisect_left(stretches, high, key=lambda each: each.start)]


def _values_at(stretches: tuple[Stretch, ...], chainages: Floats, default: float) -> Floats:
    if not stretches:
        return np.full(len(chainages), default)
    starts, ends, values = np.array(stretches).T
    index = np.searchsorted(starts, chainages, side="right") - 1
    return np.where((index >= 0) & (chainages < ends[index]), values[index], default)


_LONGEST_PIECE = 10.0
"""m. While the train crosses an edge, the mean changes linearly. Steps this short replace that."""
_DECIMALS = 2
"""Edges are rounded to a centimetre, so that two which nearly meet leave no tiny piece of track."""


def over_length(line: Line, section: Section, length: float) -> Section:
    """`section` for a train of `length` m, whose tail starts on the track behind the first stop."""
    tail = Stop(section.origin.name, float(section.chainage(np.array(-length))))
    track = line.between(tail, section.destination)
    edges = _edges(track, length, section.length)
    # On `track`, the tail is at the distance that the nose has run.
    tails = (edges[:-1] + edges[1:]) / 2
    first, last = track.piece(tails), track.piece(tails + length)
    pieces = np.array(
        [
            _means(track, track.gradients, tails, length),
            _means(track, track.curvatures, tails, length),
            [min(track.limits[low : high + 1]) for low, high in zip(first, last, strict=True)],
        ]
    )
    return merged_section(section.origin, section.destination, edges, pieces)


def _edges(track: Section, length: float, end: float) -> Floats:
    """Where the nose or the tail crosses an edge, with short pieces while the train is on one."""
    inner = np.array(track.edges[1:-1])
    crossings: Floats = np.concatenate([inner - length, inner]).round(_DECIMALS)
    inside = (crossings > 0) & (crossings < end - 10**-_DECIMALS)
    corners: Floats = np.unique(np.r_[0.0, end, crossings[inside]])
    middles = (corners[:-1] + corners[1:]) / 2
    straddles = track.piece(middles) != track.piece(middles + length)
    pieces = [
        np.linspace(start, stop, math.ceil((stop - start) / _LONGEST_PIECE) if cut else 1, False)
        for start, stop, cut in zip(corners, corners[1:], straddles, strict=False)
    ]
    return np.concatenate([*pieces, [end]])


def _means(track: Section, values: tuple[float, ...], tails: Floats, length: float) -> Floats:
    integral = np.r_[0.0, np.cumsum(np.diff(track.edges) * values)]
    at_tail, at_nose = (np.interp(at, track.edges, integral) for at in (tails, tails + length))
    # Rounding lets equal means be merged, whatever the last digits of the sums.
    means: Floats = np.round((at_nose - at_tail) / length, 12) + 0.0
    return means
