"""The whole `metarail rank` of a batch algorithm, as a user waits for it on two cores."""

from tests.speed.bench_first_run import cold_and_warm
from tests.speed.timing import Row


def measure():
    one, two = (
        list(cold_and_warm(f"rank {name} --quick --jobs 2")) for name in ("nsga2", "nsga2 --fronts")
    )
    for cache, usual, fronts in zip(("cold", "warm"), one, two, strict=True):
        times = f"{fronts / usual:.2f}× ({fronts:.1f} against {usual:.1f} s)"
        yield Row(
            f"rank --quick, fronts against one objective, {cache}", times, "1×", fronts <= usual
        )
    cold, warm = cold_and_warm("rank batch.py --jobs 2")
    yield Row("metarail rank, cold cache", f"{cold:.0f} s", "180 s", cold <= 180)
    yield Row("metarail rank, again", f"{warm:.0f} s")
