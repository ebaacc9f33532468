"""The keys that every railway family has: a line, a train and the stops between."""

import os
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from typing import Annotated, Any, ClassVar, Literal

import numpy as np
from pydantic import AfterValidator, BeforeValidator, Field, PlainSerializer, PrivateAttr

from metarail.core.digest import digest
from metarail.core.driving.exact import MODEL, Leg
from metarail.core.driving.power import USUAL_REGENERATION
from metarail.core.errors import InputError
from metarail.core.problems.settings import Context, Settings
from metarail.core.rail.library import load_line, load_train
from metarail.core.rail.line import Line, Section, over_length
from metarail.core.rail.readers import Reader, installed_readers, through
from metarail.core.rail.train import Train
from metarail.core.rail.train_file import MOST_AUXILIARY_KW
from metarail.core.text_files import expanded
from metarail.core.units import KW, TONNE
from metarail.core.validation import validated
from metarail.core.words import counted

_HEAVIEST_LOAD_T = 100_000

_LONGEST_SECONDS = 7 * 86_400

# `--set route=7` and TOML give a number, where files name their routes with text.
_Route = Annotated[str, BeforeValidator(lambda given: str(given) if type(given) is int else given)]
_ROUTE_KEYS = ("line", "route", "from", "to")
# These keys are not hashed themselves. The track and the train that result from them are.
_RAIL_KEYS = {
    "line",
    "route",
    "train",
    "origin",
    "destination",
    "gradients",
    "load_t",
    "auxiliary_kw",
    "over_length",
}


def _checked_load(given: Any) -> Any:
    both_ways = isinstance(given, list) and [type(each) for each in given] == [list, list]
    rows = given if both_ways else [given if isinstance(given, list) else [given]]
    for tonnes in (each for row in rows for each in row):
        if isinstance(tonnes, bool) or not isinstance(tonnes, int | float):
            raise ValueError(
                f"{tonnes!r} is not a number of tonnes. Give one number, a list with one for each "
                "section, or two such lists for the outward and the return trip"
            )
        if not 0 <= tonnes <= _HEAVIEST_LOAD_T:
            raise ValueError(f"{tonnes:g} t should be from 0 to {_HEAVIEST_LOAD_T:,} t")
    return given


_Tonnes = Annotated[Any, AfterValidator(_checked_load)]
"""One load, one for each section, or `[outward, return]` with both lists in the outward order."""


def _loads_by_section(load_t: Any, sections: int, returning: bool) -> list[float]:
    """Each section's load in kg, in the outward order."""
    if not isinstance(load_t, list):
        return [load_t * TONNE] * sections
    rows = load_t if load_t and isinstance(load_t[0], list) else [load_t, load_t]
    for row in rows:
        if len(row) != sections:
            raise InputError(
                f"'load_t' has {counted(len(row), 'load')} for {counted(sections, 'section')}."
            )
    return [tonnes * TONNE for tonnes in rows[returning]]


def _place_within(part: Sequence[Section], whole: Sequence[Section]) -> int | None:
    """Where the sections `part` start among `whole`, if they are consecutive in it."""
    own, names = ([each.name for each in route] for route in (part, whole))
    first = names.index(own[0]) if own[0] in names else 0
    return first if names[first : first + len(own)] == own else None


def _cut(entries: list[Any], first: int, kept: int, sections: int) -> list[Any]:
    """Cut a list for a route of `sections` sections to `kept` of them, starting at index `first`.

    The list has an entry per section, or an entry per stop between two sections.
    """
    if entries and all(isinstance(each, list) for each in entries):
        return [_cut(each, first, kept, sections) for each in entries]
    return entries[first : first + kept - (sections - len(entries))]


def _energy_notes(
    settings: "RailSettings", train: Train, auxiliary_power: float, regeneration: float | None
) -> Iterator[str]:
    """`train` is as its file states it, and `auxiliary_power` is what counts, W."""
    yield from _efficiency_notes(settings, train, regeneration)
    if auxiliary_power:
        yield f"Energy includes {auxiliary_power / KW:g} kW of auxiliaries."
    elif train.auxiliary_power and settings.auxiliary_kw is None:
        power = f"{train.auxiliary_power / KW:g} kW"
        yield f"The train's {power} of auxiliaries count only with --electrical."
    loads = np.array(settings.load_t)
    if loads.any():
        ends = " to ".join(dict.fromkeys(f"{end:g}" for end in (loads.min(), loads.max())))
        yield f"The train carries a load of {ends} t."
    if settings.uses_length():
        yield f"Limits, gradients and curves act over the train's length of {train.length:g} m."


