"""Finds the highest rule that may match a message, without looking at the others.

A rule is filed under at most one scope (a user, connector, tag or group) and the literal
prefixes of at most one field. A rule with neither lands in the bucket for the empty prefix of
no scope, which is the ordered fallback. Buckets are sorted by descending order.
"""

from bisect import bisect_left, insort
from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Sequence
from operator import itemgetter
from typing import Any

from jcli_router.routing.filters import READERS, Clue, Filter, TransparentFilter, is_exact
from jcli_router.routing.patterns import Test
from jcli_router.routing.routables import Routable
from jcli_router.routing.rules import Rule

SCOPES = ("uid", "cid", "tag", "gid")  # Most selective first.
MAX_FILINGS = 10_000
_NO_PREFIX = Clue("", ("",))

Check = Callable[[Routable], bool]
# Order, test of the field's value, test of the other filters, whether those settle it, rule.
Filing = tuple[int, Test | None, Check | None, bool, Any]


def _descending(filing: Filing) -> int:
    return -filing[0]


def _no_field(routable: Routable) -> str:
    return ""


class _Shelf:
    """The buckets of one field within one scope.

    In a large table the cost is in reaching memory. So each bucket's first filing, which is
    mostly the answer, is held apart from the rest, and a length is not looked at if none of its
    rules could win.
    """

    __slots__ = ("_ceilings", "_counts", "field", "firsts", "lengths", "others", "read")

    def __init__(self, field: str) -> None:
        self.field = field
        self.read = READERS.get(field, _no_field)
        # With one key that is no string, CPython keeps the hashes in the table itself, and a
        # lookup need not fetch each key that it passes over.
        self.firsts: dict[Any, Any] = {None: None}
        self.others: dict[str, list[Filing]] = {}
        self.lengths: list[tuple[int, slice]] = []
        """For each length of prefix, an order that none of its rules is above. Highest first."""
        self._ceilings: dict[int, int] = {}
        self._counts: Counter[int] = Counter()

    def add(self, prefix: str, filing: Filing) -> None:
        self._counts[length := len(prefix)] += 1
        if filing[0] > self._ceilings.get(length, -1):
            self._ceilings[length] = filing[0]
            self._list_lengths()
        first = self.firsts.setdefault(prefix, filing)
        if first is not filing:
            if filing[0] > first[0]:
                self.firsts[prefix], filing = filing, first
            insort(self.others.setdefault(prefix, []), filing, key=_descending)

    def remove(self, prefix: str, order: int) -> None:
        others = self.others.get(prefix)
        if others is None:
            del self.firsts[prefix]
        elif self.firsts[prefix][0] == order:
            self.firsts[prefix] = others.pop(0)
        else:
            del others[bisect_left(others, -order, key=_descending)]
        if others == []:
            del self.others[prefix]
        self._counts[len(prefix)] -= 1
        if not self._counts[len(prefix)]:
            del self._ceilings[len(prefix)]
            self._list_lengths()

    def _list_lengths(self) -> None:
        pairs = ((ceiling, slice(length)) for length, ceiling in self._ceilings.items())
        self.lengths = sorted(pairs, key=itemgetter(0), reverse=True)

    def others_below(self, prefix: str, order: int | None) -> Iterable[Filing]:
        others = self.others.get(prefix, ())
        if order is None:
            return others
        start = bisect_left(others, 1 - order, key=_descending)
        return map(others.__getitem__, range(start, len(others)))


