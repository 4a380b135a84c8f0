"""The calls of Jasmin's PB proxies, with their pickled arguments and their return values."""

import hmac
from collections.abc import Awaitable, Callable
from decimal import Decimal
from functools import partial
from typing import Any, TypeVar

from jcli_router import JASMIN_VERSION
from jcli_router.commands import persist
from jcli_router.config.configuration import Configuration
from jcli_router.config.draft import Draft
from jcli_router.config.fields import Record
from jcli_router.config.kind import Kind
from jcli_router.config.masking import without_secrets
from jcli_router.errors import Forbidden, Refused, Unavailable
from jcli_router.formats.jasmin import objects, pickles, replies, unkept
from jcli_router.kinds.catalogue import PROFILE_KINDS
from jcli_router.kinds.connectors import SMPP_CONNECTORS
from jcli_router.kinds.routes import INTERCEPTORS, ROUTES, Rules
from jcli_router.kinds.users import (
    CREDENTIAL_KEYS,
    GROUPS,
    MT,
    SMPPS,
    USERS,
    Usernames,
    check_quota,
    keys_beyond_jasmin,
)
from jcli_router.language.host import ANYONE, CHANGE, READ, TRAFFIC
from jcli_router.language.session import Session
from jcli_router.money import EXACT, amount_of, amount_text
from jcli_router.node.connector_calls import Calls, ConnectorCalls
from jcli_router.routing.users import password_digest
from jcli_router.state.profiles import differences
from jcli_router.store.folder import NoSuchProfile

MAX_ARGUMENT_VALUES = 200_000
MAX_REPLY_BYTES = 640 * 1024
"""The longest string that a PB client accepts."""
# No rule or user pickles to less than 200 bytes, so a longer list is refused whatever follows.
_MOST_PICKLED = MAX_REPLY_BYTES // 200 + 1
T = TypeVar("T")
_CREDENTIALS = {"mt_credential": MT, "smpps_credential": SMPPS}


def _text(value: Any) -> str:
    with objects.expecting("text"):
        return objects.text(value)


def _reply(value: Any) -> bytes:
    if len(pickled := pickles.dump(value)) > MAX_REPLY_BYTES:
        raise Unavailable(
            "the list is too long for one PB string; use get_all of jcli-router's own client"
        )
    return pickled


