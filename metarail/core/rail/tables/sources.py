"""Opens a folder, a workbook or a CSV file as sheets."""

from pathlib import Path

from metarail.core.rail.tables import (
    OTHER_WORKBOOK_SUFFIXES,
    WORKBOOK_SUFFIXES,
    XLSX_SUFFIXES,
    csv_files,
    other_workbooks,
    workbook,
)
from metarail.core.rail.tables.sheet import RawSheet
from metarail.core.text_files import check_encoding, missing_file


def sheets_of(
    path: Path, encoding: str | None = None, delimiter: str | None = None
) -> list[RawSheet]:
    check_encoding(encoding)
    if path.is_dir():
        return csv_files.folder_sheets(path, encoding)
    if not path.exists():
        raise missing_file(path)
    if path.suffix.lower() in XLSX_SUFFIXES:
        return workbook.xlsx_sheets(path)
    if path.suffix.lower() in OTHER_WORKBOOK_SUFFIXES:
        return other_workbooks.other_sheets(path)
    return [csv_files.csv_sheet(path, encoding, delimiter)]


def format_of(path: Path) -> str:
    if path.is_dir():
        return "folder of CSV files"
    return "workbook" if path.suffix.lower() in WORKBOOK_SUFFIXES else "CSV file"
