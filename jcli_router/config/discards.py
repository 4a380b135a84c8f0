"""Freeing large structures a little at a time.

Python frees a structure in one step when its last user drops it, which takes a second for a large
configuration. So one more reference is kept here, and what has no other is taken apart in steps.
Nothing in use is modified, so it does no harm to hand in something that stays in use.
"""

import gc
import sys
from collections import deque
from collections.abc import Iterator
from typing import Any

from jcli_router.config.effort import MANY

SWEEPS_KEPT = 1200
"""What is still in use after so many sweeps is left to its users."""
_FREED_PER_STEP = 50


class Discards:
    def __init__(self) -> None:
        self.is_swept = False
        """Without someone who sweeps, things are freed as usual."""
        self._new: deque[object] = deque()
        self._held: dict[int, tuple[list[object], int]] = {}
        self._sweeps = 0

    def add(self, *things: object) -> None:
        """Any thread may call this."""
        if self.is_swept:
            self._new.extend(things)

    def sweep(self) -> Iterator[None]:
        self._sweeps += 1
        while self._new:
            box = [self._new.popleft()]
            self._held[id(box[0])] = box, self._sweeps + SWEEPS_KEPT
        for key, (box, last_sweep) in list(self._held.items()):
            if _is_unused(box) or self._sweeps > last_sweep:
                del self._held[key]
                yield from _take_apart(box)


def _references(box: list[object]) -> int:
    return sys.getrefcount(box[-1])


_OF_THE_BOX_ALONE = _references([object()])


def _is_unused(box: list[object]) -> bool:
    return _references(box) <= _OF_THE_BOX_ALONE


def _take_apart(stack: list[Any]) -> Iterator[None]:
    """While its parts are held here, freeing a whole frees nothing else."""
    while stack:
        if not _is_unused(stack):
            stack.pop()
        elif type(stack[-1]) in (dict, list, set) and len(stack[-1]) > MANY:
            yield from _empty(stack.pop())
        elif len(parts := gc.get_referents(stack.pop())) > MANY:
            yield from _empty(parts)
        else:
            stack += parts
            parts.clear()
        yield


def _empty(unused: Any) -> Iterator[None]:
    """In place: a list of its parts would be one more large object for the collector to walk."""
    pop = unused.popitem if type(unused) is dict else unused.pop
    while unused:
        for _ in range(min(len(unused), _FREED_PER_STEP)):
            pop()
        yield


DISCARDS = Discards()
discard = DISCARDS.add
