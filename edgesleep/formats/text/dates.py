"""Dates as people and devices write them: in any order, and with months named in several languages."""

import re
import unicodedata
from collections.abc import Iterable
from contextlib import suppress
from datetime import date, datetime

from edgesleep.formats.options import DATE_ORDERS

DATE = re.compile(r"(?<!\d)(\d{1,4})([-/.])(\d\d?)\2(\d{1,4})(?!\d)")
TIME = re.compile(r"\d\d?:\d\d")
NO_TIME = "is neither seconds from the start nor an ISO 8601 date and time such as 2025-03-01T23:30:00"
_SPELLED = re.compile(
    rf"{DATE.pattern},?[\sT]+(\d\d?)(:\d\d(?::\d\d(?:[.,:]\d+)?)?)"
    r"\s*(?:([AP])\.?\s?M\.?)?\s*(?:(UTC|GMT|Z)|([-+][\d:]+))?"
)
# How each month begins in English, German, French, Spanish, Italian, Portuguese, Dutch and Scandinavian.
_MONTHS = (
    *("jan|ene|gen", "feb|fev", "mar(?!r)|maer|mrz|mrt", "apr|avr|abr", "may|mai|mei|mag|maj"),
    *("jun|juin|giu", "jul|juil|lug", "aug|aou|ago", "sep|set", "oct|okt|ott|out", "nov", "dec|dez|dic|des"),
)
_MONTH = re.compile("|".join(f"(?<![a-z])({names})" for names in _MONTHS))


class DateParser:
    """Parses the dates of one file. The first that shows the order of day and month settles it."""

    def __init__(self, order: str | None) -> None:
        self._order = order

    def learn_order(self, cells: Iterable[str]) -> None:
        """Look ahead for a date that can be read in only one way, or for dates that follow on in only one."""
        days = {found[0]: found.groups() for found in map(DATE.search, cells) if found}
        for day in days:
            if not self._order and (order := date_order([day])) != "ymd":
                self._order = order
        if not self._order and len(days) > 1 and all(len(parts[3]) == 4 for parts in days.values()):
            self._order = next((order for order in ("dmy", "mdy") if _follow_on(days.values(), order)), None)

    def parse(self, cell: str) -> datetime:
        """A date with its time of day. A ValueError completes "the cell ..."."""
        try:
            return datetime.fromisoformat(cell)
        except ValueError:
            match = _SPELLED.fullmatch(cell.upper()) or _SPELLED.fullmatch(self._in_figures(cell).upper())
        if not match:
            raise ValueError(NO_TIME)
        year, month, day = _year_month_day(match.groups(), self._order_of(match))
        hour = int(match[5]) % 12 + 12 * (match[7] == "P") if match[7] else int(match[5])
        rest = re.sub(r"(:\d\d:\d\d):", r"\1.", match[6])  # some loggers put a colon before the milliseconds
        offset = "Z" if match[8] else match[9] or ""
        try:
            return datetime.fromisoformat(f"{year:04}-{month:02}-{day:02}T{hour:02}{rest}{offset}")
        except ValueError:
            raise ValueError("is not a date and time that exists") from None

    def _in_figures(self, cell: str) -> str:
        """The cell with a date such as "14. März 2025" or "2025 3 14" as figures between slashes."""
        at = time.start() if (time := TIME.search(cell)) else 0
        numbers = re.findall(r"\d+", cell[:at])
        plain = unicodedata.normalize("NFKD", cell[:at]).encode("ascii", "ignore").decode().lower()
        if months := [found.lastindex for found in _MONTH.finditer(plain)]:
            if len(numbers) != 2:
                return cell
            year_first = len(numbers[0]) == 4 or (self._order == "ymd" and len(numbers[1]) != 4)
            year, day = numbers if year_first else numbers[::-1]
            # The last, because a weekday may come first, and "mar" is also Tuesday.
            numbers = [f"{_year(year):04}", str(months[-1]), day]
        return f"{'/'.join(numbers)} {cell[at:]}"

    def _order_of(self, match: re.Match[str]) -> str:
        dotted, first, second = match[2] == ".", int(match[1]), int(match[3])
        if len(match[1]) == 4 or (len(match[4]) != 4 and self._order == "ymd"):
            return "ymd"
        if len(match[4]) != 4 and not self._order and not dotted:
            raise ValueError("has a year of two digits; say where with --date-order dmy, mdy or ymd")
        if self._order in (None, "ymd") and first != second:
            if not dotted and max(first, second) <= 12:
                raise ValueError(
                    "may have the day or the month first; say which with --date-order dmy or mdy"
                )
            self._order = "dmy" if second <= 12 else "mdy"
        return "dmy" if self._order == "dmy" else "mdy"


def date_order(texts: Iterable[str], title: str = "") -> str | None:
    """The order in which the dates of the rows lie closest together, and those of the title exist."""
    rows = {found for text in texts for found in DATE.findall(text)}
    marks = {found[1] for found in rows}
    titled = [found for found in DATE.findall(title) if found[1] in marks]
    spans = {}
    for order in DATE_ORDERS:
        with suppress(ValueError):
            days = {found: date(*_year_month_day(found, order)) for found in (*rows, *titled)}
            spans[order] = max(days[row] for row in rows) - min(days[row] for row in rows)
    best = [order for order, span in spans.items() if span == min(spans.values())]
    return best[0] if len(best) == 1 else None


def _follow_on(days: Iterable[tuple[str, ...]], order: str) -> bool:
    with suppress(ValueError):
        dates = {date(*_year_month_day(parts, order)) for parts in days}
        return (max(dates) - min(dates)).days == len(dates) - 1 > 0
    return False


def _year_month_day(groups: tuple[str, ...], order: str) -> tuple[int, int, int]:
    parts = dict(zip(order, (groups[0], groups[2], groups[3]), strict=True))
    return _year(parts["y"]), int(parts["m"]), int(parts["d"])


def _year(digits: str) -> int:
    """Two digits stand for 1969 to 2068, as POSIX has it."""
    year = int(digits)
    return year if len(digits) == 4 or year >= 100 else year + (1900 if year >= 69 else 2000)
