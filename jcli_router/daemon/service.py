"""Starting and stopping the daemon."""

import os
import resource
import secrets
import time
from contextlib import suppress
from typing import Any

from twisted.internet.defer import Deferred
from twisted.logger import Logger

from jcli_router import __version__
from jcli_router.daemon.doorkeeper import Doorkeeper
from jcli_router.daemon.listening import Limited, listen
from jcli_router.daemon.logs import start_logging
from jcli_router.daemon.pb_door import pb_door
from jcli_router.daemon.reactor_runtime import ReactorRuntime
from jcli_router.daemon.server_files import ServerFiles
from jcli_router.daemon.settings import Settings, is_loopback
from jcli_router.daemon.telnet import TelnetDoor
from jcli_router.errors import Unavailable
from jcli_router.node import local
from jcli_router.node.node import Node, NodeOptions, bulk_allocation
from jcli_router.node.plugins import load_plugins
from jcli_router.store.folder import Busy, Store

_log = Logger()
_WAIT_FOR_STORE_SECONDS = 3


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
        daemon.open_doors()
        daemon.reactor.run()
    finally:
        local.withdraw(settings.store)
        daemon.node.close()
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
            if other := local.find_daemon(settings.store):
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
        store = _claim_store(settings)
        local.withdraw(settings.store)
        options = NodeOptions(
            zone=local.zone_for(None, settings.timezone),
            allow_python=settings.allow_python,
            script_seconds=settings.script_timeout,
            compact_bytes=settings.compact_bytes,
            log=_info,
            warn=_warn,
        )
        self.node = Node(store, self.runtime, options)
        with bulk_allocation():
            self.node.router  # noqa: B018 (builds the index before the first message comes)
        self.keeper = Doorkeeper(
            self.node, self.runtime, settings, settings.password or self._own_password()
        )

    def _own_password(self) -> str:
        store = self.settings.store
        if password := local.stored_password(store):
            return password
        try:
            password = local.make_password(store)
        except Unavailable as error:
            _warn(f"{error}; set JCLI_ROUTER_PASSWORD to be able to log in")
            return secrets.token_hex(16)
        _info(
            f"made a password for {self.settings.username}; it is in {store / local.PASSWORD_FILE}"
        )
        return password

    def open_doors(self) -> None:
        settings, most = self.settings, self.settings.max_connections
        files = ServerFiles(self.runtime, settings.store, settings.import_folder)
        broker = pb_door(self.node, self.keeper, self.reactor)
        factories = {
            "telnet": Limited(
                TelnetDoor(self.node, self.runtime, self.keeper, files),
                most,
                b"Error: too many connections\r\n",
            ),
            "pb": Limited(broker, most),
        }
        for door, factory in factories.items():
            if port := listen(self.reactor, door, factory, settings):
                self._ports[door] = port
                host = port.getHost().host
                _info(f"{door} listens on {host}:{port.getHost().port}")
                if not is_loopback(host):
                    _warn(f"{door} listens in clear text on {host}, beyond loopback")
        self._announce(
            self._ports.get("pb")
            or self.reactor.listenTCP(0, factories["pb"], interface="127.0.0.1")
        )
        self.reactor.addSystemEventTrigger(
            "before", "shutdown", lambda: Deferred.fromCoroutine(self._stop())
        )
        config = self.node.state.config
        self.reactor.callWhenRunning(
            _info,
            f"jcli-router {__version__} is ready: store {settings.store}, zone {self.node.options.zone}, "
            f"{len(config.items('mtroute'))} MT and {len(config.items('moroute'))} MO routes",
        )

    def _announce(self, local_port: Any) -> None:
        address = local_port.getHost()
        host = {"0.0.0.0": "127.0.0.1", "::": "::1"}.get(address.host, address.host)
        ports = {door: port.getHost().port for door, port in self._ports.items()}
        try:
            local.remember_zone(self.settings.store, self.settings.timezone)
            local.announce(
                self.settings.store,
                local.Whereabouts(os.getpid(), host, address.port, self.keeper.token, ports),
            )
        except Unavailable as error:
            _warn(f"{error}; local commands must use --connect")

    async def _stop(self) -> None:
        _info("stopping")
        for port in self._ports.values():
            port.stopListening()
        # Let the change that is being written finish, and its answer leave.
        async with self.node.writing:
            await self.runtime.sleep(0.02)
