"""The look that all figures share, and how they are saved. No global setting is changed."""

import io
import math
import re
import warnings
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, suppress
from contextvars import ContextVar
from functools import cache, wraps
from pathlib import Path
from typing import Any, NamedTuple, ParamSpec, TypeVar

from matplotlib import font_manager, get_data_path, rcParams, style
from matplotlib.artist import Artist
from matplotlib.figure import Figure
from matplotlib.ft2font import FT2Font
from matplotlib.layout_engine import ConstrainedLayoutEngine
from matplotlib.text import Text
from rich.cells import cell_len

from metarail.core.errors import InputWarning
from metarail.output.tables import one_line, wrapped

_OWN_FAMILY = "DejaVu Sans"
_PREFERRED = ("notosanscjk", "notosanssc", "sourcehansans", "wqy", "pingfang", "msyh", "simhei")


def cover_text(figure: Figure) -> frozenset[str]:
    """Give the figure's text the fonts that it needs; return the characters that none has."""
    missing: set[str] = set()
    for text in figure.findobj(Text):
        if not text.get_text().isascii():
            families, lacking = _families(frozenset(text.get_text()) - {"\n"})
            # A browser falls back on the last, and then on any font that has the character.
            text.set_fontfamily([*families, "sans-serif"])
            missing |= lacking
    return frozenset(missing)


def warn_of_missing(characters: frozenset[str]) -> None:
    # One wording for every figure, so that it is shown once.
    script = "Chinese" if any("\u3400" <= each <= "\u9fff" for each in characters) else "some"
    warnings.warn(
        f"No installed font has {script} characters of these names, so PNG and PDF pictures show "
        "boxes for them. Install a font such as Noto Sans CJK, or use the SVG files.",
        InputWarning,
        stacklevel=2,
    )


@cache
def _families(characters: frozenset[str]) -> tuple[list[str], frozenset[str]]:
    own = str(Path(get_data_path(), "fonts", "ttf", "DejaVuSans.ttf"))
    families, lacking = [_OWN_FAMILY], characters - _characters_in(own, characters)
    for path in _installed() if lacking else ():
        if found := _characters_in(path, lacking):
            families.append(_registered(path))
            lacking -= found
        if not lacking:
            break
    return families, lacking


@cache
def _installed() -> list[str]:
    """Read from the disk: Matplotlib's cached list misses fonts installed after its first use."""

    def order(path: str) -> tuple[bool, bool, str]:
        name = Path(path).name.lower()
        unusual = any(word in name for word in ("bold", "black", "light", "thin", "medium"))
        return not name.startswith(_PREFERRED), unusual, name

    return sorted(font_manager.findSystemFonts(), key=order)


def _characters_in(path: str, characters: frozenset[str]) -> frozenset[str]:
    with suppress(OSError, RuntimeError):
        font = FT2Font(path)
        # A bitmap font cannot be drawn at any size, and a last-resort font holds only boxes.
        if font.scalable and "lastresort" not in font.family_name.lower().replace(" ", ""):
            return frozenset(each for each in characters if font.get_char_index(ord(each)))
    return frozenset()


@cache
def _registered(path: str) -> str:
    font_manager.fontManager.addfont(path)
    return FT2Font(path).family_name


# Paul Tol's "muted" scheme, which stays distinct under colour blindness, then black and grey.
COLOURS = (
    *("#332288", "#CC6677", "#44AA99", "#999933", "#88CCEE", "#882255", "#117733", "#DDCC77"),
    *("#AA4499", "#000000", "#888888"),
)
_FOCUS_COLOUR = "#F05000"
INK, FAINT = "#222222", "#CCCCCC"
_MARKERS = "osD^vP*X<>hp"
_DASHES = ("-", "--", "-.", ":")
_LONGEST_LABEL_LINE = 24
_SETTINGS = {
    "font.size": 9,
    "axes.titlesize": 10,
    "axes.titlelocation": "left",
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.grid": True,
    "axes.axisbelow": True,
    "axes.formatter.useoffset": False,
    "grid.color": "#EEEEEE",
    "legend.frameon": False,
    "lines.linewidth": 1.4,
    "lines.markersize": 4.5,
    "savefig.dpi": 150,
    # A label with dollar signs is text, and text stays text in the files.
    "text.parse_math": False,
    "svg.fonttype": "none",
    "pdf.fonttype": 42,
    "svg.hashsalt": "metarail",
}
_PRINT_SETTINGS = {
    "font.size": 7,
    "axes.titlesize": 8,
    "legend.columnspacing": 1.0,
    "legend.handlelength": 1.8,
    "legend.labelspacing": 0.3,
    "lines.linewidth": 1.0,
    "lines.markersize": 3.2,
    "savefig.dpi": 400,
}
_MM_PER_INCH = 25.4
_NARROW = 5.0  # inches
_width: ContextVar[float | None] = ContextVar("width", default=None)
_NO_METADATA = {
    "svg": dict.fromkeys(("Date", "Creator", "Format", "Type")),
    "pdf": {"CreationDate": None},
}

Arguments = ParamSpec("Arguments")
Drawn = TypeVar("Drawn")


class PlotStyle(NamedTuple):
    """How an algorithm is drawn. Markers and dashes also tell it apart in grey print."""

    colour: str
    marker: str
    dashes: str
    in_focus: bool = False


