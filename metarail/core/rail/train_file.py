"""Our own train format, read and written, and the checks on a train from any format."""

import math
from collections.abc import Callable, Iterable, Iterator, Mapping
from itertools import pairwise
from pathlib import Path
from typing import Annotated, Any, Literal, NamedTuple, Self

import numpy as np
from pydantic import BeforeValidator, Field, model_validator

from metarail.core.errors import InputError, Notes
from metarail.core.rail import line_file
from metarail.core.rail.draft import Draft
from metarail.core.rail.line_file import entries, figure
from metarail.core.rail.physics import GRAVITY
from metarail.core.rail.readers import read_table
from metarail.core.rail.train import Envelope, Piecewise, PowerLimited, Tabulated, Train
from metarail.core.text_files import look_up
from metarail.core.units import KMH, KN, KW, PERCENT, TONNE
from metarail.core.validation import Strict, validated

MOST_AUXILIARY_KW = 10_000
"""A chosen limit, far above any train's. A larger figure is probably in watts."""
# No brake or motor gives a train more than this, in m/s²; beyond it a unit is wrong.
_GREATEST_FORCE_PER_MASS = 5 * GRAVITY
_Positive = Annotated[float, Field(gt=0)]
_NotNegative = Annotated[float, Field(ge=0)]
_Resistance = Annotated[list[float], Field(min_length=3, max_length=3)]
_MOST_POINTS = 1000
_ENVELOPES = ("traction", "braking")
_SPEED_UNITS = {"km/h": KMH, "m/s": 1.0, "mph": 1.609344 * KMH}
# Keys in other units, each with the usual key and its size in that key's unit.
_IN_OTHER_UNITS = {
    f"{stem}_{other}": (f"{stem}_{usual}", size)
    for stems, usual, others in (
        ("force forces coefficients friction_braking resistance", "kn", {"n": 1e-3, "dan": 1e-2}),
        ("resistance", "n_per_kn", {"n_per_t": 1 / GRAVITY, "dan_per_t": 10 / GRAVITY}),
        ("max_speed speeds up_to", "kmh", {"m_s": 3.6, "mph": 1.609344}),
    )
    for stem in stems.split()
    for other, size in others.items()
}
# Chosen ranges, beyond which a figure brings a warning.
_USUAL_STARTING = (0.03, 2.0)  # m/s², from heavy freight trains to trams
_USUAL_RESISTANCE = (1.0, 25.0)  # N/kN at top speed, before an allowance for high speed


class Performance(NamedTuple):
    """What an engineer would check, on level and straight track, in SI units."""

    starting_acceleration: float
    top_resistance: float
    balancing_speed: float | None
    """Where traction only equals resistance; `None` if its figures end before that."""

    @classmethod
    def of(cls, train: Train) -> Self:
        reach = max(train.max_speed, min(_last_speed(train.traction), 1000 * KMH))
        speeds = np.arange(0, reach, 0.05 * KMH)
        spare = train.traction(speeds) - train.running_resistance(speeds)
        balancing = float(speeds[np.argmax(spare <= 0)]) if spare.min() <= 0 else None
        resistance = float(train.running_resistance(np.array(train.max_speed)))
        return cls(float(spare[0]) / train.inertia, resistance, balancing)


def _last_speed(envelope: Envelope) -> float:
    """Up to which the force is given, and not only held constant."""
    if isinstance(envelope, Piecewise):
        return envelope.ends[-1]
    if isinstance(envelope, Tabulated) and math.isinf(envelope.power):
        return envelope.speeds[-1]
    return math.inf


