"""What both clients share: the router's calls, the login, and how failures are told."""

import os
from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import Any, Generic, TypeVar

from twisted.internet.defer import Deferred
from twisted.python.failure import Failure
from twisted.spread import pb

from perspective import wire
from perspective.errors import CallRefused, ConnectionLost, LoginFailed, PerspectiveError

R = TypeVar("R")
Address = tuple[str, int]
Addresses = str | Address | Sequence[str | Address]
FileReader = Callable[[str, str, dict[str, Any]], Any]

DEFAULT_PORT = 8988
DEFAULT_USERNAME = "jcliadmin"
# Asking again does no harm, so these go to the next server if a connection breaks under them.
REPEATABLE = frozenset(
    {
        "route",
        "route_many",
        "route_test",
        "lcr",
        "lcr_test",
        "rate_test",
        "get_all",
        "status",
        "health",
        "set_health",
    }
)


def parse_addresses(given: Addresses) -> list[Address]:
    """`host:port`, a `(host, port)` pair, or several of either in a list or with commas."""
    if isinstance(given, tuple) and len(given) == 2 and isinstance(given[1], int):
        return [(str(given[0]), given[1])]
    if not isinstance(given, str):
        return [address for each in given for address in parse_addresses(each)]
    addresses = []
    for text in given.split(","):
        host, colon, port = text.strip().rpartition(":")
        if not colon or text.strip().endswith("]"):
            host, port = text.strip(), str(DEFAULT_PORT)
        if not (port.isascii() and port.isdigit() and 0 < int(port) < 65536):
            raise ValueError(f"{text!r} is not HOST:PORT")
        addresses.append((host.strip("[]") or "127.0.0.1", int(port)))
    return addresses


class Mind(pb.Referenceable):
    """What the server may ask of a client: a file that one of its commands named."""

    def __init__(self, read_file: FileReader | None) -> None:
        self._read_file = read_file

    def remote_read(self, packed: wire.Packed) -> wire.Packed:
        try:
            if self._read_file is None:
                raise CallRefused(
                    "this client was given no read_file, so its commands cannot name files"
                )
            return wire.pack({"data": self._read_file(*wire.unpack(packed))})
        except Exception as error:
            return wire.pack({"error": str(error)})


