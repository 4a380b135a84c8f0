"""Routes: filters, the connectors to use when they match, and the price."""

import hashlib
import random
from collections.abc import Sequence
from decimal import Decimal
from typing import Any, ClassVar

from jcli_router.errors import Refused
from jcli_router.money import ZERO, amount_of
from jcli_router.routing import sms
from jcli_router.routing.bills import SubmitSmBill, bill_for
from jcli_router.routing.connectors import Connector
from jcli_router.routing.errors import InvalidRouteFilterError, InvalidRouteParameterError
from jcli_router.routing.filters import Filter
from jcli_router.routing.routables import Routable
from jcli_router.routing.rules import Rule
from jcli_router.routing.users import User

Amount = float | Decimal | str
Filters = Sequence[Filter]
Connectors = Sequence[Connector]


class Route(Rule):
    """Subclass MTRoute or MORoute, and write `rank` (or, as in Jasmin, `getConnector`)."""

    connectors: Connectors = ()
    connector: Any = None
    """As in Jasmin: the connector, or the list of them if the route takes several."""

    price: Decimal = ZERO
    fallthrough = False
    """Whether the route yields to the next when none of its connectors is usable."""

    has_cursor: ClassVar[bool] = False

    def __init__(
        self,
        filters: Filters,
        connector: Connector | Connectors,
        rate: Amount = 0.0,
        *,
        fallthrough: bool = False,
    ) -> None:
        self._take_filters(filters, InvalidRouteParameterError, InvalidRouteFilterError)
        self._take_connectors(connector)
        self.rate = rate
        self.fallthrough = fallthrough

    def _take_connectors(self, connector: Connector | Connectors) -> None:
        if isinstance(connector, Connector):
            self.connectors, self.connector = [connector], connector
            return
        several = list(connector) if isinstance(connector, list | tuple) else []
        if not several or not all(isinstance(each, Connector) for each in several):
            raise InvalidRouteParameterError("a route needs one or more Connector objects")
        self.connectors = self.connector = several

    @property
    def rate(self) -> float:
        """The price as Jasmin's interfaces have it; `price` is exact."""
        return float(self.price)

    @rate.setter
    def rate(self, rate: Amount) -> None:
        try:
            price = amount_of(rate, signed=True)
        except Refused as error:
            raise InvalidRouteParameterError(f"rate: {error}") from None
        if price < 0:
            raise InvalidRouteParameterError("rate can not be a negative value")
        self.price = price

    def getRate(self) -> float:
        return self.rate

    def getBillFor(self, user: User) -> SubmitSmBill:
        if not hasattr(user, "mt_credential"):
            raise InvalidRouteParameterError("a bill is for a User")
        return bill_for(user, self.price)

    def getConnector(self) -> Connector | None:
        return self.connectors[0] if self.connectors else None

    def rewind(self) -> None:
        """Called on a route with `has_cursor` when it is chosen for a new message."""

    def rank(
        self, routable: Routable, usable: list[Connector], rng: random.Random
    ) -> list[Connector]:
        """Put the connectors that are up in the order to try. Must change no state."""
        if type(self).getConnector.__module__ != __name__:
            first = self.getConnector()
            return sorted(usable, key=lambda connector: connector is not first)
        return usable

    def targets(self) -> list[str]:
        """What the listing's connector column shows."""
        return [connector.label for connector in self.connectors]

    def __str__(self) -> str:
        name, targets = type(self).__name__, self.targets()
        rated = f"rated {self.rate:.2f}" if self.price else "NOT RATED"
        if not isinstance(self.connector, list):
            return f"{name} to {targets[0]} {rated}"
        lines = "".join(f"\n\t- {target}" for target in targets)
        ending = f" \n{rated}" if self.direction == "mt" else ""
        return f"{name} to {len(targets)} connectors:{lines}{ending}"


class DefaultRoute(Route):
    direction = "default"

    def __init__(self, connector: Connector, rate: Amount = 0.0) -> None:
        super().__init__([], connector, rate)

    def matchFilters(self, routable: Routable) -> Connector | None:
        return self.getConnector() if super().matchFilters(routable) else None


class MTRoute(Route):
    direction = "mt"


class MORoute(Route):
    direction = "mo"


class StaticMTRoute(MTRoute):
    pass


class StaticMORoute(MORoute):
    pass


def _require_list(connectors: Connectors) -> Connectors:
    if not isinstance(connectors, list | tuple):
        raise InvalidRouteParameterError("connectors must be a list")
    return connectors


