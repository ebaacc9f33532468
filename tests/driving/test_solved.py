"""The curves and runs that ship with metarail are current, and complete."""

import numpy as np
import pytest

import metarail
from metarail.core.driving import exact, solved
from tests.conftest import slow
from tests.write_listing import bundled_problems
from tests.write_solved import build, in_place_of_the_cache, probe, shipped_entries

RENEW = "run `python -m tests.write_solved`"


@pytest.mark.parametrize(
    "name", ["probe", *map(slow, ["suite/headway-1", "suite/delay-1", "suite/service-1"])]
)
def test_solving_again_gives_what_is_shipped(name):
    shipped = shipped_entries()
    with in_place_of_the_cache({}) as fresh:
        probe() if name == "probe" else build(name)
    assert fresh and fresh.keys() <= shipped.keys(), RENEW
    changed = f"An entry has changed. Raise REVISION in solved.py, and then {RENEW}."
    for entry, data in fresh.items():
        for row, stored in zip(solved.unpacked(data), solved.unpacked(shipped[entry]), strict=True):
            # Another processor may round differently.
            np.testing.assert_allclose(row, stored, 0, 1e-9 * np.abs(row).max(), err_msg=changed)


@pytest.mark.slow
def test_no_bundled_problem_needs_the_solver(monkeypatch):
    monkeypatch.setattr(exact, "least_energy", lambda *_: pytest.fail(f"{name} does: {RENEW}"))
    exact._recent_run.cache_clear()
    with in_place_of_the_cache(shipped_entries()):
        for name, _ in bundled_problems():
            build(name)


def test_shipped_entries_are_used_and_are_not_copied_to_the_cache(tmp_path, monkeypatch):
    probe()  # loads the compiled code
    monkeypatch.setenv("METARAIL_CACHE", str(tmp_path))
    probe()
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize("damage", [None, b"", b"PK"])
def test_without_the_shipped_file_all_is_solved(damage, tmp_path, monkeypatch):
    leg = metarail.RailSettings(line="yizhuang", train="contest-2015").legs()[5]
    shipped = exact.saved_run(leg, 110)
    monkeypatch.setenv("METARAIL_CACHE", str(tmp_path))
    monkeypatch.setattr(solved, "shipped_file", tmp_path.joinpath)
    if damage is not None:
        (tmp_path / solved.SHIPPED).write_bytes(damage)
    solved._shipped.cache_clear()
    runs = [exact.saved_run(leg, 110), exact.saved_run(leg, 110)]
    assert len(list(tmp_path.glob("runs/*"))) == 1
    assert runs[0].phases() == runs[1].phases()
    assert runs[0].energy == runs[1].energy == pytest.approx(shipped.energy, rel=1e-9)