def styles(labels: Sequence[str], focus: str | None = None) -> dict[str, PlotStyle]:
    """The `focus` gets a colour that no other has."""
    by_label = {
        label: PlotStyle(
            COLOURS[index % len(COLOURS)],
            _MARKERS[index % len(_MARKERS)],
            _DASHES[index // len(COLOURS) % len(_DASHES)],
        )
        for index, label in enumerate(labels)
    }
    if focus is not None:
        by_label[focus] = by_label[focus]._replace(colour=_FOCUS_COLOUR, dashes="-", in_focus=True)
    return by_label


def drawing(draw: Callable[Arguments, Drawn]) -> Callable[Arguments, Drawn]:
    """Run a function that makes a figure in the style that all figures share."""

    @wraps(draw)
    def styled(*arguments: Arguments.args, **options: Arguments.kwargs) -> Drawn:
        with _shared_style():
            return draw(*arguments, **options)

    return styled


class _NotebookFigure(Figure):
    """Shows in a notebook without pyplot, which would keep every figure alive."""

    def _repr_png_(self) -> bytes:
        return rendered(self, "png")


@contextmanager
def figures_of_width(millimetres: float | None) -> Iterator[None]:
    """Give every figure made inside this width, and type of a size to print without scaling."""
    token = _width.set(millimetres and millimetres / _MM_PER_INCH)
    try:
        yield
    finally:
        _width.reset(token)


def is_narrow() -> bool:
    """Whether figures are being made for one column of a journal."""
    return (_width.get() or _NARROW) < _NARROW


def new_figure(width: float = 6.4, height: float = 3.6, rows: bool = False) -> Figure:
    """Sizes are in inches. With `rows`, the height holds lines of text, and so shrinks less."""
    if wanted := _width.get():
        width, height = wanted, height * max(wanted / width, 0.8 if rows else 0.68)
    return _NotebookFigure(figsize=(width, height), layout="constrained")


def label_text(label: str) -> str:
    return "\n".join(wrapped(one_line(label), _LONGEST_LABEL_LINE))


def legend(figure: Figure, entries: Sequence[tuple[Artist, str]], columns: int = 0) -> None:
    """A legend on the right or, in so many columns, below. A narrow figure grows to hold it."""
    if is_narrow():
        longest = min(max(cell_len(label) for _, label in entries), _LONGEST_LABEL_LINE)
        columns = max(min(_line_length(figure) // (longest + 6), len(entries)), 1)
        lines = sum(label_text(label).count("\n") + 1 for _, label in entries)
        figure.set_figheight(figure.get_figheight() + 0.14 * math.ceil(lines / columns))
    handles = [handle for handle, _ in entries]
    place: Any = "outside lower center" if columns else "outside right upper"
    box = figure.legend(handles, ["-"] * len(handles), loc=place, ncols=columns or 1)
    # Set afterwards, because some versions drop a label that starts with an underscore.
    for text, (_, label) in zip(box.get_texts(), entries, strict=True):
        text.set_text(label_text(label))


@drawing
def add_heading(figure: Figure, text: str) -> None:
    """Write a line above everything else, so that the figure's file says what it shows."""
    lines = wrapped(one_line(text), _line_length(figure))
    if own_title := figure.get_suptitle():
        lines += own_title.splitlines()
        figure.suptitle("")
    # The figure grows by a strip at the top, which the axes may not enter.
    height = figure.get_figheight()
    figure.set_figheight(height + (1.3 * len(lines) + 0.5) * rcParams["font.size"] / 72)
    rest = (0, 0, 1, height / figure.get_figheight())
    if isinstance(engine := figure.get_layout_engine(), ConstrainedLayoutEngine):
        engine.set(rect=rest)
    figure.text(0.01, (1 + rest[3]) / 2, "\n".join(lines), va="center")


def _line_length(figure: Figure) -> int:
    """About how many characters fit across a figure."""
    return int(figure.get_figwidth() * 72 / (0.56 * rcParams["font.size"]))


def _wrap_titles(figure: Figure) -> None:
    for axes in figure.axes:
        if (title := axes.get_title("left")) and (panels := axes.get_gridspec()):
            room = max(int(0.75 * _line_length(figure) / panels.ncols), 6)
            axes.set_title("\n".join(wrapped(title, room)), fontsize="medium")


def save(figure: Figure, path: Path) -> Path:
    """Write the format that the suffix names."""
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_bytes(rendered(figure, path.suffix[1:]))
    return path


def rendered(figure: Figure, format: str) -> bytes:
    if is_narrow() and figure.get_layout_engine():
        with _shared_style():
            _wrap_titles(figure)
    missing = cover_text(figure)
    if missing and format != "svg":
        warn_of_missing(missing)
    stream = io.BytesIO()
    with _shared_style():
        figure.savefig(stream, format=format, metadata=_NO_METADATA.get(format))
    # The layout is now fixed, so saving in another format need not compute it again.
    figure.set_layout_engine("none")
    return stream.getvalue()


def inline(svg: bytes, prefix: str) -> str:
    """An SVG file as an element of a page, with ids that no other figure has."""

    def own_ids(tag: re.Match[str]) -> str:
        return re.sub(r'( id="|href="#|url\(#)', rf"\1{prefix}-", tag[0])

    element = svg.decode()
    element = re.sub(r"<style.*?</style>", "", element[element.index("<svg") :], flags=re.DOTALL)
    return re.sub(r"<[^>]*>", own_ids, re.sub(r' xmlns(:xlink)?="[^"]*"', "", element, count=2))


@contextmanager
def _shared_style() -> Iterator[None]:
    sheets: list[Any] = ["default", _SETTINGS, _PRINT_SETTINGS if _width.get() else {}]
    with style.context(sheets), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing from")
        yield
