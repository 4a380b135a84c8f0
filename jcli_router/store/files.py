"""Durable file operations, with errors that name the file."""

import os
import secrets
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from jcli_router.errors import Unavailable
from jcli_router.store.frames import Damaged

TEMPORARY_PREFIX = ".writing-"


@contextmanager
def touching(path: Path, verb: str) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        raise Unavailable(f"cannot {verb} {path}: {error.strerror or error}") from error
    except Damaged as error:
        raise Damaged(f"{path} {error}. It was left as it is") from error


def sync_folder(folder: Path) -> None:
    descriptor = os.open(folder, os.O_RDONLY)
    try:
        os.fsync(descriptor)
    finally:
        os.close(descriptor)


class Replacement:
    """A file's next content, on disk but not yet under its name."""

    def __init__(self, path: Path, pieces: Iterable[bytes]) -> None:
        self.path = path
        self._temporary = path.with_name(TEMPORARY_PREFIX + secrets.token_hex(8))
        try:
            with touching(path, "write"):
                path.parent.mkdir(mode=0o700, exist_ok=True)
                descriptor = os.open(self._temporary, os.O_WRONLY | os.O_CREAT | os.O_EXCL, 0o600)
                with open(descriptor, "wb") as file:
                    file.writelines(pieces)
                    file.flush()
                    os.fsync(descriptor)
        except BaseException:
            self.discard()
            raise

    def publish(self) -> None:
        with touching(self.path, "write"):
            os.replace(self._temporary, self.path)
            sync_folder(self.path.parent)

    def discard(self) -> None:
        with suppress(OSError):
            self._temporary.unlink()


def replace_file(path: Path, *pieces: bytes) -> None:
    Replacement(path, pieces).publish()
