import gc
import os
from pathlib import Path

import pytest
from hypothesis import HealthCheck, settings

settings.register_profile(
    "seeded", derandomize=True, deadline=None, database=None, suppress_health_check=list(HealthCheck)
)
settings.load_profile("seeded")

# Unset or empty, D-Bus clients fall back to the machine's own bus, which no test may touch.
os.environ["DBUS_SYSTEM_BUS_ADDRESS"] = f"unix:path={os.devnull}/no-bus"

# Workers take whole files in order. A long one that starts late leaves the other worker idle at the end.
LONGEST_FIRST = (
    "cli/commands/test_live.py",
    "test_accuracy.py",
    "live/test_daily_life.py",
    "scoring/test_at_home.py",
    "test_install.py",
    "test_deploy.py",
    "server/test_browser.py",
    "store/test_writer.py",
    "training/test_ucvc.py",
    "cli/commands/test_train.py",
)


def pytest_collection_modifyitems(items):
    places = {Path(__file__).parent / name: place for place, name in enumerate(LONGEST_FIRST)}
    items.sort(key=lambda item: places.get(item.path, len(places)))


def pytest_collection_finish():
    """What collecting has imported stays for good, so no later search for garbage need walk through it."""
    gc.collect()
    gc.freeze()


@pytest.fixture(scope="session", autouse=True)
def _private_folders(tmp_path_factory):
    """Keep tests out of the user's own cache, data and settings."""
    for kind in ("CACHE", "DATA", "CONFIG"):
        os.environ[f"XDG_{kind}_HOME"] = str(tmp_path_factory.mktemp(kind.lower()))


@pytest.fixture(scope="session")
def data():
    """The folder of real recordings, which are not part of the project."""
    folder = os.environ.get("EDGESLEEP_DATA")
    if not folder or not Path(folder).is_dir():
        pytest.skip("needs real recordings: set EDGESLEEP_DATA to their folder")
    return Path(folder).resolve()


@pytest.hookimpl(wrapper=True)
def pytest_runtest_makereport(item, call):
    """CI supplies everything that a test can need, so there a skip is a failure."""
    report = yield
    if report.skipped and os.environ.get("EDGESLEEP_NO_SKIPS"):
        report.outcome = "failed"
        report.longrepr = f"skipped although EDGESLEEP_NO_SKIPS is set: {report.longrepr[2]}"
    return report
