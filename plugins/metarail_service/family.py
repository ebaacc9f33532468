"""The `service` family and its named instances."""

from typing import Any

import metarail
from metarail_service.settings import ServiceSettings

_TIMETABLE = {
    "line": "yizhuang",
    "train": "contest-2015",
    "headway": 300,
    "run_times": [108, 108, 148, 163, 167, 110, 107, 122, 90, 146, 168, 107, 182],
}
_YIZHUANG = {**_TIMETABLE, "power_sections": ["A4", "A8", "A11"]}

INSTANCES: dict[str, dict[str, Any]] = {
    "service/yizhuang-offset": {**_YIZHUANG, "vary": ["offset"]},
    "service/a6-a9": {
        **_YIZHUANG,
        "from": "A6",
        "to": "A9",
        "headway": 180,
        "run_times": [110, 107, 122],
        "power_sections": 1,
        "vary": ["offset", "dwells"],
    },
    "service/yizhuang-dwells": {**_YIZHUANG, "vary": ["offset", "dwells"]},
    "service/yizhuang-run-times": {**_YIZHUANG, "vary": ["offset", "run_times"]},
    "service/yizhuang": _YIZHUANG,
    "service/yizhuang-peak-front": {
        **_YIZHUANG,
        "vary": ["offset", "dwells"],
        "form": "peak-front",
    },
    "service/yizhuang-time-front": {**_YIZHUANG, "form": "time-front"},
    "service/yizhuang-750v-dwells": {**_TIMETABLE, "supply": "750V", "vary": ["offset", "dwells"]},
    "service/yizhuang-750v": {**_TIMETABLE, "supply": "750V"},
    "service/yizhuang-750v-inverters": {**_TIMETABLE, "supply": {"inverter_v": 870}},
    "service/yizhuang-1500v": {**_TIMETABLE, "supply": "1500V"},
    # The shorter line is the first half of the longer, so their runs are solved only once.
    "service/25-stops": {
        "line": "generated-25-8",
        "train": "contest-2015",
        "headway": 240,
        "run_time_change": 2,
        "power_sections": 6,
        "auxiliary_kw": 60,
    },
    "service/50-stops": {
        "line": "generated-50-8",
        "train": "contest-2015",
        "headway": 180,
        "run_time_change": 2,
        "power_sections": 14,
    },
}


def _build(settings: ServiceSettings) -> metarail.Problem:
    # Imported here, since listing the family needs none of its compiled code.
    from metarail_service.problem import Service

    return Service(settings)


FAMILY = metarail.Family(
    "service",
    ServiceSettings,
    _build,
    INSTANCES,
    "Choose the offset, dwells and run times of both directions.",
    stable=True,
)
