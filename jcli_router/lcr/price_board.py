"""All suppliers' prices for a prefix side by side, so that ranking them reads memory once.

Looking into twenty large decks misses the processor's caches in each. The board is filled a few
rows at each query, as a new deck must not hold up routing; until then that deck is asked itself.
"""

from collections.abc import Iterable, Iterator
from itertools import count
from typing import Any
from weakref import proxy

from jcli_router.lcr.decks import Deck
from jcli_router.lcr.queries import Query

ROWS_PER_QUERY = 100


class PriceBoard:
    def __init__(self) -> None:
        self.columns: dict[Any, int] = {}
        """A number, from 1, for each deck that is wholly on the board."""
        # Column, price, column, price: flat, as decks with no prefix in common make many rows.
        self._rows: dict[str, tuple[Any, ...]] = {}
        self._lengths: list[int] = []
        self._wanted: list[Deck] = []
        self._unused_columns = count(1)
        self._work: Iterator[bool] | None = None

    def show(self, decks: Iterable[Deck]) -> None:
        """From now on, these. A deck with networks, conditions or blocks is left off."""
        self._wanted = [deck for deck in decks if deck.is_plain]
        # By a proxy, so that a board with work left is freed without the cycle collector.
        self._work = self._work or PriceBoard._catch_up(proxy(self))

    def rows_for(self, query: Query) -> list[tuple[str, dict[int, str]]]:
        """The prefixes of the number, longest first, each with its prices by column."""
        if self._work and not next(self._work, False):
            self._work = None
        found = []
        for length in self._lengths:
            if row := self._rows.get(prefix := query.digits[:length]):
                cells = iter(row)
                found.append((prefix, dict(zip(cells, cells))))  # noqa: B905 (strict= is slow)
        return found

    def _catch_up(self) -> Iterator[bool]:
        """`self` is a proxy, and a method that is taken from one would hold the board itself."""
        while True:
            if gone := [deck for deck in self.columns if deck not in self._wanted]:
                yield from PriceBoard._take_down(self, gone[0])
            elif new := [deck for deck in self._wanted if deck not in self.columns]:
                yield from PriceBoard._put_up(self, new[0])
            else:
                return

    def _put_up(self, deck: Deck) -> Iterator[bool]:
        rows, column = self._rows, next(self._unused_columns)
        for number, (prefix, text) in enumerate(deck.values.items(), 1):
            rows[prefix] = (*rows.get(prefix, ()), column, text)
            if not number % ROWS_PER_QUERY:
                yield True
        self._lengths = sorted({*self._lengths, *deck.lengths}, reverse=True)
        self.columns[deck] = column

    def _take_down(self, deck: Deck) -> Iterator[bool]:
        rows, column = self._rows, self.columns.pop(deck)
        for number, prefix in enumerate(deck.values, 1):
            row = rows[prefix]
            if len(row) == 2:
                del rows[prefix]
            else:
                place = row.index(column)
                rows[prefix] = row[:place] + row[place + 2 :]
            if not number % ROWS_PER_QUERY:
                yield True
