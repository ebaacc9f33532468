"""One train's load on each power section, second by second, and the sum over a day of trains."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from metarail.core.driving.compiler import compiled, inlined
from metarail.core.driving.power import work_by_second
from metarail.core.driving.trajectory import BRAKE, TRACTION
from metarail.core.problems.schedule import Schedule
from metarail.core.units import Floats, Ints

BRAKING = 1 << 16
"""An activity counts accelerating trains in its low 16 bits, and braking ones in its high bits."""
PADDING = 32
"""Loops run over a multiple of this many seconds, so that they vectorise with no remainder."""

_AT_ONCE = 4
"""Trains summed in one pass over the seconds. `_add` and `_window` are written for 4."""


@compiled
def day_costs(values: NDArray[np.int32], lengths: Ints, overlap: bool, headways: Ints) -> Ints:
    """See `Profiles.costs`. Its time is linear in the number of trains."""
    costs = np.zeros(len(headways), np.int64)
    count = headways.shape[1]
    ages = np.empty(count + 1 + _AT_ONCE, np.uint64)
    others = np.zeros(values.shape[1], np.int32)
    for section in range(len(lengths)):
        profile, length = values[section], lengths[section]
        for row in range(len(headways)):
            cost = 0
            for train in range(count + 1):
                # How long each train in the section has been there when this one enters.
                present, age = 0, 0
                while age < length:
                    ages[present] = age
                    present += 1
                    age = age + headways[row, train - present] if present <= train else length
                for spare in range(_AT_ONCE):
                    ages[present + spare] = length
                seconds = min(headways[row, train], length) if train < count else length
                for first in range(_AT_ONCE, present, _AT_ONCE):
                    _add(others, profile, ages, first, seconds)
                if overlap:
                    cost -= _window(others, profile, ages, seconds, True)
                else:
                    cost += _window(others, profile, ages, seconds, False)
            costs[row] += cost
    return costs


@inlined
def padded(seconds: int) -> np.uint64:
    """`seconds` rounded up to a multiple of `PADDING`, or 0 if it is negative."""
    return np.uint64((max(seconds, 0) + PADDING - 1) // PADDING * PADDING)


@inlined
def _add(
    others: NDArray[np.int32],
    profile: NDArray[np.int32],
    ages: NDArray[np.uint64],
    first: int,
    seconds: int,
) -> None:
    a, b, c, d = ages[first], ages[first + 1], ages[first + 2], ages[first + 3]
    for t in range(padded(seconds)):
        others[t] += profile[a + t] + profile[b + t] + profile[c + t] + profile[d + t]


@inlined
def _window(
    others: NDArray[np.int32],
    profile: NDArray[np.int32],
    ages: NDArray[np.uint64],
    seconds: int,
    overlap: bool,
) -> int:
    """Add the four newest trains to `others`, and sum the cost over `seconds`. Clear `others`."""
    b, c, d = ages[1], ages[2], ages[3]
    zero, total, end = np.int32(0), np.int32(0), np.int32(seconds)
    # Every cast keeps the loop in 32 bits, which doubles the seconds in a vector step.
    for t in range(padded(seconds)):
        load = np.int32(others[t] + profile[t] + profile[b + t] + profile[c + t] + profile[d + t])
        others[t] = 0
        if overlap:
            load = np.int32((load >= np.int32(BRAKING)) & (np.int16(load) != 0))
        total = np.int32(total + (max(load, zero) if np.int32(t) < end else zero))
    return int(total)


@dataclass(frozen=True, eq=False)
class Load:
    """One train in one power section, for each second from `start` s after it leaves.

    Energies are in J. `activity` is 1 while it accelerates and `BRAKING` while it brakes.
    """

    start: int
    drawn: Floats
    offered: Floats
    activity: Ints


def train_loads(
    schedule: Schedule, starts: Sequence[int], shares: tuple[float, float], auxiliary: float = 0.0
) -> list[Load]:
    """One `Load` per power section. `starts` holds the index of the first run in each.

    `shares` turn work at the wheel into what is drawn and offered. `auxiliary` is in W.
    """
    drawn, offered = np.zeros((2, schedule.arrivals[-1]))
    activity = np.zeros(len(drawn), np.int64)
    for run, start, end in zip(schedule.runs, schedule.departures, schedule.arrivals, strict=True):
        traction, braking = work_by_second(run, end - start)
        drawn[start:end], offered[start:end] = shares[0] * traction, shares[1] * braking
        middles = np.arange(end - start) + 0.5
        mode = run.mode[np.searchsorted(run.time[1:-1], middles, side="right")]
        moving = middles < run.duration
        activity[start:end] = moving * ((mode == TRACTION) + BRAKING * (mode == BRAKE))
    drawn += auxiliary
    ends = schedule.arrivals[[*(first - 1 for first in starts[1:]), -1]]
    if auxiliary:  # a dwell belongs to the power section through which the train arrived
        ends[:-1] = schedule.departures[list(starts[1:])]
    return [
        Load(int(start), drawn[start:end], offered[start:end], activity[start:end])
        for start, end in zip(schedule.departures[list(starts)], ends, strict=True)
    ]


class Profiles(NamedTuple):
    """Loads as whole numbers, so that sums are exact in any order.

    Row `s` of `values` is power section `s`: `lengths[s]` seconds, and then zeros. A value is the
    energy drawn minus offered, in steps of `unit` J. With `overlap`, it is the `Load.activity`.
    """

    values: NDArray[np.int32]
    lengths: Ints
    overlap: bool
    unit: float

    def costs(self, headways: Ints) -> Ints:
        """For each row of headways: the net energy, or minus the seconds of overlap, in units."""
        return day_costs(self.values, self.lengths, self.overlap, headways)

    @property
    def alone(self) -> int:
        """What one train costs with no other on the line."""
        return int(self.costs(np.empty((1, 0), np.int64))[0])

    def pair_gains(self, longest_headway: int) -> Ints:
        """How much less two trains cost than they would alone, by the seconds between them.

        It ends with `longest_headway` + 1 zeros, so that no index needs a check.
        """
        apart = np.arange(self.lengths.max())[:, None]
        return np.pad(2 * self.alone - self.costs(apart), (0, longest_headway + 1))


def quantum_for(most: float, reach: int, least_headway: int) -> float:
    """A step of energy, J, large enough that the sum of a power section's trains fits in 31 bits.

    One train draws and offers at most `most` J there, within `reach` seconds.
    """
    together = reach // least_headway + 1
    return 2.0 ** math.ceil(math.log2(max(together * most, 1.0) / 2**30))


@dataclass(frozen=True, eq=False)
class Supply:
    """The power sections of a line on which trains are at least `least_headway` seconds apart."""

    loads: Sequence[Load]
    least_headway: int
    least_quantum: float = 0.0

    @cached_property
    def reach(self) -> int:
        """Trains this many seconds apart never share a power section."""
        return max(len(each.drawn) for each in self.loads)

    @cached_property
    def quantum(self) -> float:
        """The step of energy, J, in which loads are counted."""
        most = max(float((each.drawn + each.offered).sum()) for each in self.loads)
        return max(quantum_for(most, self.reach, self.least_headway), self.least_quantum)

    def stepped(self, energy: Floats) -> Floats:
        """`energy` rounded to whole steps."""
        return np.rint(energy / self.quantum) * self.quantum

    def profiles(self, overlap: bool) -> Profiles:
        values = np.zeros((len(self.loads), 2 * self.reach + PADDING), np.int32)
        for row, load in zip(values, self.loads, strict=True):
            net = (self.stepped(load.drawn) - self.stepped(load.offered)) / self.quantum
            row[: len(net)] = load.activity if overlap else net
        lengths = np.array([len(each.drawn) for each in self.loads])
        return Profiles(values, lengths, overlap, 1.0 if overlap else self.quantum)
