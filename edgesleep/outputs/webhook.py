"""POST each event as JSON. Redirects and proxies are not followed, so it goes only where it was told."""

from collections.abc import Callable
from urllib.parse import urlsplit

from urllib3 import Retry

from edgesleep.http_requests import FAILURES, StatusError, basic_login, request, retrying
from edgesleep.outputs.transport import TIMEOUT_S, Message, Transport

PAUSES_S = (0.0, 2.0, 10.0, 60.0)  # before each try


class _Pauses(Retry):
    def get_backoff_time(self) -> float:
        return PAUSES_S[len(self.history)]


class WebhookTransport(Transport):
    def __init__(self, url: str, report: Callable[[str], None]) -> None:
        self._url, self._last_try = url, False
        super().__init__(f"webhook at {urlsplit(url).hostname}", report)

    def _run(self) -> None:
        while self._queue or not self.closing.is_set():
            if self._queue:
                self._deliver(self._queue.popleft())
            else:
                self._wake.wait()
                self._wake.clear()

    def _deliver(self, message: Message) -> None:
        def pause(error: Exception, wait_s: float) -> bool:
            self.trouble(error)
            self.closing.wait(wait_s)
            return not self._last_try and self._is_wanted(message)

        try:
            if self._is_wanted(message):
                retrying(lambda: self._post(message.text), _Pauses(len(PAUSES_S) - 1), pause)
                self._recovered()
        except FAILURES as error:
            self.trouble(error)

    def _post(self, event: str) -> None:
        self._last_try = self.closing.is_set()
        headers = {"Content-Type": "application/json", **basic_login(self._url, "Authorization")}
        with request(self._url, headers, TIMEOUT_S, event.encode()) as reply:
            if not 200 <= reply.status < 300:
                raise StatusError(reply, f"HTTP status {reply.status}")

    def trouble(self, cause: Exception | str) -> None:
        super().trouble(str(cause) if isinstance(cause, StatusError) else cause)
