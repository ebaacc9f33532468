"""The keys that describe the power supply: a DC network, or isolated sections with no losses."""

import os
import warnings
from bisect import bisect_right
from collections.abc import Sequence
from itertools import pairwise
from pathlib import Path
from typing import Annotated, Any, Literal, NamedTuple, Self

import numpy as np
from pydantic import BaseModel, BeforeValidator, Field, PrivateAttr, model_validator

import metarail
from metarail import Floats

PRESETS: dict[str, dict[str, Any]] = {
    "750V": {
        "no_load_v": 850,
        "source_ohm": 0.02,
        "track_ohm_per_km": 0.025,
        "cut_v": [900, 950],
        "lowest_v": 500,
    },
    "1500V": {
        "no_load_v": 1650,
        "source_ohm": 0.03,
        "track_ohm_per_km": 0.04,
        "cut_v": [1750, 1800],
        "lowest_v": 1000,
    },
}
"""Ordinary lines, the weaker first. The figures are assumed, and were measured on no railway."""
_STOPS_PER_SUBSTATION = {"750V": 1, "1500V": 2}

NO_INVERTER = 1e9
"""An `inverter_v` that is never reached."""
_LEAST_OHM = 1e-6
"""With less, rounding would hide a substation's current."""
_CLOSEST_SUBSTATIONS = 50
"""m. Closer ones suggest kilometres, or stops given by number."""

PowerSections = Annotated[int, Field(ge=1)] | list[str | int]
"""The number of power sections, or the stops at which a new one starts."""


class Network(NamedTuple):
    """What the load flow needs. Places are in m from the first stop."""

    substations: Floats
    """Their places, rising."""
    no_load_v: float
    source_ohm: float
    track_ohm_per_m: float
    cut_starts_v: float
    cut_ends_v: float
    lowest_v: float
    inverter_v: float

    @property
    def has_inverters(self) -> bool:
        return self.inverter_v < NO_INVERTER


class PowerSupply(NamedTuple):
    """A network on a line, with what an answer says about it."""

    network: Network
    names: list[str]
    """Of the substations."""
    first_section: metarail.Section
    preset: str | None
    """Its name, unless the user gave figures."""
    assumed: bool
    """Whether the user gave no `supply` at all."""

    @property
    def title(self) -> str:
        """Such as "an assumed 750 V network"."""
        name = f"an assumed {self.preset[:-1]} V network" if self.preset else "the given network"
        return name + " with inverters" * self.network.has_inverters

    def chainage(self, place: float) -> int:
        return round(float(self.first_section.chainage(np.array(place))))


def _preset_name(given: object) -> object:
    """750, "750 V" and "750v" all mean "750V"."""
    if type(given) not in (str, int):
        return given
    name = str(given).upper().replace(" ", "").removesuffix("V") + "V"
    if name not in PRESETS:
        raise ValueError(f'{given!r} is not "750V" or "1500V". Other networks need a table of keys')
    return name


def path_as_text(given: object) -> object:
    return os.fspath(given) if isinstance(given, os.PathLike) else given


_Preset = Annotated[Literal["750V", "1500V"], BeforeValidator(_preset_name)]


