"""`import jasmin`, and this side of `pull` and `push`."""

from collections import Counter
from collections.abc import Callable, Mapping
from operator import itemgetter
from typing import Any

from jcli_router.commands.apply import become
from jcli_router.config.draft import Draft
from jcli_router.config.fields import Record
from jcli_router.config.kind import Kind
from jcli_router.errors import Refused
from jcli_router.kinds.catalogue import JASMIN_KINDS
from jcli_router.kinds.sightings import SIGHTINGS
from jcli_router.kinds.users import keys_beyond_jasmin
from jcli_router.language.grammar import Call, Imported
from jcli_router.language.session import Session
from jcli_router.state import documents
from jcli_router.text import counted


async def _replace(
    session: Session,
    sections: Mapping[Kind, list[Any]],
    place: Callable[[Kind, int], str],
    note: str,
    dry_run: bool,
) -> list[Record]:
    pause = session.host.environment.pause
    wanted = await documents.declared(sections, session.config, place, pause, session.host.aside)
    return await become(session, wanted, sections, note, dry_run)


async def import_jasmin(call: Call, path: str, read: Record) -> Imported:
    session, document = call.session, read["document"]
    document["users"] = await session.each(
        document["users"],
        lambda user: keys_beyond_jasmin(session.config.record("user", user["uid"]) or {}) | user,
    )
    sections = {kind: document[kind.plural] for kind in JASMIN_KINDS if kind.plural in document}
    plan = await _replace(
        session,
        sections,
        lambda kind, n: f"{read['places'][kind.plural]}, entry {n + 1}",
        f"import jasmin {read['profile']}",
        bool(call["dry_run"]),
    )
    changes = Counter(map(itemgetter("change"), plan))
    lines = [f"  {counted(len(entries), kind.noun)}" for kind, entries in sections.items()]
    lines.append(
        f"Here: {changes['added']} added, {changes['changed']} changed, "
        f"{changes['removed']} removed"
    )
    read["remarks"] = [
        *read.get("remarks", ()),
        *(f"there is no {name}, so those objects stay as they were" for name in read["absent"]),
    ]
    counts = {kind.plural: len(entries) for kind, entries in sections.items()}
    return (
        f"the Jasmin profile {read['profile']}",
        {"profile": read["profile"], "read": counts, **changes},
        lines,
    )


def sightings(session: Session) -> list[Record]:
    return [item.record for item in session.config.listed(SIGHTINGS.name)]


async def note_sighting(
    session: Session, sighting: Any, document: Any, dry_run: bool
) -> list[Record]:
    """Remember what a Jasmin holds, and in the same step take the sections of a pull's document."""
    kinds = {kind.plural: kind for kind in JASMIN_KINDS}
    if not isinstance(document, dict) or not all(
        name in kinds and isinstance(entries, list) for name, entries in document.items()
    ):
        raise Refused(f"a document has a list for any of {', '.join(kinds)}")
    sections = {kind: document[name] for name, kind in kinds.items() if name in document}

    def place(kind: Kind, number: int) -> str:
        entry = sections[kind][number] if sections[kind] else None
        return f"{kind.noun} {entry.get(kind.key) if isinstance(entry, dict) else number + 1}"

    def remember(draft: Draft) -> None:
        record = SIGHTINGS.adopt(sighting, draft)
        if record != draft.record(SIGHTINGS.name, record[SIGHTINGS.key]):
            draft.put(SIGHTINGS, record)

    async with session.atomically("pull" if sections else "", dry_run):
        plan = await _replace(session, sections, place, "pull", False) if sections else []
        await session.edit(remember)
    return plan
