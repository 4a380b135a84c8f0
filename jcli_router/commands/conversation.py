"""A line as the interactive console runs it: laid out for a terminal, and with advice.

No program parses these replies. Telnet, batches and the `execute` call never come this way.
"""

import re
from contextlib import suppress
from typing import NamedTuple, TypedDict

from jcli_router.commands.consequences import Consequences
from jcli_router.errors import Refused
from jcli_router.language.fitting import hanging, screen_of
from jcli_router.language.grammar import MAX_LINE_LENGTH, Call, Command, Reply
from jcli_router.language.host import CHANGE
from jcli_router.language.interpreter import execute
from jcli_router.language.long_text import PIECE
from jcli_router.language.session import Session
from jcli_router.language.suggestions import did_you_mean
from jcli_router.language.words import split_words
from jcli_router.text import printable

_NARROWEST, _WIDEST = 20, 1000
_MOST_LINES_TO_WRAP = 5000
_NO_OPTION = "Missing required option"
_TO_BE_COPIED = re.compile(r"\s*(e\.g\. |Example: |Did you mean|route test |[-+] )")
"""Lines that must stay whole, so that they can be pasted."""


class Said(TypedDict):
    ok: bool
    text: str
    remarks: list[str]
    prompt: str
    finished: bool
    goes_on_as: list[str] | None


class _Parsed(NamedTuple):
    command: Command | None
    call: Call


async def converse(session: Session, line: str, columns: object) -> Said:
    if type(columns) is not int:
        raise Refused("columns must be a whole number")
    width, session.wants_advice = min(max(columns, _NARROWEST), _WIDEST), True
    command, call = _parsed(session, line)
    with screen_of(width):
        reply, remarks = await _with_consequences(session, line, command, call)
        complaint = "\n".join([reply.text[:PIECE].partition("\n")[0], *reply.notes])
        if (not reply.ok and not reply.forbidden) or complaint.startswith("Rejected:   unknown"):
            remarks += filter(None, [await did_you_mean(session, line, complaint)])
    text = reply.text
    if command and not reply.ok and (f"\nUsage: {command.name}" in text or text == _NO_OPTION):
        text = f"{text.partition(chr(10))[0]}; type help {command.name} for the options"
    notes = [f"Note: {note}" for note in reply.notes]
    return {
        "ok": reply.ok,
        "text": text if call["json"] or call["csv"] else _fitted(text, width),
        "remarks": [_fitted(printable(remark), width) for remark in (*notes, *remarks)],
        "prompt": session.prompt,
        "finished": session.finished,
        "goes_on_as": reply.goes_on_as,
    }


def _parsed(session: Session, line: str) -> _Parsed:
    """As far as it can be. `execute` says what is wrong with it."""
    command = None
    with suppress(Refused):
        if not session.form and len(line) <= MAX_LINE_LENGTH:
            command, words = session.host.vocabulary.find(split_words(line))
            if command:
                return _Parsed(command, command.parse(session, words))
    return _Parsed(command, Call(session, {}, []))


async def _with_consequences(
    session: Session, line: str, command: Command | None, call: Call
) -> tuple[Reply, list[str]]:
    form = session.form
    manager = (
        form.manager if form else command and session.host.vocabulary.managers.get(command.name)
    )
    saves = line.strip() == "ok" if form else call["add"] or call["update"]
    removes = call["remove"] or call["flush"] or call["disable"]
    if not manager or not (saves or removes) or session.actor.role not in CHANGE:
        return await execute(session, line), []
    change, updated = Consequences(session, manager), form.key if form else None
    if call["update"]:
        with suppress(Refused):
            updated = manager.existing(session.config, call["update"])[manager.kind.key]
    if not saves:
        await change.note_what_is_routed()
    reply = await execute(session, line)
    if not reply.ok or session.form:
        return reply, []
    return reply, await (change.replaced(updated) if saves else change.left_without_route())


def _fitted(text: str, width: int) -> str:
    if len(text) > PIECE or len(lines := text.split("\n")) > _MOST_LINES_TO_WRAP:
        return text
    return "\n".join(
        line if _TO_BE_COPIED.match(line) else "\n".join(hanging(line, width)) for line in lines
    )
