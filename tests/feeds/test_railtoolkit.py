"""railtoolkit's files, against TrainRuns.jl's published times and figures worked by hand."""

import json

import numpy as np
import pytest
from ruamel.yaml import YAML

import metarail

PATH = """\
%YAML 1.2
---
schema: https://railtoolkit.org/schema/running-path.json
schema_version: "2022.05"
paths:
  - name: Up the valley
    id: no
    characteristic_sections:
      - [100, 90, 0]
      - [0900, 54, 12.5]
      - [2.1e3, 90, 0]
"""
TRAIN = """\
schema_version: 2022.05
trains: [{id: T, name: Test, formation: [engine, car, car, heavy]}]
vehicles:
  - {id: engine, vehicle_type: traction unit, power_type: electric, length: 20, mass: 80,
     mass_traction: 60, speed_limit: 144, rotation_mass: 1.1, base_resistance: 3,
     rolling_resistance: 1, air_resistance: 5, tractive_effort: [[0, 2e5], [72, 2e5], [144, 1e5]]}
  - &car {id: car, vehicle_type: passenger, length: 25, mass: 40, load_limit: 10,
     speed_limit: 126, rotation_mass: 1.05, base_resistance: 1, rolling_resistance: 1,
     air_resistance: 3}
  - {<<: *car, id: heavy, base_resistance: 4}
"""
PUBLISHED = {
    "local": (391.615, 395.515, 523.315),
    "longdistance": (330.746, 331.609, 501.021),
    "freight": (745.070, 840.817, 750.453),
}


@pytest.fixture
def saved(tmp_path):
    def save(text, name="file.yaml", encoding="utf-8"):
        (tmp_path / name).write_text(text, encoding)
        return tmp_path / name

    return save


@pytest.mark.parametrize("train", PUBLISHED)
def test_the_fastest_runs_meet_the_published_times(outside_data, train):
    folder = outside_data / "railtoolkit"
    times = [
        metarail.drive(folder / f"paths/{path}.yaml", folder / f"trains/{train}.yaml").fastest_s
        for path in ("const", "slope", "speed")
    ]
    assert times == pytest.approx(PUBLISHED[train], rel=0.003 if train == "longdistance" else 0.01)


def test_with_no_speed_limit_the_tractive_effort_sets_the_top_speed(saved):
    text = TRAIN.replace("speed_limit: 144,", "").replace("speed_limit: 126,", "")
    with pytest.warns(metarail.InputWarning, match="taken as 144 km/h"):
        assert metarail.train(saved(text)).max_speed == pytest.approx(40)


def test_a_path_is_read_as_yaml_1_2(saved):
    line = metarail.line(saved(PATH))
    section = line.section("start", "end")
    assert (line.name, section.edges) == ("no", (0, 800, 2000))
    assert (section.limits, section.gradients) == ((25, 15), (0, 0.0125))


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_json_and_yaml_agree(saved, encoding):
    for text, read in ((PATH, metarail.line), (TRAIN, metarail.train)):
        as_json = json.dumps(YAML(typ="safe", pure=True).load(text))
        assert read(saved(as_json, "f.json", encoding)) == read(saved(text, "f.yml", encoding))


def test_a_formation_adds_up(saved):
    train = metarail.train(saved(TRAIN))
    assert (train.mass, train.length, train.over_length) == (230_000, 95, True)
    assert (train.max_speed, train.max_deceleration) == pytest.approx((35, 0.375))
    assert train.rotating_mass == pytest.approx((80 * 0.1 + 120 * 0.05) / 200)
    # At 85 km/h, the air meets the train at 100 km/h.
    expected = 9.80665 * (3 * 60 + 1 * 20 + 5 * 80 + 150 * (2 + 0.85 + 3))
    assert train.running_resistance(np.array(85 / 3.6)) == pytest.approx(expected)
    assert train.traction(np.array(30.0)) == pytest.approx(150_000)


def test_freight_cars_have_their_own_formula_and_brakes(saved):
    with pytest.warns(metarail.InputWarning, match="ignored rolling_resistance"):
        train = metarail.train(saved(TRAIN.replace("passenger", "freight")))
    expected = 9.80665 * (3 * 60 + 1 * 20 + 5 * 80 + 150 * (2 + 3 * 0.85**2))
    assert train.running_resistance(np.array(85 / 3.6)) == pytest.approx(expected)
    assert train.max_deceleration == 0.225


