"""CGRateS' tariffs: rating profiles, their plans, and what a call costs under them."""

import math
from bisect import bisect_right
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from datetime import datetime, time, timedelta, tzinfo
from decimal import Decimal
from fractions import Fraction
from functools import partial
from typing import NamedTuple

from jcli_router.errors import Refused
from jcli_router.lcr.numbers import PrefixIndex
from jcli_router.lcr.prices import USUAL_SECONDS
from jcli_router.lcr.quality import Queue
from jcli_router.lcr.queries import Query
from jcli_router.lcr.written_prefixes import fitting
from jcli_router.money import EXACT, parse_amount
from jcli_router.text import quoted, split_list
from jcli_router.times import parse_seconds

ANY = "*any"
ROUNDINGS = {
    "*up": math.ceil,
    "*down": math.floor,
    "*middle": lambda amount: math.floor(amount + Fraction(1, 2)),
}
AS_A_MINUTE = "its price is for calls, so each segment is priced as 60 s"
_FALLBACK_DEPTH = 3


class Slot(NamedTuple):
    fee: Fraction
    rate: Fraction
    unit: Fraction
    increment: Fraction
    start: Fraction


def parse_slots(text: str) -> list[Slot]:
    """`FEE/RATE/UNIT/INCREMENT/START`, one for each stretch of a call, separated by `;`."""
    slots = []
    for item in split_list(text):
        if len(parts := item.split("/")) != 5:
            raise Refused(f"{quoted(item)} is not FEE/RATE/UNIT/INCREMENT/START")
        numbers = [*map(parse_amount, parts[:2]), *map(parse_seconds, parts[2:])]
        slots.append(Slot(*map(Fraction, numbers)))
        if not (slots[-1].unit and slots[-1].increment):
            raise Refused(f"{quoted(item)} has a unit or an increment of 0")
    slots.sort(key=lambda slot: slot.start)
    if not slots or slots[0].start or len({slot.start for slot in slots}) < len(slots):
        raise Refused("one slot must start at 0s, and no two at the same second")
    return slots


@dataclass(frozen=True)
class TariffRow:
    plan: str
    destination: str
    slots: Sequence[Slot]
    dates: Sequence[frozenset[int]]
    """Years, months, days of the month and weekdays (1 is Monday); empty for any."""
    start: time
    weight: Decimal
    rounding: str
    decimals: int
    free_above: Decimal | None
    end: time | None = None
    """The first moment of the day at which it no longer holds; midnight if None."""
    counts_units: bool = False
    """Whether its rate is for each single thing, as CGRateS prices messages."""

    def in_force(self, local: datetime) -> bool:
        parts = (local.year, local.month, local.day, local.isoweekday())
        fits = all(
            not allowed or part in allowed for allowed, part in zip(self.dates, parts, strict=True)
        )
        clock = local.time()
        return fits and self.start <= clock and (self.end is None or clock < self.end)


class Profile(NamedTuple):
    key: tuple[str, str, str, str]
    """Direction, tenant, category and subject."""
    activation: float
    plan: str
    fallbacks: Sequence[str]
    queues: Sequence[str] | None


class Quote(NamedTuple):
    prefix: str
    cost: Decimal
    queues: tuple[Queue, ...] | None

    @property
    def note(self) -> str | None:
        return AS_A_MINUTE if isinstance(self, _TimedMessage) else None


class _TimedMessage(Quote):
    """Of a message, by rows that count seconds."""


def _quote_type(rows: Sequence[TariffRow], seconds: int | None) -> type[Quote]:
    return Quote if seconds is not None or all(row.counts_units for row in rows) else _TimedMessage


def usage_of(query: Query, zone: tzinfo | None) -> tuple[datetime, int | None]:
    """The start in the supplier's zone, and the seconds: None for a message."""
    at = query.at.astimezone(zone) if zone else query.at
    if query.seconds is not None:
        return at, query.seconds
    return at, None if query.is_message or query.category in ("sms", "mms") else USUAL_SECONDS


def _next_change(rows: Sequence[TariffRow], local: datetime) -> float:
    """The next second at which another of the rows may come into force."""
    clocks = {clock for row in rows for clock in (row.start, row.end) if clock is not None}
    # On the day that clocks go back, a time of day can come twice.
    moments = [
        datetime.combine(local, clock.replace(fold=fold), local.tzinfo)
        for clock in clocks
        for fold in (0, 1)
    ]
    moments.append(datetime.combine(local + timedelta(days=1), time(), local.tzinfo))
    now = local.timestamp()
    later = (second for moment in moments if (second := moment.timestamp()) > now)
    return min(later, default=now + 3600)


