"""The way to whichever Redis server is the primary now. Its methods block, in any thread."""

import socket
import threading
from collections.abc import Callable, Iterable, Iterator
from contextlib import suppress
from typing import Any, TypeVar
from weakref import WeakSet

import redis
from redis.backoff import NoBackoff
from redis.retry import Retry

from jcli_router.errors import Unavailable
from jcli_router.store.redis_address import RedisAddress

T = TypeVar("T")
_PIECE_BYTES = 2**16
_LONG_VALUE_BYTES = 2**21
_BUFFERED_BYTES = 2**23
"""So much of what was sent may still be on its way when the wait for the answer begins."""
_SLOWEST_BYTES_PER_SECOND = 2**16
_SENTINEL_SECONDS = 0.5
_OF_A_CLUSTER = ("cluster mode", "hash slot", "same slot", "cluster is down")


def _patient(base: Any, sockets: "WeakSet[socket.socket]", lock: threading.Lock) -> Any:
    class Connection(base):  # type: ignore[misc]
        """Its timeout is for silence, not for a whole upload."""

        def _connect(self) -> Any:
            made = super()._connect()
            with lock:
                sockets.add(made)
            return made

        def send_packed_command(self, command: Iterable[bytes], check_health: bool = True) -> None:
            if self._sock:
                self._sock.settimeout(self.socket_timeout)
            pieces = list(_in_pieces(command))
            super().send_packed_command(pieces, check_health)
            if (size := sum(map(len, pieces))) > _PIECE_BYTES:
                on_its_way = min(size, _BUFFERED_BYTES) / _SLOWEST_BYTES_PER_SECOND
                self._sock.settimeout(self.socket_timeout + on_its_way)

        def read_response(self, *arguments: Any, **options: Any) -> Any:
            buffer = getattr(getattr(self, "_parser", None), "_buffer", None)
            if hasattr(buffer, "rewind") and not isinstance(buffer, _PiecewiseBuffer):
                self._parser._buffer = _PiecewiseBuffer(buffer)
            return super().read_response(*arguments, **options)

    return Connection


class _PiecewiseBuffer:
    """redis-py copies a value whole, three times, and no other thread runs meanwhile."""

    def __init__(self, buffer: Any) -> None:
        self._buffer = buffer

    def __getattr__(self, name: str) -> Any:
        return getattr(self._buffer, name)

    def read(self, length: int, *arguments: Any, **options: Any) -> bytes:
        buffer, pieces = self._buffer, []
        while length > _LONG_VALUE_BYTES:
            pieces.append(buffer.read(_LONG_VALUE_BYTES, *arguments, **options))
            buffer.rewind(buffer.get_pos() - len(b"\r\n"))  # It took them for the value's end.
            length -= _LONG_VALUE_BYTES
        return b"".join([*pieces, buffer.read(length, *arguments, **options)])


def _in_pieces(command: Iterable[bytes]) -> Iterator[memoryview]:
    for part in command:
        for start in range(0, len(part), _PIECE_BYTES):
            yield memoryview(part)[start : start + _PIECE_BYTES]


