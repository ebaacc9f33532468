"""Writes docs/api.md from the public docstrings: `python docs/write_api.py`."""

import inspect
import re
from collections.abc import Iterator
from functools import cached_property
from pathlib import Path
from typing import Any

import metarail

PAGE = Path(__file__).with_name("api.md")
OPENING = """# Python API

This page lists every public name of `metarail`. To start, read [From Python](python.md). The
examples assume `import metarail`, `import numpy as np` and `import pydantic`. Figures are in SI
units (m, s, kg, N, J), unless a name ends in another unit, such as `_kwh`.

`KWH`, `KW` and `KMH` are the sizes of those units: `joules / KWH` is in kWh. `Floats` and `Ints`
are the types of NumPy's 64-bit arrays. `SecondsRange` is the type of a `Settings` key that takes
`[least, most]` in whole seconds, or one number for both.

<!-- Written by docs/write_api.py. Change the docstrings, and run it again. -->"""
PLAIN_VALUES = {"KWH", "KW", "KMH", "Floats", "Ints", "SecondsRange"}
"""These can have no docstring, so the opening describes them."""
# A name goes under the first title that lists it, or else the one that lists its folder.
GROUPS = {
    "Running and solving": ["api", "experiment", "studies", "errors", "problem"],
    "Writing an algorithm or a plugin": [
        "search",
        "checks",
        "plugins",
        "system",
        "text_files",
        "validation",
        "words",
        "output",
    ],
    "Writing a problem or a family": ["problems", "progress", "compiled"],
    "Lines, trains and physics": ["rail", "driving"],
}


def page() -> str:
    names = sorted({*metarail.__all__} - PLAIN_VALUES, key=lambda name: (name[0].isupper(), name))
    grouped = {title: [name for name in names if _group(name) == title] for title in GROUPS}
    index = ["| for | names |", "|---|---|"]
    entries = []
    for title, members in grouped.items():
        links = ", ".join(f"[`{name}`](#{_heading(name).lower()})" for name in members)
        index.append(f"| {title.lower()} | {links.replace(' class)', '-class)')} |")
        entries.append(f"## {title}")
        for name in members:
            entries += _entry(name, getattr(metarail, name))
    return "\n\n".join([OPENING, "\n".join(index), *entries]) + "\n"


def _group(name: str) -> str:
    titles = {key: title for title, keys in GROUPS.items() for key in keys}
    module = getattr(metarail, name).__module__
    return titles.get(name) or titles[module.replace(".core.", ".").split(".")[1]]


def _heading(name: str) -> str:
    """Anchors ignore case, so the class `Line` needs another heading than the function `line`."""
    return f"{name} class" if name != name.lower() and name.lower() in metarail.__all__ else name


def _entry(name: str, public: Any) -> Iterator[str]:
    yield f"### {_heading(name)}"
    text, _, example = inspect.cleandoc(public.__doc__).partition(">>>")
    # A class that lists only attributes is one that metarail makes, so its call is not shown.
    if "Args:" in text and (inspect.isfunction(public) or not issubclass(public, Exception)):
        yield f"`{name}{_signature(public)}`"
    yield from _paragraphs(text)
    if inspect.isclass(public):
        for title, rows in (("Keys", _keys(public)), ("Members", _members(public))):
            if listed := "\n".join(rows):
                yield f"**{title}**\n\n{listed}"
    yield f"```pycon\n>>>{example.rstrip()}\n```"


def _paragraphs(text: str) -> Iterator[str]:
    for paragraph in text.strip().split("\n\n"):
        title, _, body = paragraph.partition(":\n    ")
        if title == "Returns":
            yield f"**Returns.** {_plain(body)}"
        elif title in ("Args", "Attributes", "Raises"):
            items = (item.partition(": ") for item in re.split(r"\n {4}(?! )", body))
            rows = "\n".join(f"- `{name}`: {_plain(meaning)}" for name, _, meaning in items)
            yield f"**{title.replace('Args', 'Arguments')}**\n\n{rows}"
        else:
            yield _plain(paragraph)


def _keys(cls: Any) -> Iterator[str]:
    for name, field in getattr(cls, "model_fields", {}).items():
        yield f"- `{field.alias or name}`: {field.description}"


def _members(cls: type) -> Iterator[str]:
    """The class's own methods and properties that have a docstring, without their examples."""
    for name, member in vars(cls).items():
        is_value = isinstance(member, property | cached_property)
        is_own = not name.startswith(("_", "model_"))  # pydantic adds methods of its own
        if is_own and (is_value or inspect.isfunction(member)) and member.__doc__:
            text = inspect.cleandoc(member.__doc__).partition(">>>")[0]
            details = "\n\n".join(_paragraphs(text)).replace("\n", "\n  ").replace("  \n", "\n")
            yield f"- `{name}{'' if is_value else _signature(member)}`: {details}"


def _signature(function: Any) -> str:
    """Without annotations, and with `...` for a default that is no plain value."""
    parameters = [
        each.replace(annotation=each.empty, default=_default(each))
        for each in inspect.signature(function).parameters.values()
        if each.name != "self"
    ]
    return str(inspect.Signature(parameters)).replace("=Ellipsis", "=...")


def _default(parameter: inspect.Parameter) -> object:
    plain = (str, int, float, bool, tuple, type(None))
    value = parameter.default
    return value if value is parameter.empty or type(value) in plain else ...


def _plain(text: str) -> str:
    """One line, in which Markdown finds no marks outside code."""
    parts = " ".join(text.split()).split("`")
    parts[::2] = [re.sub(r"([*<])", r"\\\1", part) for part in parts[::2]]
    return "`".join(parts)


if __name__ == "__main__":
    PAGE.write_text(page(), "utf-8", newline="\n")
