"""Seeded metro lines.

Stored solutions depend on these lines, so a name must give the same line for ever. That is why
only `random()` is used, whose sequence Python guarantees, and every figure is rounded.
"""

import random
from collections.abc import Iterator, Sequence

from metarail.core.rail.line import Line, Stop, Stretch
from metarail.core.units import KMH, PERMILLE

# The figures are chosen to resemble a metro line.
_HALF_PLATFORM = 70  # m
_LINE_SPEED = 80  # km/h
_STEEPEST = 28  # ‰
_HIGHEST = 20  # m above or below the first stop
# About 3.9 sqrt(radius) km/h, rounded down to a multiple of 5.
_SPEED_BY_RADIUS = {250: 60, 300: 65, 350: 70, 400: 75}
_RADII = (250, 300, 350, 400, 500, 600, 800, 1000, 1500, 2000)


class _LineDice:
    def __init__(self, seed: int) -> None:
        self.share = random.Random(seed).random

    def between(self, low: int, high: int, step: int = 1) -> int:
        return low + step * int(self.share() * ((high - low) // step + 1))

    def one_of(self, choices: Sequence[int]) -> int:
        return choices[self.between(0, len(choices) - 1)]

    def spans(self, start: int, end: int, shortest: int, longest: int) -> Iterator[tuple[int, int]]:
        while start < end:
            cut = start + self.between(shortest, longest, 10)
            cut = end if end - cut < shortest else cut
            yield start, cut
            start = cut


def generated_line(stops: int, seed: int) -> Line:
    """With one seed, a line of more stops continues the line of fewer."""
    rng = _LineDice(seed)
    chainages = [0]
    gradients = [(0, _HALF_PLATFORM, 0)]
    limits = [(0, _HALF_PLATFORM, 60)]
    curves = []
    height_mm = 0
    for _ in range(stops - 1):
        # The lesser of two draws: short sections are more common.
        spacing = min(rng.between(800, 3000, 10), rng.between(800, 3000, 10))
        start, end = chainages[-1] + _HALF_PLATFORM, chainages[-1] + spacing - _HALF_PLATFORM
        chainages.append(chainages[-1] + spacing)

        steepest = rng.one_of((6, 15, _STEEPEST, _STEEPEST))
        for low, high in rng.spans(start, end, 200, 600):
            down = min(steepest, (_HIGHEST * 1000 + height_mm) // (high - low))
            up = min(steepest, (_HIGHEST * 1000 - height_mm) // (high - low))
            gradient = rng.between(-down, up)
            height_mm += gradient * (high - low)
            gradients.append((low, high, gradient))

        for low, high in rng.spans(start, end, 120, 420):
            draw, speed = rng.share(), _LINE_SPEED
            if draw < 0.3:
                radius = rng.one_of(_RADII)
                curves.append((low, high, radius))
                speed = _SPEED_BY_RADIUS.get(radius, _LINE_SPEED)
            elif draw < 0.38:
                speed = rng.between(45, 65, 5)
            limits.append((low, high, speed))

        gradients.append((end, end + 2 * _HALF_PLATFORM, 0))
        limits.append((end, end + 2 * _HALF_PLATFORM, rng.one_of((55, 60))))
    return Line(
        name=f"generated-{stops}-{seed}",
        stops=tuple(Stop(f"S{number}", float(at)) for number, at in enumerate(chainages, 1)),
        gradients=_joined(gradients, PERMILLE),
        limits=_joined(limits, KMH),
        curves=_joined(curves, 1.0),
        source=f"Made up by metarail's line generator from seed {seed}.",
    )


def _joined(rows: list[tuple[int, int, int]], unit: float) -> tuple[Stretch, ...]:
    joined: list[Stretch] = []
    for start, end, value in rows:
        stretch = Stretch(float(start), float(end), value * unit)
        if joined and joined[-1][1:] == (stretch.start, stretch.value):
            stretch = stretch._replace(start=joined.pop().start)
        joined.append(stretch)
    return tuple(joined)
