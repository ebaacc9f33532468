import json
import math

import numpy as np
import pytest

from metarail.core.rail.library import load_train, read
from tests.rail.samples import flat, loaded, refusal

RADII = {"position": "m", "radius at start": "m", "radius at end": "m"}
TRACK = {
    "metadata": {"id": "valley"},
    "stops": {"unit": "km", "values": [0, 1.2, 3]},
    "speed limits": {
        "units": {"position": "m", "velocity": "m/s"},
        "values": [[900, 15], [0, 20]],
    },
    "gradients": {"units": {"position": "km", "slope": "permil"}, "values": [[0, 4], [2, -8]]},
}
TRAIN = {
    key: {"unit": unit, "value": value}
    for key, value, unit in [
        ("mass", 200, "t"),
        ("rho", 8, "%"),
        ("max speed", 90, "km/h"),
        ("max traction force", 250, "kN"),
        ("max traction power", 2.5, "MW"),
        ("max reg braking force", 150_000, "N"),
        ("max pn braking force", 100, "kN"),
        ("max deceleration", 0.9, "m/s^2"),
        ("rolling resistance r0", 3, "kN"),
        ("rolling resistance r1", 0.02, "kN/(km/h)"),
        ("rolling resistance r2", 10, "N/(m/s)^2"),
        ("efficiency traction", 85, "%"),
    ]
}


def saved(folder, document):
    path = folder / "file.json"
    path.write_text(json.dumps({key: each for key, each in document.items() if each is not None}))
    return path


def test_a_track_takes_the_unit_of_each_field(tmp_path):
    line, warned = loaded(saved(tmp_path, TRACK))
    assert line.stops == (("S1", 0), ("S2", 1200), ("S3", 3000))
    assert flat(line.limits) == [0, 900, 20, 900, 3000, 15]
    assert flat(line.gradients) == [0, 2000, 0.004, 2000, 3000, -0.008]
    assert (line.name, warned) == ("valley", "")


def test_a_train_takes_the_unit_of_each_field(tmp_path):
    train = load_train(str(saved(tmp_path, TRAIN)))
    speeds = np.array([5.0, 20.0])
    assert (train.inertia, train.max_speed) == pytest.approx((216_000, 25))
    assert train.traction(speeds) == pytest.approx([250e3, 125e3])
    assert train.braking_force(speeds) == pytest.approx([250e3, 250e3])
    assert train.running_resistance(speeds)[1] == pytest.approx(3000 + 20 * 72 + 4000)
    assert (train.max_acceleration, train.max_deceleration) == (math.inf, 0.9)
    assert (train.traction_efficiency, train.regeneration_efficiency) == (pytest.approx(0.85), None)


@pytest.mark.parametrize(
    ("first", "last", "turn"),
    [
        ("infinity", 400, 130 / 800),
        (-400, -800, 130 * 3 / 1600),
        (400, -400, 130 / 800),
        (300, -600, 130 * (2 / 3 / 600 + 1 / 3 / 1200)),
        (500, 500, 130 / 500),
    ],
)
def test_a_clothoid_keeps_its_curve_work(tmp_path, first, last, turn):
    straight = ["infinity", "infinity"]
    rows = [[0, *straight], [100, first, last], [230, *straight]]
    line, _ = loaded(saved(tmp_path, TRACK | {"curvatures": {"units": RADII, "values": rows}}))
    section = line.section(1, 2)
    assert np.diff(section.edges) @ section.curvatures == pytest.approx(turn, rel=1e-5)


def test_tunnels_and_unknown_fields_are_warned_of_and_altitude_is_not(tmp_path):
    path = saved(tmp_path, TRACK | {"tunnels": {}, "curvature": {}, "altitude": {}})
    _, warned = loaded(path)
    assert "tunnels" in warned
    assert "unknown field 'curvature'" in warned
    assert "altitude" not in warned
    assert len(read(str(path)).notes.ignored) == 3


def limits(*rows):
    return {"speed limits": TRACK["speed limits"] | {"values": list(rows)}}


@pytest.mark.parametrize(
    ("document", "cause"),
    [
        (TRACK | limits([0, 20], [500, 0]), "speed limits, row 2: the speed limit is 0 km/h"),
        (TRACK | limits([0, math.nan]), "speed limits, row 1: NaN is not a finite number"),
        (TRACK | limits([0, 20], [0, 10]), "row 2: two stretches start at 0 m"),
        (TRACK | limits([1e308, 20]), "row 1: a chainage of 1e+305 km is beyond the limit"),
        (TRACK | limits([0]), "the row should be [position, velocity]"),
        (TRACK | {"speed limits": None}, "the field 'speed limits' is missing"),
        (TRACK | {"stops": {"values": [0, 900]}}, "stops: no unit is stated"),
        (TRACK | {"stops": {"unit": "m", "values": [0, 900, 900]}}, "row 3: S3 is 0 m from S2"),
        (TRAIN | {"mass": {"unit": "lb", "value": 1}}, "mass: the unit 'lb' is not known"),
        (TRAIN | {"mass": {"unit": "kg", "value": 200}}, "the mass is 0.2 t"),
        (TRAIN | {"rho": {"unit": "%", "value": -1}}, "should not be negative"),
        (TRAIN | {"Mass": TRAIN["mass"]}, "given twice"),
        ({"seeds": 3}, "is not a TTOBench track or train"),
    ],
)
def test_refusals(tmp_path, document, cause):
    message = refusal(saved(tmp_path, document), read)
    assert "file.json" in message
    assert cause in message
