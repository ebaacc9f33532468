"""Results go to stdout; progress, warnings and errors go to stderr. Text is never markup."""

from __future__ import annotations

import json
import math
import sys
import textwrap
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import contextmanager
from functools import partial
from typing import TYPE_CHECKING, Any

from metarail.core.progress import Advance, Display

if TYPE_CHECKING:  # rich is imported on use, since `--help` needs none of it
    from rich.console import Console, RenderableType

_bars: list[Any] = []
_above_bars: list[RenderableType] = []


def stdout() -> Console:
    return _console(stderr=False)


def stderr() -> Console:
    """While a bar is on screen this is its console, which prints above it."""
    if _bars:
        live: Console = _bars[0].console
        return live
    return _console(stderr=True)


def _console(stderr: bool) -> Console:
    from rich.console import Console

    return Console(stderr=stderr, markup=False, emoji=False, highlight=False)


def error(message: str) -> None:
    _print_labelled("Error: ", "bold red", message)


def plugin_frames(error: BaseException | None) -> None:
    """Show a plugin's author the lines of their own code that led to a `RunFailed`, its cause."""
    sys.stderr.write(str(error or ""))


def warning(message: str) -> None:
    _print_labelled("Warning: ", "yellow", message)


def _print_labelled(label: str, style: str, message: str) -> None:
    """On a terminal, the first line breaks between words. Later lines may hold text to copy."""
    from rich.text import Text

    out = stderr()
    first, *rest = f"{label}{message}".split("\n")
    if out.is_terminal:
        first = textwrap.fill(first, out.width, break_long_words=False, break_on_hyphens=False)
    text = Text("\n".join([first, *rest]))
    text.stylize(style, 0, len(label))
    out.print(text, soft_wrap=True)


def warning_printer() -> Callable[..., None]:
    """A `warnings.showwarning` that prints each message once, with no source line."""
    seen: set[str] = set()

    def show(message: object, *_: object, **__: object) -> None:
        if str(message) not in seen:
            seen.add(str(message))
            warning(str(message))

    return show


def print_json(value: object) -> None:
    sys.stdout.write(json.dumps(jsonable(value), indent=2, allow_nan=False) + "\n")


def jsonable(value: Any) -> Any:
    """Plain lists, dicts and numbers, with `None` for NaN and the infinities."""
    if hasattr(value, "tolist"):
        value = value.tolist()
    if isinstance(value, Mapping):
        return {str(key): jsonable(each) for key, each in value.items()}
    if isinstance(value, list | tuple):
        return [jsonable(each) for each in value]
    return None if isinstance(value, float) and not math.isfinite(value) else value


def show_above_progress(renderable: RenderableType) -> None:
    """Keep this above the progress bars, until the last of them ends."""
    _above_bars[:] = [renderable]


def progress_display() -> Display:
    """A bar on a terminal; anywhere else, one line for each kind of work. Bars may nest."""
    return partial(_progress, set())


@contextmanager
def _progress(announced: set[str], description: str, steps: int | None) -> Iterator[Advance]:
    console = stderr()
    if not console.is_terminal:
        if description not in announced:
            announced.add(description)
            console.print(f"{description} ...", soft_wrap=True)
        yield lambda: None
        return
    from rich import progress as bars

    class Bars(bars.Progress):
        def get_renderables(self) -> Iterable[RenderableType]:
            return [*_above_bars, *super().get_renderables()]

    if _bars:
        bar = _bars[0]
    else:
        bar = Bars(
            bars.TextColumn("{task.description}", markup=False),
            bars.BarColumn(bar_width=None),
            bars.TextColumn("{task.fields[count]}"),
            bars.TimeElapsedColumn(),
            bars.TimeRemainingColumn(),
            bars.TextColumn("{task.fields[left]}"),
            console=console,
            refresh_per_second=3,
            transient=True,
            redirect_stdout=False,
        )
        bar.start()
    _bars.append(bar)
    count, left = (f"0/{steps}", "left") if steps else ("", "")
    task = bar.add_task(description, total=steps, count=count, left=left)
    done = 0

    def advance() -> None:
        nonlocal done
        done += 1
        bar.update(task, completed=done, count=f"{done}/{steps}" if steps else "")

    try:
        yield advance
    finally:
        bar.remove_task(task)
        _bars.pop()
        if not _bars:
            _above_bars.clear()
            bar.stop()
