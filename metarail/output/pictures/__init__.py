"""Pictures of answers, of comparisons and of tuning."""

from collections.abc import Sequence
from pathlib import Path

from metarail.core.problems.answer import Picture
from metarail.output.pictures.canvas import save
from metarail.output.pictures.railway import railway_figure
from metarail.output.tables import file_stem


def save_pictures(pictures: Sequence[Picture], folder: Path) -> list[Path]:
    """Write each picture as PNG and as SVG, and return the files."""
    stems: set[str] = set()
    paths = []
    for picture in pictures:
        name, figure = railway_figure(picture)
        stem = file_stem(name, stems)
        paths += [save(figure, folder / f"{stem}.{suffix}") for suffix in ("png", "svg")]
    return paths
