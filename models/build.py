"""Rebuild the shipped models from the cohorts in EDGESLEEP_DATA, and the scores on their cards.

Run it as ``make models``. Give names as arguments to rebuild only those.
"""

import os
import sys
from collections.abc import Mapping
from pathlib import Path

from benchmarks import ichi14
from edgesleep.formats import read_cohort
from edgesleep.model import Model, load_model
from edgesleep.training import text, ucvc
from edgesleep.training.dataset import Dataset
from edgesleep.training.evaluation.scoring import score, score_cohorts
from edgesleep.training.evaluation.validation import Predictions, describe_folds, predict
from edgesleep.training.export import export, write_model
from edgesleep.training.loading import load_dataset
from edgesleep.training.recipe import TRANSFER
from models.recipes import MODELS, Shipped, cohort_folders, held_out, load, train

HERE = Path(__file__).parent
SCORES_HEADING = "\n## Scores\n"


def _train(name: str, shipped: Shipped, folders: Mapping[str, Path]) -> tuple[bytes, list[str]]:
    """The model's file, and the sections of its card that hold development scores."""
    dataset, title = load(shipped, folders), "Development score, leaving one subject out"
    if isinstance(recipe := shipped.recipe, ucvc.Recipe):
        predictions = ucvc.cross_validate(dataset, recipe)
        unlabelled = ucvc.load_unlabelled(dataset.name, read_cohort(folders[dataset.name]), recipe.features)
        fitted, scores = ucvc.fit(unlabelled, recipe), score(dataset, predictions)[0]
        content = ucvc.export(fitted, unlabelled, name=name, credit=dataset.credit, scores=scores)
        return content, [_section(title, dataset, predictions)]
    scored, predictions = held_out(shipped, dataset, "subject")
    validation = {**describe_folds(scored), "data": scored.name, **score_cohorts(scored, predictions)}
    scores = score(scored, predictions)[0]
    content = export(train(shipped, dataset), dataset, name=name, scores=scores, validation=validation)
    sections = [_section(title, scored, predictions)]
    if recipe.selector == TRANSFER and shipped.stages == 2:
        title = "Development score, leaving one whole cohort out"
        sections.append(_section(title, *held_out(shipped, dataset, "cohort")))
    return content, sections


def _unseen(model: Model, folder: Path) -> str:
    if not folder.is_dir():
        return f"This build was not scored on {folder.name}, which was not in `EDGESLEEP_DATA`."
    nights = list(ichi14.cohort(folder)) if folder.name == "ichi14" else read_cohort(folder)
    dataset = load_dataset(folder.name, nights, model.features, text.show_progress, stages=len(model.classes))
    return _section("This file, on a cohort that it was not trained on", dataset, predict(model, dataset))


def _section(title: str, dataset: Dataset, predictions: Predictions) -> str:
    size = ", ".join(f"{count:,} {what}" for what, count in dataset.size().items())
    cohorts = text.format_cohorts(dataset.listing() | score_cohorts(dataset, predictions))
    table = [*cohorts, *text.format_pooled(score(dataset, predictions)[0])]
    lines = "\n".join(line for line in table if line not in (*text.LEGEND, text.STAGE_LEGEND)).rstrip()
    return f"{title}: {dataset.name}, {size}.\n\n```\n{lines}\n```"


def build(name: str, data: Path, folders: Mapping[str, Path]) -> None:
    shipped = MODELS[name]
    content, sections = _train(name, shipped, folders)
    write_model(HERE / f"{name}.onnx", content)

    model = load_model(content)
    about = "The file is {:.1f} kB, reads {} features, and was trained on {subjects} people."
    sections = [
        "Written by `make models`. "
        + about.format(len(content) / 1000, len(model.features), **model.metadata["training"]),
        *([_unseen(model, data / shipped.unseen)] if shipped.unseen else []),
        *sections,
        "\n".join([*text.LEGEND, *[text.STAGE_LEGEND] * (shipped.stages > 2)]),
    ]
    card = HERE / f"{name}.md"
    prose = card.read_text("utf-8").partition(SCORES_HEADING)[0]
    card.write_text(f"{prose}{SCORES_HEADING}\n" + "\n\n".join(sections) + "\n", "utf-8")
    print(name, *sections, sep="\n")


if __name__ == "__main__":
    data_folder = Path(os.environ["EDGESLEEP_DATA"])
    with cohort_folders(data_folder) as cohort_places:
        for chosen in sys.argv[1:] or MODELS:
            build(chosen, data_folder, cohort_places)
