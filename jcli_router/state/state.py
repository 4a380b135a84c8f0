"""Everything that the journal determines. The same entries always give the same state."""

from collections import deque
from collections.abc import Iterable, Iterator
from contextlib import nullcontext
from datetime import UTC, tzinfo
from functools import partial
from itertools import islice
from typing import Any, NamedTuple

from jcli_router.config.configuration import Change, Configuration
from jcli_router.config.discards import discard
from jcli_router.config.draft import Draft
from jcli_router.config.effort import MANY, weigh
from jcli_router.config.fields import Record
from jcli_router.config.history import History, Revision, summary
from jcli_router.config.kind import KINDS
from jcli_router.config.large_data import Shelf
from jcli_router.errors import Refused, located
from jcli_router.kinds.accounts import UNCONFIRMED
from jcli_router.state import profiles
from jcli_router.state.migrations import take_balances, upgraded
from jcli_router.traffic.ledger import Ledger

Row = tuple[Any, ...]
MARKS_KEPT = 5000
_OUTCOMES_PER_STEP = 50
FORMAT = 2
"""Of entries and snapshot rows. Those of format 1 do not state theirs."""


def entry_of(draft: Draft, sequence: int, mark: str, at: str, who: str, door: str) -> Record:
    """A draft as the journal holds it: built-in types only."""
    changes = [tuple(change) for change, _ in draft.changes]
    return {
        "format": FORMAT,
        "sequence": sequence,
        "mark": mark,
        "at": at,
        "who": who,
        "door": door,
        "note": draft.note,
        "changes": changes,
        "events": draft.events,
    }


def changes_in(entry: Record) -> list[Change]:
    weigh(len(entry["changes"]))
    return [upgraded(Change(*change)) for change in entry["changes"]]


def is_long_list_of_outcomes(entry: Record) -> bool:
    events = entry["events"]
    return (
        len(events) > MANY
        and not entry["changes"]
        and "format" in entry
        and all(event["event"] == "outcome" for event in events)
    )


class Successor(NamedTuple):
    """A configuration with a draft applied, and all else of that which takes time to work out."""

    config: Configuration
    undo: list[Change]
    what: str
    suppliers: list[tuple[str, Record]]


def _successor(config: Configuration, undo: list[Change], draft: Draft) -> Successor:
    # An unconfirmed commit's record holds all that would undo it.
    discard(*(change for change in undo if change.kind == UNCONFIRMED.name))
    undo = [change for change in undo if KINDS[change.kind].in_history]
    suppliers = [(c.key, c.record) for c, _ in draft.changes if c.kind == "supplier" and c.record]
    return Successor(config, undo, summary(undo, config), suppliers)