def _efficiency_notes(
    settings: "RailSettings", train: Train, regeneration: float | None
) -> Iterator[str]:
    traction, braking = train.traction_efficiency, train.regeneration_efficiency
    if settings.electrical:
        assert traction is not None and braking is not None  # or the problem was refused
        own = f"efficiencies of {100 * traction:g} % in traction and {100 * braking:g} % in braking"
        if not settings.counts_supply:
            yield f"Energy is electrical: drawn minus regenerated, with the train's {own}."
        else:
            unused = "" if regeneration is None else ", so 'regeneration' is not used"
            yield f"Energy is electrical, with the train's {own}{unused}."
        return
    if settings.counts_supply:
        share, source = regeneration, "as 'regeneration' says"
        if share is None and braking is not None:
            share, source = braking, "which is the train's own efficiency"
        elif share is None:
            share, source = USUAL_REGENERATION, "which is assumed"
        yield f"{100 * share:g} % of the braking energy is offered to other trains, {source}."
    stated = traction is not None or (braking is not None and not settings.counts_supply)
    if stated or (train.auxiliary_power and not settings.counts_supply):
        yield (
            "Traction energy is counted at the wheel, with no losses. To count electrical energy, "
            "add --electrical, or electrical = true in a config."
        )


def _as_range(given: object) -> object:
    return [given, given] if type(given) is int else given


def _checked_range(ends: list[int]) -> list[int]:
    if len(ends) != 2 or not 0 <= ends[0] <= ends[1] <= _LONGEST_SECONDS:
        raise ValueError(f"{ends} is not [least, most] in seconds, from 0 to {_LONGEST_SECONDS}")
    return ends


SecondsRange = Annotated[list[int], BeforeValidator(_as_range), AfterValidator(_checked_range)]
"""`[least, most]` in whole seconds, or one number for both."""


def _as_source(given: object) -> object:
    if not isinstance(given, str | os.PathLike | Mapping | Line | Train):
        raise ValueError(f"{given!r} is not a name or a path")
    return given


_Source = Annotated[Any, AfterValidator(_as_source), PlainSerializer(repr)]


