"""However a file is damaged, a reader gives a usable result or our own error."""

import json
import random
import re
import tomllib
import zipfile
from contextlib import suppress

import numpy as np
import pytest

from metarail.core.errors import InputError
from metarail.core.rail.library import load_train, read
from metarail.core.rail.line import Line
from metarail.core.rail.line_file import line_toml
from metarail.core.rail.train_file import train_toml
from metarail_tables.mapping import write_mapping
from tests.rail.samples import LINE, TABLES, save_book, save_folder, workbook
from tests.rail.test_ttobench import RADII, TRACK, TRAIN

pytestmark = pytest.mark.slow  # each is a long random search for a crash

TRIALS = 150
NUMBERS = "0 -1 -0.0 0.5 7 400 1e308 -1e308 1e-320 1e999 nan NaN inf Infinity 1,234 1.2.3 K1+2 ² ٣"
OTHERS = 'true null [] {} [[]] "" "x" "infinity" "\\ud800" % ‰ km Start Radius , ; " = # 2024-01-01'
WORDS = [*NUMBERS.split(), *OTHERS.split(), "", " ", "\n", "\t", "\0", "9" * 400]
CURVED = TRACK | {"curvatures": {"units": RADII, "values": [[0, 900, -300], [500, 400, 400]]}}


def damaged(text, rng):
    for _ in range(rng.randint(1, 3)):
        kind = rng.choice([r"-?[0-9.]+", r"-?[0-9.]+", r'"[^"]*"|\w+', r"(?s).", r".*\n"])
        if spots := list(re.finditer(kind, text)):
            spot = rng.choice(spots)
            new = rng.choice([rng.choice(WORDS)] * 3 + [rng.choice(spots)[0], ""])
            text = text[: spot.start()] + new + text[spot.end() :]
    return text


def survives(path):
    try:
        subject = read(str(path)).subject
    except InputError as error:
        assert path.name in str(error)
        return False
    if isinstance(subject, Line):
        for section in subject.sections():
            assert np.diff(section.edges).min() > 0
            assert min(section.limits) > 0
            assert np.isfinite([section.gradients, section.curvatures]).all()
        line_toml(subject).encode()
    else:
        speeds = np.linspace(0, subject.max_speed, 9)
        assert np.isfinite([subject.traction(speeds), subject.braking_force(speeds)]).all()
        train_toml(subject).encode()
    return True


def check(damaged_path):
    outcomes = {survives(damaged_path(random.Random(seed))) for seed in range(TRIALS)}
    assert outcomes == {True, False}


@pytest.mark.parametrize(
    ("name", "text"),
    [
        ("line.toml", line_toml(LINE)),
        ("pieces.toml", train_toml(load_train("contest-2015"))),
        ("table.toml", train_toml(load_train("guangzhou-a"))),
        ("track.json", json.dumps(CURVED, indent=1)),
        ("train.json", json.dumps(TRAIN, indent=1)),
    ],
    ids=lambda value: value if len(value) < 20 else "",
)
def test_text_files(tmp_path, name, text):
    def damaged_path(rng):
        (tmp_path / name).write_bytes(damaged(text, rng).encode())
        return tmp_path / name

    check(damaged_path)


@pytest.mark.parametrize("has_units", [True, False])
def test_folders(tmp_path, has_units):
    tables = TABLES | {"sr": "Radius (m),Limit (km/h)\n200,50\n500,75\n"}
    if not has_units:
        tables = {name: re.sub(r" \(.*?\)", "", text) for name, text in tables.items()}
        tables["limits"] = "Start,Limit\n0,80\n1000,60\n"
        tables["curves"] = "Start,Length,Radius\n600,400,350\n"

    def damaged_path(rng):
        name = rng.choice(list(tables))
        return save_folder(tmp_path, **tables | {name: damaged(tables[name], rng)})

    check(damaged_path)


def test_tables_in_another_language(tmp_path):
    tables = {
        name: re.sub(r"(?m)(^|,)(?=[A-Z].*\n[0Z6])", r"\1Q", text) for name, text in TABLES.items()
    }
    tables["one"] = "Gare,PK (km),Rampe (‰),V (km/h),Rayon\nA,0,8,70,0\n,1,8,70,350\nB,2,0,70,0\n"
    for seed in range(TRIALS):
        rng = random.Random(seed)
        names = rng.sample(list(tables), rng.randint(1, 4))
        folder = tmp_path / f"case{seed}"
        folder.mkdir()
        for number, name in enumerate(names):
            title = rng.choice([name, number])
            (folder / f"{title}.csv").write_text(damaged(tables[name], rng), "utf-8")
        survives(folder)
        with suppress(InputError):
            tomllib.loads(write_mapping(folder))


def test_workbooks(tmp_path):
    path = save_book(tmp_path, workbook())
    with zipfile.ZipFile(path) as archive:
        parts = {name: archive.read(name).decode() for name in archive.namelist()}

    def damaged_path(rng):
        victim = rng.choice([name for name in parts if re.search("sheet|book|Strings", name)])
        with zipfile.ZipFile(path, "w") as archive:
            for name, text in parts.items():
                archive.writestr(name, damaged(text, rng) if name == victim else text)
        return path

    check(damaged_path)
