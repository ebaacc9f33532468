"""Draws an instance's train, line and keys.

A released name must give the same problem for ever, so nothing here may change: not a range, and
not the order of the draws.
"""

import random
from collections.abc import Callable, Sequence
from typing import Any, TypeVar

from metarail_suite.names import SUITE, Suite

Item = TypeVar("Item")

Keys = dict[str, Any]

# About how many variables instance k has. Any twelve instances in a row hold each size once, and
# neighbours differ widely, so that the first two or three already make a fair sample.
_SIZES = (24, 70, 12, 140, 40, 18, 100, 30, 55, 15, 190, 45)
_DRAWS_PER_LINE = 8


class StableRandom:
    """Uses only `random()`, the one method whose sequence Python guarantees."""

    def __init__(self, *seed: object) -> None:
        self.share = random.Random("/".join(map(str, seed))).random

    def whole(self, least: int, most: int) -> int:
        return least + int(self.share() * (most - least + 1))

    def decimal(self, least: float, most: float, digits: int = 2) -> float:
        return round(least + self.share() * (most - least), digits)

    def shuffled(self, items: Sequence[Item]) -> list[Item]:
        return sorted(items, key=lambda _: self.share())


def stream_name(suite: Suite, family: str) -> str:
    """What seeds a family's draws. The two suites share none."""
    return family if suite is SUITE else f"{suite.name}/{family}"


def drawn_table(suite: Suite, family: str, number: int, draw: int) -> Keys:
    """A config's table. A rejected draw is followed by one with other keys."""
    line, stream = draw // _DRAWS_PER_LINE, stream_name(suite, family)
    railway, rng = StableRandom(stream, number, "railway", line), StableRandom(stream, number, draw)
    size = round(_SIZES[(number - 1) % len(_SIZES)] * railway.decimal(0.92, 1.05))
    train = _train(railway, f"{stream}-{number}")
    stops, keys = _KEYS[stream](size, railway, rng)
    seed = 10**7 * (1 + list(_KEYS).index(stream)) + 100 * number + line
    return {"family": family, "line": f"generated-{stops}-{seed}", "train": train, **keys}


def _train(rng: StableRandom, name: str) -> Keys:
    """A metro train of four to eight cars, with figures around those of the built-in trains."""
    cars = rng.whole(4, 8)
    mass = cars * rng.whole(34, 52)
    return {
        "format": "metarail-train",
        "version": 1,
        "name": f"train of {name}",
        "mass_t": mass,
        "rotating_mass_percent": rng.whole(4, 10),
        "length_m": cars * rng.whole(18, 22),
        "max_speed_kmh": 5 * rng.whole(14, 16),
        "max_acceleration_m_s2": rng.decimal(0.9, 1.2),
        "max_deceleration_m_s2": rng.decimal(0.9, 1.2),
        "resistance_n_per_kn": [
            rng.decimal(1.2, 2.8),
            rng.decimal(0.005, 0.04, 3),
            rng.decimal(0.0004, 0.0012, 5),
        ],
        "traction": {
            "force_kn": round(mass * rng.decimal(1.0, 1.3)),
            "power_kw": mass * rng.whole(10, 16),
        },
        "braking": {
            "force_kn": round(mass * rng.decimal(0.95, 1.2)),
            "power_kw": mass * rng.whole(16, 24),
        },
    }


