"""Run every benchmark, or those named: `make bench ONLY="kernel search"`."""

import sys
from importlib import import_module
from pathlib import Path

from rich.console import Console
from rich.table import Table

from metarail.core.errors import unknown

known = sorted(path.stem.removeprefix("bench_") for path in Path(__file__).parent.glob("bench_*"))

if __name__ == "__main__":
    for name in sys.argv[1:] or known:
        if name not in known:
            sys.exit(str(unknown("benchmark", name, known)))
        table = Table("measure", "measured", "target", "met", title=name, box=None)
        for row in import_module(f"tests.speed.bench_{name}").measure():
            table.add_row(
                row.measure, row.measured, row.target, {True: "yes", False: "NO"}.get(row.met, "")
            )
        Console(markup=False).print(table, "")
