"""deploy/install.sh on a pretended Pi: a folder for its root, and stand-ins for whatever changes a system.

The settings, the page that it waits for and the sign-in are the real ones.
"""

import re
import runpy
import shutil
import subprocess
import sys
import tomllib
from pathlib import Path

import pytest

from edgesleep.store.database import Database
from tests.server.serving import served

DEPLOY = Path(__file__).parents[1] / "deploy"
LIVE, SERVE = "edgesleep-live@ann.service", "edgesleep-serve@ann.service"
# The script's PATH has nothing else, so it cannot reach this machine's own apt-get or systemctl.
HARMLESS = "bash cp cut dirname env grep install ln mkdir readlink sha256sum tee timeout"
STAND_INS = {
    "id": 'echo "${UID_IS:-0}"',
    "getent": '[[ $2 == ann ]] && echo "ann:x:1000:1000::$ROOT/home/ann:/bin/bash"',
    "dpkg": 'echo "${ARCHITECTURE:-arm64}"',
    "dpkg-query": "[[ $3 == bluez || -e $ROOT/apt-ran ]] && echo installed",
    "apt-get": ': >"$ROOT/apt-ran"',
    "runuser": 'shift 3; exec "$@"',
    "hostname": "echo fd00::7 192.0.2.7",
    "bluetoothctl": 'exit "${BLUETOOTH_STATUS:-0}"',
    "systemctl": """case $1 in
        is-enabled | is-active) [[ -e $ROOT/started ]] ;;
        restart) : >"$ROOT/started" ;;
        esac""",
    "python3": """case $1 in
        -c) exit "${PYTHON_STATUS:-0}" ;;
        -m) mkdir -p "$3/bin" && cp "$ROOT/bin/python" "$ROOT/bin/edgesleep" "$3/bin" ;;
        esac""",
    "python": f'[[ $1 == -I ]] && exec "{sys.executable}" "$@"; exit "${{PIP_STATUS:-0}}"',
    "edgesleep": f'exec "{sys.executable}" -m edgesleep "$@"',
    **dict.fromkeys(("rfkill", "usermod", "sleep"), ""),
}


class Pi:
    def __init__(self, root):
        self.root = root
        self.settings = root / "home/ann/.config/edgesleep/config.toml"
        self.units = root / "etc/systemd/system"
        for folder in ("bin", "usr/bin", "run/systemd/system", "home/ann", self.units):
            (root / folder).mkdir(parents=True)
        for name in HARMLESS.split():
            (root / "bin" / name).symlink_to(shutil.which(name))
        for name, body in STAND_INS.items():
            program = root / ("usr/bin" if name == "python3" else "bin") / name
            record = f'export ORT_DISABLE_TELEMETRY=1; ROOT="{root}"; echo "{name} $*" >>"$ROOT/calls"'
            program.write_text(f"#!/usr/bin/env bash\n{record}\n{body}\n")
            program.chmod(0o755)

    def write_settings(self, text):
        self.settings.parent.mkdir(parents=True, exist_ok=True)
        self.settings.write_text(text)

    def install(self, *arguments, status=0, **variables):
        """All that it printed. ``calls`` then has what it ran."""
        (self.root / "calls").write_text("")
        env = {"PATH": self.root / "bin", "EDGESLEEP_INSTALL_ROOT": self.root, "SUDO_USER": "ann"} | variables
        command = [DEPLOY / "install.sh", *arguments]
        done = subprocess.run(command, env=env, capture_output=True, encoding="utf-8", check=False)
        assert done.returncode == status, done.stderr
        self.calls = (self.root / "calls").read_text().splitlines()
        return done.stdout + done.stderr

    def ran(self, start):
        return [call for call in self.calls if call.startswith(start)]


@pytest.fixture
def pi(tmp_path):
    return Pi(tmp_path)


@pytest.fixture
def page(pi):
    """What the service would serve, on a free port."""
    nights = pi.root / "home/ann/.local/share/edgesleep/nights.db"
    with Database(nights) as database, served(database, "0.0.0.0") as client:
        yield client


