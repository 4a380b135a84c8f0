"""`route why`: a recent decision, explained as it was made."""

import re
from collections.abc import Iterator

from jcli_router.commands.lcr_test import number_rule_line
from jcli_router.commands.route_test import trace_lines
from jcli_router.config.fields import Record
from jcli_router.deciding.answers import RouteAnswer
from jcli_router.deciding.recent import DECISIONS_KEPT, Kept
from jcli_router.deciding.recollection import Explanation, number_of, recollection
from jcli_router.errors import Refused
from jcli_router.language import listings
from jcli_router.language.grammar import JSON, Call, Command, Option, Reply
from jcli_router.language.long_text import long_report
from jcli_router.language.session import Session
from jcli_router.lcr.numbers import plain_number
from jcli_router.routing.routables import address_text
from jcli_router.text import counted, printable, quoted

_ID = re.compile(r"([a-z]{3})-([0-9]{1,18})")
_EARLIER_NAMED, _KEPT_PER_TURN = 5, 500
_WAYS = {
    "mt": ("an MT message", "of user"),
    "mo": ("an MO message", "on connector"),
    "lcr": ("an lcr request", "of user"),
    "sip": ("a SIP call", "of switch"),
}


def request_of(kept: Kept) -> Record | None:
    """A message's request again, without its text."""
    if kept.answer is None:
        return None
    request = {
        "direction": kept.way,
        "to": address_text(kept.to),
        "from": address_text(kept.sender),
        "user" if kept.way == "mt" else "connector": kept.origin,
        "group": kept.user and kept.user.group and str(kept.user.group.gid),
        "tags": kept.answer["tags"],
        "network": kept.answer.get("network"),
    }
    return {key: value for key, value in request.items() if value or key == "to"}


async def _found(session: Session, word: str) -> list[Kept]:
    """Newest first, and at least one."""
    recent, found = session.host.counters.recent, []
    named, number = _ID.fullmatch(word.lower()), plain_number(word)
    if named and named[1] != recent.run:
        raise Refused(f"Error: decision {word} was made before a restart, or by another node")
    for kept in recent.newest_first():
        if kept.serial == int(named[2]) if named else number in _numbers(kept):
            found.append(kept)
        if len(found) > (0 if named else _EARLIER_NAMED):
            break
        if not kept.serial % _KEPT_PER_TURN:
            await session.host.environment.pause()
    if not found:
        what = f"decision {word}" if named else f"decision for {quoted(word)}"
        raise Refused(
            f"Error: there is no {what} among the {len(recent.ring)} that are kept "
            f"(at most the last {DECISIONS_KEPT}); route test shows what would happen now"
        )
    return found


def _numbers(kept: Kept) -> tuple[str, ...]:
    """As it was asked for, and as it was rewritten."""
    rewritten = kept.answer and kept.answer.get("to")
    return (number_of(kept), plain_number(rewritten)) if rewritten else (number_of(kept),)


async def _why(call: Call) -> Reply:
    from jcli_router.analysis.retrace import retrace

    host = call.session.host
    (word,) = call.expect_words("the id of a decision, or a number")
    kept, *earlier = await _found(call.session, word)
    run = host.counters.recent.run
    told: Explanation = {
        **recollection(kept, run),
        "trace": await retrace(host.state.config, kept, host.environment.pause),
        "changes_since": host.state.revision - kept.revision,
        "earlier": [f"{run}-{each.serial}" for each in earlier],
    }
    return await long_report(
        call,
        len(told["trace"] or ()),
        lambda: told,
        lambda: map(printable, _lines(told, not call["full"])),
    )


def _lines(told: Explanation, fold: bool) -> Iterator[str]:
    what, whose = _WAYS[told["way"]]
    yield f"Decision:   {told['id']}, {what}" + (
        f" {whose} {told['origin']}" * bool(told["origin"])
    )
    since = f" ({counted(told['changes_since'], 'change')} since)" * bool(told["changes_since"])
    yield f"Made:       {told['time']}, by revision {told['revision']}{since}"
    if told["at"] != told["time"]:
        yield f"As of:      {told['at']}"
    yield f"To:         {told['to']}" + (f", from {told['from']}" if told["from"] else "")
    if told["answer"]:
        yield from _answer_lines(told["answer"])
    if told["cause"]:
        yield f"Rejected:   {told['reason']}"
    elif not told["answer"]:
        yield f"Supplier:   {told['supplier']}"
    yield from _supplier_lines(told)
    if told["trace"] is None:
        yield "Trace:      history no longer holds the routes of that time"
    yield from trace_lines(told["trace"] or [], fold)
    if told["earlier"]:
        yield f"Earlier:    {', '.join(told['earlier'])}"


def _answer_lines(answer: RouteAnswer) -> Iterator[str]:
    yield from map(number_rule_line, answer.get("number_rules", ()))
    if interceptor := answer.get("interceptor"):
        fields = ", ".join(change["field"] for change in interceptor["changes"])
        yield f"Interceptor {interceptor['order']} changed {fields or 'nothing'}"
    if answer["tags"]:
        yield f"Tags:       {';'.join(answer['tags'])}"
    if answer["matched"]:
        yield f"Route:      {answer['order']} {answer['type']}"
    if others := answer["connectors"][1:]:
        yield f"Connector:  {answer['connector']} (then {', '.join(others)})"
    elif answer["connector"]:
        yield f"Connector:  {answer['connector']}"
    if price := answer.get("price"):
        amount = f"{price} {answer.get('price_currency') or ''}".rstrip()
        yield f"Price:      {amount} for {counted(answer['segments'], 'segment')}"
    if "lrn" in answer:
        yield f"Ported:     routed on {answer['lrn']}"
    if "network" in answer:
        yield f"Network:    {answer['network']}"


def _supplier_lines(told: Explanation) -> Iterator[str]:
    if rule := told["rule"]:
        name = "Plan:" if "plan" in rule else "Profile:" if "profile" in rule else "Rule:"
        yield f"{name:<12}{rule.get('plan') or rule.get('id')} ({rule.get('strategy')})"
    for place, reason in enumerate(told["adaptive"]["reasons"] if told["adaptive"] else ()):
        yield f"{'' if place else 'Why:':<12}{reason}"
    rows = [
        (
            place,
            bid["supplier"],
            bid["priced_for"],
            f"{bid['cost'] or ''} {bid['currency'] or ''}".strip(),
            bid["note"],
        )
        for place, bid in enumerate(told["candidates"], 1)
    ]
    yield from listings.table(("", "Supplier", "Prefix", "Cost", "Note"), rows, "plain")
    yield from (f"   rejected {each['supplier']}: {each['reason']}" for each in told["rejected"])


ROUTE_WHY = Command(
    "route why",
    "Explain a recent real decision, as it was made then",
    _why,
    (Option("--full", "do not fold a long trace"), JSON),
    "ID|NUMBER",
)
