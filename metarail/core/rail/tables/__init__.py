"""Lines kept as tables: the sheets of a workbook, or CSV files.

Files become sheets (sources.py). A layout says what each column of a table holds (layout.py), and
comes from a mapping file or from `guess`. One reader makes the line from layouts (assembly.py).
"""

# These stand here so that the formats can be listed without importing their readers.
CSV_SUFFIXES = (".csv", ".tsv", ".txt")
XLSX_SUFFIXES = (".xlsx", ".xlsm")
OTHER_WORKBOOK_SUFFIXES = (".xls", ".ods")
WORKBOOK_SUFFIXES = (*XLSX_SUFFIXES, *OTHER_WORKBOOK_SUFFIXES)
