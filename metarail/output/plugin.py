"""What `metarail plugin` prints."""

import re
import textwrap
from collections.abc import Sequence
from pathlib import Path

from rich.text import Text

from metarail.checks.isolation import Subject
from metarail.core.problems.problem import Problem, Reference
from metarail.core.system import command_line
from metarail.core.words import counted
from metarail.output.console import print_json, stdout

_FIGURE = re.compile(r"(?<!line )(?<!\d)-?\d+(\.\d+)?(e[-+]\d+)?")
_INDENT = " " * 8


def print_scaffold(name: str, folder: Path, files: Sequence[Path], *, as_json: bool) -> None:
    if as_json:
        print_json({"name": name, "folder": str(folder), "files": list(map(str, files))})
        return
    # pip would look a bare name up on its index.
    place = str(folder) if folder.is_absolute() else f"./{folder.as_posix()}"
    lines = [
        f"Wrote the plugin {name}:",
        *(f"  {file}" for file in files),
        "",
        "Next:",
        f"  pip install -e {command_line([place])}",
        f"  metarail plugin check {name}",
        f"  metarail run {command_line([folder / 'compare.toml'])}",
    ]
    stdout().print("\n".join(lines), soft_wrap=True)


def print_checks(subjects: Sequence[Subject], *, as_json: bool) -> None:
    if as_json:
        print_json(
            [
                {
                    "name": name,
                    "kind": kind,
                    "check": check,
                    "passed": not why,
                    "failure": why,
                    "note": note,
                }
                for name, kind, checks in subjects
                for check, why, note in checks
            ]
        )
        return
    console = stdout()
    for subject in subjects:
        console.print(Text(f"{subject.kind.capitalize()} {subject.name}", style="bold"))
        explained: dict[str, str] = {}
        for name, failure, note in subject.checks:
            if note:
                console.print(Text.assemble(("  note  ", "yellow"), name))
                _print_indented(note)
                continue
            if failure is None:
                console.print(Text.assemble(("  ok    ", "green"), name))
                continue
            # One bug tends to fail many checks, with other figures, and is explained once.
            first = explained.setdefault(_FIGURE.sub("", failure), name)
            repeat = f" (as for {first})" if first != name else ""
            console.print(Text.assemble(("  FAIL  ", "bold red"), name, repeat))
            if not repeat:
                _print_indented(failure)
        console.print()
    checks = [check for subject in subjects for check in subject.checks]
    failed = sum(bool(check.failure) for check in checks)
    notes = sum(bool(check.note) for check in checks)
    verdict = f"{failed} of {len(checks)} failed" if failed else f"All {len(checks)} passed"
    console.print(f"{verdict}, with {counted(notes, 'note')}." if notes else f"{verdict}.")


def _print_indented(text: str) -> None:
    console = stdout()
    # Later lines may hold code to copy.
    first, *rest = text.split("\n")
    lines = "\n".join([textwrap.fill(first, max(console.width - len(_INDENT), 20)), *rest])
    console.print(textwrap.indent(lines, _INDENT), soft_wrap=True)


def print_renewal(problem: Problem, before: Reference | None, after: Reference) -> None:
    if after.front is None:
        now, was = f"{after.value:.9g} {problem.unit}".rstrip(), before and before.value
        change = "unchanged" if was == after.value else f"was {was or 0:.9g}"
    else:
        now = f"a front of {counted(len(after.front), 'point')}"
        old = [] if before is None or before.front is None else before.front.tolist()
        new = sum(each not in old for each in after.front.tolist())
        change = f"{new} new" if new else "unchanged"
    stdout().print(f"{problem.name}: {now}, {after.kind}; {change if before else 'new'}")
