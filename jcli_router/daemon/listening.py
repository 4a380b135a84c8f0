"""Opening a door's port, with a limit on its connections."""

import re
from typing import Any

from twisted.internet import endpoints
from twisted.internet.error import CannotListenError
from twisted.internet.interfaces import IProtocolNegotiationFactory
from twisted.internet.protocol import Factory, Protocol
from zope.interface import implementer

from jcli_router.daemon.settings import LOGIN_DOORS, Settings, is_loopback
from jcli_router.errors import Refused

BACKLOG = 1024


class _TurnedAway(Protocol):
    transport: Any

    def __init__(self, farewell: bytes) -> None:
        self._farewell = farewell

    def connectionMade(self) -> None:
        self.transport.write(self._farewell)
        self.transport.loseConnection()


class Limited(Factory):
    """Counts connections without wrapping them, which would tax every call."""

    noisy = False

    def __init__(self, inner: Any, most: int, farewell: bytes = b"") -> None:
        self._inner, self._room, self._farewell = inner, most, farewell

    def startFactory(self) -> None:
        self._inner.doStart()

    def stopFactory(self) -> None:
        self._inner.doStop()

    def buildProtocol(self, addr: Any) -> Any:
        if not self._room:
            return _TurnedAway(self._farewell)
        self._room -= 1
        protocol = self._inner.buildProtocol(addr)
        lost = protocol.connectionLost

        def connection_lost(reason: Any) -> None:
            self._room += 1
            # Both would leave a reference cycle, which a busy daemon may never collect.
            del protocol.connectionLost
            if hasattr(protocol.transport, "wrappedProtocol"):
                protocol.transport.unregisterProducer()
            lost(reason)

        protocol.connectionLost = connection_lost
        return protocol


@implementer(IProtocolNegotiationFactory)
class LimitedHttp(Limited):
    """TLS asks the outermost factory what it speaks, and turns away a client that offers others."""

    def acceptableProtocols(self) -> list[bytes]:
        return [b"http/1.1"]


def uses_tls(settings: Settings, door: str) -> bool:
    return (settings.of_door(door, "endpoint") or "").lower().startswith("ssl:")


def _endpoint(reactor: Any, door: str, described: str, host: str) -> tuple[Any, str]:
    """The endpoint and its interface, which is `host` unless it names one."""
    if not described.lower().startswith(("tcp:", "tcp6:", "ssl:")):
        raise Refused(f"the {door} endpoint must start with tcp:, tcp6: or ssl:")
    if named := re.search(r"(?<!\\):interface=((?:\\.|[^:])*)", described):
        host = named[1].replace("\\", "")
    else:
        described += f":interface={endpoints.quoteStringArgument(host)}"
    if ":backlog=" not in described:
        described += f":backlog={BACKLOG}"
    try:
        return endpoints.serverFromString(reactor, described), host
    except Exception as error:  # Twisted and OpenSSL raise assorted errors on a bad description.
        raise Refused(f"the {door} endpoint cannot be used: {error}") from None


async def listen(reactor: Any, door: str, factory: Any, settings: Settings) -> Any:
    """The listening port, or None if the door is switched off."""
    host, number, described = (
        settings.of_door(door, name) for name in ("bind", "port", "endpoint")
    )
    if described:
        endpoint, host = _endpoint(reactor, door, described, host)
    elif number is None:
        return None
    else:
        endpoint = endpoints.TCP4ServerEndpoint(reactor, number, BACKLOG, host)
    is_open_to_all = door in LOGIN_DOORS and not settings.of_door(door, "authentication")
    if is_open_to_all and not is_loopback(host):
        raise Refused(
            f"authentication can be switched off only on loopback, and the {door} door binds {host}"
        )
    try:
        return await endpoint.listen(factory)
    except CannotListenError as error:
        raise cannot_listen(door, host, error) from None


def cannot_listen(door: str, host: str, error: CannotListenError) -> Refused:
    cause = getattr(error.socketError, "strerror", None) or error.socketError
    return Refused(f"the {door} door cannot listen on {host}:{error.port}: {cause}")
