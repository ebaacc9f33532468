"""Units: their sizes in SI units, how files spell them, and the array types."""

import unicodedata
from collections.abc import Mapping
from typing import TypeAlias

import numpy as np
from numpy.typing import NDArray

from metarail.core.errors import InputError

Floats: TypeAlias = NDArray[np.float64]
Ints: TypeAlias = NDArray[np.int64]
Bools: TypeAlias = NDArray[np.bool_]

KMH = 1 / 3.6
KWH = 3.6e6
KN = 1e3
KW = 1e3
TONNE = 1e3
PERMILLE = 1e-3


PERCENT = 1e-2
_MILE = 1609.344


def _spelt(*units: tuple[str, float]) -> dict[str, float]:
    return {name: size for names, size in units for name in names.split()}


LENGTH = _spelt(
    ("m metre metres meter meters 米", 1.0),
    ("km kilometre kilometres kilometer kilometers 千米 公里", 1e3),
    ("ft feet foot 英尺", 0.3048),
    ("yd yds yard yards", 0.9144),
    ("mi mile miles 英里", _MILE),
)
SPEED = _spelt(
    ("km/h kmh kph kmph km/hr km·h-1 公里/小时 千米/小时 公里/时 千米/时", KMH),
    ("km/hour kmperhour kilometresperhour kilometersperhour 公里每小时 千米每小时", KMH),
    ("m/s mps m·s-1 米/秒 m/sec metrespersecond meterspersecond 米每秒", 1.0),
    ("mph mi/h mi/hr mile/h miles/h miles/hour m.p.h", _MILE / 3600),
    ("milesperhour milesanhour 英里/小时 英里每小时", _MILE / 3600),
)
GRADIENT = _spelt(
    ("‰ permille permil permill promille o/oo 0/00 %o mm/m m/km 千分比 千分率", PERMILLE),
    ("perthousand partsperthousand 千分之 千分数", PERMILLE),
    ("% percent percentage pct 百分比", PERCENT),
    ("ratio m/m fraction", 1.0),
)
OF_THE_TRACK = LENGTH | SPEED | GRADIENT
# A gradient of "1 in 200" is a ratio of 1/200, so this unit has no size.
ONE_IN = "1 in"
ONE_IN_SPELLINGS = tuple(f"1{link}{letter}" for link in ("in", ":", "/") for letter in ("", *"nx"))
SHARE = _spelt(("% percent", PERCENT), ("- ratio", 1.0))
MASS = _spelt(("kg", 1.0), ("t tonne tonnes", TONNE))
FORCE = _spelt(("kN", KN), ("N", 1.0))
POWER = _spelt(("kW", KW), ("W", 1.0), ("MW", 1e6))
ACCELERATION = _spelt(("m/s^2 m/s2", 1.0))


def force_per_speed(power: int) -> dict[str, float]:
    if power == 0:
        return FORCE
    return {
        f"{force}/({speed}){exponent}": FORCE[force] / SPEED[speed] ** power
        for force in FORCE
        for speed in ("km/h", "m/s")
        for exponent in ([""] if power == 1 else [f"^{power}", str(power)])
    }


def plain(text: str) -> str:
    """Without the differences of case, spacing and character width."""
    return "".join(unicodedata.normalize("NFKC", text).casefold().replace("−", "-").split())


def is_one_in(unit: str) -> bool:
    return plain(unit) in ONE_IN_SPELLINGS


def find(unit: str, units: Mapping[str, float]) -> float | None:
    wanted = plain(unit)
    return next((size for name, size in units.items() if name.casefold() == wanted), None)


def size(unit: str, units: Mapping[str, float], place: str) -> float:
    found = find(unit, units)
    if found is None:
        usual = ", ".join(dict.fromkeys(name_of(each, units) for each in units.values()))
        raise InputError(f"{place}: the unit {unit!r} is not known here. Use one of {usual}.")
    return found


def name_of(size: float, units: Mapping[str, float]) -> str:
    return next(name for name in units if units[name] == size)
