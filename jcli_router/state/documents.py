"""A configuration as one plain document, with a list for each kind. YAML files hold one."""

from collections.abc import Awaitable, Callable, Iterable, Iterator, Mapping, Sequence
from functools import partial
from typing import Any

from jcli_router.config.configuration import Change, Configuration
from jcli_router.config.discards import discard
from jcli_router.config.draft import Draft
from jcli_router.config.fields import Record
from jcli_router.config.kind import Kind
from jcli_router.errors import Refused, located
from jcli_router.kinds.catalogue import PROFILE_KINDS
from jcli_router.text import quoted

FORMAT = "1"
Place = Callable[[Kind, int], str]


def document_of(config: Configuration) -> Record:
    """Large data is written out, so that the document stands alone."""
    document: Record = {"format": FORMAT}
    for kind in PROFILE_KINDS:
        entries = [kind.plain(item.record, config) for item in config.listed(kind.name)]
        for entry in entries:
            if kind.data_key in entry:
                entry[kind.data_key] = config.shelf.get(entry[kind.data_key]).content().decode()
        if entries:
            document[kind.plural] = entries
    return document


def sections_of(document: Any) -> dict[Kind, list[Any]]:
    if not isinstance(document, Mapping) or not document:
        raise Refused("it is not a mapping of sections; for an empty configuration write format: 1")
    if str(document.get("format", FORMAT)) != FORMAT:
        raise Refused(
            f"it has format {quoted(document['format'])}; this release reads format {FORMAT}"
        )
    kinds = {kind.plural: kind for kind in PROFILE_KINDS}
    if stranger := next(
        (name for name in document if name not in kinds and name != "format"), None
    ):
        raise Refused(f"there is no section {quoted(stranger)}; there are {', '.join(kinds)}")
    sections = {}
    for name, kind in kinds.items():
        entries = document.get(name) or []
        if isinstance(entries, Mapping):  # Written as `NAME: {keys}`.
            keyed = ((key, {} if keys is None else keys) for key, keys in entries.items())
            entries = [
                {kind.key: key, **keys} if isinstance(keys, Mapping) else keys
                for key, keys in keyed
            ]
        if not isinstance(entries, list):
            raise Refused(f"the section {name} must be a list")
        sections[kind] = entries
    return sections


def _members_first(entries: list[Any]) -> Iterable[int]:
    """The positions of filters, each after those that it names."""
    places = {
        e["fid"]: n
        for n, e in enumerate(entries)
        if isinstance(e, dict) and isinstance(e.get("fid"), str)
    }
    ordered: dict[int, None] = {}
    for number, entry in enumerate(entries):
        for place in (*_named_by(entry, entries, places, 0), number):
            ordered[place] = None
    return list(ordered)


def _named_by(entry: Any, entries: list[Any], places: dict[str, int], depth: int) -> Iterator[int]:
    """Innermost first. Each is taken out of `places`, and so is given only once."""
    if isinstance(entry, dict) and depth < 20:
        members = entry.get("filters") or entry.get("filter") or []
        members = members.replace(",", ";").split(";") if isinstance(members, str) else members
        for member in members if isinstance(members, list) else [members]:
            if not isinstance(member, str):
                yield from _named_by(member, entries, places, depth + 1)
            elif (place := places.pop(member.strip(), None)) is not None:
                yield from _named_by(entries[place], entries, places, depth + 1)
                yield place


def _verify(kind: Kind, draft: Draft) -> None:
    kind.verify(draft, [change.record for change, _ in draft.changes if change.record])


async def _here(work: Callable[[], Any]) -> Any:
    return work()


async def declared(
    sections: Mapping[Kind, Sequence[Any]],
    like: Configuration,
    place: Place,
    pause: Callable[[], Awaitable[None]],
    aside: Callable[[Callable[[], Any]], Awaitable[Any]] = _here,
) -> Configuration:
    """What the running configuration would be if these kinds were exactly as declared."""
    like = like.fork()
    config = like.fork(without=[kind.name for kind in sections])
    for kind, entries in sections.items():
        made: dict[int, tuple[Change, Any]] = {}
        draft = Draft(config)
        order: Iterable[int] = range(len(entries))
        if kind.name == "filter":
            order = await aside(partial(_members_first, list(entries)))
        for number in order:
            with located(place(kind, number)):
                record = kind.adopt(entries[number], draft)
                key = record[kind.key]
                if draft.record(kind.name, key) is not None:
                    raise Refused(f"{kind.noun} {key} is declared twice")
                draft.put(kind, kind.succeeding(like.record(kind.name, key), record, like))
                draft.verify_references(kind, [record])
            made[number] = draft.changes[-1]
            await pause()
        with located(place(kind, -1)):
            await aside(partial(_verify, kind, draft))
        for number in range(len(entries)):
            config.apply([made[number]])
            await pause()
        discard(made, draft)
    return config
