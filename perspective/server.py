"""A PB server with a cred login, bounded input, and calls that take and give plain data."""

import hashlib
import hmac
import secrets
from collections import deque
from collections.abc import Callable, Coroutine, Iterable
from functools import partial
from typing import Any

from twisted.cred.credentials import Anonymous, IUsernameHashedPassword
from twisted.cred.error import UnauthorizedLogin
from twisted.cred.portal import Portal
from twisted.internet import tcp
from twisted.internet.defer import Deferred
from twisted.internet.threads import deferToThread
from twisted.logger import Logger
from twisted.python.failure import Failure
from twisted.spread import pb
from zope.interface import implementer

from perspective import bulk, wire

MAX_BYTES_BEFORE_LOGIN = 16 * 2**10
MAX_REQUEST_BYTES = 256 * 2**20
# Jelly spends 7 items on a key and its text, and 3 on a tag. This holds 10,000 messages that
# each have every key and 100 tags.
MAX_REQUEST_ITEMS = 5_000_000
MAX_NESTING = 50
_MANY_ITEMS, _SHORT_READ = 2000, 4096
LOGIN_SECONDS = 60
MAX_LOGIN_ATTEMPTS = 5

_log = Logger()


def write_at_once(transport: Any, data: bytes) -> None:
    """On plain TCP, where nothing is ahead of it. `write` first asks the reactor for a turn."""
    is_plain = type(transport) is tcp.Server and not transport.TLS
    if is_plain and transport.connected and not (transport.dataBuffer or transport._tempDataLen):
        sent = transport.writeSomeData(data)
        data = data[sent:] if isinstance(sent, int) else data  # An error comes up again.
    if data:
        transport.write(data)


@implementer(IUsernameHashedPassword, pb.IUsernameMD5Password)
class Response:
    """A client's answer to PB's challenge, which proves that it knows the password's MD5."""

    def __init__(self, username: str, challenge: bytes, response: bytes, peer: str) -> None:
        self.username, self.peer = username, peer
        self._challenge, self._response = challenge, response

    def checkPassword(self, password: bytes) -> bool:
        return self.checkMD5Password(hashlib.md5(password).digest())

    def checkMD5Password(self, password: bytes) -> bool:
        return hmac.compare_digest(hashlib.md5(password + self._challenge).digest(), self._response)


class Broker(wire.Broker):
    """Drops a peer that sends too much, too deep or nonsense; reads none from one that lags."""

    logged_in = False
    login_attempts = 0
    factory: Any
    transport: Any
    _unfinished_bytes = _unfinished_items = 0

    def connectionMade(self) -> None:
        self.transport.setTcpNoDelay(True)
        # Below TLS, which pauses producers during its handshake and so would never finish it.
        socket = self._socket = getattr(self.transport, "transport", self.transport)
        self._usual_read = getattr(socket, "bufferSize", None)
        self._outlet = _Outlet(self.transport, socket)
        socket.registerProducer(self._outlet, True)
        self._deadline = self.factory.clock.callLater(LOGIN_SECONDS, self.drop, "it did not log in")
        super().connectionMade()

    def connectionLost(self, reason: Any = None) -> None:
        self.admit()
        super().connectionLost(reason)

    def admit(self) -> None:
        self.logged_in = True
        if self._deadline.active():
            self._deadline.cancel()

    def drop(self, why: str) -> None:
        _log.warn("closing the PB connection from {peer}: {why}", peer=self.peer, why=why)
        self.transport.abortConnection()

    @property
    def peer(self) -> str:
        return str(getattr(self.transport.getPeer(), "host", "local"))

    def dataReceived(self, chunk: bytes) -> None:
        most = MAX_REQUEST_BYTES if self.logged_in else MAX_BYTES_BEFORE_LOGIN
        try:
            if self.logged_in and not (chunk := self.take_packed_calls(chunk)):
                return
            self._unfinished_bytes += len(chunk)
            if self._unfinished_bytes > most:
                raise ValueError(f"a request is larger than {most} bytes")
            super().dataReceived(chunk)
            # Banana is slow on many small items, and nothing else runs while it reads a chunk.
            is_long = self._unfinished_items > _MANY_ITEMS
            self._socket.bufferSize = _SHORT_READ if is_long else self._usual_read
            self._check_depth()
        except Exception as error:  # Banana raises assorted errors on bytes that are not PB.
            self.drop(f"{type(error).__name__}: {error}"[:200])

    def serialize(self, object: Any, *context: Any, **named: Any) -> Any:
        if type(object) is bulk.Spelled:
            return object
        return super().serialize(object, *context, **named)

    def _sendAnswer(self, netResult: Any, requestID: Any) -> None:
        if type(netResult) is not bulk.Spelled:
            return super()._sendAnswer(netResult, requestID)
        start = [b"\x03\x80"]  # A list of three.
        for item in (b"answer", requestID):
            self._encode(item, start.append)
        self._outlet.send(start + netResult)

    def sendEncoded(self, obj: Any) -> None:
        pieces: list[bytes] = []
        self._encode(obj, pieces.append)
        self._outlet.send([b"".join(pieces)])

    def _send_answers(self, data: bytes) -> None:
        if self._outlet.backlog:
            self._outlet.send([data])
        else:
            write_at_once(self.transport, data)

    def _check_depth(self) -> None:
        if len(self.listStack) > MAX_NESTING:
            raise ValueError(f"a request is nested more than {MAX_NESTING} deep")

    def gotItem(self, item: Any) -> None:
        if self.listStack:
            self._unfinished_items += 1
            if self._unfinished_items > MAX_REQUEST_ITEMS:
                raise ValueError(f"a request has more than {MAX_REQUEST_ITEMS} items")
            self._check_depth()
        elif self.logged_in:
            self._unfinished_bytes = self._unfinished_items = 0
        super().gotItem(item)


