"""One HTTP POST, and what its answer means. Redirects are not followed, and proxies are not used."""

import json
import socket
import ssl
import threading
import time
from collections.abc import Mapping
from contextlib import closing, suppress
from datetime import UTC
from email.utils import parsedate_to_datetime
from enum import Enum, auto
from functools import cached_property
from http import HTTPStatus
from http.client import HTTPConnection, HTTPException, HTTPSConnection
from typing import Any, NamedTuple
from urllib.parse import urlsplit

_MAX_ANSWER_BYTES = 4_096
_LONGEST_RETRY_AFTER_S = 3_600
# These are about the address, the key, the account or the load: every message would fare the same.
_UNAVAILABLE = {*range(300, 400), 401, 402, 403, 404, 405, 407, 408, 429, 502, 503, 504}


class Verdict(Enum):
    """What an answer means for the messages that were sent."""

    SENT = auto()
    UNAVAILABLE = auto()  # everything waits
    TRY_AGAIN = auto()  # the message may be the cause, so others pass it
    REFUSED = auto()  # for good
    GONE = auto()  # refused, and the receiver wants no more requests


class Answer(NamedTuple):
    """The outcome of one request."""

    verdict: Verdict
    reason: str  # for the log, so never the receiver's words nor the address: they can hold a secret
    retry_after_s: float = 0
    status: int = 0
    body: bytes = b""


def as_json(value: Any) -> bytes:
    """Return a value as compact JSON."""
    return json.dumps(value, separators=(",", ":")).encode()


class Endpoint:
    """An HTTP or HTTPS address. Each request has a connection of its own."""

    def __init__(self, url: str, timeout_s: float) -> None:
        self._url, self._timeout_s = urlsplit(url), timeout_s
        self._socket: socket.socket | None = None

    def post(self, body: bytes, headers: Mapping[str, str], path: str = "") -> Answer:
        """Post a body to the address, with `path` added. A failure is an answer too."""
        target = (self._url.path.rstrip("/") + path if path else self._url.path) or "/"
        target += f"?{self._url.query}" if self._url.query else ""
        # The socket's own time-out starts again with each byte, so it would let an answer drip for ever.
        deadline = threading.Timer(self._timeout_s, self.hang_up)
        deadline.daemon = True
        try:
            with closing(self._connection()) as connection:
                connection.connect()
                self._socket = connection.sock
                deadline.start()
                connection.request("POST", target, body, {"User-Agent": "seizbed", **headers})
                with connection.getresponse() as response:
                    status, wait_s = response.status, _retry_after_s(response.getheader("Retry-After", ""))
                    try:
                        content = response.read(_MAX_ANSWER_BYTES)
                    except (OSError, HTTPException):
                        content = b""
        except ssl.SSLCertVerificationError:
            return Answer(Verdict.UNAVAILABLE, "its certificate is not trusted; see SSL_CERT_FILE")
        except (OSError, HTTPException) as error:
            return Answer(Verdict.UNAVAILABLE, f"no answer ({type(error).__name__})")
        finally:
            deadline.cancel()
            self._socket = None
        return Answer(_verdict(status), f"HTTP {status}", wait_s, status, content)

    def hang_up(self) -> None:
        """Break off the request that is under way. It is for another thread to call."""
        if connected := self._socket:
            with suppress(OSError):
                socket.socket.shutdown(connected, socket.SHUT_RDWR)  # SSLSocket's own drops the encryption

    def _connection(self) -> HTTPConnection:
        host = self._url.hostname or ""
        if self._url.scheme == "http":
            return HTTPConnection(host, self._url.port or 80, self._timeout_s)
        return HTTPSConnection(host, self._url.port or 443, timeout=self._timeout_s, context=self._tls)

    @cached_property
    def _tls(self) -> ssl.SSLContext:
        return ssl.create_default_context()


def _verdict(status: int) -> Verdict:
    if 200 <= status < 300:
        return Verdict.SENT
    if status == HTTPStatus.GONE:
        return Verdict.GONE
    # Even a 400 can be about a secret or a patient's id, which somebody may yet mend.
    return Verdict.UNAVAILABLE if status in _UNAVAILABLE else Verdict.TRY_AGAIN


def _retry_after_s(header: str) -> float:
    """Return the wait that a Retry-After header asks for, as seconds or as a date, or 0 if it is neither."""
    try:
        if header.strip().isdigit():
            seconds = float(header)
        else:
            date = parsedate_to_datetime(header)
            seconds = date.replace(tzinfo=date.tzinfo or UTC).timestamp() - time.time()
    except (ValueError, OverflowError):
        return 0
    return min(max(seconds, 0), _LONGEST_RETRY_AFTER_S)
