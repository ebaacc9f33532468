"""Our own train format, read and written. Speeds in its formulas are in km/h."""

import math
from collections.abc import Iterable, Mapping
from itertools import pairwise
from typing import Annotated, Any, Self

import numpy as np
from pydantic import Field, model_validator

from metarail.core.errors import InputError, Notes
from metarail.core.rail import line_file
from metarail.core.rail.draft import Draft
from metarail.core.rail.line_file import entries, figure
from metarail.core.rail.physics import GRAVITY
from metarail.core.rail.train import Envelope, Piecewise, PowerLimited, Tabulated, Train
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


def check_train(train: Train, origin: str, notes: Notes) -> None:
    _check_ranges(train, origin)
    if train.over_length and not train.length:
        raise InputError(f"{origin}: over_length needs the train's length, length_m.")
    with np.errstate(all="ignore"):
        _check_forces(train, origin)
    for name, envelope in (("traction", train.traction), ("braking", train.braking)):
        if isinstance(envelope, Tabulated | Piecewise):
            last = (envelope.speeds if isinstance(envelope, Tabulated) else envelope.ends)[-1]
            if last < train.max_speed:
                notes.assume(
                    f"The {name} force is given only up to {last / KMH:g} km/h, and is taken as "
                    f"constant from there to {train.max_speed / KMH:g} km/h.",
                    warn=True,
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


class _Envelope(Strict):
    force_kn: _NotNegative | None = None
    power_kw: _Positive | None = None
    speeds_kmh: list[_NotNegative] | None = Field(None, min_length=1, max_length=_MOST_POINTS)
    forces_kn: list[_NotNegative] | None = None
    pieces: list[_Piece] | None = Field(None, min_length=1, max_length=_MOST_POINTS)
    scale: _Positive = 1.0

    @model_validator(mode="after")
    def _is_of_one_kind(self) -> Self:
        kinds = [{"force_kn"}, {"force_kn", "power_kw"}, {"speeds_kmh", "forces_kn"}, {"pieces"}]
        if self.model_fields_set - {"scale"} not in kinds:
            raise ValueError(
                "give force_kn (with power_kw if it has one), or speeds_kmh with forces_kn, "
                "or pieces"
            )
        speeds, forces = self.speeds_kmh or [], self.forces_kn or []
        if len(speeds) != len(forces):
            raise ValueError(f"there are {len(speeds)} speeds and {len(forces)} forces")
        for before, after in pairwise(speeds or [each.up_to_kmh for each in self.pieces or []]):
            if after <= before:
                raise ValueError(f"speeds must rise, but {after:g} follows {before:g}")
        return self

    def in_si(self) -> Envelope:
        if self.pieces:
            return Piecewise(
                tuple(piece.up_to_kmh * KMH for piece in self.pieces),
                tuple(_in_si(piece.coefficients_kn, self.scale * KN) for piece in self.pieces),
            )
        if self.speeds_kmh and self.forces_kn:
            return Tabulated(
                tuple(speed * KMH for speed in self.speeds_kmh),
                tuple(force * (self.scale * KN) for force in self.forces_kn),
            )
        force, power = self.force_kn or 0.0, self.power_kw or math.inf
        return PowerLimited(force * self.scale * KN, power * self.scale * KW)


class _TrainFile(line_file.Heading):
    mass_t: _Positive
    rotating_mass_percent: _NotNegative = 0.0
    length_m: _NotNegative = 0.0
    max_speed_kmh: _Positive
    max_acceleration_m_s2: _Positive | None = None
    max_deceleration_m_s2: _Positive | None = None
    resistance_kn: _Resistance | None = None
    resistance_n_per_kn: _Resistance | None = None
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


def train_draft(table: Mapping[str, Any], origin: str, default_name: str) -> Draft:
    file = validated(_TrainFile, table, origin)
    constant, linear, square = _in_si(
        file.resistance_kn or file.resistance_n_per_kn or [],
        KN if file.resistance_kn else file.mass_t * GRAVITY,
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
        traction=file.traction.in_si(),
        braking=file.braking.in_si(),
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
    notes = Notes({"mass": "t", "speed": "km/h", "force": "kN", "power": "kW"})
    return Draft(origin, line_file.TRAIN, train.name, train=train, notes=notes)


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
    envelopes = [f"[{key}]\n" + entries(table.pop(key)) for key in ("traction", "braking")]
    top = line_file.heading(line_file.TRAIN, train.name, train.source)
    return "\n".join([top, entries(table), *envelopes])


def _envelope_table(envelope: Envelope) -> dict[str, Any]:
    if isinstance(envelope, PowerLimited):
        return {"force_kn": figure(envelope.force, KN), "power_kw": _optional(envelope.power, KW)}
    if isinstance(envelope, Tabulated):
        return {
            "speeds_kmh": [figure(speed, KMH) for speed in envelope.speeds],
            "forces_kn": [figure(force, KN) for force in envelope.forces],
        }
    return {
        "pieces": [
            {"up_to_kmh": figure(end, KMH), "coefficients_kn": _in_units(coefficients, KN)}
            for end, coefficients in zip(envelope.ends, envelope.coefficients, strict=True)
        ]
    }


def _optional(value: float | None, unit: float = 1.0) -> float | None:
    return None if value is None or math.isinf(value) else figure(value, unit)


def _in_si(coefficients: Iterable[float], force: float) -> tuple[float, ...]:
    return tuple(each * (force / KMH**power) for power, each in enumerate(coefficients))


def _in_units(coefficients: Iterable[float], force: float) -> list[float]:
    return [figure(each, force / KMH**power) for power, each in enumerate(coefficients)]
