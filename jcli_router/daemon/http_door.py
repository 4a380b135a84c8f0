"""The HTTP door: the same calls as PB's, as JSON. openapi.yaml describes it."""

import base64
import json
from collections import deque
from collections.abc import Awaitable, Callable
from decimal import Decimal
from functools import partial
from importlib import resources
from typing import Any, NamedTuple
from urllib.parse import unquote

import msgspec
from twisted.logger import Logger
from twisted.web import resource, server

from jcli_router.daemon.http_shortcut import Channel
from jcli_router.daemon.logins import Doorkeeper
from jcli_router.daemon.web_pages import is_from_page
from jcli_router.deciding.requests import check_keys
from jcli_router.errors import Conflict, Forbidden, Refused, Unavailable
from jcli_router.language.host import Actor, Files
from jcli_router.language.long_text import json_pieces
from jcli_router.node.api import CALLS, Api
from jcli_router.node.node import Node
from perspective.bulk import is_long

MAX_BODY_BYTES = 32 * 2**20

IDLE_SECONDS = 60
_STATUSES = ((Forbidden, 403), (Conflict, 409), (Unavailable, 503), (Refused, 400))
_decode = msgspec.json.Decoder(float_hook=Decimal).decode
_encode, _spaced = msgspec.json.Encoder().encode, msgspec.json.format
_NOT_JSON = (msgspec.DecodeError, ValueError, RecursionError, ArithmeticError)
_log = Logger()
Answer = tuple[int, Any]
Handler = Callable[[Api, Any, str], Awaitable[Answer]]


async def _call(api: Api, name: str, *arguments: Any) -> Any:
    result = api.call(name, *arguments)
    return await result if isinstance(result, Awaitable) else result


def _calling(one: str, many: str | None = None) -> Handler:
    async def handle(api: Api, body: Any, last: str) -> Answer:
        if not isinstance(body, list):
            return 200, await _call(api, one, body)
        if many:
            return 200, await _call(api, many, body)
        if len(body) > 1000:
            raise Refused("a batch of these has at most 1000")
        answers = []
        for each in body:
            try:
                answers.append(await _call(api, one, each))
            except Forbidden:
                raise
            except Refused as error:
                answers.append({"error": str(error)})
            await api.node.runtime.pause()
        return 200, answers

    return handle


async def _connectors(api: Api, body: Any, last: str) -> Answer:
    return 200, {"connectors": await _call(api, "health")}


async def _set_health(api: Api, body: Any, cid: str) -> Answer:
    check_keys(body, frozenset({"up", "session"}), "a connector's state")
    await _call(api, "set_health", cid, body.get("up"), body.get("session"))
    return await _connectors(api, None, "")


async def _run(api: Api, body: Any, last: str) -> Answer:
    check_keys(body, frozenset({"lines", "dry_run"}), "a batch")
    if not isinstance(dry_run := body.get("dry_run", False), bool):
        raise Refused("dry_run must be true or false")
    result = await _call(api, "run", body.get("lines"), dry_run)
    return 200 if result["ok"] else 403 if result["forbidden"] else 422, result


async def _status(api: Api, body: Any, last: str) -> Answer:
    return 200, await _call(api, "status")


async def _metrics(api: Api, body: Any, last: str) -> Answer:
    from jcli_router.daemon.metrics import exposition

    return 200, exposition(api.node)


async def _description(api: Api, body: Any, last: str) -> Answer:
    import yaml

    text = (resources.files(__package__) / "openapi.yaml").read_text()
    return 200, await api.node.aside(partial(yaml.safe_load, text))


async def _alive(api: Api, body: Any, last: str) -> Answer:
    return 200, {"status": "ok"}


async def _ready(api: Api, body: Any, last: str) -> Answer:
    node = api.node
    return 200 if node.is_ready else 503, {
        "status": "ok" if node.is_ready else "not ready",
        "accepts_changes": not node.trouble,
    }


