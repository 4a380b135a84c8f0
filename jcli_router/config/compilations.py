"""What is worked out from all the objects of some kinds, and so anew after a change to any one.

That is done when it is next needed, which is usually by a decision. Where it could take long, a
node does it aside before it applies the change.
"""

from collections.abc import Callable, Collection, Iterable
from dataclasses import dataclass
from typing import Any, Generic, TypeVar

from jcli_router.config.configuration import Configuration, Item
from jcli_router.config.discards import discard
from jcli_router.config.draft import Draft

T = TypeVar("T")


@dataclass(frozen=True, eq=False)
class Compilation(Generic[T]):
    kinds: Collection[str]
    make: Callable[[Configuration], T]
    """What it gives must not refer to the configuration."""
    few: int = 5000
    """From so many objects it is made in a few milliseconds."""

    def of(self, config: Configuration) -> T:
        compiled = config.view(Compiled)
        if self not in compiled:
            compiled[self] = self.make(config)
        made: T = compiled[self]
        return made

    def is_slow(self, config: Configuration, more: int = 0) -> bool:
        return sum(len(config.items(kind)) for kind in self.kinds) + more > self.few


Made = dict[Compilation[Any], Any]


class Compiled(Made):
    """A view that holds what has been made and is still true."""

    def __init__(self, config: Configuration) -> None:
        super().__init__()

    def changed(self, kind: str, key: str, old: Item | None, new: Item | None) -> None:
        for stale in [each for each in self if kind in each.kinds]:
            discard(self.pop(stale))


def slow_to_renew(compilations: Iterable[Compilation[Any]], draft: Draft) -> list[Compilation[Any]]:
    kinds, more = {change.kind for change, _ in draft.changes}, len(draft.changes)
    touched = (each for each in compilations if not kinds.isdisjoint(each.kinds))
    return [each for each in touched if each.is_slow(draft.config, more)]


def renewed(compilations: Iterable[Compilation[Any]], draft: Draft) -> Made:
    """As they will be once the draft is applied. It changes nothing."""
    after = draft.config.fork()
    after.apply(draft.changes)
    return {each: each.make(after) for each in compilations}
