"""Times decisions on one table. The same code runs on Jasmin's classes and on ours."""

import datetime as dt
import json
import random
import sys
import time
from types import SimpleNamespace
from typing import Any

from smpp.pdu.operations import SubmitSM

USERS = 20


def classes_of(side: str) -> Any:
    if side == "ours":
        from jcli_router import routing

        return routing
    from jasmin.routing import Filters, Routables, Routes, RoutingTables, jasminApi

    modules = (Filters, Routables, Routes, RoutingTables, jasminApi)
    return SimpleNamespace(**{k: v for module in modules for k, v in vars(module).items()})


def prefixes_for(size: int) -> list[str]:
    """Of four to seven digits, so that some lie inside others."""
    rng, prefixes = random.Random(size), set[str]()
    while len(prefixes) < size:
        length = rng.randint(4, 7)
        prefixes.add(str(rng.randrange(10 ** (length - 1), 10**length)))
    return sorted(prefixes, key=lambda prefix: (len(prefix), prefix))


def filters_for(api: Any, shape: str, order: int, prefix: str, users: list[Any]) -> list[Any]:
    destination = api.DestinationAddrFilter(rf"^{prefix}\d+")
    if shape == "prefix":
        return [destination]
    if order % 10 == 0:
        return [api.ShortMessageFilter(f".*offer{order}x")]
    if order % 10 < 6:
        return [api.UserFilter(users[order % USERS]), destination]
    if order % 10 < 8:
        return [api.TagFilter(order)]
    return [api.TimeIntervalFilter([dt.time(8), dt.time(18)]), destination]


def main(side: str, shape: str, size: int) -> None:
    api, prefixes = classes_of(side), prefixes_for(size)
    group = api.Group("g")
    users = [api.User(f"u{number}", group, f"u{number}", "pw") for number in range(USERS)]
    table, routable_type = api.MTRoutingTable(), api.RoutableSubmitSm
    for order, prefix in enumerate(prefixes, 1):
        filters = filters_for(api, shape, order, prefix, users)
        table.add(api.StaticMTRoute(filters, api.SmppClientConnector(f"c{order}"), 0.0), order)
    noon = dt.datetime(2026, 7, 1, 12)

    def by_prefix(messages: list[Any]) -> list[Any]:
        return [table.getRouteFor(routable_type(pdu, user)) for pdu, user, _ in messages]

    def mixed(messages: list[Any]) -> list[Any]:
        routes = []
        for pdu, user, order in messages:
            routable = routable_type(pdu, user, noon)
            routable.addTag(order)
            routes.append(table.getRouteFor(routable))
        return routes

    for line in sys.stdin:
        seed, count = map(int, line.split())
        rng, messages = random.Random(seed), []
        for _ in range(count):  # Each is aimed at a route drawn at random.
            order = rng.randint(1, size)
            number = (prefixes[order - 1] + f"{rng.randrange(10**9):09}")[:13]
            text = f"Your code is {rng.randrange(10**6)}, offer{order}x"
            pdu = SubmitSM(
                source_addr=b"Shop", destination_addr=number.encode(), short_message=text.encode()
            )
            messages.append((pdu, users[order % USERS], order))
        started = time.perf_counter()
        routes = (by_prefix if shape == "prefix" else mixed)(messages)
        cost = (time.perf_counter() - started) / count * 1e6
        print(json.dumps([cost, [route.getConnector().cid for route in routes]]), flush=True)


if __name__ == "__main__":
    main(sys.argv[1], sys.argv[2], int(sys.argv[3]))
