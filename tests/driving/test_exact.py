"""The expected figures come from direct transcription with IPOPT, apart from this project."""

import json
import warnings
from dataclasses import replace

import numpy as np
import pytest

from metarail.core.driving.exact import ExactSolver
from metarail.core.errors import InputError
from metarail.core.rail.library import load_line, load_train
from metarail.core.rail.line import Line, Stop, Stretch
from metarail.core.rail.train import PowerLimited, Train
from metarail.core.units import KWH
from tests.driving.random_cases import random_section, random_train


def solver(line, train, origin, destination, **options):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        section = load_line(str(line)).section(origin, destination)
        return ExactSolver(section, load_train(str(train)), **options)


@pytest.mark.parametrize(
    ("seconds", "kwh"),
    [(90, 16.721), (100, 12.573), (110, 10.263), (120, 8.754), (140, 6.895), (160, 5.805)],
)
def test_a6_to_a7(seconds, kwh):
    run = solver("yizhuang", "contest-2015", "A6", "A7").least_energy(seconds)
    assert run.energy / KWH == pytest.approx(kwh, rel=1e-3)
    assert run.duration == pytest.approx(seconds, abs=1e-3)


def test_guangzhou():
    exact = solver("guangzhou-8", "guangzhou-a", 1, 2)
    assert exact.least_energy(110).energy / KWH == pytest.approx(18.693, rel=1e-3)
    assert exact.fastest.duration == pytest.approx(94.33, abs=0.15)


def test_reversed_gradients():
    section = load_line("yizhuang").section("A6", "A7")
    reversed_ = replace(section, gradients=tuple(-each for each in section.gradients))
    run = ExactSolver(reversed_, load_train("contest-2015")).least_energy(110)
    assert run.energy / KWH == pytest.approx(9.699, rel=1e-3)


def test_fastest_runs_from_a1_to_a14():
    train = load_train("contest-2015")
    fastest = [
        ExactSolver(each, train).fastest.duration for each in load_line("yizhuang").sections()
    ]
    expected = [84.24, 82.63, 118.46, 126.34, 134.36, 85.19, 81.90]
    expected += [93.63, 69.00, 113.46, 132.22, 82.29, 154.77]
    assert fastest == pytest.approx(expected, abs=0.15)


@pytest.mark.parametrize(
    ("track", "train", "stops", "seconds", "kwh", "fastest"),
    [
        ("CN_Songjiazhuang_Yizhuang", "CN_Beijing_Subway", (1, 2), 190, 15.405, 151.30),
        ("CN_Songjiazhuang_Yizhuang", "CN_Beijing_Subway", (3, 4), 157, 3.157, 129.57),
        ("CN_Songjiazhuang_Yizhuang", "CN_Beijing_Subway", (4, 3), 157, 26.305, 129.63),
        ("CH_Stadelhofen_Altstetten", "CH_Stadler_FLIRT_TPF", (1, 2), 103, 4.621, 93.93),
        ("00_var_speed_limit_100", "NL_Intercity_VIRM6", (1, 2), 1541, 342.88, 1463.44),
        ("00_var_speed_limit_wind", "NL_Intercity_VIRM6", (1, 2), 940, 110.30, 854.16),
        ("00_var_gradient_minusplus_6", "NL_Intercity_VIRM6", (1, 2), 1541, 327.16, 1343.99),
    ],
)
def test_ttobench(outside_data, track, train, stops, seconds, kwh, fastest):
    folder = outside_data / "ttobench"
    exact = solver(folder / f"tracks/{track}.json", folder / f"trains/{train}.json", *stops)
    assert exact.least_energy(seconds).energy / KWH == pytest.approx(kwh, rel=1e-3)
    assert exact.fastest.duration == pytest.approx(fastest, abs=0.15)


@pytest.mark.slow
def test_every_ttobench_track_can_be_driven_both_ways(outside_data):
    tracks = sorted((outside_data / "ttobench/tracks").glob("*.json"))
    assert len(tracks) == 16
    for track in tracks:
        for stops in ((1, 2), (2, 1)):
            exact = solver(track, outside_data / "ttobench/trains/NL_Intercity_VIRM6.json", *stops)
            seconds = exact.fastest.duration * 1.1
            run = exact.least_energy(seconds)
            assert run.duration <= seconds + 1e-3
            assert run.energy < exact.fastest.energy


