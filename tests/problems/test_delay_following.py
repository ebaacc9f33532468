"""The separations that cause knock-on, against the following rule on the real trajectories."""

from dataclasses import replace
from itertools import pairwise, product
from pathlib import Path

import numpy as np
import pytest

from metarail.core.errors import InputError
from metarail.core.problems.delay.recovery import Recovery, least_margin
from metarail.core.problems.delay.trains import DelaySettings
from metarail.core.rail.library import load_train
from metarail.core.rail.line import Line, Stop
from tests.problems.test_delay import built_in, random_points

STEP = 0.1


def motion(service, plan, train, times):
    """Distance and speed, pieced together from the runs alone."""
    schedule = service.schedule
    distance, speed = np.zeros((2, len(times)))
    for section, (leave, arrive) in enumerate(plan[:, train].T.tolist()):
        since = times - (train * service.headway + schedule.departures[section] + leave)
        run = service.legs[section].run(int(schedule.run_times[section]) + arrive - leave)
        under_way = (since >= 0) & (since < run.duration)
        distance[since >= run.duration] += run.section.length
        distance[under_way] += np.interp(since[under_way], run.time, run.distance)
        speed[under_way] = np.interp(since[under_way], run.time, run.speed)
    return distance, speed


def margin(service, plan):
    """The least of L - v² / 2B while two trains are both on the line, m."""
    schedule, train, least = service.schedule, service.legs[0].train, np.inf
    for ahead, behind in pairwise(range(plan.shape[1])):
        gone = ahead * service.headway + schedule.arrivals[-1] + plan[1, ahead, -1] + service.dwell
        times = np.arange(behind * service.headway + plan[0, behind, 0], gone, STEP)
        distance, speed = motion(service, plan, behind, times)
        clear = motion(service, plan, ahead, times)[0] - train.length - distance
        least = min(least, (clear - speed**2 / (2 * train.greatest_deceleration)).min())
    return least


def with_next_train(plan):
    return np.pad(plan, ((0, 0), (0, 1), (0, 0)))


@pytest.mark.slow
@pytest.mark.parametrize("name", ["delay/peak", "delay/peak-punctual", "holdout/delay-20"])
def test_recovery_plans_keep_the_following_rule(name):
    problem = built_in(name)
    for x in problem.reference.x, problem.lower, problem.upper, *random_points(problem, 1):
        plan = with_next_train(problem.plan(x))
        assert margin(problem.service, plan) >= 0
    assert least_margin(problem.service, plan) == pytest.approx(
        margin(problem.service, plan), abs=3
    )


@pytest.mark.slow
def test_random_scenarios_keep_the_following_rule():
    problem = built_in("delay/random")
    for x in problem.reference.x, problem.upper, *random_points(problem, 1):
        plans = problem.outcomes(x, problem.delays[..., :5].copy())[2].astype(int)
        assert min(margin(problem.service, plan) for plan in np.moveaxis(plans, -1, 0)) >= 0


def test_without_knock_on_the_rule_is_broken():
    problem = built_in("delay/peak")
    plan = problem.plan(problem.upper)
    plan[:, 1:] = 0
    assert margin(problem.service, plan) < 0
    assert least_margin(problem.service, plan) < 0


def closest_approach(service, section, spared=0.0):
    """The least margin, m, of any run that follows any other as closely as the separations let
    it, less `spared` seconds."""
    train, length = service.legs[0].train, service.sections[section].length
    to_leave, to_arrive = service.headway - service.buffers[:, section] - (0, service.dwell)

    def runs(index, stride):
        reserve, timetabled = service.reserves[index], service.schedule.run_times[index]
        won = {*range(-service.longer_by, reserve, stride), reserve}
        return [
            (service.legs[index].run(int(timetabled - each)), timetabled - each) for each in won
        ]

    least = np.inf
    for follower, seconds in runs(section, 1):
        times = np.arange(0, seconds, STEP)
        state = follower.at(times)
        needed = state.distance + state.speed**2 / (2 * train.greatest_deceleration) + train.length
        for (leader, booked), (onward, _) in product(runs(section, 12), runs(section + 1, 1000)):
            leaves_next = booked + service.dwell
            clock = times + max(to_leave, leaves_next + to_arrive - seconds) - spared
            beyond = length + onward.at(clock - leaves_next).distance
            nose = np.where(clock < booked, leader.at(clock).distance, beyond)
            least = min(least, (nose - needed).min())
    return least


@pytest.mark.parametrize(
    ("name", "section"), [("delay/peak", 5), ("delay/random", 10), ("delay/30-stops", 7)]
)
def test_separations_hold_for_every_run_and_are_no_longer_than_needed(name, section):
    service = built_in(name).service
    assert closest_approach(service, section) >= 0
    assert closest_approach(service, section, spared=1.2) < 0


def test_a_section_shorter_than_the_train_is_refused():
    line = Line("short", (Stop("P", 0), Stop("Q", 600), Stop("R", 900)))
    train = replace(load_train("contest-2015", Path()), length=400)
    settings = DelaySettings(line=line, train=train, delay=3)
    with pytest.raises(InputError, match=r"Q to R is 300 m long, but .* needs 4\d\d m"):
        Recovery(settings)
