"""The suite as a family, whose keys choose an instance."""

from typing import Literal

from pydantic import Field

import metarail
from metarail_suite.names import LAST, STANDARD, Instances


class SuiteSettings(metarail.Settings):
    of: Literal["section", "allocation", "timetable", "headway", "delay", "service"] = Field(
        description="the family of the instance"
    )
    instance: int = Field(
        ge=1, le=LAST, description=f"its number; 1 to {STANDARD} are the standard suite"
    )


def _build(settings: SuiteSettings) -> metarail.Problem:
    from metarail_suite.generator import first_suitable, standard

    if settings.instance <= STANDARD:
        return standard(settings.of, settings.instance)
    with metarail.working(f"Generating suite/{settings.of}-{settings.instance}"):
        return first_suitable(settings.of, settings.instance)[1]


FAMILY = metarail.Family(
    "suite",
    SuiteSettings,
    _build,
    Instances(),
    f"Generated instances 1 to {LAST} of six families.",
    stable=True,
    opt_in=True,
)
