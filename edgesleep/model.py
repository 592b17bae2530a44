"""Loading and running a model file. docs/models.md describes the format."""

import functools
import json
import math
import os
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import ArrayLike, NDArray

from edgesleep.errors import ModelError
from edgesleep.features.registry import FEATURES
from edgesleep.inference import onnxruntime
from edgesleep.samples import EPOCH_S, Floats
from edgesleep.signals.sources import SOURCES
from edgesleep.stages import CLASSES, decide

FORMAT_VERSION = 2
METADATA_KEY = "edgesleep"
HEADS = ("provisional", "final")
UP_OUTPUT = "up_margin"

StageWeights: TypeAlias = Mapping[str, Mapping[str, Sequence[float]]]
"""What `decide` weighs the sleep stages by: by head, then ``prior_on`` or ``prior_off``."""

DEFAULT_MODELS = ("motion-hr", "motion", "rr", "hr")
"""The shipped models that a monitor picks from, best first."""

_PACKAGE = Path(__file__).parent
# A wheel holds the models inside the package; a checkout holds them beside it.
_SHIPPED = _PACKAGE / "models" if (_PACKAGE / "models").is_dir() else _PACKAGE.parent / "models"


class Model:
    """A loaded model, as `load_model` gives it. It holds no state, so any number of monitors can share it.

    Args:
        content: The bytes of a model file.
        origin: What error messages call the file.

    Attributes:
        name: What `State.model` calls it.
        signals: The signals that it reads.
        features: The names of its input columns, in order.
        classes: The names of its output columns, wake first.
        metadata: All that the file says of itself, such as its training data and scores.

    >>> model = load_model("motion")
    >>> probabilities, threshold = model.predict("final", np.zeros((3, len(model.features))), None)
    >>> probabilities.shape
    (3, 2)
    """

    def __init__(self, content: bytes, origin: str) -> None:
        options = onnxruntime.SessionOptions()
        options.intra_op_num_threads = options.inter_op_num_threads = 1
        # These graphs are too small to gain from either, and both cost memory.
        options.graph_optimization_level = onnxruntime.GraphOptimizationLevel.ORT_DISABLE_ALL
        options.enable_cpu_mem_arena = False
        options.log_severity_level = 4
        try:
            self._session = onnxruntime.InferenceSession(content, options, ["CPUExecutionProvider"])
        except Exception as error:  # onnxruntime's errors share no narrower base
            newer = "; it may need a newer onnxruntime" if METADATA_KEY.encode() in content else ""
            raise ModelError(
                f"{origin} is not an edgesleep model: it cannot be read as ONNX{newer}"
            ) from error
        text = self._session.get_modelmeta().custom_metadata_map.get(METADATA_KEY)
        if text is None:
            raise ModelError(f"{origin} is an ONNX file, but not an edgesleep model")
        try:
            self.metadata: dict[str, Any] = json.loads(text)
            _refuse_newer(self.metadata, origin)
            self.name = str(self.metadata["name"])
            self.signals: frozenset[str] = frozenset(self.metadata["signals"])
            self.features: tuple[str, ...] = tuple(self.metadata["features"])
            self.classes: tuple[str, ...] = tuple(self.metadata["classes"])
            self.stage_weights: StageWeights = self.metadata.get("stage_weights", {})
            self._outputs = [f"{head}_{name}" for name in ("probabilities", "threshold") for head in HEADS]
            self._outputs += [UP_OUTPUT] if "up" in self.metadata else []
            for head in HEADS:
                probabilities, threshold = self.predict(head, np.zeros((1, len(self.features))), None)
                for prior in (True, False):
                    decide(probabilities, threshold, weights_for(self.stage_weights, head, prior))
                if probabilities.shape[1] != len(self.classes):
                    raise ValueError("the number of classes differs")
        except ModelError:
            raise
        except Exception as error:
            raise ModelError(f"{origin} is damaged: its metadata and its graph do not agree") from error

    def predict(
        self, head: str, features: ArrayLike, since_lights_off: ArrayLike | None
    ) -> tuple[Floats, Floats]:
        """Score rows of features.

        Args:
            head: ``"provisional"`` or ``"final"``.
            features: One row an epoch, with the columns that `features` names.
            since_lights_off: For each row, the 30 s epochs since lights off. None turns the prior off.

        Returns:
            Each row's class probabilities, wake first, and the p_wake from which it is called wake.
        """
        return self.answer(head, features, since_lights_off)[:2]

    def is_up(self, features: ArrayLike) -> NDArray[np.bool_]:
        """Which rows of ``features`` show someone plainly up and about; none, if it has not learnt that."""
        return self.answer(HEADS[0], features, None)[2]

    def answer(
        self, head: str | Sequence[str], features: ArrayLike, since_lights_off: ArrayLike | None
    ) -> tuple[Floats, Floats, NDArray[np.bool_]]:
        """`predict` and `is_up` from one run of the graph. ``head`` may also name a head for each row."""
        rows = np.asarray(features, dtype=np.float32)
        count = len(rows)
        epochs = np.full(count, -1) if since_lights_off is None else np.maximum(since_lights_off, 0)
        outputs = self._session.run(self._outputs, {"features": rows, "night_epoch": epochs.astype(np.int64)})
        own = HEADS.index(head) if isinstance(head, str) else np.array([*map(HEADS.index, head)], np.intp)
        asked = own, np.arange(count)
        up = outputs[4] >= 0 if len(outputs) > 4 else np.zeros(count, bool)
        return np.array(outputs[:2], np.float64)[asked], np.array(outputs[2:4], np.float64)[asked], up

    def __repr__(self) -> str:
        return f"<Model {self.name!r} for {', '.join(sorted(self.signals))}>"


