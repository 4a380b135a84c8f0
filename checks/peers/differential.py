"""Routes each case by Jasmin's own table, sends that table to us, and compares our answers."""

import json
import sys
from datetime import date, datetime, time
from pathlib import Path

from jasmin.routing import Filters, Routables, Routes, RoutingTables
from jasmin.routing import jasminApi as api
from jasmin.routing.proxies import RouterPBProxy
from smpp.pdu.operations import DeliverSM, SubmitSM
from twisted.internet import defer, task

GROUPS = {f"g{n}": api.Group(f"g{n}") for n in range(2)}
USERS = {f"u{n}": api.User(f"u{n}", GROUPS[f"g{n % 2}"], f"name{n}", "pw") for n in range(4)}
ARGUMENTS = {
    "UserFilter": USERS.get,
    "GroupFilter": GROUPS.get,
    "ConnectorFilter": api.Connector,
    "DateIntervalFilter": lambda days: list(map(date.fromisoformat, days)),
    "TimeIntervalFilter": lambda times: list(map(time.fromisoformat, times)),
}


def build(route, direction):
    filters = [
        getattr(Filters, name)(
            *([] if value is None else [ARGUMENTS.get(name, lambda v: v)(value)])
        )
        for name, value in route["filters"]
    ]
    connector = api.SmppClientConnector if direction == "mt" else api.SmppServerSystemIdConnector
    both = [connector(f"{letter}_{route['order']}") for letter in "abc"]
    if route["type"] == "DefaultRoute":
        return Routes.DefaultRoute(both[0])
    rate = [route["order"] / 100] if direction == "mt" else []
    return getattr(Routes, route["type"])(
        filters, both[0] if "Static" in route["type"] else both, *rate
    )


def routable(message):
    params = {
        "source_addr": message["from"].encode(),
        "destination_addr": message["to"].encode(),
        "short_message": message["text"].encode(),
    }
    at = datetime.fromisoformat(message["at"])
    if "user" in message:
        made = Routables.RoutableSubmitSm(SubmitSM(**params), USERS[message["user"]], at)
    else:
        made = Routables.RoutableDeliverSm(
            DeliverSM(**params), api.Connector(message["connector"]), at
        )
    for tag in message["tags"]:
        made.addTag(tag)
    return made


async def main(reactor):
    proxy, report = (
        RouterPBProxy(),
        {"messages": 0, "rejected": 0, "distinct_routes": 0, "differences": []},
    )
    await proxy.connect("127.0.0.1", int(sys.argv[2]), "jcliadmin", sys.argv[3])
    for group in GROUPS.values():
        await proxy.group_add(group)
    for user in USERS.values():
        await proxy.user_add(user)
    for case in json.loads(Path(sys.argv[1]).read_text()):
        direction, orders = case["direction"], {}
        table = getattr(RoutingTables, f"{direction.upper()}RoutingTable")()
        await getattr(proxy, f"{direction}route_flush")()
        for route in case["routes"]:
            table.add(built := build(route, direction), route["order"])
            orders[id(built)] = route["order"]
            assert await getattr(proxy, f"{direction}route_add")(built, route["order"])
        theirs = [
            orders.get(id(table.getRouteFor(routable(message)))) for message in case["messages"]
        ]
        ours = await proxy.pb.callRemote(
            "route_many", [message | {"direction": direction} for message in case["messages"]]
        )
        report["differences"] += [
            (m, t, o)
            for m, t, o in zip(case["messages"], theirs, ours, strict=True)
            if t != o["order"]
        ]
        report["messages"] += len(theirs)
        report["rejected"] += theirs.count(None)
        report["distinct_routes"] += len(set(theirs))
    print(json.dumps(report))


task.react(lambda reactor: defer.ensureDeferred(main(reactor)))
