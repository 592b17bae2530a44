"""Healthy men at home (MMASH), from the strap alone: the night against ActiLife, and the 2 h before it.

Each is scored through the monitor, by the shipped recipe fitted without him.

python -m benchmarks.home DATA_FOLDER [MODEL ...]     DATA_FOLDER/mmash as it is published
"""

import csv
import sys
from pathlib import Path

import numpy as np

import edgesleep
from edgesleep.datasets import mmash
from edgesleep.datasets.mmash import in_bed_span
from edgesleep.model import ModelSource
from edgesleep.samples import DAY_S
from edgesleep.training.dataset import Dataset
from edgesleep.training.export import export
from models.recipes import MODELS, WORKERS, cohort_folders, load, train

EVENING_S = 7200.0


def shares_asleep(user: Path, model: ModelSource | None) -> tuple[float, float, float, float]:
    """In bed by ActiLife, and by the model; then, started 2 h earlier, in those hours and in bed."""
    recording = edgesleep.read(user)
    down_s, up_s = in_bed_span(user, recording)
    beats = [chunk for block in recording.blocks(DAY_S) for chunk in block if chunk.signal == "rr"]

    def scored(start_s: float) -> tuple[np.ndarray, np.ndarray]:
        own = [c.of(c.time - start_s, c.values)[(c.time >= start_s) & (c.time < up_s)] for c in beats]
        finals = [
            s for s in edgesleep.score(edgesleep.Recording(user.name, own), model) if s.final and s.model
        ]
        return np.array([s.state == "sleep" for s in finals]), np.array([s.time < EVENING_S for s in finals])

    with (user / "sleep.csv").open(encoding="utf-8") as file:
        stays = list(csv.DictReader(file))
    slept, lay = (
        sum(float(stay[name]) for stay in stays)
        for name in ("Total Sleep Time (TST)", "Total Minutes in Bed")
    )
    asleep, early = scored(down_s - EVENING_S)
    return slept / lay, scored(down_s)[0].mean(), asleep[early].mean(), asleep[~early].mean()


def _left_out(name: str, dataset: Dataset, user: Path) -> tuple[float, float, float, float]:
    others = dataset.rows(dataset.subjects != f"{mmash.NIGHTS}/{mmash.subject(user.name)}")
    assert len(others.labels) < len(dataset.labels)
    return shares_asleep(user, export(train(MODELS[name], others), others, name=name))


def main(data: Path, names: list[str]) -> None:
    users = sorted((data / mmash.NIGHTS).glob("user_*"))
    print("| Model | Error of the share asleep | Lowest share | Asleep before bed | And then in bed |")
    print("|---" * 5 + "|")
    with cohort_folders(data) as folders:
        for name in names:
            dataset = load(MODELS[name], folders)
            wrist, night, evening, later = np.transpose(
                WORKERS.map(_left_out, [(name, dataset, u) for u in users])
            )
            figures = abs(night - wrist).mean(), night.min(), evening.mean(), later.mean()
            print(f"| `{name}` | " + " | ".join(f"{figure:.3f}" for figure in figures) + " |", flush=True)


if __name__ == "__main__":
    main(Path(sys.argv[1]), sys.argv[2:] or ["rr", "hr"])
