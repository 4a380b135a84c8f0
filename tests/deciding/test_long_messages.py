"""The parts of a long message stay together while counts, quality and balances move."""

from collections import Counter

import pytest

from jcli_router.deciding import long_messages

LOAD = ["lcrrule -a strategy=*load_distribution params=a:3;b:1", "mtrouter -u 1 rules=default"]
PROFILE = [
    "routeprofile -a id=p sorting=*load params=a:3;b:1",
    "profileroute -a profile=p supplier=a",
    "profileroute -a profile=p supplier=b",
    "mtrouter -u 1 rules=default",
]


@pytest.fixture
def market(console):
    for name, rate in (("a", "0.01"), ("b", "0.02")):
        console(f"smppccm -a cid=to-{name}", f"supplier -a name={name} connectors=to-{name}")
        console(f"price -a supplier={name} prefix=44 rate={rate}")
    console("mtrouter -a order=1 type=LeastCostMTRoute rate=1")
    return console


def send(market, part=None, call="route", **more):
    request = {"to": "447", "from": "shop", "part": part, **more}
    return market.call(call, request)["connector"].removeprefix("to-")


def fail_at_a(market):
    market("outcome --supplier a --to 447 --failed --cost 5")
    market("outcome --supplier b --to 447 --delivered")


@pytest.mark.parametrize(
    "lines",
    [
        ["mtrouter -a order=1 type=BestQualityMTRoute rate=1"],
        ["lcrrule -a strategy=*qos params=ASR", "mtrouter -u 1 rules=default"],
        ["lcrrule -a strategy=*qos_threshold params=50;;;;;;;;;", "mtrouter -u 1 rules=default"],
        ["supplier -u a max_balance=1"],
    ],
)
def test_later_parts_follow_the_first_and_new_messages_do_not(market, lines):
    market(*lines)
    assert send(market, "7/3/2") == "a"
    fail_at_a(market)
    assert [send(market), send(market, "8/3/1")] == ["b", "b"]
    assert send(market, "7/3/1", "route_test") == "a"
    assert [send(market, part) for part in ("7/3/1", "7/3/1", "7/3/3")] == ["a"] * 3
    assert send(market, "7/3/1") == "b"


@pytest.mark.parametrize("lines", [LOAD, PROFILE])
def test_a_long_message_takes_one_turn(market, lines):
    market(*lines)
    firsts = [send(market, f"{reference}/2/1") for reference in range(40)]
    assert [send(market, f"{reference}/2/2") for reference in range(40)] == firsts
    assert Counter(firsts) == {"a": 30, "b": 10}


@pytest.mark.parametrize("lines", [LOAD, PROFILE])
def test_nodes_that_share_the_parts_draw_alike(market, lines):
    market(*lines)
    taken = []
    for number in (1, 2):
        memory = market.node.environment.long_messages = long_messages.LongMessages()
        memory.sees_every_part = False
        taken.append([send(market, f"{reference}/2/{number}") for reference in range(40)])
    assert taken[0] == taken[1] and set(taken[0]) == {"a", "b"}


def test_a_route_that_the_first_part_fell_through_is_passed_again(market):
    market("mtrouter -u 1 suppliers=a fallthrough=yes", "supplier -u a max_balance=1")
    market("mtrouter -a type=DefaultRoute connector=smppc(to-b) rate=1")
    fail_at_a(market)
    assert send(market, "1/2/1") == "b"
    market("supplier -u a balance=0")
    assert [send(market), send(market, "1/2/2")] == ["a", "b"]


@pytest.mark.parametrize(
    "line",
    [
        "mtrouter -u 1 rate=2",
        "mtrouter -u 1 order=5 rate=2",
        "mtrouter -u 1 suppliers=a;b rate=2",
        "mtrouter -a order=1 type=BestQualityMTRoute rate=2",
    ],
)
def test_an_edited_route_keeps_the_parts_together_at_its_new_rate(market, line):
    assert send(market, "1/2/1") == "a"
    market("price -a supplier=b prefix=447 rate=0.001", line)
    answer = market.call("route", {"to": "447", "from": "shop", "part": "1/2/2"})
    assert (answer["connector"], answer["rate"], send(market)) == ("to-a", "2", "b")


def test_an_edited_route_that_was_passed_does_not_stand_in_for_the_next(market):
    market("mtrouter -a order=2 type=LeastCostMTRoute rate=0.001 margin_guard=yes fallthrough=yes")
    assert send(market, "1/2/1") == "a"
    market("price -a supplier=b prefix=447 rate=0.0001", "mtrouter -u 2 rate=0.002")
    answer = market.call("route", {"to": "447", "from": "shop", "part": "1/2/2"})
    assert (answer["connector"], answer["order"]) == ("to-a", 1)


@pytest.mark.parametrize(
    "line", ["connector down to-a", "supplier -u a enabled=no", "mtrouter -u 1 suppliers=b"]
)
def test_a_way_that_is_closed_is_not_followed(market, line):
    assert send(market, "1/3/1") == "a"
    market(line)
    assert send(market, "1/3/2") == "b"


def test_the_memory_is_bounded(market, monkeypatch):
    monkeypatch.setattr(long_messages, "MOST_KEPT", 3)
    market("supplier -u a max_balance=1")
    at = "2026-01-05T10:00:00Z"
    assert {send(market, f"{reference}/2/1", at=at) for reference in range(4)} == {"a"}
    fail_at_a(market)
    assert [send(market, "3/2/1", at=at) for _ in range(4)] == ["a", "a", "a", "b"]
    assert send(market, "1/2/2", at=at) == "a"
    assert send(market, "0/2/2", at=at) == "b"
    assert send(market, "2/2/2", at="2026-01-05T10:06:00Z") == "b"
