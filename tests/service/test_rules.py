"""Every point is a valid timetable, and a service that cannot be run is refused."""

import heapq
from functools import cache

import numpy as np
import pytest
from hypothesis import given, settings, strategies as st

import metarail
from metarail_service.rules import fleet_needed
from tests.service.services import both_trips, random_points, short

# Each trip takes 399 s, so with two turnarounds 7 trains have 22 s to spare.
TIGHT = {"fleet": 7, "turnaround": 45}
CASES = [
    {},
    TIGHT,
    {"vary": ["run_times"], "offset": 17},
    {"form": "time-front"},
    {"form": "time-front", **TIGHT},
    {"form": "time-front", "vary": ["dwells", "run_times"], "offset": 60, **TIGHT},
    {"fleet": 9, "turnaround": 120, "headway": 126},  # the offsets run past the period's end
]


@cache
def case(index):
    return short(**CASES[index])


def trains_used(timetable, headway, turnaround):
    """Work 40 periods, and bring in a new train whenever none is ready at the platform."""
    offset, *trips = both_trips(timetable)
    departures = sorted((way * offset + k * headway, way) for way in (0, 1) for k in range(40))
    ready, trains = ([], []), 0
    for time, way in departures:
        if ready[way] and ready[way][0] <= time:
            heapq.heappop(ready[way])
        else:
            trains += 1
        heapq.heappush(ready[1 - way], time + sum(trips[way]) + turnaround)
    return trains


@pytest.mark.parametrize("index", range(len(CASES)))
@settings(max_examples=40)
@given(shares=st.lists(st.floats(0, 1) | st.sampled_from([0, 1]), min_size=11, max_size=11))
def test_every_point_decodes_to_a_valid_timetable(index, shares):
    problem, keys = case(index), CASES[index]
    point = np.rint(problem.lower + (problem.upper - problem.lower) * shares[: problem.dimension])
    (timetable,) = problem.timetables(point[None])
    offset, outward, back = both_trips(timetable)
    for trip in (outward, back[::-1]):
        assert np.abs(np.subtract(trip[::2], [110, 107, 122])).max() <= 2
        assert all(25 <= dwell <= 35 for dwell in trip[1::2])
        assert sum(trip) == 399 or keys.get("form") == "time-front"
    assert offset == keys.get("offset", offset)
    times = problem.rules.headway, keys.get("turnaround", 120)
    trains = trains_used(timetable, *times)
    assert trains == fleet_needed(timetable, *times) <= keys.get("fleet", trains)
    again = problem.timetables(timetable[None, problem.rules.free])
    assert again.tolist() == [timetable.tolist()]


def test_a_fleet_leaves_exactly_the_offsets_that_it_can_run():
    problem = short(vary=["offset"], **CASES[-1])
    timetable = problem.rules.start.copy()
    possible = set()
    for timetable[0] in range(126):
        if trains_used(timetable, 126, 120) <= 9:
            possible.add(int(timetable[0]))
    offered = {each % 126 for each in range(int(problem.lower[0]), int(problem.upper[0]) + 1)}
    assert offered == possible and 0 < len(possible) < 126


