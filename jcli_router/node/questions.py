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
        self._workers: dict[str, Any] = {}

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
        if question.topic == "pattern":
            return await self._match(question)
        return await self._run_script(question, script_seconds)

    async def _match(self, question: Question) -> Any:
        request = (question.topic, question.subject, (question.about, PATTERN_SECONDS))
        try:
            return await self._call("patterns", request, PATTERN_SECONDS + _GRACE_SECONDS)
        except TimeoutError:
            return None

    async def _run_script(self, question: Question, seconds: float) -> Any:
        routable = copy.copy(question.about)
        routable.referee = None
        request = (question.topic, question.subject, routable)
        try:
            return await self._call("scripts", request, seconds)
        except TimeoutError:
            raise Undecidable(f"the script timed out after {seconds:g} s and was stopped") from None

    async def _call(self, task: str, request: tuple[Any, ...], seconds: float) -> Any:
        from jcli_router.node.workers import Workers

        if task not in self._workers:
            self._workers[task] = Workers(self._runtime, task)
        return await self._workers[task].call(request, seconds)
