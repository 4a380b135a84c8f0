"""Running lines on a target as one batch, and telling how it went."""

import sys
from collections.abc import Callable
from pathlib import Path

import click

from jcli_router.cli.common import remark
from jcli_router.cli.targets import Target
from jcli_router.formats import textfiles
from jcli_router.text import counted


def read_batch(file: str, encoding: str | None) -> list[str]:
    name = "<stdin>" if file == "-" else file
    data = (
        textfiles.read_stream(sys.stdin.buffer, name) if file == "-" else textfiles.read_bytes(file)
    )
    lines, warning = textfiles.exact_lines(data, name, encoding)
    if warning:
        remark(f"warning: {warning}")
    return lines


def run_lines(
    target: Target,
    lines: list[str],
    place: Callable[[int], str],
    dry_run: bool = False,
    folder: Path | None = None,
    strict: bool = False,
) -> None:
    target.files.lines, target.files.folder = lines, folder
    result = target.call("run", lines, dry_run, strict)
    if result["output"]:
        click.echo(result["output"])
    for note in result["notes"]:
        remark(f"warning: {note}")
    if not result["ok"]:
        where = place(result["line"]) if result["line"] else ""
        cause = result["error"] if where else result["error"].removeprefix("Error: ")
        remark(f"{where or 'jcli-router'}: {cause}\nNothing was applied.")
        sys.exit(1)
    if dry_run:
        remark(f"Dry run: {counted(result['changes'], 'change')} checked, none applied.")
