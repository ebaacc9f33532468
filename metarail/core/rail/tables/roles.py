"""What a column may hold. A role's value is its key in a mapping file."""

from collections.abc import Collection, Mapping
from enum import StrEnum

from metarail.core import units
from metarail.core.errors import InputError


class Role(StrEnum):
    STOP = "stop"
    CHAINAGE = "chainage"
    FROM_PREVIOUS = "from_previous"
    TO_NEXT = "to_next"
    FROM_STOP = "from_stop"
    TO_STOP = "to_stop"
    START = "start"
    CENTRE = "centre"
    END = "end"
    LENGTH = "length"
    GRADIENT = "gradient"
    RISE_OR_FALL = "rise_or_fall"
    LIMIT = "limit"
    RADIUS = "radius"

    @property
    def units(self) -> Mapping[str, float]:
        """Empty for a column of text."""
        if self in (Role.STOP, Role.FROM_STOP, Role.TO_STOP, Role.RISE_OR_FALL):
            return {}
        special = {Role.GRADIENT: units.GRADIENT, Role.LIMIT: units.SPEED}
        return special.get(self, units.LENGTH)

    def find_unit(self, text: str) -> str:
        """The usual spelling of a unit, or nothing if it is no unit of this role."""
        if self is Role.GRADIENT and units.is_one_in(text):
            return units.ONE_IN
        size = units.find(text, self.units)
        return units.name_of(size, self.units) if size else ""

    def unit(self, text: str, place: str) -> str:
        if not self.units:
            raise InputError(f"{place}: a column of text has no unit.")
        return self.find_unit(text) or units.name_of(
            units.size(text, self.units, place), self.units
        )


VALUES = (Role.GRADIENT, Role.LIMIT, Role.RADIUS)
POSITIONS = (Role.CHAINAGE, Role.START, Role.CENTRE, Role.END)
SPACINGS = (Role.FROM_PREVIOUS, Role.TO_NEXT)
LENGTHS = (Role.LENGTH, *SPACINGS)
SEGMENT = (Role.FROM_STOP, Role.TO_STOP)
STOP_NAMES = (Role.STOP, *SEGMENT)


def track_kinds(roles: Collection[Role]) -> dict[str, Role]:
    """What a table with these columns says of the track. One table may say several things."""
    if not any(role in roles for role in (*POSITIONS, *LENGTHS, *SEGMENT)):
        is_rule = Role.RADIUS in roles and Role.LIMIT in roles
        return {"limits by radius": Role.LIMIT} if is_rule else {}
    is_of_curves = Role.RADIUS in roles and not (Role.GRADIENT in roles or Role.STOP in roles)
    kinds = {
        "gradients": Role.GRADIENT,
        "curves": Role.RADIUS,
        "limits on curves" if is_of_curves else "limits": Role.LIMIT,
    }
    return {kind: role for kind, role in kinds.items() if role in roles}
