"""A train as a point mass with force envelopes. All figures are in SI units."""

import math
from dataclasses import dataclass, field, replace
from typing import ClassVar, TypeAlias

import numpy as np

from metarail.core.digest import NOT_IMPLIED
from metarail.core.rail import physics
from metarail.core.units import KMH, TONNE, Floats


@dataclass(frozen=True)
class PowerLimited:
    """A force that is constant at low speed, and is the power divided by the speed above that.

    Call it with speeds in m/s, to get the greatest force at each in N.

    Args:
        force: The force at low speed, N.
        power: The greatest power, W. By default there is no limit.

    >>> metarail.PowerLimited(200e3, 2e6)(np.array([5.0, 20.0]))
    array([200000., 100000.])
    """

    force: float
    power: float = math.inf
    implied: ClassVar[dict[str, object]] = {"power": NOT_IMPLIED}

    def __call__(self, speed: Floats) -> Floats:
        return np.minimum(self.force, self.power / np.maximum(speed, 1e-9))


@dataclass(frozen=True)
class Tabulated:
    """A force from a table: linear between the table's points, and constant beyond its ends.

    Call it with speeds in m/s, to get the greatest force at each in N.

    Args:
        speeds: Rising speeds, m/s.
        forces: The force at each of those, N.
        power: The greatest power, W, which caps the force. By default there is no limit.

    >>> metarail.Tabulated((0, 10, 20), (200e3, 200e3, 100e3))(np.array([15.0, 30.0]))
    array([150000., 100000.])
    """

    speeds: tuple[float, ...]
    forces: tuple[float, ...]
    power: float = math.inf
    implied: ClassVar[dict[str, object]] = {"power": math.inf}

    def __call__(self, speed: Floats) -> Floats:
        forces = np.interp(speed, self.speeds, self.forces)
        return np.minimum(forces, self.power / np.maximum(speed, 1e-9))


@dataclass(frozen=True)
class Piecewise:
    """A force that is a different polynomial in each range of speed, and constant above the last.

    Args:
        ends: The highest speed of each range, rising, m/s.
        coefficients: Each range's polynomial, constant term first, in N with the speed in m/s.
    """

    ends: tuple[float, ...]
    coefficients: tuple[tuple[float, ...], ...]
    implied: ClassVar[dict[str, object]] = {}

    def __call__(self, speed: Floats) -> Floats:
        speed = np.minimum(speed, self.ends[-1])
        forces = [np.polynomial.polynomial.polyval(speed, each) for each in self.coefficients]
        return np.select([speed <= end for end in self.ends], forces)


Envelope: TypeAlias = PowerLimited | Tabulated | Piecewise


@dataclass(frozen=True)
class Train:
    """A train's figures, in SI units. `metarail.train` reads one from a name or a file.

    Args:
        name: The name that answers show.
        mass: kg.
        max_speed: m/s.
        resistance: a, b and c of the running resistance a + b v + c v², in N with v in m/s.
        traction: The greatest traction force at each speed: a `PowerLimited` or a `Tabulated`.
        braking: The same for the electric brake, which can regenerate.
        friction_braking: N. It adds to `braking`, and cannot regenerate.
        rotating_mass: The inertia of the rotating parts, as a share of the mass. It has no weight.
        length: m.
        max_acceleration: A cap on the net acceleration, m/s².
        max_deceleration: A cap on the net deceleration, m/s².
        traction_efficiency: From the supply to the wheel, up to 1.
        regeneration_efficiency: From the wheel to the supply, up to 1.
        source: Where the figures come from.
        auxiliary_power: W, for lights, air conditioning and the like.
        over_length: The default of a problem's key `over_length`, which applies limits, gradients
            and curves to the train's whole length, and not to one point.
        resistance_per_weight: Whether a load raises the running resistance in proportion.

    >>> brakes = metarail.PowerLimited(200e3)
    >>> metarail.Train("tram", 40e3, 20.0, (900, 0, 4), metarail.PowerLimited(60e3, 5e5), brakes)
    <Train 'tram': 40 t, 72 km/h>
    """

    name: str = field(compare=False)
    mass: float
    max_speed: float
    resistance: tuple[float, float, float]
    traction: Envelope
    braking: Envelope
    friction_braking: float = 0.0
    rotating_mass: float = 0.0
    length: float = 0.0
    max_acceleration: float = math.inf
    max_deceleration: float = math.inf
    traction_efficiency: float | None = None
    regeneration_efficiency: float | None = None
    source: str = field(default="", compare=False)
    auxiliary_power: float = 0.0
    over_length: bool = False
    # Not compared or hashed: it only changes the `resistance` that `loaded` gives, which is.
    resistance_per_weight: bool = field(default=False, compare=False)

    # See `digest.stated`. Enter a new field here with the value that switches its effect off.
    implied: ClassVar[dict[str, object]] = {
        "friction_braking": NOT_IMPLIED,
        "rotating_mass": NOT_IMPLIED,
        "length": NOT_IMPLIED,
        "max_acceleration": NOT_IMPLIED,
        "max_deceleration": NOT_IMPLIED,
        "traction_efficiency": NOT_IMPLIED,
        "regeneration_efficiency": NOT_IMPLIED,
        "auxiliary_power": 0.0,
        "over_length": False,
    }

    def __repr__(self) -> str:
        return f"<Train {self.name!r}: {self.mass / TONNE:g} t, {self.max_speed / KMH:g} km/h>"

    @property
    def inertia(self) -> float:
        """The mass that resists acceleration, kg."""
        return self.mass * (1 + self.rotating_mass)

    @property
    def greatest_deceleration(self) -> float:
        """The greatest deceleration from the brakes alone, at most `max_deceleration`, m/s²."""
        force = self.braking_force(np.linspace(0, self.max_speed, 101)).max()
        return min(self.max_deceleration, float(force) / self.inertia)

    def loaded(self, load: float) -> "Train":
        """A copy with `load` kg of passengers, who add to the mass but not to the rotating parts.

        >>> metarail.train("beijing").loaded(60e3)
        <Train 'beijing (+60 t)': 338 t, 80 km/h>
        """
        if not load:
            return self
        growth = (self.mass + load) / self.mass
        a, b, c = (each * (growth if self.resistance_per_weight else 1) for each in self.resistance)
        return replace(
            self,
            name=f"{self.name} (+{load / TONNE:g} t)",
            mass=self.mass + load,
            rotating_mass=self.rotating_mass / growth,
            resistance=(a, b, c),
        )

    def running_resistance(self, speed: Floats) -> Floats:
        """Rolling and air resistance in N, at each `speed` in m/s.

        >>> metarail.train("beijing").running_resistance(np.array([0.0, 20.0])).round()
        array([ 3948., 15505.])
        """
        return physics.running_resistance(self, speed)

    def track_resistance(self, gradient: Floats, curvature: Floats) -> Floats:
        """The force in N against the train, from gradients and curves.

        Args:
            gradient: Ratios, positive uphill.
            curvature: 1 / radius, 1/m, in the same shape. 0 is straight.

        >>> metarail.train("beijing").track_resistance(np.array([0.01]), np.array([0.0])).round()
        array([27272.])
        """
        return physics.track_resistance(self, gradient, curvature)

    def braking_force(self, speed: Floats) -> Floats:
        """The greatest force of all brakes together in N, at each `speed` in m/s.

        >>> metarail.train("beijing").braking_force(np.array([10.0, 20.0]))
        array([260000., 216650.])
        """
        return self.braking(speed) + self.friction_braking
