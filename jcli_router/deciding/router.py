"""A whole decision: admission, the routing table, the suppliers, then the price."""

import random
from datetime import datetime
from functools import cached_property, partial

from jcli_router.config.configuration import Configuration
from jcli_router.deciding.admission import Admission, give_up
from jcli_router.deciding.billing import Billing, BlockedSide
from jcli_router.deciding.least_cost import Sourcing
from jcli_router.deciding.limiting import Limiter
from jcli_router.deciding.long_messages import Part
from jcli_router.deciding.quotes import bill_for, guarded, sale_of
from jcli_router.deciding.referee import Environment, Referee
from jcli_router.deciding.requests import LcrRequest, Message
from jcli_router.deciding.selling import GUARDING_KEYS, PRICING_KEYS
from jcli_router.deciding.verdicts import Verdict
from jcli_router.errors import Refused
from jcli_router.kinds.connectors import DownConnectors
from jcli_router.kinds.limits import LimitBook
from jcli_router.kinds.routes import DIRECTIONS, Tables
from jcli_router.kinds.users import ConfiguredUser
from jcli_router.lcr.margins import Margin
from jcli_router.lcr.pipeline import LOWEST_COST, Ranking
from jcli_router.lcr.queries import Query
from jcli_router.lcr.strategies import adaptive, best_quality
from jcli_router.routing import (
    AdaptiveMTRoute,
    BestQualityMTRoute,
    Choice,
    Decision,
    Routable,
    Route,
    Step,
    SupplierRoute,
    Undecidable,
    decisions,
    sms,
)
from jcli_router.text import quoted

_ROUTES_PER_TURN = 200
_SELLING_KEYS = PRICING_KEYS | GUARDING_KEYS


