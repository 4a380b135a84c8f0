"""The Perspective Broker door: its login, and the avatar that callers get."""

from collections.abc import Callable
from typing import Any
from weakref import proxy

from twisted.cred.checkers import ICredentialsChecker
from twisted.cred.credentials import IAnonymous
from twisted.cred.error import UnauthorizedLogin
from twisted.cred.portal import IRealm, Portal
from twisted.internet.defer import Deferred, maybeDeferred
from twisted.spread import pb
from zope.interface import implementer

from jcli_router.daemon.logins import Doorkeeper
from jcli_router.daemon.settings import CLIENT_MANAGER
from jcli_router.errors import Refused
from jcli_router.language.host import CHANGE, Actor
from jcli_router.node.api import CALLS, Api
from jcli_router.node.jasmin_calls import JasminCalls
from jcli_router.node.node import Node
from perspective import server

_CONSOLE_CALLS = {"run", "execute", "converse"}
_OVERTAKING_CALLS = frozenset(
    {name for name, roles in CALLS.items() if roles != CHANGE and name not in _CONSOLE_CALLS}
    | {"user_authenticate"}
)
"""Traffic and reads. Jasmin's reads keep their place, since Jasmin serves its calls in order."""


class RouterAvatar(server.Avatar):
    refusals = (Refused,)
    short_calls = frozenset({"route", "lcr"})

    def __init__(self, node: Node, actor: Actor, mind: Any, door: str = "pb") -> None:
        super().__init__(mind)
        self._api = Api(node, actor, proxy(self))
        self._jasmin = JasminCalls(self._api.session, node.options.warn, door == CLIENT_MANAGER)
        self._queue = node.runtime.gate(1)

    def schedule(self, name: str, begin: Callable[[], Any]) -> Any:
        """A connection's changes take effect in the order sent, however long each takes."""
        if name in _OVERTAKING_CALLS:
            return begin()
        self._api.node.runtime.spawn(self._in_order(begin, answer := Deferred[Any]()))
        return answer

    async def _in_order(self, begin: Callable[[], Any], answer: "Deferred[Any]") -> None:
        async with self._queue:
            # A failure is passed on unraised, since awaiting one leaves a reference cycle.
            await maybeDeferred(begin).chainDeferred(answer)

    async def aside(self, work: Callable[[], Any]) -> Any:
        return await self._api.node.aside(work)

    async def close(self) -> None:
        async with self._queue:  # Or a change meant for a stage would reach the running tables.
            await self._api.close()
            self._jasmin.close()

    def call_unpacked(self, name: str, *arguments: Any, **keywords: Any) -> Any:
        if name in self._jasmin.calls:
            return self._jasmin.call(name, *arguments, **keywords)
        return super().call_unpacked(name, *arguments, **keywords)

    def call(self, name: str, *arguments: Any) -> Any:
        return self._api.call(name, *arguments)

    async def read(self, what: str, path: str, options: dict[str, Any]) -> Any:
        answer = await self.read_client_file(what, path, options)
        if "data" not in answer:
            raise Refused(str(answer.get("error")))
        return answer["data"]


@implementer(ICredentialsChecker, IRealm)
class _Entrance:
    credentialInterfaces = (pb.IUsernameMD5Password, IAnonymous)

    def __init__(self, node: Node, keeper: Doorkeeper, door: str) -> None:
        self._node, self._keeper, self._door = node, keeper, door

    def requestAvatarId(self, credentials: Any) -> "Deferred[Any]":
        return Deferred.fromCoroutine(self._identify(credentials))

    async def _identify(self, credentials: Any) -> Actor:
        actor = self._keeper.anonymous(self._door)
        if actor is None and isinstance(credentials, server.Response):
            fits = credentials.checkMD5Password
            actor = await self._keeper.check_digest(
                self._door, credentials.peer, credentials.username, fits
            )
        if actor is None:
            raise UnauthorizedLogin
        return actor

    def requestAvatar(
        self, avatarId: Any, mind: Any, *interfaces: Any
    ) -> tuple[Any, Any, Callable[[], None]]:
        avatar = RouterAvatar(self._node, avatarId, mind, self._door)
        release = self._keeper.open_logins.hold(avatarId, avatar.hang_up)

        def log_out() -> None:
            release()
            self._node.runtime.spawn(avatar.close())

        return pb.IPerspective, avatar, log_out


def pb_door(node: Node, keeper: Doorkeeper, reactor: Any, door: str = "pb") -> server.ServerFactory:
    entrance = _Entrance(node, keeper, door)
    return server.ServerFactory(Portal(entrance, [entrance]), reactor)
