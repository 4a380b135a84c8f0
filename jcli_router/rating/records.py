"""Rating one side of a call, and the rated record that says how."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from datetime import datetime, tzinfo
from typing import Any, NamedTuple

from jcli_router.lcr.prices import MESSAGE
from jcli_router.lcr.queries import Query
from jcli_router.money import amount_text, decimal_of
from jcli_router.rating.tables import FREE, Charge, Entry, RatingTable, Unrated
from jcli_router.rating.usage import Usage
from jcli_router.times import stamp_text

CLIENT, CARRIER = "client", "carrier"


class Term(NamedTuple):
    """One entry of a rating map."""

    start: str
    table: str
    forfait: str | None = None


@dataclass(frozen=True)
class Party:
    side: str
    name: str
    zone: tzinfo
    terms: Sequence[Term]
    """Latest first."""

    def term_at(self, local: datetime) -> Term | None:
        day = local.date().isoformat()
        return next((term for term in self.terms if term.start <= day), None)


@dataclass(slots=True)
class Rated:
    usage: Usage
    party: Party
    local: datetime
    term: Term | None
    table: RatingTable
    entry: Entry
    charge: Charge

    @property
    def period(self) -> str:
        return f"{self.local.year}-{self.local.month:02}"

    def record(self, source: str = "", source_id: str = "") -> dict[str, Any]:
        usage, entry, charge, term, table = (
            self.usage,
            self.entry,
            self.charge,
            self.term,
            self.table,
        )
        stamp = stamp_text(self.local)
        identity = f"{usage.billable}-{stamp}-{usage.remote}-{usage.seconds}"
        record = {
            "_id": f"{identity}-{usage.given['id']}"
            if usage.segments and "id" in usage.given
            else identity,
            "source": source,
            "source_id": usage.given.get("id", source_id),
            "side": self.party.side,
            self.party.side: self.party.name,
            "direction": "ingress" if usage.inbound else "egress",
            "rating": term and {"table": term.table, "forfait": term.forfait},
            "rating_table": f"rates-{table.name}" if term else table.name,
            "rating_data": entry.data,
            "billable_number": usage.billable,
            "remote_number": usage.remote,
            "connect_stamp": stamp,
            "timezone": str(self.party.zone),
            "duration": usage.seconds,
            "answered": usage.answered,
            "period": self.period,
            "prefix": entry.prefix,
            "configuration": table.configuration,
            "currency": table.currency,
            "per": table.per,
            "divider": table.divider,
            "amount": amount_text(decimal_of(charge.amount)),
            "integer_amount": charge.integer,
            "actual_amount": amount_text(charge.actual),
        }
        if entry.destination:
            record["destination"] = entry.destination
        if charge.periods:
            record["periods"] = charge.periods
        if usage.segments:
            record["segments"] = usage.segments
        return record


def charge_for(usage: Usage, entry: Entry, table: RatingTable) -> Charge:
    if not usage.answered:
        return FREE
    if usage.segments:
        return entry.tariff.message(usage.segments)
    if entry.unit == MESSAGE:
        raise Unrated(f"table {table.name} prices {entry.label} per message, and this is a call")
    return entry.tariff.call(usage.seconds)


def rate(usage: Usage, party: Party, query: Query, tables: Callable[[str], RatingTable]) -> Rated:
    """By the table in force at connect time in the party's own zone."""
    local = usage.moment.astimezone(party.zone)
    term = party.term_at(local)
    if term is None:
        raise Unrated(f"no rating table is in force on {local.date()}")
    table = tables(term.table)
    entry = table.entry(query)
    return Rated(usage, party, local, term, table, entry, charge_for(usage, entry, table))
