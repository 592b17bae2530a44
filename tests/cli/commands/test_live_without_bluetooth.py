import subprocess
import sys


def test_a_missing_system_bus_is_named():
    done = subprocess.run([sys.executable, "-m", "edgesleep", "live"], capture_output=True, text=True)
    assert done.returncode == 1
    (line,) = done.stderr.splitlines()
    assert "system D-Bus cannot be reached" in line


def test_other_commands_do_not_import_bleak():
    script = (
        "import sys; from edgesleep.cli import main; main(['--version']); sys.exit('bleak' in sys.modules)"
    )
    assert subprocess.run([sys.executable, "-c", script], capture_output=True).returncode == 0