def check_train(train: Train, origin: str, notes: Notes) -> None:
    _check_ranges(train, origin)
    if train.over_length and not train.length:
        raise InputError(f"{origin}: over_length needs the train's length, length_m.")
    with np.errstate(all="ignore"):
        _check_forces(train, origin)
    for text in _implausible(train):
        notes.assume(text, warn=True)
    for name, envelope in zip(_ENVELOPES, (train.traction, train.braking), strict=True):
        if (last := _last_speed(envelope)) < train.max_speed * (1 - 1e-9):
            power = last * envelope.forces[-1] if isinstance(envelope, Tabulated) else 0
            notes.assume(
                f"The {name} force is given only up to {last / KMH:g} km/h, and is taken as "
                f"constant from there to {train.max_speed / KMH:g} km/h."
                + (f" For constant power, add power_kw = {power / KW:.0f}." if power else ""),
                warn=True,
            )


def _implausible(train: Train) -> Iterator[str]:
    starting, resistance, balancing = Performance.of(train)
    weight, top = train.mass * GRAVITY / KN, train.max_speed / KMH
    low, high = (weight * each for each in _USUAL_RESISTANCE)
    high += weight * (top / 100) ** 2
    if resistance and not low <= resistance <= high:
        text = (
            f"The resistance at top speed is {resistance / weight:.3g} N/kN, where most trains "
            "have 3 to 20."
        )
        per_m_s = float(train.running_resistance(np.array(train.max_speed * KMH)))
        is_per_m_s = low <= per_m_s <= high
        yield text + (
            f' If the formula\'s v is in m/s, it is {per_m_s / weight:.3g}: add speed_unit = "m/s".'
            if is_per_m_s
            else " Check the units of its force and of its speed."
        )
    percent = train.rotating_mass / PERCENT
    if 0 < percent < 0.5 or 1 <= percent < 1.5:
        yield (
            f"The rotating mass is {percent:g} %, where most trains have 4 to 15. If that is a "
            f"{'factor' if percent >= 1 else 'ratio'}, write {100 * (percent % 1):g}."
        )
    if not _USUAL_STARTING[0] <= starting <= _USUAL_STARTING[1]:
        yield f"The train starts at {starting:.2g} m/s². Check the units of its mass and traction."
    if balancing is not None and balancing < train.max_speed / 2:
        yield (
            f"On the level the train reaches only {balancing / KMH:.0f} of its {top:g} km/h. "
            "Check the units of its power and resistance."
        )


def _check_ranges(train: Train, origin: str) -> None:
    ranges = [
        ("mass", train.mass, 1, 100_000, TONNE, "t"),
        ("top speed", train.max_speed, 5, 1000, KMH, "km/h"),
        ("length", train.length, 0, 10_000, 1, "m"),
        ("rotating mass", train.rotating_mass, 0, 50, PERCENT, "%"),
        ("greatest acceleration", train.max_acceleration, 0.01, math.inf, 1, "m/s²"),
        ("greatest deceleration", train.max_deceleration, 0.01, math.inf, 1, "m/s²"),
        ("traction efficiency", train.traction_efficiency, 5, 100, PERCENT, "%"),
        ("friction braking", train.friction_braking, 0, math.inf, KN, "kN"),
        ("auxiliary power", train.auxiliary_power, 0, MOST_AUXILIARY_KW, KW, "kW"),
    ]
    if train.regeneration_efficiency != 0:
        ranges += [("regeneration efficiency", train.regeneration_efficiency, 5, 100, PERCENT, "%")]
    for name, value, low, high, size, unit in ranges:
        if value is not None and not low * size <= value <= high * size:
            wanted = f"at least {low:,}" if math.isinf(high) else f"between {low:,} and {high:,}"
            raise InputError(
                f"{origin}: the {name} is {value / size:g} {unit}, but should be {wanted} {unit}."
            )


