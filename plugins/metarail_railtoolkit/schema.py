"""The keys of railtoolkit's schema 2022.05, and the line or the train that they describe.

The schema's units are m, t, km/h, N and ‰. A train follows the formulas that TrainRuns.jl uses.
"""

import warnings
from itertools import pairwise
from pathlib import Path
from statistics import fmean
from typing import Annotated, Any, Literal, TypeVar

import numpy as np
from numpy.polynomial import Polynomial
from pydantic import BaseModel, ConfigDict, Field, ValidationError

from metarail import (
    KMH,
    InputError,
    InputWarning,
    Line,
    PowerLimited,
    Stop,
    Stretch,
    Tabulated,
    Train,
)

Number = Annotated[float, Field(strict=True, allow_inf_nan=False)]
Positive = Annotated[Number, Field(gt=0)]
Amount = Annotated[Number, Field(ge=0)]
_DESCRIPTIVE = {"UUID", "picture", "points_of_interest", "schema", "schema_version"}
"""Keys that cannot change a run."""
_GRAVITY = 9.80665  # m/s², standard gravity
_TONNE = 1000.0
_SPEED = Polynomial([0, 1 / (100 * KMH)])
"""v / v0, as a polynomial in m/s. The coefficients are stated for v0 = 100 km/h."""
_AIR_SPEED = _SPEED + 0.15
"""(v + w) / v0, with a head wind w of 15 km/h."""
_PASSENGER_BRAKING, _FREIGHT_BRAKING = 0.375, 0.225
"""m/s², where no vehicle states `a_braking`."""
_POWERED_ROTATION, _CAR_ROTATION = 1.09, 1.06
"""Usual rotating factors, as in TrainRuns.jl's example trains."""
_STEEPEST_FALL = 0.15
"""No line may be steeper, so brakes sized for this keep their deceleration everywhere."""


class _Entry(BaseModel):
    model_config = ConfigDict(extra="allow", coerce_numbers_to_str=True, str_strip_whitespace=True)


class _Named(_Entry):
    id: str
    name: str = ""


class RunningPath(_Named):
    characteristic_sections: list[tuple[Number, Positive, Number]] = Field(min_length=2)


class PathFile(_Entry):
    paths: list[RunningPath] = Field(min_length=1)


class StockVehicle(_Named):
    vehicle_type: Literal["traction unit", "multiple unit", "passenger", "freight"]
    power_type: Literal["diesel", "electric", "steam"] | None = None
    length: Positive
    mass: Positive
    load_limit: Amount = 0.0
    mass_traction: Positive | None = None
    speed_limit: Positive | None = None
    a_braking: Number | None = None
    rotation_mass: Annotated[Number, Field(ge=1)] | None = None
    base_resistance: Amount = 0.0
    rolling_resistance: Amount = 0.0
    air_resistance: Amount = 0.0
    tractive_effort: list[tuple[Amount, Amount]] = Field(default_factory=list)

    @property
    def is_powered(self) -> bool:
        return self.vehicle_type.endswith("unit")


class Formation(_Named):
    formation: list[str] = Field(min_length=1, max_length=1000)


class StockFile(_Entry):
    trains: list[Formation] = Field(min_length=1)
    vehicles: list[StockVehicle] = Field(min_length=1)


Model = TypeVar("Model", bound=_Entry)


def _checked(model: type[Model], document: dict[str, Any], file: Path) -> Model:
    """The document as `model`, or an error that names the place of its first fault."""
    try:
        found = model.model_validate(document)
    except ValidationError as error:
        fault = error.errors()[0]
        place = ", ".join(
            f"entry {step + 1}" if isinstance(step, int) else step for step in fault["loc"]
        )
        if fault["type"] == "missing":
            raise InputError(f"{file}: {place} is missing.") from None
        cause = fault["msg"].replace("Input should", "it should").replace("tuple", "list")
        given = repr(fault["input"])[:60]
        raise InputError(
            f"{file}: {place} is {given}, but {cause[0].lower()}{cause[1:]}."
        ) from None
    _warn_of_unknown_keys(found, str(file))
    return found


