"""Answers what a decision cannot work out by itself: scripts, long matches and lookups."""

import copy
from functools import cached_property
from typing import Any

from jcli_router.deciding.referee import PATTERN_SECONDS, Question
from jcli_router.node.runtime import Runtime
from jcli_router.routing import Undecidable

_GRACE_SECONDS = 0.5
"""A worker cuts a match off by itself, which saves starting another. If it cannot, it is killed."""


class Questions:
    def __init__(self, runtime: Runtime) -> None:
        self._runtime = runtime
        self._workers: dict[bool, Any] = {}

    def close(self) -> None:
        for workers in self._workers.values():
            workers.close()

    @cached_property
    def _lookups(self) -> Any:
        from jcli_router.node.lookups import Lookups

        return Lookups(self._runtime)

    async def ask(self, question: Question, script_seconds: float) -> Any:
        if question.topic == "lookup":
            return await self._lookups.ask(question.subject, question.about)
        from jcli_router.node.workers import Workers

        is_pattern, subject = question.topic == "pattern", question.about
        if is_pattern not in self._workers:
            self._workers[is_pattern] = Workers(
                self._runtime, "patterns" if is_pattern else "scripts"
            )
        if is_pattern:
            subject = (subject, PATTERN_SECONDS)
        else:
            subject = copy.copy(subject)
            subject.referee = None
        seconds = PATTERN_SECONDS + _GRACE_SECONDS if is_pattern else script_seconds
        try:
            return await self._workers[is_pattern].call(
                (question.topic, question.subject, subject), seconds
            )
        except TimeoutError:
            if is_pattern:
                return None
            raise Undecidable(f"the script timed out after {seconds:g} s and was stopped") from None
