"""A leaderboard in Markdown and in LaTeX. Whatever a label holds stays text."""

import re
from collections.abc import Iterable, Iterator

from rich.cells import cell_len

from metarail.output.leaderboard.page import Page, TextTable
from metarail.output.tables import one_line

_MARKDOWN_SPECIAL = re.compile(r"[\\`*_\[\]<>|&~$]|#(?!\d)")
_MARKDOWN_LIST_MARK = re.compile(r"^(\d*)([-+=.)])(?=\s|[-=]|$)")
_LATEX = str.maketrans(
    {
        **{each: f"\\{each}" for each in "&%$#_{}"},
        # After a line's end, LaTeX would read these as options.
        **{each: f"{{{each}}}" for each in "[]*"},
        "\\": r"\textbackslash{}",
        "~": r"\textasciitilde{}",
        "^": r"\textasciicircum{}",
        "|": r"\textbar{}",
        "<": r"\textless{}",
        ">": r"\textgreater{}",
        "`": r"\textasciigrave{}",
    }
)


def as_markdown(page: Page) -> str:
    blocks = [f"**{_markdown(each.strip())}**" for each in page.verdicts]
    blocks += map(_paragraph, [*page.notices, page.summary])
    for table in page.tables:
        blocks.append(f"### {_markdown(table.title)}")
        if table.rows:
            blocks.append("\n".join(_markdown_table(table)))
        blocks += map(_paragraph, table.notes)
    return "\n\n".join([*blocks, *map(_paragraph, page.legend)]) + "\n"


def as_latex(page: Page) -> str:
    """Paragraphs and tables to `\\input` in a document that uses booktabs."""
    blocks = [r"% Needs \usepackage{booktabs}."]
    blocks += [rf"\noindent\textbf{{{latex_text(each)}}}" for each in page.verdicts]
    blocks += map(latex_text, [*page.notices, page.summary, *page.legend])
    blocks += ["\n".join(_latex_table(table)) for table in page.tables]
    return "\n\n".join(blocks) + "\n"


def _markdown(text: str) -> str:
    return _MARKDOWN_SPECIAL.sub(r"\\\g<0>", one_line(text))


def _paragraph(text: str) -> str:
    return _MARKDOWN_LIST_MARK.sub(r"\1\\\2", _markdown(text).strip())


def _markdown_table(table: TextTable) -> Iterator[str]:
    is_text = [index in table.text_columns for index in range(len(table.columns))]
    lines = [[_markdown(cell) for cell in table.columns]]
    lines += [
        [_markdown(cell) if text else cell for cell, text in zip(row, is_text, strict=True)]
        for row in table.rows
    ]
    widths = [max(3, *map(cell_len, column)) for column in zip(*lines, strict=True)]
    rule = ["-" * (w - 1) + ("-" if text else ":") for w, text in zip(widths, is_text, strict=True)]
    for line in [lines[0], rule, *lines[1:]]:
        padded = (
            cell + " " * (width - cell_len(cell)) if text else cell.rjust(width)
            for cell, width, text in zip(line, widths, is_text, strict=True)
        )
        yield f"| {' | '.join(padded)} |"


def latex_text(text: str) -> str:
    """The text, with every character that LaTeX would act on made plain."""
    return re.sub("-(?=-)", "-{}", one_line(text).translate(_LATEX))


def latex_line(cells: Iterable[str]) -> str:
    return " & ".join(cells) + r" \\"


def latex_tabular(table: TextTable) -> list[str]:
    layout = "".join("l" if i in table.text_columns else "r" for i in range(len(table.columns)))
    heading, *rows = (latex_line(map(latex_text, each)) for each in (table.columns, *table.rows))
    opening = (rf"\begin{{tabular}}{{{layout}}}", r"\toprule", heading, r"\midrule")
    return [*opening, *rows, r"\bottomrule", r"\end{tabular}"]


def _latex_table(table: TextTable) -> Iterator[str]:
    # The tables do not float: LaTeX holds fewer floats than a large leaderboard has tables.
    yield r"\begin{center}\begin{minipage}{\linewidth}\centering"
    size, space = ("scriptsize", 2) if len(table.columns) > 10 else ("footnotesize", 3)
    yield rf"\{size}\setlength{{\tabcolsep}}{{{space}pt}}"
    yield rf"\textbf{{{latex_text(table.title)}}}\par\smallskip"
    if table.rows:
        yield from (*latex_tabular(table), r"\par\smallskip")
    yield from (latex_text(note) + r"\par" for note in table.notes)
    yield r"\end{minipage}\end{center}"
