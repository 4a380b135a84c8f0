"""The plain-data calls that PB, HTTP and the local command line all offer."""

import inspect
from collections.abc import Awaitable, Callable, Iterator
from contextlib import nullcontext
from itertools import chain
from time import perf_counter
from typing import Any, TypedDict, TypeVar

from jcli_router import __version__
from jcli_router.commands import (
    connector,
    conversation,
    diff,
    import_jasmin,
    lcr_test,
    outcome,
    persist,
    rate_test,
    route_test,
)
from jcli_router.commands.catalogue import VOCABULARY
from jcli_router.commands.persist import DEFAULT_PROFILE
from jcli_router.config.configuration import Change
from jcli_router.config.discards import discard
from jcli_router.config.draft import Draft
from jcli_router.config.fields import Record, text_of
from jcli_router.config.kind import KINDS
from jcli_router.config.masking import without_secrets
from jcli_router.deciding.answers import RateTestAnswer, RouteAnswer, RouteTestAnswer
from jcli_router.deciding.past_prices import PastPrices
from jcli_router.deciding.referee import Pending
from jcli_router.deciding.requests import LcrRequest, Message, check_keys
from jcli_router.errors import Refused, located
from jcli_router.kinds.catalogue import PROFILE_KINDS
from jcli_router.kinds.connectors import HEALTH, DownConnectors
from jcli_router.language.batch import run_batch
from jcli_router.language.completion import complete
from jcli_router.language.host import ANYONE, CHANGE, READ, TRAFFIC, Actor, Files
from jcli_router.language.interpreter import execute
from jcli_router.language.long_text import joined, line_pieces
from jcli_router.language.managers import Manager
from jcli_router.language.session import Session
from jcli_router.lcr.answers import LcrAnswer
from jcli_router.lcr.pipeline import Ranking
from jcli_router.node import links
from jcli_router.node.node import Node
from jcli_router.state.profiles import contents
from jcli_router.text import parse_choice, quoted

MAX_BATCH = 10_000
_MESSAGES_PER_TURN = 100
_SESSION_STATES = (
    *("NONE", "OPEN", "BIND_TX_PENDING", "BOUND_TX", "BIND_RX_PENDING", "BOUND_RX"),
    *("BIND_TRX_PENDING", "BOUND_TRX", "UNBIND_PENDING", "UNBIND_RECEIVED", "UNBOUND"),
)
F = TypeVar("F", bound=Callable[..., Any])
CALLS: dict[str, frozenset[str]] = {}
"""Each call, and the roles that may make it."""


class Malformed(TypedDict):
    error: str


def offered(roles: frozenset[str]) -> Callable[[F], F]:
    def offer(method: F) -> F:
        CALLS[method.__name__] = roles
        return method

    return offer


def listed(given: Any, what: str, most: int = MAX_BATCH) -> list[Any]:
    if not isinstance(given, list | tuple) or len(given) > most:
        raise Refused(f"{what} must be a list of at most {most}")
    return list(given)


def _manager(kind: Any) -> Manager:
    for manager in VOCABULARY.managers.values():
        if kind in (manager.name, manager.kind.name, manager.kind.plural):
            return manager
    raise Refused(f"{quoted(kind)} is not one of {', '.join(VOCABULARY.managers)}")