class _Outlet:
    """Hands a socket no more than it takes, since Twisted copies all that it holds in one step.

    Meanwhile nothing more is read from the peer.
    """

    def __init__(self, transport: Any, socket: Any) -> None:
        self.backlog: deque[bytes] = deque()
        self._transport, self._socket, self._is_full = transport, socket, False

    def send(self, pieces: Iterable[bytes]) -> None:
        self.backlog += pieces
        while self.backlog and not self._is_full:
            self._transport.write(self.backlog.popleft())

    def pauseProducing(self) -> None:
        self._is_full = True
        self._socket.pauseProducing()

    def resumeProducing(self) -> None:
        self._is_full = False
        self.send(())
        if not self._is_full:
            self._socket.resumeProducing()

    def stopProducing(self) -> None:
        self._is_full = False
        self.backlog.clear()


class _Gate(pb.Referenceable):
    """The root object. It answers a failed login as Jasmin does, with `(False, reason)`."""

    def __init__(self, portal: Portal, broker: Broker) -> None:
        self._portal, self._broker = portal, broker

    def remote_login(self, username: Any) -> tuple[bytes, "_Challenger"]:
        name = username.decode("utf-8", "replace") if isinstance(username, bytes) else str(username)
        challenger = _Challenger(self, name, self._broker.peer)
        return challenger.challenge, challenger

    def remote_loginAnonymous(self, mind: Any) -> "Deferred[Any]":
        return self.enter(Anonymous(), mind, "Anonymous connection is not authorized !")

    def enter(self, credentials: Any, mind: Any, refusal: str) -> "Deferred[Any]":
        def admitted(login: tuple[Any, Any, Callable[[], None]]) -> Any:
            _, avatar, log_out = login
            if self._broker.disconnected:
                log_out()
            else:
                self._broker.admit()
                self._broker.notifyOnDisconnect(log_out)
                avatar.broker = self._broker
            return pb.AsReferenceable(avatar, "perspective")

        def refused(failure: Failure) -> tuple[bool, str]:
            failure.trap(UnauthorizedLogin)
            return False, refusal

        self._broker.login_attempts += 1
        if self._broker.login_attempts > MAX_LOGIN_ATTEMPTS:
            raise ValueError("too many logins on one connection")
        return self._portal.login(credentials, mind, pb.IPerspective).addCallbacks(
            admitted, refused
        )


class _Challenger(pb.Referenceable):
    def __init__(self, gate: _Gate, username: str, peer: str) -> None:
        self.challenge = secrets.token_bytes(16)
        self._gate, self._username, self._peer = gate, username, peer

    def remote_respond(self, response: Any, mind: Any) -> "Deferred[Any]":
        answer = Response(
            self._username,
            self.challenge,
            response if isinstance(response, bytes) else b"",
            self._peer,
        )
        return self._gate.enter(answer, mind, f"Authentication error {self._username}")


class ServerFactory(pb.PBServerFactory):
    protocol = Broker
    noisy = False

    def __init__(self, portal: Portal, clock: Any) -> None:
        self.clock = clock
        self._portal = portal
        super().__init__(pb.Root())

    def buildProtocol(self, addr: Any) -> Broker:
        broker = Broker(isClient=False, security=self.security)
        broker.factory = self
        broker.setNameForLocal("root", _Gate(self._portal, broker))
        return broker


def _name_of(request: Any) -> str:
    if not (isinstance(request, list) and request and isinstance(request[0], str)):
        raise wire.Refusal("a packed call is a list: its name, then its arguments")
    return request[0]


