"""The one HTTP client, for uploads, downloads and the webhook.

A `Retry` says how often and when to try again, but urllib3's own loop is not used. That loop reads a
refusal's body without limit, logs the address, and does not cover a body that breaks off while it streams.
"""

import base64
import random
import ssl
import sys
from collections.abc import Callable, Iterator
from contextlib import closing, contextmanager, suppress
from http.client import HTTPException
from typing import TypeVar
from urllib.parse import unquote_to_bytes, urljoin, urlsplit
from urllib.request import getproxies, proxy_bypass

from urllib3 import BaseHTTPResponse, PoolManager, ProxyManager, Retry
from urllib3.exceptions import HTTPError, InvalidHeader

FAILURES = (OSError, HTTPException, ValueError)
"""What `request` raises."""
_PASSING = Retry(status_forcelist={408, 429, *range(500, 1000)}, retry_after_max=sys.maxsize)
_MOST_REDIRECTS = 10
_T = TypeVar("_T")


class StatusError(HTTPException):
    """A reply that is no success. ``asked_s`` is the wait that its Retry-After asks for."""

    def __init__(self, reply: BaseHTTPResponse, message: str) -> None:
        super().__init__(message)
        self.status, self.asked_s = reply.status, 0.0
        with suppress(InvalidHeader, ValueError, OverflowError):
            self.asked_s = _PASSING.get_retry_after(reply) or 0.0


@contextmanager
def request(
    url: str, headers: dict[str, str], timeout_s: float, body: bytes | None = None
) -> Iterator[BaseHTTPResponse]:
    """POST the body, or else GET, once. The reply comes unread; check its ``length_remaining`` afterwards.

    A GET follows redirects and the environment's proxies. A POST carries secrets, so it follows neither.
    """
    public = body is None
    try:
        for _ in range(_MOST_REDIRECTS + 1):
            with _pool(url) if public else PoolManager() as pool:
                reply = pool.urlopen(
                    "GET" if public else "POST",
                    url,
                    body=body,
                    headers={"User-Agent": "edgesleep", **headers},
                    timeout=timeout_s,
                    redirect=False,
                    retries=False,
                    preload_content=False,
                    decode_content=False,
                    enforce_content_length=False,
                )
                with closing(reply):
                    if not (public and (location := reply.get_redirect_location())):
                        yield reply
                        return
            url = urljoin(url, location)
        raise HTTPException("too many redirects")
    except HTTPError as error:
        cause: BaseException = error  # the system's own error says it more plainly, and without the address
        while isinstance(cause, HTTPError) and (inner := cause.__cause__ or cause.__context__):
            cause = inner
        raise (cause if isinstance(cause, FAILURES) else HTTPException(type(error).__name__)) from None


def retrying(attempt: Callable[[], _T], retry: Retry, pause: Callable[[Exception, float], bool]) -> _T:
    """What ``attempt`` returns, or its last failure.

    Before each repeat, ``pause`` gets the failure and the seconds to wait, and returns whether to go on.
    """
    while True:
        try:
            return attempt()
        except FAILURES as error:
            if not retry.total or not may_pass(error):
                raise
            retry = retry.increment()
            # Retry's first wait is 0, and its jitter ends at the cap. Phones cut off together need both.
            wait_s = max(retry.get_backoff_time(), retry.backoff_factor)
            if not pause(error, wait_s * random.uniform(0.75, 1.0)):
                raise


def may_pass(error: Exception) -> bool:
    """Whether the same request may succeed later."""
    if isinstance(error, StatusError):
        return _PASSING.is_retry("GET", error.status)
    return not isinstance(error, ssl.SSLCertVerificationError)


def basic_login(url: str, header: str) -> dict[str, str]:
    """The header for the user and password in an address, if it has them."""
    parts = urlsplit(url)
    login = base64.b64encode(unquote_to_bytes(f"{parts.username}:{parts.password or ''}"))
    return {header: f"Basic {login.decode()}"} if parts.username else {}


def _pool(url: str) -> PoolManager:
    parts = urlsplit(url)
    if not (proxy := getproxies().get(parts.scheme)) or proxy_bypass(parts.netloc):
        return PoolManager()
    proxy = proxy if "://" in proxy else f"http://{proxy}"
    return ProxyManager(proxy, proxy_headers=basic_login(proxy, "Proxy-Authorization"))
