"""The folder of rated records. Each record reaches its files once, however often a run is killed.

Lines are only appended. A checkpoint flushes them, and then commits in one SQLite transaction
the files' lengths, the records seen, the bundle counters and the totals. Opening the folder cuts
every file back to its committed length.
"""

import fcntl
import json
import os
import sqlite3
from collections.abc import Iterator
from contextlib import contextmanager
from decimal import Decimal
from hashlib import blake2b
from pathlib import Path
from typing import Any
from urllib.parse import quote

from jcli_router.errors import Refused, Unavailable
from jcli_router.lcr.market import Exchange
from jcli_router.rating.report import Heading, Total
from jcli_router.store.files import sync_folder, touching

FORMAT_VERSION = 1
STATE_FILE = "state.sqlite"
_TABLES = """
CREATE TABLE IF NOT EXISTS files (name TEXT PRIMARY KEY, length INTEGER);
CREATE TABLE IF NOT EXISTS seen (second INTEGER, digest BLOB, open TEXT,
    PRIMARY KEY (second, digest)) WITHOUT ROWID;
CREATE TABLE IF NOT EXISTS sums (kind TEXT, key TEXT, value TEXT,
    PRIMARY KEY (kind, key)) WITHOUT ROWID;
"""


def file_name(*parts: str) -> str:
    """A name that stays inside the folder whatever a supplier is called."""
    return "-".join(quote(part, safe=" +@", errors="replace")[:200] for part in parts) + ".jsonl"


class _Counters:
    """Those of one period, read from the database once between checkpoints."""

    def __init__(self, folder: "RatedFolder", period: str) -> None:
        self._folder, self._kind = folder, f"counter {period}"

    def get(self, key: str, default: Decimal, /) -> Decimal:
        text = self._folder.sum(self._kind, key)
        return default if text is None else Decimal(text)

    def __setitem__(self, key: str, value: Decimal, /) -> None:
        self._folder.sums[self._kind, key] = str(value)


