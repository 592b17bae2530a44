"""The generated C: the sizes in ``edgesleep_model.h``, and the table in ``edgesleep_model.c``."""

import hashlib
import math
import re
import textwrap
from collections.abc import Iterable, Sequence

import numpy as np
from numpy.typing import ArrayLike

from edgesleep.firmware.operations import SIGNALS, Program, Step, View
from edgesleep.firmware.prior import runs_of
from edgesleep.firmware.weights import Linear, Weights
from edgesleep.model import HEADS, Model, weights_for

_WIDTH = 110
_LONGEST_NAME = 1000  # characters; C99 promises strings of 4095 bytes
_GENERATED = "Written by `edgesleep firmware`. To change it, export another model."


def header(program: Program, models: Sequence[Model], others: Iterable[bytes]) -> str:
    """``others`` are the other files of the library, so that any change of them changes the fingerprint."""
    chosen, steps = models[0], program.steps
    read = {view.feature.signal for view in program.views}
    sources = {step.source for step in steps}
    public = {f"EDGESLEEP_NEEDS_{signal.upper()}": int(signal in chosen.signals) for signal in SIGNALS}
    private = {
        "ES_FINGERPRINT": f"0x{hashlib.sha256(b''.join(others)).hexdigest()[:8]}u",
        "ES_WANTED": _bits(read),
        "ES_READS_MOTION": int(bool(read & {"acceleration", "counts"})),
        "ES_READS_COUNTS": int("counts" in read),
        "ES_READS_HEART_RATE": int("heart_rate" in read),
        "ES_USES_ENMO": int("ES_ENMO_MG" in sources),
        "ES_USES_ANGLE": int("ES_ANGLE_CHANGE_DEG" in sources),
        "ES_USES_ELEVATION": int("ES_ELEVATION_DEG" in sources),
        "ES_SERIES": len(steps),
        "ES_TRACKERS": len({step.tracker for step in steps} - {None}),
        "ES_BASELINES": len({step.baseline for step in steps} - {None}),
        "ES_CELLS": steps[-1].cells.stop,
        "ES_FEATURES": len(program.views),
        "ES_MODELS": len(models),
    }
    return _lines(
        _comment(f"What the model needs. {_GENERATED}"),
        "#ifndef EDGESLEEP_MODEL_H\n#define EDGESLEEP_MODEL_H\n",
        f"#define EDGESLEEP_MODEL_NAME {_string(chosen.name)}\n",
        _comment("Where counts are needed, acceleration will do."),
        *(f"#define {name} {value}" for name, value in public.items()),
        "",
        _comment("For the core. These cover the fallbacks too."),
        *(f"#define {name} {value}" for name, value in private.items()),
        "\n#endif",
    )


def source(program: Program, models: Sequence[Weights]) -> str:
    """The table for ``models``, best first, whose features must all be in ``program``."""
    arrays = _Arrays([view.feature.name for view in program.views])
    names = [weights.model.name for weights in models]
    entries = [
        _model(arrays, f"model{place}", weights, names.index(weights.model.name))
        for place, weights in enumerate(models)
    ]
    return _lines(
        _comment(f"The model's table, whose fields edgesleep_core.h explains. {_GENERATED}"),
        '#include "edgesleep_core.h"\n',
        "/* operation, cells, first cell, source, memory, a, b */",
        "const es_series es_all_series[ES_SERIES] = {",
        *(_step(place, step) for place, step in enumerate(program.steps)),
        "};\n",
        "/* series, first, last, statistic */",
        "const es_feature es_all_features[ES_FEATURES] = {",
        *(_view(place, view) for place, view in enumerate(program.views)),
        "};\n",
        "/* feature, mean, scale */",
        "const es_term es_all_terms[] = {",
        *arrays.terms,
        "};\n",
        *arrays.definitions,
        "const es_model es_all_models[ES_MODELS] = {",
        *entries,
        "};",
    )


class _Arrays:
    """The constant arrays so far. Equal ones are written once, since flash is scarce."""

    def __init__(self, features: list[str]) -> None:
        self._features = features
        self.terms: dict[str, int] = {}
        self.definitions: list[str] = []
        self._names: dict[tuple[str, str], str] = {}

    def add(self, kind: str, name: str, body: str) -> str:
        if (kind, body) not in self._names:
            self._names[kind, body] = name
            self.definitions.append(f"static const {kind} {name}[] = {{\n{body}\n}};\n")
        return self._names[kind, body]

    def term(self, feature: str, mean: float, scale: float) -> int:
        line = f"    {{{self._features.index(feature)}, {_float(mean)}, {_float(scale)}}}, /* {feature} */"
        return self.terms.setdefault(line, len(self.terms))

    def floats(self, name: str, values: ArrayLike) -> str:
        return self.add("float", name, _wrapped(map(_float, np.ravel(values))))


