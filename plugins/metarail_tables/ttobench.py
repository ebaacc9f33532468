"""TTOBench's tracks and trains: JSON with a unit stated for each field."""

import json
import math
from collections.abc import Iterator, Mapping
from difflib import get_close_matches
from itertools import pairwise
from pathlib import Path
from typing import Any

from metarail import Draft, InputError, Notes, PowerLimited, Train, read_text, suggestion
from metarail_tables.columns import (
    ACCELERATION,
    FORCE,
    GRADIENT,
    LENGTH,
    MASS,
    POWER,
    SHARE,
    SPEED,
    force_per_speed,
    size_of,
)
from metarail_tables.sheets import MOST_ROWS, check_count

# A transition curve (clothoid) is cut into arcs of about this length, m. Both figures are choices.
_SLICE_LENGTH = 25.0
_MOST_SLICES = 8
_WITHOUT_EFFECT = {
    "altitude": "only differences in height matter",
    "num seats": "the mass is taken as given",
    "num coaches": "the mass is taken as given",
    "etcs braking data": "trains brake within their own envelope",
    "tunnel resistance": "tunnels are not modelled",
}


class _Document:
    """Gives fields in SI units, and remembers which were never asked for."""

    def __init__(self, fields: dict[str, Any], path: Path, notes: Notes) -> None:
        self.unread = fields
        self.origin = str(path)
        self.notes = notes
        metadata = fields.pop("metadata", None)
        about = metadata if isinstance(metadata, dict) else {}
        self.name = _printable(about.get("id") or path.stem)
        credits = (about.get(key) for key in ("library version", "created by", "license"))
        self.source = "; ".join(_printable(each) for each in credits if each)

    def quantity(self, key: str, units: Mapping[str, float], default: float | None = None) -> float:
        if default is not None and key not in self.unread:
            return default
        field, place = self._field(key), f"{self.origin}, {key}"
        value = _number(field.get("value"), place)
        if value < 0:
            raise InputError(f"{place}: the value is {value:g}, but should not be negative.")
        return value * self._size(field.get("unit"), units, key)

    def stops(self) -> list[Draft.Stop]:
        field = self._field("stops")
        size = self._size(field.get("unit"), LENGTH, "stops")
        return [
            Draft.Stop(f"S{number}", _number(value, place) * size, place)
            for number, (value, place) in enumerate(self._values(field, "stops"), 1)
        ]

    def steps(
        self, key: str, columns: Mapping[str, Mapping[str, float]], end: float
    ) -> Iterator[tuple[float, float, list[float], str]]:
        """Start, end, values and place of each row, which holds until the next row starts."""
        field = self._field(key)
        stated = field.get("units")
        stated = stated if isinstance(stated, dict) else {}
        columns = {"position": LENGTH, **columns}
        sizes = [
            self._size(stated.get(name), columns[name], f"{name} in {key}") for name in columns
        ]
        rows = []
        for row, place in self._values(field, key):
            if not isinstance(row, list) or len(row) != len(columns):
                raise InputError(f"{place}: the row should be [{', '.join(columns)}].")
            values = [
                _number(cell, place, may_be_infinite=name.startswith("radius")) * size
                for cell, name, size in zip(row, columns, sizes, strict=True)
            ]
            rows.append((round(values[0], 3), values[1:], place))
        rows.sort(key=lambda row: row[0])
        for (start, values, place), after in pairwise([*rows, (math.inf, [], "")]):
            if start == after[0]:
                raise InputError(f"{after[2]}: two stretches start at {start:.10g} m and overlap.")
            yield start, after[0] if after[1] else max(start, end), values, place

    def may_have(self, key: str) -> bool:
        """Whether an optional field is there, or something that looks like its misspelling."""
        return bool(get_close_matches(key, self.unread, cutoff=0.8))

    def note_unread(self) -> None:
        for key in self.unread:
            if key in _WITHOUT_EFFECT:
                self.notes.ignore(f"{key.replace('etcs', 'ETCS')}: {_WITHOUT_EFFECT[key]}")
            elif key == "tunnels":
                self.notes.ignore("tunnels, whose air resistance would raise the energy", warn=True)
            else:
                self.notes.ignore(f"the unknown field {key!r}", warn=True)

    def _field(self, key: str) -> dict[str, Any]:
        if key not in self.unread:
            hint = suggestion(key, self.unread)
            misspelt = hint.removeprefix("Did you mean ") if hint.endswith("?") else ""
            hint = f" Is it misspelt as {misspelt}" if misspelt else ""
            raise InputError(f"{self.origin}: the field {key!r} is missing.{hint}")
        field = self.unread.pop(key)
        if not isinstance(field, dict):
            raise InputError(f"{self.origin}, {key}: should be an object with units and values.")
        return field

    def _values(self, field: dict[str, Any], key: str) -> list[tuple[Any, str]]:
        values, place = field.get("values"), f"{self.origin}, {key}"
        if not isinstance(values, list) or not values:
            raise InputError(f"{place}: 'values' should be a list with something in it.")
        check_count(len(values), MOST_ROWS, place, "rows")
        return [(value, f"{place}, row {number}") for number, value in enumerate(values, 1)]

    def _size(self, unit: object, units: Mapping[str, float], label: str) -> float:
        if not isinstance(unit, str):
            raise InputError(f"{self.origin}, {label}: no unit is stated.")
        size = size_of(unit, units, f"{self.origin}, {label}")
        self.notes.units[label] = unit.strip()
        return size