def test_coupled_units_pull_together_and_only_electric_ones_regenerate(saved):
    train = metarail.train(saved(TRAIN.replace("[engine,", "[engine, engine,")))
    assert train.traction(np.zeros(1)) == train.braking(np.zeros(1)) == 400_000
    assert metarail.train(saved(TRAIN.replace("electric", "diesel"))).braking(np.zeros(1)) == 0


def test_the_length_counts_unless_it_is_switched_off(saved):
    path = saved(PATH.replace("[100, 90", "[100, 18"), "path.yaml")
    long, point = (metarail.drive(path, saved(TRAIN), over_length=on) for on in (None, False))
    # The tail leaves the 5 m/s limit 95 m later, and those metres would be run at 15 m/s.
    assert long.fastest_s - point.fastest_s == pytest.approx(95 / 5 - 95 / 15, abs=0.3)


def test_our_own_format_keeps_the_train(saved, cli):
    for text in (TRAIN, TRAIN.replace("electric", "diesel")):
        copy = metarail.train(saved(cli("show", saved(text), "--format", "toml").out, "t.toml"))
        train, speeds = metarail.train(saved(text)), np.linspace(0, 35, 8)
        assert copy.over_length
        assert copy.braking_force(speeds) == pytest.approx(train.braking_force(speeds))


def test_one_of_several_paths_is_chosen_by_route(saved):
    path = saved(PATH + "  - {id: spur, characteristic_sections: [[0, 40, 0], [500, 40, 0]]}\n")
    assert metarail.line(path, route="spur").length == 500
    with pytest.raises(metarail.InputError, match="--route: no, spur"):
        metarail.line(path)


def test_a_misspelt_key_is_not_dropped_in_silence(saved):
    with pytest.warns(metarail.InputWarning) as caught:
        metarail.train(saved(TRAIN.replace("air_resistance: 5", "air_resistence: 5")))
    said = " ".join(str(each.message) for each in caught)
    assert "ignored 'air_resistence'" in said and "air_resistance is not given" in said


ALIASES = "a0: &a0 [1, 1]\n" + "".join(f"a{n + 1}: &a{n + 1} {[f'*a{n}'] * 9}\n" for n in range(9))


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (PATH.replace("0900", "90"), "row 2 .* Positions must rise"),
        (PATH.replace("54", "fast"), "characteristic_sections, entry 2, entry 2 is 'fast'"),
        (PATH.replace("12.5", "12,5"), "entry 2 is .*at most 3 items"),
        (PATH.replace("54", ".nan"), "finite"),
        (PATH.replace("2022.05", "2024.07"), "schema_version is 2024.07"),
        (PATH + "paths: []\n", "line 12: not valid YAML .*duplicate key"),
        (PATH + "x: !!python/name:math.pi\n", "not valid YAML"),
        (PATH + "x: 2022-13-45\n", "not valid YAML"),
        (PATH + "x: &x [*x]\n", r"the alias \*x"),
        (PATH + "x: " + "[" * 30 + "]" * 30, "limit of 20 levels"),
        (PATH + ALIASES.replace("'", ""), "limit of 500,000 values"),
        (PATH + "#" * 2_000_000, "limit of 2 MB"),
        (TRAIN.replace("heavy]", "van]"), "the formation names 'van'"),
        (TRAIN.replace("[engine, ", "["), "no traction unit"),
        (TRAIN.replace("[72, 2e5]", "[0, 2e5]"), "speeds of tractive_effort must rise"),
        (TRAIN.replace("length: 20, ", ""), "vehicles, entry 1, length is missing"),
        (TRAIN.replace("trains: [", "trains: [{id: U, formation: [engine]}, "), "several trains"),
        ('{"railtoolkit": ' + "[" * 2000, "limit of 20 levels"),
        ('{"railtoolkit": 1, "paths": 1, "paths": 2}', "'paths' is repeated"),
    ],
    ids=lambda each: each if len(each) < 40 else "",
)
def test_bad_files_are_refused_by_cause(saved, text, cause):
    with pytest.raises(metarail.InputError, match=cause):
        metarail.line(saved(text, "f.json" if text[0] == "{" else "f.yaml"))
