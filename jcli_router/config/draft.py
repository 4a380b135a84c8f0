"""Changes that are being put together and checked. Nothing is applied until a draft is whole."""

from collections.abc import Callable, Iterable, Iterator
from itertools import chain
from typing import TYPE_CHECKING, Any, TypeVar

from jcli_router.config.configuration import Change, Configuration
from jcli_router.config.effort import extra_weight, weigh
from jcli_router.config.fields import Record
from jcli_router.config.kind import KINDS, Kind, kind_named
from jcli_router.config.sharing import shared
from jcli_router.errors import Refused

if TYPE_CHECKING:
    from jcli_router.traffic.events import Event

T = TypeVar("T")
MOST_CHANGES_IN_PLACE = 1000
"""More would hold up decisions, and so go into a successor of the configuration."""


class Draft:
    """Reads see the configuration as it would be with the changes made."""

    def __init__(self, config: Configuration) -> None:
        self.config = config
        self.shelf, self.zone = config.shelf, config.zone
        self.changes: list[tuple[Change, Any]] = []
        self.events: list[Event] = []
        """Facts for the ledger, journalled with the changes."""
        self.note = ""
        """What history calls the draft, where the changes alone do not say it."""
        self._pending: dict[str, dict[str, tuple[Record | None, Any]]] = {}
        self._extra_weight = 0

    @property
    def is_large(self) -> bool:
        return len(self.changes) + self._extra_weight > MOST_CHANGES_IN_PLACE

    def record(self, kind: str, key: str) -> Record | None:
        pending = self._pending.get(kind)
        return pending[key][0] if pending and key in pending else self.config.record(kind, key)

    def built(self, kind: str, key: str) -> Any:
        pending = self._pending.get(kind)
        return pending[key][1] if pending and key in pending else self.config.built(kind, key)

    def keys(self, kind: str) -> list[str]:
        pending, known = self._pending.get(kind, {}), self.config.items(kind)
        keys = chain(self.config.keys(kind), (key for key in pending if key not in known))
        return [key for key in keys if key not in pending or pending[key][0] is not None]

    def records(self, kind: str) -> Iterator[Record]:
        return filter(None, (self.record(kind, key) for key in self.keys(kind)))

    def put(self, kind: Kind, record: Record, rank: int | None = None) -> None:
        self._weigh(change := Change(kind.name, record[kind.key], record, rank))
        self._note(change, kind.build(record, self))

    def delete(self, kind: Kind, key: str) -> None:
        if self.record(kind.name, key) is not None:
            self.include(Change(kind.name, key, None), None)

    def include(self, change: Change, built: Any) -> None:
        self._weigh(change)
        self._note(change, built)

    def replay(self, changes: Iterable[Change]) -> None:
        """Include changes that were accepted before: from a journal, a profile or history."""
        for change in changes:
            kind = kind_named(change.kind)
            if change.record and (record := shared(change.record, self)) is not change.record:
                change = Change(change.kind, change.key, record, change.rank)
            self._weigh(change)
            self._note(change, change.record and kind.rebuild(change.record, self))

    def _weigh(self, change: Change) -> None:
        """One filter of 100,000 prefixes is as slow to build, file or drop as many small ones."""
        extra = 0
        if not self.is_large:
            former = self.config.record(change.kind, change.key)
            self._extra_weight += (extra := extra_weight(change.record) + extra_weight(former))
        weigh(1 + extra)

    def _note(self, change: Change, built: Any) -> None:
        self.changes.append((change, built))
        self._pending.setdefault(change.kind, {})[change.key] = (change.record, built)

    def verify(self) -> None:
        """Refuse the draft if it leaves a reference to something that is not there."""
        for name, pending in self._pending.items():
            kind = KINDS[name]
            changed = [record for record, _ in pending.values() if record is not None]
            if kind.refers_to:
                self.verify_references(kind, changed)
            kind.verify(self, changed)
            if len(changed) < len(pending):
                for other in KINDS.values():
                    if name in other.refers_to.values():
                        self.verify_references(other, self.records(other.name))

    def verify_references(self, kind: Kind, records: Iterable[Record]) -> None:
        for record in records:
            for target, key in kind.references(record):
                if self.record(target, key) is None:
                    there = self.config.record(target, key) is not None
                    raise Refused(
                        f"{kind.noun} {record[kind.key]} uses {KINDS[target].noun} {key}, which "
                        + ("cannot be removed before it" if there else "does not exist")
                    )


def drafted(config: Configuration, edit: Callable[[Draft], T]) -> tuple[Draft, T]:
    """The checked draft of an edit, and what the edit returned."""
    draft = Draft(config)
    result = edit(draft)
    draft.verify()
    return draft, result
