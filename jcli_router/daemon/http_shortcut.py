"""Answering the usual POST on an open connection, at a fraction of what twisted.web spends on it.

Only a request in the plainest spelling is taken, and only with a login that this connection has
already passed the long way. All else goes to twisted.web untouched, which is the specification.
"""

import re
import time
from collections.abc import Callable
from functools import lru_cache
from typing import Any

from twisted.web import http

from perspective.server import write_at_once

MAX_HEAD_BYTES = 2048
_SPECIAL = (
    "authorization|connection|content-length|content-type|expect|transfer-encoding|upgrade"
    "|origin|referer|sec-fetch-site"
)
# `(?(N)(?!))` fails if group N has matched before.
_USUAL_HEAD = re.compile(
    rf"""POST\ /(route|lcr)\ HTTP/1\.1
    (?:\r\n(?i:
        content-length:\ (?(2)(?!))([0-9]{{1,4}}+)
      | authorization:\ (?(3)(?!))(basic\ [!-~]++)
      | content-type:\ application/[ -~]*+
      | connection:\ keep-alive
      | (?!(?:{_SPECIAL}):)[a-z0-9-]++:[ -~]*+
    )){{1,50}}\r\n\r\n""".encode(),
    re.VERBOSE,
)
_RESPONSE = (
    b"HTTP/1.1 %d %b\r\nServer: jcli-router\r\nDate: %b\r\n"
    b"Content-Type: application/json\r\nContent-Length: %d\r\n\r\n%b"
)
_date_text = lru_cache(1)(http.datetimeToString)

Answerer = Callable[[str, bytes], tuple[int, bytes] | None]
"""From a call's name and the request's body to a status and a body, or None for the long way."""


class Channel(http.HTTPChannel):
    transport: Any
    _login: bytes | None = None
    _answerer: Answerer | None = None
    _unfinished = b""
    """A usual request whose body is still to come."""

    def trust(self, login: bytes | None, answerer: Answerer) -> None:
        """Later requests with this Authorization header may take the shortcut."""
        self._login, self._answerer = login, answerer

    def connectionLost(self, reason: Any = None) -> None:
        super().connectionLost(reason)  # type: ignore[no-untyped-call]
        self._transferDecoder = None  # That of an unfinished body refers back to the channel.

    def dataReceived(self, data: bytes) -> None:
        if self._unfinished:
            data, self._unfinished = self._unfinished + data, b""
        # No earlier request is being read or answered, and none has asked to be the last.
        if self._answerer and not (self.requests or self._buffer) and self.persistent:
            data = self._answer_usual(data, self._answerer)
        if data:
            super().dataReceived(data)  # type: ignore[no-untyped-call]

    def _answer_usual(self, data: bytes, answerer: Answerer) -> bytes:
        """Gives what is left for the long way."""
        start = 0
        while head := _USUAL_HEAD.match(data, start, start + MAX_HEAD_BYTES):
            name, length, login = head.groups()
            if length is None or login != self._login or self.transport.disconnecting:
                break
            self.resetTimeout()  # type: ignore[no-untyped-call]
            if (end := head.end() + int(length)) > len(data):
                self._unfinished = data[start:]
                return b""
            if (answer := answerer(name.decode(), data[head.end() : end])) is None:
                break
            status, body = answer
            date = _date_text(int(time.time()))
            response = _RESPONSE % (status, http.RESPONSES[status], date, len(body), body)
            write_at_once(self.transport, response)
            if (start := end) == len(data):
                break
        return data[start:]