class RatedFolder:
    def __init__(self, folder: Path, database: sqlite3.Connection) -> None:
        self._folder, self._database = folder, database
        self._lengths: dict[str, int] = dict(database.execute("SELECT name, length FROM files"))
        self._lines: dict[str, list[bytes]] = {}
        self._totals: dict[Heading, Total] = {}
        self.sums: dict[tuple[str, str], str] = {}
        self.written: set[str] = set()

    def recover(self) -> None:
        for name, length in self._lengths.items():
            with touching(path := self._folder / name, "use"):
                if not path.exists():  # Taken away for invoicing: later records start it anew.
                    self._lengths[name] = 0
                elif path.stat().st_size < length:
                    raise Refused(
                        f"{path} is shorter than it was written; restore it, or move it away"
                    )
                else:
                    os.truncate(path, length)
        self._commit_lengths()

    def _commit_lengths(self) -> None:
        self._database.executemany("REPLACE INTO files VALUES (?, ?)", self._lengths.items())
        self._database.commit()

    def seen(self, second: int, identity: str) -> tuple[tuple[int, bytes], str | None]:
        """The record's key, and what was noted with it; None if it is new."""
        key = second, blake2b(identity.encode("utf-8", "replace"), digest_size=12).digest()
        row = self._database.execute(
            "SELECT open FROM seen WHERE second = ? AND digest = ?", key
        ).fetchone()
        return key, row and row[0]

    def note(self, key: tuple[int, bytes], remaining: str = "") -> None:
        self._database.execute("REPLACE INTO seen VALUES (?, ?, ?)", (*key, remaining))

    def sum(self, kind: str, key: str) -> str | None:
        if (kind, key) in self.sums:
            return self.sums[kind, key]
        row = self._database.execute(
            "SELECT value FROM sums WHERE kind = ? AND key = ?", (kind, _storable(key))
        ).fetchone()
        return row[0] if row else None

    def counters(self, period: str) -> _Counters:
        return _Counters(self, period)

    def add_total(self, heading: Heading, total: Total) -> None:
        self._totals[heading] = self._totals.get(heading, Total()).plus(total)

    def append(self, name: str, line: bytes) -> None:
        self._lines.setdefault(name, []).append(line)

    def checkpoint(self) -> None:
        for name in self._lines.keys() - self._lengths.keys():
            self._adopt(name)
        for name, lines in self._lines.items():
            with touching(path := self._folder / name, "write"), open(path, "ab") as file:
                file.write(b"\n".join([*lines, b""]))
                file.flush()
                os.fsync(file.fileno())
                self._lengths[name] = file.tell()
        with touching(self._folder, "write"):
            sync_folder(self._folder)
        for heading, total in self._totals.items():
            before = self.sum("total", key := json.dumps(heading))
            total = total.plus(Total.from_plain(json.loads(before))) if before else total
            self.sums["total", key] = json.dumps(total.plain())
        rows = ((kind, _storable(key), value) for (kind, key), value in self.sums.items())
        self._database.executemany("REPLACE INTO sums VALUES (?, ?, ?)", rows)
        self._commit_lengths()
        for name in self._lines:
            (self._folder / f".{name}.new").unlink(missing_ok=True)
        self.written.update(self._lines)
        self._lines, self._totals, self.sums = {}, {}, {}

    def _adopt(self, name: str) -> None:
        """A marker tells a file that a killed run began from one that is someone else's."""
        path, marker = self._folder / name, self._folder / f".{name}.new"
        with touching(path, "write"):
            if path.exists() and not marker.exists():
                raise Refused(
                    f"{path} exists, but {STATE_FILE} knows nothing of it; "
                    f"move it away, or use another folder"
                )
            marker.touch()
            path.write_bytes(b"")

    def drop_unfinished(self) -> None:
        for marker in self._folder.glob(".*.jsonl.new"):
            if (name := marker.name[1:-4]) not in self._lengths:
                (self._folder / name).unlink(missing_ok=True)
            marker.unlink()

    def totals(self) -> Iterator[tuple[Heading, Total]]:
        for key, value in self._database.execute(
            "SELECT key, value FROM sums WHERE kind = 'total'"
        ):
            yield Heading(*json.loads(key)), Total.from_plain(json.loads(value))

    @property
    def exchange(self) -> Exchange:
        """As it was at the last run."""
        home, rates = json.loads(self.sum("exchange", "") or "[null, {}]")
        return Exchange(home, {code: Decimal(rate) for code, rate in rates.items()})

    @exchange.setter
    def exchange(self, exchange: Exchange) -> None:
        self.sums["exchange", ""] = json.dumps([exchange.home, exchange.rates], default=str)


def _storable(key: str) -> str:
    return key if key.isascii() else ascii(key)


@contextmanager
def opened(folder: Path, to_write: bool) -> Iterator[RatedFolder]:
    state = folder / STATE_FILE
    if not to_write and not state.is_file():
        raise Refused(f"{folder} holds no rated records: it has no {STATE_FILE}")
    with touching(folder, "use"):
        folder.mkdir(parents=True, exist_ok=True)
        lock = os.open(folder, os.O_RDONLY)
    database: Any = None
    try:
        try:
            fcntl.flock(lock, (fcntl.LOCK_EX if to_write else fcntl.LOCK_SH) | fcntl.LOCK_NB)
        except BlockingIOError:
            raise Refused(f"{folder} is in use by another jcli-router rate") from None
        database = sqlite3.connect(state)
        if (version := database.execute("PRAGMA user_version").fetchone()[0]) > FORMAT_VERSION:
            raise Refused(f"{state} has format version {version}, from a newer release")
        if to_write:
            database.executescript(
                f"{_TABLES} PRAGMA user_version = {FORMAT_VERSION}; PRAGMA cache_size = -65536"
            )
        rated = RatedFolder(folder, database)
        if to_write:
            with touching(folder, "use"):
                rated.drop_unfinished()
            rated.recover()
        yield rated
    except sqlite3.Error as error:
        raise Unavailable(f"cannot use {state}: {error}") from None
    finally:
        if database:
            database.close()
        os.close(lock)
