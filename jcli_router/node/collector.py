"""Keeps the freeing of memory from holding up decisions.

Python's cycle collector walks every object in one step. Here, what has survived a long walk is
frozen, and so left out of later ones. A frozen object is still freed when its last reference goes,
unless it is part of a cycle: so nothing that outlasts a turn may leave a cycle behind.
"""

import ctypes
import gc
import platform
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress

from jcli_router.config.discards import DISCARDS
from jcli_router.node.runtime import Runtime

SWEEP_SECONDS = 0.1
WALK_SECONDS = 0.025
LONG_WALK_SECONDS = 0.015
"""Steady traffic keeps too few objects for this, so it is mostly large changes that freeze any."""
REST_SECONDS = 0.003
"""After a long step. An answer takes several turns, which must not each follow one."""
THRESHOLDS = 4000, 1, 1
"""Most of a batch is freed before any walk."""
_MIDDLE, _OLDEST = 1, 2
_M_MMAP_THRESHOLD, _LARGE_BLOCK_BYTES = -3, 2**17


@contextmanager
def bulk_allocation() -> Iterator[None]:
    """Keeps the cycle collector from walking a large, long-lived structure again and again."""
    gc.disable()
    try:
        yield
    finally:
        gc.freeze()
        gc.enable()


def _give_back_large_blocks() -> None:
    """Once a large block has been freed, glibc would carve the like from its heap, which every
    snapshot then leaves with more holes. Naming the usual size keeps it at that.
    """
    with suppress(OSError, AttributeError):
        if platform.libc_ver()[0] == "glibc":
            ctypes.CDLL(None).mallopt(_M_MMAP_THRESHOLD, _LARGE_BLOCK_BYTES)


class Collector:
    def __init__(self, runtime: Runtime) -> None:
        self._runtime = runtime
        self._began = 0.0
        self._promoted = 0.0
        """Seconds spent on the objects that have grown old since the last whole walk."""

    def on_walk(self, phase: str, facts: dict[str, int]) -> None:
        if phase == "start":
            self._began = time.thread_time()
            return
        spent = time.thread_time() - self._began
        is_whole = facts["generation"] == _OLDEST
        # Young objects that take half as long would be walked twice more, and with others.
        if spent >= LONG_WALK_SECONDS / (1 if is_whole else 2):
            gc.freeze()
            self._promoted = 0.0
            if threading.current_thread() is not threading.main_thread():
                time.sleep(REST_SECONDS)
        else:
            self._promoted = 0.0 if is_whole else self._promoted + spent

    def walk(self) -> None:
        """Python counts new objects less freed ones, so steady turnover would pile up unseen."""
        gc.collect(_OLDEST if self._promoted >= LONG_WALK_SECONDS / 2 else _MIDDLE)

    async def run(self) -> None:
        _give_back_large_blocks()
        gc.callbacks.append(self.on_walk)
        gc.set_threshold(*THRESHOLDS)
        DISCARDS.is_swept = True
        self._runtime.spawn(self._keep_walking())
        while True:
            await self._runtime.sleep(SWEEP_SECONDS)
            for _ in DISCARDS.sweep():
                await self._runtime.pause()

    async def _keep_walking(self) -> None:
        while True:
            await self._runtime.sleep(WALK_SECONDS)
            self.walk()