class Calls(Generic[R]):
    """The router's calls. R is the result itself, or a Deferred of it."""

    def __init__(
        self,
        address: Addresses,
        username: str | None,
        password: str | None,
        read_file: FileReader | None,
    ) -> None:
        self.addresses = parse_addresses(address)
        self._username = username or os.environ.get("JCLI_ROUTER_USERNAME") or DEFAULT_USERNAME
        self._password = os.environ.get("JCLI_ROUTER_PASSWORD") if password is None else password
        self._mind = Mind(read_file)

    def _log_in(self, factory: pb.PBClientFactory) -> "Deferred[pb.RemoteReference]":
        from twisted.cred.credentials import Anonymous, UsernamePassword

        def check(avatar: Any) -> Any:
            # A failed login is answered as Jasmin answers it: with (False, reason).
            if isinstance(avatar, tuple):
                raise LoginFailed(avatar[1])
            return avatar

        credentials: Any = Anonymous()
        if self._password is not None:
            credentials = UsernamePassword(self._username.encode(), self._password.encode())
        logging_in: Deferred[Any] = factory.login(credentials, self._mind)
        return logging_in.addCallbacks(check, raise_as_ours)

    def _next_address(self) -> None:
        self.addresses.append(self.addresses.pop(0))

    def call(self, name: str, *arguments: Any) -> R:
        raise NotImplementedError

    def route(self, message: Mapping[str, Any] | None = None, **keys: Any) -> R:
        """Decide for a message that will be sent. Write `from` as `from_`."""
        return self.call("route", _merged(message, keys))

    def route_many(self, messages: Iterable[Mapping[str, Any]]) -> R:
        return self.call("route_many", [_merged(message, {}) for message in messages])

    def route_test(self, message: Mapping[str, Any] | None = None, **keys: Any) -> R:
        """Like `route`, with a trace, and counted nowhere."""
        return self.call("route_test", _merged(message, keys))

    def lcr(self, query: Mapping[str, Any] | None = None, **keys: Any) -> R:
        """Rank the suppliers for a call that will be made."""
        return self.call("lcr", _merged(query, keys))

    def lcr_test(self, query: Mapping[str, Any] | None = None, **keys: Any) -> R:
        return self.call("lcr_test", _merged(query, keys))

    def outcome(self, outcome: Mapping[str, Any] | None = None, **keys: Any) -> R:
        """Report how a call or message went. With an `id` it is safe to send again."""
        return self.call("outcome", _merged(outcome, keys))

    def outcomes(self, outcomes: Iterable[Mapping[str, Any]]) -> R:
        return self.call("outcomes", [_merged(outcome, {}) for outcome in outcomes])

    def rate_test(self, call: Mapping[str, Any] | None = None, **keys: Any) -> R:
        return self.call("rate_test", _merged(call, keys))

    def set_health(self, cid: str, up: bool, session: str | None = None) -> R:
        return self.call("set_health", cid, up, session)

    def health(self) -> R:
        return self.call("health")

    def add(self, kind: str, values: Mapping[str, Any] | None = None, /, **keys: Any) -> R:
        return self.call("add", kind, _merged(values, keys))

    def update(
        self, kind: str, key: str | int, values: Mapping[str, Any] | None = None, /, **keys: Any
    ) -> R:
        return self.call("update", kind, key, _merged(values, keys))

    def remove(self, kind: str, key: str | int) -> R:
        return self.call("remove", kind, key)

    def flush(self, kind: str) -> R:
        return self.call("flush", kind)

    def get_all(self, kind: str) -> R:
        return self.call("get_all", kind)

    def provision(self, steps: Iterable[Mapping[str, Any]]) -> R:
        """Several adds, updates and removals: all take effect, or none."""
        return self.call("provision", list(steps))

    def run(self, lines: str | Iterable[str], dry_run: bool = False) -> R:
        """Console lines as one batch. The result's `ok` says whether it was applied."""
        return self.call("run", lines if isinstance(lines, str) else list(lines), dry_run)

    def execute(self, line: str) -> R:
        """One console line in this connection's own session."""
        return self.call("execute", line)

    def persist(self, profile: str = "jcli-prod") -> R:
        return self.call("persist", profile)

    def load(self, profile: str = "jcli-prod") -> R:
        return self.call("load", profile)

    def status(self) -> R:
        return self.call("status")


def _merged(given: Mapping[str, Any] | None, keys: dict[str, Any]) -> dict[str, Any]:
    merged = {**(given or {}), **keys}
    if "from_" in merged:
        merged["from"] = merged.pop("from_")
    for key, value in merged.items():
        if isinstance(value, bytes):  # JSON would turn these into base64.
            merged[key] = value.hex() if key == "pdu" else value.decode("utf-8", "replace")
    return merged


def send(avatar: pb.RemoteReference, name: str, arguments: tuple[Any, ...]) -> "Deferred[Any]":
    try:
        sent: Deferred[Any] = avatar.callRemote(wire.PACKED_CALL, wire.pack((name, *arguments)))
    except pb.DeadReferenceError:
        raise ConnectionLost("the connection to the router is closed") from None
    return sent.addCallbacks(wire.unpack, raise_as_ours)


def raise_as_ours(failure: Failure) -> None:
    if isinstance(failure.value, PerspectiveError):
        raise failure.value
    if isinstance(failure, pb.CopiedFailure):
        text: Any = failure.value
        raise CallRefused(text.decode("utf-8", "replace") if isinstance(text, bytes) else str(text))
    raise ConnectionLost("the connection to the router was lost")
