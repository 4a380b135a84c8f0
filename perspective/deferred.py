"""A client for Twisted code. Calls may overlap; each gives a Deferred."""

from typing import Any

from twisted.internet.defer import Deferred, fail
from twisted.python.failure import Failure

from perspective import wire
from perspective.calls import REPEATABLE, Addresses, Calls, FileReader, send
from perspective.errors import ConnectionLost, LoginFailed, NotConnected

CONNECT_SECONDS = 10.0


class Client(Calls["Deferred[Any]"]):
    """Connects on first use and again after a break.

    `tls` is a client context such as `twisted.internet.ssl.optionsForClientTLS` gives.
    """

    def __init__(
        self,
        address: Addresses = "127.0.0.1:8988",
        username: str | None = None,
        password: str | None = None,
        *,
        timeout: float | None = 60.0,
        tls: Any = None,
        read_file: FileReader | None = None,
        reactor: Any = None,
    ) -> None:
        super().__init__(address, username, password, read_file)
        if reactor is None:
            from twisted.internet import reactor
        self.timeout = timeout
        self._reactor: Any = reactor
        self._tls = tls
        self._avatar: Any = None
        self._waiting: list[Deferred[Any]] = []
        self._watch: Any = None

    def close(self) -> None:
        if self._watch and self._watch.active():
            self._watch.cancel()
        if self._avatar:
            self._avatar.broker.transport.loseConnection()
            self._avatar = None

    def connect(self) -> "Deferred[Any]":
        """Calls made while it dials share that one attempt, and its failure."""
        self._waiting.append(connected := Deferred[Any]())
        if len(self._waiting) == 1:
            Deferred.fromCoroutine(self._connect()).addBoth(self._release)
        return connected

    def _release(self, outcome: Any) -> None:
        waiting, self._waiting = self._waiting, []
        for connected in waiting:
            (connected.errback if isinstance(outcome, Failure) else connected.callback)(outcome)

    async def _connect(self) -> Any:
        faults = []
        while self._avatar is None or self._avatar.broker.disconnected:
            host, port = self.addresses[0]
            patience = min(self.timeout or CONNECT_SECONDS, CONNECT_SECONDS)
            try:
                self._avatar = await Deferred.fromCoroutine(self._dial(host, port)).addTimeout(
                    patience, self._reactor
                )
            except LoginFailed:
                raise
            except Exception as error:
                faults.append(f"{host}:{port}: {error or type(error).__name__}")
                self._next_address()
                if len(faults) == len(self.addresses):
                    raise NotConnected(f"cannot reach {'; '.join(faults)}") from None
        return self._avatar

    async def _dial(self, host: str, port: int) -> Any:
        from twisted.internet import endpoints

        endpoint: Any = endpoints.HostnameEndpoint(self._reactor, host, port)
        if self._tls:
            endpoint = endpoints.wrapClientTLS(self._tls, endpoint)
        factory = wire.client_factory()
        broker = await endpoint.connect(factory)
        try:
            broker.transport.setTcpNoDelay(True)
            return await self._log_in(factory)
        except BaseException:
            broker.transport.abortConnection()
            raise

    def call(self, name: str, *arguments: Any) -> "Deferred[Any]":
        return self._call(name, arguments, len(self.addresses) if name in REPEATABLE else 0)

    def _call(self, *call: Any) -> "Deferred[Any]":
        if self._avatar is None or self._avatar.broker.disconnected:
            return self.connect().addCallback(self._send, *call)
        return self._send(self._avatar, *call)

    def _send(
        self, avatar: Any, name: str, arguments: tuple[Any, ...], tries_left: int
    ) -> "Deferred[Any]":
        def try_elsewhere(failure: Failure) -> Any:
            failure.trap(ConnectionLost)
            if self._avatar is avatar:
                self._avatar = None
                self._next_address()
            return self._call(name, arguments, tries_left - 1) if tries_left else failure

        if self.timeout and not (self._watch and self._watch.active()):
            self._watch_over(avatar)
        try:
            sent = send(avatar, name, arguments)
        except Exception:
            sent = fail()
        return sent.addErrback(try_elsewhere)

    def _watch_over(self, avatar: Any) -> None:
        """One timer serves all calls: a server that answers none in a whole period is dropped."""

        def progress(avatar: Any) -> tuple[Any, int]:
            broker = avatar.broker
            return broker, broker.currentRequestID - len(broker.waitingForAnswers or ())

        def check(before: tuple[Any, int]) -> None:
            if self._avatar and self._avatar.broker.waitingForAnswers:
                if progress(self._avatar) == before:
                    self._avatar.broker.transport.abortConnection()
                else:
                    self._watch_over(self._avatar)

        self._watch = self._reactor.callLater(self.timeout, check, progress(avatar))
