"""`import`: what a reader made of a file becomes one change."""

from collections.abc import Awaitable, Callable
from functools import partial

from jcli_router.commands.import_cgrates import import_entries
from jcli_router.commands.import_deck import (
    import_deck,
    import_lnp,
    import_rating,
    remembered_flags,
)
from jcli_router.commands.import_jasmin import import_jasmin
from jcli_router.config.discards import discard
from jcli_router.config.fields import Record, keys_of
from jcli_router.errors import Refused, located
from jcli_router.formats.importables import IMPORTABLE
from jcli_router.language.grammar import DRY_RUN, JSON, Call, Command, Imported, Option, Reply
from jcli_router.language.host import CHANGE
from jcli_router.text import printable

_IMPORTERS: dict[str, Callable[[Call, str, Record], Awaitable[Imported]]] = {
    "jasmin": import_jasmin,
    "deck": import_deck,
    "lnp": import_lnp,
    "rating": import_rating,
    **{what: partial(import_entries, what) for what in ("cgrates", "yeti", "networks")},
}


def _command(what: str) -> Command:
    importable = IMPORTABLE[what]

    async def run(call: Call) -> Reply:
        (path,) = call.expect_words(importable.argument)
        with located("Error"):
            if importable.required and not call[importable.required]:
                raise Refused(f"give --{importable.required} NAME")
            options = call.options | {"zone": str(call.session.host.environment.zone)}
            if what == "deck":
                options["memory"] = await remembered_flags(call)
            read = await call.session.files.read(what, path, options)
            discard(read)
            summary, data, lines = await _IMPORTERS[what](call, path, read)
        skipped, remarks = read.get("skipped", []), read.get("remarks", [])
        first = (
            f"Dry run: would import {summary}"
            if call["dry_run"]
            else f"Successfully imported {summary}"
        )
        reply = call.report(
            lambda: data | {"applied": not call["dry_run"], "skipped": skipped, "remarks": remarks},
            lambda: map(printable, [first, *lines]),
        )
        reply.is_report, reply.insists = bool(call["dry_run"]), not call["json"]
        reply.notes = [*(f"skipped {line}" for line in skipped), *remarks]
        return reply

    choices = {"--supplier": keys_of("supplier"), "--name": keys_of("lnp")}
    options = [Option(f.name, f.help, f.value, choices.get(f.name, ())) for f in importable.flags]
    return Command(
        f"import {what}",
        importable.summary,
        run,
        [*options, DRY_RUN, JSON],
        importable.argument,
        roles=CHANGE,
    )


COMMANDS = tuple(map(_command, IMPORTABLE))
