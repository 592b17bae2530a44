import re
import tomllib
from pathlib import Path

import pytest

from edgesleep.errors import SettingsError
from edgesleep.settings import Settings, flatten, load

CHECKOUT = Path(__file__).parents[1]
DEFAULTS = dict(flatten(Settings()))


@pytest.fixture
def file(tmp_path, monkeypatch):
    monkeypatch.setenv("XDG_CONFIG_HOME", str(tmp_path))
    (tmp_path / "edgesleep").mkdir()
    return tmp_path / "edgesleep/config.toml"


def test_a_flag_beats_the_environment_which_beats_the_file(file, monkeypatch):
    assert load() == Settings()
    file.write_text('sleeper = "guest"\n[server]\nport = 1')
    assert load().server.port == 1
    monkeypatch.setenv("EDGESLEEP_SERVER_PORT", "2")
    monkeypatch.setenv("EDGESLEEP_LIVE_PRIOR", "Off")
    assert load(flags={"server.port": None}).server.port == 2
    settings = load(flags={"server.port": 0})
    assert (settings.server.port, settings.sleeper, settings.live.prior) == (0, "guest", False)


def test_a_named_file_replaces_the_usual_one_and_must_exist(file, monkeypatch):
    file.write_text('sleeper = "usual"')
    monkeypatch.setenv("EDGESLEEP_CONFIG", str(file.with_name("absent.toml")))
    with pytest.raises(SettingsError, match=r"absent\.toml: No such file"):
        load()
    assert load(file).sleeper == "usual"


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_a_file_from_a_windows_editor_is_read(file, encoding):
    file.write_text('sleeper = "é"\r\n', encoding)
    assert load().sleeper == "é"


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (b"[server]\nprot = 1", "unknown setting server.prot; did you mean server.port?"),
        (b'[live]\ntime_zone = "UTC"', "did you mean time_zone?"),
        (b'[server]\nport = "80"', "server.port: expected a whole number"),
        (b"[server]\nport = true", "server.port: expected a whole number"),
        (b"[server]\nport = 70000", "server.port: expected a port"),
        (b"[live]\nprior = 1", "live.prior: expected true or false"),
        (b'[live]\nadapter = "../hci0"', "live.adapter: expected an adapter's name"),
        (b"sleeper = 1", "sleeper: expected text"),
        (b'time_zone = "Berlin"', "time_zone: expected an IANA time zone"),
        (b"\nsleeper = me", "line 2"),
        (b'sleeper = "\xe9"', "not UTF-8"),
    ],
)
def test_a_mistake_in_the_file_is_named(file, text, cause):
    file.write_bytes(text)
    with pytest.raises(SettingsError, match=rf"config\.toml: .*{re.escape(cause)}"):
        load()


def test_a_mistake_in_a_flag_or_variable_is_named(file, monkeypatch):
    with pytest.raises(SettingsError, match="--port: expected a port"):
        load(flags={"server.port": -1})
    monkeypatch.setenv("EDGESLEEP_SERVER_PORT", "http")
    with pytest.raises(SettingsError, match="EDGESLEEP_SERVER_PORT: expected a whole number"):
        load()


def test_the_manual_lists_every_setting_with_its_default():
    rows = re.findall(r"^\| `([a-z_.]+)` \| `(.*?)` \|", (CHECKOUT / "docs/commands.md").read_text(), re.M)
    assert {name: tomllib.loads(f"value = {value}")["value"] for name, value in rows} == DEFAULTS


def test_the_example_changes_nothing_until_its_lines_are_uncommented(file):
    example = CHECKOUT / "deploy/config.toml"
    assert load(example) == Settings()
    file.write_text(re.sub(r"(?m)^# (?=\w+ = )", "", example.read_text()))
    assert load().time_zone == "Europe/Berlin"
