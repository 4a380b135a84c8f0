"""The layout that the journal, snapshots and profiles share.

A file is a header line (`jcli-router KIND VERSION`) and frames. A frame is its length, a CRC-32
of that length, a CRC-32 of its content, and a pickle of built-in types. Checking the
length on its own is what tells a damaged file from one whose last write was cut short.
"""

import io
import pickle
import re
import struct
import zlib
from collections.abc import Iterable, Iterator
from itertools import chain, groupby, islice
from typing import Any, BinaryIO, NoReturn

from jcli_router.errors import Refused

FORMAT_VERSION = 2
ROWS_PER_FRAME = 100
BUFFER_BYTES = 2**20
"""For a file of frames. A system call for each frame would do the harm named in `_checksum`."""
_WHOLE_BYTES = 2**21
_READ_AHEAD_BYTES = 2**16
_ITEMS_PER_PART = 500
_SLICE_BYTES = 5 * 1024
_PROTOCOL_3 = pickle.PROTO + b"\x03"
_FRAME = struct.Struct(">III")
_HEADER = re.compile(rb"jcli-router ([a-z]+) ([0-9]{1,6})\n")


class Damaged(Refused):
    """A file that cannot be trusted. It is never modified."""


class Torn(Damaged):
    """The file ends inside a frame, which starts at `offset`."""

    def __init__(self, offset: int) -> None:
        super().__init__(f"is damaged: it is cut short after byte {offset}")
        self.offset = offset


class _BuiltInsOnly(pickle.Unpickler):
    def find_class(self, module: str, name: str) -> NoReturn:
        raise pickle.UnpicklingError(f"it names the class {module}.{name}")


def header(kind: str) -> bytes:
    return f"jcli-router {kind} {FORMAT_VERSION}\n".encode()


class _InPieces(io.BytesIO):
    """Unpickling lets no other thread run, except while it is in a method that is not built in."""

    def peek(self, size: int) -> bytes:
        """Without it, each opcode of a pickle in parts would be a call of `read`."""
        ahead = self.read(_READ_AHEAD_BYTES)
        self.seek(-len(ahead), io.SEEK_CUR)
        return ahead


class _TooLong(Exception):
    pass


class _Short(io.BytesIO):
    def write(self, piece: Any) -> int:
        if self.tell() + len(piece) > _WHOLE_BYTES:
            raise _TooLong
        return super().write(piece)


def frame(value: Any) -> bytes:
    """A long list is pickled a few items at a time, because the table in which a pickler notes
    each object would be rebuilt, and in the end freed, in long single steps.
    """
    try:
        pickle.dump(value, file := _Short(), protocol=5)
        return _framed(file.getvalue())
    except _TooLong:
        pass
    try:
        return _framed(_PROTOCOL_3, *_parts(value), pickle.STOP)
    except _NeedsClass:
        return _framed(pickle.dumps(value, protocol=5))


entry_frame = frame


def _parts(value: Any) -> Iterator[bytes]:
    """Protocol 3 numbers its notes outright, so each part may use the same numbers again."""
    if type(value) is list and len(value) > _ITEMS_PER_PART:
        yield pickle.EMPTY_LIST
        for start in range(0, len(value), _ITEMS_PER_PART):
            yield from _appending(value[start : start + _ITEMS_PER_PART])
    elif not _has_long_list(value):
        yield _pickled(value)
    elif type(value) is list:
        yield pickle.EMPTY_LIST
        yield from _appending(value)
    else:
        is_dict = type(value) is dict
        yield pickle.MARK
        for member in chain.from_iterable(value.items()) if is_dict else value:
            yield from _parts(member)
        yield pickle.DICT if is_dict else pickle.TUPLE


def _appending(items: list[Any]) -> Iterator[bytes]:
    for is_long, some in groupby(items, _has_long_list):
        if is_long:
            for item in some:
                yield from _parts(item)
                yield pickle.APPEND
        else:
            yield _pickled(list(some)).removeprefix(_pickled([]))