OPERATIONS: dict[str, dict[str, Handler]] = {
    "/route": {"POST": _calling("route", "route_many")},
    "/route/test": {"POST": _calling("route_test")},
    "/lcr": {"POST": _calling("lcr")},
    "/lcr/test": {"POST": _calling("lcr_test")},
    "/rate/test": {"POST": _calling("rate_test")},
    "/outcomes": {"POST": _calling("outcome", "outcomes")},
    "/connectors": {"GET": _connectors},
    "/connectors/{cid}": {"PUT": _set_health},
    "/run": {"POST": _run},
    "/status": {"GET": _status},
    "/metrics": {"GET": _metrics},
    "/openapi.json": {"GET": _description},
    "/healthz": {"GET": _alive},
    "/readyz": {"GET": _ready},
}
OPEN_TO_ALL = ("/healthz", "/readyz")


def _failure(error: Exception) -> Answer:
    for kind, status in _STATUSES:
        if isinstance(error, kind):
            return status, {"error": str(error)}
    _log.failure("an HTTP request failed")
    return 500, {"error": "the request failed unexpectedly; the daemon's log has the details"}


def _json(answer: Any) -> bytes:
    """Spelled as the standard library spells it, which is left to do what is not ASCII."""
    try:
        if (text := _encode(answer)).isascii():
            return _spaced(text, indent=0) + b"\n"
    except (UnicodeEncodeError, TypeError):
        pass
    return json.dumps(answer).encode() + b"\n"


class _Encoded(NamedTuple):
    pieces: list[bytes]


def _long_json(answer: Any) -> list[bytes]:
    return [*(piece.encode() for piece in json_pieces(answer)), b"\n"]


class _Body:
    """Written as the socket takes it, since Twisted copies all that it holds in one step."""

    def __init__(self, request: Any, pieces: list[bytes]) -> None:
        self._request, self._pieces, self._is_full = request, deque(pieces), False
        request.registerProducer(self, True)
        request.notifyFinish().addErrback(lambda _: self.stopProducing())

    def pauseProducing(self) -> None:
        self._is_full = True

    def resumeProducing(self) -> None:
        self._is_full = False
        while self._pieces and not self._is_full:
            self._request.write(self._pieces.popleft())
            if not self._pieces:
                self._request.unregisterProducer()
                self._request.finish()

    def stopProducing(self) -> None:
        self._pieces.clear()
        self._request = None  # It refers back to this.


def _at_once(api: Api, name: str, content: bytes) -> tuple[int, bytes] | None:
    """None if it is not one request, takes a wait, or the login no longer allows it."""
    try:
        body = _decode(content)
    except _NOT_JSON:
        return None
    if type(body) is not dict or api.actor.role not in CALLS[name]:
        return None
    try:
        status, answer = 200, api.call(name, body)
    except Exception as error:
        status, answer = _failure(error)
    if type(answer) is not dict:
        answer.close()  # A coroutine that has not begun, so nothing was counted.
        return None
    return status, _json(answer)


class _Request(server.Request):
    """Refuses a body that is too long as soon as that shows, not after taking it all."""

    _taken = 0
    labelled = b""
    channel: Any

    def _refuse_if_over(self, length: int) -> bool:
        if length > MAX_BODY_BYTES >= self._taken:
            body = json.dumps({"error": f"a request has at most {MAX_BODY_BYTES} bytes"})
            head = (
                f"HTTP/1.1 413 Content Too Large\r\nContent-Type: "
                f"application/json\r\nContent-Length: {len(body)}"
            )
            self.channel.transport.write(f"{head}\r\nConnection: close\r\n\r\n{body}".encode())
            self.channel.loseConnection()
            self._taken = length
        return self._taken > MAX_BODY_BYTES

    def gotLength(self, length: int | None) -> None:
        self._refuse_if_over(length or 0)
        super().gotLength(length)  # type: ignore[no-untyped-call]

    def handleContentChunk(self, data: bytes) -> None:
        if not self._refuse_if_over(self._taken + len(data)):
            self._taken += len(data)
            super().handleContentChunk(data)  # type: ignore[no-untyped-call]

    def requestReceived(self, command: bytes, path: bytes, version: bytes) -> None:
        # The body is JSON whatever it is labelled, and is not to be parsed as a form.
        self.labelled = self.getHeader(b"content-type") or b""
        self.requestHeaders.removeHeader(b"content-type")
        if self._taken <= MAX_BODY_BYTES:
            super().requestReceived(command, path, version)  # type: ignore[no-untyped-call]