class RedisLink:
    def __init__(self, address: RedisAddress) -> None:
        self.name = address.name
        self.moves = 0
        """How often another server has taken the place of the one in use."""
        self._address = address
        self._sockets: WeakSet[socket.socket] = WeakSet()
        self._lock = threading.Lock()
        self._options = address.options | {
            "retry": Retry(NoBackoff(), 0),
            "connection_class": _patient(
                address.options["connection_class"], self._sockets, self._lock
            ),
        }
        self._sentinels = list(address.sentinels)
        self._primary: dict[str, Any] = {}
        self._run_id: str | None = None
        self._client: Any = None
        self._silence: str | None = None
        self._is_closed = False

    def call(self, work: Callable[[Any], T], *, probing: bool = False) -> T:
        """`work` must be safe to do twice: an old connection's failure is tried on a new one.

        While Redis is silent, only the probing calls wait for it; the rest are refused at once.
        """
        if self._silence and not probing:
            raise Unavailable(self._silence)
        try:
            try:
                result = work(self._connected())
            except (redis.ConnectionError, redis.ReadOnlyError):
                self.renew()
                result = work(self._connected())
        except (redis.RedisError, OSError) as error:
            text = self._describe(error)
            self._silence = text if isinstance(error, redis.TimeoutError | TimeoutError) else None
            raise Unavailable(text) from error
        self._silence = None
        return result

    def _describe(self, error: Exception) -> str:
        cause = str(error).rstrip(".")
        if isinstance(error, redis.exceptions.AskError | redis.exceptions.ClusterError) or any(
            words in cause.lower() for words in _OF_A_CLUSTER
        ):
            return f"{self.name} is part of a Redis Cluster, which is not supported"
        return f"{self.name} is unavailable ({cause})"

    def _connected(self) -> Any:
        if self._is_closed:
            raise redis.ConnectionError("this node is stopping")
        if (client := self._client) is None:
            if self._sentinels and not self._primary:
                self._primary = self._ask_sentinels()
            client = self._client = self._new_client(self._primary)
        return client

    def _new_client(self, changes: dict[str, Any]) -> Any:
        return redis.Redis(connection_pool=redis.ConnectionPool(**self._options | changes))

    def renew(self) -> None:
        """Use new connections from now on, which go where the address leads now."""
        client, self._client = self._client, None
        if client is not None:
            client.connection_pool.disconnect(inuse_connections=False)

    def look_for_primary(self) -> None:
        """A former primary may keep its connections, and even take writes: so ask afresh."""
        if self._is_closed:
            return
        with suppress(redis.RedisError, OSError):  # The calls will tell what is wrong.
            if self._sentinels:
                primary, before = self._ask_sentinels(), self._primary
                self._primary, has_moved = primary, bool(before) and primary != before
            else:
                run_id = self._ask_once({}, lambda server: server.info("server"))["run_id"]
                has_moved, self._run_id = self._run_id not in (None, run_id), run_id
            if has_moved:
                self.moves += 1
                self._silence = None
                self._cut()

    def _ask_once(self, changes: dict[str, Any], question: Callable[[Any], Any]) -> Any:
        server = self._new_client(changes)
        try:
            return question(server)
        finally:
            server.connection_pool.disconnect()

    def _ask_sentinels(self) -> dict[str, Any]:
        """Of those that answer, the one that knows of the latest failover is believed."""
        address, known, cause = self._address, [], ""
        options = {
            "db": 0,
            "username": None,
            "password": None,
            **address.sentinel_login,
            **dict.fromkeys(("socket_timeout", "socket_connect_timeout"), _SENTINEL_SECONDS),
        }

        def ask(sentinel: Any) -> tuple[int, str, int]:
            epoch = int(sentinel.sentinel_masters()[address.service]["config-epoch"])
            # The listing names the old primary until a failover is over; this does not.
            question = ("SENTINEL", "GET-MASTER-ADDR-BY-NAME", address.service)
            ip, port = sentinel.execute_command(*question)
            return epoch, ip.decode(), int(port)

        for host, port in list(self._sentinels):
            try:
                known.append(self._ask_once(options | {"host": host, "port": port}, ask))
            except KeyError:
                cause = f"the Sentinel at {host}:{port} does not know {address.service}"
            except (redis.RedisError, OSError) as error:
                cause = f"no Sentinel answers: {error}"
                self._sentinels = sorted(self._sentinels, key=(host, port).__eq__)  # To the end.
            if len(known) > len(self._sentinels) // 2:
                break
        if not known:
            raise redis.ConnectionError(cause)
        _, host, port = max(known)
        return {"host": host, "port": port}

    def _cut(self) -> None:
        """Wakes the calls that are waiting, too."""
        self.renew()
        with self._lock:
            sockets = list(self._sockets)
        for each in sockets:
            with suppress(OSError):
                socket.socket.shutdown(each, socket.SHUT_RDWR)  # Leaves TLS to the reader.

    def close(self) -> None:
        self._is_closed = True
        self._cut()
