"""A node whose journal is in Redis. It answers from its own memory, and keeps its own copy.

It takes from Redis only what continues its own history. If Redis has less, the node gives it
the rest; if Redis has another history, the node keeps its own and refuses changes.
"""

import io
import time
from collections.abc import Callable
from contextlib import suppress
from functools import partial
from typing import TypeVar

from jcli_router.config.discards import discard
from jcli_router.config.draft import Draft
from jcli_router.config.fields import Record
from jcli_router.deciding.preparing import prepare
from jcli_router.errors import Refused, Unavailable, located
from jcli_router.kinds.catalogue import PROFILE_KINDS
from jcli_router.language.host import Actor
from jcli_router.node.node import NodeOptions
from jcli_router.node.runtime import Runtime
from jcli_router.node.shared_files import SharingNode
from jcli_router.state import profiles
from jcli_router.state.state import State, changes_in
from jcli_router.store import frames
from jcli_router.store.folder import Store
from jcli_router.store.redis_store import Position, Readiness, SharedStore

T = TypeVar("T")
POLL_SECONDS = 0.25
LOOKOUT_SECONDS = 1.0
# After Redis was away, every node gets this long to give it the entries that it lost.
SETTLING_SECONDS = 1.0
STOPPING_SECONDS = 2.0
_TURN_SECONDS = 1.0
_LONG_FRAME = 2**17
_DATA_KINDS = [kind for kind in PROFILE_KINDS if kind.data_key]


class Diverged(Unavailable):
    pass


def _entry_in(frame: bytes) -> tuple[Record, set[str]]:
    """With the data files that it needs."""
    (entry,) = frames.read_frames(io.BytesIO(frame))
    return entry, profiles.digests(changes_in(entry))


