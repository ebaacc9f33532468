"""Reads railtoolkit's running paths and rolling stock, in YAML or JSON."""

from pathlib import Path

import metarail


@metarail.hookimpl
def metarail_readers() -> list["metarail.Reader"]:
    return [metarail.Reader("railtoolkit", (".yaml", ".yml", ".json"), _read, _read_path)]


def _read(file: Path, route: str | None = None) -> "metarail.Line | metarail.Train | None":
    # Imported here, so that listing plugins loads neither pydantic nor the YAML library.
    from metarail_railtoolkit.documents import read_document
    from metarail_railtoolkit.schema import line_of, train_of

    document = read_document(file)
    if document is None:
        return None
    return line_of(document, file, route) if "paths" in document else train_of(document, file)


def _read_path(file: Path, route: str) -> "metarail.Line | None":
    found = _read(file, route)
    return found if isinstance(found, metarail.Line) else None
