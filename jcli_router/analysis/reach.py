"""Whether any message can reach a route, and which.

Find a message that the route matches; ask the index who would take it first; add "and not that
route"; repeat. It ends with a message that really reaches the route, or with the routes that
leave it none. Only routes that get in the way are ever looked at.
"""

from bisect import bisect_left
from collections.abc import Awaitable, Callable, Iterator, Sequence
from contextlib import suppress
from datetime import datetime
from heapq import merge
from itertools import islice
from typing import NamedTuple

from jcli_router.analysis.formulas import (
    Formula,
    Literal,
    Translator,
    at_most,
    has_unknowns,
    negated,
)
from jcli_router.analysis.solver import Manner, Solver, Witness
from jcli_router.analysis.strings import Meter, OverBudget
from jcli_router.config.configuration import Configuration
from jcli_router.config.discards import discard
from jcli_router.config.effort import MANY
from jcli_router.deciding.referee import NoWaiting
from jcli_router.kinds.routes import Tables
from jcli_router.routing import Filter, Route, Undecidable
from jcli_router.routing.index import RuleIndex

STEPS_PER_QUESTION = 400_000
_MANY_BLOCKERS = 16
_FORMULAS_KEPT = 100
_EVERYDAY = Manner(printable=True, real_senders=True)
_ANY, _PRINTABLE = Manner(), Manner(printable=True)
EXAMPLE = Manner(printable=True, real_senders=True, full_numbers=True)


class Standing(NamedTuple):
    kind: str
    """`reachable`, `shadowed`, `nearly_shadowed`, `contradictory` or `undecided`."""
    by: Sequence[int] = ()
    witness: Witness | None = None
    doubt: str = ""


def destination_prefixes(filters: Sequence[Filter]) -> tuple[str, ...]:
    """Every number that the filters match starts with one of these."""
    clues = [
        clue.values
        for f in filters
        if f.built_in and (clue := f.clue()) and clue.field == "destination_addr"
    ]
    return max(clues, key=lambda values: min(map(len, values)), default=("",))