class SupplyTable(BaseModel):
    """The keys within `supply`. Those left out have the values of the `preset`."""

    model_config = metarail.Settings.model_config

    preset: _Preset = "750V"
    substations: Annotated[list[str | float] | str | None, BeforeValidator(path_as_text)] = None
    no_load_v: float
    source_ohm: float
    track_ohm_per_km: float
    cut_v: list[float]
    lowest_v: float
    inverter_v: float | None = None

    @model_validator(mode="before")
    @classmethod
    def _with_preset(cls, given: Any) -> Any:
        if not isinstance(given, dict):
            return given
        return PRESETS[str(_preset_name(str(given.get("preset", "750V"))))] | given

    @model_validator(mode="after")
    def _figures_are_plausible(self) -> Self:
        if self.substations == []:
            raise ValueError("'substations' is empty, but the trains need at least one")
        if len(self.cut_v) != 2:
            raise ValueError("'cut_v' should be two voltages: where the cut starts, and its end")
        for key in ("source_ohm", "track_ohm_per_km"):
            if not _LEAST_OHM <= (ohms := getattr(self, key)) < 1:
                hint = f" If that is in milliohms, write {ohms / 1000:g}" * (ohms >= 1)
                raise ValueError(f"{key!r} is {ohms:g}, but should be from 1e-6 to under 1.{hint}")
        for key in ("no_load_v", "cut_v", "lowest_v", "inverter_v"):
            for volts in np.ravel(getattr(self, key) if getattr(self, key) is not None else []):
                if not 100 <= volts <= 10_000:
                    hint = f" If that is in kV, write {volts * 1000:g}" * bool(0 < volts < 10)
                    raise ValueError(
                        f"{key!r} has {volts:g} V, but a DC line has 100 to 10,000 V.{hint}"
                    )
        self._check_order_of_voltages()
        return self

    def _check_order_of_voltages(self) -> None:
        no_load, (starts, ends) = self.no_load_v, self.cut_v
        preset = f'Keys that you leave out have the values of preset = "{self.preset}"'
        if starts < no_load:
            raise ValueError(
                f"'cut_v' starts at {starts:g} V, under the no-load voltage of {no_load:g} V, so "
                f"braking would be cut on an idle line. {preset}"
            )
        if ends < starts + 1:
            raise ValueError(f"'cut_v' is [{starts:g}, {ends:g}], but must rise by at least 1 V")
        if not no_load / 3 <= self.lowest_v < no_load:
            raise ValueError(
                f"'lowest_v' is {self.lowest_v:g} V, but should be under the no-load voltage of "
                f"{no_load:g} V, and at least a third of it. {preset}"
            )
        if self.inverter_v is not None and not no_load <= self.inverter_v < ends:
            raise ValueError(
                f"'inverter_v' is {self.inverter_v:g} V, but should be from the no-load voltage, "
                f"{no_load:g} V, to under the end of the cut, {ends:g} V"
            )


def _as_supply(given: object) -> object:
    if isinstance(given, dict):
        return given
    if type(given) not in (str, int) and given is not None:
        raise ValueError(f'{given!r} is not "750V", "1500V" or a table of keys')
    return _preset_name(given)


