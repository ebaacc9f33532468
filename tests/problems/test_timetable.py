from itertools import pairwise, product

import numpy as np
import pytest

import metarail
from metarail.core.errors import InputError, InputWarning
from metarail.core.problems.indicators import nondominated

BATONG = {"family": "timetable", "line": "batong", "train": "beijing"}
SMALL = {**BATONG, "to": 3, "trains": 2, "dwell": [20, 24], "headway": 60}
SMALL["departure_windows"] = [[0, 3], [60, 66]]


def every_point(problem):
    return problem.evaluate(list(product(*map(np.arange, problem.lower, problem.upper + 1))))


def test_the_running_levels_are_the_paper_s_table():
    problem = metarail.problem("timetable/batong-single")
    assert problem.service.run_times[:2].tolist() == [[77, 85, 102, 153], [59, 65, 78, 117]]
    assert problem.reference.value == 923


def test_scores_match_a_plain_walk_through_each_train():
    problem = metarail.problem("timetable/batong")
    service = problem.service
    points = np.random.default_rng(0).integers(problem.lower, problem.upper + 1, (60, 96))
    scores = problem.evaluate(points)
    for point, travel, violation in zip(points, *scores[:2], strict=True):
        value = dict(zip(problem.variables, point, strict=True))
        trains, short = [], 0
        for train, (earliest, latest) in enumerate(service.arrival_windows, 1):
            times = [value[f"train_{train}_departure_s"]]
            for index, section in enumerate(service.sections):
                if index:
                    times.append(times[-1] + value[f"train_{train}_dwell_{section.origin.name}_s"])
                level = value[f"train_{train}_level_{section.origin.name}"]
                times.append(times[-1] + service.run_times[index][level - 1])
            short += max(0, earliest - times[-1], times[-1] - latest)
            trains.append(times)
        for ahead, behind in pairwise(trains):
            short += sum(max(0, 120 - (b - a)) for a, b in zip(ahead, behind, strict=True))
        assert travel == sum(times[-1] - times[0] for times in trains)
        assert violation == pytest.approx(short / 100)


@pytest.mark.parametrize("earliest", [0, 215, 240, 270, 300])
def test_the_reference_is_the_best_of_all_points(earliest):
    problem = metarail.problem({**SMALL, "arrival_windows": [[earliest, 400], [0, 460]]})
    assert every_point(problem).fitness.min() == problem.reference.value


@pytest.mark.parametrize("earliest", [0, 240, 300])
def test_the_front_is_that_of_all_points(earliest):
    windows = [[earliest, 380], [0, 460]]
    problem = metarail.problem({**SMALL, "form": "front", "arrival_windows": windows})
    scores = every_point(problem)
    expected = nondominated(scores.objectives[scores.violation == 0])
    assert problem.reference.front == pytest.approx(expected)


def test_windows_and_headway_bind_on_batong():
    assert metarail.problem("timetable/batong").reference.value > 4 * 923 + (1150 - 60 - 923)


def test_a_headway_within_a_dwell_is_warned_of():
    with pytest.warns(InputWarning, match="two trains may be timetabled at one platform"):
        metarail.problem({**SMALL, "headway": 24})


def test_the_answer_is_in_clock_times():
    problem = metarail.problem({**BATONG, "levels": "nominal", "start": "07:59:00", "to": 3})
    tables = {table.name: table.rows for table in problem.explain(np.array([5, 1, 4, 30])).tables}
    assert tables["timetable"] == [
        (1, "Sihui", None, "07:59:05", None, 1, 77),
        (1, "Sihuidong", "08:00:22", "08:00:52", 30, 4, 117),
        (1, "Gaobeidian", "08:02:49", None, None, None, None),
    ]


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"trains": 3, "interval": 30}, "Train 2 must leave by 90 s, but cannot before 120 s"),
        ({"levels": "nominal", "arrival_windows": [[0, 900]]}, "by 900 s, but cannot before 923"),
        ({"arrival_windows": [[9000, 9100]]}, "not arrive before 9000 s, but its slowest trip"),
        (
            {"to": 2, "departure_windows": [0], "arrival_windows": [[150, 160]]},
            "No levels and dwells meet the windows",
        ),
        ({"trains": 2, "arrival_windows": [[0, 900]]}, "1 windows for 2 trains"),
        ({"form": "front", "levels": "nominal"}, "no energy"),
        ({"to": 3, "usual_dwells": [10**20]}, "within 'dwell', 10 to 50 s"),
        ({"start": "6 am"}, "not a time"),
        ({"trains": 200}, "limit of 2000"),
    ],
)
def test_impossible_instances(keys, message):
    with pytest.raises(InputError, match=message):
        metarail.problem({**BATONG, **keys})
