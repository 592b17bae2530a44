"""What a device does not use, it does not load."""

import subprocess
import sys

import pytest

DEMO = "from edgesleep.cli import main; main(['demo', '--hours', '0.1', '--json'])"


def loaded_by(code: str) -> set[str]:
    script = f"import sys; {code}; print(*sys.modules)"
    done = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True, check=True)
    return set(done.stdout.splitlines()[-1].split())


@pytest.mark.parametrize("code", ["import edgesleep; edgesleep.Monitor()", DEMO])
def test_monitoring_loads_no_reader_and_no_other_command(code: str) -> None:
    loaded = loaded_by(code)
    assert "edgesleep.monitor" in loaded
    assert not loaded & {
        "edgesleep.formats",
        "edgesleep.features.sets.zoubek",
        "edgesleep.cli.commands.train",
        "matplotlib",
        "pandas",
        "sqlalchemy",
    }


def test_the_readers_load_on_first_use() -> None:
    assert "edgesleep.formats" in loaded_by("from edgesleep import read")


def test_datetimes_and_files_are_scored_without_pandas(tmp_path) -> None:
    (path := tmp_path / "night.csv").write_text("time,counts\n0,1\n30,2\n")
    push = "e.Monitor().push(e.Counts([datetime.datetime(2025, 3, 14)], [0]))"
    assert "pandas" not in loaded_by(f"import datetime, edgesleep as e; {push}; e.score({str(path)!r})")


def test_live_loads_no_http_client_without_a_webhook() -> None:
    assert "urllib3" not in loaded_by("import edgesleep.cli.commands.live_night, edgesleep.outputs.hub")
