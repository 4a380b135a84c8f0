"""Starting and stopping the daemon."""

import os
import resource
import secrets
import time
from collections.abc import Awaitable, Callable
from contextlib import suppress
from functools import partial
from typing import Any

from twisted.internet.defer import Deferred
from twisted.logger import Logger

from jcli_router import __version__
from jcli_router.commands.commit import roll_back_if_overdue
from jcli_router.daemon.event_outlets import EventOutlets
from jcli_router.daemon.http_door import HttpDoor
from jcli_router.daemon.jasmin_links import JasminPoller
from jcli_router.daemon.listening import Limited, LimitedHttp, listen, uses_tls
from jcli_router.daemon.logins import Doorkeeper
from jcli_router.daemon.logs import start_logging
from jcli_router.daemon.pb_door import pb_door
from jcli_router.daemon.reactor_runtime import ReactorRuntime
from jcli_router.daemon.server_files import ServerFiles
from jcli_router.daemon.settings import CLIENT_MANAGER, Settings, is_loopback
from jcli_router.daemon.sip.ports import StreamDoor, listen_on_both
from jcli_router.daemon.sip.redirector import Redirector
from jcli_router.daemon.telnet import TelnetDoor
from jcli_router.deciding.preparing import prepare
from jcli_router.errors import Refused, Unavailable
from jcli_router.node import local_store
from jcli_router.node.limit_counts import save_counts
from jcli_router.node.node import Node, NodeOptions, bulk_allocation
from jcli_router.node.plugins import load_plugins
from jcli_router.store.folder import Busy, Store

_log = Logger()
_WAIT_FOR_STORE_SECONDS = 3
_TICK_SECONDS = 0.25
_WATCH_SECONDS = 1


def _info(text: str) -> None:
    _log.info("{text}", text=text)


def _warn(text: str) -> None:
    _log.warn("{text}", text=text)


def serve(settings: Settings) -> None:
    """Run until SIGTERM or SIGINT."""
    from twisted.internet import reactor

    start_logging(settings.log_file, settings.log_level)
    _allow_many_connections()
    load_plugins(_warn)
    daemon = Daemon(reactor, settings)
    try:
        daemon.reactor.callWhenRunning(daemon.start)
        daemon.reactor.run()
    finally:
        local_store.withdraw(settings.store)
        daemon.node.close()
    if daemon.failure:
        daemon.failure.raiseException()
    _info("stopped")


def _allow_many_connections() -> None:
    hard = resource.getrlimit(resource.RLIMIT_NOFILE)[1]
    with suppress(ValueError, OSError):
        resource.setrlimit(resource.RLIMIT_NOFILE, (hard, hard))


def _claim_store(settings: Settings) -> Store:
    deadline = time.monotonic() + _WAIT_FOR_STORE_SECONDS
    while True:
        try:
            return Store(settings.store, _warn)
        except Busy as busy:
            if other := local_store.find_daemon(settings.store):
                raise Busy(f"{busy} (pid {other.pid})") from None
            if time.monotonic() > deadline:  # Until then, it may be a command about to finish.
                raise
            time.sleep(0.05)


