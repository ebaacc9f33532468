"""The feed that `--out` writes: only the moved times differ."""

import zipfile

import numpy as np
import pytest

import metarail
from metarail_service.gtfs.trips import FeedTrip
from metarail_service.gtfs.writing import write_moved
from metarail_service.retime.family import EXAMPLE_FEED, FAMILY
from tests.feeds.checker import broken_rules
from tests.feeds.small_feeds import contents, quiet, save, table, tables, trip

pytestmark = quiet


def checked_feed(problem, shifts, target):
    """Write the feed, and check it with another library."""
    moves = [*zip(problem.day.trips, shifts.tolist(), strict=True)]
    write_moved(problem.day.source, moves, target)
    by_id, date = {trip.id: shift for trip, shift in moves}, problem.day.date[-10:].replace("-", "")
    return broken_rules(problem.day.source, target, by_id, date, problem.separation)


def moving(name, shift):
    return [(FeedTrip(name, None, []), shift)]


def test_solve_writes_a_feed_whose_own_timetable_has_the_answers_energy(cli, tmp_path):
    keys = ("--set", "route=H", "--set", "day=monday", "--set", "shift=30", "--format", "json")
    given = ("--line", EXAMPLE_FEED, "--train", "beijing", "--algorithm", "hybrid", "--budget", 500)
    solved = cli("solve", "retime", *given, *keys, "--out", tmp_path).json()
    shifts = {row["trip_id"]: row["shift_s"] for row in solved["tables"]["shifts"]}
    assert not broken_rules(EXAMPLE_FEED, tmp_path / "gtfs.zip", shifts, "20260105", 17)
    unmoved = {"stop_times.txt": b""}
    assert contents(tmp_path / "gtfs.zip") | unmoved == contents(EXAMPLE_FEED) | unmoved
    again = FAMILY.problem({"line": tmp_path / "gtfs.zip", "train": "beijing"})
    assert again.score(np.zeros((1, 32)))[0] == solved["value"] < solved["saving"]["baseline_value"]


def test_the_checker_sees_a_broken_rule(tmp_path):
    problem = FAMILY.problem({"line": EXAMPLE_FEED, "train": "beijing", "separation": 140})
    shifts = np.resize([30, 30, -30], problem.dimension)
    assert checked_feed(problem, shifts, tmp_path / "f.zip")
    assert not checked_feed(problem, problem.shifts(shifts[None])[0], tmp_path / "f.zip")


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "route"),
    [("kochi", "R1"), ("hyderabad.zip", "GREEN"), ("bilbao.zip", "MB"), ("bart.zip", "7")],
)
def test_real_feeds_keep_their_rules(outside_data, tmp_path, name, route):
    keys = {"route": route, "train": "beijing", "separation": 90, "exact_times": True}
    problem = FAMILY.problem({"line": outside_data / "gtfs" / name} | keys)
    corner = np.where(np.random.default_rng(0).random(problem.dimension) < 0.5, 0, 1)
    (shifts,) = problem.shifts(np.choose(corner, [problem.lower, problem.upper])[None])
    assert shifts.any() and not checked_feed(problem, shifts, tmp_path / "f.zip")


@pytest.mark.parametrize("route", ["R", ["R", "S"]])
def test_the_trips_of_frequencies_are_written_out(tmp_path, route):
    repeats = "trip_id,start_time,end_time,headway_secs,exact_times\n" + (
        "a,7:00:00,7:10:00,200,1\na,7:10:00,7:20:01,600,1\nb,7:01:07,7:20:00,400,1"
    )
    files = tables(trip("a", "ABC", block="1"), trip("b", "CBA", route="S"), frequencies=repeats)
    files["stop_times"] = files["stop_times"].rstrip()
    keys = {"line": save(files, tmp_path / "f"), "train": "beijing", "route": route}
    problem = FAMILY.problem(keys)
    assert [each for each in problem.variables if each[0] == "a"] == [
        "a", "a_070320", "a_070640", "a_071000", "a_072000"
    ]  # fmt: skip
    shifts = problem.shifts(problem.upper[None] - np.arange(problem.dimension))
    assert not checked_feed(problem, shifts[0], tmp_path / "new.zip")
    assert ("frequencies.txt" in contents(tmp_path / "new.zip")) == (route == "R")
    assert not any(row["block_id"] for row in table(tmp_path / "new.zip", "trips"))
    again = FAMILY.problem(keys | {"line": tmp_path / "new.zip"})
    assert again.score(0.0 * shifts) == problem.score(1.0 * shifts)


def test_every_other_byte_stays(tmp_path):
    text = (
        '\ufeff"stop_headsign",departure_time,trip_id,arrival_time\r\n'
        '"At 08:00:00, ""go""\nnow", "{}",a,"{}"\r\n'
        ",,a,\r\n\r\n"
        "é,9:59:50,b,9:59:50\n"
        ",{},a,{} "
    )
    before = text.format("9:59:50", "8:00:00", "23:59:59", "23:59:45")
    source = save(tables(trip("a", "AB"), stop_times=before), tmp_path / "f")
    write_moved(source, moving("a", 15), tmp_path / "gtfs.zip")
    after = contents(tmp_path / "gtfs.zip")["stop_times.txt"].decode()
    assert after == text.format("10:00:05", "8:00:15", "24:00:14", "24:00:00")


def test_names_that_leave_the_feed_are_not_copied(tmp_path):
    source = save(tables(trip("a", "AB")), tmp_path / "f.zip")
    kept = set(contents(source))
    with zipfile.ZipFile(source, "a") as archive:
        for name in ("../up.txt", "..\\up.txt", "C:up.txt", "__MACOSX/._stops.txt"):
            archive.writestr(name, "x")
    (tmp_path / "out").mkdir()
    write_moved(source, [], tmp_path / "out" / "gtfs.zip")
    assert set(contents(tmp_path / "out" / "gtfs.zip")) == kept
    assert sorted(each.name for each in tmp_path.rglob("*")) == ["f.zip", "gtfs.zip", "out"]


def test_the_feed_that_was_read_is_never_overwritten(tmp_path):
    source = save(tables(trip("a", "AB")), tmp_path / "gtfs.zip")
    before = source.read_bytes()
    with pytest.raises(metarail.InputError, match="another folder"):
        write_moved(source, moving("a", 5), source)
    assert source.read_bytes() == before


def test_an_old_zip_that_cannot_be_replaced_is_kept(tmp_path, monkeypatch):
    def refuse(self, target):
        raise PermissionError(13, "Access is denied")

    target = tmp_path / "gtfs.zip"
    target.write_bytes(b"old")
    monkeypatch.setattr(type(target), "replace", refuse)
    with pytest.raises(PermissionError):
        write_moved(EXAMPLE_FEED, [], target)
    assert [each.read_bytes() for each in tmp_path.iterdir()] == [b"old"]
