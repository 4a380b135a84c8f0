"""Where the first part of each long message went, so that its other parts go there too.

Counts, quality, balances and limits all move between two parts, and a handset can join only
parts that came by one supplier. So a later part is not ranked again: it gets the first's ranking.
"""

from collections import OrderedDict
from copy import copy
from dataclasses import dataclass, field

from jcli_router.lcr.market import Market
from jcli_router.lcr.pipeline import Offer, Ranking
from jcli_router.lcr.queries import Query
from jcli_router.routing import Choice, Decision, SupplierRoute

KEPT_SECONDS = 300
MOST_KEPT = 10_000
_FOLLOWS = "an earlier part of this message went here"
_PASSED = Choice([], "an earlier part of this message passed it by")


@dataclass
class Part:
    """One part on its way through the routes that choose among suppliers."""

    message: tuple[str | None, str]
    """Its user, and the text that all its parts share."""
    total: int
    number: int
    second: float
    asked: list[SupplierRoute] = field(default_factory=list)
    follows: bool = False
    """Whether it was given an earlier part's way."""


@dataclass
class _Way:
    first: Part
    decision: Decision
    numbers: list[int]


class LongMessages:
    sees_every_part = True
    """False where other nodes decide too, so that only a draw can keep the parts together."""

    def __init__(self) -> None:
        self._ways: OrderedDict[tuple[str | None, str], _Way] = OrderedDict()

    def follow(
        self, part: Part, route: SupplierRoute, query: Query, market: Market
    ) -> Choice | None:
        """What the route gave an earlier part, if that way is still open."""
        if not any(route is asked for asked in part.asked):
            part.asked.append(route)
        way = self._ways.get(part.message)
        if way is None or abs(part.second - way.first.second) > KEPT_SECONDS:
            return None
        if (then := _as_it_was(route, len(part.asked) - 1, way.first.asked)) is None:
            return None
        first, earlier = way.decision.connectors[0], way.decision.choice.detail
        if first.cid in market.down or (earlier and not _is_there(earlier, market)):
            return None
        has_taken_it = then is way.decision.route
        if has_taken_it and not _allows(route, earlier.candidates[0]):
            return None
        part.follows = True
        if not has_taken_it:
            return _PASSED
        ranking = _again(earlier, route, query, market)
        return Choice(ranking.connectors(), None, ranking)

    def note(self, part: Part, decision: Decision) -> None:
        """Take in a decision that a gateway will act on."""
        if not decision.connectors or not 1 <= part.number <= part.total:
            return
        way = self._ways.get(part.message) if part.follows else None
        if way is None:
            self._ways.pop(part.message, None)
            way = self._ways[part.message] = _Way(part, decision, [])
        way.numbers.append(part.number)
        # A part may be sent twice, but a reference that is never finished must not escape limits.
        if len(set(way.numbers)) == part.total or len(way.numbers) >= 2 * part.total:
            del self._ways[part.message]
        while self._ways and (
            len(self._ways) > MOST_KEPT
            or part.second - next(iter(self._ways.values())).first.second > KEPT_SECONDS
        ):
            self._ways.popitem(last=False)


def _as_it_was(
    route: SupplierRoute, place: int, asked: list[SupplierRoute]
) -> SupplierRoute | None:
    """Among the routes that the first part met. An edited one is known by its place among them."""
    if any(route is each for each in asked):
        return route
    then = asked[place] if place < len(asked) else None
    return then if then and (then.rules, then.plan) == (route.rules, route.plan) else None


def _allows(route: SupplierRoute, offer: Offer) -> bool:
    return route.suppliers is None or offer.supplier.name in route.suppliers


def _is_there(earlier: Ranking, market: Market) -> bool:
    """Whether no operator has since removed or disabled its supplier, or changed its connectors."""
    then = earlier.candidates[0].supplier
    now = market.suppliers.get(then.name)
    cids = [connector.cid for connector in then.connectors]
    return now is not None and not now.unfit and [c.cid for c in now.connectors] == cids


def _again(earlier: Ranking, route: SupplierRoute, query: Query, market: Market) -> Ranking:
    """A new ranking, so that it counts towards no share a second time."""
    ranking = Ranking(copy(earlier.query), market, earlier.rng, earlier.now)
    ranking.query.explain = query.explain
    ranking.rule, ranking.portability = earlier.rule, earlier.portability
    ranking.rejected = earlier.rejected
    first, *others = earlier.candidates
    first = copy(first)
    first.note = f"{first.note}; {_FOLLOWS}" if first.note else _FOLLOWS
    present, others = market.suppliers, [offer for offer in others if _allows(route, offer)]
    ranking.candidates = [
        first,
        *(o for o in others if o.supplier.name in present and not present[o.supplier.name].unfit),
    ]
    return ranking
