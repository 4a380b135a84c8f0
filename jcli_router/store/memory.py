"""A store that writes nothing, for the demo and for configurations made only to be compared."""

import io
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

from jcli_router.datafiles import digest_of
from jcli_router.errors import Refused
from jcli_router.store import frames
from jcli_router.store.folder import NoSuchProfile, check_profile_name


@dataclass
class Prepared:
    publish: Callable[[], None]

    def discard(self) -> None:
        """There is no file to remove."""


class MemoryStore:
    def __init__(self) -> None:
        self._profiles: dict[str, bytes] = {}
        self._data: dict[str, bytes] = {}

    def profile_names(self) -> list[str]:
        return sorted(self._profiles)

    def read_profile(self, name: str) -> list[Any]:
        if check_profile_name(name) not in self._profiles:
            raise NoSuchProfile(f"there is no profile {name}")
        return frames.unpack_rows(io.BytesIO(self._profiles[name]), "profile")

    def prepare_profile(self, name: str, pieces: list[bytes]) -> Prepared:
        check_profile_name(name)
        return Prepared(lambda: self._profiles.update({name: b"".join(pieces)}))

    def has_data(self, digest: str) -> bool:
        return digest in self._data

    def write_data(self, content: bytes) -> str:
        self._data[digest := digest_of(content)] = content
        return digest

    def read_data(self, digest: str) -> bytes:
        if digest not in self._data:
            raise Refused(f"there is no data file {digest}")
        return self._data[digest]