def read_ttobench(path: Path) -> Draft:
    fields = _read_json(path, notes := Notes())
    if isinstance(fields, dict):
        if fields.keys() & {"stops", "speed limits", "gradients"}:
            return _track(_Document(fields, path, notes))
        if fields.keys() & {"mass", "max traction force", "max speed"}:
            return _train(_Document(fields, path, notes))
    raise InputError(f"{path} is not a TTOBench track or train: it has no 'stops' and no 'mass'.")


def _track(document: _Document) -> Draft:
    draft = Draft(document.origin, "TTOBench track", document.name, document.source)
    draft.notes, draft.stops = document.notes, document.stops()
    first, last = (pick(stop.chainage for stop in draft.stops) for pick in (min, max))

    def rows(key: str, column: str, units: Mapping[str, float]) -> list[Draft.Row]:
        steps = document.steps(key, {column: units}, last)
        return [Draft.Row(start, end, value, place) for start, end, (value,), place in steps]

    draft.limits = rows("speed limits", "velocity", SPEED)
    if document.may_have("gradients"):
        draft.gradients = rows("gradients", "slope", GRADIENT)
    else:  # a level track, which needs no warning unless the limits leave a part uncovered
        draft.may_have_gaps = draft.limits[0].start <= first
    if "curvatures" in document.unread:
        radii = dict.fromkeys(("radius at start", "radius at end"), LENGTH)
        steps = list(document.steps("curvatures", radii, last))
        draft.curves = [row for step in steps for row in _slices(*step)]
        check_count(len(draft.curves), MOST_ROWS, draft.origin, "arcs")
        if clothoids := sum(one != other for _, _, (one, other), _ in steps):
            draft.notes.assume(
                f"Clothoids ({clothoids}) were cut into short arcs with the same curve resistance."
            )
    document.note_unread()
    return draft


def _slices(start: float, end: float, radii: list[float], place: str) -> Iterator[Draft.Row]:
    """Curvature is linear along a clothoid; each arc takes the mean of its absolute value."""
    if radii[0] != radii[1]:  # rows of no length, so that the radii are checked as they are given
        yield from (Draft.Row(start, start, radius, place) for radius in radii)
    if radii[0] == radii[1] or any(0 < abs(radius) < 1 for radius in radii):
        yield Draft.Row(start, end, radii[0] if math.isfinite(radii[0]) else 0.0, place)
        return
    first, last = (1 / radius if radius else 0.0 for radius in radii)
    count = math.ceil(min(_MOST_SLICES, (end - start) / _SLICE_LENGTH))
    for index in range(count):
        shares = index / count, (index + 1) / count
        low, high = (first + (last - first) * share for share in shares)
        changes_side = low * high < 0
        mean = (low**2 + high**2) / (2 * abs(high - low)) if changes_side else abs(low + high) / 2
        arc_start, arc_end = (start * (1 - share) + end * share for share in shares)
        yield Draft.Row(arc_start, arc_end, float(f"{1 / mean:.9g}") if mean > 1e-9 else 0.0, place)


def _train(document: _Document) -> Draft:
    quantity = document.quantity

    def envelope(kind: str) -> PowerLimited:
        force = quantity(f"max {kind} force", FORCE)
        power = quantity(f"max {kind} power", POWER, math.inf)
        return PowerLimited(force, power) if power else PowerLimited(0.0)

    def resistance(power: int) -> float:
        return quantity(f"rolling resistance r{power}", force_per_speed(power))

    def efficiency(key: str) -> float | None:
        return quantity(key, SHARE) if key in document.unread else None

    train = Train(
        name=document.name,
        mass=quantity("mass", MASS),
        max_speed=quantity("max speed", SPEED),
        resistance=(resistance(0), resistance(1), resistance(2)),
        traction=envelope("traction"),
        braking=envelope("reg braking"),
        friction_braking=quantity("max pn braking force", FORCE, 0.0),
        rotating_mass=quantity("rho", SHARE, 0.0),
        length=quantity("length", LENGTH, 0.0),
        max_acceleration=quantity("max acceleration", ACCELERATION, math.inf),
        max_deceleration=quantity("max deceleration", ACCELERATION, math.inf),
        traction_efficiency=efficiency("efficiency traction"),
        regeneration_efficiency=efficiency("efficiency reg brake"),
        source=document.source,
    )
    document.note_unread()
    return Draft(document.origin, "TTOBench train", train.name, train=train, notes=document.notes)


def _read_json(path: Path, notes: Notes) -> object:
    def fields(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
        found = {}
        for key, value in pairs:
            plain = " ".join(key.replace("_", " ").lower().split())
            if plain in found:
                raise InputError(f"{path}: the field {key!r} is given twice.")
            found[plain] = value
        return found

    text = read_text(path, notes=notes)
    try:
        return json.loads(text, object_pairs_hook=fields, parse_int=float)
    except json.JSONDecodeError as error:
        cause = error.msg.removesuffix(" at").removesuffix(" starting").lower()
        raise InputError(
            f"{path}, line {error.lineno}, column {error.colno}: not valid JSON ({cause})."
        ) from None
    except RecursionError:
        raise InputError(f"{path} is too deeply nested to be a track or a train.") from None


def _number(value: object, place: str, may_be_infinite: bool = False) -> float:
    try:
        number = float(value) if isinstance(value, float | str) else math.nan
    except ValueError:
        number = math.nan
    if math.isnan(number) or (math.isinf(number) and not may_be_infinite):
        raise InputError(f"{place}: {json.dumps(value)[:40]} is not a finite number.")
    return number


def _printable(value: object) -> str:
    return "".join(filter(str.isprintable, str(value))).strip()
