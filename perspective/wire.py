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


class Broker(pb.Broker):
    """Spells the few shapes of a packed call itself, as jelly would at several times the cost."""

    def serialize(self, object: Any, *context: Any, **named: Any) -> Any:
        kind = type(object)
        if kind is bytes:
            return object
        if kind is dict and not object:
            return [b"dictionary"]
        if kind is tuple and len(object) == 1 and type(object[0]) is bytes:
            return [b"tuple", object[0]]
        return super().serialize(object, *context, **named)

    def unserialize(self, sexp: Any, perspective: Any = None) -> Any:
        if type(sexp) is bytes:
            return sexp
        if sexp == [b"dictionary"]:
            return {}
        if type(sexp) is list and len(sexp) == 2 and sexp[0] == b"tuple" and type(sexp[1]) is bytes:
            return (sexp[1],)
        return super().unserialize(sexp, perspective)


def client_factory() -> Any:
    factory: Any = pb.PBClientFactory()
    factory.protocol, factory.noisy = Broker, False
    return factory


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