def _check_forces(train: Train, origin: str) -> None:
    speeds = np.linspace(0, train.max_speed, 201)
    resistance = train.running_resistance(speeds)
    traction = train.traction(speeds)
    most = _GREATEST_FORCE_PER_MASS * train.mass
    for name, forces in (
        ("running resistance", resistance),
        ("traction force", traction),
        ("braking force", train.braking(speeds)),
        ("force of all brakes", train.braking_force(speeds)),
    ):
        wrong = ~((forces >= 0) & (forces <= most))
        if wrong.any():
            force, speed = forces[wrong][0], speeds[wrong][0]
            cause = "below zero" if force < 0 else f"too much for {train.mass / TONNE:g} t"
            raise InputError(
                f"{origin}: the {name} is {force / KN:.4g} kN at {speed / KMH:.3g} km/h, which is "
                f"{cause}. Check the figures and their units."
            )
    if traction[0] <= resistance[0]:
        raise InputError(
            f"{origin}: the train cannot start, since its traction of {traction[0] / KN:g} kN does "
            f"not exceed its resistance of {resistance[0] / KN:g} kN."
        )
    if not train.braking_force(speeds).any():
        raise InputError(f"{origin}: the train cannot stop, since it has no braking force.")


class _Piece(Strict):
    up_to_kmh: _Positive
    coefficients_kn: list[float] = Field(min_length=1, max_length=10)


class _Column(Strict):
    column: str | int | None = None
    unit: str = ""


# `force = "Traction"` is short for `force = { column = "Traction" }`.
_ColumnOrName = Annotated[
    _Column, BeforeValidator(lambda given: given if isinstance(given, dict) else {"column": given})
]


class _Envelope(Strict):
    force_kn: _NotNegative | None = None
    power_kw: _Positive | None = None
    speeds_kmh: list[_NotNegative] | None = Field(None, min_length=1, max_length=_MOST_POINTS)
    forces_kn: list[_NotNegative] | None = None
    pieces: list[_Piece] | None = Field(None, min_length=1, max_length=_MOST_POINTS)
    table: str | None = None
    sheet: str | None = None
    speed: _ColumnOrName = _Column()
    force: _ColumnOrName = _Column()
    scale: _Positive = 1.0

    @model_validator(mode="after")
    def _is_of_one_kind(self) -> Self:
        given = self.model_fields_set - {"scale"}
        given -= {"sheet", "speed", "force"} if "table" in given else set()
        given -= set() if "pieces" in given else {"power_kw"}
        if given not in ({"force_kn"}, {"speeds_kmh", "forces_kn"}, {"table"}, {"pieces"}):
            raise ValueError(
                "give force_kn, or speeds_kmh with forces_kn, or table, each with power_kw if it "
                "has one; or give pieces"
            )
        speeds, forces = self.speeds_kmh or [], self.forces_kn or []
        if len(speeds) != len(forces):
            raise ValueError(f"there are {len(speeds)} speeds and {len(forces)} forces")
        for before, after in pairwise(speeds or [each.up_to_kmh for each in self.pieces or []]):
            if after <= before:
                raise ValueError(f"speeds must rise, but {after:g} follows {before:g}")
        return self

    def in_si(self, speed_unit: float, folder: Path, notes: Notes) -> Envelope:
        size, power = self.scale * KN, (self.power_kw or math.inf) * self.scale * KW
        if self.pieces:
            return Piecewise(
                tuple(piece.up_to_kmh * KMH for piece in self.pieces),
                tuple(_in_si(piece.coefficients_kn, size, speed_unit) for piece in self.pieces),
            )
        if self.force_kn is not None:
            return PowerLimited(self.force_kn * self.scale * KN, power)
        listed = self.speeds_kmh or [], self.forces_kn or []
        speeds, forces = listed if self.table is None else self._read(self.table, folder, notes)
        return Tabulated(
            tuple(speed * KMH for speed in speeds), tuple(force * size for force in forces), power
        )

    def _read(self, typed: str, folder: Path, notes: Notes) -> tuple[list[float], list[float]]:
        """The speeds and forces of the table. Another curve may fill more rows than this one."""
        table = read_table(look_up(typed, folder)[0], self.sheet, notes)
        speeds = table.numbers("km/h", self.speed.column, given_in=self.speed.unit)
        forces = table.numbers("kN", self.force.column, given_in=self.force.unit, empty=math.nan)
        rows = sorted(
            row for row in zip(speeds, forces, table.places, strict=True) if not math.isnan(row[1])
        )
        if not 1 <= len(rows) <= _MOST_POINTS:
            raise InputError(f"{typed} has {len(rows):,} forces, and needs 1 to {_MOST_POINTS:,}.")
        for (before, _, _), (speed, _, place) in pairwise([(-1e-9, 0.0, ""), *rows]):
            if speed <= before:
                raise InputError(f"{place}: the speed {speed:g} km/h is repeated, or is below 0.")
        # Braking forces are often written with a minus sign.
        sign = -1 if all(force <= 0 for _, force, _ in rows) else 1
        return [speed for speed, _, _ in rows], [sign * force + 0.0 for _, force, _ in rows]


