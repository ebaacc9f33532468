"""The reader, against the GTFS reference."""

import zipfile

import pytest

import metarail
from metarail_service.family import FAMILY as SERVICE
from metarail_service.gtfs import files as feed_files
from metarail_service.retime.settings import RetimeSettings
from tests.feeds.small_feeds import DEGREES_PER_KM, WEEK, quiet, rounded, save, tables, trip

pytestmark = quiet
BOTH_WAYS = trip("out", "ABCD"), trip("return", "DCBA")
LINE = [("A Street", 0), ("B Street", 1100), ("C Street", 2200), ("D Street", 3300)]


@pytest.fixture
def stops_of(tmp_path):
    return lambda files, **keys: list(metarail.line(save(files, tmp_path / "f.zip"), **keys).stops)


def edited(name, old, new):
    files = tables(*BOTH_WAYS)
    assert old in files[name]
    return files | {name: files[name].replace(old, new, 1)}


@pytest.mark.parametrize(("name", "prefix"), [("f", ""), ("f.zip", ""), ("F.zip", "gtfs/")])
def test_a_folder_a_zip_and_a_zipped_folder_give_one_line(tmp_path, name, prefix):
    with pytest.warns(metarail.InputWarning, match="the line is level"):
        line = metarail.line(save(tables(*BOTH_WAYS), tmp_path / name, prefix))
    assert list(line.stops) == LINE


@pytest.mark.parametrize("per_km", [1100, 1.1, 1100 / 1609.344, 1100 / 0.3048])
def test_the_unit_of_distance_is_found(stops_of, per_km):
    assert stops_of(tables(trip("out", "ABCD", per_km=per_km))) == LINE


@pytest.mark.parametrize("per_km", [None, 1 / 3])
def test_without_usable_distances_it_says_that_it_takes_straight_lines(stops_of, per_km):
    with pytest.warns(metarail.InputWarning, match="straight lines"):
        stops = stops_of(tables(trip("out", "ABCD", per_km=per_km)))
    assert [stop.chainage for stop in stops] == [0, 1000, 2000, 3000]


def test_without_distances_the_shape_is_measured(stops_of):
    corners = [(0, 0), (0.5, 0.375), (1, 0), (2, 0)]  # two sides of 625 m, and one of 1,000
    shapes = "shape_id,shape_pt_lat,shape_pt_lon,shape_pt_sequence\n" + "".join(
        f"S,{north * DEGREES_PER_KM},{east * DEGREES_PER_KM},{5 * order}\n"
        for order, (north, east) in reversed(list(enumerate(corners)))
    )
    stops = stops_of(tables(trip("out", "ABC", per_km=None, shape="S"), shapes=shapes))
    assert [stop.chainage for stop in stops] == [0, 1250, 2250]


def test_short_workings_and_expresses_make_one_line(stops_of):
    assert stops_of(tables(trip("a", "ABC"), trip("b", "DCB"), trip("c", "AD"))) == LINE


@pytest.mark.parametrize("parent", ["B", ""])
def test_platforms_are_one_station_by_their_parent_or_their_name(stops_of, parent):
    files = tables(trip("out", "ABCD"), trip("return", ["D", "C", "B2", "A"]))
    files["stops"] += f"B2,{'Platform 2' if parent else 'B Street'},{DEGREES_PER_KM},0,{parent}\n"
    assert stops_of(files) == LINE


def test_distant_namesakes_stay_apart(stops_of):
    names = [stop.name for stop in stops_of(edited("stops", "C Street", "A Street"))]
    assert names == ["A Street (A)", "B Street", "A Street (C)", "D Street"]


def test_a_timing_point_where_no_train_stops_is_no_station(stops_of):
    files = tables(trip("out", "ABC", dwell=0))
    header, *rows = files["stop_times"].splitlines()
    ends = ["pickup_type,drop_off_type", "0,1", "1,1", "1,0"]
    files["stop_times"] = "".join(f"{a},{b}\n" for a, b in zip([header, *rows], ends, strict=True))
    assert stops_of(files) == [LINE[0], LINE[2]]


def test_marks_quotes_spaces_and_the_order_of_rows_change_nothing(stops_of):
    files = tables(*BOTH_WAYS)
    header, *rows = files["stop_times"].splitlines()
    lines = ['"' + each.replace(",", '", "') + '"' for each in (header.upper(), *rows[::-1])]
    files["stop_times"] = "\ufeff" + "\r\n".join([*lines, "", ",,,,,"])
    assert stops_of(files) == stops_of(tables(*BOTH_WAYS))


