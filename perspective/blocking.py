"""A client for ordinary code. It drives PB over a plain socket, so it needs no reactor."""

import select
import socket
import threading
from typing import TYPE_CHECKING, Any, Self

from twisted.internet.defer import Deferred
from twisted.python.failure import Failure
from twisted.spread import pb

from perspective import wire
from perspective.calls import REPEATABLE, Addresses, Calls, FileReader, send
from perspective.errors import ConnectionLost, NotConnected

if TYPE_CHECKING:
    import ssl

CONNECT_SECONDS = 10.0


class _Link:
    """One connection, and the transport that its broker writes to."""

    disconnecting = False

    def __init__(self, sock: socket.socket) -> None:
        self.socket = sock
        self._unsent: list[bytes] = []
        self.factory = wire.client_factory()
        self._broker: Any = self.factory.buildProtocol(None)
        self._broker.makeConnection(self)

    def write(self, data: bytes) -> None:
        self._unsent.append(data)

    def loseConnection(self) -> None:
        self.socket.close()

    def is_broken(self) -> bool:
        """Whether the server hung up while nothing was being asked."""
        poller = select.poll()
        poller.register(self.socket, select.POLLIN)
        return bool(poller.poll(0)) and not self._receive(0.001, silence_is_fine=True)

    def _receive(self, timeout: float | None, silence_is_fine: bool = False) -> bool:
        try:
            self.socket.settimeout(timeout)
            if self._unsent:
                unsent, self._unsent = self._unsent, []
                self.socket.sendall(b"".join(unsent))
            data = self.socket.recv(2**16)
        except TimeoutError:
            if silence_is_fine:
                return True
            raise ConnectionLost(f"the router gave no answer in {timeout:g} s") from None
        except OSError:
            return False
        try:
            self._broker.dataReceived(data)
        except Exception:
            raise ConnectionLost("the other side does not speak Perspective Broker") from None
        return bool(data)

    def wait(self, pending: "Deferred[Any]", timeout: float | None) -> Any:
        outcome: list[Any] = []
        pending.addBoth(outcome.append)
        while not outcome:
            if not self._receive(timeout):
                raise ConnectionLost("the connection to the router was lost")
        if isinstance(outcome[0], Failure):
            outcome[0].raiseException()
        return outcome[0]


class BlockingClient(Calls[Any]):
    """Connects on first use and again after a break. Threads may share one; they take turns."""

    def __init__(
        self,
        address: Addresses = "127.0.0.1:8988",
        username: str | None = None,
        password: str | None = None,
        *,
        timeout: float | None = 60.0,
        tls: "ssl.SSLContext | None" = None,
        read_file: FileReader | None = None,
    ) -> None:
        super().__init__(address, username, password, read_file)
        self.timeout = timeout
        self.logins = 0
        """Grows with each connection. A new connection has a new console session."""
        self._tls = tls
        self._turn = threading.RLock()
        self._open: tuple[_Link, pb.RemoteReference] | None = None

    def __enter__(self) -> Self:
        self.connect()
        return self

    def __exit__(self, *exception: object) -> None:
        self.close()

    def close(self) -> None:
        if self._open:
            self._open[0].socket.close()
            self._open = None

    def connect(self) -> tuple[_Link, pb.RemoteReference]:
        with self._turn:
            if self._open and self._open[0].is_broken():
                self.close()
            faults = []
            while self._open is None:
                host, port = self.addresses[0]
                try:
                    self._open = self._dial(host, port)
                    self.logins += 1
                except (OSError, UnicodeError, ConnectionLost) as error:
                    faults.append(f"{host}:{port}: {getattr(error, 'strerror', None) or error}")
                    self._next_address()
                    if len(faults) == len(self.addresses):
                        raise NotConnected(f"cannot reach {'; '.join(faults)}") from None
            return self._open

    def _dial(self, host: str, port: int) -> tuple[_Link, pb.RemoteReference]:
        patience = min(self.timeout or CONNECT_SECONDS, CONNECT_SECONDS)
        sock = socket.create_connection((host, port), patience)
        try:
            sock.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
            if self._tls:
                sock = self._tls.wrap_socket(sock, server_hostname=host)
            link = _Link(sock)
            return link, link.wait(self._log_in(link.factory), patience)
        except BaseException:
            sock.close()
            raise

    def call(self, name: str, *arguments: Any) -> Any:
        with self._turn:
            tries_left = len(self.addresses) if name in REPEATABLE else 0
            while True:
                link, avatar = self.connect()
                try:
                    return link.wait(send(avatar, name, arguments), self.timeout)
                except KeyboardInterrupt:
                    self.close()
                    raise
                except ConnectionLost:
                    self.close()
                    self._next_address()
                    if not tries_left:
                        raise
                    tries_left -= 1
