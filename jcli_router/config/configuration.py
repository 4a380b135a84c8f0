"""The configuration: records by kind and key, with the working objects built from them."""

from collections.abc import Container, Iterable, Mapping, Sequence
from datetime import UTC, tzinfo
from typing import Any, NamedTuple, Protocol, Self, TypeVar

from jcli_router.config.discards import discard
from jcli_router.config.effort import MANY, weigh
from jcli_router.config.fields import Record
from jcli_router.config.kind import KINDS, MOVE_TO_END, kind_named
from jcli_router.config.large_data import Shelf
from jcli_router.config.sharing import share


class Item(NamedTuple):
    record: Record
    built: Any
    rank: int
    """Its place in listings. Kept with the item so that undoing a removal restores it."""


class Change(NamedTuple):
    """The one kind of mutation: set a key to a record, or (with None) remove it."""

    kind: str
    key: str
    record: Record | None
    rank: int | None = None


class Past(Protocol):
    """One revision of history."""

    @property
    def number(self) -> int: ...

    @property
    def at(self) -> str: ...

    @property
    def what(self) -> str: ...

    @property
    def undo(self) -> list[Change]: ...


class View(Protocol):
    """A structure derived from a configuration, made on first use and then kept in step.

    A large change gives a new configuration, whose views are made anew in another thread. A view
    that holds more than it derives gets that back in a method `take_over(former_view)`.
    """

    def __init__(self, config: "Configuration") -> None: ...

    def changed(self, kind: str, key: str, old: Item | None, new: Item | None) -> None: ...


V = TypeVar("V", bound=View)
_NOTHING: Mapping[str, Item] = {}


class Configuration:
    def __init__(self, shelf: Shelf, ledger: Any = None, zone: tzinfo = UTC) -> None:
        self.shelf = shelf
        self.zone = zone
        """The router's, in which typed dates are read."""
        self.ledger = ledger
        """Only carried, for programs of release 1.0 that hand no ledger to a Router or Billing."""
        self.history: Sequence[Past] = ()
        """The changes that led here, oldest first, if someone keeps them."""
        self._items: dict[str, dict[str, Item]] = {}
        self._shared: set[str] = set()
        """The kinds whose items a fork also has. They are copied before they are changed."""
        self._views: dict[tuple[Any, ...], Any] = {}
        self.next_rank = 0

    def __del__(self) -> None:
        if self.size > MANY:
            discard(*self._views.values(), *self._items.values())
        self._views.clear()

    @property
    def size(self) -> int:
        return sum(map(len, self._items.values()))

    def items(self, kind: str) -> Mapping[str, Item]:
        return self._items.get(kind, _NOTHING)

    def keys(self, kind: str) -> Iterable[str]:
        weigh(len(items := self.items(kind)))
        return items.keys()

    def record(self, kind: str, key: str) -> Record | None:
        item = self._items.get(kind, _NOTHING).get(key)
        return item.record if item else None

    def built(self, kind: str, key: str) -> Any:
        item = self._items.get(kind, _NOTHING).get(key)
        return item.built if item else None

    def listed(self, kind: str) -> list[Item]:
        """The items of a kind in the order of its listing."""
        weigh(len(self.items(kind)))
        order = KINDS[kind].sort_key
        return sorted(self.items(kind).values(), key=lambda item: order(item.record, item.rank))

    def view(self, view_type: type[V], *arguments: Any) -> V:
        """Further arguments go to the view's constructor, and each set gets a view of its own."""
        view: V | None = self._views.get(key := (view_type, *arguments))
        if view is None:
            weigh(self.size)
            made = view_type(_Lent(self), *arguments)
            view = self._views.setdefault(key, made)
        return view

    def has_view(self, view_type: type[View]) -> bool:
        return (view_type,) in self._views

    def fork(self, without: Container[str] = ()) -> Self:
        """An independent copy. It costs next to nothing until one of the two is changed."""
        copy: Self = self._forked_type()(self.shelf, self.ledger, self.zone)
        copy._items = {kind: items for kind, items in self._items.items() if kind not in without}
        copy._shared = set(copy._items)
        self._shared |= copy._shared
        copy.next_rank, copy.history = self.next_rank, self.history
        return copy

    def _forked_type(self) -> Any:
        return type(self)

    def successor(self, changes: Iterable[tuple[Change, Any]]) -> tuple[Self, list[Change]]:
        """Like `apply`, but to a fork, which also gets the views that this one has."""
        successor = self.fork()
        undo = successor.apply(changes)
        for key in list(self._views):
            successor.view(*key)
        return successor, undo

    def take_over(self, former: "Configuration") -> None:
        """Call this at the moment when a successor takes the place of `former`."""
        for key, view in list(former._views.items()):
            if hasattr(view, "take_over"):
                self.view(*key).take_over(view)

    def restore(self, name: str, key: str, record: Record, rank: int | None) -> None:
        """Take in an item of a snapshot."""
        kind = KINDS.get(name) or kind_named(name)
        if "filters" in record:
            share(record, self)
        built, items = kind.rebuild(record, self), self._items.get(name)
        if items is None or rank is None or self._views or self._shared:
            self.apply([(Change(name, key, record, rank), built)])
        else:
            items[key] = tuple.__new__(Item, (record, built, rank))  # Twice as quick as Item().
            if rank >= self.next_rank:
                self.next_rank = rank + 1

    def apply(self, changes: Iterable[tuple[Change, Any]]) -> list[Change]:
        """Make checked changes, each given with its working object. Returns what undoes them."""
        undo: dict[tuple[str, str], Change] = {}
        for (kind, key, record, rank), built in changes:
            if kind in self._shared:
                self._items[kind] = self._items[kind].copy()
                self._shared.remove(kind)
            items = self._items.setdefault(kind, {})
            old, new = items.get(key), None
            if record is None:
                # Undoing an addition and its removal together removes what is not there.
                if items.pop(key, None) is None:
                    continue
            else:
                if rank is None and old:
                    rank = old.rank
                elif rank is None or rank == MOVE_TO_END:
                    rank = self.next_rank
                self.next_rank = max(self.next_rank, rank + 1)
                new = items[key] = Item(record, built, rank)
            if (kind, key) not in undo:
                undo[kind, key] = (
                    Change(kind, key, old.record, old.rank) if old else Change(kind, key, None)
                )
            for view in self._views.values():
                view.changed(kind, key, old, new)
        return list(undo.values())


class _Lent(Configuration):
    """The same configuration under another identity, for its views to hold.

    If they held the original, it would be part of a cycle, and only the collector could free it.
    """

    def __init__(self, original: Configuration) -> None:
        self.__dict__ = original.__dict__

    def __del__(self) -> None:
        """The original may still be in use."""

    def _forked_type(self) -> Any:
        return Configuration