class _TrainFile(line_file.Heading):
    mass_t: _Positive
    rotating_mass_percent: _NotNegative = 0.0
    length_m: _NotNegative = 0.0
    max_speed_kmh: _Positive
    max_acceleration_m_s2: _Positive | None = None
    max_deceleration_m_s2: _Positive | None = None
    resistance_kn: _Resistance | None = None
    resistance_n_per_kn: _Resistance | None = None
    speed_unit: Literal["km/h", "m/s", "mph"] = "km/h"
    friction_braking_kn: _NotNegative = 0.0
    traction_efficiency_percent: float | None = None
    regeneration_efficiency_percent: float | None = None
    auxiliary_kw: _NotNegative = 0.0
    over_length: bool = False
    traction: _Envelope
    braking: _Envelope

    @model_validator(mode="after")
    def _has_one_resistance(self) -> Self:
        if (self.resistance_kn is None) == (self.resistance_n_per_kn is None):
            raise ValueError("give one of resistance_kn and resistance_n_per_kn")
        return self


def train_draft(table: Mapping[str, Any], origin: str, default_name: str, folder: Path) -> Draft:
    """The paths of its tables start from `folder`."""
    others: list[str] = []
    file = validated(_TrainFile, _in_usual_units(table, origin, others), origin)
    notes = Notes({"mass": "t", "speed": "km/h", "force": "kN", "power": "kW"})
    for key in others:
        notes.assume(f"{key} was converted to {_IN_OTHER_UNITS[key][0]}.")
    if "speed_unit" not in table and any(each.endswith(("mph", "m_s")) for each in others):
        text = "The v of the formulas was taken to be in km/h. Set speed_unit to confirm."
        notes.assume(text, warn=True)
    speed_unit, envelopes = _SPEED_UNITS[file.speed_unit], {}
    for key in _ENVELOPES:
        try:
            envelopes[key] = getattr(file, key).in_si(speed_unit, folder, notes)
        except InputError as error:
            raise InputError(f"{origin}, {key}: {error}") from None
    constant, linear, square = _in_si(
        file.resistance_kn or file.resistance_n_per_kn or [],
        KN if file.resistance_kn else file.mass_t * GRAVITY,
        speed_unit,
    )
    traction, regeneration = (
        None if percent is None else percent * PERCENT
        for percent in (file.traction_efficiency_percent, file.regeneration_efficiency_percent)
    )
    train = Train(
        name=file.name or default_name,
        mass=file.mass_t * TONNE,
        max_speed=file.max_speed_kmh * KMH,
        resistance=(constant, linear, square),
        traction=envelopes["traction"],
        braking=envelopes["braking"],
        friction_braking=file.friction_braking_kn * KN,
        rotating_mass=file.rotating_mass_percent * PERCENT,
        length=file.length_m,
        max_acceleration=file.max_acceleration_m_s2 or math.inf,
        max_deceleration=file.max_deceleration_m_s2 or math.inf,
        traction_efficiency=traction,
        regeneration_efficiency=regeneration,
        source=file.source,
        auxiliary_power=file.auxiliary_kw * KW,
        over_length=file.over_length,
        resistance_per_weight=file.resistance_kn is None,
    )
    return Draft(origin, line_file.TRAIN, train.name, train=train, notes=notes)


