"""CGRateS' tariffs: rating profiles, their plans, and what a call costs under them."""

import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from datetime import datetime, time, timedelta
from decimal import Decimal
from fractions import Fraction
from typing import NamedTuple

from jcli_router.errors import Refused
from jcli_router.lcr.numbers import PrefixIndex
from jcli_router.lcr.quality import Queue
from jcli_router.money import EXACT, parse_amount
from jcli_router.text import quoted, split_list
from jcli_router.times import parse_seconds

ANY = "*any"
ROUNDINGS = {
    "*up": math.ceil,
    "*down": math.floor,
    "*middle": lambda amount: math.floor(amount + Fraction(1, 2)),
}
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

    def in_force(self, local: datetime) -> bool:
        parts = (local.year, local.month, local.day, local.isoweekday())
        fits = all(
            not allowed or part in allowed for allowed, part in zip(self.dates, parts, strict=True)
        )
        return fits and self.start <= local.time()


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


def call_cost(rows: Sequence[TariffRow], start: datetime, seconds: int) -> Decimal | None:
    """None if some moment of the call has no row in force."""
    elapsed, total, first = Fraction(0), Fraction(0), None
    while first is None or elapsed < seconds:
        local = datetime.fromtimestamp(start.timestamp() + int(elapsed), start.tzinfo)
        in_force = (row for row in rows if row.in_force(local))
        if (row := max(in_force, key=lambda row: (row.weight, row.start), default=None)) is None:
            return None
        if first is None:
            first, total = row, row.slots[0].fee if seconds else Fraction(0)
        changes = [datetime.combine(local, other.start, local.tzinfo) for other in rows]
        midnight = datetime.combine(local + timedelta(days=1), time(), local.tzinfo)
        later = (moment.timestamp() - start.timestamp() for moment in (*changes, midnight))
        borders: list[int | Fraction] = [*map(round, later), *(slot.start for slot in row.slots)]
        end = min([seconds, *(border for border in borders if border > elapsed)])
        slot = next(slot for slot in reversed(row.slots) if slot.start <= elapsed)
        billed = math.ceil((end - elapsed) / slot.increment) * slot.increment
        total, elapsed = total + slot.rate * billed / slot.unit, elapsed + billed
    if first.free_above:
        total = min(total, Fraction(first.free_above))
    rounded = ROUNDINGS[first.rounding](total * 10**first.decimals)
    return EXACT.scaleb(Decimal(rounded), -first.decimals)


class Tariffs:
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
        for profile in sorted(profiles, key=lambda profile: -profile.activation):
            self._profiles.setdefault(profile.key, []).append(profile)
            self.subjects.setdefault(profile.key[:3], set()).update({profile.key[3]} - {ANY})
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

    def quote(
        self,
        scope: tuple[str, ...],
        subject: str,
        number: str,
        at: datetime,
        seconds: int,
        depth: int = 1,
    ) -> Quote | None:
        profiles = self._profiles.get((*scope, subject)) or self._profiles.get((*scope, ANY)) or []
        profile = next((p for p in profiles if p.activation <= at.timestamp()), None)
        if profile is None:
            return None
        queues = None
        if profile.queues is not None:
            queues = tuple(self._queues[name] for name in profile.queues if name in self._queues)
        fitting = list(self._plans.get(profile.plan, PrefixIndex()).matches(number))
        if fitting:
            prefix, rows = max(
                fitting, key=lambda fit: (len(fit[0]), max(row.weight for row in fit[1]))
            )
            cost = call_cost(rows, at, seconds)
            return None if cost is None else Quote(prefix or ANY, cost, queues)
        for fallback in sorted(profile.fallbacks) if depth < _FALLBACK_DEPTH else ():
            if quote := self.quote(scope, fallback, number, at, seconds, depth + 1):
                return quote._replace(queues=queues)
        return None
