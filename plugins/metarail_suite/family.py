"""Each suite as a family, whose keys choose an instance."""

from typing import ClassVar, Literal

from pydantic import Field

import metarail
from metarail_suite.names import FRONTS, LAST, SUITE, Suite


class SuiteSettings(metarail.Settings):
    of: Literal["section", "allocation", "timetable", "headway", "delay", "service"] = Field(
        description="the family of the instance"
    )
    instance: int = Field(
        ge=1, le=LAST, description=f"its number; 1 to {SUITE.standard} are the standard suite"
    )

    suite: ClassVar[Suite] = SUITE


class FrontsSettings(metarail.Settings):
    of: Literal["section", "allocation", "timetable", "delay", "service"] = Field(
        description="the family of the instance"
    )
    instance: int = Field(
        ge=1, le=LAST, description=f"its number; 1 to {FRONTS.standard} are the standard ones"
    )

    suite: ClassVar[Suite] = FRONTS


def _build(settings: SuiteSettings | FrontsSettings) -> metarail.Problem:
    from metarail_suite.generator import first_suitable, standard

    suite, family, number = settings.suite, settings.of, settings.instance
    if number <= suite.standard:
        return standard(suite, family, number)
    with metarail.working(f"Generating {suite.name}/{family}-{number}"):
        return first_suitable(suite, family, number)[1]


FAMILIES = [
    metarail.Family(keys.suite.name, keys, _build, keys.suite, text, stable=True, opt_in=True)
    for keys, text in (
        (SuiteSettings, f"Generated instances 1 to {LAST} of six families."),
        (FrontsSettings, f"Generated instances 1 to {LAST} of five families, with two objectives."),
    )
]
