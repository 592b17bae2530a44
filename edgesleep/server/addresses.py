"""Where the page can be reached. Commands ask this without importing the server."""

import ipaddress
import socket


def is_loopback(host: str) -> bool:
    try:
        return ipaddress.ip_address(host).is_loopback
    except ValueError:
        return host.lower() == "localhost"


def url(host: str, port: int) -> str:
    return f"http://[{host}]:{port}/" if ":" in host else f"http://{host}:{port}/"


def reached_as(host: str) -> str:
    """A server on every network goes by its multicast DNS name, which outlasts an address from DHCP."""
    return f"{socket.gethostname().partition('.')[0]}.local" if host in ("0.0.0.0", "::") else host
