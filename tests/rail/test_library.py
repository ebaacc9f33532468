"""Built-in and generated lines and trains, and how names and paths are found."""

import numpy as np
import pytest

from metarail.core.digest import digest
from metarail.core.rail.library import line_names, load_line, load_train, train_names
from metarail.core.units import KMH, KN
from tests.rail.samples import assert_same, refusal, save_folder

pytestmark = pytest.mark.filterwarnings("error")


def test_every_built_in_loads_and_credits_its_source():
    assert line_names() == ["batong", "guangzhou-8", "yizhuang"]
    assert train_names() == ["beijing", "contest-2015", "guangzhou-a"]
    for each in [*map(load_line, line_names()), *map(load_train, train_names())]:
        assert "20" in each.source
    assert [load_line(name).length for name in line_names()] == [18_000, 1471, 22_728]


def test_yizhuang_climbs_towards_a14_as_the_papers_read_it():
    section = load_line("yizhuang").section("A6", "A7")
    assert section.elevation(section.length) == pytest.approx(3.5e-3 * 620 - 1.8e-3 * 380)
    back = load_line("yizhuang").section(7, 6)
    assert back.gradients == tuple(-each for each in section.gradients[::-1])
    assert back.limits == section.limits[::-1]


@pytest.mark.parametrize(
    ("name", "traction", "braking", "resistance"),
    [
        (
            "contest-2015",
            -0.002032 * 78**3 + 0.4928 * 78**2 - 42.13 * 78 + 1343,
            0.1343 * 78**2 - 25.07 * 78 + 1300,
            (2.031 + 0.0622 * 78 + 0.001807 * 78**2) * 194.295 * 9.81e-3,
        ),
        ("beijing", 3100 / (78 / 3.6), 4333 / (78 / 3.6), 3.9476 + 0.0022294 * 78**2),
        (
            "guangzhou-a",
            0.95 * (223 - 0.6 * 27),
            0.8 * (313 - 0.6 * 13),
            (2.7532 + 0.0004283 * 78**2) * 335.4 * 9.81e-3,
        ),
    ],
)
def test_forces_at_78_kmh(name, traction, braking, resistance):
    train, speed = load_train(name), np.array(78 * KMH)
    forces = train.traction(speed), train.braking(speed), train.running_resistance(speed)
    assert np.array(forces) / KN == pytest.approx([traction, braking, resistance])


def test_generated_lines_never_change():
    assert digest(load_line("generated-100-1")) == "eba7c98acfa07af60ae2"
    assert load_line("generated-10-1").sections() == load_line("generated-100-1").sections()[:9]
    assert load_line("generated-10-1") != load_line("generated-10-2")


@pytest.mark.parametrize("seed", range(5))
def test_generated_lines_are_like_a_metro_that_every_train_can_run(seed):
    line = load_line(f"generated-100-{seed}")
    for section in line.sections():
        assert 800 <= section.length <= 3000
        assert section.gradients[0] == section.gradients[-1] == 0
    whole = line.section("S1", "S100")
    slopes, curvatures, limits = map(np.array, (whole.gradients, whole.curvatures, whole.limits))
    assert 10 < np.abs(whole.elevation(np.array(whole.edges))).max() <= 20.001
    assert 0 < (limits**2 * curvatures).max() < 1.2  # m/s² sideways
    assert limits[curvatures == 0].min() < 55 * KMH
    for train in map(load_train, train_names()):
        speeds = np.linspace(0, 60 * KMH, 13)
        climb = train.track_resistance(np.abs(slopes), curvatures).max()
        assert (train.traction(speeds) > climb + train.running_resistance(speeds)).all()
        assert (train.braking_force(np.linspace(0, train.max_speed, 17)) > 2 * climb).all()


def test_paths_are_relative_to_the_folder_and_may_come_from_windows(tmp_path):
    (tmp_path / "data").mkdir()
    save_folder(tmp_path / "data")
    assert_same(load_line("data/line", tmp_path))
    assert_same(load_line("data\\line", tmp_path))


@pytest.mark.parametrize(
    ("name", "load", "cause"),
    [
        ("yizuang", load_line, "Did you mean 'yizhuang'?"),
        ("contest", load_train, "Did you mean 'contest-2015'?"),
        ("beijing", load_line, "is a train, where a line is needed"),
        ("batong", load_train, "is a line, where a train is needed"),
        ("generated-1-1", load_line, "2 to 1,000 stops, not 1"),
        ("generated-20", load_line, "generated-<stops>-<seed>"),
        ("no/such.xlsx", load_line, "There is no file"),
        ("data\trains.json", load_train, "forward slashes"),
        ("", load_line, "is not the name or the path"),
    ],
)
def test_names_that_match_nothing(name, load, cause):
    assert cause in refusal(name, load)
