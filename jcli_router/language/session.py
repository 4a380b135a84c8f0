"""One operator's conversation: the open dialogue, staged changes, and who is asking."""

import random
from collections.abc import AsyncIterator, Callable, Iterable, Sequence
from contextlib import AbstractAsyncContextManager, asynccontextmanager, nullcontext
from dataclasses import replace
from functools import cached_property, partial
from typing import TYPE_CHECKING, Any, TypeVar

from jcli_router.config.configuration import Change, Configuration, Item
from jcli_router.config.discards import discard
from jcli_router.config.draft import Draft, drafted
from jcli_router.config.effort import MANY
from jcli_router.deciding.billing import Billing
from jcli_router.deciding.least_cost import Sourcing
from jcli_router.deciding.preparing import is_prepared, prepare
from jcli_router.deciding.router import Router
from jcli_router.errors import Refused
from jcli_router.kinds.accounts import ADMIN
from jcli_router.language.host import CHANGE, TRAFFIC, Actor, Files, Host
from jcli_router.language.staging import Stage
from jcli_router.state.profiles import as_profile
from jcli_router.traffic.events import Event
from jcli_router.traffic.ledger import Ledger

if TYPE_CHECKING:
    from jcli_router.language.dialogues import Form

S = TypeVar("S")
T = TypeVar("T")
MAIN_PROMPT, FORM_PROMPT = "jcli : ", "> "


class _Billings:
    """Keeps one Billing, with all that it has looked up, until the configuration changes."""

    def __init__(self, config: Configuration, *arguments: Any) -> None:
        self._make = partial(Billing, config, *arguments)

    @cached_property
    def current(self) -> Billing:
        return self._make()

    def changed(self, kind: str, key: str, old: Item | None, new: Item | None) -> None:
        vars(self).pop("current", None)