class ClusterNode(SharingNode):
    def __init__(self, store: Store, runtime: Runtime, options: NodeOptions, url: str) -> None:
        self.shared = SharedStore(url)
        super().__init__(store, runtime, options)
        self.trouble = "it has not reached Redis yet"
        self.environment.long_messages.sees_every_part = False
        self._writable_at = 0.0
        self._profiles_mark: bytes | None = b""
        self._copy_is_behind = False
        self._is_closed = self._has_joined = self._knows_durability = False
        self._moves_seen = self._races_lost = 0
        self._edit_began = 0.0

    def close(self) -> None:
        self._is_closed = True
        self.shared.close()
        super().close()

    def stop_following(self) -> None:
        """What is being written gets a moment to finish; then nothing waits for Redis."""

        async def hang_up() -> None:
            await self.runtime.sleep(STOPPING_SECONDS)
            self.shared.close()

        self._is_closed = True
        self.runtime.spawn(hang_up())

    @property
    def is_ready(self) -> bool:
        return self._has_joined or self.state.sequence > 0

    @property
    def _position(self) -> Position:
        state = self.state
        return Position(state.sequence, state.mark_at(state.sequence) or "", state.lineage)

    # Following

    async def join(self) -> None:
        await self.runtime.blocking(self.shared.link.look_for_primary)
        with suppress(Refused):
            async with self.writing:
                await self._catch_up()
            await self._check_durability()
            await self._mend_data()

    async def _check_durability(self) -> None:
        if not self._knows_durability:
            if doubt := await self.runtime.blocking(self.shared.doubt_of_durability):
                self.options.warn(doubt)
            self._knows_durability = True

    async def follow(self) -> None:
        self.runtime.spawn(self._look_out())
        while not self._is_closed:
            try:
                had, readiness = await self.runtime.blocking(self._wait)
                if not self._is_old_news(had, readiness):
                    async with self.writing:
                        if not self._is_old_news(had, readiness):  # It may be this node's own.
                            await self._catch_up()
                await self._check_durability()
            except Refused as error:
                self._note_trouble(error)
                await self.runtime.sleep(POLL_SECONDS)

    def _wait(self) -> tuple[int, Readiness]:
        self.shared.wait(self.state.sequence, POLL_SECONDS)
        return self.state.sequence, self.shared.readiness(None, probing=True)

    def _is_old_news(self, had: int, readiness: Readiness) -> bool:
        """Then writers need not wait while this node asks Redis again."""
        head = readiness.news.head or Position(0, "", "")
        if self.trouble or readiness.refusal or self._moves_seen != self.shared.link.moves:
            return False
        is_known = head.sequence >= had and self.state.mark_at(head.sequence) == head.mark
        return is_known and readiness.news.profiles_mark == self._profiles_mark

    async def _look_out(self) -> None:
        while not self._is_closed:
            await self.runtime.sleep(LOOKOUT_SECONDS)
            await self.runtime.blocking(self.shared.link.look_for_primary)

    async def watch(self) -> None:
        """Redis takes the changes, so a full disk refuses none. The copy is made good later."""
        if self._copy_is_behind:
            with suppress(Unavailable):
                await self.runtime.blocking(partial(self.store.journal.check_room, flush=True))
                async with self.writing:
                    pieces = await self._snapshot()
                    await self._replace_copy(self.state, pieces)

    async def _snapshot(self) -> list[bytes]:
        """For the holder of the `writing` gate."""
        return await self.packed("snapshot", await self.aside(self.state.rows))

    def _note_trouble(self, error: Refused) -> None:
        if (
            not self._is_closed
            and (self.trouble or "").partition("(")[0] != str(error).partition("(")[0]
        ):
            self.options.warn(f"{error}; routing goes on from this node's own copy")
        self.trouble = str(error)

    async def _catch_up(self) -> None:
        try:
            while not await self._take_news():
                pass
        except Refused as error:
            self._note_trouble(error)
            raise
        if self.trouble:
            self._settle(SETTLING_SECONDS * bool(self.state.sequence))
            self.options.log(f"in step with {self.shared.name} at revision {self.state.revision}")
        if self._moves_seen != (moves := self.shared.link.moves):
            # The other nodes may need a look of their own to find it.
            self._settle(SETTLING_SECONDS + LOOKOUT_SECONDS)
            self._moves_seen, self._knows_durability = moves, False
            self.options.log(f"{self.shared.name} has a new primary, or has started again")
        self.trouble, self._has_joined = None, True

    def _settle(self, seconds: float) -> None:
        self._writable_at = max(self._writable_at, time.monotonic() + seconds)

    def _diverged(self) -> Diverged:
        return Diverged(
            f"{self.shared.name} holds another history than the store {self.store.folder}; "
            "to join it, export what is needed and start this node on an empty store"
        )

    async def _take_news(self) -> bool:
        """One step towards Redis' state. True when they are the same."""
        state = self.state
        news, refusal = await self.runtime.blocking(partial(self.shared.readiness, state.sequence))
        head = news.head or Position(0, "", state.lineage)
        if head.sequence <= state.sequence:
            if head.lineage != state.lineage or state.mark_at(head.sequence) not in (
                head.mark,
                None,
            ):
                raise self._diverged()
            if refusal:
                raise Unavailable(refusal)
            if head.sequence < state.sequence:
                await self._seed(head.mark)
                return False
            if news.profiles_mark != self._profiles_mark:
                await self._exchange_profiles()
                self._profiles_mark = news.profiles_mark
            return True
        if not news.entries or news.entries[0][0] != state.sequence + 1:
            await self._adopt_snapshot()
            return False
        for sequence, after, frame in news.entries:
            if after != self._position.mark:
                raise self._diverged()
            with located(f"entry {sequence} in {self.shared.name}"):
                read = partial(_entry_in, frame)
                entry, digests = (
                    await self.aside.first(read) if len(frame) > _LONG_FRAME else read()
                )
                loaded = await self._fetch_if_there(digests)
                draft = await self.attempt(partial(state.draft_of, entry), is_writing=True)
                await self._keep(entry, draft, frame)
            loaded.clear()
        return False

    async def _keep(self, entry: Record, draft: Draft, frame: bytes) -> None:
        """Redis has the entry, so it holds even if this node's disk does not take it."""
        try:
            if not self._copy_is_behind:
                await self.runtime.blocking(
                    partial(self.store.journal.append, entry["sequence"], frame)
                )
        except Unavailable as error:
            self._copy_is_behind = True
            self.options.warn(f"{error}; this node's own copy is behind until the disk recovers")
        await self._take(entry, draft)

    async def _replace_copy(self, state: State, pieces: list[bytes]) -> None:
        def write() -> None:
            self.store.write_snapshot(pieces)
            self.store.journal.drop_all_but(self.store.journal.begin_file(state.sequence + 1))

        async with self.snapshotting:
            await self.runtime.blocking(write)
            state.ledger.meters.succeed(self.state.ledger.meters)
            self.state, self._copy_is_behind = state, False
            self.snapshots_replaced += 1

    async def _adopt_snapshot(self) -> None:
        content, own = await self.runtime.blocking(self.shared.snapshot), self._position
        state = State(self.shelf, self.options.zone)
        with located(f"the snapshot in {self.shared.name}"):
            await self.aside(lambda: state.restore(frames.rows_in(io.BytesIO(content), "snapshot")))
        continues = state.lineage == own.lineage and state.mark_at(own.sequence) in (own.mark, None)
        if state.sequence <= own.sequence or (own.sequence and not continues):
            raise self._diverged()
        await self._fetch_if_there(profiles.digests(profiles.contents(state.config, _DATA_KINDS)))
        await self.aside(partial(prepare, state.config, state.ledger))
        discard(self.state, self._router)
        state.ledger.unsaved_shares = self.state.ledger.unsaved_shares
        await self._replace_copy(state, [content])

    async def _seed(self, after: str) -> None:
        await self._upload(filter(self.store.has_data, await self.aside(self.state.digests)))
        snapshot = await self.joined(await self._snapshot())
        if await self.runtime.blocking(partial(self.shared.seed, after, self._position, snapshot)):
            self.options.log(
                f"gave {self.shared.name} this node's state, at revision {self.state.revision}"
            )
        self._settle(SETTLING_SECONDS)

    # Changing

    @property
    def is_in_step(self) -> bool:
        is_settled = self._moves_seen == self.shared.link.moves
        return not self.trouble and is_settled and time.monotonic() >= self._writable_at

    async def _write(self, edit: Callable[[Draft], T], actor: Actor, reads: bool = True) -> T:
        self._edit_began = time.monotonic()
        try:
            return await super()._write(edit, actor, reads)
        finally:
            has_turn, self._races_lost = self._races_lost > 1, 0
            if has_turn:  # The edit was refused in the end, or had nothing left to do.
                with suppress(Unavailable):
                    await self.runtime.blocking(self.shared.end_turn)

    async def before_editing(self) -> None:
        try:
            await self._catch_up()
            while (wait := self._writable_at - time.monotonic()) > 0:
                await self.runtime.sleep(min(wait, POLL_SECONDS))
                await self._catch_up()
        except Refused as error:
            raise Unavailable(f"no change can be made now: {error}") from None

    async def record(self, entry: Record, draft: Draft) -> bool:
        frame, own = await self._for(draft, partial(frames.entry_frame, entry)), self._position
        position = Position(entry["sequence"], entry["mark"], own.lineage or entry["mark"])
        # A slow edit would never win against another node's stream of outcomes, so one that
        # has lost before asks for the next turn.
        turn = _TURN_SECONDS + 2 * (time.monotonic() - self._edit_began) if self._races_lost else 0
        try:
            taken = await self.runtime.blocking(
                partial(self.shared.append, own.mark, position, frame, turn)
            )
        except Unavailable as error:
            self._note_trouble(error)
            raise Unavailable(f"{error}; the change may or may not have been made") from None
        self._races_lost = 0 if taken else self._races_lost + 1
        if taken:
            await self._keep(entry, draft, frame)
        elif self._races_lost > 2:  # It is another node's turn.
            await self.runtime.sleep(min(0.002 * self._races_lost, 0.05))
        self._edit_began = time.monotonic()
        return taken
