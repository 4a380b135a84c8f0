"""`import cgrates`, `import yeti` and `import networks`: files that become many objects."""

from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from functools import partial

from jcli_router.config.discards import discard
from jcli_router.config.draft import Draft
from jcli_router.config.fields import Record
from jcli_router.config.kind import KINDS
from jcli_router.errors import Refused
from jcli_router.kinds.plans import DIALPEERS, PLANS, ROUTING_GROUPS
from jcli_router.kinds.route_profiles import PROFILE_ROUTES, ROUTE_PROFILES
from jcli_router.kinds.suppliers import SUPPLIERS
from jcli_router.language.grammar import Call, Imported
from jcli_router.language.session import Session
from jcli_router.text import counted, printable

_Entry = tuple[str, str, Record]
_Made = dict[tuple[str, str], tuple[str, Record]]
"""The place and the record of each object, by kind and key."""
_MOST_FAULTS = 1000
_SUPPLIER_KEYS = {DIALPEERS.name: "vendor", PROFILE_ROUTES.name: "supplier"}


def _clear(read: Record, draft: Draft) -> None:
    for name, keys, values in read["replaces"]:
        kind, replaced = KINDS[name], set(values or ())
        for record in list(draft.records(name)):
            if (
                keys is None
                or "/".join(kind.settings(record)[key] for key in keys.split("/")) in replaced
            ):
                draft.delete(kind, record[kind.key])
    for route in list(draft.records(PROFILE_ROUTES.name)):
        if draft.record(ROUTE_PROFILES.name, route["profile"]) is None:
            draft.delete(PROFILE_ROUTES, route["id"])


def _wholes(entries: Iterable[_Entry]) -> Iterator[list[_Entry]]:
    """What is taken or left together: a route profile with its routes, and all else singly."""
    whole: list[_Entry] = []
    for entry in entries:
        if whole and entry[0] != PROFILE_ROUTES.name:
            yield whole
            whole = []
        whole.append(entry)
    if whole:
        yield whole


def _add(entries: Sequence[_Entry], earlier: _Made, draft: Draft) -> _Made:
    made: _Made = {}
    for name, place, values in entries:
        kind = KINDS[name]
        record = kind.adopt(
            {k: value for k, value in values.items() if value not in ("", [])}, draft
        )
        first, same = earlier.get((name, record[kind.key]), (place, record))
        if same != record:
            raise Refused(f"it is another {kind.noun} for the same key as {first}")
        if name in _SUPPLIER_KEYS:
            SUPPLIERS.ensure(draft, record[_SUPPLIER_KEYS[name]])
        kind.add(draft, record)
        made[name, record[kind.key]] = first, record
    return made


async def _add_all(call: Call, path: str, read: Record) -> _Made:
    made: _Made = {}
    faults = []
    discard(made)
    for whole in _wholes(read["entries"]):
        try:
            made |= await call.session.edit(partial(_add, whole, made))
        except Refused as error:
            place, cause = whole[0][1], str(error).removeprefix("Error: ")
            # A profile's place ends with its name, which a refusal may begin with.
            cause = cause.replace(place.rpartition(": ")[2] + " uses", "it uses")
            faults.append(printable(f"{place}: {cause}"))
        await call.session.host.environment.pause()
    listed = faults[:_MOST_FAULTS]
    listed += [f"and {len(faults) - len(listed)} more"] if len(faults) > len(listed) else []
    if faults and not (call["skip_bad_rows"] and made):
        hint = "" if call["skip_bad_rows"] else "; mend them, or give --skip-bad-rows"
        raise Refused("\n".join([f"{path} has {counted(len(faults), 'bad row')}{hint}", *listed]))
    read["skipped"] = [*read.get("skipped", ()), *listed]
    return made


async def _add_plans(session: Session, groups: Iterable[str]) -> list[str]:
    config = session.config
    used = {group for item in config.items(PLANS.name).values() for group in item.built.groups}
    plans = [
        group
        for group in groups
        if group not in used
        and config.record(ROUTING_GROUPS.name, group)
        and not config.record(PLANS.name, group)
    ]
    for group in plans:
        await session.edit(partial(PLANS.add, record={"name": group, "routing_groups": group}))
    return plans


async def import_entries(what: str, call: Call, path: str, read: Record) -> Imported:
    session = call.session
    async with session.atomically(f"import {what} {path}", bool(call["dry_run"])):
        known = set(session.config.keys(SUPPLIERS.name))
        await session.edit(partial(_clear, read))
        for name in read.get("suppliers", ()):
            await session.edit(partial(SUPPLIERS.ensure, name=name))
        made = await _add_all(call, path, read)
        plans = await _add_plans(session, read.get("plans", ()))
        new = sorted(set(session.config.keys(SUPPLIERS.name)) - known)
    files = read.get("files", {})
    told = {
        "Read": [f"{name} ({counted(rows, 'row')})" for name, rows in files.items()],
        "New suppliers": new,
        "New plans, one for each routing group that had none": plans,
    }
    lines = [f"{label}: {', '.join(names)}" for label, names in told.items() if names]
    counts = await session.sized(len(made), lambda: Counter(KINDS[name].noun for name, _ in made))
    summary = ", ".join(counted(count, noun) for noun, count in counts.items()) or "nothing"
    data = {"read": counts, "new_suppliers": new, "new_plans": plans}
    return summary, data | ({"files": files} if "files" in read else {}), lines
