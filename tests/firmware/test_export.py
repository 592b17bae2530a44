import json
import re
import subprocess
import sys
from pathlib import Path

import numpy as np
import onnx
import pytest

from edgesleep import Recording
from edgesleep.cli import main
from edgesleep.features.registry import expand, names_for
from edgesleep.firmware.export import library
from edgesleep.firmware.folder import write_folder
from edgesleep.firmware.prior import runs_of
from edgesleep.training.export import export
from edgesleep.training.fitting import fit
from edgesleep.training.loading import load_dataset
from edgesleep.training.recipe import Recipe
from tests.firmware import made_up

FIXTURES = Path(__file__).parents[1] / "fixtures"


def trained(folder, features, recipe, stages=2, name="mine"):
    """A model file, of made-up nights whose stage follows the movement, with much noise."""
    nights = []
    for seed in range(3):
        random = np.random.default_rng(seed)
        chunks = made_up.acceleration(random, 3000), made_up.heart_rate(random, 3000)
        shaking = chunks[0].xyz[:, 1].reshape(100, -1).std(axis=1) * random.lognormal(0, 1, 100)
        labels = dict(enumerate(np.array(["N3", "N2", "R", "N1", "W"])[shaking.argsort().argsort() // 20]))
        nights.append(Recording(f"night{seed}", chunks, labels=labels.copy))
    dataset = load_dataset("lab", nights, features, stages=stages)
    path = folder / "mine.onnx"
    path.write_bytes(export(fit(dataset, recipe), dataset, name=name))
    return path


def changed(folder, change=lambda graph: None, **metadata):
    model = onnx.load(FIXTURES / "model-2-motion.onnx")
    change(model.graph)
    model.metadata_props[0].value = json.dumps(json.loads(model.metadata_props[0].value) | metadata)
    onnx.save(model, folder / "changed.onnx")
    return folder / "changed.onnx"


@pytest.fixture
def command(capsys, tmp_path):
    def run(model):
        status = main(["firmware", str(model), "--output", str(tmp_path / "out")])
        out, err = capsys.readouterr()
        assert not out
        (line,) = err.splitlines()
        return status, line

    return run


@pytest.mark.parametrize(
    ("features", "recipe", "stages", "name"),
    [
        (names_for(["acceleration", "counts", "heart_rate"]), Recipe(max_features=12), 5, "mine"),
        (expand(["nac+", "pulse-level"]), Recipe("transfer", max_features=8), 2, "motion"),
        (["log_angle_change"], Recipe("none"), 3, "mine"),
    ],
    ids=["five stages", "sets, under a fallback's name", "one feature"],
)
def test_a_users_lda_gets_pythons_states(device, tmp_path, features, recipe, stages, name):
    own = device(trained(tmp_path, features, recipe, stages, name))
    states = own.check(*made_up.rough_night(1, 5000))
    assert {"wake", "sleep"} <= {state.state for state in states if state.model == name}


def test_a_model_of_format_1_gets_pythons_states(device):
    device(FIXTURES / "model-1-motion-hr.onnx").check(*made_up.rough_night(4, 5000, raw=False))


@pytest.mark.parametrize(
    ("model", "named"),
    [("rr", r"feature '\w+' reads rr"), ("ucvc", "classifier is 'ucvc"), ("none.onnx", "neither a file")],
)
def test_another_model_is_refused_by_its_cause_and_nothing_is_written(command, tmp_path, model, named):
    status, line = command(model)
    assert status == 1
    assert re.search(named, line)
    assert not (tmp_path / "out").exists()


@pytest.mark.parametrize("classifier", ["logistic", "gnb"])
def test_another_classifier_is_refused_by_name(command, tmp_path, classifier):
    assert f"'{classifier}'" in command(trained(tmp_path, ["log_counts"], Recipe("none", classifier)))[1]


def _first(graph, operator):
    return next(node for node in graph.node if node.op_type == operator)


def _scale_a_product(graph):
    _first(graph, "Gemm").attribute.append(onnx.helper.make_attribute("alpha", 1.05))


def _fill_gaps_otherwise(graph):
    _first(graph, "Imputer").attribute[0].floats[0] += 3


def _ask_more_of_being_up(graph):
    clip = [node for node in graph.node if node.op_type == "Clip"][-1]
    clip.input[1] = clip.input[2]


def _use_another_operator(graph):
    _first(graph, "Softmax").op_type = "Hardmax"


@pytest.mark.parametrize(
    "change", [_scale_a_product, _fill_gaps_otherwise, _ask_more_of_being_up, _use_another_operator]
)
def test_a_graph_that_only_claims_to_be_an_lda_is_refused(command, tmp_path, change):
    status, line = command(changed(tmp_path, change))
    assert status == 1
    assert "its graph is not that of an 'lda'" in line


def test_a_name_and_a_credit_stay_text(device, tmp_path):
    text = 'Zoë"); */ /* ??/\n#error \\\n%s\x1b7 \u202e \\'
    path = changed(tmp_path, name=text, training={"credit": text * 20})
    device(path).check(made_up.counts(np.random.default_rng(0), 120))
    literal = re.search(rb'EDGESLEEP_MODEL_NAME "(.*)"\n', library(path)[1]["edgesleep_model.h"])[1]
    assert literal.decode("unicode_escape").encode("latin-1").decode() == text


def test_the_fingerprint_follows_the_model(tmp_path):
    def fingerprint(source):
        return re.search(rb"ES_FINGERPRINT (\w+)", library(source)[1]["edgesleep_model.h"])[1]

    def nudge(graph):
        _first(graph, "LinearClassifier").attribute[1].floats[0] += 0.01

    original = fingerprint(FIXTURES / "model-2-motion.onnx")
    assert fingerprint(changed(tmp_path)) == original
    assert fingerprint(changed(tmp_path, nudge)) != original


@pytest.mark.parametrize(
    "prior",
    [
        [[1.5]],
        np.zeros((600, 1)),
        np.linspace([-9, 1e-6], [9, -1e-6], 700),
        np.sin(np.arange(300.0))[:, None],
    ],
    ids=["one value", "flat", "through zero", "jagged"],
)
def test_runs_hold_a_prior_exactly(prior):
    prior = np.array(prior, np.float16)
    runs = list(runs_of(prior.astype(float)))
    bits = [(256 * run.bits + run.fraction + n * run.slope) // 256 for run in runs for n in range(run.length)]
    assert bits == prior.T.ravel().view(np.uint16).tolist()
    assert all(run.length < 2**8 and abs(run.slope) < 2**15 for run in runs)


def test_another_export_replaces_the_first_and_leaves_other_files(command, tmp_path):
    out = tmp_path / "out"
    assert command("motion")[0] == 0
    (out / "main.c").write_text("mine")
    status, line = command("motion-hr")
    assert status == 0
    assert "motion-hr, with motion and hr to fall back on" in line
    assert '"motion-hr"' in (out / "edgesleep_model.h").read_text()
    assert (out / "main.c").read_text() == "mine"


def test_the_top_of_the_folder_holds_only_what_a_device_compiles(command, tmp_path):
    command("hr")
    assert {path.name for path in (tmp_path / "out").glob("*.[ch]")} == library("hr")[1].keys()


def test_a_file_where_the_host_program_goes_is_named(command, tmp_path):
    (tmp_path / "out").mkdir()
    (tmp_path / "out/host").write_text("mine")
    status, line = command("hr")
    assert status == 1
    assert "host is not a folder" in line
    assert len(list((tmp_path / "out").iterdir())) == 1


@pytest.mark.parametrize("exported_before", [False, True])
def test_a_users_file_is_never_overwritten(command, tmp_path, exported_before):
    out = tmp_path / "out"
    out.mkdir()
    if exported_before:
        command("motion")
    (out / "Makefile").write_text("mine")
    before = {path: path.read_bytes() for path in out.rglob("*") if path.is_file()}
    status, line = command("hr")
    assert status == 1
    assert "Makefile is in the way" in line
    assert {path: path.read_bytes() for path in out.rglob("*") if path.is_file()} == before


def test_source_that_an_earlier_release_wrote_is_removed_unless_it_was_edited(tmp_path):
    write_folder(tmp_path, {"old.c": b"1", "edited.c": b"2"})
    (tmp_path / "edited.c").write_text("mine")
    write_folder(tmp_path, {"new.c": b"3"})
    assert {path.name for path in tmp_path.glob("*.c")} == {"edited.c", "new.c"}


def test_a_file_is_no_folder(command, tmp_path):
    (tmp_path / "out").touch()
    assert "is not a folder" in command("hr")[1]


def test_the_missing_extra_is_named(tmp_path):
    script = "import sys; sys.modules['onnx'] = None; from edgesleep.cli import main; sys.exit(main())"
    command = [sys.executable, "-c", script, "firmware", "hr", "--output", tmp_path]
    done = subprocess.run(command, capture_output=True, text=True, check=False)
    assert done.returncode == 1
    (line,) = done.stderr.splitlines()
    assert 'pip install ".[firmware]"' in line