def _has_long_list(value: Any) -> bool:
    if (kind := type(value)) is list and len(value) > _ITEMS_PER_PART:
        return True
    if kind is dict or kind is tuple or kind is list:
        for member in value.values() if kind is dict else value:
            if type(member) is not str and _has_long_list(member):
                return True
    return False


class _NeedsClass(Exception):
    """Protocol 3 would name the class of a set, and the file could then not be read."""


class _NoClasses(pickle.Pickler):
    def reducer_override(self, value: Any) -> NoReturn:
        raise _NeedsClass


def _pickled(value: Any) -> bytes:
    _NoClasses(file := io.BytesIO(), 3).dump(value)
    return file.getvalue()[len(_PROTOCOL_3) : -len(pickle.STOP)]


def _framed(*parts: bytes) -> bytes:
    """Other threads run during a long join, as long as it is of nothing but `bytes`."""
    length = sum(map(len, parts))
    head = _FRAME.pack(length, zlib.crc32(length.to_bytes(4)), _checksum(*parts))
    return b"".join((head, *parts))


def _checksum(*parts: bytes) -> int:
    """zlib lets go of the interpreter for a longer slice, but too briefly for a waiting thread to
    wake. That thread then begins its wait anew, so frame after frame could keep it out for good.
    """
    total = 0
    for part in parts:
        for start in range(0, len(part), _SLICE_BYTES):
            total = zlib.crc32(part[start : start + _SLICE_BYTES], total)
    return total


def read_header(file: BinaryIO, kind: str) -> int:
    found = _HEADER.fullmatch(file.readline(64))
    if not found or found[1].decode() != kind or not int(found[2]):
        raise Damaged(f"is damaged: it does not begin as a jcli-router {kind} does")
    if int(found[2]) > FORMAT_VERSION:
        raise Damaged(
            f"has format version {int(found[2])}, from a newer release; "
            f"this one reads up to version {FORMAT_VERSION}"
        )
    return int(found[2])


def _long_content(file: BinaryIO, length: int) -> bytes:
    """From a file in memory, one read would be one long copy, during which no other thread runs."""
    starts = range(0, length, _WHOLE_BYTES)
    return b"".join([file.read(min(_WHOLE_BYTES, length - start)) for start in starts])


def read_frames(file: BinaryIO) -> Iterator[Any]:
    offset = file.tell()  # Only once: it is a system call.
    while head := file.read(_FRAME.size):
        if len(head) < _FRAME.size:
            raise Torn(offset)
        length, length_check, content_check = _FRAME.unpack(head)
        if zlib.crc32(head[:4]) != length_check:
            # After a power cut, a file can have its new size but only zeros in the new part.
            if not any(head) and not any(file.read()):
                raise Torn(offset)
            raise Damaged(f"is damaged: bad checksum at byte {offset}")
        content = file.read(length) if length <= _WHOLE_BYTES else _long_content(file, length)
        if len(content) < length:
            raise Torn(offset)
        if _checksum(content) != content_check:
            raise Damaged(f"is damaged: bad checksum at byte {offset}")
        try:
            reader = _InPieces if length > _READ_AHEAD_BYTES else io.BytesIO
            value = _BuiltInsOnly(reader(content)).load()
        except Exception as error:  # Unpickling can raise nearly anything.
            raise Damaged(f"is damaged at byte {offset}: {error}") from None
        yield value
        offset += len(head) + length


def pack_rows(kind: str, rows: Iterable[Any]) -> Iterator[bytes]:
    """A whole file in small pieces, so that writing it need not hold anything else up."""
    yield header(kind)
    remaining, count = iter(rows), 0
    while chunk := list(islice(remaining, ROWS_PER_FRAME)):
        count += len(chunk)
        yield frame(chunk)
    yield frame(count)


def rows_in(file: BinaryIO, kind: str) -> Iterator[Any]:
    """Only the end shows whether the file is whole."""
    read_header(file, kind)
    count, last = 0, None
    for last in read_frames(file):
        if isinstance(last, list):
            count += len(last)
            yield from last
    if last != count:
        raise Damaged("is damaged: its end is missing")


def unpack_rows(file: BinaryIO, kind: str) -> list[Any]:
    return list(rows_in(file, kind))
