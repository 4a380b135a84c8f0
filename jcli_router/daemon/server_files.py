"""Files named over telnet, where there is no client to read them."""

import json
import subprocess
import sys
from pathlib import Path
from typing import Any

from jcli_router.errors import Refused
from jcli_router.formats import readers
from jcli_router.node.runtime import Runtime

READING_SECONDS = 600


def _read_apart(what: str, path: str, options: dict[str, Any]) -> Any:
    """In a process of its own, so that neither its work nor its memory is the daemon's."""
    command = [sys.executable, "-P", "-m", "jcli_router.formats.readers"]
    try:
        done = subprocess.run(
            command,
            input=json.dumps([what, path, options]).encode(),
            capture_output=True,
            timeout=READING_SECONDS,
        )
        answer = json.loads(done.stdout)
    except (subprocess.TimeoutExpired, OSError, ValueError):
        raise Refused(f"{path} could not be read within the limits of time and memory") from None
    if "error" in answer:
        raise Refused(answer["error"])
    return answer["data"]


class ServerFiles:
    def __init__(self, runtime: Runtime, store: Path, import_folder: Path | None) -> None:
        self._runtime = runtime
        self._one_at_a_time = runtime.gate(1)
        self._store = store.resolve()
        self._folder = import_folder and import_folder.resolve()

    async def read(self, what: str, path: str, options: dict[str, Any]) -> Any:
        # jCli's clients name scripts by any path on the server.
        found = self._resolve(self._folder or Path.cwd(), path)
        if found.is_relative_to(self._store) and not (
            self._folder and found.is_relative_to(self._folder)
        ):
            raise Refused("Error: files inside the store cannot be named")
        if what == "script":
            return await self._runtime.blocking(lambda: readers.read(what, str(found), options))
        if self._folder is None:
            raise Refused(
                "Error: this door reads files only from an import folder, and none is set; "
                "use jcli-router import, or start the daemon with --import-folder"
            )
        if not found.is_relative_to(self._folder):
            raise Refused(f"Error: {path} is outside the import folder")
        if found.is_dir() and any(
            not child.resolve().is_relative_to(self._folder) for child in found.iterdir()
        ):
            raise Refused(f"Error: {path} has a link that leads outside the import folder")
        async with self._one_at_a_time:
            return await self._runtime.blocking(lambda: _read_apart(what, str(found), options))

    @staticmethod
    def _resolve(base: Path, path: str) -> Path:
        try:
            return (base / path).resolve()
        except (OSError, ValueError, RuntimeError) as error:
            raise Refused(f"Error: cannot read {path}: {error}") from None
