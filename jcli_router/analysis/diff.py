"""How two configurations differ: in their objects, and in where messages go."""

from collections.abc import AsyncIterator, Iterator
from heapq import nlargest
from itertools import chain
from typing import Any

from jcli_router.analysis.formulas import negated
from jcli_router.analysis.margins import requests_for
from jcli_router.analysis.reach import EXAMPLE, Reach
from jcli_router.config.configuration import Configuration
from jcli_router.config.fields import Record
from jcli_router.config.kind import Kind
from jcli_router.config.masking import without_secrets
from jcli_router.deciding.requests import Message
from jcli_router.deciding.router import Router
from jcli_router.errors import Refused
from jcli_router.kinds.catalogue import PROFILE_KINDS
from jcli_router.kinds.routes import DIRECTIONS
from jcli_router.lcr.deck_changes import Revision
from jcli_router.routing import RoundrobinRoute

MAX_EXAMPLES = 20
_ROUTES_TRIED = 200
_PRICED_ROUTES_TRIED = 5


def _shown(kind: Kind, record: Record, name: str) -> Any:
    value = without_secrets(kind, record).get(name)
    if name == kind.data_key:
        return value and f"data {value[:12]}"
    if name in ("filters", "filter") and isinstance(value, list):
        return [copy.get("fid") or copy["type"] for copy in value]
    if name in ("connector", "connectors") and isinstance(value, list):
        return [f"{copy['type']}({copy['cid']})" for copy in value]
    return value


def changed_objects(old: Configuration, new: Configuration) -> Iterator[Record]:
    """It tells that a password changed, but never to what."""
    for kind in PROFILE_KINDS:
        kept = new.keys(kind.name)
        for key in chain(kept, (key for key in old.keys(kind.name) if key not in kept)):
            before, after = old.record(kind.name, key), new.record(kind.name, key)
            if before == after:
                continue
            change: Record = {"kind": kind.name, "noun": kind.noun, "key": key}
            if before is None or after is None:
                yield change | {"change": "added" if before is None else "removed"}
                continue
            names = [name for name in before | after if before.get(name) != after.get(name)]
            keys = {
                n: {"from": _shown(kind, before, n), "to": _shown(kind, after, n)} for n in names
            }
            yield change | {"change": "changed", "keys": keys}


async def _route_requests(own: Router, other: Router, direction: str) -> AsyncIterator[Record]:
    """Messages for the routes that only one side has so, best where the other would not match."""
    kind, environment = f"{direction}route", own.environment
    reach = Reach(own.config, direction, environment.now(), environment.pause)
    changed = []
    for key, item in own.config.items(kind).items():
        if item.record != other.config.record(kind, key):
            changed.append(int(key))
        await environment.pause()
    for order in nlargest(_ROUTES_TRIED, changed):
        counterpart = other.config.built(kind, str(order))
        for also in ([negated(reach.formula_of(counterpart))], []) if counterpart else ([],):
            if (witness := await reach.example(order, EXAMPLE, also)) is not None:
                yield witness.request(direction)


async def _other_requests(old: Router, new: Router, changes: list[Record]) -> AsyncIterator[Record]:
    """A change to a user, a link or a price can move the messages of a route that is as it was."""
    keys, environment = list[str](), new.environment
    for change in changes:
        await environment.pause()
        if change["kind"] == "deck":
            before, after = (router.config.built("deck", change["key"]) for router in (old, new))
            revision = Revision()
            for _ in revision.compare(
                before.file if before and after else None, (after or before).file
            ):
                await environment.pause()
            keys += (
                example["key"] for examples in revision.examples.values() for example in examples
            )
        elif change["kind"] == "price":
            keys.append(
                (
                    new.config.built("price", change["key"])
                    or old.config.built("price", change["key"])
                )[0]
            )
    if all(change["kind"] in ("mtroute", "moroute", "filter") for change in changes):
        return
    reach, priced = Reach(old.config, "mt", environment.now(), environment.pause), 0
    for order in sorted(reach.routes, reverse=True)[:_ROUTES_TRIED]:
        if (witness := await reach.example(order)) is not None:
            yield (like := witness.request("mt"))
            priced += not reach.routes[order].connectors
            for key in (
                keys[:_ROUTES_TRIED]
                if not reach.routes[order].connectors and priced <= _PRICED_ROUTES_TRIED
                else ()
            ):
                for request in list(requests_for(key, like))[:2]:
                    yield request


async def _destination(router: Router, request: Record) -> Record:
    verdict = await router.decide(Message(request, router.environment.now()))
    answer, route = verdict.plain(), verdict.decision.route
    # Which of its connectors a round robin draws is chance, and no difference.
    connectors = (
        sorted(answer["connectors"]) if isinstance(route, RoundrobinRoute) else answer["connectors"]
    )
    return {
        "order": answer["order"],
        "connectors": connectors,
        "rate": answer["rate"],
        "reason": answer["reason"],
    }


async def moved_messages(old: Router, new: Router, changes: list[Record]) -> list[Record]:
    """Each is confirmed by a real decision on both sides. They are examples, not all there are."""
    sources = [
        _route_requests(a, b, way) for way in DIRECTIONS[::-1] for a, b in ((new, old), (old, new))
    ]
    moved: dict[str, Record] = {}
    for source in (*sources, _other_requests(old, new, changes)):
        async for request in source:
            try:
                before, after = await _destination(old, request), await _destination(new, request)
            except Refused:  # An example can be longer than an address may be.
                continue
            if (before["connectors"], before["rate"]) != (after["connectors"], after["rate"]) and (
                before["connectors"] or after["connectors"]
            ):
                moved.setdefault(
                    repr((request["direction"], before, after)),
                    {"message": request, "from": before, "to": after},
                )
            if len(moved) >= MAX_EXAMPLES:
                return list(moved.values())
    return list(moved.values())
