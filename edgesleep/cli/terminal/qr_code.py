"""A QR code, drawn with two rows of modules to a line of text."""

from itertools import groupby, zip_longest

import segno

LOWER_HALF = "▄"
# White and black from the 256-colour cube. Themes redefine the first 16 colours, and leave these alone.
_COLOURS = (231, 16)


def draw(text: str) -> str:
    """segno's own drawings use the terminal's colours, so one kind of theme would show a negative."""
    rows = list(segno.make_qr(text).matrix_iter())  # with the quiet zone
    lines = (
        groupby(zip_longest(upper, lower, fillvalue=0))
        for upper, lower in zip_longest(rows[::2], rows[1::2], fillvalue=())
    )
    return "\n".join(
        "".join(_cells(*pair, len(list(run))) for pair, run in line) + "\x1b[0m" for line in lines
    )


def _cells(top: int, bottom: int, count: int) -> str:
    # A background fills its cell. A full block may not, and the stripes between lines defeat a scanner.
    glyph = " " if top == bottom else LOWER_HALF
    return f"\x1b[48;5;{_COLOURS[top]};38;5;{_COLOURS[bottom]}m{glyph * count}"
