"""Patterns as automata that accept exactly the strings on which `re.match` succeeds.

They are built from `re`'s own syntax tree, and `re` itself says which characters a class has.
Libraries for regular languages give `$`, flags and Unicode other meanings, so a proof by them
could call a reachable route dead.
"""

import re
from bisect import bisect_left
from collections.abc import Hashable, Iterable
from functools import lru_cache
from typing import Any, Protocol

from jcli_router.routing import pattern_syntax

DEAD, EVERYTHING = "dead", "everything"
"""The states from which no string is accepted, and every string."""
MAX_NODES = 2000
_MAX_WIDE_RANGE = 600
_CATEGORIES = {
    "DIGIT": r"\d",
    "NOT_DIGIT": r"\D",
    "SPACE": r"\s",
    "NOT_SPACE": r"\S",
    "WORD": r"\w",
    "NOT_WORD": r"\W",
}
_ACCEPT, _END, _START = 0, "", "start"
# `$` also matches before a last newline. Such a thread may take that newline, then nothing.
_FREE, _BEFORE_LAST, _AT_LAST = range(3)


class Unsupported(Exception):
    """The pattern is not a regular language, or is too large."""


class Automaton(Protocol):
    start: Hashable
    tests: set[str]
    """Patterns of one character. Characters that pass the same ones are alike to it."""
    wide: set[str]
    """The characters beyond ASCII that it names."""

    def step(self, state: Any, char: str) -> Hashable: ...

    def accepts(self, state: Any) -> bool: ...


@lru_cache(maxsize=100_000)
def passes(test: str, char: str) -> bool:
    return re.match(test, char) is not None


class PrefixAutomaton:
    def __init__(self, prefixes: Iterable[str]) -> None:
        self._prefixes = sorted(prefixes)
        self.start: Hashable = EVERYTHING if self._prefixes[:1] == [""] else ("",)
        chars = set("".join(self._prefixes))
        self.tests = set(map(re.escape, chars))
        self.wide = {char for char in chars if not char.isascii()}

    def step(self, state: Any, char: str) -> Hashable:
        if state in (DEAD, EVERYTHING):
            return state  # type: ignore[no-any-return]
        text = state[0] + char
        place = bisect_left(self._prefixes, text)
        if place == len(self._prefixes) or not self._prefixes[place].startswith(text):
            return DEAD
        return EVERYTHING if self._prefixes[place] == text else (text,)

    def accepts(self, state: Any) -> bool:
        return bool(state == EVERYTHING)