class RuleIndex:
    def __init__(self) -> None:
        self._unscoped: list[_Shelf] = []
        self._scoped: dict[str, dict[str | None, list[_Shelf]]] = {}
        self._places: dict[int, tuple[Clue | None, Clue]] = {}

    def add(self, order: int, rule: Rule) -> None:
        for _ in self.adding(order, rule):
            pass

    def adding(self, order: int, rule: Rule) -> Iterator[None]:
        """A step for each prefix. Until the last, the index is not to be asked."""
        is_usual = not rule.matches_its_own_way
        scope, prefixes, check = _plan(rule) if is_usual else (None, _NO_PREFIX, None)
        settled = is_usual and all(map(is_exact, rule.filters))
        filing = (order, prefixes.rest, check, settled, rule)
        self._places[order] = (scope, prefixes)
        for shelves in self._shelves_of(scope):
            for shelf in shelves:
                if shelf.field == prefixes.field:
                    break
            else:
                shelf = _Shelf(prefixes.field)
                # Text goes last: it is the dearest to read and its buckets are the longest.
                shelves.insert(len(shelves) if prefixes.field == "short_message" else 0, shelf)
            for prefix in prefixes.values:
                shelf.add(prefix, filing)
                yield

    def remove(self, order: int) -> None:
        scope, prefixes = self._places.pop(order)
        for shelves in self._shelves_of(scope):
            shelf = next(s for s in shelves if s.field == prefixes.field)
            for prefix in prefixes.values:
                shelf.remove(prefix, order)
            if not shelf.lengths:
                shelves.remove(shelf)
        if scope is not None:
            by_value = self._scoped[scope.field]
            for value in scope.values:
                if not by_value[value]:
                    del by_value[value]
            if not by_value:
                del self._scoped[scope.field]

    def _shelves_of(self, scope: Clue | None) -> list[list[_Shelf]]:
        if scope is None:
            return [self._unscoped]
        by_value = self._scoped.setdefault(scope.field, {})
        return [by_value.setdefault(value, []) for value in scope.values]

    def _shelves_for(self, routable: Routable) -> list[_Shelf]:
        shelves: list[_Shelf] = []
        for field, by_value in self._scoped.items():
            if field == "tag":
                for tag in routable.tags:
                    shelves += by_value.get(tag, ())
            else:
                shelves += by_value.get(getattr(routable, field)(), ())
        return shelves + self._unscoped

    def highest(self, routable: Routable, below: int | None = None) -> Filing | None:
        """The highest rule under `below` of which every filter may match."""
        best, found = -1, None
        for shelf in self._shelves_for(routable) if self._scoped else self._unscoped:
            value = shelf.read(routable)
            for ceiling, head in shelf.lengths:
                if ceiling <= best:
                    break
                filing = shelf.firsts.get(value[head])
                if filing is None:
                    continue
                order, rest, check, _, _ = filing
                if order <= best:
                    continue
                if (
                    (below is None or order < below)
                    and (rest is None or rest(value))
                    and (check is None or check(routable))
                ):
                    best, found = order, filing
                    continue
                for filing in shelf.others_below(value[head], below):
                    order, rest, check, _, _ = filing
                    if order <= best:
                        break
                    if (rest is None or rest(value)) and (check is None or check(routable)):
                        best, found = order, filing
                        break
        return found


def _plan(rule: Rule) -> tuple[Clue | None, Clue, Check | None]:
    """The scope and prefixes to file a rule under, and the check for what they leave open."""
    if len(rule.filters) == 1 and (only := rule.filters[0]).built_in:  # As most rules are.
        clue = only.clue()
        if clue and clue.settles and clue.field in READERS:
            return None, clue, None
    known = [f for f in rule.filters if f.built_in and not isinstance(f, TransparentFilter)]
    clues = [(f, clue) for f in known if (clue := f.clue())]
    by_prefix = max(
        (pair for pair in clues if pair[1].field in READERS),
        key=lambda pair: min(map(len, pair[1].values)),
        default=None,
    )
    prefixes = by_prefix[1] if by_prefix else _NO_PREFIX
    by_scope = min(
        (
            pair
            for pair in clues
            if pair[1].field in SCOPES
            and (len(pair[1].values) - 1) * len(prefixes.values) <= MAX_FILINGS
        ),
        key=lambda pair: SCOPES.index(pair[1].field),
        default=None,
    )
    for pair in (by_prefix, by_scope):
        if pair and pair[1].settles:
            known.remove(pair[0])
    return by_scope[1] if by_scope else None, prefixes, _check_of(known)


def _check_of(filters: Sequence[Filter]) -> Check | None:
    if len(filters) < 2:
        return filters[0].may_match if filters else None
    tests = [condition.may_match for condition in filters]
    return lambda routable: all(test(routable) for test in tests)