def test_the_published_electrical_energy(outside_data, cli, tmp_path):
    """Kouzoupis, Pendharkar and Corman give 440.14 kWh for this case."""
    train = json.loads((outside_data / "ttobench/trains/NL_Intercity_VIRM6.json").read_text())
    del train["max deceleration"]
    for key, value in {
        "max traction power": 3129.277,
        "max reg braking power": 3129.277,
        "max reg braking force": 213.9,
        "max pn braking force": 0,
        "efficiency traction": 73,
        "efficiency reg brake": 73,
    }.items():
        train[key]["value"] = value
    (tmp_path / "train.json").write_text(json.dumps(train))
    track = outside_data / "ttobench/tracks/00_var_speed_limit_100.json"
    printed = cli(
        *("drive", "--line", track, "--train", tmp_path / "train.json", "--time", 1541),
        *("--electrical", "--start-speed", 3.6, "--end-speed", 3.6, "--format", "json"),
    )
    assert printed.json()["energy_kwh"] == pytest.approx(440.14, rel=1e-4)


def bare(gradient, length=2000.0, braking=100e3):
    """A 100 t train with 100 kN and no resistance, on one gradient."""
    line = Line("test", (Stop("A", 0), Stop("B", length)), (Stretch(500, 1500, gradient),))
    train = Train("bare", 100e3, 20, (0, 0, 0), PowerLimited(100e3), PowerLimited(braking))
    return ExactSolver(line.section(1, 2), train)


def test_without_resistance_the_cost_is_the_kinetic_energy_of_the_slowest_punctual_cruise():
    speed = (150 - np.sqrt(150**2 - 4 * 2000)) / 2  # solves v + L / v = T at 1 m/s²
    assert bare(0).least_energy(150).energy == pytest.approx(100e3 * speed**2 / 2, rel=1e-4)
    assert bare(0).fastest.duration == pytest.approx(20 + 2000 / 20, abs=1e-3)


def test_a_steep_descent_is_held_at_the_limit_by_braking():
    run = bare(-0.04).least_energy(130)
    held = (run.mode == 1) & (run.force < 0)
    assert np.diff(run.distance)[held].sum() > 500
    assert run.speed.max() <= 20 + 1e-6


def test_a_cruise_over_a_change_of_gradient_is_one_phase():
    hill = Stretch(20_000, 23_000, 0.004)
    line = Line("long", (Stop("A", 0), Stop("B", 48_000)), (hill,))
    exact = ExactSolver(line.section(1, 2), load_train("beijing"))
    modes = [phase.mode for phase in exact.least_energy(2500).phases()]
    assert modes == ["traction", "cruise", "coast", "brake"]


def test_a_train_that_cannot_climb_or_stop_is_refused_with_the_place():
    with pytest.raises(InputError, match=r"cannot climb .* 150 ‰ at chainage 92\d m"):
        bare(0.15)
    with pytest.raises(InputError, match=r"cannot stop .* -60 ‰ at chainage \d+ m"):
        bare(-0.06, braking=20e3)


@pytest.mark.parametrize("seconds", [85, 0, -1, float("nan")])
def test_a_time_below_the_fastest_run_is_refused_with_that_run(seconds):
    with pytest.raises(InputError, match=r"85\.19 s"):
        solver("yizhuang", "contest-2015", "A6", "A7").least_energy(seconds)


def test_electrical_energy_needs_efficiencies():
    with pytest.raises(InputError, match="efficiencies"):
        solver("yizhuang", "contest-2015", 1, 2, electrical=True)


# 75 and 119 strain the factorisation, and 165 has its optimum at a corner of an envelope.
@pytest.mark.parametrize("seed", [*range(1, 25), 75, 119, 165])
def test_random_sections_converge_to_valid_runs_that_get_cheaper_with_time(seed):
    rng = np.random.default_rng(seed)
    section, train = random_section(rng, 3000 if seed % 25 else 40_000), random_train(rng)
    exact = ExactSolver(section, train, electrical=seed % 2 == 1)
    dearest = exact.fastest.energy
    for share in (1.0001, 1.01, 1.1, 1.3, 2, 19):
        run = exact.least_energy(exact.fastest.duration * share)
        assert run.duration <= exact.fastest.duration * share * (1 + 1e-6)
        assert run.energy <= dearest + 1e-5 * abs(exact.fastest.energy)
        dearest = run.energy
        speed = np.sqrt((run.speed[1:] ** 2 + run.speed[:-1] ** 2) / 2)
        assert (run.force <= train.traction(speed) * 1.001).all()
        assert (-run.force <= train.braking_force(speed) * 1.001).all()
        assert run.speed.max() <= train.max_speed + 1e-6


def test_the_run_without_coasting_is_on_time_and_dearer():
    exact = solver("yizhuang", "contest-2015", "A6", "A7")
    plain = exact.without_coasting(110)
    assert [phase.mode for phase in plain.phases()] == ["traction", "cruise", "brake"]
    assert 109.99 < plain.duration <= 110
    assert plain.energy > exact.least_energy(110).energy
