"""Trip time against energy: the `allocation` family, with its total as a second objective."""

import numpy as np

import metarail
from metarail import KWH, Floats
from metarail_suite.tables import Keys

_ACCURACY = 5e-4
"""Of a gap: a run records a front of so many points only to about 1 part in 4000."""


class AllocationFront(metarail.Problem):
    """The variables are each section's seconds. Dynamic programming gives the exact front.

    `table` is an allocation's, with no total. Its extra key `spare` holds the most seconds that
    each run may take over its fastest. The train has no auxiliaries, so dwells use no energy.
    """

    family = "allocation"
    objectives = 2
    unit = "s, kWh"
    objective_names = ("trip time", "energy")

    def __init__(self, table: Keys) -> None:
        self.name, spare = table["name"], np.array(table["spare"])
        self._table = {key: value for key, value in table.items() if key != "spare"}
        fastest = metarail.problem(self._table | {"slack": 0})
        super().__init__(
            fastest.lower, fastest.lower + spare, integer=True, variables=fastest.variables
        )
        self._fastest = fastest.fingerprint
        legs = metarail.RailSettings(**{k: table[k] for k in ("line", "train", "load_t")}).legs()
        self._ends = f"{legs[0].section.origin.name} to {legs[-1].section.destination.name}"
        self._dwelling = table["dwell"] * (len(legs) - 1)
        seconds = self.lower[:, None] + np.arange(spare.max() + 1)
        curves = zip(metarail.energy_curves(legs), seconds, strict=True)
        self._energies = np.array([curve(times) for curve, times in curves]) / KWH
        self._offsets = np.arange(len(legs)) * seconds.shape[1] - self.lower
        self.worst = float(self.upper.sum() + self._dwelling + 2 * self._energies[:, 0].sum())

    @property
    def description(self) -> str:
        return f"Trip time against energy over {self.dimension} sections, {self._ends}."

    def definition(self) -> object:
        return self._fastest

    def score(self, points: Floats) -> Floats:
        energy = self._energies.take((points + self._offsets).astype(np.intp)).sum(axis=1)
        return np.column_stack([points.sum(axis=1) + self._dwelling, energy])

    def find_reference(self) -> metarail.Reference:
        spare = (self.upper - self.lower).astype(int)
        costs = [row[: most + 1] for row, most in zip(self._energies, spare, strict=True)]
        split = metarail.CheapestSplit(costs, int(spare.sum()))
        saves = np.diff(np.minimum.accumulate(split.least), prepend=np.inf) < 0
        points = self.lower + np.array([split.shares(int(k)) for k in np.flatnonzero(saves)])
        return metarail.Reference(
            kind="exact", accuracy=_ACCURACY, front=self.score(points), x=points
        )

    def explain(self, x: Floats) -> metarail.Answer:
        total = round(float(self.rounded(x).sum())) + self._dwelling
        return metarail.problem(self._table | {"total": total}).explain(x)