def night_epoch(time_s: float, lights_off_s: float) -> int:
    """Where an epoch that begins at ``time_s`` stands in the prior: the nearest epoch since lights off."""
    return math.floor((time_s - lights_off_s) / EPOCH_S + 0.5)


def weights_for(weights: StageWeights, head: str, prior: bool) -> ArrayLike:
    """One answer's stage weights. A model without any weighs all stages alike."""
    return weights[head]["prior_on" if prior else "prior_off"] if weights else 1.0


ModelSource: TypeAlias = str | os.PathLike[str] | bytes | Model


def load_model(source: ModelSource) -> Model:
    """Load a model, to look at it or to share it among monitors.

    Args:
        source: A shipped model's name, or the path or bytes of an ``.onnx`` file. A model is returned as is.

    Raises:
        ModelError: There is no such model, or the file is damaged or needs a newer edgesleep.

    >>> load_model("motion-hr")
    <Model 'motion-hr' for counts, heart_rate>
    """
    if isinstance(source, Model):
        return source
    if isinstance(source, bytes):
        return Model(source, "the given content")
    if isinstance(source, str) and source in shipped_names():
        return _load_shipped(source)
    try:
        return Model(Path(source).read_bytes(), str(source))
    except FileNotFoundError:
        names = ", ".join(shipped_names())
        raise ModelError(f"{source} is neither a file nor a shipped model ({names})") from None
    except OSError as error:
        raise ModelError(f"cannot read the model {source}: {error.strerror}") from None


@functools.cache
def shipped_names() -> tuple[str, ...]:
    return tuple(sorted(path.stem for path in _SHIPPED.glob("*.onnx")))


@functools.cache
def _load_shipped(name: str) -> Model:
    return load_model(model_path(name))


def model_path(source: str | os.PathLike[str]) -> Path:
    """The file of a shipped model's name, or else the path as given."""
    return _SHIPPED / f"{source}.onnx" if source in shipped_names() else Path(source)


def _refuse_newer(metadata: dict[str, Any], origin: str) -> None:
    if metadata["format"] > FORMAT_VERSION:
        raise ModelError(
            f"{origin} has model format {metadata['format']}, newer than this edgesleep reads "
            f"({FORMAT_VERSION}): upgrade edgesleep"
        )
    unknown = [name for name in metadata["features"] if name not in FEATURES]
    unknown += [name for name in metadata["signals"] if name not in SOURCES]
    if len(metadata["classes"]) > 2 and tuple(metadata["classes"]) not in CLASSES.values():
        unknown.append(" ".join(metadata["classes"]))
    if unknown:
        raise ModelError(f"{origin} needs {unknown[0]!r}, which this edgesleep lacks: upgrade edgesleep")
