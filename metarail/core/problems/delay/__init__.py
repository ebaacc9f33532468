"""Delay recovery: a late train, and those that it delays, win back time with the least energy."""

from typing import Any

from metarail.core.problems.delay.policy import RandomDelays
from metarail.core.problems.delay.recovery import Recovery, RecoveryFront
from metarail.core.problems.delay.trains import DelaySettings
from metarail.core.problems.family import Family
from metarail.core.problems.problem import Problem

_A1_A14 = {
    "line": "yizhuang",
    "train": "contest-2015",
    "run_times": [108, 108, 148, 163, 167, 110, 107, 122, 90, 146, 168, 107, 182],
}
_PEAK = {**_A1_A14, "gap": 120}
_30_STOPS = {"line": "generated-30-1", "train": "beijing", "gap": 120}

INSTANCES: dict[str, dict[str, Any]] = {
    "delay/a4-10s": {**_A1_A14, "at": "A4", "delay": 10, "by": "A7"},
    "delay/a9-5s": {**_A1_A14, "at": "A9", "delay": 5, "by": "A12"},
    "delay/peak": {**_PEAK, "at": "A3", "delay": 240},
    "delay/peak-punctual": {**_PEAK, "at": "A3", "delay": 240, "form": "punctual"},
    "delay/peak-front": {**_PEAK, "at": "A6", "delay": 150, "form": "front"},
    "delay/30-stops": {**_30_STOPS, "at": 3, "delay": 480},
    "delay/random": {**_PEAK, "form": "random"},
    "delay/random-30-stops": {**_30_STOPS, "form": "random", "scenarios": 100},
    "holdout/delay-20": {
        "line": "generated-20-103",
        "train": "contest-2015",
        "gap": 120,
        "at": 2,
        "delay": 270,
    },
}


def _build(settings: DelaySettings) -> Problem:
    if settings.form == "random":
        return RandomDelays(settings)
    return (RecoveryFront if settings.form == "front" else Recovery)(settings)


FAMILY = Family(
    "delay",
    DelaySettings,
    _build,
    INSTANCES,
    "Recover from a delay with the least energy.",
    stable=True,
)