class SupplySettings(metarail.RailSettings):
    """The settings of a family that takes the key `supply`."""

    supply: Annotated[
        SupplyTable | Literal["750V", "1500V"] | None, BeforeValidator(_as_supply)
    ] = Field(None, description='a DC network: "750V", "1500V", or a table of its figures')

    _supplies: list[PowerSupply] = PrivateAttr(default_factory=list)

    def supplies(self) -> list[PowerSupply]:
        """The given network alone. Without one, those that may be assumed, the weaker first."""
        if not self._supplies:
            self._supplies = [*map(self._on_the_line, [self.supply] if self.supply else PRESETS)]
        return self._supplies

    def own_keys(self) -> dict[str, Any]:
        return {key: value for key, value in super().own_keys().items() if key != "supply"}

    def definition(self) -> object:
        rail = super().definition()
        return [rail, self.supplies()[0].network] if self.supply else rail

    def _on_the_line(self, given: SupplyTable | str) -> PowerSupply:
        keys = SupplyTable.model_validate({"preset": given}) if isinstance(given, str) else given
        if keys.track_ohm_per_km < 1e-3:
            message = f"'track_ohm_per_km' is only {keys.track_ohm_per_km:g}. Is that per metre?"
            warnings.warn(message, metarail.InputWarning, stacklevel=1)
        sections = self.sections()
        origin, onward = sections[0].origin.chainage, sections[0].destination.chainage
        way = 1.0 if onward > origin else -1.0
        substations = sorted(self._substations(keys, sections), key=lambda at: way * at.chainage)
        if keys.substations:
            _check_substations(substations, self.load_line())
        network = Network(
            np.array([way * (each.chainage - origin) + 0.0 for each in substations]),
            keys.no_load_v,
            keys.source_ohm,
            keys.track_ohm_per_km / 1000,
            keys.cut_v[0],
            keys.cut_v[1],
            keys.lowest_v,
            keys.inverter_v or NO_INVERTER,
        )
        names, preset = (
            [each.name for each in substations],
            given if isinstance(given, str) else None,
        )
        return PowerSupply(network, names, sections[0], preset, assumed=self.supply is None)

    def _substations(
        self, keys: SupplyTable, sections: Sequence[metarail.Section]
    ) -> list[metarail.Stop]:
        line = self.load_line()
        if keys.substations is None:
            stops = [sections[0].origin, *(each.destination for each in sections)]
            count = max(-(-len(stops) // _STOPS_PER_SUBSTATION[keys.preset]), 2)
            return [stops[round(at)] for at in np.linspace(0, len(stops) - 1, count)]
        if isinstance(keys.substations, str):
            return _read_substations(self.path("supply.substations"))
        return [_substation(each, line) for each in keys.substations]


def _read_substations(path: Path) -> list[metarail.Stop]:
    table = metarail.read_table(path)
    chainages = table.numbers("m")
    names = table.texts("name") if table.has("name") else [""] * len(chainages)
    return [_named(*each) for each in zip(names, chainages, strict=True)]


def _named(name: str, chainage: float) -> metarail.Stop:
    return metarail.Stop(name or f"{chainage:.0f} m", chainage)


def _substation(given: str | float, line: metarail.Line) -> metarail.Stop:
    if not isinstance(given, str):
        return _named("", given)
    try:
        return line.stops[line.index(given)]
    except metarail.InputError as error:
        raise metarail.InputError(f"In 'substations': {error}") from None


def _check_substations(substations: Sequence[metarail.Stop], line: metarail.Line) -> None:
    track = [end for each in (*line.gradients, *line.limits) for end in each[:2]]
    chainages = [*(stop.chainage for stop in line.stops), *filter(np.isfinite, track)]
    for each in substations:
        if not min(chainages) <= each.chainage <= max(chainages):
            raise metarail.InputError(
                f"A substation at a chainage of {each.chainage:g} m is off {line.name}, which "
                f"runs from {min(chainages):g} to {max(chainages):g} m."
            )
    for first, second in pairwise(substations):
        if (apart := abs(second.chainage - first.chainage)) < _CLOSEST_SUBSTATIONS:
            raise metarail.InputError(
                f"The substations at chainages {first.chainage:g} and {second.chainage:g} are "
                f"only {apart:g} m apart. Give each once, as a stop's name or a chainage in metres."
            )


def power_section_of(
    key: PowerSections, line: metarail.Line, sections: Sequence[metarail.Section]
) -> list[int]:
    """For each of the outward `sections`, the index of its power section."""
    count = len(sections)
    if isinstance(key, list):
        firsts = _named_boundaries(key, line, sections)
    elif key <= count:
        firsts = [count * part // key for part in range(1, key)]
    else:
        raise metarail.InputError(
            f"'power_sections' is {key}, but they meet at stops, so this trip has room for {count}."
        )
    return [bisect_right(firsts, index) for index in range(count)]


def _named_boundaries(
    stops: Sequence[str | int], line: metarail.Line, sections: Sequence[metarail.Section]
) -> list[int]:
    unused = {each.origin.name: index for index, each in enumerate(sections) if index}
    firsts = []
    for stop in stops:
        name = line.stops[line.index(stop)].name
        if name not in unused:
            raise metarail.InputError(
                f"'power_sections' cannot split the line at {name}: name each stop once, between "
                f"{sections[0].origin.name} and {sections[-1].destination.name}."
            )
        firsts.append(unused.pop(name))
    return sorted(firsts)
