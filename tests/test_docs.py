"""Runs what the manual shows, a page at a time in an empty folder.

A block with a `title` is saved as that file. Other `python` blocks are run, and so is each line
of an `sh` block. `console` blocks are only shown.

A `text` block directly after a block that is run must match what that printed; see `matches`.
If it starts with "Error:", the command must refuse its input with that message.
"""

import io
import re
import shlex
import sys
from contextlib import redirect_stdout
from pathlib import Path
from typing import NamedTuple

import pytest

from tests.conftest import ROOT, slow

PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/**/*.md"))]
TUTORIALS = sorted(ROOT.glob("docs/tutorials/*.md"))
# These pages run long searches.
SLOW = {*TUTORIALS, *(ROOT / f"docs/{name}.md" for name in ("problems", "rank", "tuning"))}
BLOCK = re.compile(r'^```(\w*)(?: title="([^"]+)")?\n(.*?)^```$', re.MULTILINE | re.DOTALL)
# A table whose last column is CPU time: its header, its rule, and rows that end in a number.
TIMED_TABLE = re.compile(r"CPU s *\n─+ *\n(?:.* \d+(?:\.\d+)? *\n)+")


class Example(NamedTuple):
    language: str
    title: str
    text: str
    output: str | None = None

    @property
    def runs(self):
        return self.language in ("sh", "python") and not self.title


def examples(source):
    found, end = [], 0
    for block in BLOCK.finditer(source):
        example = Example(*block.groups(""))
        follows = not source[end : block.start()].strip()
        if example[:2] == ("text", "") and follows and found and found[-1].runs:
            found[-1] = found[-1]._replace(output=example.text)
        found.append(example)
        end = block.end()
    return found


def matches(shown, printed):
    """Whether the words agree. `...` stands for any words, and CPU times may differ."""
    pattern = "".join(
        r"(?:\S+ )*?" if word == "..." else re.escape(f"{word} ") for word in _words(shown)
    )
    return re.fullmatch(pattern, "".join(f"{word} " for word in _words(printed))) is not None


def _words(text):
    text = TIMED_TABLE.sub(lambda table: re.sub(r"(?m) \d+(?:\.\d+)? *$", " TIME", table[0]), text)
    return re.sub("─+", "─", text).split()


def page_name(page):
    return page.name


def read(page):
    return page.read_text("utf-8")


@pytest.mark.parametrize(
    "page",
    [slow(p) if p in SLOW else p for p in PAGES if any(x.runs for x in examples(read(p)))],
    ids=page_name,
)
def test_the_examples_run_and_print_what_is_shown(page, cli, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(sys, "path", [*sys.path])
    namespace = {"__name__": "example"}
    for example in examples(read(page)):
        if example.title:
            Path(example.title).parent.mkdir(parents=True, exist_ok=True)
            Path(example.title).write_text(example.text, "utf-8")
        elif example.runs:
            printed = run_example(example, cli, namespace)
            if example.output and not matches(example.output, printed):
                pytest.fail(f"{example.text}\nshows\n{example.output}\nbut prints\n{printed}")


def run_example(example, cli, namespace):
    if example.language == "python":
        with redirect_stdout(io.StringIO()) as printed:
            exec(compile(example.text, "example", "exec"), namespace)
        return printed.getvalue()
    refused = (example.output or "").startswith("Error:")
    lines = example.text.replace("\\\n", " ").splitlines()
    return "".join(run_line(cli, shlex.split(line, comments=True), refused) for line in lines)


def run_line(cli, words, refused):
    if not words:
        return ""
    assert words[0] == "metarail", f"only metarail commands belong in an sh block: {words}"
    redirected = len(words) > 2 and words[-2] == ">"
    printed = cli(*words[1 : -2 if redirected else None])
    assert printed.status == (2 if refused else 0), f"{shlex.join(words)}\n{printed.err}"
    if redirected:
        Path(words[-1]).write_text(printed.out, "utf-8")
    return printed.err if refused else printed.out


TABLE = "name  gap CPU s\n────\npso  0.57 0.016\nBest of 2.\n"


@pytest.mark.parametrize(
    ("shown", "expected"),
    [
        (TABLE, True),
        (TABLE.replace("0.016", "1.3").replace("────", "──"), True),
        ("... Best\nof 2.", True),
        (TABLE.replace("0.57", "0.58"), False),
        (TABLE.replace("of 2.", "of 3."), False),
        ("... 0.5 ...", False),
        ("Best of 2.", False),
        ("name gap", False),
        ("... Best ... pso ...", False),
    ],
)
def test_shown_output_may_differ_only_in_spacing_times_and_omissions(shown, expected):
    assert matches(shown, TABLE) is expected


@pytest.mark.parametrize("page", TUTORIALS, ids=page_name)
def test_a_tutorial_shows_checked_output_for_every_command(page):
    shown = [example.output for example in examples(read(page)) if example.runs]
    assert shown and all(shown)


@pytest.mark.parametrize("page", [PAGES[0], *TUTORIALS], ids=page_name)
def test_the_glossary_has_the_terms_in_italics_with_their_chinese(page):
    rows = re.findall(r"(?m)^\| (.+?) \| [^|]*[一-鿿][^|]* \|", read(ROOT / "docs/glossary.md"))
    terms = {term for row in rows for term in row.lower().split(", ")}
    used = re.findall(r"(?<!\*)\*([\w -]+)\*(?!\*)", BLOCK.sub("", read(page)).lower())
    assert used
    assert [term for term in used if not {term, term.removesuffix("s")} & terms] == []


@pytest.mark.parametrize("page", PAGES, ids=page_name)
def test_links_lead_somewhere(page):
    prose = BLOCK.sub("", read(page))
    for path, anchor in re.findall(r"\]\((?!https?:)([^)#]*)#?([^)]*)\)", prose):
        target = page.parent / path if path else page
        assert target.exists(), path
        if anchor:
            headings = re.findall(r"^#+ (.*)", read(target), re.MULTILINE)
            assert anchor in [re.sub(r"[^\w -]", "", h).lower().replace(" ", "-") for h in headings]


def test_the_readme_lists_every_page():
    readme = read(PAGES[0])
    assert [page for page in PAGES[1:] if page.relative_to(ROOT).as_posix() not in readme] == []
