"""The files of a cluster's node: snapshots, large data and profiles, which Redis holds too."""

import time
from collections.abc import Iterable
from contextlib import suppress
from dataclasses import dataclass
from functools import partial

from jcli_router.config.configuration import Change
from jcli_router.config.large_data import Volume
from jcli_router.datafiles import digest_of
from jcli_router.errors import Unavailable
from jcli_router.language.host import Prepared
from jcli_router.node.node import DATA_GRACE_SECONDS, Node
from jcli_router.state import profiles
from jcli_router.state.damage import damaged, held_volumes
from jcli_router.store import frames
from jcli_router.store.folder import Store
from jcli_router.store.redis_store import SharedStore


@dataclass
class _SharedProfile:
    local: Prepared
    content: bytes

    def publish(self) -> None:
        self.local.publish()

    def discard(self) -> None:
        self.local.discard()


class SharingNode(Node):
    store: Store
    shared: SharedStore

    async def snapshot_written(self, store: Store, sequence: int, pieces: list[bytes]) -> None:
        await super().snapshot_written(store, sequence, pieces)
        if not self.trouble:
            with suppress(Unavailable):  # Then the journal in Redis only stays longer.
                lineage = self.state.lineage
                await self.runtime.blocking(
                    lambda: self.shared.fold(lineage, sequence, b"".join(pieces))
                )
                needed = await self.profile_digests()
                async with self.writing:
                    needed |= await self.aside.first(self.state.digests)
                await self.runtime.blocking(
                    partial(self.shared.drop_data, time.time() - DATA_GRACE_SECONDS, needed)
                )

    async def _fetch_if_there(self, digests: set[str]) -> list[Volume]:
        """A file that was replaced long ago may be gone, and the entries after it still count."""
        loaded = []
        for digest in digests:
            await self._download(digest)
            if self.store.has_data(digest) or self.shelf.get(digest).unsaved:
                loaded += await self.fetch_data([digest])
        return loaded

    async def _upload(self, digests: Iterable[str]) -> None:
        def upload(volume: Volume) -> None:
            if not self.shared.claim_data(volume.digest):
                self.shared.write_data(volume.digest, volume.content())

        for digest in digests:
            await self.runtime.blocking(partial(upload, self.shelf.get(digest)))

    def _take_data(self, digest: str) -> None:
        content = self.shared.read_data(digest)
        if content is not None and digest_of(content) == digest:
            self.store.write_data(content)

    async def _download(self, digest: str) -> None:
        if not self.store.has_data(digest) and not self.shelf.get(digest).unsaved:
            await self.runtime.blocking(partial(self._take_data, digest))

    async def _mend_data(self) -> None:
        """Redis has a copy of each file that this node's disk has damaged."""
        held = list(held_volumes(self.state.config))
        for damage in await self.runtime.blocking(lambda: damaged(held)):
            await self.runtime.blocking(partial(self._take_data, damage.digest))

    async def save_data(self, digests: Iterable[str]) -> None:
        digests = list(digests)
        await super().save_data(digests)
        await self._upload(digests)

    async def fetch_data(self, digests: Iterable[str]) -> list[Volume]:
        digests = list(digests)
        for digest in digests:
            await self._download(digest)
        return await super().fetch_data(digests)

    async def _exchange_profiles(self) -> None:
        def exchange() -> None:
            theirs = self.shared.profiles()
            own = {name: self.store.profile_content(name) for name in self.store.profile_names()}
            for name, content in theirs.items():
                if own.get(name) != content:
                    self.store.prepare_profile(name, [content]).publish()
            if missing := {name: own[name] for name in own.keys() - theirs.keys()}:
                self.shared.write_profiles(missing, replace=False)

        await self.runtime.blocking(exchange)
        for name in self.store.profile_names():
            with suppress(frames.Damaged):
                rows = await super().read_profile(name)
                digests = await self.aside(partial(profiles.digests, rows))
                for digest in digests:
                    await self._download(digest)
                await self._upload(filter(self.store.has_data, digests))

    async def prepare_profile(self, name: str, rows: Iterable[Change]) -> Prepared:
        async with self.writing:
            await self.before_editing()
        return await super().prepare_profile(name, rows)

    async def _prepare_packed(self, name: str, pieces: list[bytes]) -> Prepared:
        content = await self.joined(pieces)
        return _SharedProfile(await super()._prepare_packed(name, pieces), content)

    async def joined(self, pieces: list[bytes]) -> bytes:
        return await self.runtime.blocking(partial(b"".join, pieces))

    async def publish_profile(self, name: str, prepared: Prepared) -> None:
        assert isinstance(prepared, _SharedProfile)
        async with self.writing:
            await self.runtime.blocking(
                partial(self.shared.write_profiles, {name: prepared.content}, True)
            )
            await super().publish_profile(name, prepared)