class Router:
    """Decides by one configuration, following its changes. It moves no counter."""

    def __init__(
        self, config: Configuration, environment: Environment, rng: random.Random | None = None
    ) -> None:
        self.config = config
        self.environment = environment
        self._rng = rng or environment.rng
        self._routes = {way: config.view(Tables)[f"{way}route"] for way in DIRECTIONS}
        self._by_health = decisions.by_health(config.view(DownConnectors), self._rng)
        self._admit = Admission(config).admit
        self._limits = config.view(LimitBook)
        self._billing: tuple[int, Billing] | None = None

    def decide_now(self, message: Message, referee: Referee | None = None) -> Verdict:
        """Decide by the index. Raises Pending if that takes a script or a lookup."""
        referee = referee or Referee(self.environment)
        verdict = self._admit(message, referee)
        if verdict.refusal is None:
            if self._limits.limits:
                verdict.limiter = self._limiter(verdict)
            try:
                table = self._routes[message.direction]
                verdict.decision = decisions.decide(
                    table, verdict.routable, partial(self._choose, verdict, referee)
                )
            except Undecidable as error:
                give_up(verdict, "route", error)
            if message.user is not None or getattr(verdict.decision.route, "markup", None):
                self._price(verdict)
            if verdict.limiter:
                verdict.limiter.judge()
        return verdict

    async def decide(self, message: Message) -> Verdict:
        referee = Referee(self.environment)
        return await referee.settle(lambda: self.decide_now(message, referee))

    async def explain(self, message: Message) -> Verdict:
        """Decide by the linear scan, keeping what each route made of the message."""
        referee = Referee(self.environment)
        verdict = await referee.settle(lambda: self._admit(message, referee))
        steps: list[Step] = []
        verdict.steps = steps
        if verdict.refusal is not None:
            return verdict
        verdict.limiter = self._limiter(verdict)
        by_order, taken = self._routes[message.direction].by_order(), False
        routes = sorted(by_order, reverse=True)

        def advance() -> bool:
            orders = routes[len(steps) : len(steps) + _ROUTES_PER_TURN]
            upcoming = [(order, by_order[order]) for order in orders]
            return decisions.scan(
                upcoming, verdict.routable, partial(self._choose, verdict, referee), steps
            )

        try:
            while not taken and len(steps) < len(routes):
                if steps:
                    await self.environment.pause()
                taken = await referee.settle(advance)
            verdict.decision = decisions.conclude(steps, taken)
            self._price(verdict)
            if verdict.limiter:
                verdict.limiter.judge()
        except Undecidable as error:
            give_up(verdict, "route", error)
        return verdict

    def rank_now(
        self, request: LcrRequest, explain: bool = False, referee: Referee | None = None
    ) -> Ranking:
        """Least-cost routing alone: no interceptor and no MT table. May raise Pending."""
        message = request.message
        if not (explain or message.network or message.lrn) and self.is_plain(request):
            params = message.pdu.params
            to, caller = params["destination_addr"], params.get("source_addr")
            return self.rank_plainly(request, to, caller, message.at)
        referee = referee or Referee(self.environment)
        if request.plan is not None and self.config.record("plan", request.plan) is None:
            raise Refused(f"there is no routing plan {quoted(request.plan)}")
        verdict = self._admit(message, referee, False)
        query = request.complete(_query_of(verdict))
        query.explain = explain
        sourcing, now = self.sourcing, self.environment.seconds()
        if verdict.refusal is not None:
            ranking = Ranking(query, sourcing.market, self._rng, now)
            ranking.failure, ranking.cause = verdict.refusal, verdict.cause
        else:
            ranking = sourcing.locate(query, referee.look_up, self._rng, now, request.plan)
        if verdict.extras:
            ranking.number_rules = verdict.extras.get("number_rules", ())
        if isinstance(user := verdict.routable.user, ConfiguredUser) and not ranking.failure:
            is_on = request.margin_guard or not GUARDING_KEYS.isdisjoint(user.record)
            if is_on or not PRICING_KEYS.isdisjoint(user.record):
                guard = self.billing.seller.guard(message.user, None, query)
                query.guard = guard._replace(is_on=is_on)
                if guard.price is None and (
                    why := self.billing.seller.block(user.record["uid"], query)
                ):
                    ranking.failure, ranking.cause = f"blocked for {why}", "blocked"
        if limiter := self._limits.limits and self._limiter(verdict):
            limiter.screen(query)
        ranking = sourcing.rank(ranking, request.rules, request.plan, LOWEST_COST)
        if limiter:
            query.screen = None  # It refers to the limiter, which refers to the query.
            limiter.judge_call(ranking)
        return ranking

    def is_plain(self, terms: LcrRequest) -> bool:
        """Whether admission, limits and portability have no say in calls on these terms."""
        return (
            terms.message.user is None
            and terms.plan is None
            and not (
                self._limits.limits or self.sourcing.locates or self.config.items("numberrule")
            )
        )

    def rank_plainly(self, terms: LcrRequest, to: str, caller: str | None, at: datetime) -> Ranking:
        """What is left of `rank_now` where `is_plain` holds."""
        sourcing, query = self.sourcing, Query(to, at)
        query.caller, query.tags = caller or None, terms.message.tags
        ranking = Ranking(
            terms.complete(query), sourcing.market, self._rng, self.environment.seconds()
        )
        return sourcing.rank(ranking, terms.rules, None, LOWEST_COST)

    async def rank(self, request: LcrRequest, explain: bool) -> Ranking:
        referee = Referee(self.environment)
        return await referee.settle(lambda: self.rank_now(request, explain, referee))

    async def compile(self) -> None:
        """Bring the order book up to date, in turns. No decision waits for it."""
        book = self.sourcing.shortlister.book
        for _ in book.compile(self.environment.seconds()):
            await self.environment.pause()
            if self.sourcing.shortlister.book is not book:
                return

    @cached_property
    def sourcing(self) -> Sourcing:
        return self.config.view(Sourcing, self.environment.ledger)

    @property
    def billing(self) -> Billing:
        if self._billing is None or self._billing[0] != self.sourcing.changes:
            billing = Billing(self.config, self.environment.zone, self.environment.ledger)
            self._billing = self.sourcing.changes, billing
        return self._billing[1]

    def _limiter(self, verdict: Verdict) -> Limiter | None:
        if not self._limits.limits:
            return None
        return Limiter(self._limits, self.environment, self.billing, verdict)

    def _price(self, verdict: Verdict) -> None:
        """Most messages are sold at their route's rate, and are spared a bill."""
        user, route = verdict.routable.user, verdict.decision.route
        record = user.record if isinstance(user, ConfiguredUser) else ()
        is_marked_up = verdict.decision.choice.detail is not None and getattr(route, "markup", None)
        if "rating" in record or "markup" in record or is_marked_up:
            bill = bill_for(verdict, self.billing)
            verdict.sale = bill and sale_of(bill, self.billing)
            if bill and isinstance(bill.client, BlockedSide):
                verdict.decision = Decision()
                verdict.reject("blocked", f"blocked for {bill.client.cause}")

    def _guard(self, verdict: Verdict, route: SupplierRoute, query: Query) -> None:
        user = verdict.routable.user
        keys = user.record.keys() if isinstance(user, ConfiguredUser) else None
        if (keys is None or keys.isdisjoint(_SELLING_KEYS)) and not (
            route.markup or route.min_margin
        ):
            query.ceiling = route.price if route.margin_guard else None
            return
        guard = self.billing.seller.guard(verdict.message.user, route, query)
        is_on = route.margin_guard or guard.least or (keys and "margin_guard" in keys)
        # A markup needs a cost in the router's currency, which the guard sees to.
        if is_on or isinstance(guard.price, Margin):
            query.guard = guard

    def _choose_supplier(self, verdict: Verdict, referee: Referee, route: SupplierRoute) -> Choice:
        query, params = _query_of(verdict), verdict.routable.pdu.params
        query.needs_connector = query.is_message = True
        query.explain = verdict.steps is not None
        may_be_part = "esm_class" in params or "sar_msg_ref_num" in params
        if may_be_part and (parts := sms.concatenation(params)):
            query.long_message = f"{query.caller} {query.given} {parts[:2]}"
            memory, user = self.environment.long_messages, verdict.message.user
            verdict.part = verdict.part or Part(
                (user, query.long_message), *parts[1:], query.at.timestamp()
            )
            query.is_remembered = memory.sees_every_part
            if earlier := memory.follow(verdict.part, route, query, self.sourcing.market):
                return earlier
        query.suppliers = route.suppliers
        if route.rules:
            query.tenant, query.category = route.tenant, route.category
            query.account = verdict.message.user or ""
        policy = LOWEST_COST
        if isinstance(route, AdaptiveMTRoute):
            policy = adaptive(*route.aim)
        elif isinstance(route, BestQualityMTRoute):
            policy = best_quality(route.metrics)
        sourcing, now = self.sourcing, self.environment.seconds()
        ranking = sourcing.locate(query, referee.look_up, self._rng, now, route.plan)
        self._guard(verdict, route, query)
        if verdict.limiter:
            verdict.limiter.screen(query)
        sourcing.rank(ranking, route.rules, route.plan, policy)
        if verdict.limiter:
            query.screen = None  # It refers to the limiter, which refers to the query.
        connectors = ranking.connectors()
        return Choice(connectors, None if connectors else ranking.reason, ranking)

    def _choose(
        self, verdict: Verdict, referee: Referee, route: Route, routable: Routable
    ) -> Choice:
        if isinstance(route, SupplierRoute):
            return self._choose_supplier(verdict, referee, route)
        try:
            choice = self._by_health(route, routable)
        except Undecidable:
            raise
        except Exception as error:  # Only a user's own route class can get here.
            raise Undecidable(f"{route!r} raised {type(error).__name__}: {error}") from error
        user = routable.user
        if isinstance(user, ConfiguredUser) and (
            "margin_guard" in user.record or "min_margin" in user.record
        ):
            choice = guarded(verdict, route, choice, self.billing)
        return verdict.limiter.sift(route, choice) if verdict.limiter else choice


def _query_of(verdict: Verdict) -> Query:
    message, routable = verdict.message, verdict.routable
    query = Query(routable.destination(), message.at)
    query.network, query.tags = message.network, routable.tags
    caller = routable.pdu.params.get("source_addr")
    query.caller = (caller if type(caller) is str else routable.source()) or None
    if message.lrn:
        query.lrn, query.is_looked_up = message.lrn, True
    return query
