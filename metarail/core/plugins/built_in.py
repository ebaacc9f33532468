"""The core's own families, offered through the hooks like any plugin's."""

from metarail.core.plugins.hooks import hookimpl
from metarail.core.problems.family import Family


@hookimpl
def metarail_families() -> list[Family]:
    from metarail.core.problems import allocation, delay, headway, section

    return [each.FAMILY for each in (section, allocation, headway, delay)]
