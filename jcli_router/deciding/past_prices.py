"""A supplier's prices as they stood at an earlier time, from the history of changes.

A price that names no date is in force from when it is set until it is replaced. So a record from
in between is rated by the configuration with that supplier's later changes undone.
"""

from bisect import bisect_right
from collections.abc import Iterator
from datetime import datetime
from itertools import compress
from operator import itemgetter
from typing import Any, NamedTuple

from jcli_router.config.configuration import Change, Configuration, Item, Past
from jcli_router.config.discards import discard
from jcli_router.config.draft import Draft
from jcli_router.config.effort import MANY
from jcli_router.config.kind import KINDS

_SUPPLIER_KEYS = {"deck": "supplier", "price": "supplier", "dialpeer": "vendor"}
_SECOND = _KIND = itemgetter(0)


class _Reading(NamedTuple):
    """What one revision did to prices."""

    undo: list[Change]
    by_supplier: dict[str, list[Change]]
    had_prices: set[str]


class PastPrices:
    """A view of a configuration. It reads the revisions that are new to it when it is asked."""

    def __init__(self, config: Configuration) -> None:
        self._config = config
        self._steps: dict[str, list[tuple[int, list[Change]]]] = {}
        """By supplier, oldest first: the second of a revision, and what undoes it."""
        self._older: set[str] = set()
        """The suppliers that had prices before history begins."""
        self._span = (0, 0)
        """The numbers of the first and last revisions that were read."""
        self._readings: dict[int, _Reading] = {}
        """By the identity of a revision's undo, which each holds."""

    def changed(self, kind: str, key: str, old: Item | None, new: Item | None) -> None:
        """History tells of changes, with their times."""

    def read_ahead(self, undo: list[Change] | None = None) -> None:
        """Read history, and what undoes the next revision, so that no outcome has to."""
        self._catch_up()
        if undo:
            self._reading_of(undo)

    def _catch_up(self) -> None:
        history = self._config.history
        span = (history[0].number, history[-1].number) if history else (0, 0)
        if span == self._span:
            return
        history = list(history)  # If this runs aside, history may grow meanwhile.
        span = history[0].number, history[-1].number
        if span[0] != self._span[0]:  # What history forgets, the store no longer keeps.
            self._steps, self._older, self._span = {}, set(), (0, 0)
            for forgotten in self._readings.keys() - {id(each.undo) for each in history}:
                discard(self._readings.pop(forgotten))
        for revision in history:
            if revision.number > self._span[1] and _may_change_prices(revision):
                self._take(revision)
        self._span = span

    def _take(self, revision: Past) -> None:
        reading = self._reading_of(revision.undo)
        for name, changes in reading.by_supplier.items():
            second = int(datetime.fromisoformat(revision.at).timestamp())
            steps = self._steps.setdefault(name, [])
            if not steps and name in reading.had_prices:
                self._older.add(name)
            steps.append((max(second, steps[-1][0]) if steps else second, changes))

    def _reading_of(self, undo: list[Change]) -> _Reading:
        if reading := self._readings.get(id(undo)):
            return reading
        reading = self._readings[id(undo)] = _Reading(undo, {}, set())
        # A revision can hold very many changes of other kinds, which built-ins pass over quickly.
        for change in compress(undo, map(_SUPPLIER_KEYS.__contains__, map(_KIND, undo))):
            record = change.record or self._config.record(change.kind, change.key)
            if name := record[_SUPPLIER_KEYS[change.kind]] if record else _supplier_in_key(change):
                reading.by_supplier.setdefault(name, []).append(change)
                if change.record:
                    reading.had_prices.add(name)
        return reading

    def era(self, supplier: str, second: float) -> int | None:
        """How many of its changes had been made by then. None if that is all of them, or if it
        had no prices yet: its present ones then serve.
        """
        self._catch_up()
        steps = self._steps.get(supplier)
        if not steps or second >= steps[-1][0]:
            return None
        era = bisect_right(steps, second, key=_SECOND)
        return era if era or supplier in self._older else None

    def as_in(self, supplier: str, era: int) -> Configuration:
        undo = {
            (change.kind, change.key): change
            for _, changes in reversed(self._steps[supplier][era:])
            for change in changes
        }
        config = self._config.fork()
        config.history = ()
        draft = Draft(config)
        draft.replay(undo.values())
        config.apply(draft.changes)
        return config

    def rows(self) -> Iterator[tuple[Any, ...]]:
        """As much of history as a client's copy needs, in the form of a snapshot."""
        self._catch_up()
        number = 0
        for name, steps in self._steps.items():
            for place, (second, changes) in enumerate(steps):
                # Of a supplier's first prices, only the time counts.
                is_first = not place and name not in self._older
                at = datetime.fromtimestamp(second, self._config.zone).isoformat()
                yield ("revision", number := number + 1, at, "", "", "")
                yield from (("undo", *change) for change in (changes[:1] if is_first else changes))


def _may_change_prices(revision: Past) -> bool:
    """A large one takes long to read, and its summary names each kind that it changed."""
    is_summed_up = len(revision.undo) > MANY and revision.what
    return not is_summed_up or any(KINDS[kind].noun in revision.what for kind in _SUPPLIER_KEYS)


def _supplier_in_key(change: Change) -> str | None:
    """For something that was added and has been removed since."""
    if change.kind == "price":
        return change.key.partition("/")[0].replace("%2F", "/").replace("%25", "%")
    return change.key if change.kind == "deck" else None
