"""Reads a pickle without running it, and writes one of classes that are not installed here.

Nothing is imported or called while reading: an allowed class becomes an Inert record of its
name, arguments and attributes, and any other is refused.
"""

import io
import pickle
import pickletools
import struct
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from typing import Any

from jcli_router.errors import Refused
from jcli_router.text import quoted

MAX_NESTING = 30
MAX_VALUES = 20_000_000
_SCALAR_CODES = frozenset(
    """INT BININT BININT1 BININT2 LONG LONG1 FLOAT BINFLOAT UNICODE SHORT_BINUNICODE BINUNICODE
    BINUNICODE8 BINBYTES SHORT_BINBYTES BINBYTES8""".split()  # noqa: SIM905
)
_CONSTANTS: dict[str, Callable[[], Any]] = {
    "NONE": lambda: None,
    "NEWTRUE": lambda: True,
    "NEWFALSE": lambda: False,
    "EMPTY_DICT": dict,
    **dict.fromkeys(("EMPTY_LIST", "EMPTY_TUPLE", "EMPTY_SET"), list),
}


@dataclass(eq=False)
class Inert:
    module: str
    name: str
    arguments: list[Any] = field(default_factory=list)
    state: dict[Any, Any] = field(default_factory=dict)
    is_call: bool = False
    """Made by calling the name, not by filling a blank instance."""
    is_class: bool = False
    """The class itself, not an instance."""


class _Machine:
    """Tuples and sets become lists, and Python 2's strings become bytes."""

    def __init__(self, allows: Callable[[str, str], bool]) -> None:
        self._allows = allows
        self.stack: list[Any] = []
        self._outer: list[list[Any]] = []
        self._memo: dict[int, Any] = {}

    def _marked(self) -> list[Any]:
        items, self.stack = self.stack, self._outer.pop()
        return items

    def _class(self, module: Any, name: Any) -> Inert:
        if not (isinstance(module, str) and isinstance(name, str) and self._allows(module, name)):
            named = f"{module}.{name}" if isinstance(module, str) and isinstance(name, str) else "?"
            raise Refused(f"it names {quoted(named)}, which is not one of Jasmin's routing classes")
        return Inert(module, name, is_class=True)

    def _instance(self, cls: Inert, arguments: list[Any], is_call: bool = False) -> None:
        if cls.name == "_reconstructor":
            cls, arguments, is_call = arguments[0], [], False
        is_bytes = cls.module == "_codecs" or cls.name == "bytes"
        self.stack.append(
            "".join(arguments[:1]).encode("latin-1")
            if is_bytes
            else Inert(cls.module, cls.name, [*arguments], is_call=is_call)
        )

    def _fill(self, pairs: list[Any]) -> None:
        target = self.stack[-1]
        for key, value in zip(pairs[::2], pairs[1::2], strict=True):
            key = key.decode("utf-8", "replace") if isinstance(key, bytes) else key
            if (
                not isinstance(target, dict)
                or not isinstance(key, str | int)
                or (isinstance(key, int) and abs(key) > 2**60)
            ):
                raise TypeError
            target[key] = value

    def _last(self, count: int) -> list[Any]:
        return [self.stack.pop() for _ in range(count)][::-1]

    def step(self, code: str, argument: Any) -> None:
        if code in _SCALAR_CODES:
            self.stack.append(argument)
        elif code in ("MEMOIZE", "PUT", "BINPUT", "LONG_BINPUT"):
            self._memo[len(self._memo) if code == "MEMOIZE" else argument & 0xFFFFFFFF] = (
                self.stack[-1]
            )
        elif code in ("GET", "BINGET", "LONG_BINGET"):
            self.stack.append(self._memo[argument])
        elif code in _CONSTANTS:
            self.stack.append(_CONSTANTS[code]())
        elif code in ("STRING", "BINSTRING", "SHORT_BINSTRING"):
            self.stack.append(argument.encode("latin-1"))
        elif code == "MARK":
            if len(self._outer) >= MAX_NESTING:
                raise Refused(f"it is nested more than {MAX_NESTING} deep")
            self._outer.append(self.stack)
            self.stack = []
        elif code not in ("PROTO", "FRAME", "STOP"):
            self._combine(code, argument)

    def _combine(self, code: str, argument: Any) -> None:
        if code in ("TUPLE", "LIST", "FROZENSET", "TUPLE1", "TUPLE2", "TUPLE3"):
            items = self._last(int(code[-1])) if code[-1].isdigit() else self._marked()
            self.stack.append(items)
        elif code in ("APPEND", "APPENDS", "ADDITEMS"):
            items = self._last(1) if code == "APPEND" else self._marked()
            self.stack[-1].extend(items)
        elif code in ("SETITEM", "SETITEMS", "DICT"):
            items = self._last(2) if code == "SETITEM" else self._marked()
            self.stack += [{}] if code == "DICT" else []
            self._fill(items)
        elif code in ("GLOBAL", "STACK_GLOBAL"):
            self.stack.append(self._class(*(argument.split(" ", 1) if argument else self._last(2))))
        elif code in ("REDUCE", "NEWOBJ"):
            cls, arguments = self._last(2)
            self._instance(cls, arguments, code == "REDUCE")
        elif code in ("OBJ", "INST"):
            items = [*([self._class(*argument.split(" ", 1))] if argument else []), *self._marked()]
            self._instance(items[0], items[1:])
        elif code == "BUILD":
            (state,) = self._last(1)
            self.stack[-1].state = state if isinstance(state, dict) else {}
        else:
            raise Refused(
                f"it uses the pickle operation {code}, which Jasmin's objects do not need"
            )


