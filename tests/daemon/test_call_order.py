"""Changes that overlap on one PB connection take effect in the order sent."""

import socket

import pytest
from harness import eventually

from perspective import bulk
from perspective.calls import send


def groups(count, mark="g"):
    return [
        {"action": "add", "kind": "group", "values": {"gid": f"{mark}{n}"}} for n in range(count)
    ]


def long_filter(fid):
    values = {"fid": fid, "type": "PrefixFilter", "prefixes": [f"{n:012}" for n in range(90_000)]}
    assert len(values["prefixes"]) * 12 > bulk.LONG_BYTES
    return values


def overlapping(client, *calls, plain=False):
    """Send all the calls before any answer is read."""
    link, avatar = client.connect()
    sent = [
        avatar.callRemote(name, *arguments) if plain else send(avatar, name, arguments)
        for name, *arguments in calls
    ]
    return [link.wait(each, 60) for each in sent]


@pytest.mark.parametrize("plain", [False, True])
def test_a_short_change_waits_for_a_longer_one_before_it(daemon, plain):
    client = daemon.client()
    overlapping(
        client,
        ("provision", groups(50, "a")),
        ("remove", "group", "a0"),
        ("provision", groups(1500, "b")),
        ("run", [f"group -r b{n}" for n in range(1, 1500)]),
        ("execute", "group -a gid=c"),
        ("persist", "kept"),
        ("flush", "group"),
        ("load", "kept"),
        plain=plain,
    )
    expected = {"b0", "c", *(f"a{n}" for n in range(1, 50))}
    assert {group["gid"] for group in client.get_all("group")} == expected


def test_a_request_that_is_decoded_in_a_thread_keeps_its_place(daemon):
    client = daemon.client()
    overlapping(client, ("add", "filter", long_filter("f")), ("remove", "filter", "f"))
    assert client.get_all("filter") == []


def test_jasmins_calls_keep_their_order_reads_too(daemon):
    calls = ("provision", groups(500)), ("group_disable", "g499"), ("group_get_all",)
    _, disabled, listed = overlapping(daemon.client(), *calls, plain=True)
    assert disabled is True and b"g499" in listed


def test_a_refusal_holds_up_none_of_a_long_queue(daemon):
    link, avatar = daemon.client().connect()
    first = send(avatar, "provision", [groups(500)])
    refused = [send(avatar, "no_such_call", []).addErrback(lambda _: "no") for _ in range(2000)]
    last = send(avatar, "flush", ["group"])
    assert [link.wait(each, 60) for each in (first, *refused, last)] == [500, *["no"] * 2000, 500]


def test_decisions_and_reads_do_not_wait_in_the_queue(daemon):
    with socket.create_server(("127.0.0.1", 0)) as silent:
        url = f"http://127.0.0.1:{silent.getsockname()[1]}/{{number}}"
        daemon.run(
            "smppccm -a cid=acme",
            "mtrouter -a type=DefaultRoute connector=smppc(acme) rate=0",
            "supplier -a name=acme currency=EUR",
            "price -a supplier=acme prefix=4 rate=0.01",
            f"lnp -a name=hlr url={url} prefixes=44 timeout_ms=30000",
        )
        client = daemon.client()
        link, avatar = client.connect()
        queued = [
            send(avatar, "execute", ["lcr test --to 44123"]),
            send(avatar, "provision", [groups(1)]),
        ]
        assert client.route(to="33")["connector"] == "acme"
        assert len(client.route_many([{"to": "33", "text": "x" * 600}] * 2000)) == 2000
        assert client.outcome(connector="acme", to="45", delivered=True)
        assert client.get_all("group") == [] and not any(each.called for each in queued)
    assert link.wait(queued[1], 60) == 1


def test_a_staged_change_is_dropped_with_its_connection(daemon):
    client, other = daemon.client(), daemon.client()
    assert client.execute("begin")["ok"]
    link, avatar = client.connect()
    send(avatar, "add", ["filter", long_filter("staged")])
    send(avatar, "provision", [groups(1)])  # It is never staged, and marks the end.
    link.wait(send(avatar, "status", []), 60)
    client.close()
    eventually(lambda: other.get_all("group"))
    other.add("filter", long_filter("later"))
    assert [each["fid"] for each in other.get_all("filter")] == ["later"]


def test_queued_changes_end_with_their_login(daemon):
    daemon.run("account -a name=ann password=first-secret role=admin")
    link, avatar = daemon.client("ann", "first-secret").connect()
    ended = send(avatar, "execute", ["account -u ann password=second-secret"])
    late = send(avatar, "add", ["group", {"gid": "late"}])
    assert link.wait(ended, 60)["ok"]
    with pytest.raises(Exception, match=r"login has ended|connection"):
        link.wait(late, 60)
    assert daemon.client().get_all("group") == []
