"""From the bytes of a user's file to text. Every reader decodes through here."""

import codecs
import os
import re
import stat
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import BinaryIO

from jcli_router.errors import Refused

MAX_FILE_BYTES = 256 * 2**20
LEGACY_ENCODING = "cp1252"
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_LINE_END = re.compile(r"\r*\n|\r")
_NOT_IN_A_NAME = re.compile("[\x00\ud800-\udc7f\udd00-\udfff]")
# Runs of accented letters, and these signs, are what Cyrillic, Greek, Central European or Asian
# text looks like when read as Windows-1252.
_MISREAD = re.compile("[^\x00-\x7f]{3}|[\ufffd\u0192\u2020\u2021\u201a\u02c6\u2030\u017d\xb3\xb9]")
ESCAPED_BYTE = re.compile("[\udc80-\udcff]")
_MISREAD_MARK = "\ufdd0"  # A noncharacter, which Unicode sets aside for such use.
NAME_THE_ENCODING = "name its code page with --encoding"
SAVE_AS_UTF8 = "save it as UTF-8"


@contextmanager
def opened(path: str | Path) -> Iterator[BinaryIO]:
    try:
        if _NOT_IN_A_NAME.search(str(path)):
            raise OSError("no file can have such a name")
        with open(path, "rb") as file:
            yield file
    except OSError as error:
        raise Refused(f"cannot read {path}: {getattr(error, 'strerror', None) or error}") from error


def read_bytes(path: str | Path, most: int = MAX_FILE_BYTES) -> bytes:
    with opened(path) as file:
        status = os.fstat(file.fileno())
        if stat.S_ISREG(status.st_mode) and status.st_size > most:
            raise _too_large(str(path), most)
        return read_stream(file, str(path), most)


def check_size(path: str) -> None:
    if os.path.isfile(path) and os.path.getsize(path) > MAX_FILE_BYTES:
        raise _too_large(path, MAX_FILE_BYTES)


def read_stream(file: BinaryIO, name: str, most: int = MAX_FILE_BYTES) -> bytes:
    pieces, size = [], 0
    while piece := file.read(2**20):
        pieces.append(piece)
        if (size := size + len(piece)) > most:
            raise _too_large(name, most)
    return b"".join(pieces)


def _too_large(name: str, most: int) -> Refused:
    return Refused(f"{name} is larger than the limit of {most // 2**20} MiB")


def marked_encoding(start: bytes) -> str | None:
    """The encoding that a byte-order mark, or the zero bytes of UTF-16, give away."""
    for mark, encoding in _MARKS:
        if start.startswith(mark):
            return encoding
    even, odd = start[:400:2].count(0), start[1:400:2].count(0)
    if max(even, odd) * 4 > len(start[:400]) and min(even, odd) * 4 < max(even, odd):
        return "utf-16-be" if even > odd else "utf-16-le"
    return None


def check_encoding(name: str) -> str:
    try:
        b"text".decode(name, "replace")
    except (LookupError, ValueError):
        raise Refused(f"{name} is not an encoding that Python knows") from None
    return name


def decode(data: bytes, name: str, encoding: str | None = None) -> tuple[str, bool]:
    """The text, and whether its encoding is a guess: a legacy code page does not name itself."""
    chosen = check_encoding(encoding) if encoding else marked_encoding(data)
    try:
        text, guessed = data.decode(chosen or "utf-8"), False
    except UnicodeDecodeError as error:
        if chosen:
            line = data[: error.start].decode(chosen, "replace").count("\n") + 1
            raise Refused(f"{name}:{line}: this is not valid {chosen}") from None
        text, guessed = data.decode(LEGACY_ENCODING, "replace"), True
    text = text.rstrip("\x00\x1a").replace("\ufeff", "")
    if "\x00" in text:
        raise Refused(f"{name} is not a text file")
    return text, guessed


def split_lines(text: str) -> list[str]:
    return _LINE_END.split(text)


def guess_warning(name: str, number: int, remedy: str = NAME_THE_ENCODING) -> str:
    return f"{name}:{number}: not UTF-8, so read as Windows-1252; if that is wrong, {remedy}"


def with_guessed_bytes(line: str) -> str:
    """Escaped bytes as Windows-1252. Words that look misread are marked for `check_legible`."""

    def guess(found: re.Match[str]) -> str:
        if not ESCAPED_BYTE.search(found[0]):
            return found[0]
        word = found[0].encode("utf-8", "surrogateescape").decode(LEGACY_ENCODING, "replace")
        return _MISREAD_MARK + word if _MISREAD.search(word) else word

    return re.sub("[^\x00-\x7f]+", guess, line)


def check_legible(cells: Iterable[str]) -> None:
    """For the cells that are used. A remark in an unknown code page harms nothing."""
    if _MISREAD_MARK in "".join(cells):
        raise Refused(f"the file is not UTF-8; {NAME_THE_ENCODING}")


def exact_lines(
    data: bytes, name: str, encoding: str | None = None, remedy: str = NAME_THE_ENCODING
) -> tuple[list[str], str | None]:
    """The lines of a file in which every letter can matter, and a warning if one was guessed at."""
    text, guessed = decode(data, name, encoding)
    lines, warning = split_lines(text), None
    for number, line in enumerate(lines if guessed else (), 1):
        if line.isascii() or line.lstrip().startswith("#"):
            continue
        if _MISREAD.search(line):
            raise Refused(f"{name}:{number}: the file is not UTF-8; {remedy}")
        warning = warning or guess_warning(name, number, remedy)
    return lines, warning


def secret_lines(path: str, most: int = MAX_FILE_BYTES) -> list[str]:
    """Of a file with passwords, where a wrong guess would lock someone out."""
    text, guessed = decode(read_bytes(path, most), path)
    lines = split_lines(text)
    for number, line in enumerate(lines if guessed else (), 1):
        if not line.isascii() and not line.lstrip().startswith(("#", ";")):
            raise Refused(f"{path}:{number}: the file is not UTF-8; {SAVE_AS_UTF8}")
    return lines
