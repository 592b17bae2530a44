"""Settings: defaults, overridden by one TOML file, then by the environment, then by flags."""

import math
import os
import re
import tomllib
from collections.abc import Iterator, Mapping
from contextlib import suppress
from dataclasses import dataclass, field, fields, is_dataclass, replace
from pathlib import Path
from typing import Any, Literal
from urllib.parse import urlsplit
from zoneinfo import ZoneInfo

from edgesleep.errors import SettingsError

_WORDS = dict.fromkeys(("1", "true", "yes", "on"), True) | dict.fromkeys(("0", "false", "no", "off"), False)
_KINDS = {bool: "true or false", int: "a whole number", float: "a number", str: "text in quotes"}
_ORIGIN = r"[a-z][a-z0-9+.-]*://([a-z0-9._-]+|\[[0-9a-f:]+\])(:[0-9]{1,5})?"

# A setting's type is that of its default; empty text means unset. A section checks its values in
# __post_init__, and raises ValueError to say what it expected.


@dataclass(frozen=True)
class Live:
    device: str = ""
    model: str = ""
    prior: bool = True
    posture: bool = True
    off_minutes: float = 15.0
    lost_hours: float = 6.0
    adapter: str = ""
    ecg: bool = True

    def __post_init__(self) -> None:
        if not re.fullmatch(r"(hci[0-9]+)?", self.adapter):
            raise ValueError("expected an adapter's name, such as hci1")
        if not 1 <= self.off_minutes <= 720:
            raise ValueError("expected 1 to 720 minutes")
        if not 0.1 <= self.lost_hours <= 12:
            raise ValueError("expected 0.1 to 12 hours")


@dataclass(frozen=True)
class Server:
    host: str = "127.0.0.1"
    port: int = 8000

    def __post_init__(self) -> None:
        if not 0 <= self.port <= 65535:
            raise ValueError("expected a port from 0 to 65535")


@dataclass(frozen=True)
class Api:
    body_bytes: int = 8 * 2**20
    batch_samples: int = 250_000
    batch_hours: float = 24.0
    night_hours: float = 24.0
    open_nights: int = 8
    streams: int = 8
    requests_at_once: int = 16
    requests_per_minute: int = 3000
    backlog: int = 64
    warm_megabytes: int = 1024
    abandon_hours: float = 72.0
    failed_sign_ins_per_minute: int = 30
    cors_origins: str = ""

    def __post_init__(self) -> None:
        for name, value in vars(self).items():
            if name.endswith("_per_minute"):
                if value < 0:
                    raise ValueError("expected 0, for no limit, or more")
            elif not isinstance(value, str) and value <= 0:
                raise ValueError("expected more than 0")
        if not all(re.fullmatch(_ORIGIN, origin) for origin in self.origins()):
            raise ValueError("expected origins with no path or wildcard, such as https://app.example.org")

    def origins(self) -> list[str]:
        """As browsers send them: in lower case, and without the scheme's own port."""
        listed = self.cors_origins.lower().replace(",", " ").split()
        return [re.sub(r"^(http://.*):80$|^(https://.*):443$", r"\1\2", origin) for origin in listed]


@dataclass(frozen=True)
class Events:
    fell_asleep_min: float = 10.0
    woke_up_min: float = 3.0
    taken_off_min: float = 1.0

    def __post_init__(self) -> None:
        if not all(0.5 <= getattr(self, f.name) <= 120 for f in fields(self)):
            raise ValueError("expected minutes from 0.5 to 120")


@dataclass(frozen=True)
class Mqtt:
    host: str = ""
    port: int = 0  # 1883, or 8883 with TLS
    tls: bool = False
    ca_file: str = ""
    username: str = ""
    password: str = field(default="", repr=False)
    topic: str = "edgesleep"
    discovery_prefix: str = "homeassistant"

    def __post_init__(self) -> None:
        if set(self.host) & set("/@ ") or self.host.count(":") == 1:
            raise ValueError("expected a host name or address alone, with no scheme, user or port")
        if not 0 <= self.port <= 65535:
            raise ValueError("expected a port from 0 to 65535")
        for topic in (self.topic, self.discovery_prefix):
            if not (all(topic.split("/")) and topic.isprintable()) or set(topic) & set("#+$"):
                raise ValueError("expected a topic with no #, +, $ or empty level")


@dataclass(frozen=True)
class Webhook:
    url: str = field(default="", repr=False)  # its path is usually the secret

    def __post_init__(self) -> None:
        with suppress(ValueError):
            parts = urlsplit(self.url)
            is_http = parts.scheme in ("http", "https") and parts.hostname and parts.port != 0
            if not self.url or (is_http and all("!" <= c <= "~" for c in self.url)):
                return
        raise ValueError("expected an http:// or https:// URL, in ASCII with no spaces")


