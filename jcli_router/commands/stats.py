"""`stats`, in jCli's layout. A decision counts as a request; what gateways know is 0 or ND."""

from collections import Counter
from collections.abc import Callable, Sequence
from dataclasses import replace
from datetime import datetime
from functools import partial
from heapq import merge
from itertools import chain

from jcli_router.config.discards import discard
from jcli_router.config.effort import MANY
from jcli_router.config.fields import Record, keys_of
from jcli_router.deciding.counters import Counters
from jcli_router.errors import Refused
from jcli_router.language import listings
from jcli_router.language.grammar import JSON, Call, Command, Option, Reply
from jcli_router.language.long_text import long_report

_TRAFFIC = (
    "submit_sm_count deliver_sm_count data_sm_count elink_count "
    "throttling_error_count other_submit_error_count"
)
_ENDING = f"submit_sm_request_count {_TRAFFIC} interceptor_error_count interceptor_count"
_USER_ON_SMPP = (
    f"bind_count unbind_count bound_connections_count submit_sm_request_count "
    f"last_activity_at qos_last_submit_sm_at {_TRAFFIC}"
)
_USER_ON_HTTP = (
    "connects_count last_activity_at submit_sm_request_count "
    "balance_request_count rate_request_count qos_last_submit_sm_at"
)
_CONNECTOR = f"""created_at last_received_pdu_at last_sent_pdu_at last_received_elink_at
last_sent_elink_at last_seqNum_at last_seqNum connected_at bound_at disconnected_at
connected_count bound_count disconnected_count {_ENDING}"""
_HTTP_API = """created_at request_count last_request_at auth_error_count route_error_count
interceptor_error_count interceptor_count throughput_error_count charging_error_count
server_error_count success_count last_success_at"""
_SMPP_API = f"""created_at last_received_pdu_at last_sent_pdu_at last_received_elink_at
connected_count connect_count disconnect_count bound_trx_count bound_rx_count bound_tx_count
bind_trx_count bind_rx_count bind_tx_count unbind_count {_ENDING}"""
_NO_BINDS = '{"bind_receiver": 0, "bind_transceiver": 0, "bind_transmitter": 0}'
Table = tuple[Sequence[str], list[list[object]], str | None]
"""Headers, rows, and what the total line calls them."""


def _when(moment: datetime | None) -> str:
    return f"{moment:%Y-%m-%d %H:%M:%S}" if moment else "ND"


def _items(names: str, **known: object) -> list[list[object]]:
    return [
        [name, known.get(name, 0 if name.endswith("_count") else "ND")] for name in names.split()
    ]


def _submits(counters: Counters) -> Counter[str]:
    submits: Counter[str] = Counter()
    for (direction, _, cid), count in list(counters.routed.items()):
        submits[cid] += count if direction == "mt" else 0
    return submits


def _user(call: Call, counters: Counters) -> Table:
    if call.session.config.record("user", uid := call["user"]) is None:
        raise Refused(f"Unknown User: {uid}")
    own = {
        "submit_sm_request_count": counters.requests_by_user[uid],
        "last_activity_at": _when(counters.last_at.get(("user", uid))),
    }
    sections = {
        "SMPP Server": _items(_USER_ON_SMPP, bound_connections_count=_NO_BINDS),
        "HTTP Api": _items(_USER_ON_HTTP, **own),
    }
    return (
        ("Item", "Type", "Value"),
        [[name, title, value] for title, items in sections.items() for name, value in items],
        None,
    )


def _users(call: Call, counters: Counters) -> Table:
    uids = [item.record["uid"] for item in call.session.config.listed("user")]
    rows = [
        [uid, 0, "ND", counters.requests_by_user[uid], _when(counters.last_at.get(("user", uid)))]
        for uid in uids
    ]
    return (
        ("User id", "SMPP Bound connections", "SMPP L.A.", "HTTP requests counter", "HTTP L.A."),
        rows,
        "users",
    )


def _connector(call: Call, counters: Counters) -> Table:
    if call.session.config.record("smppc", cid := call["smppc"]) is None:
        raise Refused(f"Unknown connector: {cid}")
    own = {
        "submit_sm_request_count": _submits(counters)[cid],
        "deliver_sm_count": counters.received_by_connector[cid],
    }
    return ("Item", "Value"), _items(_CONNECTOR, created_at=_when(counters.started), **own), None


