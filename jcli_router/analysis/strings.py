"""Finds a string that some automata accept and others do not, or proves that there is none."""

import string
from collections import deque
from collections.abc import Awaitable, Callable, Hashable, Sequence
from functools import lru_cache

from jcli_router.analysis.automata import DEAD, EVERYTHING, Automaton, passes

# In the order in which examples should use them.
PRINTABLE = "".join(dict.fromkeys(f"1234567890+{string.ascii_letters} {string.punctuation}"))
_CONTROLS = "".join(chr(code) for code in range(128) if chr(code) not in PRINTABLE)
# To a pattern that does not name it, a wide character is a digit, a letter, a space, none of
# these, or one of the four that fold to an ASCII letter.
_KINDS_OF_WIDE = (
    "٣४๕\U0001d7d3",
    "é中あ\U00020000",
    "\xa0\u2003\u3000\u1680",
    "€→\U0001f600\ue000",
)
_FOLDING = "İıſ\u212a"
_STEPS_PER_TURN = 150


class OverBudget(Exception):
    pass


class Meter:
    """Bounds the work on one question, and lets other work run meanwhile."""

    def __init__(self, pause: Callable[[], Awaitable[None]]) -> None:
        self.left = 0
        self._pause = pause
        self._since_pause = 0

    async def spend(self, steps: int) -> None:
        self.left -= steps
        await self.breathe(steps)
        if self.left < 0:
            raise OverBudget

    async def breathe(self, steps: int) -> None:
        self._since_pause += steps
        if self._since_pause >= _STEPS_PER_TURN:
            self._since_pause = 0
            await self._pause()


@lru_cache(maxsize=10_000)
def _mask(test: str, alphabet: str) -> int:
    return sum(1 << place for place, char in enumerate(alphabet) if passes(test, char))


def _letters(automata: Sequence[Automaton], printable_only: bool) -> list[str]:
    """One character from each class that the automata can tell apart."""
    named = set[str]().union(*(automaton.wide for automaton in automata))
    alphabet = PRINTABLE + "".join(sorted(named))
    if not printable_only:
        unnamed = [next((c for c in kind if c not in named), "") for kind in _KINDS_OF_WIDE]
        if not all(unnamed):
            raise OverBudget
        alphabet += "".join(unnamed) + _FOLDING + _CONTROLS
    classes = [(1 << len(alphabet)) - 1]
    for test in set[str]().union(*(automaton.tests for automaton in automata)):
        mask = _mask(test, alphabet)
        classes = [part for whole in classes for part in (whole & mask, whole & ~mask) if part]
    return [alphabet[place] for place in sorted((c & -c).bit_length() - 1 for c in classes)]


async def find_string(
    wanted: Sequence[Automaton], unwanted: Sequence[Automaton], printable_only: bool, meter: Meter
) -> str | None:
    """The shortest one."""
    letters = _letters([*wanted, *unwanted], printable_only)
    Others = tuple[tuple[Automaton, Hashable], ...]
    first: tuple[tuple[Hashable, ...], Others] = (
        tuple(a.start for a in wanted),
        tuple((a, a.start) for a in unwanted),
    )
    queue, seen = deque([(first, "")]), {first}
    while queue:
        (own, others), text = queue.popleft()
        if all(a.accepts(s) for a, s in zip(wanted, own, strict=True)) and not any(
            a.accepts(s) for a, s in others
        ):
            return text
        for char in letters:
            await meter.spend(1 + len(own))
            stepped = tuple(a.step(s, char) for a, s in zip(wanted, own, strict=True))
            if DEAD in stepped:
                continue
            await meter.spend(len(others))
            rest = tuple((a, after) for a, s in others if (after := a.step(s, char)) != DEAD)
            if (stepped, rest) not in seen and all(s != EVERYTHING for _, s in rest):
                seen.add((stepped, rest))
                queue.append(((stepped, rest), text + char))
    return None