def _in_usual_units(value: Any, origin: str, others: list[str]) -> Any:
    """With `force_kn` in place of `force_n`, and so on. `others` gets the keys replaced."""
    if not isinstance(value, Mapping):
        is_list = isinstance(value, list)
        return [_in_usual_units(each, origin, others) for each in value] if is_list else value
    table = {}
    for key, given in value.items():
        usual, size = _IN_OTHER_UNITS.get(key, (key, 1))
        if usual in table:
            raise InputError(f"{origin}: {usual} is given twice, in two units.")
        if usual == key:
            table[key] = _in_usual_units(given, origin, others)
            continue
        numbers = given if isinstance(given, list) else [given]
        if not all(type(each) in (int, float) and abs(each) < 1e300 for each in numbers):
            raise InputError(f"{origin}: {key} is {given!r:.60}, but should hold numbers.")
        converted = [float(f"{each * size:.15g}") for each in numbers]
        table[usual] = converted if isinstance(given, list) else converted[0]
        others.append(key)
    return table


def with_moved_tables(keys: Mapping[str, Any], moved: Callable[[str], str]) -> dict[str, Any]:
    """The keys of a train's file, with `moved` applied to the path of each table."""
    named = (key for key in _ENVELOPES if "table" in keys[key])
    return {**keys, **{key: {**keys[key], "table": moved(keys[key]["table"])} for key in named}}


def train_table(train: Train) -> dict[str, Any]:
    """The figures under their keys in the file; `None` where the train has no such figure."""
    return {
        "mass_t": figure(train.mass, TONNE),
        "rotating_mass_percent": figure(train.rotating_mass, PERCENT),
        "length_m": figure(train.length),
        "max_speed_kmh": figure(train.max_speed, KMH),
        "max_acceleration_m_s2": _optional(train.max_acceleration),
        "max_deceleration_m_s2": _optional(train.max_deceleration),
        "resistance_kn": _in_units(train.resistance, KN),
        "friction_braking_kn": figure(train.friction_braking, KN),
        "traction_efficiency_percent": _optional(train.traction_efficiency, PERCENT),
        "regeneration_efficiency_percent": _optional(train.regeneration_efficiency, PERCENT),
        "auxiliary_kw": _optional(train.auxiliary_power or None, KW),
        "over_length": train.over_length or None,
        "traction": _envelope_table(train.traction),
        "braking": _envelope_table(train.braking),
    }


def train_toml(train: Train) -> str:
    table = train_table(train)
    if train.resistance_per_weight:
        del table["resistance_kn"]
        per_weight = train.mass / TONNE * GRAVITY
        table["resistance_n_per_kn"] = _in_units(train.resistance, per_weight)
    envelopes = [f"[{key}]\n" + entries(table.pop(key)) for key in _ENVELOPES]
    top = line_file.heading(line_file.TRAIN, train.name, train.source)
    return "\n".join([top, entries(table), *envelopes])


def _envelope_table(envelope: Envelope) -> dict[str, Any]:
    if isinstance(envelope, PowerLimited):
        return {"force_kn": figure(envelope.force, KN), "power_kw": _optional(envelope.power, KW)}
    if isinstance(envelope, Tabulated):
        return {
            "speeds_kmh": [figure(speed, KMH) for speed in envelope.speeds],
            "forces_kn": [figure(force, KN) for force in envelope.forces],
            **({} if math.isinf(envelope.power) else {"power_kw": figure(envelope.power, KW)}),
        }
    return {
        "pieces": [
            {"up_to_kmh": figure(end, KMH), "coefficients_kn": _in_units(coefficients, KN)}
            for end, coefficients in zip(envelope.ends, envelope.coefficients, strict=True)
        ]
    }


def _optional(value: float | None, unit: float = 1.0) -> float | None:
    return None if value is None or math.isinf(value) else figure(value, unit)


def _in_si(coefficients: Iterable[float], force: float, speed: float) -> tuple[float, ...]:
    return tuple(each * (force / speed**power) for power, each in enumerate(coefficients))


def _in_units(coefficients: Iterable[float], force: float) -> list[float]:
    return [figure(each, force / KMH**power) for power, each in enumerate(coefficients)]
