"""What a node keeps in its store beside the journal: snapshots, large data and profiles."""

import time
from collections.abc import AsyncIterator, Callable, Iterable
from contextlib import asynccontextmanager
from dataclasses import dataclass
from datetime import UTC, tzinfo
from functools import partial
from typing import Any

from jcli_router.config.configuration import Change
from jcli_router.config.large_data import Shelf, Volume
from jcli_router.datafiles import digest_of
from jcli_router.errors import Refused
from jcli_router.language.host import Prepared
from jcli_router.node.aside import Aside
from jcli_router.node.runtime import Runtime
from jcli_router.state import profiles
from jcli_router.state.damage import damaged, held_volumes
from jcli_router.state.migrations import upgraded
from jcli_router.state.state import State
from jcli_router.store import frames
from jcli_router.store.folder import Store
from jcli_router.store.memory import MemoryStore

DATA_GRACE_SECONDS = 3600


def _ignore(text: str) -> None:
    """For nodes that keep no log."""


@dataclass
class NodeOptions:
    zone: tzinfo = UTC
    allow_python: bool = False
    script_seconds: float = 2.0
    compact_bytes: int = 2**20
    """The journal is folded into a snapshot when it outgrows both this and the last snapshot."""
    log: Callable[[str], None] = _ignore
    warn: Callable[[str], None] = _ignore


class Keeper:
    def __init__(self, store: Store | MemoryStore, runtime: Runtime, options: NodeOptions) -> None:
        self.store = store
        self.runtime = runtime
        self.options = options
        self.aside = Aside(runtime)
        self.shelf = Shelf(store.read_data)
        self.state = State(self.shelf, options.zone)
        self.writing = runtime.gate(1)
        """Whoever holds this gate sees the state stand still."""
        self.snapshotting = runtime.gate(1)
        self.snapshots_replaced = 0
        self._compacting = False
        self._sweeping = runtime.gate(1)
        self._data_holders = 0

    # Snapshots

    def _compact_if_due(self) -> None:
        store = self.store
        if (
            isinstance(store, Store)
            and not self._compacting
            and store.journal.size > self.options.compact_bytes
            and store.journal.size > store.snapshot_size
        ):
            self._compacting = True
            self.runtime.spawn(self.compact(store))

    async def compact(self, store: Store) -> None:
        try:
            async with self.writing:
                newest = await self.runtime.blocking(
                    lambda: store.journal.begin_file(self.state.sequence + 1)
                )
                sequence, rows, replaced = (
                    self.state.sequence,
                    await self.aside.first(self.state.rows),
                    self.snapshots_replaced,
                )
            pieces = await self.packed("snapshot", rows)
            async with self.snapshotting:
                if replaced != self.snapshots_replaced:
                    return
                await self.runtime.blocking(lambda: store.write_snapshot(pieces))
                await self.runtime.blocking(lambda: store.journal.drop_all_but(newest))
            await self.snapshot_written(store, sequence, pieces)
        except Refused as error:
            self.options.warn(f"no snapshot was written, so the journal is kept: {error}")
        finally:
            self._compacting = False

    async def packed(self, kind: str, rows: Iterable[Any]) -> list[bytes]:
        """The rows must come from something that stands still."""
        return await self.aside(lambda: list(frames.pack_rows(kind, rows)))

    async def snapshot_written(self, store: Store, sequence: int, pieces: list[bytes]) -> None:
        """Remove the data files that nothing has needed for a while."""
        unused = store.data_older_than(time.time() - DATA_GRACE_SECONDS)
        if unused:
            async with self.writing, self._sweeping:
                if self._data_holders:
                    return
                unused -= await self.aside.first(self.state.digests) | await self.profile_digests()
                await self.runtime.blocking(lambda: store.drop_data(unused))

    @asynccontextmanager
    async def holding_data(self) -> AsyncIterator[None]:
        async with self._sweeping:
            self._data_holders += 1
        try:
            yield
        finally:
            self._data_holders -= 1

    async def profile_digests(self) -> set[str]:
        needed: set[str] = set()
        for name in await self.profile_names():
            needed |= await self.aside(partial(profiles.digests, await self.read_profile(name)))
        return needed

    # Large data

    async def keep_data(self, text: str) -> Volume:
        content = text.encode("utf-8", "replace")
        volume = self.shelf.get(await self.runtime.blocking(lambda: digest_of(content)))
        for _ in volume.load(content, is_new=True):
            await self.runtime.pause()
        return volume

    async def fetch_data(self, digests: Iterable[str]) -> list[Volume]:
        volumes = [self.shelf.get(digest) for digest in digests]
        for volume in volumes:
            if not volume.is_loaded:
                content = await self.runtime.blocking(partial(self.store.read_data, volume.digest))
                for _ in volume.load(content, is_new=False):
                    await self.runtime.pause()
        return volumes

    async def warn_of_damage(self) -> None:
        held = list(held_volumes(self.state.config))
        for damage in await self.runtime.blocking(lambda: damaged(held)):
            self.options.warn(damage.message)

    async def save_data(self, digests: Iterable[str]) -> None:
        for volume in map(self.shelf.get, digests):
            # New content is written even if the name is there: that mends a damaged file.
            if volume.unsaved or not self.store.has_data(volume.digest):
                await self.runtime.blocking(partial(self.store.write_data, volume.content()))
                volume.unsaved = None

    # Profiles

    async def profile_names(self) -> list[str]:
        return self.store.profile_names()

    async def read_profile(self, name: str) -> list[Change]:
        def read() -> list[Change]:
            rows = self.store.read_profile(name)
            for place, row in enumerate(rows):  # In place, so that they are not freed at once.
                rows[place] = upgraded(Change(*row))
            return rows

        return await self.aside(read)

    async def prepare_profile(self, name: str, rows: Iterable[Change]) -> Prepared:
        rows = profiles.as_profile(rows)
        await self.save_data(await self.aside(partial(profiles.digests, rows)))
        return await self._prepare_packed(name, await self.packed("profile", map(tuple, rows)))

    async def _prepare_packed(self, name: str, pieces: list[bytes]) -> Prepared:
        return await self.runtime.blocking(lambda: self.store.prepare_profile(name, pieces))

    async def publish_profile(self, name: str, prepared: Prepared) -> None:
        await self.runtime.blocking(prepared.publish)
