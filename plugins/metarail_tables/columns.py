"""What a column may hold, and how files spell its units."""

import re
import unicodedata
from collections.abc import Collection, Mapping
from enum import StrEnum
from typing import Literal, TypeAlias

from metarail import KMH, InputError

Slope: TypeAlias = Literal["uphill", "downhill"]
_MILE = 1609.344
_LETTERS = "a-zà-ÿа-я"  # of the scripts that put spaces between words
# A gradient of "1 in 200" is a ratio of 1/200, so this unit has no size.
ONE_IN = "1 in"
ONE_IN_SPELLINGS = tuple(f"1{link}{letter}" for link in ("in", ":", "/") for letter in ("", *"nx"))


def _spelt(*units: tuple[str, float]) -> dict[str, float]:
    return {name: size for names, size in units for name in names.split()}


LENGTH = _spelt(
    ("m metre metres meter meters 米 м", 1.0),
    ("km kilometre kilometres kilometer kilometers 千米 公里 км", 1e3),
    ("ft feet foot 英尺", 0.3048),
    ("yd yds yard yards", 0.9144),
    ("mi mile miles 英里", _MILE),
)
SPEED = _spelt(
    ("km/h kmh kph kmph km/hr km·h-1 公里/小时 千米/小时 公里/时 千米/时", KMH),
    ("km/hour kmperhour kilometresperhour kilometersperhour 公里每小时 千米每小时 км/ч", KMH),
    ("m/s mps m·s-1 米/秒 m/sec metrespersecond meterspersecond 米每秒 м/с", 1.0),
    ("mph mi/h mi/hr mile/h miles/h miles/hour m.p.h", _MILE / 3600),
    ("milesperhour milesanhour 英里/小时 英里每小时", _MILE / 3600),
)
GRADIENT = _spelt(
    ("‰ permille permil permill promille o/oo 0/00 %o mm/m m/km 千分比 千分率", 1e-3),
    ("perthousand partsperthousand 千分之 千分数", 1e-3),
    ("% percent percentage pct 百分比", 1e-2),
    ("ratio m/m fraction", 1.0),
)
OF_THE_TRACK = LENGTH | SPEED | GRADIENT
SHARE = _spelt(("% percent", 1e-2), ("- ratio", 1.0))
MASS = _spelt(("kg", 1.0), ("t tonne tonnes", 1e3))
FORCE = _spelt(("kN кн", 1e3), ("daN", 10.0), ("N н", 1.0))
POWER = _spelt(("kW квт", 1e3), ("W", 1.0), ("MW", 1e6))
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


def find_size(unit: str, units: Mapping[str, float]) -> float | None:
    wanted = plain(unit)
    return next((size for name, size in units.items() if name.casefold() == wanted), None)


def size_of(unit: str, units: Mapping[str, float], place: str) -> float:
    found = find_size(unit, units)
    if found is None:
        usual = ", ".join(dict.fromkeys(_name_of(each, units) for each in units.values()))
        raise InputError(f"{place}: the unit {unit!r} is not known here. Use one of {usual}.")
    return found


def unit_in(text: str, units: Mapping[str, float] = OF_THE_TRACK) -> str:
    """The unit that stands anywhere in a header, whatever the language of its other words."""
    names = "|".join(map(re.escape, sorted(map(str.casefold, units), key=len, reverse=True)))
    text = unicodedata.normalize("NFKC", text).casefold()
    found = re.findall(rf"(?<![{_LETTERS}])(?:{names})(?![{_LETTERS}0-9/])", text)
    return max(reversed(found), key=len, default="")


def _name_of(size: float, units: Mapping[str, float]) -> str:
    return next(name for name in units if units[name] == size)


class Role(StrEnum):
    STOP = "stop"
    CHAINAGE = "chainage"
    FROM_PREVIOUS = "from_previous"
    TO_NEXT = "to_next"
    FROM_STOP = "from_stop"
    TO_STOP = "to_stop"
    START = "start"
    CENTRE = "centre"
    END = "end"
    LENGTH = "length"
    GRADIENT = "gradient"
    RISE_OR_FALL = "rise_or_fall"
    LIMIT = "limit"
    RADIUS = "radius"

    @property
    def units(self) -> Mapping[str, float]:
        """Empty for a column of text."""
        if self in (Role.STOP, Role.FROM_STOP, Role.TO_STOP, Role.RISE_OR_FALL):
            return {}
        special = {Role.GRADIENT: GRADIENT, Role.LIMIT: SPEED}
        return special.get(self, LENGTH)

    @property
    def usual_units(self) -> list[str]:
        special = {Role.GRADIENT: ["‰", "%", "ratio", ONE_IN], Role.LIMIT: ["km/h", "mph", "m/s"]}
        return special.get(self, ["m", "km", "ft", "mi"])

    def find_unit(self, text: str) -> str:
        """The usual spelling of a unit, or nothing if it is no unit of this role."""
        if self is Role.GRADIENT and plain(text) in ONE_IN_SPELLINGS:
            return ONE_IN
        size = find_size(text, self.units)
        return _name_of(size, self.units) if size else ""

    def unit(self, text: str, place: str) -> str:
        if not self.units:
            raise InputError(f"{place}: a column of text has no unit.")
        return self.find_unit(text) or _name_of(size_of(text, self.units, place), self.units)


VALUES = (Role.GRADIENT, Role.LIMIT, Role.RADIUS)
POSITIONS = (Role.CHAINAGE, Role.START, Role.CENTRE, Role.END)
SPACINGS = (Role.FROM_PREVIOUS, Role.TO_NEXT)
LENGTHS = (Role.LENGTH, *SPACINGS)
SEGMENT = (Role.FROM_STOP, Role.TO_STOP)
STOP_NAMES = (Role.STOP, *SEGMENT)


def track_kinds(roles: Collection[Role]) -> dict[str, Role]:
    """What a table with these columns says of the track. One table may say several things."""
    if not any(role in roles for role in (*POSITIONS, *LENGTHS, *SEGMENT)):
        is_rule = Role.RADIUS in roles and Role.LIMIT in roles
        return {"limits by radius": Role.LIMIT} if is_rule else {}
    is_of_curves = Role.RADIUS in roles and not (Role.GRADIENT in roles or Role.STOP in roles)
    kinds = {
        "gradients": Role.GRADIENT,
        "curves": Role.RADIUS,
        "limits on curves" if is_of_curves else "limits": Role.LIMIT,
    }
    return {kind: role for kind, role in kinds.items() if role in roles}