def _connectors(call: Call, counters: Counters) -> Table:
    cids, submits = (
        [item.record["cid"] for item in call.session.config.listed("smppc")],
        _submits(counters),
    )
    rows = [
        [
            cid,
            "ND",
            "ND",
            "ND",
            f"{submits[cid]}/0",
            f"{counters.received_by_connector[cid]}/0",
            0,
            0,
        ]
        for cid in cids
    ]
    return (
        (
            "Connector id",
            "Connected at",
            "Bound at",
            "Disconnected at",
            "Submits",
            "Delivers",
            "QoS errs",
            "Other errs",
        ),
        rows,
        "connectors",
    )


def _http_api(call: Call, counters: Counters) -> Table:
    routed = _submits(counters).total()
    rejected = Counter(
        {cause: count for (way, cause), count in counters.rejected.items() if way == "mt"}
    )
    known = {
        "created_at": _when(counters.started),
        "request_count": routed + rejected.total(),
        "last_request_at": _when(counters.last_at.get(("request", "mt"))),
        "auth_error_count": rejected["user"],
        "route_error_count": rejected.total() - rejected["user"] - rejected["interceptor"],
        "interceptor_error_count": rejected["interceptor"],
        "interceptor_count": counters.intercepted["mt"],
        "success_count": routed,
        "last_success_at": _when(counters.last_at.get(("routed", "mt"))),
    }
    return ("Item", "Value"), _items(_HTTP_API, **known), None


def _smpp_api(call: Call, counters: Counters) -> Table:
    return ("Item", "Value"), _items(_SMPP_API, created_at=_when(counters.started)), None


def _routes(call: Call, counters: Counters) -> Table:
    # In runs that are then merged, since one sort of them all would let no other thread run.
    routed = counters.routed.copy()
    keys = list(routed)
    runs = [sorted(keys[start : start + MANY], reverse=True) for start in range(0, len(keys), MANY)]
    rows: list[list[object]] = [[*key, routed[key]] for key in merge(*runs, reverse=True)]
    rows += [
        [way, "rejected", cause, count] for (way, cause), count in sorted(counters.rejected.items())
    ]
    return ("Direction", "Order", "Connector", "Decisions"), rows, "rows"


_VIEWS: dict[Option, Callable[[Call, Counters], Table]] = {
    Option("--user", "one user's counters", "UID", keys_of("user")): _user,
    Option("--users", "all users'"): _users,
    Option("--smppc", "one SMPP connector's", "CID", keys_of("smppc")): _connector,
    Option("--smppcs", "all SMPP connectors'"): _connectors,
    Option("--httpapi", "all MT decisions"): _http_api,
    Option("--smppsapi", "for jCli's clients; there is no SMPP server here"): _smpp_api,
    Option("--routes", "decisions by route and connector, and rejections"): _routes,
}


async def _run(call: Call) -> Reply:
    view = next((view for option, view in _VIEWS.items() if call[option.name] is not None), None)
    if view is None:
        raise Refused("Missing required option")
    session, counters = call.session, call.session.host.counters
    count = session.config.size if view is _users else len(counters.routed) * (view is _routes)
    # These two read counters one at a time or from a copy, as a thread may.
    still = replace(call, session=session.still()) if count > MANY else call
    headers, rows, total = await session.sized(count, partial(view, still, counters))

    def data() -> Record:
        keys = [header.lower().replace(".", "").replace(" ", "_") for header in headers]
        return {"stats": [dict(zip(keys, row, strict=True)) for row in rows]}

    def lines() -> list[str]:
        marked = [[f"#{first}", *rest] for first, *rest in chain([headers], rows)]
        discard(marked)
        table = listings.table(marked[0], marked[1:], "plain") or ["    ".join(marked[0])]  # type: ignore[arg-type]
        return [*table, *([f"Total {total}: {len(rows)}"] if total else [])]

    return await long_report(call, len(rows), data, lines)


COMMANDS = (
    Command("stats", "What has been decided since this process started", _run, [*_VIEWS, JSON]),
)
