"""A node: the state, the decisions made by it, and the one path by which it changes."""

import secrets
import time
from collections.abc import Callable, Sequence
from contextlib import AbstractAsyncContextManager, nullcontext, suppress
from datetime import UTC, datetime
from functools import lru_cache, partial
from typing import Any, TypeVar

from jcli_router.commands.catalogue import VOCABULARY
from jcli_router.config.compilations import Compiled, renewed, slow_to_renew
from jcli_router.config.draft import Draft, drafted
from jcli_router.config.effort import TooMuch, at_once
from jcli_router.config.fields import Record
from jcli_router.deciding.answers import RouteAnswer
from jcli_router.deciding.counters import Counters
from jcli_router.deciding.past_prices import PastPrices
from jcli_router.deciding.preparing import COMPILATIONS, prepare
from jcli_router.deciding.referee import Environment, Question
from jcli_router.deciding.router import Router
from jcli_router.deciding.shifts import count_pick
from jcli_router.deciding.verdicts import Verdict
from jcli_router.errors import Unavailable, located
from jcli_router.kinds.accounts import ADMIN
from jcli_router.language.host import Actor
from jcli_router.lcr.pipeline import Ranking
from jcli_router.node.collector import bulk_allocation
from jcli_router.node.groups import EVENTS_PER_GROUP, Groups
from jcli_router.node.keeping import DATA_GRACE_SECONDS, Keeper, NodeOptions
from jcli_router.node.pattern_timeout import match_within
from jcli_router.node.questions import Questions
from jcli_router.node.runtime import Runtime
from jcli_router.state import profiles
from jcli_router.state.state import State, Successor, entry_of, is_long_list_of_outcomes
from jcli_router.store import frames
from jcli_router.store.folder import Store
from jcli_router.store.memory import MemoryStore
from jcli_router.times import stamp_text
from jcli_router.traffic.events import Event

__all__ = ["DATA_GRACE_SECONDS", "Node", "NodeOptions", "bulk_allocation"]

T = TypeVar("T")
INLINE_PATTERN_SECONDS = 0.002
"""Slower matches go to a worker, or the waits for many callers' texts would add up."""
_moment_at = lru_cache(1)(datetime.fromtimestamp)  # One second serves thousands of decisions.


