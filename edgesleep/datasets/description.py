"""What a cohort's folder says of itself, beside its recordings. docs/training.md describes the files."""

import json
from pathlib import Path
from typing import TypedDict

from edgesleep.errors import DatasetError

DESCRIPTION_FILE = "cohort.json"
FORMAT = 1


class Description(TypedDict, total=False):
    """The fields of `edgesleep.training.dataset.Cohort` that a folder may set."""

    model_labelled: bool
    subjects_of: str
    out_of_bed: bool


def description_of(cohort: Path) -> Description:
    """The description that is kept in a cohort's folder, if any is."""
    path = cohort / DESCRIPTION_FILE
    if not path.is_file():
        return {}
    try:
        content = json.loads(path.read_text("utf-8-sig"))
    except (OSError, ValueError, RecursionError) as error:
        raise DatasetError(f"{path}: it cannot be read as JSON ({error})") from None
    # A file of this name may be another program's, so only one with our mark is read.
    if not isinstance(content, dict) or "edgesleep" not in content:
        return {}
    if (version := content.pop("edgesleep")) != FORMAT:
        raise DatasetError(f"{path}: it has format {version!r}, but this edgesleep reads {FORMAT}")
    kinds = Description.__annotations__
    for name, value in content.items():
        if name not in kinds:
            raise DatasetError(f"{path}: unknown field {name!r}: choose from {', '.join(kinds)}")
        if not isinstance(value, kinds[name]):
            wanted = "a name" if kinds[name] is str else "true or false"
            raise DatasetError(f"{path}: {name} must be {wanted}")
    description: Description = content  # type: ignore[assignment]
    return description


def description_text(description: Description) -> str:
    """The content of the file that `description_of` reads."""
    return json.dumps({"edgesleep": FORMAT, **description}) + "\n"