def test_a_route_is_chosen_by_id_or_name(stops_of):
    routes = "route_id,route_short_name,route_long_name,route_type\nR,Red,,1\n7,,Hill line,2\n"
    files = tables(trip("a", "ABCD"), trip("b", "EF", route="7"), routes=routes)
    assert stops_of(files, route="red") == LINE
    assert stops_of(files, route="7") == stops_of(files, route="Hill Line") != LINE
    for route, cause in ((None, "holds 2 routes"), ("blue", "no route named 'blue'")):
        with pytest.raises(metarail.InputError, match=f"{cause}.*--route.*R, 7"):
            stops_of(files, route=route)


@pytest.mark.parametrize(
    ("files", "cause"),
    [
        (edited("stop_times", ",B,2", ",,2"), "line 3: .*GTFS-Flex"),
        (edited("stop_times", ",B,2", ",Z,2"), "line 3: stops.txt has no stop 'Z'"),
        (edited("stop_times", ",B,2", ",B,1"), "repeats the stop_sequence 1"),
        (edited("stop_times", "08:01:30", "8.01"), "line 3: '8.01' is not a time"),
        (edited("stop_times", "08:00:00,08:00:00", ","), "needs a time at its first"),
        (edited("stop_times", "08:00:00,08:00:00", "23:59:00,23:59:00"), "write 24:05:00"),
        (edited("stop_times", ",1100", ",1,1"), "line 3: the row has 7 cells"),
        (edited("stop_times", "out,", '"out,'), "not valid CSV"),
        (edited("stop_times", "trip_id,", "trip_id;"), "no column trip_id"),
        (edited("stops", ",0,\n", ",0,Z\n"), "parent_station of 'A'"),
        (edited("stops", "0.0000000", "nan"), "stop_lat is 'nan'"),
        (edited("trips", "return,R", "out,S"), "trip 'out' is repeated"),
        (edited("stops", "0.0000000,0", ","), "'A' has no stop_lat"),
        (tables(*BOTH_WAYS, stops="stop_id,É\n".encode("cp1252")), "stops.txt is not UTF-8"),
        (tables(*BOTH_WAYS, stops="stop_id".encode("utf-16")), "stops.txt is not UTF-8"),
        ({"trips": "trip_id"}, "has no stops.txt"),
    ],
    ids=lambda each: each if isinstance(each, str) else "",
)
def test_what_cannot_be_read_is_refused_by_name(stops_of, files, cause):
    with pytest.raises(metarail.InputError, match=cause):
        stops_of(files)


@pytest.mark.parametrize(
    ("limit", "cause"),
    [("MOST_BYTES", "GB unpacked"), ("MOST_STREAMED_ROWS", "stop_times.txt has more rows")],
)
def test_limits_come_before_any_row_is_parsed(stops_of, monkeypatch, limit, cause):
    monkeypatch.setattr(feed_files, limit, 7)
    with pytest.raises(metarail.InputError, match=cause):
        stops_of(edited("stop_times", "trip_id", "wrong"))


def test_damaged_and_ambiguous_zips_are_refused(tmp_path):
    path = save(tables(*BOTH_WAYS), tmp_path / "f.zip", "old/")
    with zipfile.ZipFile(path, "a") as archive:
        archive.writestr("new/trips.txt", "")
    with pytest.raises(metarail.InputError, match="holds 2 feeds"):
        metarail.line(path)
    path.write_bytes(path.read_bytes()[:200])
    with pytest.raises(metarail.InputError, match="cannot be unpacked"):
        metarail.line(path)


def test_show_lists_routes_days_and_stops(cli, tmp_path):
    files = tables(
        *BOTH_WAYS,
        trip("extra", "AB", service="FAIR"),
        trip("ring", "ABCA", route="O", service="END"),
        calendar=WEEK + "WEEK,1,1,1,1,1,0,0,20260101,20261231\nEND,0,0,0,0,0,1,1,20260101,20261231",
        calendar_dates="service_id,date,exception_type\nFAIR,20260103,1\nWEEK,20260105,2\n",
        frequencies="trip_id,start_time,end_time,headway_secs\nring,08:00:00,09:00:00,600\n",
    )
    path = save(files, tmp_path / "f.zip")
    shown = cli("show", path, "--format", "json").json()
    days = [list(row.values()) for row in shown["tables"]["days"]]
    assert days == [["R", 2, 2, 2, 2, 2, 0, 0], ["O", 0, 0, 0, 0, 0, 6, 6]]
    assert [(row["stop"], row["chainage_m"]) for row in shown["tables"]["stops"]] == [
        stop for route in "RO" for stop in metarail.line(path, route=route).stops
    ]
    assert "3.300 km, 4 stops" in cli("show", path, "--route", "R").out


