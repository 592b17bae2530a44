"""Numbers as people and spreadsheets write them."""

import math
import re
from collections.abc import Sequence

_SPREADSHEET_ERRORS = ("#n/a", "#div/0!", "#value!", "#num!", "#ref!")
MISSING = frozenset({"", "nan", "na", "n/a", "null", "none", "-", "--", "–", "—", "?", *_SPREADSHEET_ERRORS})
"""Cells, in lower case, that stand for no value."""

_FRACTION = re.compile(r"[-+−]?[\d.,]*([.,])\d+(?:[eE][-+]?\d+)?")
_GROUPED = re.compile(r"[-+−]?[1-9]\d{0,2}([.,'\u2019\s])\d{3}(?:\1\d{3})*(?:(?!\1)([.,])\d*)?")
_WITH_UNIT = re.compile(r"([-+−]?[\d.,]*\d)\s*([^\W\d_][\w/^]{0,11})")
_PLAIN = re.compile(r"[-+]?\d+(?:\.(\d*))?")


def split_unit(cell: str) -> tuple[str, str]:
    """The number and the unit of a cell such as "824 ms". Any other cell comes back whole, with no unit."""
    match = _WITH_UNIT.fullmatch(cell)
    return (match[1], match[2]) if match and not re.fullmatch(r"[eE]\d+", match[2]) else (cell, "")


def decimal_mark(columns: Sequence[Sequence[str]], delimiter: str) -> str | None:
    """The decimal mark that the cells of these columns show, or None if that cannot be told."""
    proven, doubtful, grouping = set[str](), set[str](), set[str]()
    for column in columns:
        cells = [split_unit(cell)[0] for cell in column]
        hundreds = any(len(cell) == 3 and cell.isdigit() for cell in cells)
        for cell in cells:
            if grouped := _GROUPED.fullmatch(cell):
                if grouped[2]:
                    proven.add(grouped[2])
                elif grouped[1] in ".,":
                    # 1.002 beside 990, in a file with no other fraction, is a thousand and two.
                    (grouping if hundreds else doubtful).add(grouped[1])
            elif fraction := _FRACTION.fullmatch(cell):
                proven.add(fraction[1])
    if proven:
        return proven.pop() if len(proven) == 1 else None
    if grouping == {","}:
        return "."
    if grouping == {"."} and delimiter != ",":
        return ","
    # Spreadsheets use semicolons where the comma is the decimal mark.
    return "," if delimiter == ";" and "." not in doubtful else None


def parse_number(cell: str, decimal: str | None) -> float:
    """Read a cell of a file with this decimal mark. A ValueError says what is wrong with it."""
    if cell.lower() in MISSING:
        return math.nan
    if grouped := _GROUPED.fullmatch(cell):
        mark = grouped[1]
        if grouped[2] or cell.count(mark) > 1 or mark not in ".," or decimal not in (mark, None):
            cell = cell.replace(mark, "")
        elif mark == "," and decimal is None:
            raise ValueError("may hold a decimal comma or a thousands separator; save it with neither")
    try:
        # Python would read 1_0 as ten.
        return float(cell.replace(",", ".").replace("−", "-").replace("_", " "))
    except ValueError:
        raise ValueError("is not a number") from None


def looks_cut(cell: str, above: Sequence[str], *, steady: bool) -> bool:
    """Whether a file's last cell has lost its end, to judge by the cells above it.

    A ``steady`` quantity never falls to a fraction of its recent values, so lost digits show.
    """
    if len(above) < 2:
        return False
    if all(":" in other for other in above):
        return len(cell) < min(map(len, above))
    last, *others = (_PLAIN.fullmatch(text.replace(",", ".")) for text in (cell, *above))
    numbers = [match for match in others if match]
    if not last or len(numbers) < 2:
        return False
    decimals = {len(match[1] or "") for match in numbers}
    if last[1] == "" or (len(decimals) == 1 and len(last[1] or "") < min(decimals)):
        return True
    return steady and last[1] is None and float(last[0]) < min(float(match[0]) for match in numbers) / 4