class Session:
    def __init__(self, host: Host, actor: Actor, files: Files) -> None:
        self.host = host
        self.actor = actor
        self.files = files
        self.form: Form | None = None
        self.stages: list[Stage] = []
        self.finished = False
        self.wants_advice = False
        """Whether a person reads the notes, so that looking for more to say is worth the time."""
        self.unconfirmed: str | None = None
        """Names the commit that this connection made with `--confirm`."""

    @property
    def prompt(self) -> str:
        return FORM_PROMPT if self.form else MAIN_PROMPT

    @property
    def config(self) -> Configuration:
        return self.stages[-1].config if self.stages else self.host.state.config

    @property
    def ledger(self) -> Ledger:
        return self.stages[-1].ledger if self.stages else self.host.state.ledger

    @property
    def sourcing(self) -> Sourcing:
        return self.config.view(Sourcing, self.ledger)

    def billing(self) -> Billing:
        return self.config.view(_Billings, self.host.environment.zone, self.ledger).current

    @property
    def sees_secrets(self) -> bool:
        return self.actor.role == ADMIN

    def tester(self, config: Configuration | None = None) -> Router:
        """A router for dry runs. It draws its own random numbers, to leave real traffic's alone."""
        environment = replace(self.host.environment, ledger=self.ledger)
        return Router(config or self.config, environment, random.Random())

    async def edit(
        self, edit: Callable[[Draft], T], roles: frozenset[str] = CHANGE, dry_run: bool = False
    ) -> T:
        self.actor.require(roles)
        if self.stages:
            async with self._staging:
                if self.stages:  # Another call on this connection may have ended the stage.
                    return await self._stage(edit, dry_run)
        if dry_run:
            return (await self.host.attempt(partial(drafted, self.config.fork(), edit)))[1]
        return await self.host.commit(edit, self.actor)

    @cached_property
    def _staging(self) -> AbstractAsyncContextManager[Any]:
        """Whoever holds this gate sees the stages' configurations stand still."""
        return self.host.gate()

    async def _stage(self, edit: Callable[[Draft], T], dry_run: bool = False) -> T:
        stage = self.stages[-1]
        config = stage.config.fork() if dry_run else stage.own_config()
        draft, result = await self.host.attempt(partial(drafted, config, edit))
        if not dry_run:
            large = partial(stage.successor, draft)
            stage.take(draft, await self.host.aside(large) if draft.is_large else None)
        return result

    async def enter(self, events: Sequence[Event]) -> None:
        """Tell the ledger what traffic has done."""
        self.actor.require(TRAFFIC)
        if self.stages:
            await self.edit(lambda draft: draft.events.extend(events), TRAFFIC)
        else:
            await self.host.enter(events, self.actor)

    def begin(self, *, is_batch: bool = False, base: Configuration | None = None) -> Stage:
        # The stage must not refer to the session, or only the cycle collector could free them.
        outer, host = self.stages[-1] if self.stages else None, self.host
        stage = Stage(
            lambda: base or (outer.config if outer else host.state.config),
            is_batch=is_batch,
            ledger=lambda: outer.ledger if outer else host.state.ledger,
            now=host.environment.now,
        )
        self.stages.append(stage)
        return stage

    def close(self) -> None:
        """Drop what is staged, and an open dialogue, which refers back to the session."""
        self.stages.clear()
        self.form = None

    def still(self) -> "Session":
        """For a long read: a session whose configuration stays as this one's is now."""
        still = Session(self.host, self.actor, self.files)
        still.stages = list(self.stages)
        still.begin(is_batch=True, base=self.config.fork())
        return still

    async def sized(self, objects: int, work: Callable[[], T]) -> T:
        """Do work on so many objects: aside, if they are many."""
        return await self.host.aside(work) if objects > MANY else work()

    async def each(self, things: Iterable[S], make: Callable[[S], T]) -> list[T]:
        """Make a list in turns. Unlike work that is done aside, `make` may read traffic."""
        made, pause = [], self.host.environment.pause
        for thing in things:
            made.append(make(thing))
            await pause()
        if len(made) > MANY:
            discard(made)
        return made

    async def prepare(self, config: Configuration | None = None) -> None:
        """Build aside what a dry run would build at once. A `config` must be the caller's own."""
        if config is not None:
            await self.host.aside(partial(prepare, config, self.ledger))
        elif self.stages:
            async with self._staging:
                if not is_prepared(self.config) and self.config is not self.host.state.config:
                    await self.prepare(self.config)

    @asynccontextmanager
    async def atomically(self, note: str = "", dry_run: bool = False) -> AsyncIterator[Stage]:
        """The edits made inside take effect together at the end, or not at all."""
        self.actor.require(CHANGE)
        stage = self.begin(is_batch=True)
        try:
            yield stage
            stage.notes = [note] if note else stage.notes
            if not dry_run:
                await self.commit()
        finally:
            if stage in self.stages:
                self.stages.remove(stage)

    async def commit(self, finish: Callable[[Draft], None] | None = None) -> None:
        """Apply the innermost stage. If that is refused, the stage stays open."""
        async with self._staging:
            await self._commit(finish)

    async def _commit(self, finish: Callable[[Draft], None] | None) -> None:
        if not self.stages:
            raise Refused("Error: nothing is staged; begin comes first")
        stage = self.stages.pop()

        def pour(draft: Draft) -> None:
            stage.pour_into(draft)
            if finish:
                finish(draft)

        try:
            if self.stages:
                outer = self.stages[-1]
                # Traffic is checked against the ledger, which does not stand still here.
                outer.edit(pour) if stage.has_traffic else await self._stage(pour)
                outer.profiles |= stage.profiles
            else:
                changed = stage.changes or stage.events or finish
                await self._save(stage.profiles, pour if changed else None)
        except BaseException:
            self.stages.append(stage)
            raise

    async def _save(
        self, saved: dict[str, list[Change]], edit: Callable[[Draft], None] | None
    ) -> None:
        # Profiles are written first and named last, so a full disk refuses the whole.
        prepared = {}
        try:
            async with self.host.holding_data() if saved else nullcontext():
                for name, rows in saved.items():
                    prepared[name] = await self.host.prepare_profile(name, rows)
                if edit:
                    await self.host.commit(edit, self.actor)
                for name in list(prepared):
                    await self.host.publish_profile(name, prepared[name])
                    del prepared[name]
        finally:
            for unpublished in prepared.values():
                unpublished.discard()

    async def save_profile(self, name: str, rows: Iterable[Change]) -> None:
        self.actor.require(CHANGE)
        if self.stages:
            self.stages[-1].profiles[name] = as_profile(rows)
        else:
            await self._save({name: as_profile(rows)}, None)

    async def read_profile(self, name: str) -> list[Change]:
        for stage in reversed(self.stages):
            if name in stage.profiles:
                return stage.profiles[name]
        return await self.host.read_profile(name)