def _step(place: int, step: Step) -> str:
    memory = step.tracker if step.baseline is None else step.baseline
    places = f"{len(step.cells)}, {step.cells.start}, {step.source}, {-1 if memory is None else memory}"
    constants = f"{_float(step.operation.a)}, {_float(step.operation.b)}"
    return f"    {{{step.operation.name}, {places}, {constants}}}, /* {place}: {step.name} */"


def _view(place: int, view: View) -> str:
    fields = f"{view.step}, {view.first}, {view.last}, {view.statistic}"
    return f"    {{{fields}}}, /* {place}: {view.feature.name} */"


def _model(arrays: _Arrays, prefix: str, weights: Weights, namesake: int) -> str:
    model = weights.model
    fields = {
        "name": _string(model.name),
        "namesake": namesake,
        "signals": _bits(model.signals),
        "classes": len(model.classes),
    }
    if len(model.classes) > 2:
        fields["stages"] = arrays.add(
            "char *const", f"{prefix}_stages", _wrapped(map(_string, model.classes))
        )
    for (head, prior_on), decision in weights.decisions.items():
        name = f"{prefix}_{head}_{'with' if prior_on else 'without'}_prior"
        field = f"decisions[{HEADS.index(head)}][{int(prior_on)}]"
        fields[f"{field}.log_odds"] = _linear(arrays, f"{prefix}_{head}", name, decision.log_odds, model)
        if decision.prior_weights is not None:
            fields[f"{field}.prior_weights"] = arrays.floats(f"{name}_of_prior", decision.prior_weights)
        fields[f"{field}.threshold"] = _float(decision.threshold)
        if len(model.classes) > 2:
            stages = np.broadcast_to(weights_for(model.stage_weights, head, prior_on), len(model.classes) - 1)
            fields[f"{field}.stage_weights"] = f"{{{', '.join(map(_float, stages))}}}"
    if weights.up:
        fields["up"] = _linear(arrays, f"{prefix}_up", f"{prefix}_up", weights.up, model)
    runs = (f"{{{run.length},{run.fraction},0x{run.bits:04x},{run.slope}}}" for run in runs_of(weights.prior))
    fields["prior"] = arrays.add("es_run", f"{prefix}_prior", _wrapped(runs))
    fields["prior_epochs"], fields["prior_columns"] = weights.prior.shape

    training = model.metadata.get("training")
    credit = training.get("credit") if isinstance(training, dict) else None
    about = _comment(f"{model.name}. Its training data: {credit or 'not stated'}", indent="    ")
    return "\n".join(
        [about, "    {", *(f"        .{name} = {value}," for name, value in fields.items()), "    },"]
    )


def _linear(arrays: _Arrays, terms_name: str, name: str, linear: Linear, model: Model) -> str:
    features = [model.features[column] for column in linear.columns]
    terms = _wrapped(str(place) for place in map(arrays.term, features, linear.mean, linear.scale))
    names = (
        arrays.add("uint16_t", f"{terms_name}_terms", terms),
        arrays.floats(f"{name}_weights", linear.weights),
        arrays.floats(f"{name}_bias", linear.bias),
    )
    sizes = f"{len(features)}, {len(linear.bias)}, {_float(linear.limit)}"
    return f"{{\n            {', '.join(names)},\n            {sizes}}}"


def _bits(signals: Iterable[str]) -> str:
    return f"({' | '.join(f'ES_BIT(ES_{signal.upper()})' for signal in sorted(signals))})"


def _float(value: float) -> str:
    return "INFINITY" if value == math.inf else f"{np.float32(value)!s}f"


def _string(text: str) -> str:
    """A literal of ``text`` in UTF-8. Octal escapes end by themselves, and leave no trigraph."""
    content = text[:_LONGEST_NAME].encode(errors="replace")
    return '"' + re.sub(rb"[^\w .,+-]", lambda byte: b"\\%03o" % ord(byte[0]), content).decode() + '"'


def _comment(text: str, indent: str = "") -> str:
    """A comment that ``text`` can neither end nor splice."""
    plain = "".join(c if c.isprintable() and c not in "*\\" else " " for c in text)
    lines = textwrap.wrap(re.sub(r"\?+", "?", plain), _WIDTH - len(indent) - 6)
    return f"{indent}/* " + f"\n{indent} * ".join(lines) + " */"


def _wrapped(items: Iterable[str]) -> str:
    return textwrap.indent(textwrap.fill(", ".join(items) + ",", _WIDTH - 4, break_on_hyphens=False), "    ")


def _lines(*lines: str) -> str:
    return "\n".join(lines) + "\n"
