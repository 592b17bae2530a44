"""A QR code, drawn with two rows of modules to a line of text."""

from itertools import zip_longest

import segno

BLOCKS = " ▄▀█"
# Black on white from the 256-colour cube. Themes redefine the first 16 colours, and leave these alone.
_COLOURS, _RESET = "\x1b[38;5;16;48;5;231m", "\x1b[0m"


def draw(text: str) -> str:
    """segno's own drawings use the terminal's colours, so one kind of theme would show a negative."""
    rows = list(segno.make_qr(text).matrix_iter())  # with the quiet zone
    lines = (
        "".join(BLOCKS[2 * top + bottom] for top, bottom in zip_longest(upper, lower, fillvalue=0))
        for upper, lower in zip_longest(rows[::2], rows[1::2], fillvalue=())
    )
    return "\n".join(f"{_COLOURS}{line}{_RESET}" for line in lines)
