"""Limits, applied to one decision.

Deciding only reads the counts. It leaves a `claim`, which whoever acts on the decision calls at
once, and a dry run never does.
"""

import math
from collections.abc import Iterable
from decimal import Decimal
from weakref import proxy

from jcli_router.deciding.billing import Billing
from jcli_router.deciding.gauges import SEPARATOR, Gauge, moment_text
from jcli_router.deciding.least_cost import Sourcing
from jcli_router.deciding.quotes import bill_for
from jcli_router.deciding.referee import Environment
from jcli_router.deciding.verdicts import Verdict
from jcli_router.kinds.limits import PRICE, Limit, LimitBook, units_of
from jcli_router.lcr.countries import country_of
from jcli_router.lcr.limit_answers import LimitAnswer
from jcli_router.lcr.numbers import plain_number
from jcli_router.lcr.pipeline import Offer, Ranking
from jcli_router.lcr.queries import Query
from jcli_router.money import EXACT, ZERO
from jcli_router.routing import Choice, Connector, Decision, Route, sms
from jcli_router.traffic.meters import Hit, LongMessage, Meters
from jcli_router.traffic.notices import LIMIT_HIT

CAUSE = "limit"
_PARTS_SPAN = 600_000
"""How long after the first part of a long message the others may come."""
_QUIET_SPAN = _REPLAY_SPAN = 60_000
_LONGEST_ADDRESS = 40

_Way = Offer | tuple[Route, Connector]
"""By which a message would leave: a ranked supplier, or a connector that a route names."""


def address_key(address: str) -> str:
    """Spelling a number or a sender's name in another way gives no new allowance."""
    return plain_number(address)[:_LONGEST_ADDRESS].casefold().replace(SEPARATOR, " ")


def _lifting(hit: Hit) -> float:
    return math.inf if hit.lifts is None else hit.lifts