def test_a_new_pi_ends_with_a_link_that_signs_in_and_a_second_run_keeps_what_was_edited(pi, page):
    port = page.base_url.port
    pi.write_settings(f"[server]\nport = {port}\n")
    said = pi.install()
    assert pi.ran("apt-get install")[0].endswith("=300 python3-venv rfkill avahi-daemon")
    assert pi.ran("python -m pip install")[0].endswith(f" {DEPLOY.parent}[server,mqtt]")
    assert {
        "usermod -aG bluetooth ann",
        "rfkill unblock bluetooth",
        "bluetoothctl power on",
        f"systemctl enable --quiet {LIVE} {SERVE}",
        f"systemctl restart {LIVE} {SERVE}",
    } <= set(pi.calls)
    assert (pi.root / "usr/local/bin/edgesleep").resolve() == pi.root / "opt/edgesleep/bin/edgesleep"
    assert f"--url http://192.0.2.7:{port}" in said
    [code] = re.findall(rf"http://\S+\.local:{port}/#sign-in=(\S+)", said)
    assert page.post("/page/session/link", json={"code": code}).status_code == 204
    assert page.get("/page/now").status_code == 200

    edited = f'time_zone = "Asia/Tokyo"\n[server]\nport = {port}\n'
    pi.write_settings(edited)
    said = pi.install()
    assert pi.settings.read_text() == edited
    assert "Asia/Tokyo" in said
    assert "only this computer" in said
    assert "you have edited" not in said
    assert pi.ran("python -m pip install")
    assert pi.ran("systemctl restart")
    assert not pi.ran("apt-get") + pi.ran("python3 -m venv") + pi.ran("systemctl kill")


def test_an_installation_made_by_hand_keeps_its_night_and_an_edited_unit(pi, page):
    pi.write_settings(f"[server]\nport = {page.base_url.port}\n")
    (pi.root / "started").touch()
    (pi.root / "bin/edgesleep").write_text("#!/usr/bin/env bash\n")  # the sign-in is slow, and tested above
    live, serve = (pi.units / f"edgesleep-{name}@.service" for name in ("live", "serve"))
    live.write_text((DEPLOY / live.name).read_text().replace(" --service", ""))
    serve.write_text(edited := (DEPLOY / serve.name).read_text().replace("RestartSec=10", "RestartSec=60"))
    said = pi.install(BLUETOOTH_STATUS="1")
    assert "edgesleep live --service\n" in live.read_text()
    assert serve.read_text() == edited
    assert f"kept {serve}" in said
    assert "no Bluetooth adapter came on" in said
    killed = pi.calls.index(f"systemctl kill --signal=SIGKILL {LIVE}")
    assert pi.calls[killed + 1] == f"systemctl restart {LIVE} {SERVE}"


def test_without_settings_it_writes_a_private_file_that_leaves_sensor_and_zone_open(pi):
    (pi.root / "bin/usermod").write_text(
        "#!/usr/bin/env bash\nexit 1\n"
    )  # it stops before port 8000 is asked
    assert 'stopped at "Switching Bluetooth on"' in pi.install(status=1)
    assert pi.settings.stat().st_mode & 0o777 == 0o600
    written = {name: value for name, value in tomllib.loads(pi.settings.read_text()).items() if value}
    assert written == {"server": {"host": "0.0.0.0"}}


@pytest.mark.parametrize(
    ("variables", "cause"),
    [
        ({"UID_IS": "1000"}, "needs root"),
        ({"SUDO_USER": ""}, "name the user"),
        ({"SUDO_USER": "bob"}, "no user named bob"),
        ({"ARCHITECTURE": "armhf"}, "64-bit system, and this is armhf"),
        ({"PYTHON_STATUS": "1"}, "Python 3.11"),
    ],
)
def test_an_unfit_system_is_told_why_and_left_alone(pi, variables, cause):
    assert cause in pi.install(status=1, **variables).splitlines()[-1]
    assert {call.split()[0] for call in pi.calls} <= {"id", "getent", "dpkg", "python3"}


@pytest.mark.parametrize(
    ("variables", "cause"),
    [({"PIP_STATUS": "1"}, 'stopped at "Installing edgesleep'), ({}, "unknown setting sleper")],
)
def test_a_failed_upgrade_leaves_the_services_running(pi, variables, cause):
    (pi.root / "started").touch()
    pi.write_settings('sleper = "ann"')
    assert cause in pi.install(status=1, **variables)
    assert not pi.ran("systemctl restart") + pi.ran("systemctl kill")


@pytest.mark.parametrize(
    ("before", "after"),
    [
        ('[server]\n# host = "0.0.0.0"\n', '[server]\nhost = "0.0.0.0"\n'),
        ("[server] # mine\nport = 81", '[server] # mine\nhost = "0.0.0.0"\nport = 81'),
        ('[mqtt]\n# host = "0.0.0.0"', '[mqtt]\n# host = "0.0.0.0"\n[server]\nhost = "0.0.0.0"\n'),
        ("server.port = 81\n", 'server.host = "0.0.0.0"\nserver.port = 81\n'),
        ('[server]\nhost = "127.0.0.1"\n', '[server]\nhost = "127.0.0.1"\n'),
    ],
)
def test_the_host_is_added_only_where_it_is_unset(pi, monkeypatch, before, after):
    monkeypatch.setenv("XDG_CONFIG_HOME", str(pi.settings.parents[1]))
    pi.write_settings(before)
    assert runpy.run_path(str(DEPLOY / "configure.py"))["main"]("open") == 0
    assert pi.settings.read_text() == after