def _section(size: int, railway: StableRandom, rng: StableRandom) -> tuple[int, Keys]:
    """More phases get a longer run, past more changes of gradient and limit."""
    keys = {"form": "multi-phase", "phases": max(size // 3, 3), "slack": rng.decimal(0.08, 0.3)}
    return 2 + size // 50 + railway.whole(0, 1), keys


def _allocation(size: int, railway: StableRandom, rng: StableRandom) -> tuple[int, Keys]:
    """Runs and dwells compete for the same seconds. Each section's E(t) must be solved, so these
    instances are smaller than the other families'."""
    sections, least = round(3 + size * 0.25), rng.whole(20, 30)
    return sections + 1, {
        "slack": rng.decimal(0.08, 0.3),
        "dwell": [least, least + rng.whole(10, 25)],
        "load_t": [railway.whole(0, 70) for _ in range(sections)],
    }


def _timetable(size: int, railway: StableRandom, rng: StableRandom) -> tuple[int, Keys]:
    """Some trains must not reach the terminus early, and they delay those behind."""
    trains = max(2, round(size**0.5 * railway.decimal(0.45, 0.7)))
    sections = max(3, size // (2 * trains))
    interval, least = rng.whole(150, 220), rng.whole(15, 25)
    # A section takes about 125 s at the top level, and twice that at the lowest.
    usual = sections * (125 + least)
    windows = []
    for train in range(trains):
        is_held = train == 0 or rng.share() < 0.4
        earliest = round(usual * rng.decimal(1.15, 1.5)) if is_held else 0
        windows.append([interval * train + earliest, interval * train + round(usual * 1.7)])
    return sections + 1, {
        "trains": trains,
        "interval": interval,
        "headway": rng.whole(90, 130),
        "dwell": [least, least + rng.whole(20, 40)],
        "arrival_windows": windows,
    }


def _headway(size: int, railway: StableRandom, rng: StableRandom) -> tuple[int, Keys]:
    least = rng.whole(150, 240)
    most = least + rng.whole(100, 300)
    return railway.whole(6, 12), {
        "trains": size + 1,
        "gap": [least, most],
        "span": size * round(least + (most - least) * rng.decimal(0.3, 0.7)),
        "slack": rng.decimal(0.08, 0.25),
        "dwell": rng.whole(25, 40),
        "power_sections": rng.whole(1, 2),
    }


def _delay(size: int, railway: StableRandom, rng: StableRandom) -> tuple[int, Keys]:
    """A longer delay reaches more trains, each with a variable for most sections."""
    sections = round(size**0.5 * railway.decimal(1.5, 2.0))
    slack = rng.decimal(0.15, 0.35)
    return sections + 1, {
        "slack": slack,
        "gap": rng.whole(110, 150),
        "at": 1,
        "delay": round(sections * 110 * slack * rng.decimal(0.35, 0.8)),
    }


def _service(size: int, _: StableRandom, rng: StableRandom) -> tuple[int, Keys]:
    """Each run time of each direction must be solved, so longer lines get fewer of them."""
    sections, least = round(2 + size * 0.1), rng.whole(20, 30)
    return sections + 1, {
        "headway": 10 * rng.whole(16, 32),
        "slack": rng.decimal(0.1, 0.25),
        "run_time_change": 3 if sections < 7 else 2 if sections < 10 else 1,
        "dwell": [least, least + rng.whole(12, 25)],
        "power_sections": 1 + sections // rng.whole(3, 5),
    }


def _section_front(size: int, railway: StableRandom, rng: StableRandom) -> tuple[int, Keys]:
    stops, keys = _section(size, railway, rng)
    return stops, keys | {"form": "front", "slack": rng.decimal(0.4, 0.8)}


def _allocation_front(size: int, railway: StableRandom, rng: StableRandom) -> tuple[int, Keys]:
    """`spare` is `AllocationFront`'s: the most seconds that each run may take over its fastest."""
    sections = round(8 + size * 0.25)
    return sections + 1, {
        "dwell": rng.whole(20, 40),
        "load_t": [railway.whole(0, 70) for _ in range(sections)],
        "spare": [round(8 * 12 ** rng.share()) for _ in range(sections)],
    }


def _timetable_front(size: int, railway: StableRandom, rng: StableRandom) -> tuple[int, Keys]:
    """Each train may leave within a minute, which can bring it too close to the next."""
    trains, sections = round(3 + size * 0.1), round(5 + size * 0.2)
    headway, least = rng.whole(90, 130), rng.whole(15, 25)
    interval = headway + rng.whole(15, 40)
    usual = sections * (125 + least)
    earliest, latest = (round(usual * rng.decimal(*each)) for each in ((0.9, 1.1), (1.5, 1.8)))
    return sections + 1, {
        "form": "front",
        "trains": trains,
        "interval": interval,
        "headway": headway,
        "dwell": [least, least + rng.whole(20, 40)],
        "arrival_windows": [
            [interval * k + earliest, interval * k + latest] for k in range(trains)
        ],
    }


def _delay_front(size: int, railway: StableRandom, rng: StableRandom) -> tuple[int, Keys]:
    stops, keys = _delay(size, railway, rng)
    return stops, keys | {"form": "front"}


def _service_front(size: int, railway: StableRandom, rng: StableRandom) -> tuple[int, Keys]:
    """Fronts against peak power are too short and narrow on these lines to tell searches apart."""
    stops, keys = _service(size + 15, railway, rng)
    effort = min(max(150 / size, 1), 4)  # of the search for the reference; it changes no score
    return stops, keys | {"form": "time-front", "effort": effort}


# The order gives each its own range of generated lines.
_KEYS: dict[str, Callable[[int, StableRandom, StableRandom], tuple[int, Keys]]] = {
    "section": _section,
    "allocation": _allocation,
    "timetable": _timetable,
    "headway": _headway,
    "delay": _delay,
    "service": _service,
    "fronts/section": _section_front,
    "fronts/allocation": _allocation_front,
    "fronts/timetable": _timetable_front,
    "fronts/delay": _delay_front,
    "fronts/service": _service_front,
}