class Node(Keeper):
    _trouble: str | None = None
    _disk_trouble: str | None = None
    vocabulary = VOCABULARY

    def __init__(self, store: Store | MemoryStore, runtime: Runtime, options: NodeOptions) -> None:
        self.environment = Environment(
            options.zone,
            self.now,
            time.time,
            self._ask,
            runtime.pause,
            match_within,
            options.allow_python,
        )
        self.counters = Counters(datetime.now(options.zone).replace(microsecond=0))
        super().__init__(store, runtime, options)
        if self.aside.is_needed:
            self.environment.inline_pattern_seconds = INLINE_PATTERN_SECONDS
        self.identity = secrets.token_hex(8)
        self._groups = Groups(self.writing, self._write_events)
        self._timer = ("", 0.0)
        self._questions = Questions(runtime)
        if isinstance(store, Store):
            self._recover(store)
        self._router: Router | None = None

    @property
    def state(self) -> State:
        return self._state

    @state.setter
    def state(self, state: State) -> None:
        self._state, self.environment.ledger = state, state.ledger

    @property
    def trouble(self) -> str | None:
        """Why no change can be made at the moment."""
        return self._trouble or self._disk_trouble

    @trouble.setter
    def trouble(self, cause: str | None) -> None:
        self._trouble = cause

    def _recover(self, store: Store) -> None:
        with bulk_allocation():
            self.state.restore(store.snapshot_rows(), f"the snapshot in {store.folder}")
            for entry in store.journal.entries(self.state.sequence):
                with located(f"journal entry {entry['sequence']} in {store.folder}"):
                    self.state.apply(entry, self.state.draft_of(entry))

    def close(self) -> None:
        self._questions.close()
        if isinstance(self.store, Store):
            self.store.close()

    @property
    def is_ready(self) -> bool:
        return True

    def now(self) -> datetime:
        # Whole seconds, so that a window ending at 17:59:59 meets one opening at 18:00:00.
        return _moment_at(int(time.time()), self.options.zone)

    def has_elapsed(self, name: str, seconds: float) -> bool:
        if self._timer[0] != name:
            self._timer = (name, time.monotonic() + seconds)
        return time.monotonic() >= self._timer[1]

    @property
    def router(self) -> Router:
        if self._router is None or self._router.config is not self.state.config:
            self._router = Router(self.state.config, self.environment)
        return self._router

    def settle(self, verdict: Verdict, now: datetime, started: float) -> RouteAnswer:
        """Count a decision that a gateway will act on, and give it as plain data."""
        origin = verdict.message.connector
        is_known = origin is not None and origin in self.state.config.items("smppc")
        self.counters.count(verdict, now, is_known, time.perf_counter() - started)
        if verdict.claim:
            verdict.claim()
            verdict.claim = None
        if ranking := verdict.decision.choice.detail:
            self.count_share(ranking)
        if verdict.part:
            self.environment.long_messages.note(verdict.part, verdict.decision)
        answer = verdict.plain()
        self.counters.recent.message(verdict, answer, now, self.state.revision)
        return answer

    def count_share(self, ranking: Ranking) -> None:
        if ranking.claim:
            ranking.claim()
            ranking.claim = None  # The ranking is kept, and this would keep its configuration.
        if ranking.pick:
            count_pick(ranking.pick, self.environment.notices)
        if ranking.share_key and ranking.candidates:
            self.state.ledger.count_share(
                ranking.share_key, ranking.candidates[0].supplier.name, time.time()
            )

    async def save_shares(self) -> None:
        """Decisions count at once here, and reach the journal and other nodes through this."""
        unsaved = self.state.ledger.unsaved_shares

        def save(draft: Draft) -> None:
            shares = [[*key, *share] for key, share in unsaved.items()]
            draft.events.append({"event": "shares", "shares": shares, "node": self.identity})

        if unsaved:
            await self.commit(save, Actor("(router)", ADMIN, "timer"))

    async def _ask(self, question: Question) -> Any:
        return await self._questions.ask(question, self.options.script_seconds)

    # Changes

    async def attempt(self, work: Callable[[], T], is_writing: bool = False) -> T:
        if self.aside.is_needed:
            with suppress(TooMuch):
                return at_once(work)
        return await (self.aside.first if is_writing else self.aside)(work)

    def gate(self) -> AbstractAsyncContextManager[Any]:
        return self.runtime.gate(1)

    async def commit(self, edit: Callable[[Draft], T], actor: Actor) -> T:
        async with self.writing:
            return await self._write(edit, actor)

    async def enter(self, events: Sequence[Event], actor: Actor) -> None:
        await self._groups.enter(events, actor)

    async def _write_events(self, events: list[Event], actor: Actor) -> None:
        await self._write(lambda draft: draft.events.extend(events), actor, reads=not events)

    async def _write(self, edit: Callable[[Draft], T], actor: Actor, reads: bool = True) -> T:
        """An edit that reads no state need not wait for the newest: `record` tells if it is not."""
        while True:
            if reads or not self.is_in_step:
                await self.before_editing()
            drafting = partial(drafted, self.state.config, edit)
            draft, result = await self.attempt(drafting, is_writing=True)
            if not (draft.changes or draft.events):
                return result
            at = stamp_text(self.now().astimezone(UTC))
            number, mark = self.state.sequence + 1, secrets.token_hex(8)
            written = partial(entry_of, draft, number, mark, at, actor.name, actor.door)
            entry = await self._for(draft, written)
            if draft.changes:
                needed = partial(profiles.digests, (change for change, _ in draft.changes))
                await self.save_data(await self._for(draft, needed))
            if await self.record(entry, draft):
                return result
            reads = True

    async def _for(self, draft: Draft, work: Callable[[], T]) -> T:
        """Work that grows with a draft."""
        is_large = draft.is_large or len(draft.events) > EVENTS_PER_GROUP
        return await self.aside.first(work) if is_large else work()

    @property
    def is_in_step(self) -> bool:
        """Whether a write can be tried without `before_editing`."""
        return False

    async def before_editing(self) -> None:
        if self._trouble:  # The disk is simply tried: it may have room again.
            raise Unavailable(f"no change can be made now: {self._trouble}")

    async def record(self, entry: Record, draft: Draft) -> bool:
        """Journal and apply an entry. False if the state has moved on, and it must be made anew."""
        if isinstance(store := self.store, Store):
            entry_frame = await self._for(draft, partial(frames.entry_frame, entry))
            await self._using_disk(partial(store.journal.append, entry["sequence"], entry_frame))
        await self._take(entry, draft)
        return True

    async def _using_disk(self, write: Callable[[], None]) -> None:
        try:
            await self.runtime.blocking(write)
        except Unavailable as error:
            if not self._disk_trouble:
                self.options.warn(f"{error}; routing goes on, but changes and outcomes are refused")
            self._disk_trouble = str(error)
            raise
        if self._disk_trouble:
            self.options.log("the disk takes changes again")
        self._disk_trouble = None

    async def watch(self) -> None:
        """Keeps `trouble` true while nobody changes anything. A daemon calls it every second."""
        if isinstance(self.store, Store):
            with suppress(Unavailable):
                check = partial(self.store.journal.check_room, flush=bool(self._disk_trouble))
                await self._using_disk(check)

    async def _take(self, entry: Record, draft: Draft) -> None:
        """Apply a journalled entry. Decisions see none of its changes, and then all."""
        if not self.aside.is_needed:
            with bulk_allocation() if len(draft.changes) > 5000 else nullcontext():
                self.apply(entry, draft)
        elif draft.is_large:
            self.apply(entry, draft, await self.aside.first(partial(self._successor, draft)))
        elif is_long_list_of_outcomes(entry):
            for _ in self.state.enter_outcomes(entry):
                await self.runtime.pause()
            self.apply(entry | {"events": []}, draft)
        elif draft.changes and (slow := slow_to_renew(COMPILATIONS, draft)):
            made = {}
            with suppress(Exception):  # As in `_successor`.
                made = await self.aside.first(partial(renewed, slow, draft))
            self.apply(entry, draft)
            self.state.config.view(Compiled).update(made)
        else:
            self.apply(entry, draft)

    def _successor(self, draft: Draft) -> Successor:
        successor = self.state.successor(draft)
        with suppress(Exception):  # The entry is journalled. A fault is for a decision to report.
            prepare(successor.config, self.state.ledger)
            successor.config.view(PastPrices).read_ahead(successor.undo)
        return successor

    def apply(self, entry: Record, draft: Draft, successor: Successor | None = None) -> None:
        revision = self.state.revision
        self.state.apply(entry, draft, successor)
        if successor:
            self._router = None  # It would keep the former configuration in memory.
        for event in entry["events"]:
            if event.get("node") == self.identity:
                self.state.ledger.shares_saved(event["shares"])
        if self.state.revision > revision:
            what = self.state.history[-1].what
            self.options.log(
                f"revision {self.state.revision} by {entry['who']} ({entry['door']}): {what}"
            )
        self._compact_if_due()
