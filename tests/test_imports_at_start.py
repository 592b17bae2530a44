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


def test_live_loads_only_what_the_bedside_needs(tmp_path) -> None:
    # The mistake in the flag ends it after its imports, and before it looks for Bluetooth.
    run = f"main(['live', '--lights-off', 'never', '--database', {str(tmp_path / 'nights.db')!r}])"
    loaded = loaded_by(f"from edgesleep.cli import main; assert {run} == 1")
    assert {"edgesleep.live.service", "bleak", "sqlalchemy"} <= loaded
    assert not loaded & {"_hashlib", "_ssl", "alembic", "edgesleep.formats", "river", "scipy", "urllib3"}


def test_digests_and_tls_outlast_the_imports_of_live() -> None:
    code = """from edgesleep.live.free_memory import without_openssl
with without_openssl(): import asyncio, hashlib
assert hashlib.sha256(b"abc").hexdigest().startswith("ba7816bf8f01cfea")  # FIPS 180-2, appendix B.1
import ssl, urllib3; urllib3.util.create_urllib3_context()"""
    assert "_ssl" in loaded_by(f"exec({code!r})")