class PatternAutomaton:
    """A node is a kind, an argument and the nodes that follow. States are made as they are met."""

    def __init__(self, tree: pattern_syntax.Tree, flags: int) -> None:
        self.tests: set[str] = set()
        self.wide: set[str] = set()
        self._nodes: list[tuple[str, Any, list[int]]] = [("accept", None, [_ACCEPT])]
        self._word: str | None = None
        self._steps: dict[tuple[Hashable, str], Hashable] = {}
        self.start: Hashable = (frozenset({(self._sequence(tree, flags, _ACCEPT), _FREE)}), _START)

    def _node(self, kind: str, argument: Any, following: list[int]) -> int:
        if len(self._nodes) > MAX_NODES:
            raise Unsupported
        self._nodes.append((kind, argument, following))
        return len(self._nodes) - 1

    def _sequence(self, tree: pattern_syntax.Tree, flags: int, then: int) -> int:
        for operation, argument in reversed(list(tree)):
            then = self._item(operation.name, argument, flags, then)
        return then

    def _item(self, name: str, argument: Any, flags: int, then: int) -> int:
        if name in pattern_syntax.ONE_CHARACTER:
            return self._node("char", self._test(name, argument, flags), [then])
        if name == "SUBPATTERN":
            outer = (
                flags & ~(re.ASCII | re.UNICODE) if argument[1] & (re.ASCII | re.UNICODE) else flags
            )
            return self._sequence(argument[3], (outer | argument[1]) & ~argument[2], then)
        if name == "BRANCH":
            return self._node(
                "fork", None, [self._sequence(arm, flags, then) for arm in argument[1]]
            )
        if name in ("MAX_REPEAT", "MIN_REPEAT"):
            return self._repeat(argument[0], argument[1], argument[2], flags, then)
        if name != "AT" or argument.name == "AT_NON_BOUNDARY" or flags & re.MULTILINE:
            raise Unsupported
        if argument.name == "AT_BOUNDARY":
            word = r"(?a)\w" if flags & re.ASCII else r"\w"
            if self._word not in (None, word):
                raise Unsupported
            self._word = word
        self.tests |= {"\n", self._word or "\n"}
        return self._node(argument.name, None, [then])

    def _repeat(
        self, least: int, most: int, body: pattern_syntax.Tree, flags: int, then: int
    ) -> int:
        if least > MAX_NODES:
            raise Unsupported
        after = then
        if most == pattern_syntax.UNBOUNDED:
            then = self._node("fork", None, [after])
            self._nodes[then][2].append(self._sequence(body, flags, then))
        else:
            for _ in range(most - least):
                then = self._node("fork", None, [self._sequence(body, flags, then), after])
        for _ in range(least):
            then = self._sequence(body, flags, then)
        return then

    def _test(self, name: str, argument: Any, flags: int) -> str:
        def span(low: int, high: int) -> str:
            if high - max(low, 128) > _MAX_WIDE_RANGE:
                raise Unsupported
            wide = set(map(chr, range(max(low, 128), high + 1)))
            if flags & re.IGNORECASE and any(c.lower() != c or c.upper() != c for c in wide):
                raise Unsupported  # Case folding joins characters that the pattern does not name.
            self.wide |= wide
            return f"\\U{low:08x}" + (f"-\\U{high:08x}" if high > low else "")

        def member(kind: str, value: Any) -> str:
            if kind == "CATEGORY":
                return _CATEGORIES[value.name.removeprefix("CATEGORY_")]
            return (
                "^" if kind == "NEGATE" else span(*value) if kind == "RANGE" else span(value, value)
            )

        if name == "IN":
            body = f"[{''.join(member(kind.name, value) for kind, value in argument)}]"
        else:
            body = (
                "."
                if name == "ANY"
                else f"[{'^' * (name == 'NOT_LITERAL')}{span(argument, argument)}]"
            )
        letters = "".join(letter for letter in "ais" if flags & re.RegexFlag[letter.upper()])
        self.tests.add(test := f"(?{letters}){body}" if letters else body)
        return test

    def _is_word(self, char: str) -> bool:
        return self._word is not None and char != _END and passes(self._word, char)

    def _closure(self, state: Any, upcoming: str) -> set[tuple[int, int]]:
        threads, previous = state
        waiting, seen = list(threads), set(threads)
        while waiting:
            node, tail = waiting.pop()
            kind, _, following = self._nodes[node]
            if kind == "AT_END" and upcoming == "\n":
                tail = tail or _BEFORE_LAST
            elif (
                kind in ("char", "accept")
                or (kind.startswith("AT_END") and upcoming != _END)
                or (kind.startswith("AT_BEGINNING") and previous != _START)
                or (kind == "AT_BOUNDARY" and (previous is True) == self._is_word(upcoming))
            ):
                continue
            fresh = {(after, tail) for after in following} - seen
            seen |= fresh
            waiting += fresh
        return seen

    def step(self, state: Any, char: str) -> Hashable:
        if state in (DEAD, EVERYTHING):
            return state  # type: ignore[no-any-return]
        if (state, char) not in self._steps:
            threads = set()
            for node, tail in self._closure(state, char):
                kind, test, following = self._nodes[node]
                if tail != _AT_LAST and (
                    kind == "accept" or (kind == "char" and passes(test, char))
                ):
                    threads.add((following[0], tail and _AT_LAST))
            after = (frozenset(threads), self._is_word(char)) if threads else DEAD
            self._steps[state, char] = EVERYTHING if (_ACCEPT, _FREE) in threads else after
        return self._steps[state, char]

    def accepts(self, state: Any) -> bool:
        if state in (DEAD, EVERYTHING):
            return bool(state == EVERYTHING)
        return any(node == _ACCEPT for node, _ in self._closure(state, _END))


def accepts_string(automaton: Automaton, text: str) -> bool:
    state = automaton.start
    for char in text:
        state = automaton.step(state, char)
    return automaton.accepts(state)
