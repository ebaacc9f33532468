"""What an answer says about a network: its saving, where the energy goes, and what was assumed."""

from collections.abc import Callable, Iterator, Sequence

import numpy as np

import metarail
from metarail import KW, KWH, Table
from metarail_service.load_flow import Flow
from metarail_service.supply import PowerSupply

_ENERGY_ROWS = (
    "supplied by substations",
    "offered by braking trains",
    "drawn by trains",
    "returned by inverters",
    "lost in the network",
    "burnt in brakes",
)
"""The first two add up to the rest."""


class NetworkAnswer(metarail.Answer):
    """Its notes say the saving themselves, so that the network's comes before the lossless one."""

    @property
    def sentences(self) -> list[str]:
        return list(self.notes)


def network_saving(
    supply: PowerSupply, baseline: str, before: Flow, after: Flow
) -> metarail.Saving:
    where = f"{baseline}, at the substations of {supply.title}"
    return metarail.Saving(where, before.energy / KWH, after.energy / KWH)


def saving_figures(saving: metarail.Saving | None) -> list[tuple[str, float | None]]:
    """The keys are the same where no network can feed the trains."""
    share = saving.share if saving else None
    return [
        ("network_saving_percent", None if share is None else round(100 * share, 2)),
        ("network_saving_kwh", saving.amount if saving else None),
        ("network_energy_kwh", saving.value if saving else None),
    ]


def flow_tables(
    supply: PowerSupply, before: Flow, after: Flow, clock: Callable[[int], str]
) -> list[Table]:
    """`clock` turns a second of the flows into a time for people."""
    energies = zip(_ENERGY_ROWS, _energies(before), _energies(after), strict=True)
    substations = zip(
        supply.names,
        map(supply.chainage, supply.network.substations),
        *(((flow.supplied - flow.returned) / KWH).tolist() for flow in (before, after)),
        *(np.rint(flow.peaks / KW).astype(int).tolist() for flow in (before, after)),
        strict=True,
    )
    voltages = [
        (extreme, when, round(volts), supply.chainage(place), clock(second))
        for extreme in ("lowest", "highest")
        for when, flow in (("before", before), ("after", after))
        for volts, place, second in [getattr(flow, extreme)]
    ]
    both, peaks = ("before_kwh", "after_kwh"), ("peak_before_kw", "peak_after_kw")
    where = ("voltage_v", "chainage_m", "time")
    return [
        Table("energy_flow", "Where the energy goes", ("energy", *both), [*energies]),
        Table("substations", "Substations", ("name", "chainage_m", *both, *peaks), [*substations]),
        Table("voltages", "Voltage at the trains", ("extreme", "timetable", *where), voltages),
    ]


def _energies(flow: Flow) -> list[float]:
    supplied, returned = float(flow.supplied.sum()), float(flow.returned.sum())
    joules = supplied, flow.offered, flow.drawn, returned, flow.lost, flow.burnt
    return [each / KWH for each in joules]


def too_low(supply: PowerSupply, flow: Flow) -> str:
    """A clause for a flow that has a shortfall."""
    volts, place, _ = flow.lowest
    # The model keeps the current up at any voltage, so a far weaker network can fall below 0.
    fall = f"falls to {int(volts)} V" if volts > 0 else "collapses"
    return (
        f"on {supply.title} the voltage {fall} at a chainage of {supply.chainage(place)} m, where "
        f"a train needs {supply.network.lowest_v:g} V"
    )


def no_network(strongest: PowerSupply, flow: Flow) -> str:
    return (
        "There is no saving at the substations to quote, as no assumed network can feed these "
        f"trains: {too_low(strongest, flow)}. To give your own network, set 'supply'."
    )


def assumptions(supply: PowerSupply | None, settings: metarail.RailSettings) -> Iterator[str]:
    """Sentences on the network, and on what the trains were taken to be without."""
    if supply:
        network, count = supply.network, len(supply.names)
        inverters = f"inverters at {network.inverter_v:g} V."
        yield (
            f"The network {'is assumed to have' if supply.preset else 'has'} {count} "
            f"substation{'s' * (count > 1)} of {network.no_load_v:g} V behind "
            f"{network.source_ohm:g} ohm, tracks of {1000 * network.track_ohm_per_m:g} ohm/km, "
            f"braking that is cut from {network.cut_starts_v:g} to {network.cut_ends_v:g} V, and "
            + (inverters if network.has_inverters else "no inverters.")
            + " To give your own, set 'supply'." * supply.assumed
        )
    lacks = {
        "load_t": not np.any(settings.load_t) and "be empty",
        "auxiliary_kw": not settings.legs()[0].train.auxiliary_power and "have no auxiliaries",
        "electrical": not settings.electrical and "lose nothing in traction",
    }
    if keys := [key for key, words in lacks.items() if words]:
        yield (
            f"Each train is assumed to {listed([str(lacks[key]) for key in keys])}. To change "
            f"that, set {listed([*map(repr, keys)])}."
        )


def listed(words: Sequence[str]) -> str:
    return " and ".join(filter(None, [", ".join(words[:-1]), words[-1]]))