def _warn_of_unknown_keys(entry: _Entry, place: str) -> None:
    if unknown := sorted(set(entry.model_extra or ()) - _DESCRIPTIVE):
        message = f"{place}: ignored {', '.join(map(repr, unknown))}, which the schema lacks."
        warnings.warn(message, InputWarning, stacklevel=2)


def line_of(document: dict[str, Any], file: Path, route: str | None) -> Line:
    """Each row starts a stretch, and the path's two ends are the stops."""
    path = _chosen(_checked(PathFile, document, file).paths, file, route)
    _warn_of_unknown_keys(path, f"{file}, path {path.id}")
    rows = path.characteristic_sections
    limits, gradients = [], []
    for number, ((start, limit, resistance), (end, _, _)) in enumerate(pairwise(rows), 2):
        if end <= start:
            raise InputError(
                f"{file}: row {number} of characteristic_sections is at {end:.10g} m, after a row "
                f"at {start:.10g} m. Positions must rise."
            )
        limits.append(Stretch(start, end, limit / 3.6))
        gradients.append(Stretch(start, end, resistance / 1000))
    stops = (Stop("start", rows[0][0]), Stop("end", rows[-1][0]))
    return Line(path.id, stops, tuple(gradients), tuple(limits), source=path.name)


def _chosen(paths: list[RunningPath], file: Path, route: str | None) -> RunningPath:
    matching = [each for each in paths if route in (None, each.id, each.name)]
    if len(matching) == 1:
        return matching[0]
    known = ", ".join(each.id for each in paths)
    if route is None:
        raise InputError(f"{file} holds several paths. Choose one with --route: {known}.")
    count = "several paths" if matching else "no path"
    raise InputError(f"{file} has {count} named {route!r}. Its paths are: {known}.")


def train_of(document: dict[str, Any], file: Path) -> Train:
    """The file's train, fully loaded."""
    stock = _checked(StockFile, document, file)
    vehicles = _formation(stock, file)
    powered = [each for each in vehicles if each.is_powered]
    if not powered:
        raise InputError(f"{file}: the formation has no traction unit or multiple unit.")
    for vehicle in {each.id: each for each in vehicles}.values():
        _check(vehicle, f"{file}, vehicle {vehicle.id}")
    limits = [each.speed_limit for each in vehicles if each.speed_limit]
    if not limits:
        limits = [min(each.tractive_effort[-1][0] for each in powered)]
        cause = f"no vehicle has a speed_limit, so it is taken as {limits[0]:g} km/h"
        warnings.warn(f"{file}: {cause}, where tractive_effort ends.", InputWarning, stacklevel=2)

    mass = _loaded_mass(vehicles)
    rotation = fmean(map(_rotation, vehicles), [each.mass for each in vehicles])
    deceleration = _deceleration(vehicles)
    electric = [each for each in powered if each.power_type == "electric"]
    brakes = "Its electric brake is taken to match its traction" if electric else ""
    constant, linear, square = np.r_[_resistance(vehicles).coef, 0, 0][:3].tolist()
    return Train(
        name=stock.trains[0].id,
        mass=mass,
        max_speed=min(limits) * KMH,
        resistance=(constant, linear, square),
        traction=_summed_effort(powered),
        braking=_summed_effort(electric) if electric else PowerLimited(0.0),
        friction_braking=mass * (rotation * deceleration + _GRAVITY * _STEEPEST_FALL),
        rotating_mass=rotation - 1,
        length=sum(each.length for each in vehicles),
        max_deceleration=deceleration,
        source=f"{stock.trains[0].name or file.name}, fully loaded. "
        f"{brakes or 'It is not electric, so it does not regenerate'}.",
        over_length=True,
    )


