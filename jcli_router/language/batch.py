"""Running many lines as one: all of them take effect, or none."""

from collections.abc import Sequence
from dataclasses import dataclass, field

from jcli_router.config.discards import discard
from jcli_router.config.effort import MANY
from jcli_router.errors import Conflict, Refused
from jcli_router.language.grammar import Reply
from jcli_router.language.host import Actor, Files, Host
from jcli_router.language.interpreter import execute
from jcli_router.language.session import Session

_ATTEMPTS = 25


@dataclass
class BatchResult:
    replies: list[Reply] = field(default_factory=list)
    error: str | None = None
    line: int | None = None
    """The number of the line at fault, from 1."""
    changes: int = 0
    forbidden: bool = False

    def fail(self, line: int | None, error: str) -> "BatchResult":
        # "Successfully added" would be untrue now; what was only reported still holds.
        self.replies = [reply for reply in self.replies if reply.is_report]
        self.line, self.error, self.changes = line, error, 0
        return self


async def run_batch(
    host: Host,
    actor: Actor,
    files: Files,
    lines: Sequence[str],
    dry_run: bool,
    strict: bool = False,
) -> BatchResult:
    for attempt in range(_ATTEMPTS, 0, -1):
        session = Session(host, actor, files)
        stage = session.begin(is_batch=True)
        result = await run_lines(session, lines)
        session.form = None  # One that was left open refers back to the session.
        if (
            strict
            and result.error is None
            and not (lint := await execute(session, "route lint --strict")).ok
        ):
            # Unless the lines printed the same findings themselves.
            result.replies += (
                []
                if any(reply.text == lint.text for reply in result.replies)
                else [Reply(lint.text, is_report=True)]
            )
            result.fail(None, "\n".join(lint.notes) or lint.text)
        if result.error is not None:
            break
        result.changes = len(stage.changes) + sum(e["event"] != "balance" for e in stage.events)
        try:
            if not dry_run:
                await session.commit()
            break
        except Refused as error:
            # After a clash nothing was applied, so the lines can simply run again.
            if not isinstance(error, Conflict) or attempt == 1:
                return result.fail(None, str(error))
    return result


async def run_lines(session: Session, lines: Sequence[str]) -> BatchResult:
    result, form_opened, stage_opened = BatchResult(), 0, 0
    if len(lines) > MANY:
        discard(lines, result.replies)
    for number, line in enumerate(lines, 1):
        if not session.form:
            form_opened = number
        if len(session.stages) == 1:
            stage_opened = number
        reply = await execute(session, line)
        if reply.ok or reply.is_report:
            result.replies.append(reply)
        if not reply.ok:
            result.forbidden = reply.forbidden
            cause, reply.notes = [*([] if reply.is_report else [reply.text]), *reply.notes], []
            return result.fail(number, "\n".join(cause))
        if session.finished:
            break
        await session.host.environment.pause()
    if session.form:
        return result.fail(
            form_opened, "the input ends inside the dialogue that starts here; add ok or ko"
        )
    if len(session.stages) > 1:
        return result.fail(stage_opened, "the input ends before this begin has its commit or abort")
    return result
