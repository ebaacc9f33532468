"""The `timetable` family and its named instances."""

from typing import Any

from metarail import Family
from metarail_timetable.problem import Timetable, TimetableFront
from metarail_timetable.settings import TimetableSettings, rules_of

_BATONG = {
    "line": "batong",
    "train": "beijing",
    "usual_dwells": [30, 30, 30, 30, 30, 30, 30, 40, 30, 40, 30],
}
_NOMINAL = {**_BATONG, "levels": "nominal"}


def _with_windows(trains: int, interval: int, every: int, least: int, most: int) -> dict[str, Any]:
    """A trip ends within `most` s of its planned start. One train in `every` needs `least` s."""
    windows = [
        [interval * train + (0 if train % every else least), interval * train + most]
        for train in range(trains)
    ]
    return {"trains": trains, "interval": interval, "arrival_windows": windows}


INSTANCES: dict[str, dict[str, Any]] = {
    "timetable/batong-single": _NOMINAL,
    "timetable/batong": {**_NOMINAL, **_with_windows(4, 180, 4, 1150, 1500)},
    "timetable/batong-peak": {**_NOMINAL, **_with_windows(12, 210, 4, 1200, 1600)},
    "timetable/30-stops": {
        "line": "generated-30-1",
        "train": "beijing",
        "trains": 4,
        "interval": 240,
    },
    "timetable/batong-front": {**_BATONG, "form": "front", "trains": 4},
    "holdout/timetable-20": {
        "line": "generated-20-103",
        "train": "contest-2015",
        "trains": 3,
        "interval": 200,
    },
}


def _build(settings: TimetableSettings) -> Timetable:
    return (TimetableFront if settings.form == "front" else Timetable)(settings, rules_of(settings))


FAMILY = Family(
    "timetable",
    TimetableSettings,
    _build,
    INSTANCES,
    "Choose running levels and dwells for several trains.",
    stable=True,
)