class Api:
    """One caller's connection."""

    def __init__(self, node: Node, actor: Actor, files: Files) -> None:
        self.node = node
        self.actor = actor
        self.session = Session(node, actor, files)
        self._turn = node.runtime.gate(1)
        self._batch_turn = node.runtime.gate(1)
        self._copied: object = None
        """Keeps the data of a file's configuration in memory until the client has fetched it."""

    def call(self, name: str, *arguments: Any) -> Any:
        """The result, or a coroutine that gives it."""
        if name not in CALLS:
            raise Refused(f"there is no call {quoted(name)}")
        self.actor.require(CALLS[name])
        if len(arguments) == 1 and name in ("route", "lcr"):
            return self.route(*arguments) if name == "route" else self._lcr(*arguments)
        method = getattr(self, name)
        try:
            inspect.signature(method).bind(*arguments)
        except TypeError as error:
            raise Refused(f"{name}: {error}") from None
        return method(*arguments)

    async def close(self) -> None:
        """Drop what is staged or copied, which can be large."""
        async with self._turn:
            self.session.close()
            self._copied = None

    # Deciding

    @offered(TRAFFIC)
    def route(self, request: Any) -> RouteAnswer | Awaitable[RouteAnswer]:
        node, started = self.node, perf_counter()
        now = node.now()
        message = Message(request, now)
        try:
            return node.settle(node.router.decide_now(message), now, started)
        except Pending:
            return self._route_slowly(message, started)

    async def _route_slowly(self, message: Message, started: float) -> RouteAnswer:
        return self.node.settle(await self.node.router.decide(message), self.node.now(), started)

    @offered(TRAFFIC)
    async def route_many(self, requests: Any) -> list[RouteAnswer | Malformed]:
        """One answer for each message; a malformed one gets `{"error": ...}` in its place."""
        messages = listed(requests, "messages")
        answers: list[RouteAnswer | Malformed] = []
        # Long batches go one after another, so the caller reads one while the next is decided.
        # Neither a short batch nor a wait for a script or lookup is part of that queue.
        turn = self._batch_turn if len(messages) > _MESSAGES_PER_TURN else nullcontext()
        rest = iter(messages)
        while len(answers) < len(messages):
            async with turn:
                slow = await self._route_until_slow(rest, answers)
            if slow is not None:
                try:
                    answers.append(await slow)
                except Refused as error:
                    answers.append({"error": str(error)})
        return answers

    async def _route_until_slow(
        self, requests: Iterator[Any], answers: list[RouteAnswer | Malformed]
    ) -> Awaitable[RouteAnswer] | None:
        for request in requests:
            await self.node.runtime.pause()
            try:
                answer = self.route(request)
            except Refused as error:
                answers.append({"error": str(error)})
                continue
            if not isinstance(answer, dict):
                return answer
            answers.append(answer)
        return None

    @offered(ANYONE)
    async def route_test(self, request: Any) -> RouteTestAnswer:
        return await route_test.explain(self.session, request)

    @offered(TRAFFIC)
    async def lcr(self, request: Any) -> LcrAnswer:
        """Like `lcr_test`, for a call that will be made: it counts towards load distribution."""
        answer = self._lcr(request)
        return answer if isinstance(answer, dict) else await answer

    def _lcr(self, request: Any) -> LcrAnswer | Awaitable[LcrAnswer]:
        query = LcrRequest(request, self.node.now())
        try:
            ranking = self.node.router.rank_now(query)
        except Pending:
            return self._lcr_slowly(query)
        return self._settle_call(ranking, query)

    async def _lcr_slowly(self, query: LcrRequest) -> LcrAnswer:
        return self._settle_call(await self.node.router.rank(query, explain=False), query)

    def _settle_call(self, ranking: Ranking, query: LcrRequest) -> LcrAnswer:
        node = self.node
        now = node.now()
        node.count_share(ranking)
        node.counters.recent.call(ranking, "lcr", query.message.user, now, node.state.revision)
        return lcr_test.answer_of(ranking, query)

    @offered(ANYONE)
    async def lcr_test(self, request: Any) -> LcrAnswer:
        return await lcr_test.rank(self.session, request)

    @offered(TRAFFIC)
    async def outcomes(self, outcomes: Any) -> list[Record]:
        # A session of its own, so that traffic is never caught up in what this one has staged.
        session = Session(self.node, self.actor, self.session.files)
        return await outcome.record_outcomes(session, listed(outcomes, "outcomes"))

    @offered(TRAFFIC)
    async def outcome(self, outcome: Any) -> Record:
        return (await self.outcomes([outcome]))[0]

    @offered(READ)
    def rate_test(self, request: Any) -> RateTestAnswer:
        return rate_test.explain(self.session, request)

    @offered(TRAFFIC)
    async def set_health(self, cid: Any, up: Any, session: Any = None) -> None:
        if not isinstance(up, bool):
            raise Refused("up must be true or false")
        state = None if session is None else parse_choice(text_of(session), _SESSION_STATES)
        await connector.mark_connector(self.session, cid := text_of(cid), up)
        if state is not None:
            self.node.counters.sessions[cid] = state
        elif not up:
            self.node.counters.sessions.pop(cid, None)

    @offered(TRAFFIC)
    async def set_links(self, gateway: Any, sessions: Any) -> Record:
        return await links.report(self.node, self.actor, gateway, sessions)

    @offered(ANYONE)
    def health(self) -> list[Record]:
        return connector.connector_states(self.session)

    # The console

    @offered(ANYONE)
    async def execute(self, line: Any) -> Record:
        self.session.wants_advice = self.actor.door != "http"
        async with self._turn:
            reply = await execute(self.session, text_of(line))
        state = {"prompt": self.session.prompt, "finished": self.session.finished}
        return {"ok": reply.ok, "text": reply.text, "notes": reply.notes, **state}

    @offered(ANYONE)
    async def converse(self, line: Any, columns: Any = 80) -> conversation.Said:
        """Like `execute`, for a person at a terminal of that width."""
        async with self._turn:
            return await conversation.converse(self.session, text_of(line), columns)

    @offered(ANYONE)
    async def run(self, lines: Any, dry_run: Any = False, strict: Any = False) -> Record:
        lines = lines.splitlines() if isinstance(lines, str) else listed(lines, "lines", 10_000_000)
        if not await self.session.sized(len(lines), lambda: all(isinstance(n, str) for n in lines)):
            raise Refused("lines must be text")
        result = await run_batch(
            self.node, self.actor, self.session.files, lines, bool(dry_run), bool(strict)
        )
        texts = (reply.text for reply in result.replies if reply.text)
        output = await self.session.sized(len(lines), lambda: joined(line_pieces(texts)))
        notes = (note for reply in result.replies for note in reply.notes)
        return {
            "ok": result.error is None,
            "output": output,
            "notes": await self.session.sized(len(lines), lambda: list(notes)),
            "error": result.error,
            "line": result.line,
            "changes": result.changes,
            "forbidden": result.forbidden,
        }

    @offered(ANYONE)
    async def complete(self, line: Any) -> Record:
        start, candidates = await complete(self.session, text_of(line))
        return {"start": start, "candidates": candidates}

    @offered(ANYONE)
    def status(self) -> Record:
        config, stages = self.session.config, self.session.stages
        return {
            "version": __version__,
            "account": self.actor.name,
            "role": self.actor.role,
            "revision": self.node.state.revision,
            "trouble": self.node.trouble,
            "timezone": str(self.node.options.zone),
            "allow_python": self.node.options.allow_python,
            "mt_routes": len(config.items("mtroute")),
            "mo_routes": len(config.items("moroute")),
            "down": len(config.view(DownConnectors)),
            "staged": len(stages[-1].changes) if stages else None,
        }

    # Provisioning

    @offered(CHANGE)
    async def provision(self, steps: Any) -> int:
        """Carry out all the steps or none."""
        session = Session(self.node, self.actor, self.session.files)
        async with session.atomically() as stage:
            for number, step in enumerate(listed(steps, "steps", 1_000_000), 1):
                with located(f"step {number}"):
                    await session.edit(_provisioning(step))
                await self.node.runtime.pause()
        return len(stage.changes)

    @offered(CHANGE)
    async def add(self, kind: Any, values: Any) -> None:
        await self.session.edit(_provisioning({"action": "add", "kind": kind, "values": values}))

    @offered(CHANGE)
    async def update(self, kind: Any, key: Any, values: Any) -> None:
        await self.session.edit(
            _provisioning({"action": "update", "kind": kind, "key": key, "values": values})
        )

    @offered(CHANGE)
    async def remove(self, kind: Any, key: Any) -> None:
        await self.session.edit(_provisioning({"action": "remove", "kind": kind, "key": key}))

    @offered(CHANGE)
    async def flush(self, kind: Any) -> int:
        return await self.session.edit(_manager(kind).kind.flush)

    @offered(READ)
    def get_all(self, kind: Any) -> list[Record] | Awaitable[list[Record]]:
        manager, session = _manager(kind), self.session
        self.actor.require(manager.roles)
        if self.node.aside.is_needed:
            return manager.all_data(session)
        return [
            manager.data(session, manager.visible(session, i))
            for i in session.config.listed(manager.kind.name)
        ]

    @offered(READ)
    async def copy(self, name: Any = "running") -> Record:
        """All that a client needs to work on a configuration by itself, but its large data."""
        config = self._copied = (await diff.configuration_named(self.session, text_of(name))).fork()
        rows: list[Any] = []
        discard(rows)
        for row in chain(contents(config, [*PROFILE_KINDS, HEALTH]), self.session.ledger.rows()):
            if not isinstance(row, Change):
                rows.append(("ledger", *row))
            else:
                shown = (
                    row.record
                    if self.session.sees_secrets
                    else without_secrets(KINDS[row.kind], row.record or {})
                )
                rows.append(("item", *row._replace(record=shown)))
            await self.node.runtime.pause()
        return {
            "rows": rows,
            "past_prices": list(self.session.config.view(PastPrices).rows()),
            "timezone": str(self.node.options.zone),
            "masked": not self.session.sees_secrets,
        }

    @offered(READ)
    async def data(self, digest: Any) -> str:
        content = await self.node.runtime.blocking(self.node.shelf.get(text_of(digest)).content)
        return content.decode()

    @offered(CHANGE)
    def sightings(self) -> list[Record]:
        """What each Jasmin held at the last pull or push."""
        return import_jasmin.sightings(self.session)

    @offered(CHANGE)
    async def note_sighting(self, sighting: Any, document: Any, dry_run: Any) -> list[Record]:
        session = Session(self.node, self.actor, self.session.files)
        return await import_jasmin.note_sighting(session, sighting, document, bool(dry_run))

    @offered(CHANGE)
    async def persist(self, profile: Any = DEFAULT_PROFILE) -> None:
        await persist.persist(self.session, text_of(profile))

    @offered(CHANGE)
    async def load(self, profile: Any = DEFAULT_PROFILE) -> None:
        await persist.load(self.session, text_of(profile))


def _provisioning(step: Any) -> Callable[[Draft], None]:
    check_keys(step, frozenset({"action", "kind", "key", "values"}), "a step")
    action = parse_choice(text_of(step.get("action", "")), ("add", "update", "remove", "flush"))
    manager, values = _manager(step.get("kind")), step.get("values")
    kind = manager.kind

    def edit(draft: Draft) -> None:
        if action == "add":
            manager.add(draft, kind.adopt(values, draft))
        elif action == "flush":
            kind.flush(draft)
        else:
            old = manager.existing(draft, text_of(step.get("key", "")))
            if action == "remove":
                return kind.remove(draft, old[kind.key])
            new = kind.adopt(values, draft, base=old)
            if fixed := [key for key in manager.fixed_keys() if new.get(key) != old.get(key)]:
                raise Refused(f"{fixed[0]} can not be modified")
            manager.update(draft, old, new)
        return None

    return edit