def _cost(
    rows_at: Callable[[int], tuple[Sequence[TariffRow], float]],
    start: datetime,
    seconds: int | None,
) -> Decimal | None:
    """`rows_at` gives the rows that price the number at a second, and until when they do."""
    elapsed, total, first = Fraction(0), Fraction(0), None
    begins, length = math.floor(start.timestamp()), seconds or 0
    while first is None or elapsed < length:
        second = begins + int(elapsed)
        (rows, until), local = rows_at(second), datetime.fromtimestamp(second, start.tzinfo)
        in_force = (row for row in rows if row.in_force(local))
        if (row := max(in_force, key=lambda row: (row.weight, row.start), default=None)) is None:
            return None
        if first is None:
            if seconds is None:
                length = 1 if row.counts_units else USUAL_SECONDS
            first, total = row, row.slots[0].fee if length else Fraction(0)
        borders: list[int | Fraction] = [slot.start for slot in row.slots if slot.start > elapsed]
        borders.append(math.ceil(min(until, _next_change(rows, local))) - begins)
        slot = next(slot for slot in reversed(row.slots) if slot.start <= elapsed)
        billed = math.ceil((min([length, *borders]) - elapsed) / slot.increment) * slot.increment
        total += slot.rate * billed / slot.unit
        elapsed += billed
        if row.free_above:
            total = min(total, Fraction(row.free_above))
    rounded = ROUNDINGS[first.rounding](total * 10**first.decimals)
    return EXACT.scaleb(Decimal(rounded), -first.decimals)


def call_cost(rows: Sequence[TariffRow], start: datetime, seconds: int | None) -> Decimal | None:
    """Of one message, if `seconds` is None. None if some moment has no row in force."""
    return _cost(lambda second: (rows, math.inf), start, seconds)


class Tariffs:
    """A time is read in the zone that it is given in. `written` is the number with its zeros."""

    def __init__(
        self,
        profiles: Iterable[Profile],
        rows: Iterable[TariffRow],
        prefixes: Mapping[str, Sequence[str]],
        queues: Mapping[str, Queue],
    ) -> None:
        self._queues = queues
        self._profiles: dict[tuple[str, ...], list[Profile]] = {}
        self.subjects: dict[tuple[str, ...], set[str]] = {}
        """By direction, tenant and category."""
        newest_first = sorted(profiles, key=lambda profile: -profile.activation)
        for profile in newest_first:
            self._profiles.setdefault(profile.key, []).append(profile)
            self.subjects.setdefault(profile.key[:3], set()).update({profile.key[3]} - {ANY})
        self._activations = [*sorted({profile.activation for profile in newest_first}), math.inf]
        grouped: dict[tuple[str, str], list[TariffRow]] = {}
        for row in rows:
            grouped.setdefault((row.plan, row.destination), []).append(row)
        self._plans: dict[str, PrefixIndex[list[TariffRow]]] = {}
        for (plan, destination), members in grouped.items():
            index = self._plans.setdefault(plan, PrefixIndex())
            for prefix in ("",) if destination == ANY else prefixes.get(destination, ()):
                index.add(prefix, destination, members)

    def has_profile(self, scope: tuple[str, ...], subject: str) -> bool:
        return (*scope, subject) in self._profiles or (*scope, ANY) in self._profiles

    def queues(self, names: Iterable[str] | None) -> tuple[Queue, ...] | None:
        known = self._queues
        return None if names is None else tuple(known[name] for name in names if name in known)

    def _profile(self, scope: tuple[str, ...], subject: str, second: float) -> Profile | None:
        profiles = self._profiles.get((*scope, subject)) or self._profiles.get((*scope, ANY)) or []
        return next((profile for profile in profiles if profile.activation <= second), None)

    def _in_plan(self, plan: str, number: str, written: str) -> tuple[str, list[TariffRow]] | None:
        found = fitting(self._plans[plan], number, written) if plan in self._plans else []
        if not found:
            return None
        _, prefix, rows = max(found, key=lambda fit: (fit[0], max(row.weight for row in fit[2])))
        return prefix or ANY, rows

    def quote_plan(
        self, plan: str, number: str, at: datetime, seconds: int | None, written: str = ""
    ) -> Quote | None:
        if (found := self._in_plan(plan, number, written or number)) is None:
            return None
        cost = call_cost(found[1], at, seconds)
        return None if cost is None else _quote_type(found[1], seconds)(found[0], cost, None)

    def _find(
        self,
        scope: tuple[str, ...],
        number: str,
        written: str,
        subject: str,
        second: float,
        depth: int,
    ) -> tuple[str, list[TariffRow]] | None:
        if (profile := self._profile(scope, subject, second)) is None:
            return None
        fallbacks = sorted(profile.fallbacks) if depth < _FALLBACK_DEPTH else ()
        others = (self._find(scope, number, written, each, second, depth + 1) for each in fallbacks)
        return self._in_plan(profile.plan, number, written) or next(filter(None, others), None)

    def quote(
        self,
        scope: tuple[str, ...],
        subject: str,
        number: str,
        at: datetime,
        seconds: int | None,
        depth: int = 1,
        written: str = "",
    ) -> Quote | None:
        find = partial(self._find, scope, number, written or number)

        def rows_at(second: int) -> tuple[Sequence[TariffRow], float]:
            found = find(subject, second, depth)
            until = self._activations[bisect_right(self._activations, second)]
            return found[1] if found else (), until

        profile = self._profile(scope, subject, at.timestamp())
        if profile is None or (found := find(subject, at.timestamp(), depth)) is None:
            return None
        cost = _cost(rows_at, at, seconds)
        if cost is None:
            return None
        return _quote_type(found[1], seconds)(found[0], cost, self.queues(profile.queues))