class State:
    def __init__(self, shelf: Shelf, zone: tzinfo = UTC) -> None:
        self.ledger = Ledger()
        self.config = Configuration(shelf, self.ledger, zone)
        self.marks: deque[str] = deque(maxlen=MARKS_KEPT)
        """Random names of the latest entries. They tell whether two journals are the same."""
        self.lineage = ""
        """The mark of the very first entry."""
        self.history = self.config.history = History()
        self.sequence = 0
        """The number of the last journal entry."""
        self.revision = 0
        """The number of the last entry in history."""
        self._restores_format_1 = False

    def mark_at(self, sequence: int) -> str | None:
        """The mark of an entry, if it is recent enough to be remembered."""
        age = self.sequence - sequence
        return "" if not sequence else self.marks[-1 - age] if 0 <= age < len(self.marks) else None

    def draft_of(self, entry: Record) -> Draft:
        if entry.get("format", 1) > FORMAT:
            raise Refused(f"it has format {entry['format']}, which only a newer release reads")
        draft = Draft(self.config)
        draft.replay(changes_in(entry))
        return draft

    def successor(self, draft: Draft) -> Successor:
        """It changes nothing here, so decisions can go on meanwhile."""
        return _successor(*self.config.successor(draft.changes), draft)

    def enter_outcomes(self, entry: Record) -> Iterator[None]:
        """Count a long list in steps. The entry is then to be applied without its events."""
        events, forfaits = entry["events"], partial(self.config.built, "forfait")
        for start in range(0, len(events), _OUTCOMES_PER_STEP):
            self.ledger.enter_all(events[start : start + _OUTCOMES_PER_STEP], entry["at"], forfaits)
            yield

    def apply(self, entry: Record, draft: Draft, successor: Successor | None = None) -> None:
        if successor:
            successor.config.take_over(self.config)
        self.config, undo, what, suppliers = successor or _successor(
            self.config, self.config.apply(draft.changes), draft
        )
        if "format" not in entry:
            take_balances(map(Change._make, entry["changes"]), self.ledger)
        self.sequence = entry["sequence"]
        self.marks.append(entry["mark"])
        self.lineage = self.lineage or entry["mark"]
        stated = {event["supplier"] for event in entry["events"] if event["event"] == "balance"}
        for name, record in suppliers:
            self.ledger.meet(name, None if name in stated else record.get("balance"))
        self.ledger.enter_all(entry["events"], entry["at"], partial(self.config.built, "forfait"))
        # A timer's note is news even if later changes have left it nothing to undo.
        if what or (entry["door"] == "timer" and entry["note"]):
            self.revision += 1
            what = ": ".join(filter(None, (entry["note"], what)))
            self.history.add(
                Revision(self.revision, entry["at"], entry["who"], entry["door"], what, undo)
            )

    def rows(self) -> Iterator[Row]:
        """The state as it is now, for a snapshot. It may go on changing while they are read."""
        config, history = self.config.fork(), list(self.history)
        position = (self.sequence, self.revision, config.next_rank, self.lineage, list(self.marks))
        ledger = self.ledger.rows()

        def read() -> Iterator[Row]:
            yield ("position", *position, FORMAT)
            yield from (("ledger", *row) for row in ledger)
            for change in profiles.contents(config, KINDS.values()):
                yield ("item", *change)
            for revision in history:
                yield ("revision", *revision[:-1])
                for change in revision.undo:
                    yield ("undo", *change)

        return read()

    def restore(self, rows: Iterable[Row], place: str | None = None) -> None:
        """Take in the rows of a snapshot, in one call or several. Refusals name the `place`."""
        remaining = iter(rows)
        while some_rows := list(islice(remaining, MANY)):
            with located(place) if place else nullcontext():
                self._restore(some_rows)
        if self._restores_format_1:
            self.ledger.periods.close_as_format_1_did()

    def _restore(self, rows: list[Row]) -> None:
        restore, history = self.config.restore, self.history
        for whole in rows:
            if (tag := whole[0]) == "item" and whole[1] != "supplier":
                _, kind, key, record, rank = whole
                restore(kind, key, record, rank)
                continue
            row = whole[1:]
            if tag == "item":
                restore(*self._restored_supplier(Change(*row)))
            elif tag == "undo":
                change = tuple.__new__(Change, row)  # Twice as quick as Change().
                history[-1].undo.append(
                    self._restored_undo(change) if row[0] == "supplier" else change
                )
                history.undo_records += 1
            elif tag == "revision":
                self.history.append(Revision._make([*row, []]))
            elif tag == "ledger":
                self.ledger.restore(row)
            elif tag == "position":
                self.sequence, self.revision, self.config.next_rank, self.lineage = row[:4]
                self.marks.extend(row[4])
                self._restores_format_1 = len(row) == 5

    def _restored_supplier(self, change: Change) -> Any:
        # A client's copy has no position to tell its format by.
        if self._restores_format_1 or "spent_before" in (change.record or ()):
            take_balances([change], self.ledger)
        return upgraded(change)

    def _restored_undo(self, change: Change) -> Change:
        if self._restores_format_1 and change.record:
            # A supplier that was removed is still owed what its last record says.
            if self.config.record("supplier", change.key) is None:
                take_balances([change], self.ledger)
            self.ledger.note_figure(change.key, change.record.get("balance"))
        return upgraded(change)

    def digests(self) -> set[str]:
        """The large data files that the configuration or a rollback could need."""
        holders = [kind for kind in KINDS.values() if kind.data_key]
        needed = profiles.digests(profiles.contents(self.config, holders))
        return needed.union(*(profiles.digests(revision.undo) for revision in self.history))
