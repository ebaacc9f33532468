"""Renew results/solved.zip: `python -m tests.write_solved`. Only what it lacks is solved."""

import zipfile
from contextlib import contextmanager
from dataclasses import replace
from unittest.mock import patch

import numpy as np

import metarail
from metarail.core.driving import solved
from metarail.core.driving.exact import Leg, saved_run
from metarail.core.shipped import shipped_file
from tests.write_listing import bundled_problems

PATH = shipped_file(solved.SHIPPED)


def shipped_entries():
    with zipfile.ZipFile(PATH) as archive:
        return {name: archive.read(name) for name in archive.namelist()}


@contextmanager
def in_place_of_the_cache(known):
    """Yields each entry that is read from `known`, or written."""
    used = {}

    def read(kind, key):
        name = f"{kind}/{key}"
        return solved.unpacked(used.setdefault(name, known[name])) if name in known else []

    def write(kind, key, rows):
        used[f"{kind}/{key}"] = known[f"{kind}/{key}"] = solved.packed(rows)

    with patch.multiple(solved, read=read, write=write):
        yield used


def probe():
    """Ask for each kind of entry, on trains that between them have every feature of the model."""
    first, second = metarail.RailSettings(line="yizhuang", train="beijing", to="A3").legs()
    metro = replace(metarail.train("contest-2015"), rotating_mass=0.06)
    mixed = replace(first.train, friction_braking=6e4, auxiliary_power=8e4, max_acceleration=0.7)
    for train, electrical in ((metro, False), (mixed, True)):
        legs = [Leg(each.section, train, electrical) for each in (first, second)]
        metarail.energy_curves(legs[:1])
        times = np.array([int(leg.solver.fastest.duration) + 2 for leg in legs])
        metarail.power_profiles(legs[:1], [times[0] + [0, 20]])
        metarail.least_headway(legs, times, times + 20, dwell=30)
        saved_run(legs[0], times[0] + 20)


def build(name):
    return metarail.problem(name).reference


def main():
    with in_place_of_the_cache(shipped_entries() if PATH.exists() else {}) as used:
        probe()
        for name, _ in bundled_problems():
            build(name)
    with zipfile.ZipFile(PATH, "w") as archive:
        for name in sorted(used):  # with no dates, so that the same entries give the same file
            archive.writestr(zipfile.ZipInfo(name), used[name], zipfile.ZIP_DEFLATED, 9)
    print(f"{PATH.name} has {len(used)} entries, in {PATH.stat().st_size / 1e6:.1f} MB.")


if __name__ == "__main__":
    main()
