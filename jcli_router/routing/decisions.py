"""From a table and a message to the connectors to try, by the index or by the linear scan.

`explain` is the specification: `decide` must always agree with it.
"""

import random
from collections.abc import Callable, Container, Iterable
from dataclasses import dataclass
from typing import Any, NamedTuple

from jcli_router.routing.connectors import Connector
from jcli_router.routing.errors import Undecidable
from jcli_router.routing.filters import Filter
from jcli_router.routing.routables import Routable
from jcli_router.routing.routes import Route
from jcli_router.routing.tables import RoutingTable

NO_ROUTE = "no route matches"


class Choice(NamedTuple):
    """What a matching route offers: connectors in the order to try, or why there is none."""

    connectors: list[Connector]
    reason: str | None = None
    detail: Any = None


Chooser = Callable[[Route, Routable], Choice]


@dataclass(slots=True)
class Decision:
    order: int | None = None
    route: Route | None = None
    choice: Choice = Choice([], NO_ROUTE)  # noqa: RUF009 (immutable)

    @property
    def connectors(self) -> list[Connector]:
        return self.choice.connectors

    @property
    def reason(self) -> str | None:
        if self.route is None or self.choice.connectors:
            return self.choice.reason
        return f"route {self.order} matches, but has no usable connector: {self.choice.reason}"


class Step(NamedTuple):
    """One route that the linear scan looked at. It has a choice if it matched."""

    order: int
    route: Route
    failed: Filter | None = None
    choice: Choice | None = None


def by_health(down: Container[str] = (), rng: random.Random | None = None) -> Chooser:
    """The chooser that skips the connector ids in `down` and lets the route order the rest."""
    draws = rng or random.Random()

    def choose(route: Route, routable: Routable) -> Choice:
        usable = [connector for connector in route.connectors if connector.cid not in down]
        if not usable:
            cids = dict.fromkeys(str(connector.cid) for connector in route.connectors)
            return Choice([], f"{', '.join(cids)} {'is' if len(cids) == 1 else 'are'} down")
        ranked = route.rank(routable, usable, draws)
        return Choice(ranked, None if ranked else "the route chose none")

    return choose


_ALL_UP = by_health()


def decide(table: RoutingTable, routable: Routable, choose: Chooser = _ALL_UP) -> Decision:
    passed: list[int] = []
    order = None
    while found := table.highest(routable, order):
        order, route = found
        choice = choose(route, routable)
        if choice.connectors or not route.fallthrough:
            return Decision(order, route, choice)
        passed.append(order)
    return _unrouted(passed)


def scan(
    routes: Iterable[tuple[int, Route]], routable: Routable, choose: Chooser, steps: list[Step]
) -> bool:
    """Append a step for each route; stop, and return true, at one that takes the message."""
    for order, route in routes:
        try:
            if route.matches_its_own_way:
                failed, matched = None, bool(route.matchFilters(routable))
            else:
                failed = route.failed_filter(routable)
                matched = failed is None
        except Undecidable as error:
            error.order = order
            raise
        choice = choose(route, routable) if matched else None
        steps.append(Step(order, route, failed, choice))
        if choice and (choice.connectors or not route.fallthrough):
            return True
    return False


def conclude(steps: list[Step], taken: bool) -> Decision:
    if taken and steps[-1].choice:
        return Decision(steps[-1].order, steps[-1].route, steps[-1].choice)
    return _unrouted([step.order for step in steps if step.choice])


def explain(
    table: RoutingTable, routable: Routable, choose: Chooser = _ALL_UP
) -> tuple[Decision, list[Step]]:
    steps: list[Step] = []
    return conclude(steps, scan(table.descending(), routable, choose, steps)), steps


def _unrouted(passed: list[int]) -> Decision:
    if not passed:
        return Decision()
    orders = ", ".join(map(str, passed))
    return Decision(
        choice=Choice([], f"no usable connector on route {orders}, and none below matches")
    )
