"""Reads lines from workbooks, CSV files and mappings of them, and TTOBench's tracks and trains.

Files become sheets (sheets.py). A mapping file, or else `guess`, says what each column of a table
holds (table.py). Either way, the line is made in assembly.py and checked in checks.py.
"""

from collections.abc import Callable
from importlib import import_module
from typing import Any

import metarail

CSV_SUFFIXES = (".csv", ".tsv", ".txt")
XLSX_SUFFIXES = (".xlsx", ".xlsm")
WORKBOOK_SUFFIXES = (*XLSX_SUFFIXES, ".xls", ".ods")


# These readers refuse a file that they do not understand, so all others are asked first.
@metarail.hookimpl(trylast=True)
def metarail_readers() -> list["metarail.Reader"]:
    return [
        metarail.Reader("TTOBench", (".json",), _lazy("ttobench", "read_ttobench")),
        metarail.Reader(
            "tables",
            (*WORKBOOK_SUFFIXES, *CSV_SUFFIXES, "/"),
            _lazy("mapping", "read_tables"),
            read_keys=_lazy("mapping", "read_mapping"),
            write_mapping=_lazy("mapping", "write_mapping"),
            read_table=_lazy("plain_table", "PlainTable"),
        ),
    ]


def _lazy(module: str, name: str) -> Callable[..., Any]:
    """The function, imported when it is called, so that other formats do not wait for these."""
    return lambda *given: getattr(import_module(f"{__name__}.{module}"), name)(*given)
