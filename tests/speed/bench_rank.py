"""The whole `metarail rank` of a batch algorithm, as a user waits for it on two cores."""

from tests.speed.bench_first_run import cold_and_warm
from tests.speed.timing import Row


def measure():
    cold, warm = cold_and_warm("rank batch.py --jobs 2")
    yield Row("metarail rank, cold cache", f"{cold:.0f} s", "180 s", cold <= 180)
    yield Row("metarail rank, again", f"{warm:.0f} s")
