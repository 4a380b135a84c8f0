"""One line for each event, to standard error or a file."""

import sys
from datetime import UTC, datetime
from pathlib import Path
from typing import Any, TextIO

from twisted.logger import LogLevel, formatEvent, globalLogBeginner

from jcli_router.store.files import touching
from jcli_router.text import printable


def start_logging(path: Path | None, level: str) -> None:
    least = LogLevel.levelWithName(level)
    stream: TextIO = sys.stderr
    if path:
        with touching(path, "write the log"):
            stream = path.open("a", encoding="utf-8", errors="backslashreplace")

    def observe(event: Any) -> None:
        event_level = event.get("log_level", LogLevel.info)
        ours = event.get("log_namespace", "").startswith(("jcli_router", "perspective"))
        if event_level < (least if ours else max(least, LogLevel.warn)):
            return
        lines = [formatEvent(event)]
        if "log_failure" in event:
            lines += event["log_failure"].getTraceback().splitlines()
        stamp = datetime.fromtimestamp(event["log_time"], UTC).strftime("%Y-%m-%dT%H:%M:%SZ")
        try:
            stream.write(
                f"{stamp} {event_level.name.upper():<5} "
                + "\n    ".join(map(printable, lines))
                + "\n"
            )
            stream.flush()
        except OSError:
            return  # A full disk must not stop routing.

    observers: list[Any] = [observe]
    globalLogBeginner.beginLoggingTo(observers, redirectStandardIO=False)
