"""How the clients put plain data on the wire.

Arguments and results travel as JSON in byte strings: jelly spends far longer on a small dict
than a decision takes. PB limits a string to 640 KiB, so a long document is a list of pieces.
"""

import re
from typing import Any

import msgspec
from twisted.spread import pb

PACKED_CALL = "json"
PIECE_BYTES = 60_000

Packed = bytes | list[bytes]

_encode = msgspec.json.Encoder(enc_hook=str).encode
_decode = msgspec.json.Decoder().decode

# In Banana a number is written in base 128, lowest digit first, before the byte for its type.
_NUMBER = rb"([\x00-\x7f]{1,4})"
_CALL_START = re.compile(
    rb"\x07\x80\x1a\x87%b\x81%b\x81\x04\x82json\x01\x81\x02\x80\x0b\x87%b\x82" % ((_NUMBER,) * 3)
)
"""["message", REQUEST, OBJECT, "json", 1, ["tuple", and the length of a string."""
_CALL_END = b"\x01\x80\x05\x87"
"""["dictionary"], which says that there are no keywords."""
_ANSWER = b"\x03\x80\x1b\x87%b\x81%b\x82%b"
"""["answer", REQUEST, STRING]"""


def _number(digits: bytes) -> int:
    number = 0
    for digit in digits[::-1]:
        number = number << 7 | digit
    return number


def _digits(number: int) -> bytes:
    digits = bytearray()
    while number > 127:
        digits.append(number & 127)
        number >>= 7
    digits.append(number)
    return bytes(digits)


class Refusal(pb.Error):
    """A call declined on purpose. PB passes its text to the caller and logs nothing."""


class Broker(pb.Broker):
    """Spells the few shapes of a packed call itself, as jelly would at several times the cost."""

    transport: Any
    _answers: list[bytes] | None = None
    """Those to the chunk that is being served, which leave together."""

    def take_packed_calls(self, chunk: bytes) -> bytes:
        """Serve the whole packed calls that a chunk begins with. Gives the rest, for Banana."""
        if self.buffer or self.listStack or self.currentDialect != b"pb":
            return chunk
        start, self._answers = 0, []
        while found := _CALL_START.match(chunk, start):
            request, target, length = map(_number, found.groups())
            end = found.end() + length
            if length > PIECE_BYTES or not chunk.startswith(_CALL_END, end):
                break
            start, arguments = end + len(_CALL_END), [b"tuple", chunk[found.end() : end]]
            self.proto_message(request, target, PACKED_CALL, 1, arguments, [b"dictionary"])
        answers, self._answers = self._answers, None
        if answers:
            self._send_answers(b"".join(answers))
        return chunk[start:]

    def _send_answers(self, data: bytes) -> None:
        self.transport.write(data)

    def _sendAnswer(self, netResult: Any, requestID: Any) -> None:
        is_short = type(netResult) is bytes and len(netResult) <= PIECE_BYTES
        is_small = type(requestID) is int and 0 <= requestID < 2**31
        if is_short and is_small and self.currentDialect == b"pb":
            send = self._send_answers if self._answers is None else self._answers.append
            send(_ANSWER % (_digits(requestID), _digits(len(netResult)), netResult))
        else:
            super()._sendAnswer(netResult, requestID)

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