def test_trains_keep_the_following_rule_at_the_safe_headway():
    problem = short(headway=short().safe_headway)
    train, headway = problem.directions[0][0].train, problem.rules.headway
    for timetable in problem.timetables(random_points(problem, 3)):
        for legs, trip in zip(problem.directions, both_trips(timetable)[1:], strict=True):
            times = np.arange(0, sum(trip), 0.25)
            states = [
                leg.run(trip[2 * index]).at(times - sum(trip[: 2 * index]))
                for index, leg in enumerate(legs)
            ]
            place, speed = (sum(each[part] for each in states) for part in (0, 1))
            clear = place[4 * headway :] - place[: -4 * headway] - train.length
            assert (speed[: len(clear)] ** 2 <= 2 * clear * train.greatest_deceleration).all()


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"headway": 40}, r"headway is 40 s, but the following rule keeps trains at least \d\d s"),
        ({"fleet": 7}, r"fleet of 7 .* has 910 s .* takes 1038 s: 399 s out, .* needs 8 trains"),
        (
            {"vary": ["dwells"], **TIGHT},
            "offset of 0 s needs 8 trains. A fleet of 7 can run the offsets from 54 s to 76 s",
        ),
        ({"load_t": 20_000}, r"\+20000 t"),
        ({"load_t": [10, 20]}, "'load_t' has 2 loads for 3 sections"),
        ({"run_times": [110, 107]}, "'run_times' has 2 times for 3 sections"),
        ({"return_times": [110] * 4}, "'return_times' has 4 times for 3 sections"),
        ({"return_times": [110, 107, 60]}, "In 'return_times': A9 to A8 cannot be run in 60 s"),
        ({"slack": 0.1}, "give 'run_times' or 'slack', not both"),
        ({"dwell": [40, 20]}, r"should be \[least, most\]"),
        ({"dwell": [1, 2, 3]}, "one number of seconds, or a list of two"),
        ({"dwell": 30, "vary": ["dwells"]}, "Nothing can change"),
        ({"to": "A7", "run_times": [110], "power_sections": 1, "vary": "run_times"}, "Nothing can"),
        ({"vary": ["speed"]}, "'offset', 'dwells' or 'run_times'"),
        ({"vary": []}, "vary"),
        ({"offset": 0, **TIGHT}, "offset of 0 s needs 8 trains"),
        ({"dwells": [30, 30, 30]}, "'dwells' has 3 times, but needs 2"),
        ({"return_dwells": [30]}, "'return_dwells' has 1 times, but needs 2"),
        ({"dwells": [30, 200]}, "dwells of up to 200 s"),
        ({"offset": 130, "vary": ["dwells"]}, "under the headway of 130 s"),
        ({"form": "time-front", "vary": ["offset"]}, "time front needs"),
        ({"power_sections": 4}, "has room for 3"),
        ({"power_sections": ["A6"]}, "cannot split the line at A6"),
        ({"power_sections": ["A7", 7]}, "cannot split the line at A7"),
        ({"electrical": True}, "efficienc"),
        ({"best_known": [1, 2]}, r"In 'best_known': .* expected \(n, 11\)"),
        ({"best_known": [0] * 11}, r"In 'best_known': .*run A6 to A7"),
    ],
)
def test_what_cannot_be_run_is_refused_with_its_numbers(keys, message):
    with pytest.raises(metarail.InputError, match=message):
        short(**keys)


@pytest.mark.parametrize(
    ("keys", "outward", "back"),
    [
        # For each dwell in running order: today's, the least and the most.
        ({"dwells": [22, 38]}, [[22, 20, 32], [38, 28, 40]], [[38, 28, 40], [22, 20, 32]]),
        ({"return_dwells": [15, 50]}, [[30, 20, 40]] * 2, [[50, 40, 50], [15, 15, 25]]),
        ({"dwells": 25, "dwell_change": [1, 3]}, [[25, 24, 28]] * 2, [[25, 24, 28]] * 2),
        ({"dwell": [5, 45]}, [[25, 5, 45]] * 2, [[25, 5, 45]] * 2),
        ({"dwells": [0, 45], "vary": "run_times"}, [[0] * 3, [45] * 3], [[45] * 3, [0] * 3]),
    ],
)
def test_dwells_may_differ_by_stop_and_direction(keys, outward, back):
    rules = short(**{"dwell": None, "form": "time-front"} | keys).rules
    dwells = np.array([rules.start, rules.lower, rules.upper]).T[[2, 4, 7, 9]]
    assert dwells.tolist() == outward + back


def test_todays_offset_changes_no_score_while_the_offset_varies():
    assert short(offset=40).fingerprint == short().fingerprint
    rules = short(offset=20, **CASES[-1]).rules
    assert rules.lower[0] <= rules.start[0] <= rules.upper[0] and rules.start[0] % 126 == 20


def test_the_default_headway_rises_where_300_s_is_not_safe():
    assert short(headway=None).rules.headway == 300
    slow = short(headway=None, dwell=400)
    assert slow.safe_headway <= slow.rules.headway == 480
