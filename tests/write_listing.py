"""Write the rows that `metarail list problems` shows: `python -m tests.write_listing`."""

import json
from functools import cache

import metarail
from metarail.core.plugins.registry import discover
from metarail.core.shipped import shipped_file
from metarail.output.listing import SHIPPED_ROWS, problem_row

BUNDLED = ("metarail", "metarail_service", "metarail_suite", "metarail_timetable")
# Tests that need every bundled problem share these, since some take seconds to build.
built = cache(metarail.problem)


def bundled_problems():
    return [(name, origin) for name, origin, _ in discover().problems if origin in BUNDLED]


def write(rows):
    lines = ",\n".join(f"  {json.dumps(row)}" for row in rows)
    shipped_file(SHIPPED_ROWS).write_text(f"[\n{lines}\n]\n", "utf-8")


if __name__ == "__main__":
    write(problem_row(built(name), origin) for name, origin in bundled_problems())
