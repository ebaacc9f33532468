"""The formulas, and a train's load, auxiliaries and length, against figures found another way."""

from dataclasses import replace

import numpy as np
import pytest

import metarail
from metarail.core.driving.exact import Leg
from metarail.core.rail import physics
from metarail.core.rail.line import Line, Stop, Stretch, over_length
from metarail.core.rail.train_file import train_toml
from metarail.core.units import KWH
from tests.driving import time_domain
from tests.driving.random_cases import random_section, random_train

CONTEST = metarail.train("contest-2015")
A6_A7 = metarail.line("yizhuang").section("A6", "A7")


def test_the_slope_of_the_running_resistance_is_its_derivative():
    speeds, step = np.linspace(0.1, 22, 9), 1e-4
    above, below = (physics.running_resistance(CONTEST, speeds + each) for each in (step, -step))
    slopes = physics.running_resistance_slope(CONTEST, speeds)
    assert slopes == pytest.approx((above - below) / (2 * step), rel=1e-7)


@pytest.mark.parametrize(("force", "cost"), [(0.6, 0.75), (0, 0), (-0.2, -0.1), (-0.9, -0.2)])
def test_a_metre_costs_traction_minus_what_the_electric_brake_gives_back(force, cost):
    train = replace(CONTEST, traction_efficiency=0.8, regeneration_efficiency=0.5)
    vehicle = physics.vehicle_of(train, electrical=True)
    assert max(physics.costs_per_metre(vehicle, force, 0.4)) == pytest.approx(cost)


def test_a_load_gives_the_independent_figure(cli):
    route = ("--line", "yizhuang", "--train", "contest-2015", "--from", "A6", "--to", "A7")
    printed = cli("drive", *route, "--time", 110, "--load-t", 40, "--format", "json").json()
    assert printed["energy_kwh"] == pytest.approx(12.968, rel=1e-3)
    assert printed["train"] == "contest-2015"
    assert printed["notes"] == ["The train carries a load of 40 t."]


def test_a_load_does_not_rotate_and_raises_only_a_resistance_per_weight():
    train = replace(CONTEST, rotating_mass=0.1)
    loaded, speed = train.loaded(40e3), np.array([15.0])
    assert loaded.inertia == pytest.approx(train.inertia + 40e3)
    assert loaded.running_resistance(speed) / train.running_resistance(speed) == pytest.approx(
        234.295 / 194.295
    )
    assert metarail.train("beijing").loaded(40e3).resistance == metarail.train("beijing").resistance


def test_a_train_file_keeps_what_the_keys_need(tmp_path):
    train = replace(CONTEST, auxiliary_power=80e3, over_length=True)
    (tmp_path / "copy.toml").write_text(train_toml(train), "utf-8")
    copy = metarail.train(tmp_path / "copy.toml")
    assert copy == train and copy.loaded(40e3) == train.loaded(40e3)
    (tmp_path / "point.toml").write_text(train_toml(replace(train, length=0.0)), "utf-8")
    with pytest.raises(metarail.InputError, match="over_length needs the train's length"):
        metarail.train(tmp_path / "point.toml")


def test_auxiliaries_add_power_times_time_in_the_simulator():
    train = replace(CONTEST, auxiliary_power=100e3)
    switches, commands = [200.0, 500.0], [1, time_domain.HOLD, 0]
    work, seconds, _ = time_domain.drive(A6_A7, train, switches, commands)
    energy = metarail.Simulator(A6_A7, train).run([switches], commands).energy[0]
    assert energy == pytest.approx(work + 100e3 * seconds, rel=5e-4)


def test_the_exact_solver_arrives_early_once_a_second_costs_more_than_it_saves():
    (curve,) = metarail.energy_curves([A6_A7], CONTEST)
    solver = Leg(A6_A7, replace(CONTEST, auxiliary_power=300e3)).solver
    assert solver.least_energy(110).energy == pytest.approx(curve(110) + 300e3 * 110, rel=2e-4)
    times = np.linspace(100, 250, 1500)
    totals = curve(times) + 300e3 * times
    run = solver.least_energy(250)
    assert run.energy == pytest.approx(totals.min(), rel=2e-4)
    assert run.duration == pytest.approx(times[totals.argmin()], abs=2) and run.duration < 200


@pytest.mark.parametrize("ends", [(1, 2), (2, 1)])
def test_over_length_matches_a_train_sampled_every_few_centimetres(ends):
    line = Line(
        "hills",
        (Stop("West", 0.0), Stop("East", 1000.0)),
        gradients=(Stretch(-80, 300, 0.02), Stretch(300, 340, -0.01), Stretch(900, 1200, 0.015)),
        limits=(Stretch(-50, -20, 8.0), Stretch(400, 450, 11.0), Stretch(450, 700, 16.0)),
        curves=(Stretch(500, 650, 300.0),),
    )
    felt = over_length(line, line.section(*ends), 120.0)
    noses = np.convolve(felt.edges, [0.5, 0.5], "valid")
    places = felt.chainage(noses[:, None] - np.arange(0.01, 120, 0.02))

    def under_the_train(stretches, default):
        inside = [(each.start <= places) & (places < each.end) for each in stretches]
        return np.select(inside, [each.value for each in stretches], default)

    uphill = 1 if ends == (1, 2) else -1
    gradients = uphill * under_the_train(line.gradients, 0.0).mean(axis=1)
    assert felt.gradients == pytest.approx(gradients, abs=1e-5)
    curvatures = (1 / under_the_train(line.curves, np.inf)).mean(axis=1)
    assert felt.curvatures == pytest.approx(curvatures, abs=1e-6)
    assert felt.limits == tuple(under_the_train(line.limits, np.inf).min(axis=1))
    # The limit of 11 m/s holds over its own 50 m and the train's length.
    assert np.diff(felt.edges)[np.array(felt.limits) == 11].sum() == pytest.approx(170)


def test_power_profiles_are_the_same_from_the_disk_and_balance_the_run(tmp_path, monkeypatch):
    monkeypatch.setenv("METARAIL_CACHE", str(tmp_path))
    rng = np.random.default_rng(3)
    leg = Leg(random_section(rng, 900), replace(random_train(rng), friction_braking=6e4), True)
    seconds = int(leg.solver.fastest.duration) + 3
    metarail.power_profiles([leg], [[seconds + 4]])
    (solved,) = metarail.power_profiles([leg], [[seconds, seconds + 4]])
    run = leg.at_the_wheel().run(seconds)
    monkeypatch.setattr(Leg, "run", None)
    (stored,) = metarail.power_profiles([leg], [[seconds, seconds + 4]])
    assert all(np.array_equal(solved[each], stored[each]) for each in solved)
    assert np.array_equal(stored[seconds].distance, run.at(np.arange(seconds) + 0.5).distance)
    drawn, offered = stored[seconds]
    assert drawn.sum() == pytest.approx(run.energy / leg.train.traction_efficiency)
    electric = np.clip(-run.force, 0, leg.train.braking((run.speed[1:] + run.speed[:-1]) / 2))
    braked = (electric * np.diff(run.distance)).sum()
    assert offered.sum() / KWH == pytest.approx(braked * leg.train.regeneration_efficiency / KWH)
