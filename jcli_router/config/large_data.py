"""The large data files that records name. One stays in memory only while a record holds it."""

from collections import deque
from collections.abc import Callable, Iterator
from weakref import WeakValueDictionary

from jcli_router.config.discards import discard
from jcli_router.datafiles import DataFile, digest_of, reading


class Volume:
    """One file. It is read on first use, so replaying a journal skips the decks since replaced."""

    def __init__(self, digest: str, read: Callable[[str], bytes]) -> None:
        self.digest = digest
        self.unsaved: bytes | None = None
        """Content that came from outside and is not in the store yet."""
        self._read = read
        self._file: DataFile | None = None

    def __del__(self) -> None:
        discard(self._file)

    @property
    def is_loaded(self) -> bool:
        return self._file is not None

    @property
    def file(self) -> DataFile:
        if self._file is None:
            *_, self._file = reading(self.content(), is_new=False)
        return self._file

    def content(self) -> bytes:
        return self.unsaved or self._read(self.digest)

    def load(self, content: bytes, is_new: bool) -> Iterator[None]:
        if self._file is None:
            for file in reading(content, is_new):  # noqa: B007 (the last one is kept)
                yield
            self._file = file
        if is_new:
            self.unsaved = content


class Shelf:
    def __init__(self, read: Callable[[str], bytes]) -> None:
        self._read = read
        self._volumes: WeakValueDictionary[str, Volume] = WeakValueDictionary()
        self._awaiting_a_record: deque[Volume] = deque(maxlen=1)

    def get(self, digest: str) -> Volume:
        return self._volumes.setdefault(digest, Volume(digest, self._read))

    def add(self, text: str) -> Volume:
        """Take in new content all at once."""
        content = text.encode("utf-8", "replace")
        volume = self.get(digest_of(content))
        deque(volume.load(content, is_new=True), maxlen=0)
        self._awaiting_a_record.append(volume)
        return volume
