"""Finds the files of configs/ and results/ that are installed with metarail."""

from pathlib import Path


def shipped_folder(name: str) -> Path:
    """In the wheel's package, or else beside the package in a checkout."""
    package = Path(__file__).parents[1]
    return package / name if (package / name).is_dir() else package.parent / name


def shipped_file(name: str) -> Path:
    """A file of results/."""
    return shipped_folder("results") / name