class Limiter:
    _first: LongMessage | None = None
    """For a later part of a long message."""
    _long_name: tuple[object, ...] | None = None
    _supplier: str | None = None
    _refusal: Hit | None = None
    _query: Query | None = None
    _is_routed = False

    def __init__(
        self, book: LimitBook, environment: Environment, billing: Billing, verdict: Verdict
    ) -> None:
        self._book, self._environment = book, environment
        self._billing, self._user = billing, verdict.message.user
        # Weak, as the verdict holds the limiter. A call's claim outlives it, and so never reads it.
        self._verdict: Verdict = proxy(verdict)
        self._meters: Meters = (environment.ledger or book.config.ledger).meters
        message, routable = verdict.message, verdict.routable
        self._clock = int(environment.seconds() * 1000)
        self._moment = int(message.at.timestamp()) * 1000 if message.is_timed else self._clock
        self._number = plain_number(routable.destination().rpartition("*")[2])
        self._segments = self._own_segments = sms.count_segments(routable.pdu.params)
        self._skipped: dict[str, Hit] = {}
        self._hits: dict[Limit, tuple[Gauge, int, Hit]] = {}
        self._takings: list[tuple[Gauge, int]] = []
        if part := sms.concatenation(routable.pdu.params):
            self._meet_part(*part)

    def _meet_part(self, reference: int, total: int, number: int) -> None:
        """The first to arrive takes the room of all, so that no limit cuts a message in two."""
        if not 1 <= number <= total:
            return
        sender = address_key(self._verdict.routable.source())
        name = (self._user, sender, address_key(self._number), reference, total)
        self._long_name, self._part, self._total = name, number, total
        first = self._meters.long_messages.get(name)
        if first is None or abs(self._moment - first.moment) >= _PARTS_SPAN:
            self._segments = total
        elif number not in first.parts:
            self._first = first
        elif first.refusal:  # It is being tried again.
            self._segments = total
        else:  # A part that is sent twice is paid for twice, and counts like a whole message.
            self._long_name = None

    # What a message or call is counted under

    def _gauges(self, limits: Iterable[Limit]) -> list[Gauge]:
        gauges = []
        for limit in limits:
            if not limit.prefixes or limit.listed_prefix(self._number):
                key = SEPARATOR.join([self._value(limit, word) for word in limit.each])
                gauges.append(Gauge(self._meters, limit, key, self._moment))
        return gauges

    def _value(self, limit: Limit, word: str) -> str:
        if word == "user":
            return self._user or ""
        if word == "sender":
            return address_key(self._verdict.routable.source())
        if word == "recipient":
            return address_key(self._number)
        if word == "prefix":
            length = limit.digits or len(limit.listed_prefix(self._number) or "")
            return address_key(self._number[:length])
        network = self._network() if word == "network" else None
        return network or country_of(self._number) or ""

    def _network(self) -> str | None:
        if self._query is None:  # A route that names its connectors has not looked.
            message, environment = self._verdict.message, self._environment
            query = self._query = Query(self._number, message.at)
            query.network, query.lrn, query.is_looked_up = message.network, message.lrn, True
            sourcing = self._book.config.view(Sourcing, environment.ledger)
            sourcing.locate(query, lambda source, number: None, environment.rng, 0)
        return self._query.network

    # What it takes

    def _at_home(self, amount: Decimal, currency: str | None) -> Decimal:
        """Without an exchange rate it counts at face value, and lint says so."""
        return self._billing.market.exchange.at_home(amount, currency) or amount

    def _unit_cost(self, way: _Way) -> Decimal:
        if isinstance(way, Offer):
            return self._at_home(way.cost, way.currency)
        trial = Verdict(self._verdict.message, self._verdict.routable)
        trial.decision = Decision(0, way[0], Choice([way[1]]))
        if (bill := bill_for(trial, self._billing)) and (bought := bill.carrier.rated):
            cost = self._at_home(bought.charge.actual, bought.table.currency)
            return EXACT.divide(cost, self._own_segments)
        return ZERO

    def _unit_price(self, way: _Way) -> Decimal:
        verdict = self._verdict
        if sale := verdict.sale:
            return EXACT.divide(self._at_home(sale.price, sale.currency), self._own_segments)
        if route := verdict.decision.route if isinstance(way, Offer) else way[0]:
            return route.price
        assert self._query is not None
        guard = self._billing.seller.guard(self._user, None, self._query)
        return (guard.sums(self._unit_cost(way)) or (ZERO,))[0]

    def _amount(self, limit: Limit, way: _Way) -> int:
        """The other measure stands in for one that is unknown or zero, so that spend holds."""
        if limit.measure is None:
            return self._segments
        if limit.supplier is not None:
            unit = self._unit_cost(way)
        elif limit.measure == PRICE:
            unit = self._unit_price(way) or self._unit_cost(way)
        else:
            unit = self._unit_cost(way) or self._unit_price(way)
        return units_of(EXACT.multiply(unit, self._segments))

    def _lack(self, gauges: list[Gauge], way: _Way) -> Hit | None:
        """Of the limits without room, the one that lifts last."""
        hits = []
        for gauge in gauges:
            if not gauge.has_room(amount := self._amount(gauge.limit, way)):
                hits.append(gauge.hit(amount, self._environment.zone))
                self._hits[gauge.limit] = gauge, amount, hits[-1]
        return max(hits, key=_lifting) if hits else None

    # Suppliers

    def _objection(self, supplier: str, way: _Way) -> str | None:
        if (first := self._first) and supplier == first.supplier:
            return None
        hit = first.skipped.get(supplier) if first else None
        if hit is None and supplier in self._book.by_supplier:
            hit = self._lack(self._gauges(self._book.by_supplier[supplier]), way)
        if hit is None:
            return None
        self._skipped[supplier] = hit
        return hit.reason

    def screen(self, query: Query) -> None:
        """Have the pipeline drop the suppliers that are at a limit, if any can be."""
        self._query = query
        doubtful = set(self._first.skipped if self._first else ())
        for supplier, limits in self._book.by_supplier.items():
            for gauge in self._gauges(limits):
                if gauge.limit.measure or not gauge.has_room(self._segments):
                    doubtful.add(supplier)
        if doubtful:
            query.screened = doubtful
            query.screen = lambda offer: self._objection(offer.supplier.name, offer)

    def sift(self, route: Route, choice: Choice) -> Choice:
        """A route's own connectors, less those of suppliers that are at a limit."""
        if not self._book.by_supplier or self._verdict.message.direction != "mt":
            return choice
        kept, objections = [], []
        for connector in choice.connectors:
            owner = self._billing.supplier_of(connector.cid)
            if owner and (objection := self._objection(owner.name, (route, connector))):
                objections.append(f"{connector.cid}: {objection}")
            else:
                kept.append(connector)
        return Choice(kept, None if kept else "; ".join(objections)) if objections else choice

    # The whole decision

    def judge(self) -> None:
        """Reject a routed message if a limit has no room for it."""
        verdict, decision = self._verdict, self._verdict.decision
        if verdict.message.direction != "mt" or verdict.refusal is not None:
            return
        if not (decision.route and decision.connectors):
            self._judge_unrouted()
        elif (ranking := verdict.ranking) and (best := ranking.best):
            self._query = ranking.query
            self._judge(best.supplier.name, best)
        else:
            owner = self._billing.supplier_of(decision.connectors[0].cid)
            self._judge(owner.name if owner else None, (decision.route, decision.connectors[0]))
        if refusal := self._refusal:
            verdict.decision, verdict.sale = Decision(), None
            verdict.reject(CAUSE, refusal.reason)
            verdict.note(limit=self._answer(refusal))
        self._is_routed, verdict.claim = bool(verdict.decision.connectors), self._claim

    def judge_call(self, ranking: Ranking) -> None:
        """Likewise for a ranking that was asked for by itself."""
        if best := ranking.best:
            self._judge(best.supplier.name, best)
        elif not ranking.failure:
            self._judge_unrouted()
        if refusal := self._refusal:
            ranking.candidates = ranking.sift(ranking.candidates, lambda offer: refusal.reason)
            ranking.failure, ranking.cause = refusal.reason, CAUSE
            ranking.limit = self._answer(refusal)
        ranking.claim = self._claim

    def _judge_unrouted(self) -> None:
        if self._skipped:
            supplier, hit = min(self._skipped.items(), key=lambda each: _lifting(each[1]))
            self._refusal = hit._replace(reason=f"no supplier is left ({supplier}: {hit.reason})")

    def _judge(self, supplier: str | None, way: _Way) -> None:
        book, first, gauges = self._book, self._first, []
        if first:
            self._refusal = first.refusal
        else:
            own = book.by_user.get(self._user or "", ())
            gauges = self._gauges([*own, *book.general])
            self._refusal = self._lack(gauges, way)
        is_paid_for = first and first.supplier == supplier
        if self._refusal is None and supplier in book.by_supplier and not is_paid_for:
            # A part that is sent twice follows its first without being screened.
            gauges += (suppliers := self._gauges(book.by_supplier[supplier]))
            self._refusal = self._lack(suppliers, way)
        if self._refusal is None:
            self._takings = [(gauge, self._amount(gauge.limit, way)) for gauge in gauges]
            self._supplier = supplier

    def _answer(self, hit: Hit) -> LimitAnswer:
        lifts = None if hit.lifts is None else moment_text(hit.lifts, self._environment.zone)
        return {"name": hit.limit, "key": hit.key, "lifts": lifts}

    def _claim(self) -> None:
        meters, moment = self._meters, self._moment
        meters.replayed = moment if abs(moment - self._clock) > _REPLAY_SPAN else None
        for gauge, amount in self._takings:
            if amount:
                limit = gauge.limit
                meters.count(limit.scope, limit.span, gauge.key, moment, amount, self._clock)
        for gauge, amount, hit in self._hits.values():
            self._report(gauge, amount, hit)
        if self._long_name is None:
            return
        if self._first:
            self._first.parts.add(self._part)
            if len(self._first.parts) == self._total:
                meters.long_messages.pop(self._long_name, None)
        elif self._total > 1 and (self._refusal or self._is_routed):
            first = LongMessage(moment, self._supplier, self._skipped, self._refusal, {self._part})
            meters.remember(self._long_name, first)

    def _report(self, gauge: Gauge, amount: int, hit: Hit) -> None:
        limit, meters = gauge.limit, self._meters
        self._environment.notices.hits[limit.name] += 1
        if block := gauge.new_block(amount):
            meters.block(limit.scope, limit.span, gauge.key, block)
        quiet = max(limit.span, _QUIET_SPAN)
        if block or (
            not gauge.block and meters.is_news(limit.scope, gauge.key, self._moment, quiet)
        ):
            self._environment.notices.report(
                LIMIT_HIT,
                f"supplier {limit.supplier} is skipped: {hit.reason}"
                if limit.supplier
                else hit.reason,
                self._moment / 1000,
                limit=limit.name,
                key=hit.key,
                supplier=limit.supplier,
                user=self._user,
                lifts=self._answer(hit)["lifts"],
            )