def test_a_route_serves_drive_and_other_families(cli, tmp_path):
    path = save(tables(trip("a", "ABC", route="7"), trip("b", "EF")), tmp_path / "f.zip")
    given = ("--line", path, "--train", "beijing", "--format", "json")
    driven = cli("drive", *given, "--route", 7, "--to", 2, "--time", 90).json()
    solved = cli("solve", "section", *given, "--set", "route=7", "--to", 2, "--time", 90).json()
    assert driven["length_m"] == 1100
    assert solved["value"] == pytest.approx(driven["energy_kwh"], rel=1e-3)


def test_a_holiday_is_no_usual_day(cli, tmp_path):
    files = tables(
        trip("a", "AB"),
        trip("b", "AB", route="W", service="END"),
        trip("c", "AB", route="F", service="FAIR"),
        calendar=WEEK + "WEEK,1,1,1,1,1,0,0,20260101,20261231\nEND,0,0,0,0,0,1,1,20260101,20261231",
        calendar_dates="service_id,date,exception_type\nEND,20260406,1\nFAIR,20260406,1\n",
    )
    days = cli("show", save(files, tmp_path / "f.zip"), "--format", "json").json()["tables"]["days"]
    assert [(row["mon"], row["sat"]) for row in days] == [(1, 0), (0, 1), (0, 0)]


def names(stops):
    return "".join(stop.name[0] for stop in stops)


@pytest.mark.parametrize(
    ("patterns", "line"),
    [
        (["ABC", "ABC", "ABX"], "ABC"),
        (["ABC", "ABX", "XBA"], "ABX"),
        (["ABC", "EF"], "ABC"),
        (["BC", "BC", "BC", "AB", "CD"], "ABCD"),
        (["AD"] * 9 + ["ABC", "BCD"], "ABCD"),
        (["ABCBA"], "ABC"),
        (["ABXA", "ABXABX"], "ABXA"),
        (["ABCD", "ABCD", "ABXCD"], "ABCD"),
        (["ABX"] * 3 + ["ABCD", "ABXCD"], "ABX"),
    ],
    ids=lambda each: each if isinstance(each, str) else "+".join(dict.fromkeys(each)),
)
def test_the_line_is_the_busiest_stretch(stops_of, patterns, line):
    stops = stops_of(tables(*(trip(f"t{n}", each) for n, each in enumerate(patterns))))
    assert names(stops) == line
    assert len({stop.name for stop in stops}) == len(line)
    if "X" not in line:  # an odd trip through the branch lengthens nothing
        assert [stop.chainage for stop in stops] == [1100 * km for km in range(len(line))]


def test_a_loop_is_measured_along_its_shape(stops_of):
    corners = [(0, 0), (1, 0), (1, 2), (-1, 2), (-1, 0), (0, 0)]
    shapes = "shape_id,shape_pt_lat,shape_pt_lon,shape_pt_sequence\n" + "".join(
        f"S,{north * DEGREES_PER_KM},{east * DEGREES_PER_KM},{order}\n"
        for order, (north, east) in enumerate(corners)
    )
    stops = stops_of(tables(trip("a", "ABXA", per_km=None, shape="S"), shapes=shapes))
    assert [stop.chainage for stop in stops] == [0, 1000, 3000, 8000]


def test_from_and_to_choose_a_branch_in_every_family(tmp_path):
    path = save(tables(trip("a", "ABCD"), trip("b", "ABX")), tmp_path / "f.zip")
    with pytest.warns(metarail.InputWarning, match="busiest stretch, without X Street"):
        metarail.line(path)
    for keys in ({}, {"route": "R"}):
        settings = metarail.RailSettings(line=path, train="beijing", to="x street", **keys)
        assert [each.length for each in settings.sections()] == [1100, 2200]
    for to, cause in (("D Street", "on different branches"), ("Z", "no stop 'Z'")):
        with pytest.raises(metarail.InputError, match=cause):
            metarail.drive(path, "beijing", "X Street", to)


