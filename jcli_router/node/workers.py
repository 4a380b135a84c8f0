"""Processes that run users' scripts and long matches, and are killed if they overrun."""

import os
import signal
import subprocess
import sys
from contextlib import suppress
from multiprocessing.connection import Connection, Pipe
from typing import Any

from jcli_router.node.runtime import Runtime
from jcli_router.routing import Undecidable

WORKERS = 4
MAX_WAITING = 1000
_START_SECONDS = 30


class _Worker:
    def __init__(self) -> None:
        self.channel: Connection[Any, Any]
        self.channel, theirs = Pipe()
        hidden = {name for name in os.environ if name.startswith("JCLI_ROUTER_")}
        with theirs:
            self.process = subprocess.Popen(
                [sys.executable, "-P", "-m", "jcli_router.node.worker", str(theirs.fileno())],
                stdin=subprocess.DEVNULL,
                stdout=subprocess.DEVNULL,
                stderr=subprocess.DEVNULL,
                pass_fds=[theirs.fileno()],
                env={name: value for name, value in os.environ.items() if name not in hidden},
                start_new_session=True,
            )
        self.ready = False

    def call(self, request: tuple[Any, ...], seconds: float) -> tuple[bool, Any]:
        # Starting Python is not the script's time.
        if not self.ready:
            if not self.channel.poll(_START_SECONDS):
                raise EOFError
            self.ready = self.channel.recv()
        self.channel.send((seconds, *request))
        if not self.channel.poll(seconds):
            raise TimeoutError
        answer: tuple[bool, Any] = self.channel.recv()
        return answer

    def kill(self) -> None:
        with suppress(ProcessLookupError):
            os.killpg(self.process.pid, signal.SIGKILL)
        self.process.wait()
        self.channel.close()


class Workers:
    def __init__(self, runtime: Runtime, task: str = "scripts") -> None:
        self._runtime, self._task = runtime, task
        self._gate = runtime.gate(WORKERS)
        self._idle: list[_Worker] = []
        self._waiting = 0

    async def call(self, request: tuple[Any, ...], seconds: float) -> Any:
        """The worker's answer. Raises TimeoutError, or Undecidable with the script's fault."""
        if self._waiting >= MAX_WAITING:
            raise Undecidable(f"{MAX_WAITING} messages are already waiting for {self._task}")
        self._waiting += 1
        try:
            async with self._gate:
                done, answer = await self._runtime.blocking(lambda: self._call(request, seconds))
        finally:
            self._waiting -= 1
        if not done:
            raise Undecidable(answer)
        return answer

    def _call(self, request: tuple[Any, ...], seconds: float) -> tuple[bool, Any]:
        try:
            worker = self._idle.pop()
        except IndexError:
            worker = _Worker()
        try:
            answer = worker.call(request, seconds)
        except Exception as error:
            worker.kill()
            if isinstance(error, TimeoutError):
                raise
            ended = isinstance(error, EOFError | OSError)
            return (
                False,
                "the script ended its own process" if ended else f"its result is unusable: {error}",
            )
        self._idle.append(worker)
        return answer

    def close(self) -> None:
        while self._idle:
            self._idle.pop().kill()
