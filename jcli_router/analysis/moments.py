"""Finds a moment that is inside some date and time windows and outside others."""

from collections.abc import Collection, Iterator
from datetime import date, datetime, time, timedelta, tzinfo
from typing import Any

from jcli_router.analysis.formulas import Literal
from jcli_router.analysis.strings import Meter, OverBudget
from jcli_router.routing import TimeIntervalFilter

_SECOND = timedelta(seconds=1)


def _covers(window: Any, local: datetime) -> bool:
    if isinstance(window, TimeIntervalFilter):
        return window.covers(local)
    return bool(window.borders[0] <= local.date() <= window.borders[1])


def _wall_clocks(literals: Collection[Literal], today: date, horizon: range) -> Iterator[datetime]:
    """Nothing changes between borders, so each weekday and second beside one stands for all."""
    days = {today + timedelta(days=offset) for offset in horizon}
    clocks = {time(12), time(0), time(23, 59, 59)}
    for literal in literals:
        for border in literal.subject.borders:
            if isinstance(border, time):
                whole = datetime.combine(today, border.replace(microsecond=0))
                clocks |= {(whole + step * _SECOND).time() for step in (-1, 0, 1)}
            else:
                near = min(max(border, date(1900, 1, 9)), date(9998, 12, 23))
                days |= {near + timedelta(days=offset) for offset in range(-8, 9)}
    by_noon = sorted(clocks, key=lambda clock: (clock != time(12), clock.second == 59, clock))
    for day in sorted(days, key=lambda day: (day < today, abs(day - today))):
        yield from (datetime.combine(day, clock) for clock in by_noon)


async def find_moment(
    literals: Collection[Literal], now: datetime, meter: Meter
) -> datetime | None:
    """Raises OverBudget where windows of several zones may or may not ever meet."""
    by_zone: dict[str, tuple[tzinfo | None, list[Literal]]] = {}
    for literal in literals:
        zone = literal.subject.zone or now.tzinfo
        by_zone.setdefault(str(zone), (zone, []))[1].append(literal)

    async def fitting(
        zone: tzinfo | None, own: list[Literal], horizon: range, others: Collection[Literal]
    ) -> datetime | None:
        for local in _wall_clocks(own, now.date(), horizon):
            await meter.spend(len(own))
            if all(_covers(literal.subject, local) == literal.holds for literal in own):
                moment = local.replace(tzinfo=zone).astimezone(now.tzinfo)
                if all(holds_at(literal.subject, moment) == literal.holds for literal in others):
                    return moment
        return None

    for zone, own in by_zone.values():
        if await fitting(zone, own, range(8), ()) is None:
            return None
    # A year ahead too, as zones change their clocks on different days.
    for horizon in (range(8), range(0, 400, 4)):
        for zone, own in by_zone.values():
            if moment := await fitting(zone, own, horizon, literals):
                return moment
    raise OverBudget


def holds_at(window: Any, moment: datetime) -> bool:
    return _covers(window, moment.astimezone(window.zone) if window.zone else moment)