class Reach:
    """For one table as it is when this is made."""

    def __init__(
        self,
        config: Configuration,
        direction: str,
        now: datetime,
        pause: Callable[[], Awaitable[None]],
    ) -> None:
        kind = f"{direction}route"
        self.routes: dict[int, Route] = (
            config.view(Tables)[kind].by_order()
            if config.has_view(Tables)
            else {int(key): item.built for key, item in config.items(kind).items()}
        )
        self._meter = Meter(pause)
        self._solver = Solver(
            config.fork(without=("mtroute", "moroute", "filter", "dialpeer")), now, self._meter
        )
        self._translator = Translator()
        self._formulas: dict[int, Formula] = {}
        self._index: RuleIndex | None = None
        self._by_prefix: list[tuple[str, int]] = []

    def __del__(self) -> None:
        if len(self.routes) > MANY:
            discard(self.routes, self._index, self._by_prefix)

    def formula(self, order: int) -> Formula:
        if order not in self._formulas:
            self._formulas[order] = self._translator.of_route(self.routes[order])
        return self._formulas[order]

    def formula_of(self, route: Route) -> Formula:
        return self._translator.of_route(route)

    async def _indexed(self) -> RuleIndex:
        if self._index is None:
            index = RuleIndex()
            for order, route in self.routes.items():
                for _ in index.adding(order, route):
                    await self._meter.breathe(1)
                await self._meter.breathe(4)
            self._index = index
        return self._index

    async def _sort_prefixes(self) -> None:
        """In runs that are then merged, since one sort of them all would take too long."""
        if self._by_prefix:
            return
        pairs = (
            (prefix, order)
            for order, route in self.routes.items()
            for prefix in destination_prefixes(route.filters)
        )
        runs = []
        while run := sorted(islice(pairs, MANY)):
            runs.append(run)
            await self._meter.breathe(MANY)
        for pair in merge(*runs):
            self._by_prefix.append(pair)
            await self._meter.breathe(1)

    def _longer_prefixes(self, order: int) -> Iterator[int]:
        """The routes above that test nothing but a longer prefix of this one's."""
        for own in destination_prefixes(self.routes[order].filters):
            start, end = (
                bisect_left(self._by_prefix, (own + tail,)) for tail in ("", "\U0010ffff")
            )
            for _, other in self._by_prefix[start:end]:
                if (
                    other > order
                    and not self.routes[other].fallthrough
                    and isinstance(self.formula(other), Literal)
                ):
                    yield other

    async def _search(
        self,
        order: int,
        manner: Manner,
        *,
        surely: bool,
        past_fallthrough: bool = True,
        also: Sequence[Formula] = (),
    ) -> tuple[Witness | None, list[int]]:
        """With `surely`, a route that might take the message counts as taking it."""
        index, blockers = await self._indexed(), dict[int, Formula]()
        self._meter.left = STEPS_PER_QUESTION

        def block(other: int) -> Formula:
            return at_most(self.formula(other)) if surely else self.formula(other)

        while True:
            witness = await self._solver.solve(
                [self.formula(order), *also, *blockers.values()], manner
            )
            if witness is None:
                return None, list(blockers)
            routable = witness.routable()
            filing = index.highest(routable)
            while filing and filing[0] > order:
                await self._meter.spend(5)
                if not (past_fallthrough and filing[4].fallthrough) and witness.satisfies(
                    block(filing[0])
                ):
                    break
                filing = index.highest(routable, filing[0])
            if not filing or filing[0] <= order:
                return witness, list(blockers)
            blockers[filing[0]] = negated(block(filing[0]))
            if len(blockers) == _MANY_BLOCKERS:
                await self._sort_prefixes()
                blockers |= {other: negated(block(other)) for other in self._longer_prefixes(order)}

    def _matches(self, order: int, witness: Witness) -> bool:
        routable, route = witness.routable(), self.routes[order]
        routable.referee = NoWaiting()
        try:
            return not route.matches_its_own_way and bool(route.matchFilters(routable))
        except Undecidable:
            return False

    async def example(
        self, order: int, manner: Manner = EXAMPLE, also: Sequence[Formula] = ()
    ) -> Witness | None:
        """A message that reaches the route whatever scripts say and whichever links are up."""
        self._solver.forget()
        # Keeping every automaton would have the cycle collector stop the daemon to walk them.
        if len(self._formulas) > _FORMULAS_KEPT:
            self._formulas, self._translator = {}, Translator()
        with suppress(OverBudget):
            witness, _ = await self._search(
                order, manner, surely=True, past_fallthrough=False, also=also
            )
            if witness is not None and self._matches(order, witness):
                return witness
        return None

    async def standing(self, order: int) -> Standing:
        await self._meter.breathe(30)
        if (witness := await self.example(order, _EVERYDAY)) is not None:
            return Standing("reachable", witness=witness)
        try:
            possible, blockers = await self._search(order, _ANY, surely=False)
            if possible is None:
                by = await self._fewest(order, blockers, _ANY)
                return Standing("shadowed" if by else "contradictory", by)
            witness, blockers = await self._search(order, _ANY, surely=True)
            if witness is None or not self._matches(order, witness):
                unknown = [
                    other for other in (order, *blockers) if has_unknowns(self.formula(other))
                ]
                cause = (
                    "a script, a plug-in or a pattern that is not regular"
                    if unknown
                    else "a clock change"
                )
                return Standing("undecided", unknown, possible, f"it depends on {cause}")
            printable, blockers = await self._search(order, _PRINTABLE, surely=False)
            if printable is None and blockers:
                return Standing(
                    "nearly_shadowed", await self._fewest(order, blockers, _PRINTABLE), witness
                )
            return Standing("reachable", witness=witness)
        except OverBudget:
            return Standing(
                "undecided", doubt="its patterns or time zones are past the budget of the analysis"
            )

    async def _fewest(self, order: int, blockers: list[int], manner: Manner) -> list[int]:
        """One route that covers it if there is one, and otherwise none that is not needed."""

        async def covered(by: list[int]) -> bool:
            formulas = [self.formula(order), *(negated(self.formula(other)) for other in by)]
            return await self._solver.solve(formulas, manner) is None

        needed = sorted(blockers, reverse=True)
        self._meter.left = STEPS_PER_QUESTION
        with suppress(OverBudget):
            for few in ([], *([other] for other in needed)):
                if few == needed or await covered(few):
                    return few
            for other in list(needed) if len(needed) < 2 * _MANY_BLOCKERS else ():
                if await covered(rest := [each for each in needed if each != other]):
                    needed = rest
        return needed
