"""Yeti's dialpeers: what a vendor offers for a range of numbers, and when that fits a call."""

import re
from collections.abc import Collection
from dataclasses import dataclass
from decimal import Decimal
from typing import NamedTuple

from jcli_router.errors import Refused
from jcli_router.lcr.prices import Price
from jcli_router.lcr.queries import Query
from jcli_router.text import quoted

ANY_TAG = "any tag"
TAG_MODES = ("OR", "AND", "IN")
_PREFIX = re.compile(
    r"(?:\+(?=.)|00(?=.))?([0-9A-Za-z#_.+-]{0,40})(?:\[([0-9A-Za-z])-([0-9A-Za-z])\])?"
)


def expand_prefix(text: str) -> list[str]:
    """The literal prefixes that one such as `066[1-3]` stands for."""
    found = _PREFIX.fullmatch(text)
    if not found:
        raise Refused(f"{quoted(text)} is not a prefix such as 44 or 44[6-8]")
    if not found[2]:
        return [found[1]]
    low, high = sorted((ord(found[2]), ord(found[3])))
    return [found[1] + chr(code) for code in range(low, high + 1)]


def tag_score(mode: str, own: Collection[str], call: Collection[str]) -> int:
    """From 0, which is no match, to 3."""
    if not own or not call:
        return 0 if own or call else 3
    named, asked, wildcard = set(own) - {ANY_TAG}, set(call), ANY_TAG in own
    if (mode == "IN" and named & asked) or named == asked:
        return 3
    if mode == "OR" and asked < named:
        return 2
    return int(wildcard and (mode != "AND" or named < asked))


@dataclass(frozen=True, slots=True)
class Dialpeer:
    id: str
    vendor: str
    group: str
    prefix: str
    price: Price
    currency: str | None
    multiplier: Decimal
    lengths: tuple[int, int]
    validity: tuple[float, float]
    tags: tuple[str, ...]
    tag_mode: str
    routeset: str
    enabled: bool
    locked: bool
    exclusive: bool
    priority: int
    force_hit_rate: Decimal
    acd_limit: Decimal
    asr_limit: Decimal
    delivery: dict[str, str]
    """What the gateway needs and routing does not use: gateway, capacity, rewrite rules."""

    def misfit(self, query: Query) -> str | None:
        if not self.lengths[0] <= len(query.number) <= self.lengths[1]:
            return f"the number's length is outside {self.lengths[0]} to {self.lengths[1]}"
        if not self.validity[0] <= query.at.timestamp() <= self.validity[1]:
            return "the dialpeer is not valid at that time"
        if not tag_score(self.tag_mode, self.tags, query.tags):
            return f"its tags ({';'.join(self.tags) or 'none'}) do not fit the call's"
        return None


class StaticRoute(NamedTuple):
    plan: str
    vendor: str
    prefix: str
    priority: int
    weight: int
