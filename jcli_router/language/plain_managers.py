"""Managers for the kinds that jCli does not have, whose wording no client depends on."""

from jcli_router.config.configuration import Item
from jcli_router.config.fields import Record
from jcli_router.config.kind import Kind
from jcli_router.config.large_data import Volume
from jcli_router.errors import Refused
from jcli_router.language import listings
from jcli_router.language.grammar import Call, Option, Reply
from jcli_router.language.managers import Action, Manager
from jcli_router.language.session import Session
from jcli_router.lcr.decks import key_text

_ROWS_SHOWN = 50


class PlainManager(Manager):
    """Shows no hidden key but the id."""

    def _facts(self, session: Session, item: Item) -> Record:
        return {}

    def _shown(self, values: Record, session: Session, item: Item) -> Record:
        hidden = {
            f.name for f in self.kind.fields if (f.hidden and f.name != self.kind.key) or f.secret
        }
        return {key: value for key, value in values.items() if key not in hidden} | self._facts(
            session, item
        )

    def cells(self, session: Session, item: Item) -> Record:
        cells = self._shown(super().cells(session, item), session, item)
        if isinstance(copies := cells.get("filters"), list):  # A route profile's are a text.
            cells["filters"] = ";".join(copy.get("fid", "?") for copy in copies)
        return cells

    def wide_cells(self, session: Session, item: Item) -> Record:
        cells = self.cells(session, item)
        return {key: cells[key] for key in cells if key in item.record or key in self.columns}

    def data(self, session: Session, item: Item) -> Record:
        return self._shown(super().data(session, item), session, item)


class DataManager(PlainManager):
    """For what only `import` can make."""

    def declare_actions(self) -> list[tuple[Option, Action]]:
        return [pair for pair in super().declare_actions() if pair[0].name not in ("add", "update")]

    def key_help(self) -> list[str]:
        return ["", f"A {self.kind.noun} is made by import."]

    def _volume(self, item: Item) -> Volume:
        volume: Volume = getattr(item.built, "volume", item.built)
        return volume

    def _facts(self, session: Session, item: Item) -> Record:
        volume = self._volume(item)
        try:
            return {
                "rows": len(volume.file.values),
                "currency": volume.file.header.get("currency"),
                "digest": volume.digest[:12],
            }
        except Refused as error:
            return {"rows": None, "currency": None, "digest": str(error)}

    async def show(self, call: Call) -> Reply:
        """With a word after the name, the rows whose key starts so."""
        key = self.existing(call.session.config, call["show"])[self.kind.key]
        item, start = call.session.config.items(self.kind.name)[key], "".join(call.words[:1])
        file = self._volume(item).file
        rows: Record = {}
        for count, (name, value) in enumerate(file.values.items(), 1):
            if name.lstrip("pdnc").startswith(start):
                rows[key_text(name) if file.word == "deck" else name[1:]] = value
            if len(rows) >= _ROWS_SHOWN:
                break
            if not count % 1000:
                await call.session.host.environment.pause()
        return call.report(
            lambda: self.data(call.session, item) | {"first_rows": rows},
            lambda: [
                *listings.key_lines(self.cells(call.session, item)),
                *listings.key_lines(rows),
            ],
        )


def plain_manager(
    cls: type[PlainManager], kind: Kind, label: str, summary: str, columns: str
) -> Manager:
    return cls(kind, kind.name, label, summary, columns.split())