@pytest.mark.parametrize(
    ("name", "old", "new"),
    [
        ("stops", "A Street", '"A Street" '),
        ("stops", ",0,\n", ",0\n"),
        ("stops", "F,", "A,A Street,0.0000000,0,\nF,"),
        ("trips", "return", "out,R,WEEK,,\nreturn"),
        ("stop_times", "return,", "out,08:00:00,08:00:00,A,1,0\nreturn,"),
        ("calendar", "WEEK,", "WEEK,1,1,1,1,1,0,0,20260101,20261231\nWEEK,"),
    ],
)
def test_untidy_rows_are_read_with_no_warning(cli, tmp_path, name, old, new):
    path = save(edited(name, old, new), tmp_path / "f.zip")
    shown = cli("show", path, "--format", "json")
    assert [(e["stop"], e["chainage_m"]) for e in shown.json()["tables"]["stops"]] == LINE
    assert not shown.err


@pytest.mark.parametrize(
    ("name", "row", "cause"),
    [
        ("stops", "Z,Z Street,north,0,", "stop_lat is 'north'"),
        ("stops", "Z,Z Street,0,0,Y", "parent_station of 'Z'"),
        ("trips", "odd,,WEEK,,", "needs a route_id"),
        ("stop_times", "odd,08:00:00,08:00:00,A,1,0", "no trip 'odd'"),
        ("stop_times", "odd,08:00:00,08:00:00,A,1,0,5", "the row has 7 cells"),
        ("frequencies", "odd,8:00:00,9:00:00,600", "no trip 'odd'"),
        ("calendar", "ODD,1,1,1,1,1,0,0,soon,20261231", "'soon' is not a date"),
    ],
)
def test_a_fault_in_a_row_that_is_not_used_is_a_warning(tmp_path, name, row, cause):
    files = tables(*BOTH_WAYS, frequencies="trip_id,start_time,end_time,headway_secs\n")
    path = save(files | {name: files[name] + row}, tmp_path / "f.zip")
    with pytest.warns(metarail.InputWarning, match=f"{name}.txt.*{cause}.*left out"):
        day = RetimeSettings(line=path, train="beijing").load_day()
    assert list(day.stretch.line.stops) == LINE


@pytest.mark.slow
def test_a_service_starts_from_the_feeds_times(tmp_path):
    def service(every=900, run=97, dwell=45, **keys):
        out = (trip(f"a{n}", "ABCD", 7 + every * n, run=run, dwell=dwell) for n in range(3))
        back = (trip(f"b{n}", "DCBA", 131 + every * n, run=2 * run, dwell=31) for n in range(3))
        path = save(tables(*out, *back), tmp_path / "f.zip")
        table = {"line": path, "train": "beijing", "vary": ["offset"], "to": "C Street"}
        return SERVICE.problem(table | keys)

    plain = service()
    assert (plain.rules.headway, *plain.rules.start[1:]) == (900, 97, 45, 97, 194, 31, 194)
    assert "From the feed's usual Monday" in " ".join(plain.explain([0]).notes)
    assert plain.settings.offset == 131 + 194 + 31 - 7  # when the return trip leaves C
    assert plain.fingerprint != service(dwell=44).fingerprint
    given = service(headway=400, run_times=[100, 110])
    assert (given.rules.headway, *given.rules.start[1:]) == (400, 100, 45, 110, 110, 31, 100)
    assert "cannot keep 2 run times" in " ".join(service(run=50).settings.notes())
    coarse = {"line": rounded(tmp_path / "f.zip", tmp_path / "g.zip"), "train": "beijing"}
    settings = SERVICE.problem(coarse | {"vary": ["offset"]}).settings
    assert (settings.headway, settings.run_times, settings.dwells) == (900, None, None)


def test_a_route_is_refused_where_there_is_none_to_choose(cli, tmp_path):
    path = tmp_path / "line.toml"
    path.write_text(cli("show", "batong", "--format", "toml").out, "utf-8")
    for line in ("batong", path):
        printed = cli("show", line, "--route", "R")
        assert printed.status == 2 and "'route' is 'R'" in printed.err


@pytest.mark.parametrize(
    ("name", "route", "stops", "km"), [("kochi", None, 25, 27.7), ("hyderabad.zip", "RED", 27, 28)]
)
def test_real_feeds_give_their_lines(outside_data, name, route, stops, km):
    line = metarail.line(outside_data / "gtfs" / name, route=route)
    assert (len(line.stops), round(line.length / 1000, 1)) == (stops, km)