class Daemon:
    def __init__(self, reactor: Any, settings: Settings) -> None:
        self.reactor = reactor
        self.settings = settings
        self.runtime = ReactorRuntime(reactor)
        self._ports: dict[str, Any] = {}
        self._has_left_notes = False
        store = _claim_store(settings)
        local_store.withdraw(settings.store)
        options = NodeOptions(
            zone=local_store.zone_for(None, settings.timezone),
            allow_python=settings.allow_python,
            script_seconds=settings.script_timeout,
            compact_bytes=settings.compact_bytes,
            log=_info,
            warn=_warn,
        )
        self.failure: Any = None
        self._cluster: Any = None
        if settings.redis:
            from jcli_router.node.cluster import ClusterNode

            self._cluster = ClusterNode(store, self.runtime, options, settings.redis)
        elif local_store.is_in_cluster(settings.store):
            _warn("this store was a cluster's node; without --redis it now goes its own way")
        self.node: Node = self._cluster or Node(store, self.runtime, options)
        self._outlets = EventOutlets(self.node, reactor, settings)
        self.keeper = Doorkeeper(
            self.node, self.runtime, settings, settings.password or self._own_password()
        )

    def _own_password(self) -> str:
        store = self.settings.store
        if password := local_store.stored_password(store):
            return password
        try:
            password = local_store.make_password(store)
        except Unavailable as error:
            _warn(f"{error}; set JCLI_ROUTER_PASSWORD to be able to log in")
            return secrets.token_hex(16)
        _info(
            f"made a password for {self.settings.username}; "
            f"it is in {store / local_store.PASSWORD_FILE}"
        )
        return password

    def start(self) -> None:
        def failed(failure: Any) -> None:
            self.failure = failure
            self.reactor.stop()

        Deferred.fromCoroutine(self._start()).addErrback(failed)

    async def _start(self) -> None:
        if self._cluster:
            await self._cluster.join()
            self.runtime.spawn(self._cluster.follow())
        with bulk_allocation():  # The index and the decks are ready before the first message.
            prepare(self.node.state.config, self.node.state.ledger)
        with suppress(Refused):
            await roll_back_if_overdue(self.node)
        await self.node.warn_of_damage()
        await self.node.watch()  # So that /readyz is true from the first request.
        self._repeat(_WATCH_SECONDS, self.node.watch)
        self._repeat(_TICK_SECONDS, self._leave_notes)
        await self._open_doors()
        self._repeat(_TICK_SECONDS, partial(roll_back_if_overdue, self.node))
        self._repeat(_TICK_SECONDS, self._compile)
        self._repeat(_TICK_SECONDS, self.node.save_shares)
        self._repeat(_TICK_SECONDS, partial(save_counts, self.node))
        self._repeat(_TICK_SECONDS, self._outlets.tick)
        self._repeat(_TICK_SECONDS, self.keeper.open_logins.close_ended)
        if self.settings.jasmin_console:
            self._repeat(
                self.settings.jasmin_poll_seconds, JasminPoller(self.node, self.settings).poll
            )

    async def _compile(self) -> None:
        await self.node.router.compile()

    def _repeat(self, seconds: float, task: Callable[[], Awaitable[None]]) -> None:
        async def repeat() -> None:
            last_fault = None
            while True:
                try:
                    await task()
                    last_fault = None
                except Refused as error:
                    if last_fault != (last_fault := str(error)):
                        _warn(last_fault)
                await self.runtime.sleep(seconds)

        self.runtime.spawn(repeat())

    async def _open_doors(self) -> None:
        settings, most = self.settings, self.settings.max_connections
        files = ServerFiles(
            self.runtime, settings.store, settings.import_folder, settings.script_folder
        )
        broker = pb_door(self.node, self.keeper, self.reactor)
        factories = {
            "telnet": Limited(
                TelnetDoor(self.node, self.runtime, self.keeper, files),
                most,
                b"Error: too many connections\r\n",
            ),
            "pb": Limited(broker, most),
            "http": LimitedHttp(HttpDoor(self.node, self.keeper, files, self.reactor), most),
        }
        for door, factory in factories.items():
            await self._open(door, factory)
        try:
            manager = pb_door(self.node, self.keeper, self.reactor, CLIENT_MANAGER)
            await self._open(CLIENT_MANAGER, Limited(manager, most))
        except Refused as error:  # A jasmin.cfg names this port even where Jasmin still holds it.
            _warn(str(error))
        if settings.sip_port is not None or settings.sip_endpoint:
            await self._open_sip()
        # Local commands need a PB port that asks for no certificate.
        plain = None if uses_tls(settings, "pb") else self._ports.get("pb")
        self._announce(plain or self.reactor.listenTCP(0, factories["pb"], interface="127.0.0.1"))
        self.reactor.addSystemEventTrigger(
            "before", "shutdown", lambda: Deferred.fromCoroutine(self._stop())
        )
        config = self.node.state.config
        self.reactor.callWhenRunning(
            _info,
            f"jcli-router {__version__} is ready: store {settings.store}, "
            f"zone {self.node.options.zone}, "
            f"{len(config.items('mtroute'))} MT and {len(config.items('moroute'))} MO routes",
        )

    async def _open(self, door: str, factory: Limited) -> None:
        if port := await listen(self.reactor, door, factory, self.settings):
            self._opened(door, port, uses_tls(self.settings, door))

    async def _open_sip(self) -> None:
        settings, redirector = self.settings, Redirector(self.node, self.reactor)
        streams = Limited(StreamDoor(self.reactor, redirector), settings.max_connections)
        if (number := settings.sip_port) is not None:
            host = settings.of_door("sip", "bind")
            tcp, udp = await listen_on_both(self.reactor, redirector, streams, host, number)
            self.reactor.addSystemEventTrigger("before", "shutdown", udp.stopListening)
            self._opened("sip", tcp, has_tls=False)
        if settings.sip_endpoint:
            port = await listen(self.reactor, "sip", streams, settings)
            name = "sip" if number is None else "sip_endpoint"
            self._opened(name, port, uses_tls(settings, "sip"))
        self._repeat(_TICK_SECONDS, redirector.tidy)

    def _opened(self, door: str, port: Any, has_tls: bool) -> None:
        self._ports[door] = port
        address = port.getHost()
        _info(f"{door} listens on {address.host}:{address.port}{' with TLS' * has_tls}")
        if not has_tls and not is_loopback(address.host):
            _warn(f"{door} listens in clear text on {address.host}, beyond loopback")

    def _announce(self, local_port: Any) -> None:
        address = local_port.getHost()
        host = {"0.0.0.0": "127.0.0.1", "::": "::1"}.get(address.host, address.host)
        ports = {door: port.getHost().port for door, port in self._ports.items()}
        try:
            local_store.announce(
                self.settings.store,
                local_store.Whereabouts(os.getpid(), host, address.port, self.keeper.token, ports),
            )
        except Unavailable as error:
            _warn(f"{error}; local commands must use --connect")

    async def _leave_notes(self) -> None:
        """For local commands while no daemon runs. On a full disk, it is tried until it works."""
        if not self._has_left_notes:
            local_store.remember_cluster(self.settings.store, bool(self._cluster))
            local_store.remember_zone(self.settings.store, self.settings.timezone)
            self._has_left_notes = True

    async def _stop(self) -> None:
        _info("stopping")
        if self._cluster:
            self._cluster.stop_following()
        with suppress(Refused):
            await self.node.save_shares()
        for port in self._ports.values():
            port.stopListening()
        await self._outlets.stop()
        with suppress(Refused):
            await save_counts(self.node)
        # Let the change that is being written finish, and its answer leave.
        async with self.node.writing:
            await self.runtime.sleep(0.02)
