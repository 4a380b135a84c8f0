"""Rating tables, and the amount that an entry gives. Costs count in 1/divider of the currency."""

import json
from collections import OrderedDict
from dataclasses import dataclass, field
from decimal import Decimal
from fractions import Fraction
from functools import cached_property
from typing import Any, NamedTuple
from urllib.parse import quote
from weakref import ref

from jcli_router.datafiles import DataFile
from jcli_router.errors import Refused, located
from jcli_router.lcr.decks import Deck, key_text
from jcli_router.lcr.prices import MESSAGE, MINUTE, USUAL_SECONDS, Price, periods_after
from jcli_router.lcr.queries import Query
from jcli_router.money import EXACT, MAX_DECIMALS, QUOTE_DECIMALS, amount_of, decimal_of
from jcli_router.text import quoted

Data = dict[str, Any]
_ENTRIES_KEPT = 20_000
_CHARGES_KEPT = 20


class Charge(NamedTuple):
    periods: int | None
    amount: Fraction
    integer: int
    actual: Decimal


class Tariff(NamedTuple):
    first: int
    first_cost: Fraction
    step: int
    step_cost: Fraction
    per: int
    divider: int
    segment_cost: Fraction | None = None
    """If None, a segment costs what `per` seconds do."""

    def _charge(self, periods: int | None, amount: Fraction, times: int = 1) -> Charge:
        integer = -(-amount.numerator // amount.denominator) * times
        if 10**MAX_DECIMALS % self.divider:
            actual = EXACT.multiply(decimal_of(Fraction(integer // times, self.divider)), times)
        else:
            actual = EXACT.divide(integer, self.divider)
        return Charge(periods, amount if times == 1 else amount * times, integer, actual)

    def call(self, seconds: int) -> Charge:
        first, later = self.first_cost, self.step_cost
        if not (periods := periods_after(self.first, self.step, seconds)):
            return self._charge(None, first)
        # One fraction is made, as each step with fractions takes a microsecond or two.
        below = later.denominator * self.per
        above = first.numerator * below + later.numerator * periods * self.step * first.denominator
        return self._charge(periods, Fraction(above, below * first.denominator))

    def message(self, segments: int) -> Charge:
        """Each segment is rounded by itself, since the parts of a message may come one by one."""
        each = self.call(self.per).amount if self.segment_cost is None else self.segment_cost
        return self._charge(None, each, segments) if segments else FREE

    def plain(self) -> list[str]:
        return [str(value) for value in self if value is not None]

    @classmethod
    def from_plain(cls, values: list[str]) -> "Tariff":
        types = (int, Fraction, int, Fraction, int, int, Fraction)
        return cls(*(read(value) for read, value in zip(types, values, strict=False)))


FREE = Charge(None, Fraction(0), 0, Decimal(0))


@dataclass(eq=False)
class Entry:
    """What a table has for a number."""

    key: str
    tariff: Tariff
    prefix: Data
    destination: Data | None
    data: Data
    unit: str = ""
    price: Price | None = None
    """The one of a price list that it was made from."""
    currency: str | None = None
    _table: "ref[RatingTable] | None" = field(default=None, init=False, repr=False)
    """Weak, as the table keeps its entries: a replaced one would stay in memory for good."""
    _charges: dict[tuple[int, int], Charge] = field(default_factory=dict, init=False, repr=False)

    @property
    def table(self) -> "RatingTable | None":
        return self._table() if self._table else None

    def charge(self, seconds: int, segments: int) -> Charge:
        """For a message, or else for an answered call."""
        if (charge := self._charges.get((seconds, segments))) is None:
            if segments:
                charge = self.tariff.message(segments)
            else:
                # A price list bills nothing for 0 s. CCNQ's records bill their initial cost.
                charge = self.tariff.call(seconds) if seconds or not self.price else FREE
            if len(self._charges) < _CHARGES_KEPT:
                self._charges[seconds, segments] = charge
        return charge

    @cached_property
    def label(self) -> str:
        """The destination, as reports name it."""
        described = self.data.get("description")
        if isinstance(described, dict):
            described = described.get("en-US") or next(iter(described.values()), None)
        return str(self.prefix.get("destination") or described or key_text(self.key or "(any)"))

    @cached_property
    def usual(self) -> Decimal:
        by_time = self.unit == MINUTE or self.tariff.segment_cost is None
        return (self.charge(USUAL_SECONDS, 0) if by_time else self.charge(0, 1)).actual

    def cost(self, seconds: int) -> Decimal | None:
        return None if self.unit == MESSAGE else self.charge(seconds, 0).actual


class Unrated(Refused):
    pass


class Blocked(Unrated):
    """The table withdraws the number, so no other price stands in."""


def _number(holder: Any, key: str, least: int, whole: bool, default: Any = None) -> Any:
    value = holder.get(key, default) if isinstance(holder, dict) else None
    if value is None:
        raise Unrated(f"{key} is missing")
    with located(key):
        number = amount_of(value)
        if number < least or (whole and number != int(number)):
            raise Refused(f"{quoted(value)} must be a whole number of at least {least}")
    return int(number) if whole else Fraction(number)


def units_of(configuration: Data) -> tuple[int, int]:
    """`per` and `divider`."""
    if configuration.get("ready") is False:
        raise Refused("the table is marked as not ready")
    return _number(configuration, "per", 1, True, 60), _number(configuration, "divider", 1, True, 1)


def tariff_of(data: Data, per: int, divider: int) -> tuple[Tariff, str]:
    """Raises Unrated if the rating data is incomplete, and Refused if it is wrong."""
    with located("message"):
        segment = _number(data["message"], "cost", 0, False) if "message" in data else None
    if segment is not None and not data.keys() & {"initial", "subsequent"}:
        return Tariff(0, Fraction(0), 1, Fraction(0), per, divider, segment), MESSAGE
    numbers: list[Any] = []
    for block, least in (("initial", 0), ("subsequent", 1)):
        with located(block):
            numbers += (
                _number(data.get(block), "duration", least, True),
                _number(data.get(block), "cost", 0, False),
            )
    return Tariff._make([*numbers, per, divider, segment]), MINUTE if segment is None else ""


def parse_json(text: str) -> Any:
    return json.loads(text, parse_float=Decimal)


class RecordFile(DataFile):
    """The records of a CCNQ table as JSON: a prefix under `p` and its digits, a destination under
    `d`.
    """

    word = "rating-table"
    key_shape = "p[0-9]{0,30}|d[!-<>-~]+"

    def __init__(self, header: Data) -> None:
        super().__init__(header)
        units_of(header)

    def check_value(self, value: str) -> None:
        try:
            dict(parse_json(value))
        except (ValueError, TypeError, RecursionError):
            raise Refused("it is not a JSON object") from None


def destination_key(name: str) -> str:
    return "d" + quote(name, errors="replace")


def _json_number(amount: Fraction) -> int | Decimal:
    return int(amount) if amount.denominator == 1 else decimal_of(amount)


def entry_of_price(key: str, price: Price, divider: int) -> Entry:
    rate, first_cost = Fraction(price.rate) * divider, price.first_cost * divider
    segment = None if price.unit == MINUTE else Fraction(price.usual) * divider
    data: Data = {"description": price.name} if price.name else {}
    if price.unit != MESSAGE:
        data["initial"] = {"duration": price.first, "cost": _json_number(first_cost)}
        data["subsequent"] = {"duration": price.step, "cost": _json_number(rate)}
    if segment is not None:
        data["message"] = {"cost": _json_number(segment)}
    kind, _, value = key_text(key).partition(" ")
    prefix = {"_id": f"{kind}:{value}", "type": kind, kind: value, **data}
    tariff = Tariff(price.first, first_cost, price.step, rate, 60, divider, segment)
    return Entry(key, tariff, prefix, None, data, price.unit, price)


class RatingTable:
    """Over CCNQ records, or over a price list."""

    def __init__(self, name: str, file: DataFile) -> None:
        self.name = name
        self._file = file
        self.configuration: Data = {"_id": "configuration", **file.header}
        if isinstance(file, Deck):
            self.configuration = {"per": 60, "divider": 10**QUOTE_DECIMALS} | self.configuration
        self.currency: str | None = self.configuration.get("currency")
        self.per, self.divider = units_of(self.configuration)
        self._of_record: OrderedDict[str, Entry] = OrderedDict()
        self._of_price: OrderedDict[tuple[str, int], Entry] = OrderedDict()

    def entry(self, query: Query) -> Entry:
        """Raises Unrated, and tries no shorter prefix, if the longest has no complete data."""
        return self.noted_entry(query)[0]

    def noted_entry(self, query: Query) -> tuple[Entry, str | None]:
        """With a note on why that price was chosen, if there were several."""
        file = self._file
        if isinstance(file, Deck):
            if found := file.find(query):
                key, price, note = found
                # The entry holds on to the price, so its id is not used again meanwhile.
                if (entry := self._of_price.get((key, id(price)))) is None:
                    entry = entry_of_price(key, price, self.divider)
                    self._keep(self._of_price, (key, id(price)), entry)
                return entry, note
            if blocked := file.block(query):
                raise Blocked(f"table {self.name} blocks {blocked}")
        else:
            number, values = "p" + query.number, file.values
            for length in file.lengths:
                if (key := number[:length]) in values:
                    if (entry := self._of_record.get(key)) is None:
                        self._keep(self._of_record, key, entry := self._read_record(key))
                    return entry, None
        raise Unrated(f"table {self.name} has no prefix for {query.number}")

    def _keep(self, kept: OrderedDict[Any, Entry], key: object, entry: Entry) -> None:
        if len(kept) > _ENTRIES_KEPT:
            kept.popitem(last=False)
        kept[key], entry.currency, entry._table = entry, self.currency, ref(self)

    def _read_record(self, key: str) -> Entry:
        prefix, destination = parse_json(self._file.values[key]), None
        try:
            if (name := prefix.get("destination")) is not None:
                if (text := self._file.values.get(destination_key(str(name)))) is None:
                    raise Unrated(f"its destination {name} is missing")
                destination = parse_json(text)
            identity = ("_id", "type", "prefix", "destination")
            data = {k: v for k, v in (destination or prefix).items() if k not in identity}
            tariff, unit = tariff_of(data, self.per, self.divider)
        except Refused as error:
            raise Unrated(f"table {self.name}, prefix {key[1:]}: {error}") from None
        return Entry(key[1:], tariff, prefix, destination, data, unit)

    def find(self, query: Query) -> tuple[str, Entry, str | None] | None:
        """As a supplier's price source."""
        try:
            entry, note = self.noted_entry(query)
        except Unrated:
            return None
        return entry.key, entry, note

    def block(self, query: Query) -> str | None:
        return self._file.block(query) if isinstance(self._file, Deck) else None
