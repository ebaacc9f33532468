"""The physical formulas that `Train`, the simulator and the exact solver share.

The train is a point mass m, and its rotating parts add the share ρ to its inertia. With the speed
v, and the force F at the wheel (negative when braking), Newton's second law gives

    m (1 + ρ) dv/dt = F − running resistance(v) − track resistance

All figures are in SI units. A formula is plain arithmetic, so that it takes numbers or arrays and
compiled code can call it. To add an effect, add a field to `Train`, copy it into `Vehicle`, and
use it in a formula here.
"""

from typing import TYPE_CHECKING, NamedTuple, TypeVar

from metarail.core.errors import InputError
from metarail.core.units import Floats

if TYPE_CHECKING:
    from metarail.core.rail.train import Train

Number = TypeVar("Number", float, Floats)

GRAVITY = 9.81
"""m/s², as in the papers of docs/papers.md."""

_CURVE_RESISTANCE = 0.6
"""m. A curve of radius r m resists with 600 / r N per kN of weight, as in the same papers."""

_NO_CAP = 50.0
"""m/s². Means "no cap": it is far above any train's, and compiled code needs a finite number."""


class Vehicle(NamedTuple):
    """A train's constants for compiled code. Forces and powers are per kilogram of inertia."""

    resistance: tuple[float, float, float]
    max_acceleration: float
    max_deceleration: float
    friction_braking: float
    traction_cost: float
    """The energy drawn per joule of traction work."""
    braking_credit: float
    """The energy given back per joule of the electric brake's work."""
    auxiliary_power: float


def vehicle_of(train: "Train", electrical: bool) -> Vehicle:
    """The train's constants. Energy is the traction work at the wheel, unless `electrical`.

    Electrical energy is the energy drawn minus the energy regenerated.
    """
    traction_cost, braking_credit = 1.0, 0.0
    if electrical:
        if train.traction_efficiency is None or train.regeneration_efficiency is None:
            raise InputError(
                f"Electrical energy needs traction and regeneration efficiencies, and {train.name} "
                "lacks them. Add traction_efficiency_percent and regeneration_efficiency_percent "
                "to a copy of the train's file."
            )
        traction_cost = 1 / train.traction_efficiency
        braking_credit = float(train.regeneration_efficiency)
    constant, linear, square = (each / train.inertia for each in train.resistance)
    return Vehicle(
        (constant, linear, square),
        float(min(train.max_acceleration, _NO_CAP)),
        float(min(train.max_deceleration, _NO_CAP)),
        train.friction_braking / train.inertia,
        traction_cost,
        braking_credit,
        train.auxiliary_power / train.inertia,
    )


def running_resistance(train: "Train | Vehicle", speed: Number) -> Number:
    """Rolling and air resistance, a + b v + c v²: the Davis equation (Davis 1926).

    It is in N for a `Train`, and in N per kilogram of inertia for a `Vehicle`.
    """
    constant, linear, square = train.resistance
    return constant + speed * (linear + speed * square)


def running_resistance_slope(train: "Train | Vehicle", speed: Number) -> Number:
    """The derivative of `running_resistance` with respect to the speed, for the exact solver."""
    _, linear, square = train.resistance
    return linear + 2 * speed * square


def track_resistance(train: "Train", gradient: Number, curvature: Number) -> Number:
    """The force of a gradient (a ratio, positive uphill) and of a curve (1 / radius), N.

    Railway gradients are small, so the ratio is used as the sine of the angle.
    """
    return train.mass * GRAVITY * (gradient + _CURVE_RESISTANCE * curvature)


def costs_per_metre(
    vehicle: Vehicle, force: Number, electric_brake: Number
) -> tuple[Number, Number, Number]:
    """The energy that one metre costs is the greatest of these three, J/m per kilogram.

    The first holds in traction. The second holds while the electric brake gives the whole force.
    The third holds when the electric brake is at its greatest force, `electric_brake`, and the
    friction brake adds the rest. Each must stay linear in the two forces, because the exact solver
    takes its derivatives from this function too.
    """
    return (
        vehicle.traction_cost * force,
        vehicle.braking_credit * force,
        -vehicle.braking_credit * electric_brake,
    )


def cost_of_time(vehicle: Vehicle, seconds: Number) -> Number:
    """The energy of the auxiliaries, J per kilogram. It must stay linear in `seconds`."""
    return vehicle.auxiliary_power * seconds
