"""Decides who gets in, for every door."""

import hmac
import secrets
from collections.abc import Callable
from typing import NamedTuple

from jcli_router.commands.host import ADMIN, Actor
from jcli_router.daemon.reactor_runtime import ReactorRuntime
from jcli_router.daemon.settings import DOORS, Settings
from jcli_router.node.local import LOCAL_ACCOUNT
from jcli_router.node.node import Node
from jcli_router.routing.accounts import password_digest
from jcli_router.text import quoted


class _Login(NamedTuple):
    door: str
    name: str
    digest: bytes


class Doorkeeper:
    def __init__(
        self, node: Node, runtime: ReactorRuntime, settings: Settings, password: str
    ) -> None:
        self.token = secrets.token_hex(16)
        """Lets in the commands that can read the store."""
        self._node = node
        self._runtime = runtime
        self._settings = settings
        digest = password_digest(password)
        self._logins = [_Login("pb", LOCAL_ACCOUNT, password_digest(self.token))]
        for door in DOORS:
            own_digest = settings.of_door(door, "password_md5") or digest
            self._logins.append(_Login(door, settings.username, digest))
            self._logins.append(_Login(door, settings.of_door(door, "username"), own_digest))

    def anonymous(self, door: str) -> Actor | None:
        """Whom a caller counts as, if this door asks for no login."""
        return (
            None
            if self._settings.of_door(door, "authentication")
            else Actor("anonymous", ADMIN, door)
        )

    async def check_password(self, door: str, peer: str, name: str, password: str) -> Actor | None:
        given = password_digest(password)
        return await self.check_digest(
            door, peer, name, lambda digest: hmac.compare_digest(digest, given)
        )

    async def check_digest(
        self, door: str, peer: str, name: str, fits: Callable[[bytes], bool]
    ) -> Actor | None:
        if any(login[:2] == (door, name) and fits(login.digest) for login in self._logins):
            return Actor(self._settings.username if name == LOCAL_ACCOUNT else name, ADMIN, door)
        self._node.options.warn(f"failed {door} login as {quoted(name)} from {peer}")
        return None
