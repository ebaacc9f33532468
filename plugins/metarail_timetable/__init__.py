"""Timetables: running levels and dwells for several trains, within windows and a headway."""

import metarail


@metarail.hookimpl
def metarail_families() -> list["metarail.Family"]:
    # Imported here, so that listing the algorithms does not load it.
    from metarail_timetable.family import FAMILY

    return [FAMILY]