def _measure(part: Any, depth: int, measured: dict[int, tuple[int, int]]) -> tuple[int, int]:
    """Its size and its height."""
    if isinstance(part, Inert):
        members: Any = (part.arguments, part.state)
    elif isinstance(part, list | dict):
        members = part.values() if isinstance(part, dict) else part
    else:
        return 1 + (len(part) // 50 if isinstance(part, str | bytes) else 0), 0
    if depth + measured.get(id(part), (0, 0))[1] > MAX_NESTING:
        raise Refused(f"it is nested more than {MAX_NESTING} deep")
    if id(part) not in measured:
        sizes = [_measure(member, depth + 1, measured) for member in members]
        measured[id(part)] = (
            1 + sum(s for s, _ in sizes),
            1 + max((h for _, h in sizes), default=0),
        )
    return measured[id(part)]


def _check_size(value: Any, most: int) -> None:
    """A pickle can name one part again and again, so its length says little of its size."""
    if _measure(value, 0, {})[0] > most:
        raise Refused(f"it expands to more than {most} values")


def load(data: bytes, allows: Callable[[str, str], bool], most: int = MAX_VALUES) -> Any:
    machine = _Machine(allows)
    try:
        for count, (opcode, argument, _) in enumerate(pickletools.genops(io.BytesIO(data))):
            if count > most:
                raise Refused(f"it holds more than {most} values")
            machine.step(opcode.name, argument)
        (value,) = machine.stack
    except (ValueError, LookupError, TypeError, AttributeError, OverflowError, MemoryError):
        raise Refused("it is not a whole, well-formed pickle") from None
    _check_size(value, most)
    return value


def _written(value: Any) -> Iterator[bytes]:
    if isinstance(value, Inert):
        # Protocol 2 gives these modules their names of Python 2, and protocol 4 does not.
        module = {"__builtin__": "builtins", "copy_reg": "copyreg"}.get(value.module, value.module)
        yield pickle.GLOBAL + f"{module}\n{value.name}\n".encode()
        if value.is_class:
            return
        yield pickle.MARK
        for argument in value.arguments:
            yield from _written(argument)
        yield pickle.TUPLE + (pickle.REDUCE if value.is_call else pickle.NEWOBJ)
        if value.state:
            yield from _written(value.state)
            yield pickle.BUILD
    elif isinstance(value, list | dict):
        is_list = isinstance(value, list)
        yield (pickle.EMPTY_LIST if is_list else pickle.EMPTY_DICT) + pickle.MARK
        for part in (
            value if isinstance(value, list) else (p for pair in value.items() for p in pair)
        ):
            yield from _written(part)
        yield pickle.APPENDS if is_list else pickle.SETITEMS
    elif isinstance(value, str | bytes):
        data = value.encode("utf-8", "surrogatepass") if isinstance(value, str) else value
        short, long = (
            (pickle.SHORT_BINUNICODE, pickle.BINUNICODE)
            if isinstance(value, str)
            else (pickle.SHORT_BINBYTES, pickle.BINBYTES)
        )
        yield (
            short + bytes([len(data)]) if len(data) < 256 else long + struct.pack("<I", len(data))
        ) + data
    else:
        yield pickle.dumps(value, 2)[2:-1]


def dump(value: Any) -> bytes:
    return b"".join([pickle.PROTO, b"\x04", *_written(value), pickle.STOP])
