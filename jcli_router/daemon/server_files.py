"""Files named over telnet, where there is no client to read them."""

from pathlib import Path
from typing import Any

from jcli_router.errors import Refused
from jcli_router.formats import readers
from jcli_router.node.runtime import Runtime


class ServerFiles:
    def __init__(self, runtime: Runtime, store: Path, import_folder: Path | None) -> None:
        self._runtime = runtime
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
        raise Refused("Error: unknown file type")

    @staticmethod
    def _resolve(base: Path, path: str) -> Path:
        try:
            return (base / path).resolve()
        except (OSError, ValueError, RuntimeError) as error:
            raise Refused(f"Error: cannot read {path}: {error}") from None