class JasminCalls:
    """On the client manager's own port, `load` and the like cover just the SMPP connectors."""

    def __init__(
        self, session: Session, warn: Callable[[str], None], client_manager: bool = False
    ) -> None:
        self._session, self._warn = session, warn
        self._kinds = [SMPP_CONNECTORS] if client_manager else PROFILE_KINDS
        self._connectors = ConnectorCalls(session, self._read)
        self.calls: Calls = {
            **self._connectors.calls,
            "version": (ANYONE, partial(self._version, 2)),
            "version_release": (ANYONE, partial(self._version, 3)),
            "persist": (CHANGE, partial(self._profile, persist.persist)),
            "load": (CHANGE, partial(self._profile, persist.load)),
            "is_persisted": (READ, self._is_persisted),
            "user_add": (CHANGE, self._user_add),
            "user_authenticate": (TRAFFIC, self._user_authenticate),
            "user_get_all": (READ, self._user_get_all),
            "user_set_quota": (CHANGE, partial(self._quota, False)),
            "user_update_quota": (CHANGE, partial(self._quota, True)),
            "group_add": (CHANGE, self._group_add),
            "group_get_all": (READ, self._group_get_all),
        }
        for kind in (USERS, GROUPS):
            self.calls |= {
                f"{kind.name}_remove": (CHANGE, partial(self._remove, kind)),
                f"{kind.name}_remove_all": (CHANGE, partial(self._flush, kind, True)),
                f"{kind.name}_enable": (CHANGE, partial(self._switch, kind, "yes")),
                f"{kind.name}_disable": (CHANGE, partial(self._switch, kind, "no")),
            }
        for table in (*ROUTES.values(), *INTERCEPTORS.values()):
            self.calls |= {
                f"{table.name}_add": (CHANGE, partial(self._rule_add, table)),
                f"{table.name}_remove": (CHANGE, partial(self._remove, table)),
                f"{table.name}_flush": (CHANGE, partial(self._flush, table, None)),
                f"{table.name}_get_all": (READ, partial(self._rule_get_all, table)),
            }

    def close(self) -> None:
        """The methods in both tables refer back to their holders."""
        self.calls.clear()
        self._connectors.calls.clear()
        del self._connectors

    async def call(self, name: str, *arguments: Any, **keywords: Any) -> Any:
        """As in Jasmin, what is declined gives False. The cause goes to the log."""
        roles, method = self.calls[name]
        self._session.actor.require(roles)
        try:
            task = method(*arguments, **keywords)
        except TypeError as error:
            raise Refused(f"{name}: {error}") from None
        try:
            return await task
        except (Forbidden, Unavailable):
            raise
        except Refused as error:
            self._warn(f"{name} by {self._session.actor.name} was declined: {error}")
            return False

    def _read(self, pickled: Any, convert: Callable[[Any], Record], noun: str) -> Record:
        with objects.expecting(f"Jasmin's {noun}"):
            thing = objects.load(memoryview(pickled).tobytes(), MAX_ARGUMENT_VALUES)
            given = convert(thing)
            key = next(given[key] for key in ("order", "uid", "gid", "cid") if key in given)
            for line in unkept.warnings(noun, [(key, thing)]):
                self._warn(line)
        return given

    async def _version(self, parts: int) -> str:
        return ".".join(JASMIN_VERSION.split(".")[:parts])

    async def _profile(
        self,
        act: Callable[..., Awaitable[None]],
        profile: Any = persist.DEFAULT_PROFILE,
        scope: Any = "all",
    ) -> bool:
        scope, profile = _text(scope), _text(profile)
        is_new = profile not in await self._session.host.profile_names()
        # A new profile is made whole, since loading a part would empty the rest.
        covered = PROFILE_KINDS if is_new else self._kinds
        kinds = [kind for kind in covered if scope in ("all", f"{kind.name}s")]
        if kinds:
            await act(self._session, profile, kinds)
        return True

    async def _is_persisted(self) -> bool:
        try:
            saved = await self._session.read_profile(
                self._session.host.counters.profile or persist.DEFAULT_PROFILE
            )
        except NoSuchProfile:
            saved = []
        return await self._still(lambda config: not differences(config, saved, self._kinds))

    async def _still(self, read: Callable[[Configuration], T]) -> T:
        config = self._session.config.fork()
        return await self._session.sized(config.size, partial(read, config))

    async def _add(self, kind: Kind, given: Record) -> bool:
        def add(draft: Draft) -> None:
            # Clients update a user by adding it again, and know nothing of some of its keys.
            old = draft.record("user", given["uid"]) if kind is USERS else None
            kind.add(draft, kind.adopt(keys_beyond_jasmin(old or {}) | given, draft))

        await self._session.edit(add)
        return True

    async def _user_add(self, user: Any) -> bool:
        return await self._add(USERS, self._read(user, objects.user_of, USERS.noun))

    async def _group_add(self, group: Any) -> bool:
        return await self._add(GROUPS, self._read(group, objects.group_of, GROUPS.noun))

    async def _rule_add(self, kind: Rules, rule: Any, order: Any) -> bool:
        convert = partial(objects.rule_of, order=order, direction=kind.direction)
        return await self._add(kind, self._read(rule, convert, kind.noun))

    async def _change(self, kind: Kind, key: Any, edit: Callable[[Draft, Record], None]) -> bool:
        def change(draft: Draft) -> bool:
            if record := draft.record(kind.name, _text(key)):
                edit(draft, record)
            return record is not None

        return await self._session.edit(change)

    async def _remove(self, kind: Kind, key: Any) -> bool:
        return await self._change(
            kind, key, lambda draft, record: kind.remove(draft, record[kind.key])
        )

    async def _switch(self, kind: Kind, enabled: str, key: Any) -> bool:
        return await self._change(
            kind,
            key,
            lambda draft, r: kind.update(draft, r, kind.canonical(r | {"enabled": enabled})),
        )

    async def _flush(self, kind: Kind, answer: bool | None) -> bool | None:
        await self._session.edit(kind.flush)
        return answer

    async def _quota(self, is_update: bool, uid: Any, cred: Any, quota: Any, value: Any) -> bool:
        wanted = (_CREDENTIALS.get(_text(cred)), "quota", _text(quota))
        key = next(
            (
                k
                for k in CREDENTIAL_KEYS.values()
                if (k.credential, k.section, k.attribute) == wanted
            ),
            None,
        )
        if key is None or not isinstance(
            value, int | (int if key.counts else float) | (int if is_update else None)
        ):
            raise Refused(f"{_text(quota)} is not a quota that takes that value")

        def edit(draft: Draft, user: Record) -> None:
            amount = None if value is None else amount_of(value, signed=True)
            if is_update and amount is not None:
                amount = EXACT.add(Decimal(user.get(key.name, 0)), amount)
            check_quota(key, amount)
            USERS.update(
                draft,
                user,
                USERS.canonical(user | {key.name: None if amount is None else amount_text(amount)}),
            )

        return await self._change(USERS, uid, edit)

    def _visible(self, config: Configuration, kind: Kind) -> list[Record]:
        records = [item.record for item in config.listed(kind.name)]
        return (
            records
            if self._session.sees_secrets
            else [without_secrets(kind, record) for record in records]
        )

    async def _user_authenticate(
        self, username: Any, password: Any, return_pickled: Any = True
    ) -> bytes | None:
        config = self._session.config
        user = config.built("user", config.view(Usernames).get(_text(username), ""))
        fits = user and hmac.compare_digest(user.password, password_digest(_text(password)))
        if not (fits and user.enabled and config.built("group", user.record["gid"]).enabled):
            return None
        return _reply(replies.user_object(user.record, config))

    async def _user_get_all(self, gid: Any = None) -> bytes:
        def read(config: Configuration) -> bytes:
            users = self._visible(config, USERS)
            chosen = [user for user in users if gid is None or user["gid"] == _text(gid)]
            return _reply([replies.user_object(user, config) for user in chosen[:_MOST_PICKLED]])

        return await self._still(read)

    async def _group_get_all(self) -> bytes:
        return await self._still(
            lambda config: _reply(list(map(replies.group_object, self._visible(config, GROUPS))))
        )

    async def _rule_get_all(self, kind: Rules) -> bytes:
        def read(config: Configuration) -> bytes:
            rules = self._visible(config, kind)[:_MOST_PICKLED]
            users = {user["uid"]: user for user in self._visible(config, USERS)}
            return _reply(
                [{int(r["order"]): replies.rule_object(kind, r, config, users.get)} for r in rules]
            )

        return await self._still(read)