def _formation(stock: StockFile, file: Path) -> list[StockVehicle]:
    if len(stock.trains) > 1:
        names = ", ".join(each.id for each in stock.trains)
        raise InputError(f"{file} holds several trains ({names}). Keep one in a copy of the file.")
    _warn_of_unknown_keys(stock.trains[0], f"{file}, train {stock.trains[0].id}")
    by_id: dict[str, StockVehicle] = {}
    for vehicle in stock.vehicles:
        if by_id.setdefault(vehicle.id, vehicle) is not vehicle:
            raise InputError(f"{file}: two vehicles have the id {vehicle.id!r}.")
    for name in stock.trains[0].formation:
        if name not in by_id:
            raise InputError(
                f"{file}: the formation names {name!r}, but the vehicles are {', '.join(by_id)}."
            )
    return [by_id[name] for name in stock.trains[0].formation]


def _check(vehicle: StockVehicle, place: str) -> None:
    _warn_of_unknown_keys(vehicle, place)
    if vehicle.is_powered and not vehicle.tractive_effort:
        raise InputError(f"{place}: a powered vehicle needs tractive_effort.")
    if any(later <= earlier for (earlier, _), (later, _) in pairwise(vehicle.tractive_effort)):
        raise InputError(f"{place}: the speeds of tractive_effort must rise.")
    if (vehicle.mass_traction or 0) > vehicle.mass:
        raise InputError(f"{place}: mass_traction is more than the mass.")
    usual = {"base_resistance": 0, "air_resistance": 0, "rotation_mass": _rotation(vehicle)}
    remarks = [
        f"{key} is not given, and is taken as {value:g}"
        for key, value in usual.items()
        if key not in vehicle.model_fields_set
    ]
    if not vehicle.is_powered and vehicle.tractive_effort:
        remarks.append("ignored tractive_effort, since the vehicle_type is not a powered one")
    if vehicle.vehicle_type == "freight" and vehicle.rolling_resistance:
        remarks.append("ignored rolling_resistance, which the formula for freight cars lacks")
    for remark in remarks:
        warnings.warn(f"{place}: {remark}.", InputWarning, stacklevel=2)


def _loaded_mass(vehicles: list[StockVehicle]) -> float:
    return _TONNE * sum(each.mass + each.load_limit for each in vehicles)


def _rotation(vehicle: StockVehicle) -> float:
    return vehicle.rotation_mass or (_POWERED_ROTATION if vehicle.is_powered else _CAR_ROTATION)


def _deceleration(vehicles: list[StockVehicle]) -> float:
    """The weakest that is stated, m/s². Files write it with either sign."""
    stated = [abs(each.a_braking) for each in vehicles if each.a_braking is not None]
    has_passengers = any(each.vehicle_type in ("passenger", "multiple unit") for each in vehicles)
    return min(stated, default=_PASSENGER_BRAKING if has_passengers else _FREIGHT_BRAKING)


def _resistance(vehicles: list[StockVehicle]) -> Polynomial:
    """The running resistance in N, as a polynomial of the speed in m/s."""
    total = Polynomial([0.0])  # kg × ‰
    for unit in (each for each in vehicles if each.is_powered):
        driven = unit.mass_traction or unit.mass
        axles = unit.base_resistance * driven + unit.rolling_resistance * (unit.mass - driven)
        total += _TONNE * (axles + unit.air_resistance * unit.mass * _AIR_SPEED**2)
    for kind in ("passenger", "freight"):
        if cars := [each for each in vehicles if each.vehicle_type == kind]:
            base = fmean(each.base_resistance for each in cars)
            rolling = fmean(each.rolling_resistance for each in cars)
            air = fmean(each.air_resistance for each in cars)
            if kind == "passenger":
                total += _loaded_mass(cars) * (base + rolling * _SPEED + air * _AIR_SPEED**2)
            else:
                total += _loaded_mass(cars) * (base + air * _SPEED**2)
    return total * (_GRAVITY / 1000)


def _summed_effort(units: list[StockVehicle]) -> Tabulated:
    tables = [np.array(each.tractive_effort).T for each in units]
    speeds = np.unique(np.concatenate([table[0] for table in tables]))
    forces = np.sum([np.interp(speeds, *table) for table in tables], axis=0)
    return Tabulated(tuple((speeds * KMH).tolist()), tuple(forces.tolist()))
