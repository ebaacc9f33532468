"""Checks a written feed against its source, with gtfs-kit and none of metarail's code."""

from collections import defaultdict
from itertools import pairwise


def read(path):
    """The feed, with frequencies.txt written out, and its calls with their times in seconds."""
    import gtfs_kit  # it takes seconds, so not while tests are collected
    import pandas as pd

    feed = gtfs_kit.read_feed(path, dist_units="m")
    calls = feed.stop_times.sort_values(["trip_id", "stop_sequence"]).merge(feed.trips)
    for column, name in (("arrival_time", "comes"), ("departure_time", "leaves")):
        calls[name] = pd.to_timedelta(calls[column]).dt.total_seconds()
    if feed.frequencies is not None:
        copies = []
        for name, rows in feed.frequencies.groupby("trip_id"):
            template = calls[calls.trip_id == name].assign(block_id=pd.NA)
            ends = (map(gtfs_kit.timestr_to_seconds, rows[e]) for e in ("start_time", "end_time"))
            spans = zip(*ends, rows.headway_secs, strict=True)
            for number, start in enumerate(sorted(t for span in spans for t in range(*span))):
                later = start - template.leaves.iloc[0]
                clock = gtfs_kit.seconds_to_timestr(start).replace(":", "")
                copy = template.assign(trip_id=f"{name}_{clock}" if number else name)
                copies.append(copy.assign(comes=copy.comes + later, leaves=copy.leaves + later))
        calls = pd.concat([calls[~calls.trip_id.isin(feed.frequencies.trip_id)], *copies])
    calls = calls.sort_values(["trip_id", "stop_sequence"], ignore_index=True)
    parents = feed.stops.get("parent_station", feed.stops.stop_id).fillna(feed.stops.stop_id)
    calls["station"] = calls.stop_id.map(dict(zip(feed.stops.stop_id, parents, strict=True)))
    return feed, calls


def broken_rules(source, target, shifts, date, separation, turnaround=120):
    """Each pair of trips that the target has too close on the date. It must differ by `shifts`."""
    (feed, old), (written, new) = read(source), read(target)
    assert set(written.stop_times.trip_id) <= set(written.trips.trip_id)
    assert written.trips.trip_id.is_unique
    same = ["trip_id", "stop_id", "stop_sequence", "route_id", "service_id"]
    assert old[same].to_numpy().tolist() == new[same].to_numpy().tolist()
    expected = old.trip_id.map(lambda name: shifts.get(name, 0))
    assert (new.comes - old.comes == expected).all() and (new.leaves - old.leaves == expected).all()
    running = old[old.service_id.isin(feed.get_active_services(date))]
    trips = {name: list(rows.itertuples()) for name, rows in running.groupby("trip_id")}
    return [
        (first, second)
        for first, second, gap, least in _gaps(feed, trips, separation, turnaround)
        if gap >= 0 and gap + shifts.get(second, 0) - shifts.get(first, 0) < min(gap, least)
    ]


def _gaps(feed, trips, separation, turnaround):
    """Yields the leader, the follower, the published seconds between them, and the least."""
    tracks, turns = defaultdict(list), defaultdict(lambda: ([], []))
    vehicles = defaultdict(set)
    links = (
        [] if feed.transfers is None else feed.transfers.query("transfer_type >= 4").itertuples()
    )
    for link in links:
        vehicles[link.from_trip_id].add(link.Index)
        vehicles[link.to_trip_id].add(link.Index)
    for name, calls in trips.items():
        block = getattr(calls[0], "block_id", None)
        vehicles[name] |= {block} if isinstance(block, str) else set()
        for here, there in pairwise(calls):
            tracks["leaving", here.station, there.station].append(here)
            tracks["reaching", here.station, there.station].append(there)
        for key in vehicles[name]:
            turns[key][0].append(calls[-1])
            turns[key][1].append(calls[0])
        if not isinstance(block, str):
            turns["at", calls[-1].station][0].append(calls[-1])
            turns["at", calls[0].station][1].append(calls[0])
    for calls in tracks.values():
        for a, b in pairwise(sorted(calls, key=lambda call: call.comes)):
            if not vehicles[a.trip_id] & vehicles[b.trip_id]:
                yield a.trip_id, b.trip_id, b.comes - a.leaves, separation
    for ends, starts in turns.values():
        yield from (
            (a.trip_id, b.trip_id, b.leaves - a.comes, turnaround) for a in ends for b in starts
        )
