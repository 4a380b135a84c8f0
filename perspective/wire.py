"""How the clients put plain data on the wire.

Arguments and results travel as JSON in byte strings: jelly spends far longer on a small dict
than a decision takes. PB limits a string to 640 KiB, so a long document is a list of pieces.
"""

from typing import Any

import msgspec
from twisted.spread import pb

PACKED_CALL = "json"
PIECE_BYTES = 60_000

Packed = bytes | list[bytes]

_encode = msgspec.json.Encoder(enc_hook=str).encode
_decode = msgspec.json.Decoder().decode


class Refusal(pb.Error):
    """A call declined on purpose. PB passes its text to the caller and logs nothing."""


def pack(value: Any) -> Packed:
    try:
        data = _encode(value)
    except UnicodeEncodeError:  # Lone surrogates: what undecodable command-line bytes become.
        import json

        data = json.dumps(value, ensure_ascii=False, default=str).encode("utf-8", "replace")
    if len(data) <= PIECE_BYTES:
        return data
    return [data[start : start + PIECE_BYTES] for start in range(0, len(data), PIECE_BYTES)]


def unpack(packed: Packed) -> Any:
    try:
        return _decode(packed if isinstance(packed, bytes) else b"".join(packed))
    except (ValueError, TypeError, RecursionError, msgspec.DecodeError) as error:
        raise Refusal(f"the payload is not usable JSON: {error}") from None
