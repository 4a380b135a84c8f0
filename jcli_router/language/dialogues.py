"""The add and update dialogue, and its one-line form."""

from functools import partial
from typing import TYPE_CHECKING, Any

from jcli_router.config.draft import Draft
from jcli_router.config.effort import CHARACTERS_PER_OBJECT, MANY
from jcli_router.config.fields import Field, Lookup, Record
from jcli_router.errors import Refused
from jcli_router.language.grammar import Reply, TerseRefusal
from jcli_router.language.session import Session

if TYPE_CHECKING:
    from jcli_router.language.managers import Manager


class Form:
    def __init__(self, manager: "Manager", session: Session, key: str | None = None) -> None:
        self.manager = manager
        self.kind = manager.kind
        self.session = session
        self.key = key
        """The object that is being updated, or None when adding."""
        self.record: Record = {} if key is None else dict(manager.existing(session.config, key))
        self._entries: list[tuple[Field, str]] = []
        self._one_line = False

    async def take_line(self, line: str) -> Reply:
        if line in ("ok", "ko"):
            reply = await self.save() if line == "ok" else Reply()
            self.session.form = None
            return reply
        if line == "quit":
            raise Refused("Exit session before quitting")
        name, text = [*line.split(None, 1), ""][:2]
        return Reply(await self._enter(name, text))

    async def take_pairs(self, words: list[str]) -> Reply:
        self._one_line = True
        for word in words:
            if "=" not in word:
                raise Refused(f"Error: {word} is not key=value; quote a value that has spaces")
        pairs = [word.split("=", 1) for word in words]
        for name, text in sorted(pairs, key=lambda pair: pair[0] != "type"):
            await self._enter(name, text)
        return await self.save()

    async def _enter(self, name: str, text: str) -> str:
        field, text = self.manager.field_for(self, name, text)
        entries = [(field, text)]
        if field.path_in:
            entries = await self._read_script(field, field.path_in(text))
        record = dict(self.record)
        for entry in entries:
            if len(entry[1]) > MANY * CHARACTERS_PER_OBJECT:
                still = self.session.config.fork()
                await self.session.host.aside(partial(self._set, record, *entry, still))
            else:
                self._set(record, *entry, self.session.config)
        remark = self.manager.remark(record, field, text)
        self.record = record
        self._entries += entries
        return remark

    async def _read_script(self, field: Field, path: str) -> list[tuple[Field, str]]:
        script = await self.session.files.read("script", path, {})
        source = self.kind.field(self.record, "file")
        return [(field, script["code"]), *([(source, script["path"])] if source else [])]

    def _set(self, record: Record, field: Field, text: str, lookup: Lookup) -> None:
        value = self.manager.value_of(self, record, field, text, lookup)
        if field.console_rule and value is not None:
            field.console_rule(value, self._one_line)
        self.kind.set(record, field, value)

    async def save(self) -> Reply:
        notes = await self._reload_script() if self.key is not None else []
        if self.key is not None and not self._entries:
            raise Refused("Nothing to save")
        if self.kind.missing(self.record):
            raise Refused(self.manager.incomplete(self.record))
        text = await self.session.edit(self._write)
        if self.session.wants_advice:
            notes += await self.manager.advice(self.session, self.record)
        return Reply(text, notes=notes)

    async def _reload_script(self) -> list[str]:
        script = next((field for field in self.kind.fields_of(self.record) if field.path_in), None)
        if (
            not script
            or "file" not in self.record
            or any(script is typed for typed, _ in self._entries)
        ):
            return []
        try:
            self._entries += await self._read_script(script, self.record["file"])
        except Refused as error:
            if not self._entries:
                raise
            return [f"the stored script was kept, as its file cannot be read: {error}"]
        return []

    def _write(self, draft: Draft) -> Any:
        # What was typed is read again, so that others' changes since then are not undone.
        old = None if self.key is None else self.manager.existing(draft, self.key)
        record = dict(old or {})
        for field, text in self._entries:
            self._set(record, field, text, draft)
        if self.kind.missing(record):
            raise Refused(self.manager.incomplete(record))
        record = self.kind.canonical(record)
        try:
            text = (
                self.manager.add(draft, record)
                if old is None
                else self.manager.update(draft, old, record)
            )
            draft.verify()
        except TerseRefusal:
            raise
        except Refused as error:
            raise Refused(f"Error: {error}") from None
        return text
