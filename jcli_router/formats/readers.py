"""The readers that console commands can ask for, by name. Each is imported when first used."""

import importlib
import os
from collections.abc import Callable
from typing import Any

from jcli_router.errors import Refused

Progress = Callable[[str], None]
MAX_SCRIPT_BYTES = 2**20

_READERS = {"script": "readers:read_script"}


def read(
    what: str, path: str, options: dict[str, Any], progress: Progress = lambda text: None
) -> Any:
    if what not in _READERS:
        raise Refused(f"this release cannot read a {what} file")
    module, function = _READERS[what].split(":")
    reader = getattr(importlib.import_module(f"jcli_router.formats.{module}"), function)
    return reader(os.path.expanduser(path), options, progress)


def read_script(path: str, options: dict[str, Any], progress: Progress) -> dict[str, str]:
    from importlib.util import decode_source

    from jcli_router.formats import textfiles

    try:
        if os.path.exists(path) and not os.path.isfile(path):
            raise Refused(f"{path} is not a regular file")
        data = textfiles.read_bytes(path, MAX_SCRIPT_BYTES)
        wide = (textfiles.marked_encoding(data) or "utf-8").startswith(("utf-16", "utf-32"))
        code = (
            "\n".join(textfiles.split_lines(textfiles.decode(data, path)[0]))
            if wide
            else decode_source(data)
        )
    except Refused as error:
        raise Refused(f"[IO]: {error.__cause__ or error}") from None
    except (SyntaxError, UnicodeDecodeError):
        raise Refused(f"[IO]: {path} is not UTF-8, and has no valid coding line") from None
    return {"code": code, "path": os.path.abspath(path)}
