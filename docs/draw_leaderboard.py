"""Draws the leaderboard of a results folder as an 80 x 40 terminal shows it, for the README.

    python docs/draw_leaderboard.py results/quick docs/leaderboard.png

The text and the colours are those that `metarail leaderboard` prints.
"""

import argparse
import io
from pathlib import Path

from matplotlib import get_data_path
from PIL import Image, ImageDraw, ImageFont
from rich.cells import cell_len
from rich.color import blend_rgb
from rich.console import Console
from rich.style import Style
from rich.terminal_theme import TerminalTheme
from rich.text import Text

from metarail.api.leaderboard import board_of, loaded
from metarail.output.leaderboard import print_screen

COLUMNS, ROWS = 80, 40
CELL_WIDTH, CELL_HEIGHT, FONT_SIZE, MARGIN = 16, 32, 26, 28
BASIC_COLOURS = [(170 * (n & 1), 85 * (n & 2), 42 * (n & 4)) for n in range(8)]
DARK = TerminalTheme((24, 26, 31), (222, 224, 228), BASIC_COLOURS)
LIGHT = TerminalTheme((255, 255, 255), (30, 30, 30), BASIC_COLOURS)
# A terminal draws block elements itself, so that they meet: the share of a cell's width and height.
BLOCKS = {sign: (1, n / 8) for n, sign in enumerate("▁▂▃▄▅▆▇█", 1)}
BLOCKS |= {sign: (n / 8, 1) for n, sign in enumerate("▏▎▍▌▋▊▉", 1)}


def printed(folders: list[Path]) -> str:
    stream = io.StringIO()
    out = Console(file=stream, force_terminal=True, color_system="256", no_color=False)
    out.size = (COLUMNS, ROWS)
    print_screen(board_of(loaded(folders)), out)
    return stream.getvalue()


def picture(ansi: str, theme: TerminalTheme) -> Image.Image:
    lines = Text.from_ansi(ansi.rstrip()).split("\n", allow_blank=True)
    size = (COLUMNS * CELL_WIDTH + 2 * MARGIN, len(lines) * CELL_HEIGHT + 2 * MARGIN)
    image = Image.new("RGB", size, theme.background_color)
    pen, console = ImageDraw.Draw(image), Console()
    fonts = [
        ImageFont.truetype(Path(get_data_path(), "fonts", "ttf", name), FONT_SIZE)
        for name in ("DejaVuSansMono.ttf", "DejaVuSansMono-Bold.ttf")
    ]
    for row, line in enumerate(lines):
        left, top = MARGIN, MARGIN + row * CELL_HEIGHT
        bottom = top + CELL_HEIGHT - 1
        for text, given, _ in line.render(console):
            style = given or Style()
            ink, paper = colours(style, theme)
            for sign in text:
                width = cell_len(sign) * CELL_WIDTH
                pen.rectangle((left, top, left + width, bottom), paper)
                if sign in BLOCKS:
                    across, up = BLOCKS[sign]
                    corner = (left + across * width - 1, bottom)
                    pen.rectangle(((left, bottom + 1 - up * CELL_HEIGHT), corner), ink)
                else:
                    pen.text((left, top), sign, ink, fonts[bool(style.bold)])
                left += width
    return image


def colours(style: Style, theme: TerminalTheme) -> tuple[tuple[int, int, int], ...]:
    ink = style.color.get_truecolor(theme) if style.color else theme.foreground_color
    paper = style.bgcolor.get_truecolor(theme, False) if style.bgcolor else theme.background_color
    return (blend_rgb(ink, paper, 0.4) if style.dim else ink), paper


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("folders", nargs="+", type=Path)
    parser.add_argument("png", type=Path)
    parser.add_argument("--light", action="store_true", help="dark text on white")
    options = parser.parse_args()
    drawn = picture(printed(options.folders), LIGHT if options.light else DARK)
    drawn.quantize(128).save(options.png, optimize=True)
