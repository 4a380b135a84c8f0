"""A store: a private folder with one writer."""

import fcntl
import os
import re
from collections.abc import Callable, Collection, Iterator
from contextlib import suppress
from pathlib import Path
from typing import Any

from jcli_router.datafiles import digest_of
from jcli_router.errors import Refused
from jcli_router.store import frames
from jcli_router.store.files import TEMPORARY_PREFIX, Replacement, replace_file, touching
from jcli_router.store.journal import Journal
from jcli_router.text import quoted

_PROFILE_NAME = re.compile(r"[A-Za-z0-9_][A-Za-z0-9_.-]{0,99}")
_DIGEST = re.compile("[0-9a-f]{64}")


class Busy(Refused):
    """Another process holds the store."""


class NoSuchProfile(Refused):
    pass


def check_profile_name(name: str) -> str:
    if not _PROFILE_NAME.fullmatch(name) or ".." in name:
        raise Refused(
            f"{quoted(name)} is not a profile name: use letters, digits, _, - and single dots"
        )
    return name


class Store:
    def __init__(self, folder: Path, warn: Callable[[str], None]) -> None:
        self.folder = folder
        self.journal = Journal(folder, warn)
        self._snapshot = folder / "snapshot.pickle"
        with touching(folder, "use the store"):
            folder.mkdir(mode=0o700, parents=True, exist_ok=True)
            # Locking the folder itself needs no write access, and leaves nothing stale behind.
            self._lock = os.open(folder, os.O_RDONLY | os.O_DIRECTORY)
            try:
                fcntl.flock(self._lock, fcntl.LOCK_EX | fcntl.LOCK_NB)
            except BlockingIOError:
                os.close(self._lock)
                raise Busy(f"the store {folder} is in use by another jcli-router process") from None
        with suppress(OSError):  # A read-only store can still be routed from.
            folder.chmod(folder.stat().st_mode & 0o700)
            for pattern in ("", "profiles/", "data/"):
                for leftover in folder.glob(pattern + TEMPORARY_PREFIX + "*"):
                    leftover.unlink()

    def close(self) -> None:
        self.journal.close()
        os.close(self._lock)

    @property
    def snapshot_size(self) -> int:
        return self._snapshot.stat().st_size if self._snapshot.exists() else 0

    def read_snapshot(self) -> list[Any]:
        return list(self.snapshot_rows())

    def snapshot_rows(self) -> Iterator[Any]:
        return self._rows(self._snapshot, "snapshot") if self._snapshot.exists() else iter(())

    def write_snapshot(self, pieces: list[bytes]) -> None:
        replace_file(self._snapshot, *pieces)

    def _rows(self, path: Path, kind: str) -> Iterator[Any]:
        with touching(path, "read"), path.open("rb", frames.BUFFER_BYTES) as file:
            yield from frames.rows_in(file, kind)

    def _profile(self, name: str) -> Path:
        return self.folder / "profiles" / f"{check_profile_name(name)}.pickle"

    def profile_names(self) -> list[str]:
        return sorted(path.stem for path in self.folder.glob("profiles/*.pickle"))

    def read_profile(self, name: str) -> list[Any]:
        if not self._profile(name).exists():
            raise NoSuchProfile(f"there is no profile {name}")
        return list(self._rows(self._profile(name), "profile"))

    def profile_content(self, name: str) -> bytes:
        with touching(self._profile(name), "read"):
            return self._profile(name).read_bytes()

    def prepare_profile(self, name: str, pieces: list[bytes]) -> Replacement:
        path = self._profile(name)
        if path.exists():
            # What a newer release saved is not ours to overwrite.
            with touching(path, "read"), path.open("rb") as file:
                frames.read_header(file, "profile")
        return Replacement(path, pieces)

    def _data(self, digest: str) -> Path:
        if not _DIGEST.fullmatch(digest):
            raise Refused(f"{quoted(digest)} is not the digest of a data file")
        return self.folder / "data" / digest

    def has_data(self, digest: str) -> bool:
        return self._data(digest).exists()

    def write_data(self, content: bytes) -> str:
        digest = digest_of(content)
        replace_file(self._data(digest), content)
        return digest

    def read_data(self, digest: str) -> bytes:
        with touching(self._data(digest), "read"):
            content = self._data(digest).read_bytes()
            if digest_of(content) != digest:
                raise frames.Damaged("is damaged: its content does not match its name")
        return content

    def data_older_than(self, moment: float) -> set[str]:
        return {
            path.name
            for path in self.folder.glob("data/[0-9a-f]*")
            if path.stat().st_mtime < moment
        }

    def drop_data(self, digests: Collection[str]) -> None:
        for digest in digests:
            with touching(self._data(digest), "remove"):
                self._data(digest).unlink()
