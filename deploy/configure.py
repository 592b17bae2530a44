"""The steps of install.sh that depend on the settings. It runs them as the services' user."""

import http.client
import re
import sys
import time
import tomllib
from contextlib import closing, suppress

from edgesleep import settings
from edgesleep.errors import EdgesleepError

FILE = settings.user_folder("CONFIG") / "config.toml"
_EVERY_NETWORK = 'host = "0.0.0.0"'
_LOOPBACK_OF = {"0.0.0.0": "127.0.0.1", "::": "::1"}
_START_S = 120


def open_to_phones() -> None:
    """Set ``server.host`` unless the user has, and keep every other byte of the file."""
    text = FILE.read_bytes().decode(errors="replace")
    with suppress(tomllib.TOMLDecodeError):  # `settings` also reads encodings that are left alone here
        before = tomllib.loads(text)
        if "host" in before.get("server", {}):
            return
        wanted = before | {"server": before.get("server", {}) | tomllib.loads(_EVERY_NETWORK)}
        for edited in (
            text.replace(f"# {_EVERY_NETWORK}", _EVERY_NETWORK),
            re.sub(r"(?m)^[ \t]*\[server\].*\n", rf"\g<0>{_EVERY_NETWORK}\n", text),
            f"{text}\n[server]\n{_EVERY_NETWORK}\n",
            f"server.{_EVERY_NETWORK}\n{text}",
        ):
            with suppress(tomllib.TOMLDecodeError):
                if tomllib.loads(edited) == wanted:
                    FILE.write_bytes(edited.encode())
                    print(f"Set server.{_EVERY_NETWORK} in {FILE}, so that a phone can reach the page.")
                    return


def page_answers(server: settings.Server) -> bool:
    host, deadline = _LOOPBACK_OF.get(server.host, server.host), time.monotonic() + _START_S
    while time.monotonic() < deadline:
        link = http.client.HTTPConnection(host, server.port, timeout=5)
        with suppress(OSError, http.client.HTTPException), closing(link):
            link.request("GET", "/readyz")
            if link.getresponse().status == 200:
                return True
        time.sleep(0.25)
    return False


def advise(chosen: settings.Settings, addresses: str) -> None:
    if chosen.server.host == "0.0.0.0":
        print("Scan the code with a phone on the same network.")
        if address := next((found for found in addresses.split() if "." in found), None):
            url = f"http://{address}:{chosen.server.port}"
            print(f"If it cannot find that name, run: edgesleep tokens link --url {url}")
    how = f"edit {FILE}" if chosen.time_zone else "run `sudo timedatectl set-timezone ZONE`"
    print(f"The time zone is {chosen.zone()}. If that is wrong, {how}, and then run this again.")


def main(step: str, addresses: str = "") -> int | str:
    """The exit status, or an error's message."""
    try:
        chosen = settings.load()  # which is all that the step `check` does
    except EdgesleepError as error:
        return str(error)
    if step == "open":
        open_to_phones()
    elif step == "wait":
        return 0 if page_answers(chosen.server) else 1
    elif step == "advise":
        advise(chosen, addresses)
    return 0


if __name__ == "__main__":
    sys.exit(main(*sys.argv[1:]))