class _Door(resource.Resource):
    isLeaf = True

    def __init__(self, node: Node, keeper: Doorkeeper, files: Files) -> None:
        self.children = {}
        self._node, self._keeper, self._files = node, keeper, files

    def render(self, request: Any) -> int:
        gone: list[object] = []
        request.notifyFinish().addErrback(gone.append)
        self._node.runtime.spawn(self._serve(request, gone))
        return server.NOT_DONE_YET

    async def _serve(self, request: Any, gone: list[object]) -> None:
        try:
            status, answer = await self._answer(request)
            if is_long(answer):
                answer = _Encoded(await self._node.aside(partial(_long_json, answer)))
        except Exception as error:
            status, answer = _failure(error)
        if not gone:
            is_text = isinstance(answer, bytes)
            is_long_json = type(answer) is _Encoded
            body = answer.pieces if is_long_json else [answer if is_text else _json(answer)]
            request.setResponseCode(status)
            request.setHeader(
                "content-type",
                "text/plain; version=0.0.4; charset=utf-8" if is_text else "application/json",
            )
            request.setHeader("content-length", str(sum(map(len, body))))
            request.setHeader("server", "jcli-router")
            if is_long_json:
                _Body(request, body).resumeProducing()
            else:
                request.write(body[0])
                request.finish()

    async def _actor(self, request: Any) -> Actor | None:
        scheme, _, token = (request.getHeader(b"authorization") or b"").partition(b" ")
        if (anyone := self._keeper.anonymous("http")) or scheme.lower() != b"basic":
            return anyone
        try:
            name, _, password = base64.b64decode(token).decode("utf-8", "replace").partition(":")
        except ValueError:
            return None
        peer = str(getattr(request.getClientAddress(), "host", "local"))
        return await self._keeper.check_password("http", peer, name, password)

    async def _answer(self, request: Any) -> Answer:
        path, method = request.path.decode("latin-1").rstrip("/"), request.method.decode("latin-1")
        start, _, last = path.rpartition("/")
        methods = OPERATIONS.get(f"{start}/{{cid}}") or OPERATIONS.get(path)
        content = request.content.read()
        if method != "GET" and is_from_page(request.getHeader, request.labelled, content):
            raise Forbidden("requests from web pages are not accepted")
        if (
            actor := Actor("", "", "http") if path in OPEN_TO_ALL else await self._actor(request)
        ) is None:
            request.setHeader("www-authenticate", 'Basic realm="jcli-router"')
            return 401, {"error": "log in with HTTP Basic authentication"}
        if methods is None:
            return 404, {"error": f"there is no such path; there are {', '.join(OPERATIONS)}"}
        if (handler := methods.get("GET" if method == "HEAD" else method)) is None:
            request.setHeader("allow", ", ".join(methods))
            return 405, {"error": f"this path takes {', '.join(methods)}"}
        try:
            body = None if "GET" in methods else _decode(content.removeprefix(b"\xef\xbb\xbf"))
        except _NOT_JSON as error:
            raise Refused(f"the body is not usable JSON: {error}") from None
        api = Api(self._node, actor, self._files)
        if method == "POST" and isinstance(channel := request.channel, Channel):
            channel.trust(request.getHeader(b"authorization"), partial(_at_once, api))
        return await handler(api, body, unquote(last))


class HttpDoor(server.Site):
    noisy = False
    protocol: Any = Channel

    def __init__(self, node: Node, keeper: Doorkeeper, files: Files, reactor: Any) -> None:
        super().__init__(
            _Door(node, keeper, files), _Request, timeout=IDLE_SECONDS, reactor=reactor
        )  # type: ignore[no-untyped-call]

    def log(self, request: Any) -> None:
        """No line for each decision."""
