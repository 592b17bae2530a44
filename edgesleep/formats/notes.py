"""How a reader names what it did not read."""

import re
from collections.abc import Iterable
from pathlib import Path

_MOST_NAMES = 20
_NO_SAMPLES = re.compile(
    r"(readme|.*licen[cs]e|sha256sums|lost\+found|(night|cohort)\.json|thumbs\.db|desktop\.ini).*|.*\.(md|html|png)",
    re.IGNORECASE,
)
"""Paperwork, and what edgesleep itself writes beside a recording."""


def passed_over(kind: str, names: Iterable[str]) -> list[str]:
    """The note, if one is needed, that names these columns, sheets or the like."""
    shown = [name[:60] if name.isprintable() else ascii(name[:60]) for name in dict.fromkeys(names) if name]
    more = f" and {len(shown) - _MOST_NAMES} more" if len(shown) > _MOST_NAMES else ""
    return [f"{kind} passed over: {', '.join(shown[:_MOST_NAMES])}{more}"] if shown else []


def files_passed_over(paths: Iterable[Path]) -> list[str]:
    """As `passed_over`, for those of these files and folders that might hold samples."""
    return passed_over("files", (path.name for path in paths if not _NO_SAMPLES.fullmatch(path.name)))
