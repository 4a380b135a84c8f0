"""Long requests and answers, coded in many short steps so that a thread can do it.

No other thread runs during one call of msgspec, so a long document must take many calls.
"""

import re
import time
from collections.abc import Iterator
from typing import Any

import msgspec
from twisted.spread import banana, jelly

from perspective import wire

LONG_LIST = 1000
LONG_PLAIN_LIST = 100
"""Jelly takes some fifty times as long as JSON."""
LONG_BYTES = 2**20
_ITEMS_PER_STEP = 100
_DEEPEST = 6
_REST_SECONDS = 0.003
_CALL_NAME = re.compile(rb'\s*\[\s*"(\w+)"')
_list_of_parts = msgspec.json.Decoder(list[msgspec.Raw]).decode
_mapping_of_parts = msgspec.json.Decoder(dict[str, msgspec.Raw]).decode


class Spelled(list[bytes]):
    """An answer that is in Banana already."""


def is_long(value: Any, items: int = LONG_LIST) -> bool:
    for part in value.values() if type(value) is dict else (value,):
        kind = type(part)
        if (kind is list and len(part) > items) or (kind is str and len(part) > LONG_BYTES):
            return True
    return False


def _json(value: Any) -> bytes:
    packed = wire.pack(value)
    return packed if isinstance(packed, bytes) else b"".join(packed)


def _json_pieces(value: Any) -> Iterator[bytes]:
    if not is_long(value):
        yield _json(value)
    elif isinstance(value, dict):
        for number, (key, part) in enumerate(value.items()):
            yield (b"," if number else b"{") + _json({key: 0})[1:-2]
            yield from _json_pieces(part)
        yield b"}"
    else:
        is_text = isinstance(value, str)
        step = wire.PIECE_BYTES if is_text else _ITEMS_PER_STEP
        yield b'"' if is_text else b"["
        for start in range(0, len(value), step):
            yield b"," * (start > 0 and not is_text) + _json(value[start : start + step])[1:-1]
        yield b'"' if is_text else b"]"


def spell_packed(value: Any) -> Spelled:
    pieces, size = Spelled(), wire.PIECE_BYTES
    for data in _json_pieces(value):
        for start in range(0, len(data), size):
            piece = data[start : start + size]
            pieces.append(_counted(len(piece), banana.STRING) + piece)
    pieces.insert(0, _counted(len(pieces) + 1, banana.LIST) + _counted(4, banana.STRING) + b"list")
    return pieces


def _counted(number: int, type_byte: bytes) -> bytes:
    digits: list[bytes] = []
    banana.int2b128(number, digits.append)
    return b"".join(digits) + type_byte


def spell_plain(value: Any, broker: Any) -> Spelled:
    data = bytearray()
    broker._encode(jelly.jelly(value, broker.security), data.extend)
    return Spelled([bytes(data)])


def has_long_list(arguments: Any) -> bool:
    """For a call's arguments as Banana gives them."""
    return type(arguments) is list and any(
        type(each) is list and len(each) > LONG_PLAIN_LIST for each in arguments
    )


def read_plain(sexp: Any, broker: Any) -> Any:
    """Data only: a reference to an object would need the broker's own thread."""
    return jelly.unjelly(sexp, broker.security)


def is_long_packed(packed: Any) -> bool:
    return type(packed) is list and len(packed) * wire.PIECE_BYTES > LONG_BYTES


def call_name(packed: Any) -> str:
    """Of a long call that is not yet unpacked. Empty unless it is plainly spelled."""
    found = _CALL_NAME.match(packed[0]) if type(packed[0]) is bytes else None
    return found[1].decode() if found else ""


def unpack(packed: Any) -> Any:
    try:
        return _decoded(memoryview(b"".join(packed)), 0)
    except (ValueError, TypeError, RecursionError, msgspec.DecodeError) as error:
        raise wire.Refusal(f"the payload is not usable JSON: {error}") from None


def _decoded(data: Any, depth: int) -> Any:
    if len(data) > LONG_BYTES and depth < _DEEPEST:
        time.sleep(_REST_SECONDS)  # Or a caller would wait for the scans of all levels together.
        first = bytes(memoryview(data)[:1])
        if first == b"[":
            return [_decoded(part, depth + 1) for part in _list_of_parts(data)]
        if first == b"{":
            return {key: _decoded(part, depth + 1) for key, part in _mapping_of_parts(data).items()}
    return msgspec.json.decode(data)