@dataclass(frozen=True)
class Alarm:
    start: str = ""
    end: str = ""

    def __post_init__(self) -> None:
        if not all(re.fullmatch(r"(([01]?[0-9]|2[0-3]):[0-5][0-9])?", at) for at in (self.start, self.end)):
            raise ValueError('expected a time of day, such as "06:30"')


@dataclass(frozen=True)
class Settings:
    database: str = field(default="", repr=False)  # a URL may hold a password
    sleeper: str = "me"
    time_zone: str = ""
    live: Live = Live()
    server: Server = Server()
    api: Api = Api()
    events: Events = Events()
    mqtt: Mqtt = Mqtt()
    webhook: Webhook = Webhook()
    alarm: Alarm = Alarm()

    def __post_init__(self) -> None:
        if self.time_zone and not is_zone(self.time_zone):
            raise ValueError("expected an IANA time zone, such as Europe/Berlin")
        if not self.sleeper.strip():
            raise ValueError("expected a name")

    def zone(self) -> str:
        """The IANA name of the chosen time zone, or else of the machine's."""
        if self.time_zone:
            return self.time_zone
        import tzlocal

        with suppress(LookupError, ValueError):
            if (name := tzlocal.get_localzone_name()) and is_zone(name):
                return name
        return "UTC"


def is_zone(name: str) -> bool:
    try:
        ZoneInfo(name)
    except (LookupError, ValueError, OSError):
        return False
    return True


def load(path: Path | None = None, flags: Mapping[str, Any] | None = None) -> Settings:
    """``flags`` are by dotted name, such as ``server.port``; None is a flag that was not given."""
    settings = Settings()
    defaults = dict(flatten(settings))
    named = path or os.environ.get("EDGESLEEP_CONFIG")
    path = Path(named) if named else user_folder("CONFIG") / "config.toml"
    for name, value in _read(path) if named or path.exists() else ():
        if name not in defaults:
            import difflib

            close = difflib.get_close_matches(name, defaults, 1) or [
                known for known in defaults if known.rpartition(".")[2] == name.rpartition(".")[2]
            ]
            hint = f"; did you mean {close[0]}?" if close else ""
            raise SettingsError(f"{path}: unknown setting {name}{hint}")
        settings = _with(settings, name, value, f"{path}: {name}")
    for name, default in defaults.items():
        variable = f"EDGESLEEP_{name.replace('.', '_').upper()}"
        if text := os.environ.get(variable):
            settings = _with(settings, name, _parse(text, type(default)), variable)
    for name, value in (flags or {}).items():
        if value is not None:
            settings = _with(settings, name, value, f"--{name.rpartition('.')[2].replace('_', '-')}")
    return settings


def flatten(section: Any, prefix: str = "") -> Iterator[tuple[str, Any]]:
    """Each value of a section or a TOML table, by dotted name."""
    for name, value in (section if isinstance(section, dict) else vars(section)).items():
        if isinstance(value, dict) or is_dataclass(value):
            yield from flatten(value, f"{prefix}{name}.")
        else:
            yield prefix + name, value


def _read(path: Path) -> Iterator[tuple[str, Any]]:
    try:
        raw = path.read_bytes()
        encoding = "utf-16" if raw[:2] in (b"\xff\xfe", b"\xfe\xff") else "utf-8-sig"
        return flatten(tomllib.loads(raw.decode(encoding)))
    except OSError as error:
        raise SettingsError(f"{path}: {error.strerror}") from None
    except UnicodeDecodeError:
        raise SettingsError(f"{path}: not UTF-8 text; save it as UTF-8") from None
    except tomllib.TOMLDecodeError as error:
        raise SettingsError(f"{path}: {error}") from None


def _parse(text: str, kind: type) -> Any:
    """Text that is not of the kind stays text, to be refused with the rest."""
    with suppress(KeyError, ValueError):
        return _WORDS[text.strip().lower()] if kind is bool else kind(text)
    return text


def _with(section: Any, name: str, value: Any, where: str) -> Any:
    head, _, rest = name.partition(".")
    old = getattr(section, head)
    if rest:
        return replace(section, **{head: _with(old, rest, value, where)})
    if type(old) is float and type(value) is int:
        value = float(value)
    if type(value) is not type(old) or (type(value) is float and not math.isfinite(value)):
        raise SettingsError(f"{where}: expected {_KINDS[type(old)]}")
    try:
        return replace(section, **{head: value})
    except ValueError as error:
        raise SettingsError(f"{where}: {error}") from None


_XDG_DEFAULTS = {"DATA": ".local/share", "CONFIG": ".config", "CACHE": ".cache"}


def user_folder(kind: Literal["DATA", "CONFIG", "CACHE"]) -> Path:
    """Where a user's own files go, by the XDG Base Directory Specification."""
    return Path(os.environ.get(f"XDG_{kind}_HOME") or Path.home() / _XDG_DEFAULTS[kind], "edgesleep")
