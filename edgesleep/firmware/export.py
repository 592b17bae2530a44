"""A model as a folder of C: the hand-written core, the model's table, and the host program."""

import os
from collections.abc import Sequence
from pathlib import Path

from edgesleep.errors import ModelError
from edgesleep.features.registry import lookup
from edgesleep.firmware import table
from edgesleep.firmware.folder import write_folder
from edgesleep.firmware.operations import program_for
from edgesleep.firmware.weights import read_weights
from edgesleep.model import Model, load_model, model_path
from edgesleep.model_choice import with_fallbacks

_HERE = Path(__file__).parent


def export(source: str | os.PathLike[str], folder: Path) -> list[Model]:
    """Write the C for a shipped model or a model file. Return that model, and then its fallbacks.

    Raises:
        ModelError: The core cannot run the model. Nothing is written.
        OptionError: A file of the user's is in the way. Nothing is written.
    """
    models, files = library(source)
    host = {f"host/{name}": content for name, content in _sources("host").items()}
    write_folder(folder, files | host | {"Makefile": (_HERE / "host" / "Makefile").read_bytes()})
    return models


def library(source: str | os.PathLike[str], also: Sequence[str] = ()) -> tuple[list[Model], dict[str, bytes]]:
    """The models, and the files that a firmware compiles. ``also`` are more features for it to compute."""
    models = with_fallbacks(load_model(source))
    paths = [model_path(name) for name in (source, *(model.name for model in models[1:]))]
    names = dict.fromkeys([*(name for model in models for name in model.features), *also])
    try:
        program = program_for(lookup(names))
        weights = [read_weights(model, path.read_bytes()) for model, path in zip(models, paths, strict=True)]
    except ModelError as error:
        raise ModelError(f"cannot export {source}: {error}") from None
    files = _sources("core") | {"edgesleep_model.c": table.source(program, weights).encode()}
    return models, files | {"edgesleep_model.h": table.header(program, models, files.values()).encode()}


def _sources(folder: str) -> dict[str, bytes]:
    return {path.name: path.read_bytes() for path in sorted((_HERE / folder).glob("*.[ch]"))}
