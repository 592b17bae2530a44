"""Fast ways to read a block of ordinary rows. Each raises a ValueError at anything out of the ordinary."""

from collections.abc import Collection
from typing import Any, TypeAlias

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray

from edgesleep.formats.text.layout import Layout
from edgesleep.samples import Floats

Cells: TypeAlias = dict[int, NDArray[Any]]
"""Columns by their place in a row: numbers, or bytes for those asked for as text."""

TEXT_BYTES = 40
_SWAP_MARKS = str.maketrans(",.", ".,")
_SWAP_BYTES = bytes.maketrans(b",.", b".,")
_MOST_DIGITS = 19  # what 64 bits hold
_TENS = np.array([float(10**power) for power in range(_MOST_DIGITS + 1)])


def by_arithmetic(text: str, layout: Layout, texts: Collection[int]) -> Cells:
    """For whole lines of unquoted, short decimals. Thrice as fast as `by_loadtxt`, and as exact."""
    mark, width = layout.decimal or ".", len(layout.header)
    if layout.delimiter in (mark, " ") or '"' in text or "\0" in text:
        raise ValueError("a delimiter may not end a cell")
    data = np.frombuffer(text.encode() + bytes(TEXT_BYTES), np.uint8)
    breaks = data == ord("\n")
    ends = np.flatnonzero(breaks | (data == ord(layout.delimiter)))
    if len(ends) != np.count_nonzero(breaks) * width or not breaks[ends[width - 1 :: width]].all():
        raise ValueError("rows of another width")
    starts = np.r_[0, ends[:-1] + 1]
    cells: Cells = {}
    for i in {*layout.indices, *texts}:
        lengths = ends[i::width] - starts[i::width]
        if (longest := int(lengths.max())) >= TEXT_BYTES or (i == layout.indices[0] and not lengths.all()):
            raise ValueError("a long cell, or perhaps a blank row")
        longest = max(longest, 1)
        windows = sliding_window_view(data, longest).view(f"S{longest}")[:, 0]
        # A row for each place in the cells, so that every step runs along memory.
        places = windows[starts[i::width]].view(np.uint8).reshape(-1, longest).T.copy()
        places *= np.arange(longest, dtype=np.uint8)[:, None] < lengths.astype(np.uint8)
        cells[i] = places.T.copy().view(f"S{longest}")[:, 0] if i in texts else _decimals(places, mark)
    return cells


def _decimals(places: NDArray[np.uint8], mark: str) -> Floats:
    """A whole number below 2**53 over a power of ten is correctly rounded (Clinger 1990)."""
    digits = places - np.uint8(ord("0"))
    is_digit, is_mark, negative = digits < 10, places == ord(mark), places[0] == ord("-")
    known = is_digit | is_mark | (places == 0)
    known[0] |= negative
    count, empty = is_digit.sum(axis=0, dtype=np.uint8), places[0] == 0
    marks = is_mark.sum(axis=0, dtype=np.uint8)
    if not known.all() or marks.max() > 1 or count.max() > _MOST_DIGITS or not (empty | (count > 0)).all():
        raise ValueError("not a plain decimal")
    digits *= is_digit
    shifts = is_digit * np.uint8(9) + np.uint8(1)
    whole: NDArray[Any] = np.zeros(len(count), np.uint32 if count.max() < 10 else np.uint64)
    decimals, past = np.zeros_like(count), np.zeros_like(empty)
    for place in range(len(places)):
        whole *= shifts[place]
        whole += digits[place]
        past |= is_mark[place]
        decimals += past & is_digit[place]
    if int(whole.max()) > 2**53 and decimals.any():
        raise ValueError("too many digits")
    values: Floats = whole / _TENS.take(decimals)
    values *= 1 - 2 * negative.view(np.int8)
    values[empty] = np.nan
    return values


def by_loadtxt(lines: list[str], layout: Layout, texts: Collection[int]) -> Cells:
    """NumPy's C parser, which also takes quotes, spaces, exponents and long decimals."""
    if layout.decimal == ",":
        if layout.delimiter == ",":
            raise ValueError("quoted decimal commas")
        lines = "\n".join(lines).translate(_SWAP_MARKS).split("\n")
    # Every column has a field, so that a row with too many cells is noticed.
    kinds = dict.fromkeys(layout.indices, "f8") | dict.fromkeys(texts, f"S{TEXT_BYTES}")
    dtype = [(str(i), kinds.get(i, "U1")) for i in range(len(layout.header))]

    def load(lines: list[str]) -> NDArray[np.void]:
        return np.loadtxt(lines, dtype, comments=None, delimiter=layout.delimiter, quotechar='"', ndmin=1)

    try:
        rows = load(lines)
    except ValueError:
        rows = load(_filled(lines, layout.delimiter))
    if len(rows) != len(lines):
        raise ValueError("blank lines")
    cells: Cells = {i: rows[str(i)] for i in kinds}
    for i in texts:
        if np.strings.str_len(cells[i]).max() == TEXT_BYTES:
            raise ValueError("a cell may have been cut")
        if layout.decimal == ",":
            cells[i] = np.frombuffer(cells[i].tobytes().translate(_SWAP_BYTES), cells[i].dtype)
    return cells


def _filled(lines: list[str], delimiter: str) -> list[str]:
    """The lines with nan in their empty cells."""
    text = "\n".join(lines) + "\n"
    if delimiter == " " or '"' in text or text.startswith(delimiter) or f"\n{delimiter}" in text:
        raise ValueError("a delimiter may not end a cell, or a row may be blank")
    pair, filled = delimiter * 2, f"{delimiter}nan{delimiter}"
    text = text.replace(pair, filled).replace(pair, filled).replace(f"{delimiter}\n", f"{delimiter}nan\n")
    return text.split("\n")[:-1]
