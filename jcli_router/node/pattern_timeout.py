"""Cuts off a regular expression that runs too long.

`re` has no time limit of its own but does heed signals, so a timer bounds it without giving up
its exact meaning for that of another engine.
"""

import re
import signal
import threading
import time
from types import FrameType


class _Expired(Exception):
    pass


def _expire(number: int, frame: FrameType | None) -> None:
    raise _Expired


def can_interrupt() -> bool:
    return threading.current_thread() is threading.main_thread()


def match_within(
    pattern: re.Pattern[str], value: str, seconds: float, timer: int = signal.ITIMER_REAL
) -> tuple[bool | None, float]:
    """With ITIMER_PROF it counts processor time, so that a busy machine changes no result."""
    if not can_interrupt():
        return pattern.match(value) is not None, seconds
    started = time.monotonic()
    alarm = signal.SIGALRM if timer == signal.ITIMER_REAL else signal.SIGPROF
    handler = signal.signal(alarm, _expire)
    try:
        try:
            signal.setitimer(timer, seconds)
            matched = pattern.match(value) is not None
        finally:
            signal.setitimer(timer, 0)
    except _Expired:
        return None, 0.0
    finally:
        signal.signal(alarm, handler)
    return matched, seconds - (time.monotonic() - started)
