"""The parts of a decision that take time or may never end.

A decision is an ordinary function. When it needs a script's result or a lookup, it raises
Pending; the caller gets the answer, however long that takes, and runs the function again. So
the usual decision pays nothing for this, and a slow one holds nobody else up.
"""

import random
import re
from collections.abc import Awaitable, Callable, Hashable
from dataclasses import dataclass, field
from datetime import datetime, tzinfo
from typing import Any, TypeVar

from jcli_router.deciding.long_messages import LongMessages
from jcli_router.lcr.portability import LookupFailed, Ported, PortSource
from jcli_router.routing import Routable, Undecidable
from jcli_router.text import shorten
from jcli_router.traffic.ledger import Ledger
from jcli_router.traffic.notices import Notices

PATTERN_SECONDS = 0.05
T = TypeVar("T")


@dataclass(frozen=True)
class Question:
    topic: str
    """`filter` or `interceptor` for a script, `pattern` for a long match, `lookup` for a number."""
    subject: Any
    about: Any = None


class Pending(Undecidable):
    def __init__(self, key: Hashable, question: Question) -> None:
        self.key, self.question = key, question


@dataclass
class Environment:
    """What the core is handed instead of doing I/O."""

    zone: tzinfo
    now: Callable[[], datetime]
    seconds: Callable[[], float]
    """The same, since 1970."""
    ask: Callable[[Question], Awaitable[Any]]
    """Answers a question, or raises Undecidable."""
    pause: Callable[[], Awaitable[None]]
    """Lets other work run; long tasks call it often."""
    match_within: Callable[[re.Pattern[str], str, float], tuple[bool | None, float]]
    """Matches for at most so many seconds. Gives the result, None if cut off, and the time left."""
    allow_python: bool = False
    rng: random.Random = field(default_factory=random.Random)
    ledger: Ledger | None = None
    """What traffic has done."""
    notices: Notices = field(default_factory=Notices)
    long_messages: LongMessages = field(default_factory=LongMessages)
    inline_pattern_seconds: float = PATTERN_SECONDS
    """A match that takes longer becomes a question."""


class NoWaiting:
    """A referee for which whatever is slow has no answer."""

    def match_pattern(self, pattern: re.Pattern[str], value: str) -> bool:
        raise Undecidable

    def match_script(self, code: str, routable: Routable) -> bool:
        raise Undecidable


class Referee:
    """Keeps the answers and the time budget of one decision."""

    # Python looks at its timer every so many steps, and one step can cross the whole text.
    LONGEST_INLINE = 2048

    stage = 0
    """Changes when the message does, so that scripts are not answered from memory."""
    _seconds_left = PATTERN_SECONDS
    _answers: dict[Hashable, Any] | None = None

    def __init__(self, environment: Environment) -> None:
        self._environment = environment

    def answer(self, question: Question, key: Hashable) -> Any:
        if self._answers is None or key not in self._answers:
            raise Pending(key, question)
        answer = self._answers[key]
        if isinstance(answer, Undecidable):
            raise Undecidable(str(answer))
        return answer

    async def settle(self, attempt: Callable[[], T]) -> T:
        while True:
            try:
                return attempt()
            except Pending as pending:
                try:
                    answer = await self._environment.ask(pending.question)
                except Undecidable as failure:
                    answer = Undecidable(str(failure))  # Its traceback refers to this frame.
                self._answers = (self._answers or {}) | {pending.key: answer}

    def run_script(self, topic: str, code: str, routable: Routable) -> Any:
        if not self._environment.allow_python:
            raise Undecidable("it is a Python script, and scripts run only under --allow-python")
        return self.answer(Question(topic, code, routable), (topic, code, self.stage))

    def look_up(self, source: PortSource, number: str) -> Ported | None:
        answer: Ported | LookupFailed | None = self.answer(
            Question("lookup", source, number), (source.name, number)
        )
        if isinstance(answer, LookupFailed):
            raise LookupFailed(str(answer))
        return answer

    def match_script(self, code: str, routable: Routable) -> bool:
        return bool(self.run_script("filter", code, routable))

    def match_pattern(self, pattern: re.Pattern[str], value: str) -> bool:
        matched: bool | None = None
        is_asked = len(value) > self.LONGEST_INLINE or (pattern, value) in (self._answers or ())
        if not is_asked and self._seconds_left > 0:
            allowed = min(self._seconds_left, self._environment.inline_pattern_seconds)
            matched, left = self._environment.match_within(pattern, value, allowed)
            self._seconds_left -= allowed - max(left, 0)
            is_asked = matched is None and self._seconds_left > 0
        if is_asked:
            matched = self.answer(Question("pattern", pattern.pattern, value), (pattern, value))
        if matched is None:
            raise Undecidable(
                f"the pattern {shorten(pattern.pattern)} timed out after "
                f"{PATTERN_SECONDS * 1000:.0f} ms on {len(value)} characters"
            )
        return matched
