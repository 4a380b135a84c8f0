"""What each route made of a past message, by the table as it was then.

A decision is made by the index, which leaves no trace. So the trace is made when it is asked
for: history gives back the routes, and their filters see all of the message but its text.
"""

from collections.abc import Awaitable, Callable

from jcli_router.config.configuration import Change, Configuration
from jcli_router.config.discards import discard
from jcli_router.config.draft import Draft
from jcli_router.deciding.answers import RouteAnswer, StepAnswer
from jcli_router.deciding.bidding import bidding_of
from jcli_router.deciding.recent import Kept
from jcli_router.deciding.referee import NoWaiting
from jcli_router.errors import Refused
from jcli_router.routing import (
    Connector,
    EvalPyFilter,
    Filter,
    Routable,
    RoutableDeliverSm,
    RoutableSubmitSm,
    Route,
    ShortMessageFilter,
    Undecidable,
)
from jcli_router.routing.routables import PlainPdu, address_text
from jcli_router.text import shorten


async def _routes_then(
    config: Configuration, kept: Kept, pause: Callable[[], Awaitable[None]]
) -> dict[int, Route | None] | None:
    """By order. One that did not exist then is None."""
    kind, history = f"{kept.way}route", list(config.history)
    if history and history[0].number > kept.revision + 1:
        return None
    config, routes = config.fork(), dict[int, Route | None]()
    draft, older = Draft(config), dict[str, Change]()
    discard(routes, older, draft.changes)
    for key, item in config.items(kind).items():
        routes[int(key)] = item.built
        await pause()
    for revision in reversed(history):
        for change in revision.undo if revision.number > kept.revision else ():
            if change.kind == kind:
                older[change.key] = change
            await pause()
    for key, change in older.items():
        try:
            draft.replay([change])
        except Refused:  # Its plug-in is gone.
            return None
        routes[int(key)] = draft.built(kind, key)
        await pause()
    return routes


def _routable(kept: Kept, answer: RouteAnswer) -> Routable:
    """As the table saw it, after number rules and interceptors."""
    # With suppliers, the answer's sender may be the first one's own spelling of it.
    sender = bidding_of(kept.ranking).caller if kept.ranking else answer.get("from", kept.sender)
    pdu = PlainPdu(
        destination_addr=answer.get("to", address_text(kept.to)),
        source_addr=sender,
    )
    routable = (
        RoutableSubmitSm(pdu, kept.user, kept.at)
        if kept.way == "mt"
        else RoutableDeliverSm(pdu, Connector(kept.origin) if kept.origin else None, kept.at)
    )
    routable.tags, routable.referee = tuple(answer["tags"]), NoWaiting()
    return routable


def _needs_text(condition: Filter) -> bool:
    return (
        isinstance(condition, ShortMessageFilter | EvalPyFilter)
        or not condition.built_in
        or any(map(_needs_text, getattr(condition, "filters", ())))
    )


def _passed_over(order: int, route: Route, routable: Routable) -> StepAnswer:
    step: StepAnswer = {"order": order, "matched": False, "failed_filter": None}
    untried = []
    for condition in route.filters:
        name = condition.fid or repr(condition)
        try:
            if _needs_text(condition):
                untried.append(name)
            elif not condition.match(routable):
                seen = condition.seen(routable)
                step["failed_filter"], step["filter"] = name, shorten(repr(condition), 200)
                step["value"] = seen and shorten(seen, 200)
                return step
        except Undecidable:
            untried.append(name)
    if untried:
        also = ", or it had no usable connector" * route.fallthrough
        step["reason"] = f"failed {' or '.join(untried)}{also}; the text is not kept to show it"
    elif route.matches_its_own_way:
        step["reason"] = "the route's own test failed"
    else:
        step["matched"], step["reason"] = True, "no usable connector, so it fell through"
    return step


async def retrace(
    config: Configuration, kept: Kept, pause: Callable[[], Awaitable[None]]
) -> list[StepAnswer] | None:
    """None if history does not reach back to it."""
    answer = kept.answer
    if answer is None or (not answer["matched"] and answer.get("cause") != "no_route"):
        return []
    if (routes := await _routes_then(config, kept, pause)) is None:
        return None
    routable, steps = _routable(kept, answer), list[StepAnswer]()
    discard(steps)
    for order in sorted(routes, reverse=True):
        if order == answer["order"]:
            steps.append({"order": order, "matched": True, "failed_filter": None})
            break
        if route := routes[order]:
            steps.append(_passed_over(order, route, routable))
        await pause()
    return steps
