"""Our own format round-trips, and refuses what cannot be real."""

import json
import math
from dataclasses import replace
from itertools import accumulate, pairwise

import pytest
from hypothesis import given, settings, strategies as st

from metarail.core.errors import InputWarning
from metarail.core.rail.library import load_line, load_train, read, train_names
from metarail.core.rail.line import Line, Stop, Stretch
from metarail.core.rail.line_file import line_toml
from metarail.core.rail.train import Piecewise, PowerLimited, Tabulated, Train
from metarail.core.rail.train_file import train_toml
from metarail.core.units import KMH, KN, KW, PERMILLE, TONNE
from tests.rail.samples import LINE, loaded, refusal


def figures(low, high, unit=1.0):
    """As people type them: to three decimals."""
    return st.integers(round(low * 1000), round(high * 1000)).map(lambda n: n / 1000 * unit)


@st.composite
def stretches(draw, values):
    edges = sorted(draw(st.sets(figures(-1000, 30_000), max_size=8)))
    return tuple(Stretch(*ends, draw(values)) for ends in pairwise(edges) if draw(st.booleans()))


@st.composite
def lines(draw):
    name = st.text("aZ9车站é\"'\\#=[]{},", min_size=1, max_size=6)
    names = draw(st.lists(name, min_size=2, max_size=6, unique=True))
    millimetres = accumulate(draw(st.integers(51_000, 4_000_000)) for _ in names)
    stops = tuple(Stop(name, at / 1000) for name, at in zip(names, millimetres, strict=True))
    return Line(
        draw(name),
        stops[:: draw(st.sampled_from([1, -1]))],
        draw(stretches(figures(-40, 40, PERMILLE))),
        draw(stretches(figures(5, 400, KMH))),
        draw(stretches(figures(50, 9000))),
        source=draw(st.text(max_size=20)),
    )


forces = figures(50, 400, KN)
speeds = st.sets(figures(1, 200, KMH), min_size=1, max_size=5).map(sorted).map(tuple)
slopes = figures(0, 0.5, KN / KMH)
envelopes = st.one_of(
    st.builds(PowerLimited, forces, st.just(math.inf) | figures(500, 9000, KW)),
    speeds.flatmap(lambda at: st.builds(Tabulated, st.just(at), st.tuples(*[forces] * len(at)))),
    speeds.flatmap(
        lambda at: st.builds(
            Piecewise, st.just(at), st.tuples(*[st.tuples(forces, slopes)] * len(at))
        )
    ),
)
trains = st.builds(
    Train,
    name=st.just("any"),
    mass=figures(50, 900, TONNE),
    max_speed=figures(40, 200, KMH),
    resistance=st.tuples(figures(0, 9, KN), slopes, figures(0, 0.005, KN / KMH**2)),
    traction=envelopes,
    braking=envelopes,
    friction_braking=figures(0, 300, KN),
    rotating_mass=figures(0, 20, 0.01),
    length=figures(0, 400),
    max_acceleration=st.just(math.inf) | figures(0.3, 2),
    max_deceleration=st.just(math.inf) | figures(0.3, 2),
    traction_efficiency=st.none() | figures(50, 100, 0.01),
    regeneration_efficiency=st.none() | st.just(0.0) | figures(50, 100, 0.01),
)


@pytest.fixture(scope="module")
def saved(tmp_path_factory):
    path = tmp_path_factory.mktemp("own") / "file.toml"

    def save(text):
        path.write_text(text, encoding="utf-8")
        return path

    return save


@settings(max_examples=60)
@given(lines(), st.sampled_from(["chainage", "listed"]))
def test_lines_round_trip(saved, line, reading):
    again, _ = loaded(saved(line_toml(line, reading)))
    assert (again, again.name, again.source) == (line, line.name, line.source)


@settings(max_examples=60)
@given(trains)
def test_trains_round_trip(saved, train):
    assert loaded(saved(train_toml(train)), load_train)[0] == train


@pytest.mark.parametrize("name", train_names())
def test_a_copy_of_a_built_in_train_is_the_same_train(saved, name):
    assert load_train(str(saved(train_toml(load_train(name))))) == load_train(name)


def test_an_envelope_that_ends_early_is_warned_of(saved):
    text = train_toml(load_train("guangzhou-a")).replace("max_speed_kmh = 80", "max_speed_kmh = 90")
    assert "given only up to 80 km/h" in loaded(saved(text), load_train)[1]


@pytest.mark.parametrize(
    ("name", "old", "new", "cause"),
    [
        ("line", "version = 1", "version = 2", "in version 2 of the format"),
        ("line", 'format = "metarail-line"', "", "is not a line or a train"),
        ("line", "curves =", "curve =", "Did you mean 'curves'?"),
        ("line", "kmh = 80", "kmh = 0", "limits[1]: the speed limit is 0 km/h"),
        ("line", "kmh = 80", "kmh = nan", "limits[1].kmh is nan"),
        (
            "line",
            "to_m = 400",
            "to_m = 401",
            "gradients[2]: the stretch from 400 to 1250.5 m overl",
        ),
        ("line", "chainage_m = 2900", "chainage_m = 2e7", "the line is 20,000 km long"),
        ("line", "Harbour", "Zürich", "stops[3]: the stop 'Zürich' is repeated from stops[1]"),
        ("beijing", "mass_t = 278", "mass_t = 278000", "the mass is 278000 t"),
        ("beijing", "percent = 70", "percent = 0.7", "the traction efficiency is 0.7 %"),
        ("beijing", "force_kn = 310", "force_kn = 310000", "too much for 278 t"),
        ("beijing", "force_kn = 310", "force_kn = 3", "cannot start"),
        ("beijing", "force_kn = 260", "force_kn = 0", "cannot stop"),
        ("beijing", "force_kn = 310", "", "traction: give force_kn"),
        ("beijing", "resistance_kn", "# resistance_kn", "give one of resistance_kn and"),
        ("guangzhou-a", "[0, 37, 43", "[0, 43, 37", "speeds must rise, but 37 follows 43"),
        ("guangzhou-a", "[0, 37, 43", "[0, 43", "9 speeds and 10 forces"),
        ("contest-2015", "1343", "343", "below zero"),
    ],
)
def test_refusals(saved, name, old, new, cause):
    text = line_toml(LINE) if name == "line" else train_toml(load_train(name))
    message = refusal(saved(text.replace(old, new)), read)
    assert "file.toml" in message
    assert cause in message


def test_a_generated_line_can_be_saved(saved):
    line = load_line("generated-20-3")
    assert load_line(str(saved(line_toml(line)))) == line


@pytest.mark.parametrize(("name", "encoding"), [("Беза Зороте", "cp1251"), ("겼묽벅", "cp949")])
def test_a_guessed_encoding_is_not_silent(tmp_path, name, encoding):
    track = {
        "metadata": {"id": name},
        "stops": {"unit": "m", "values": [0, 900]},
        "speed limits": {"units": {"position": "m", "velocity": "km/h"}, "values": [[0, 80]]},
    }
    texts = {
        "train.toml": train_toml(replace(load_train("beijing"), name=name)),
        "line.toml": line_toml(replace(load_line("batong"), name=name)),
        "track.json": json.dumps(track, ensure_ascii=False),
    }
    for file, text in texts.items():
        path = tmp_path / file
        path.write_text(text, encoding)
        with pytest.warns(InputWarning, match="not Unicode") as warned:
            read(path).warn()
        assert len(warned) == 1
        path.write_text(text, "utf-8")
        assert (read(path).subject.name, read(path).notes.warnings) == (name, [])
