"""Our own line format, read and written, and the heading that all our files have."""

from collections.abc import Mapping, Sequence
from typing import Any

import tomli_w
from pydantic import Field

from metarail.core.errors import InputError, Notes
from metarail.core.rail.draft import Draft, GradientReading
from metarail.core.rail.line import Line, Stretch
from metarail.core.units import KMH, PERMILLE
from metarail.core.validation import Strict, validated

LINE, TRAIN = "metarail-line", "metarail-train"
VERSION = 1
_MOST_ROWS = 50_000
UNITS = {"chainage": "m", "gradient": "‰", "limit": "km/h", "radius": "m"}


class Heading(Strict):
    format: str
    version: int
    name: str = ""
    source: str = ""


def check_version(table: Mapping[str, Any], origin: str) -> None:
    version = table.get("version")
    if isinstance(version, int) and version != VERSION:
        raise InputError(
            f"{origin} is in version {version} of the format, and this metarail reads version "
            f"{VERSION}."
        )


def heading(kind: str, name: str, source: str) -> str:
    return entries({"format": kind, "version": VERSION, "name": name, "source": source or None})


def figure(value: float, unit: float = 1.0) -> float:
    """The shortest number of `unit`s that reads back as `value`."""
    for digits in range(1, 18):
        short = float(f"{value / unit:.{digits}g}")
        if short * unit == value:
            break
    else:
        short = float(f"{value / unit:.15g}")
    return int(short) if short.is_integer() and abs(short) < 1e15 else short


def entries(table: Mapping[str, object]) -> str:
    """One key a line, leaving out `None`. A list of tables gets a line for each."""
    text = ""
    for key, value in table.items():
        if isinstance(value, list) and value and isinstance(value[0], dict):
            text += f"{key} = [\n" + "".join(f"  {inline_toml(row)},\n" for row in value) + "]\n"
        elif value is not None:
            text += f"{key} = {inline_toml(value)}\n"
    return text


def inline_toml(value: object) -> str:
    """A value on one line, which tomli-w does not do for tables and lists."""
    if isinstance(value, dict):
        return (
            "{ " + ", ".join(f"{key} = {inline_toml(each)}" for key, each in value.items()) + " }"
        )
    if isinstance(value, list):
        return "[" + ", ".join(map(inline_toml, value)) + "]"
    return tomli_w.dumps({"key": value}).removeprefix("key = ").removesuffix("\n")


class _Stop(Strict):
    name: str
    chainage_m: float


class _Span(Strict):
    from_m: float
    to_m: float


class _Gradient(_Span):
    value: float = Field(alias="permille")


class _Limit(_Span):
    value: float = Field(alias="kmh")


class _Curve(_Span):
    value: float = Field(alias="radius_m")


class _LineFile(Heading):
    gradients_follow: GradientReading | None = None
    stops: list[_Stop]
    gradients: list[_Gradient] = Field(default_factory=list)
    limits: list[_Limit] = Field(default_factory=list)
    curves: list[_Curve] = Field(default_factory=list)


def line_draft(table: Mapping[str, Any], origin: str, default_name: str) -> Draft:
    for key, value in table.items():
        if isinstance(value, list) and len(value) > _MOST_ROWS:
            raise InputError(f"{origin}, {key} has more rows than the limit of {_MOST_ROWS:,}.")
    file = validated(_LineFile, table, origin)

    def rows(
        key: str, spans: Sequence[_Gradient | _Limit | _Curve], unit: float
    ) -> list[Draft.Row]:
        return [
            Draft.Row(span.from_m, span.to_m, span.value * unit, f"{origin}, {key}[{number}]")
            for number, span in enumerate(spans, 1)
        ]

    return Draft(
        origin,
        LINE,
        file.name or default_name,
        file.source,
        stops=[
            Draft.Stop(stop.name, stop.chainage_m, f"{origin}, stops[{number}]")
            for number, stop in enumerate(file.stops, 1)
        ],
        gradients=rows("gradients", file.gradients, PERMILLE),
        limits=rows("limits", file.limits, KMH),
        curves=rows("curves", file.curves, 1.0),
        gradients_follow=file.gradients_follow,
        may_have_gaps=True,
        notes=Notes(dict(UNITS)),
    )


def line_toml(line: Line, reading: GradientReading = "chainage") -> str:
    falls = line.stops[-1].chainage < line.stops[0].chainage
    sign = -1 if falls and reading == "listed" else 1

    def rows(table: tuple[Stretch, ...], key: str, unit: float) -> list[dict[str, float]]:
        return [
            {"from_m": figure(start), "to_m": figure(end), key: figure(value, unit)}
            for start, end, value in table
        ]

    tables = {
        "stops": [{"name": name, "chainage_m": figure(chainage)} for name, chainage in line.stops],
        "gradients": rows(line.gradients, "permille", sign * PERMILLE),
        "limits": rows(line.limits, "kmh", KMH),
        "curves": rows(line.curves, "radius_m", 1.0),
    }
    top = heading(LINE, line.name, line.source)
    top += entries({"gradients_follow": reading})
    return "\n".join([top, *(entries({key: value}) for key, value in tables.items() if value)])
