"""The keys of a kind: how each is read, checked, shown and completed.

A record is a dict from key to canonical text (or to copies of other records). Records are never
modified once stored, so they can be shared freely.
"""

import math
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from datetime import datetime, tzinfo
from decimal import Decimal
from typing import Any, Protocol, TypeVar

from jcli_router.config.effort import CHARACTERS_PER_OBJECT, weigh
from jcli_router.config.large_data import Shelf
from jcli_router.errors import Refused, located
from jcli_router.money import amount_text, parse_amount
from jcli_router.text import parse_choice, parse_flag, parse_whole, quoted, split_list
from jcli_router.times import parse_stamp, parse_zone, stamp_text

Record = dict[str, Any]
T = TypeVar("T")


class Lookup(Protocol):
    """Read access to a configuration, or to one that is being changed."""

    shelf: Shelf
    zone: tzinfo

    def record(self, kind: str, key: str) -> Record | None: ...

    def built(self, kind: str, key: str) -> Any: ...

    def keys(self, kind: str) -> Iterable[str]: ...


Parser = Callable[[str, Lookup], Any]


def as_typed(text: str, lookup: Lookup) -> str:
    return text


@dataclass(frozen=True)
class Field:
    name: str
    help: str
    parse: Parser = as_typed
    default: str | None = None
    required: bool = False
    choices: Sequence[str] | Callable[[Lookup], Iterable[str]] = ()
    secret: bool = False
    hidden: bool = False
    """Kept and exported, but not offered in the console."""
    stored_as: str | None = None
    """The key that receives the value, if this one is only a way to type it."""
    adopt: Callable[[Any, Lookup], Any] | None = None
    """Reads the value from plain data, where that can be more than text."""
    plain: Callable[[Any, Lookup], Any] | None = None
    """The inverse of `adopt`."""
    console_rule: Callable[[Any, bool], None] | None = None
    """A limit that only jCli's console has. It is told whether the one-line form is in use."""
    path_in: Callable[[str], str] | None = None
    """If set, the typed text names a file, and the value is that file's content."""

    def options(self, lookup: Lookup) -> Iterable[str]:
        return self.choices(lookup) if callable(self.choices) else self.choices


def text_of(value: Any) -> str:
    """A value from JSON, YAML or PB as an operator would have typed it."""
    if isinstance(value, str):
        return value
    if isinstance(value, bool):
        return "yes" if value else "no"
    if isinstance(value, int | float | Decimal):
        return str(value)
    if isinstance(value, list | tuple) and not any(isinstance(v, list | tuple) for v in value):
        return ";".join(map(text_of, value))
    raise Refused(f"expected text, a number or a flat list, not {type(value).__name__}")


def simple(name: str, help: str, read: Callable[[str], str], **options: Any) -> Field:
    """A key whose value depends on nothing else. An empty value unsets an optional key."""

    def parse(text: str, lookup: Lookup) -> str | None:
        if not text and not options.get("required"):
            return None
        with located(f"Error: {name}"):
            return read(text)

    return Field(name, help, parse, **options)


def flag(name: str, help: str, default: str = "no", **options: Any) -> Field:
    def read(text: str) -> str:
        return "yes" if parse_flag(text) else "no"

    return simple(name, help, read, default=default, choices=("yes", "no"), **options)


def whole(name: str, help: str, least: int = 0, most: int | None = None, **options: Any) -> Field:
    return simple(name, help, lambda text: str(parse_whole(text, least, most)), **options)


def amount(name: str, help: str, signed: bool = False, **options: Any) -> Field:
    return simple(
        name, help, lambda text: amount_text(parse_amount(text, signed=signed)), **options
    )


def choice(name: str, help: str, choices: Sequence[str], **options: Any) -> Field:
    return simple(name, help, lambda text: parse_choice(text, choices), choices=choices, **options)


def zone(name: str, help: str, **options: Any) -> Field:
    return simple(name, help, lambda text: parse_zone(text).key, **options)


def stamp(name: str, help: str, **options: Any) -> Field:
    """A moment. One typed without an offset is in the router's zone, and is kept with it."""

    def parse(text: str, lookup: Lookup) -> str | None:
        if not text and not options.get("required"):
            return None
        with located(f"Error: {name}"):
            moment = parse_stamp(text)
        return stamp_text(moment if moment.tzinfo else moment.replace(tzinfo=lookup.zone))

    return Field(name, help, parse, **options)


def words(name: str, help: str, each: Callable[[str], str] = str, **options: Any) -> Field:
    """A list, kept as text with `;` between the items. A comma also separates them, unless it is
    part of one of the `choices`.
    """

    def parse(text: str, lookup: Lookup) -> str | None:
        if not text and not field.required:
            return None
        weigh(len(text) // CHARACTERS_PER_OBJECT)
        known = set(field.options(lookup)) if "," in text else ()
        parts = (
            [item] if item in known else split_list(item, ",") for item in split_list(text, ";")
        )
        with located(f"Error: {name}"):
            items = dict.fromkeys(each(item) for part in parts for item in part)
            if not items:
                raise Refused("give at least one value")
        return ";".join(items)

    field = Field(name, help, parse, **options)
    return field


def check_name(text: str) -> str:
    if not 0 < len(text) <= 100 or not text.isprintable() or ";" in text or text != text.strip():
        raise Refused(f"{quoted(text)} is not a name: use 1 to 100 characters, without ;")
    return text


def name(key: str, help: str, **options: Any) -> Field:
    return simple(key, help, check_name, **options)


def keys_of(kind: str) -> Callable[[Lookup], Iterable[str]]:
    return lambda lookup: lookup.keys(kind)


def reference(key: str, help: str, kind: str, **options: Any) -> Field:
    return name(key, help, choices=keys_of(kind), **options)


def data(*words: str, **options: Any) -> Field:
    """A large data file of one type, held by its digest. `import` sets it."""

    def parse(text: str, lookup: Lookup) -> str:
        volume = lookup.shelf.add(text) if "\n" in text else lookup.shelf.get(text)
        if volume.file.word not in words:
            raise Refused(f"data holds a {volume.file.word} where a {words[0]} is needed")
        return volume.digest

    return Field("data", f"the {words[0]}", parse, hidden=True, **options)


def optional(read: Callable[[str], T], record: Record, key: str) -> T | None:
    return read(record[key]) if key in record else None


def second_of(record: Record, key: str, otherwise: float) -> float:
    """The moment that a `stamp` key holds, in seconds since 1970."""
    return datetime.fromisoformat(record[key]).timestamp() if key in record else otherwise


def validity(record: Record, start: str, end: str) -> tuple[float, float]:
    starts, ends = second_of(record, start, -math.inf), second_of(record, end, math.inf)
    if ends < starts:
        raise Refused(f"{end} is before {start}")
    return starts, ends
