"""The core's own families and readers, offered through the hooks like any plugin's."""

from collections.abc import Sequence
from typing import TYPE_CHECKING

from metarail.core.plugins.hooks import hookimpl
from metarail.core.problems.family import Family

if TYPE_CHECKING:
    from metarail.core.rail.readers import Reader


@hookimpl
def metarail_families() -> list[Family]:
    from metarail.core.problems import allocation, delay, headway, section, timetable

    return [each.FAMILY for each in (section, allocation, timetable, headway, delay)]


@hookimpl
def metarail_readers() -> Sequence["Reader"]:
    from metarail.core.rail.readers import READERS

    return READERS
