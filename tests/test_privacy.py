"""onnxruntime's telemetry is off on every path, and nothing is left in the user's home."""

import os
import subprocess
import sys

import pytest

SWITCH = "ORT_DISABLE_TELEMETRY"
# Loaded by every Python process of a test. It stops one that would import onnxruntime with telemetry on.
GUARD = f"""
import os, sys

class Guard:
    def find_spec(self, name, *_):
        if name == "onnxruntime" and os.environ.get("{SWITCH}") != "1":
            raise SystemExit(f"the switch is {{os.environ.get('{SWITCH}')}}")

sys.meta_path.insert(0, Guard())
"""


@pytest.fixture
def home(tmp_path):
    (tmp_path / "home").mkdir()
    return tmp_path / "home"


@pytest.fixture
def python(tmp_path, home):
    (tmp_path / "sitecustomize.py").write_text(GUARD)
    plain = {name: value for name, value in os.environ.items() if not name.startswith(("XDG_", SWITCH))}
    plain |= {"HOME": str(home), "TMPDIR": str(home), "PYTHONPATH": str(tmp_path)}

    def run(*arguments, **variables):
        command = [sys.executable, *arguments]
        return subprocess.run(command, env=plain | variables, cwd=home, capture_output=True, text=True)

    return run


def test_the_demo_leaves_nothing_in_an_empty_home(python, home):
    done = python("-m", "edgesleep", "demo", "--hours", "0.5")
    assert done.returncode == 0, done.stderr
    assert "Awakenings" in done.stdout
    assert not list(home.iterdir())


@pytest.mark.parametrize("module", ["edgesleep", "edgesleep.training.export", "firmware_sim.cli"])
def test_no_import_reaches_onnxruntime_with_telemetry_on(python, module):
    done = python("-c", f"import {module}, edgesleep.model")
    assert done.returncode == 0, done.stderr


def test_an_empty_switch_is_no_choice(python):
    assert python("-c", "import edgesleep", **{SWITCH: ""}).returncode == 0


def test_a_switch_that_the_user_has_set_is_left_alone(python):
    assert python("-c", "import edgesleep", **{SWITCH: "0"}).stderr == "the switch is 0\n"
