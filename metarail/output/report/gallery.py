"""The parts of a report, and the gallery that turns a figure into one."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import NamedTuple

from matplotlib.figure import Figure

from metarail.output.leaderboard.sheets import Sheet
from metarail.output.names import file_stem
from metarail.output.pictures.canvas import Look, inline, rendered, save


class Shown(NamedTuple):
    svg: str
    caption: str
    file: str
    wide: bool


class Section(NamedTuple):
    """`lead` is a verdict that belongs at the top of the report."""

    title: str
    sheets: Sequence[Sheet]
    figures: Sequence[Shown]
    notes: Sequence[str] = ()
    lead: str | None = None


class Gallery:
    """Saves each figure in `folder` as it is added, so that none stays in memory."""

    def __init__(self, folder: Path, format: str, looks: Mapping[str, Look]) -> None:
        self.looks = looks
        self.files: list[Path] = []
        self._folder, self._format = folder, format
        self._stems: set[str] = set()

    def add(self, name: str, figure: Figure, caption: str, wide: bool = False) -> Shown:
        stem = file_stem(name, self._stems)
        path = save(figure, self._folder / f"{stem}.{self._format}")
        svg = path.read_bytes() if self._format == "svg" else rendered(figure, "svg")
        self.files.append(path)
        return Shown(inline(svg, f"f{len(self.files)}"), caption, path.name, wide)