class RailSettings(Settings):
    """`Settings` with the keys of a line, a train, the stops, and what the energy counts.

    A family that uses `legs()` applies all of them. The fingerprint covers the figures of the track
    and the train, but not their names.

    >>> settings = metarail.RailSettings(line="yizhuang", train="beijing", to="A3")
    >>> settings.sections()
    [<Section A1 to A2: 1334 m>, <Section A2 to A3: 1286 m>]
    """

    line: _Source = Field(description="a built-in line's name, or a path")
    route: _Route | None = Field(None, description="which line, where the file holds several")
    train: _Source = Field(description="a built-in train's name, or a path")
    origin: str | int | None = Field(None, alias="from", description="the first stop")
    destination: str | int | None = Field(None, alias="to", description="the last stop")
    gradients: Literal["chainage", "listed"] | None = Field(
        None, description="whether positive gradients climb with chainage, or along the stops"
    )
    load_t: _Tonnes = Field(
        0, description="tonnes of passengers: one figure, or a list with one per section"
    )
    auxiliary_kw: float | None = Field(
        None, ge=0, le=MOST_AUXILIARY_KW, description="auxiliary power, in place of the train's"
    )
    electrical: bool = Field(
        False, description="use the train's efficiencies, in place of work at the wheel"
    )
    over_length: bool | None = Field(
        None, description="limits, gradients and curves act over the train's length"
    )

    implied: ClassVar[dict[str, object]] = {"load_t": 0, "electrical": False}
    along_the_route: ClassVar[set[str]] = {"load_t"}
    """Keys with an entry for each section or stop. A subclass names only its own."""
    two_way: ClassVar[bool] = False
    """Whether the family has a return trip, which the fingerprint then covers."""
    counts_supply: ClassVar[bool] = False
    """Whether the family sums the load on a power supply. The auxiliaries of the train's file
    then always count; otherwise they count only with `electrical`."""

    _line: Line | None = PrivateAttr(None)
    _train: Train | None = PrivateAttr(None)
    _gave_legs: bool = PrivateAttr(False)

    @classmethod
    def changed(
        cls, table: Mapping[str, Any], changes: Mapping[str, Any], context: Context | None = None
    ) -> dict[str, Any]:
        """Lists along the route are cut to the stops chosen, or dropped on another route."""
        if changes.get("line", table.get("line")) != table.get("line"):
            table = {key: value for key, value in table.items() if key != "route"}
        keys = {key for each in cls.__mro__ for key in vars(each).get("along_the_route", ())}
        lists = {key: table[key] for key in keys - set(changes) if isinstance(table.get(key), list)}
        if lists and set(_ROUTE_KEYS) & set(changes):
            others = {key: value for key, value in table.items() if key not in lists}
            table = others | _on_the_new_route(lists, table, changes, context or Context())
        return super().changed(table, changes, context)

    def load_line(self) -> Line:
        """The whole `Line`. `from` and `to` do not cut it, but may choose among branches."""
        if self._line is None:
            named = [each for each in (self.origin, self.destination) if isinstance(each, str)]
            folder, readers = self._context.folder, through(named, self._readers("line"))
            self._line = load_line(
                self.line, folder, gradients=self.gradients, readers=readers, route=self.route
            )
        return self._line

    def load_train(self) -> Train:
        """The `Train` with its load. If the load may differ by section, use `legs`."""
        if isinstance(self.load_t, list):
            raise InputError("This family takes one figure for 'load_t', and not a list.")
        return self._empty_train().loaded(self.load_t * TONNE)

    def sections(self) -> list[Section]:
        """A `Section` for each run of a train that stops everywhere between `from` and `to`."""
        return [*map(self._with_length, self.load_line().sections(self.origin, self.destination))]

    def through_section(self) -> Section:
        """One `Section` from `from` to `to`, which passes any stops between."""
        line = self.load_line()
        last = len(line.stops) if self.destination is None else self.destination
        return self._with_length(line.section(1 if self.origin is None else self.origin, last))

    def legs(self, *, returning: bool = False) -> list[Leg]:
        """A `Leg` for each section, with its loaded train, in the order in which they are run.

        Args:
            returning: The trip back from `to` to `from`. The class must set `two_way`.
        """
        if returning and not self.two_way:
            raise InputError(f"{type(self).__name__} needs `two_way = True` for a return trip.")
        self._gave_legs = True
        sections, line, train = self.sections(), self.load_line(), self._empty_train()
        loads = _loads_by_section(self.load_t, len(sections), returning)
        if returning:
            back = (line.between(each.destination, each.origin) for each in reversed(sections))
            sections, loads = [*map(self._with_length, back)], loads[::-1]
        return [
            Leg(section, train.loaded(load), self.electrical)
            for section, load in zip(sections, loads, strict=True)
        ]

    def notes(self, regeneration: float | None = None) -> list[str]:
        """Sentences for `Answer.notes` that say what the energy counts.

        Args:
            regeneration: What a family that `counts_supply` passed to `power_profiles`.
        """
        counted = self._empty_train().auxiliary_power
        return list(_energy_notes(self, self.stated_train(), counted, regeneration))

    def stated_train(self) -> Train:
        """The train as its file states it, before any key applies."""
        if self._train is None:
            self._train = load_train(self.train, self._context.folder, self._readers("train"))
        return self._train

    def uses_length(self) -> bool:
        """Whether `over_length` is on, by the key or else by the train's file."""
        return self.stated_train().over_length if self.over_length is None else self.over_length

    def definition(self) -> object:
        by_section = isinstance(self.load_t, list)
        train = [leg.train for leg in self.legs()] if by_section else self.load_train()
        parts = [MODEL, super().definition(), self.sections(), train]
        # Otherwise the outward trip decides the return trip.
        if self.two_way and (by_section or self.uses_length()):
            parts.append(self.legs(returning=True))
        return parts

    def own_keys(self) -> dict[str, Any]:
        return {key: value for key, value in super().own_keys().items() if key not in _RAIL_KEYS}

    def _line_key(self) -> str | None:
        """By its stops, so that a copy with another name, limit or gradient is the same line."""
        return digest(
            [stop.chainage for stop in self._line.stops] if self._line else str(self.line)
        )

    def _unused_keys(self) -> list[str]:
        return ["electrical"] if self.electrical and not self._gave_legs else []

    def _empty_train(self) -> Train:
        """The train with the auxiliaries that count. Its length acts through the sections."""
        train = self.stated_train()
        auxiliary = train.auxiliary_power if self.electrical or self.counts_supply else 0.0
        if self.auxiliary_kw is not None:
            auxiliary = self.auxiliary_kw * KW
        return replace(train, auxiliary_power=auxiliary, over_length=False)

    def _with_length(self, section: Section) -> Section:
        if not self.uses_length():
            return section
        train = self.stated_train()
        if not train.length:
            raise InputError(
                f"'over_length' needs the train's length, and {train.name} states none. Add "
                "length_m to a copy of the train's file."
            )
        return over_length(self.load_line(), section, train.length)

    def _readers(self, key: str) -> Iterator[Reader]:
        """Plugins are asked for their formats only when a file must be read."""
        source, context = getattr(self, key), self._context
        if isinstance(source, str | os.PathLike):
            context.files[key] = context.folder / expanded(source)
        yield from (context.readers or installed_readers)()


def _on_the_new_route(
    lists: Mapping[str, list[Any]],
    table: Mapping[str, Any],
    changes: Mapping[str, Any],
    context: Context,
) -> dict[str, Any]:
    """The lists cut to the new stops, if those are a part of the old route."""
    if changes.get("line", table.get("line")) != table.get("line"):
        return {}
    routes = []
    for keys in (table, {**table, **changes}):
        route = {key: keys[key] for key in (*_ROUTE_KEYS, "train") if key in keys}
        settings = validated(RailSettings, route, "The problem")
        settings._context = context
        routes.append(settings.load_line().sections(settings.origin, settings.destination))
    old, new = routes
    first = _place_within(new, old)
    if first is None:
        return {}
    return {key: _cut(entries, first, len(new), len(old)) for key, entries in lists.items()}