class Avatar(pb.Avatar):
    """Serves each call both packed, for our clients, and as an ordinary PB method."""

    refusals: tuple[type[Exception], ...] = ()
    """The errors whose text is meant for the caller."""
    short_calls: frozenset[str] = frozenset()
    """The calls whose answers need no look at their length."""
    broker: Broker | None = None

    def __init__(self, mind: Any) -> None:
        self._mind = mind

    def hang_up(self) -> None:
        if self.broker:
            self.broker.drop("its login has ended")

    async def aside(self, work: Callable[[], Any]) -> Any:
        """Do long work in a thread."""
        return await deferToThread(work)

    def schedule(self, name: str, begin: Callable[[], Any]) -> Any:
        """Begin a call as it arrives. An avatar that queues it instead gives a Deferred."""
        return begin()

    def call(self, name: str, *arguments: Any) -> Any:
        """The result of a call, or a coroutine that gives it."""
        raise NotImplementedError

    def call_unpacked(self, name: str, *arguments: Any, **keywords: Any) -> Any:
        if keywords:
            raise wire.Refusal(f"{name} takes no keyword arguments")
        return self.call(name, *arguments)

    async def read_client_file(
        self, what: str, path: str, options: dict[str, Any]
    ) -> dict[str, Any]:
        """`{"data": ...}` or `{"error": ...}`, from the client."""
        try:
            packed = await self._mind.callRemote("read", wire.pack((what, path, options)))
            if bulk.is_long_packed(packed):
                answer = await self.aside(partial(bulk.unpack, packed))
            else:
                answer = wire.unpack(packed)
        except Exception:
            return {"error": f"this client cannot supply the file {path}"}
        return answer if isinstance(answer, dict) else {"error": "the client's answer is malformed"}

    def answer_packed(self, packed: wire.Packed) -> Any:
        if bulk.is_long_packed(packed):
            begin = partial(self._after, partial(bulk.unpack, packed), self._answer_unpacked)
            return self.schedule(bulk.call_name(packed), begin)
        request = wire.unpack(packed)
        if (name := _name_of(request)) in self.short_calls:
            return self._answer(wire.pack, self.call, *request)
        return self.schedule(name, partial(self._answer_unpacked, request))

    def _answer_unpacked(self, request: Any) -> Any:
        return self._answer(self._packed, self.call, _name_of(request), *request[1:])

    def _after(self, work: Callable[[], Any], then: Callable[[Any], Any]) -> "Deferred[Any]":
        return Deferred.fromCoroutine(self.aside(work)).addCallback(then)

    def _packed(self, result: Any) -> Any:
        if not (self.broker and bulk.is_long(result)):
            return wire.pack(result)
        return Deferred.fromCoroutine(self.aside(partial(bulk.spell_packed, result)))

    def _plain(self, result: Any) -> Any:
        if not (self.broker and bulk.is_long(result, bulk.LONG_PLAIN_LIST)):
            return result
        return Deferred.fromCoroutine(self.aside(partial(bulk.spell_plain, result, self.broker)))

    def _answer(
        self,
        finish: Callable[[Any], Any],
        method: Callable[..., Any],
        /,
        *arguments: Any,
        **keywords: Any,
    ) -> Any:
        try:
            result = method(*arguments, **keywords)
        except self.refusals as error:
            raise wire.Refusal(str(error)[:100_000]) from None
        if type(result) is not dict and isinstance(result, Coroutine):
            return Deferred.fromCoroutine(self._answer_later(finish, result))
        return finish(result)

    async def _answer_later(
        self, finish: Callable[[Any], Any], task: Coroutine[Any, Any, Any]
    ) -> Any:
        try:
            answer = finish(await task)
            return await answer if isinstance(answer, Deferred) else answer
        except self.refusals as error:
            raise wire.Refusal(str(error)[:100_000]) from None

    def perspectiveMessageReceived(self, broker: Any, message: str, args: Any, kw: Any) -> Any:
        if message == wire.PACKED_CALL:
            return self._serve(broker, message, kw, broker.unserialize(args, self))
        serve = partial(self._serve, broker, message, kw)
        if bulk.has_long_list(args):
            read = partial(bulk.read_plain, args, broker)
            return self.schedule(message, partial(self._after, read, serve))
        return self.schedule(message, partial(serve, broker.unserialize(args, self)))

    def _serve(self, broker: Any, message: str, kw: Any, arguments: Any) -> Any:
        keywords = broker.unserialize(kw, self)
        if message == wire.PACKED_CALL and len(arguments) == 1:
            result = self.answer_packed(arguments[0])
        else:
            named = {
                key.decode() if isinstance(key, bytes) else key: value
                for key, value in keywords.items()
            }
            result = self._answer(self._plain, self.call_unpacked, message, *arguments, **named)
        return broker.serialize(result, self)
