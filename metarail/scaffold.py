"""Writes a working plugin package to start from."""

import inspect
import re
import sys
import textwrap
from importlib.metadata import entry_points
from importlib.util import find_spec
from pathlib import Path
from string import Template

from metarail.core.errors import InputError
from metarail.core.plugins.hooks import PROJECT
from metarail.core.plugins.registry import Registry, discover
from metarail.core.search.algorithm import Algorithm

_TEMPLATES = Path(__file__).with_name("templates")
_FILES = {
    "pyproject.toml": "pyproject.toml.txt",
    "README.md": "README.md.txt",
    "compare.toml": "compare.toml.txt",
    "$package/__init__.py": "algorithm.py.txt",
    "tests/test_$package.py": "test.py.txt",
}
_FAMILY_FILES = _FILES | {
    "compare.toml": "family-compare.toml.txt",
    "$package/__init__.py": "family.py.txt",
    "tests/test_$package.py": "family-test.py.txt",
}
_VARIANT_FILES = _FILES | {
    "compare.toml": "variant-compare.toml.txt",
    "$package/__init__.py": "variant.py.txt",
}
_DEPENDENCIES = '"metarail", "numpy"'
_VARIANT_PROBLEMS = {
    1: '["section/a6-a7-multi", "allocation/a1-a14", "timetable/batong"]',
    2: '["section/a13-a14-front", "delay/peak-front", "timetable/batong-front"]',
}


def write_package(
    name: str, folder: Path, family: bool = False, parent: str | None = None
) -> list[Path]:
    """Write a package with an algorithm or a family into a new folder; returns its files.

    With `parent`, the name of an installed algorithm, the new one is a variant of that.
    """
    if family and parent is not None:
        raise InputError("--from makes a variant of an algorithm, so it cannot go with --family.")
    if not re.fullmatch(r"[A-Za-z][A-Za-z0-9]*([-_][A-Za-z0-9]+)*", name):
        raise InputError(
            f"{name!r} cannot name a plugin. Start with a letter, and use letters, digits and "
            "single hyphens, as in my-search."
        )
    words = re.split("[-_]", name.lower())
    package = "_".join(["metarail", *words])
    registry = discover()
    if name in (*registry.algorithm_names(), *registry.family_names()) or find_spec(package):
        raise InputError(f"An installed plugin already uses the name {name!r}. Choose another.")
    if folder.exists() and (not folder.is_dir() or any(folder.iterdir())):
        raise InputError(f"{folder} already exists. Name a new or empty folder with --out.")
    title = "".join(map(str.capitalize, words))
    values = {
        "name": name,
        "kind": "family" if family else "optimiser",
        "package": package,
        "distribution": package.replace("_", "-"),
        # pytest would collect a class called Test..., and None, True and False are keywords.
        "cls": f"My{title}" if re.match("Test|(None|True|False)$", title) else title,
        "dependencies": _DEPENDENCIES,
    }
    files = _FAMILY_FILES if family else _FILES
    if parent is not None:
        files, values = _VARIANT_FILES, values | _about_parent(parent, registry)
    written = []
    for target, template in files.items():
        path = folder / Template(target).substitute(values)
        path.parent.mkdir(parents=True, exist_ok=True)
        text = (_TEMPLATES / template).read_text(encoding="utf-8")
        path.write_text(Template(text).substitute(values), encoding="utf-8")
        written.append(path)
    return written


def _about_parent(parent: str, registry: Registry) -> dict[str, str]:
    """What the variant's templates need. The parent's `example_variant` is the class's body."""
    cls = registry.algorithm(parent)
    example = getattr(cls, "example_variant", None)
    if not isinstance(example, str):
        offering = (
            each.name for each in registry.algorithms if hasattr(each.value, "example_variant")
        )
        raise InputError(
            f"{parent} has no steps to override, so --from cannot make a variant of it. These "
            f"have: {', '.join(offering)}. Or leave out --from, to write a whole algorithm."
        )
    top = cls.__module__.partition(".")[0]
    owners = {
        point.dist.name
        for point in entry_points(group=PROJECT)
        if point.dist and point.module.partition(".")[0] == top
    }
    methods = [
        name
        for name, _ in inspect.getmembers(cls, inspect.isfunction)
        if name[0] != "_" and not hasattr(Algorithm, name) and f"def {name}(" not in example
    ]
    note = f"You can also override {', '.join(methods)}. help({cls.__name__}) describes each."
    return {
        "parent": parent,
        "problems": _VARIANT_PROBLEMS[min(cls.objectives)],
        "parent_cls": cls.__name__,
        "parent_module": top if vars(sys.modules[top]).get(cls.__name__) is cls else cls.__module__,
        "dependencies": _DEPENDENCIES
        + "".join(f', "{each}"' for each in sorted(owners - {PROJECT})),
        "other_methods": textwrap.fill(note, 100, initial_indent="# ", subsequent_indent="# "),
        "example": textwrap.indent(textwrap.dedent(example).strip(), "    ") + "\n",
    }
