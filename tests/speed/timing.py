"""Each `bench_*` module has a `measure()` that yields rows, timing peers side by side."""

import time
from typing import NamedTuple


class Row(NamedTuple):
    measure: str
    measured: str
    target: str = ""
    met: bool | None = None


def side_by_side(*calls, rounds=7, seconds=0.05):
    """Each call's least time in seconds. Turns alternate, so that noise hits all alike."""
    repeats = []
    for call in calls:
        call()
        start = time.perf_counter()
        call()
        repeats.append(max(1, int(seconds / (time.perf_counter() - start))))
    best = [float("inf")] * len(calls)
    for _ in range(rounds):
        for index, call in enumerate(calls):
            start = time.perf_counter()
            for _ in range(repeats[index]):
                call()
            best[index] = min(best[index], (time.perf_counter() - start) / repeats[index])
    return best


def ratio(measure, ours, peer, at_least, per=1):
    """A row for `peer / ours`, with both times in µs for each of `per` items."""
    times = f"{ours / per * 1e6:.3g} against {peer / per * 1e6:.3g} µs"
    return Row(measure, f"{peer / ours:.1f}× ({times})", f"{at_least}×", peer / ours >= at_least)
