"""Telling a small edit from a large one, which nobody can know before it has begun.

An edit is first tried at once. Whatever handles many objects says so here, and that ends the
try, so that the edit can be made again where it holds up no decision.
"""

from collections.abc import Callable
from contextvars import ContextVar
from typing import TypeVar

T = TypeVar("T")
MANY = 500
"""So many objects take a few milliseconds to build, check or show."""
CHARACTERS_PER_OBJECT = 100
"""A list of prefixes that is so long takes as much work as a usual object."""
_allowance: ContextVar[list[int] | None] = ContextVar("allowance", default=None)


class TooMuch(BaseException):
    """No Exception, so that nothing on the way takes it for a fault of the edit."""


def weigh(objects: int) -> None:
    """Call this before handling so many objects."""
    if left := _allowance.get():
        left[0] -= objects
        if left[0] < 0:
            raise TooMuch


def extra_weight(record: object) -> int:
    """For how many more objects its long values count, and those of the filters that it holds."""
    weight = 0
    for name, value in record.items() if isinstance(record, dict) else ():
        if type(value) is str:
            weight += len(value) // CHARACTERS_PER_OBJECT
        elif name in ("filters", "filter") and type(value) is list:
            weight += sum(map(extra_weight, value))
    return weight


def at_once(work: Callable[[], T]) -> T:
    """Raises TooMuch as soon as the work proves large."""
    token = _allowance.set([MANY])
    try:
        return work()
    finally:
        _allowance.reset(token)
