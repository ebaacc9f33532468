"""Made-up feeds: stations A, B, C ... lie 1,000 m apart, due north of each other.

X is on a branch, 2,000 m east of B.
"""

import csv
import io
import math
import re
import zipfile

import pytest

DEGREES_PER_KM = 1000 / 111_195
WEEK = "service_id,monday,tuesday,wednesday,thursday,friday,saturday,sunday,start_date,end_date\n"
PLACES = {name: (km, 0) for km, name in enumerate("ABCDEF")} | {"X": (1, 2)}
TIMES = "trip_id,arrival_time,departure_time,stop_id,stop_sequence,shape_dist_traveled\n"

quiet = pytest.mark.filterwarnings("ignore::metarail.InputWarning")


def clock(seconds):
    return f"{seconds // 3600:02}:{seconds // 60 % 60:02}:{seconds % 60:02}"


def seconds(text):
    hours, minutes, rest = map(int, text.split(":"))
    return 3600 * hours + 60 * minutes + rest


def trip(name, stops, start=28_800, *, run=90, dwell=20, per_km=1100, **entry):
    """`run` is the seconds for each 1,000 m. The track is 10 % longer than a straight line."""
    rows, time, km = [], start, 0
    for number, stop in enumerate(stops):
        step = math.dist(PLACES[stop[0]], PLACES[stops[number - 1][0]]) if number else 0
        time, km = time + round(run * step), km + step
        wait = dwell if 0 < number < len(stops) - 1 else 0
        distance = f"{km * per_km:g}" if per_km else ""
        rows.append(f"{name},{clock(time)},{clock(time + wait)},{stop},{number + 1},{distance}\n")
        time += wait
    entry = {"route": "R", "service": "WEEK", "block": "", "shape": ""} | entry
    return ",".join([name, *entry.values()]) + "\n", "".join(rows)


def tables(*trips, **others):
    stops = "".join(
        f"{name},{name} Street,{north * DEGREES_PER_KM:.7f},{east * DEGREES_PER_KM:g},\n"
        for name, (north, east) in PLACES.items()
    )
    return {
        "stops": "stop_id,stop_name,stop_lat,stop_lon,parent_station\n" + stops,
        "calendar": WEEK + "WEEK,1,1,1,1,1,0,0,20260101,20261231\n",
        "trips": "trip_id,route_id,service_id,block_id,shape_id\n" + "".join(t[0] for t in trips),
        "stop_times": TIMES + "".join(t[1] for t in trips),
    } | others


def save(files, path, prefix=""):
    """As a zip or a folder, by the path's suffix."""
    data = {
        f"{prefix}{name}.txt": text if isinstance(text, bytes) else text.encode()
        for name, text in files.items()
    }
    if path.suffix == ".zip":
        with zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED) as archive:
            for name, content in data.items():
                archive.writestr(name, content)
    else:
        path.mkdir(exist_ok=True)
        for name, content in data.items():
            (path / name).write_bytes(content)
    return path


def rounded(feed, path, step=60, second=0, hours=(0, 99)):
    """A copy of a feed, with its times within `hours` at the nearest `second` of a `step`."""

    def nearest(found):
        time = seconds(found[0])
        is_within = hours[0] <= time / 3600 < hours[1]
        return clock((time - second + step // 2) // step * step + second if is_within else time)

    files = {name.removesuffix(".txt"): data for name, data in contents(feed).items()}
    times = re.sub(r"\d+:\d\d:\d\d", nearest, files["stop_times"].decode())
    return save(files | {"stop_times": times}, path)


def contents(path):
    if path.is_dir():
        return {each.name: each.read_bytes() for each in path.iterdir()}
    with zipfile.ZipFile(path) as archive:
        return {name: archive.read(name) for name in archive.namelist()}


def table(path, name):
    return list(csv.DictReader(io.StringIO(contents(path)[f"{name}.txt"].decode("utf-8-sig"))))