class RoundrobinRoute(Route):
    """Draws connectors at random, in proportion to their weights."""

    def __init__(
        self,
        filters: Filters,
        connectors: Connectors,
        rate: Amount = 0.0,
        weights: Sequence[int] | None = None,
        *,
        fallthrough: bool = False,
    ) -> None:
        super().__init__(filters, _require_list(connectors), rate, fallthrough=fallthrough)
        self.weights = [1] * len(connectors) if weights is None else list(weights)
        if len(self.weights) != len(connectors):
            raise InvalidRouteParameterError(
                f"weights must give one number for each of the {len(connectors)} connectors"
            )
        if not all(isinstance(weight, int) and weight > 0 for weight in self.weights):
            raise InvalidRouteParameterError("weights must be whole numbers above 0")
        # A connector that is listed twice has both shares.
        self._shares: dict[str, int] = {}
        for connector, weight in zip(connectors, self.weights, strict=True):
            self._shares[connector.label] = self._shares.get(connector.label, 0) + weight

    def getConnector(self) -> Connector:
        return random.choices(self.connectors, self.weights)[0]

    def rank(
        self, routable: Routable, usable: list[Connector], rng: random.Random
    ) -> list[Connector]:
        if type(self).getConnector is not RoundrobinRoute.getConnector:
            return super().rank(routable, usable, rng)
        # Parts of one long message draw the same numbers, on any node and after any restart.
        parts = sms.concatenation(routable.pdu.params)
        message = parts and f"{routable.source()} {routable.destination()} {parts[:2]}"

        def score(connector: Connector) -> float:
            draw = _hashed_draw(f"{message} {connector.label}") if message else rng.random()
            return float(draw ** (1 / self._shares[connector.label]))

        return sorted({c.label: c for c in usable}.values(), key=score, reverse=True)


def _hashed_draw(text: str) -> float:
    digest = hashlib.blake2b(text.encode("utf-8", "replace"), digest_size=8).digest()
    return int.from_bytes(digest) / 2**64


class RandomRoundrobinMTRoute(RoundrobinRoute, MTRoute):
    pass


class RandomRoundrobinMORoute(RoundrobinRoute, MORoute):
    pass


class FailoverRoute(Route):
    """Prefers connectors in the order given."""

    has_cursor = True
    _next = 0

    def __init__(
        self,
        filters: Filters,
        connectors: Connectors,
        rate: Amount = 0.0,
        *,
        fallthrough: bool = False,
    ) -> None:
        super().__init__(filters, _require_list(connectors), rate, fallthrough=fallthrough)
        if len({connector.type for connector in connectors}) > 1:
            raise InvalidRouteParameterError(
                f"{type(self).__name__} cannot have mixed connector types"
            )

    def getConnector(self) -> Connector | None:
        """As in Jasmin: the next connector on each call after a match, then None."""
        self._next += 1
        return self.connectors[self._next - 1] if self._next <= len(self.connectors) else None

    def getConnectors(self) -> list[Connector]:
        return list(self.connectors)

    def rewind(self) -> None:
        self._next = 0

    def matchFilters(self, routable: Routable) -> bool:
        self.rewind()
        return bool(super().matchFilters(routable))


class FailoverMTRoute(FailoverRoute, MTRoute):
    pass


class FailoverMORoute(FailoverRoute, MORoute):
    pass


class SupplierRoute(MTRoute):
    """Its connectors are those of the suppliers that least-cost routing ranks for each message."""

    def __init__(
        self,
        filters: Filters = (),
        rate: Amount = 0.0,
        *,
        rules: str | None = None,
        plan: str | None = None,
        suppliers: Sequence[str] | None = None,
        margin_guard: bool = False,
        tenant: str | None = None,
        category: str = "call",
        metrics: Sequence[str] = ("ASR", "PDD"),
        fallthrough: bool = False,
        min_margin: str | None = None,
        markup: str | None = None,
    ) -> None:
        if rules and plan:
            raise InvalidRouteParameterError("name a rule set or a plan, not both")
        self._take_filters(filters, InvalidRouteParameterError, InvalidRouteFilterError)
        self.rate = rate
        self.rules, self.plan, self.metrics = rules, plan, metrics
        self.suppliers = None if suppliers is None else frozenset(suppliers)
        self.margin_guard, self.tenant, self.category = margin_guard, tenant, category
        self.min_margin, self.markup = min_margin, markup
        self.fallthrough = fallthrough

    def targets(self) -> list[str]:
        source = f"plan:{self.plan}" if self.plan else f"rules:{self.rules}" if self.rules else ""
        named = source or "+".join(sorted(self.suppliers or ())) or "all"
        return [f"lcr({named.replace(' ', '_')})"]


class LeastCostMTRoute(SupplierRoute):
    pass


class BestQualityMTRoute(SupplierRoute):
    pass


class AdaptiveMTRoute(SupplierRoute):
    """Takes the cheapest supplier that delivers within `tolerance` points of the best."""

    def __init__(
        self,
        filters: Filters = (),
        rate: Amount = 0.0,
        *,
        tolerance: Amount = 5,
        explore: Amount = 5,
        judge: str = "delivered",
        no_probe_tags: str = "no-probe",
        **others: Any,
    ) -> None:
        super().__init__(filters, rate, **others)
        self.aim = (str(tolerance), str(explore), judge, no_probe_tags)
