"""The node's way of waiting inside Twisted."""

import time
from collections.abc import Callable, Coroutine
from concurrent.futures import ThreadPoolExecutor
from typing import Any, TypeVar

from twisted.internet.defer import Deferred, DeferredSemaphore
from twisted.internet.task import deferLater
from twisted.logger import Logger

from jcli_router.daemon.preloading import preload
from jcli_router.node.collector import REST_SECONDS, Collector

T = TypeVar("T")
THREADS = 64
TURN_SECONDS = 0.001
OVERLONG_SECONDS = 0.02
_log = Logger()


class ReactorRuntime:
    def __init__(self, reactor: Any) -> None:
        self.reactor = reactor
        # Twisted's timers follow the wall clock, so setting that would hasten or stall them all.
        reactor.seconds = time.monotonic
        # Twisted's pool leaves a reference cycle for each task, and a task's error in another.
        self._threads = ThreadPoolExecutor(THREADS)
        reactor.addSystemEventTrigger("during", "shutdown", self._stop_threads)
        self._has_stopped = False
        self._turn_began: float | None = None
        reactor.callWhenRunning(lambda: self.spawn(Collector(self).run()))
        reactor.callWhenRunning(lambda: self.spawn(preload(self)))

    async def sleep(self, seconds: float) -> None:
        await deferLater(self.reactor, seconds)

    async def pause(self) -> None:
        if self._turn_began is not None:
            spent = time.monotonic() - self._turn_began
            if spent < TURN_SECONDS:
                return
            await self.sleep(REST_SECONDS if spent > OVERLONG_SECONDS else 0)
        if self._turn_began is None:
            self.reactor.callLater(0, self._end_turn)
        self._turn_began = time.monotonic()

    def _end_turn(self) -> None:
        self._turn_began = None

    async def blocking(self, work: Callable[[], T]) -> T:
        finished: Deferred[None] = Deferred()
        results: list[T] = []
        errors: list[BaseException] = []

        def run() -> None:
            try:
                results.append(work())
            except BaseException as error:
                errors.append(error)
            self.reactor.callFromThread(finished.callback, None)

        if not self._has_stopped:
            self._threads.submit(run)
        await finished
        if errors:
            raise errors.pop()
        return results.pop()

    def _stop_threads(self) -> None:
        self._has_stopped = True
        self._threads.shutdown()

    def gate(self, width: int) -> Any:
        return _Gate(width, self)

    def spawn(self, task: Coroutine[Any, Any, None]) -> None:
        Deferred.fromCoroutine(task).addErrback(
            lambda failure: _log.failure("a task failed", failure)
        )


class _Gate:
    def __init__(self, width: int, runtime: ReactorRuntime) -> None:
        self._semaphore = DeferredSemaphore(width)
        self._runtime = runtime

    async def __aenter__(self) -> None:
        queued = not self._semaphore.tokens
        await self._semaphore.acquire()
        if queued:  # Otherwise a long queue would unwind as one deep recursion.
            await self._runtime.sleep(0)

    async def __aexit__(self, *exception: object) -> None:
        self._semaphore.release()
