"""Limits on traffic: a count or an amount in a sliding window. `deciding.limiting` applies them."""

import math
from dataclasses import dataclass
from decimal import Decimal
from functools import cached_property

from jcli_router.config import fields
from jcli_router.config.compilations import Compilation
from jcli_router.config.configuration import Configuration, Item
from jcli_router.config.fields import Lookup, Record
from jcli_router.config.kind import Kind
from jcli_router.errors import Refused
from jcli_router.lcr.numbers import MAX_PREFIX_LENGTH, check_prefix
from jcli_router.money import EXACT, MAX_DECIMALS, amount_text
from jcli_router.text import parse_choice, quoted, split_list
from jcli_router.times import parse_seconds

EACH = ("user", "country", "network", "prefix", "sender", "recipient")
COST, PRICE = "cost", "price"
MAX_SECONDS = 366 * 86400
USUAL_DIGITS = 6


def units_of(amount: Decimal) -> int:
    """Money is summed in whole units of its last decimal. What is paid to us counts as nothing."""
    return max(math.ceil(EXACT.scaleb(amount, MAX_DECIMALS)), 0)


@dataclass(frozen=True, slots=True, eq=False)
class Limit:
    name: str
    scope: str
    """Names its counts, which last for as long as it counts the same thing."""
    supplier: str | None
    user: str | None
    each: tuple[str, ...]
    prefixes: frozenset[str]
    prefix_lengths: tuple[int, ...]
    """Longest first."""
    digits: int | None
    measure: str | None
    """COST or PRICE; None for a count."""
    most: int
    span: int
    """Of the window, in milliseconds, like `block_span`."""
    block_span: int

    def listed_prefix(self, number: str) -> str | None:
        for length in self.prefix_lengths:
            if number[:length] in self.prefixes:
                return number[:length]
        return None

    def figure(self, units: int) -> int | str:
        """A count as a number, and money as a decimal string."""
        return amount_text(EXACT.scaleb(Decimal(units), -MAX_DECIMALS)) if self.measure else units

    @property
    def terms(self) -> str:
        spend = "a spend of " if self.measure else ""
        return f"{spend}{self.figure(self.most)} in {self.span // 1000} s"


def _seconds(text: str) -> str:
    seconds = parse_seconds(text)
    if not 1 <= seconds <= MAX_SECONDS or seconds % 1:
        raise Refused(f"{quoted(text)} is not a whole number of seconds from 1 to {MAX_SECONDS}")
    return str(int(seconds))


class Limits(Kind):
    name, noun, plural, key = "limit", "limit", "limits", "name"
    fields = (
        fields.name("name", "the limit's name", required=True),
        fields.reference("supplier", "count what this supplier gets, and then skip it", "supplier"),
        fields.reference("user", "or count what this user sends", "user"),
        fields.words(
            "each",
            f"count apart for each {', '.join(EACH)}",
            lambda text: parse_choice(text, EACH),
            choices=EACH,
        ),
        fields.words("prefixes", "count only recipients that begin so", check_prefix),
        fields.whole(
            "digits",
            f"the length of each=prefix; without it, the listed prefixes or {USUAL_DIGITS} digits",
            1,
            MAX_PREFIX_LENGTH,
        ),
        fields.whole("count", "the most segments and calls in the window", 1, 10**15),
        fields.amount("spend", "or the most money, in the router's currency"),
        fields.choice(
            "measure", "what spend sums; by default price for users, else cost", (COST, PRICE)
        ),
        fields.simple("seconds", "the length of the window, as 60 or 24h", _seconds, required=True),
        fields.simple("block_seconds", "how long a hit goes on refusing", _seconds),
        fields.flag("enabled", "whether it counts and holds", "yes"),
    )
    refers_to = {"supplier": "supplier", "user": "user"}

    def build(self, record: Record, lookup: Lookup) -> Limit:
        each = tuple(word for word in EACH if word in split_list(record.get("each", "")))
        self._check(record, each)
        prefixes = frozenset(split_list(record.get("prefixes", "")))
        digits = fields.optional(int, record, "digits") or (None if prefixes else USUAL_DIGITS)
        usual = PRICE if "user" in (*record, *each) and "supplier" not in record else COST
        measure = record.get("measure", usual) if "spend" in record else None
        counted = (record.get("supplier"), record.get("user"), *each, record.get("digits"), measure)
        return Limit(
            record["name"],
            ";".join(word or "" for word in (record["name"], *counted)),
            record.get("supplier"),
            record.get("user"),
            each,
            prefixes,
            tuple(sorted({len(prefix) for prefix in prefixes}, reverse=True)),
            digits,
            measure,
            units_of(Decimal(record["spend"])) if measure else int(record["count"]),
            int(record["seconds"]) * 1000,
            int(record.get("block_seconds", 0)) * 1000,
        )

    def _check(self, record: Record, each: tuple[str, ...]) -> None:
        if "count" not in record and "spend" not in record:
            raise Refused("a limit needs count or spend")
        if "count" in record and "spend" in record:
            raise Refused("a limit has count or spend, not both; add a second limit")
        if "supplier" in record and "user" in record:
            raise Refused("a limit has a supplier or a user, not both; each=user counts them apart")
        if record.get("spend") == "0":
            raise Refused("spend must be more than 0")
        if "measure" in record and "spend" not in record:
            raise Refused("measure says what spend sums, and this limit has a count")
        if record.get("measure") == PRICE and "supplier" in record:
            raise Refused("a supplier's limit sums its cost, not the price")
        if "digits" in record and "prefix" not in each:
            raise Refused("digits is the length of a prefix, so it needs each=prefix")


LIMITS = Limits()


class _Filed:
    def __init__(self, config: Configuration) -> None:
        items = config.items(LIMITS.name).values()
        self.limits: list[Limit] = [item.built for item in items if "enabled" not in item.record]
        self.general: list[Limit] = []
        self.by_user: dict[str, list[Limit]] = {}
        self.by_supplier: dict[str, list[Limit]] = {}
        for limit in self.limits:
            if limit.supplier is not None:
                self.by_supplier.setdefault(limit.supplier, []).append(limit)
            elif limit.user is not None:
                self.by_user.setdefault(limit.user, []).append(limit)
            else:
                self.general.append(limit)


FILED_LIMITS = Compilation(("limit",), _Filed)


class LimitBook:
    """The enabled limits, by whom they are for."""

    def __init__(self, config: Configuration) -> None:
        self.config = config

    def changed(self, kind: str, key: str, old: Item | None, new: Item | None) -> None:
        if kind == LIMITS.name:
            for name in ("limits", "general", "by_user", "by_supplier"):
                vars(self).pop(name, None)

    @cached_property
    def limits(self) -> list[Limit]:
        return FILED_LIMITS.of(self.config).limits

    @cached_property
    def general(self) -> list[Limit]:
        return FILED_LIMITS.of(self.config).general

    @cached_property
    def by_user(self) -> dict[str, list[Limit]]:
        return FILED_LIMITS.of(self.config).by_user

    @cached_property
    def by_supplier(self) -> dict[str, list[Limit]]:
        return FILED_LIMITS.of(self.config).by_supplier
