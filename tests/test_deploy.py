"""What a Raspberry Pi needs, as far as it can be checked without one."""

import json
import os
import shutil
import subprocess
import sys
import tomllib
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import pytest

CHECKOUT = Path(__file__).parents[1]
# pip does not work out for itself that a glibc runs the wheels of older ones. Each name slows it down,
# so these are only the ones that wheels are built for; a Pi accepts them all, and more.
PLATFORMS = [f"manylinux{glibc}_aarch64" for glibc in ("2014", "_2_17", "_2_27", "_2_28")]


@pytest.mark.skipif(not shutil.which("systemd-analyze"), reason="needs systemd-analyze")
@pytest.mark.parametrize("command", ["live", "serve"])
def test_systemd_accepts_the_unit(tmp_path, command):
    text = (CHECKOUT / f"deploy/edgesleep-{command}@.service").read_text()
    unit = tmp_path / f"edgesleep-{command}@someone.service"
    unit.write_text(text.replace("/opt/edgesleep/bin/edgesleep", sys.executable))  # it must exist
    verify = ("systemd-analyze", "verify", "--man=no", "--recursive-errors=no", unit)
    done = subprocess.run(verify, capture_output=True, text=True, check=False)
    assert (done.returncode, done.stderr) == (0, "")


@pytest.mark.skipif(not os.environ.get("EDGESLEEP_INSTALL_TESTS"), reason="needs EDGESLEEP_INSTALL_TESTS=1")
def test_the_base_install_and_the_bedside_extras_resolve_to_aarch64_wheels(tmp_path):
    with ThreadPoolExecutor() as pool:  # pip spends much of its time waiting
        for wheels in pool.map(lambda python: resolved(python, tmp_path), ("3.11", "3.13")):
            compiled = ("numpy", "onnxruntime", "river", "scipy")
            assert all(wheels[name].endswith("aarch64.whl") for name in compiled)


def resolved(python, folder):
    project = tomllib.loads((CHECKOUT / "pyproject.toml").read_text())["project"]
    extras = project["optional-dependencies"]
    command = [
        *(sys.executable, "-m", "pip", "install", "--quiet", "--dry-run", "--ignore-installed"),
        *("--only-binary=:all:", "--python-version", python, "--target", folder, "--report", "-"),
        *(f"--platform={platform}" for platform in PLATFORMS),
        *(*project["dependencies"], *extras["server"], *extras["mqtt"]),
    ]
    done = subprocess.run(command, capture_output=True, text=True, check=False)
    assert done.returncode == 0, f"Python {python}: {done.stderr}"
    return {w["metadata"]["name"]: w["download_info"]["url"] for w in json.loads(done.stdout)["install"]}
