"""Headway: space the departures of identical trains so that braking ones feed accelerating ones."""

from typing import Any

from metarail.core.problems.family import Family
from metarail.core.problems.headway.problem import Headway
from metarail.core.problems.headway.run_times import FreeRunTimes
from metarail.core.problems.headway.settings import HeadwaySettings

_YIZHUANG = {"line": "yizhuang", "train": "contest-2015"}
_DAY = {
    **_YIZHUANG,
    "run_times": [108, 108, 148, 163, 167, 110, 107, 122, 90, 146, 168, 107, 182],
    "span": 63_900,
}
_100_TRAINS = {**_DAY, "trains": 100}
_240_TRAINS = {
    **_DAY,
    "trains": 240,
    "gap": [300, 660],
    "peaks": [[7200, 12_600], [43_200, 50_400]],
    "period_trains": [20, 40, 90, 50, 40],
}

INSTANCES: dict[str, dict[str, Any]] = {
    "headway/20-trains": {
        **_YIZHUANG,
        "from": "A6",
        "to": "A8",
        "run_times": [110, 107],
        "trains": 20,
        "gap": [125, 240],
        "span": 3000,
    },
    "headway/100-trains-grouped": {**_100_TRAINS, "group": 5},
    "headway/240-trains-grouped": {**_240_TRAINS, "group": [6, 10, 6, 10, 6]},
    "headway/100-trains": _100_TRAINS,
    "headway/100-trains-overlap": {**_100_TRAINS, "objective": "overlap"},
    "headway/100-trains-run-times": {**_100_TRAINS, "form": "run-times"},
    "headway/240-trains": _240_TRAINS,
    "headway/240-trains-4-sections": {**_240_TRAINS, "power_sections": 4},
    "holdout/headway-120-trains": {
        "line": "generated-20-103",
        "train": "contest-2015",
        "trains": 120,
        "span": 36_000,
        "gap": [240, 600],
        "peaks": [[7200, 14_400]],
        "peak_gap": [150, 210],
        "power_sections": 2,
    },
}


def _build(settings: HeadwaySettings) -> Headway:
    return (FreeRunTimes if settings.form == "run-times" else Headway)(settings)


FAMILY = Family(
    "headway",
    HeadwaySettings,
    _build,
    INSTANCES,
    "Space departures so that braking feeds traction.",
    stable=True,
)
