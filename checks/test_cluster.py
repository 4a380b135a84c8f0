"""Several nodes on a real Redis."""

import json
import shutil
import threading
from collections import Counter
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, suppress
from functools import partial

import pytest
from harness import PASSWORD, PROFILES, Daemon, Redis, command, eventually

from perspective import BlockingClient, CallRefused, PerspectiveError


@pytest.fixture
def server(tmp_path):
    started = Redis(tmp_path / "redis")
    yield started
    started.kill()


@pytest.fixture
def node(tmp_path, server):
    with ExitStack() as nodes:
        yield lambda name: nodes.enter_context(
            Daemon(
                tmp_path / name, "--redis", server.url, env={"JCLI_ROUTER_COMPACT_BYTES": "20000"}
            )
        )


def export(daemon):
    return command("export", "--format", "yaml", "--store", daemon.store).stdout


def in_step(*daemons):
    clients = [daemon.client() for daemon in daemons]
    eventually(
        lambda: (
            len(
                {
                    (status["revision"], status["trouble"])
                    for status in (c.status() for c in clients)
                }
            )
            == 1
            and not clients[0].status()["trouble"]
        )
    )
    (text,) = set(map(export, daemons))
    return text


def test_500_concurrent_changes_end_in_identical_exports(node):
    nodes = [node(name) for name in "abc"]
    nodes[0].profile("demo.jcli")

    def change(worker):
        client = nodes[worker % 3].client()
        for number in range(25):
            client.add("group", gid=f"g{worker}_{number}")
            assert client.execute("user -u shop mt_messaging_cred.quota.sms_count=+1")["ok"]

    with ThreadPoolExecutor(10) as pool:
        list(pool.map(change, range(10)))
    text = in_step(*nodes, node("late"))
    assert text.count("- gid: g") == 250 and "sms_count: '250'" in text


def test_killing_a_node_and_redis_loses_no_change_and_fails_no_decision(node, server):
    nodes = [node(name) for name in "abc"]
    nodes[0].profile("demo.jcli")
    in_step(*nodes)
    acknowledged, done = [], threading.Event()

    def change(worker):
        client, number = nodes[worker].client(), 0
        while not done.wait(0.01):
            with suppress(PerspectiveError):
                client.add("group", gid=(gid := f"g{worker}_{(number := number + 1)}"))
                acknowledged.append(gid)

    def decide(addresses):
        client, count = BlockingClient(addresses, password=PASSWORD), 0
        while not done.wait(0.005):
            assert client.route(to="447700900123")["connector"] == "acme"
            count += 1
        return count

    with ThreadPoolExecutor(6) as pool:
        tasks = [
            *(pool.submit(change, n) for n in range(3)),
            *(
                pool.submit(decide, a)
                for a in (nodes[1].address, nodes[2].address, [nodes[0].address, nodes[1].address])
            ),
        ]
        try:
            for event in (
                nodes[0].kill,
                lambda: (server.kill(), server.start()),
                nodes[0].start,
                done.set,
            ):
                goal = len(acknowledged) + 40
                eventually(lambda goal=goal: len(acknowledged) > goal)
                event()
        finally:
            done.set()
        assert all(count > 50 for count in [task.result() for task in tasks][3:])
    text = in_step(*nodes)
    assert all(f"- gid: {gid}\n" in text for gid in acknowledged)


def test_without_redis_a_node_routes_and_an_empty_redis_wipes_nothing(node, server):
    one, other = node("a").profile("demo.jcli"), node("b")
    one.run("persist -p kept")
    before = in_step(one, other)
    server.kill()
    other.restart()
    assert other.client().route(to="447700900123")["connector"] == "acme"
    assert other.http("GET", "/readyz", login=None) == (
        200,
        {"status": "ok", "accepts_changes": False},
    )
    with pytest.raises(CallRefused, match=r"no change can be made now: Redis at .* is unavailable"):
        other.client().add("group", gid="g")
    shutil.rmtree(server.folder)
    server.start()
    late = node("c")
    assert in_step(one, other, late) == before
    late.run("mtrouter -f", "load -p kept", "group -a gid=after")
    assert "gid: after" in in_step(one, other, late)


def test_a_single_store_seeds_a_cluster_and_another_history_is_kept_apart(node, tmp_path):
    command("run", "--store", tmp_path / "a", PROFILES / "demo.jcli")
    command("run", "--store", tmp_path / "stranger", "-c", "group -a gid=own")
    seed = node("a")
    assert "supplier: acme" in in_step(seed, node("b"))
    stranger = node("stranger")
    assert "holds another history" in stranger.telnet()(
        "group -a gid=x"
    ) and "#own" in stranger.run("group -l")
    seed.stop()
    assert (
        "belongs to a cluster"
        in command("run", "--store", seed.store, "-c", "group -a gid=x", status=1).stderr
    )


def test_health_quality_bundles_and_load_shares_are_common(node):
    one, other = node("a").profile("demo.jcli").profile("rating-example.jcli"), node("b")
    clients = [one.client(), other.client()]
    calls = [
        {"user": "bakery", "supplier": "wire", "to": "331", "duration": 300, "id": n}
        for n in range(3)
    ]
    assert [
        clients[n % 2].outcome(call)["invoice"]["actual_amount"] for n, call in enumerate(calls)
    ] == ["0", "0", "0.155"]
    assert clients[1].outcome(calls[0])["duplicate"]
    assert json.loads(other.run("quality wire --json"))["quality"][0]["outcomes"] == 3
    clients[0].set_health("acme", False)
    eventually(lambda: clients[1].route(to="447700900123")["connector"] == "borealis")
    one.run("connector up acme", "lcrrule -a strategy=*load_distribution params=acme:1;borealis:1")
    in_step(one, other)

    def first_of(call):
        return call(to="44", account="a")["candidates"][0]["supplier"]

    def passes_over(client, supplier):
        # Until a node has heard of any call it draws at random, so one answer proves nothing.
        return all(first_of(client.lcr_test) != supplier for _ in range(40))

    chosen = Counter()
    for number in range(4):
        first = first_of(clients[number % 2].lcr)
        chosen[first] += 1
        eventually(partial(passes_over, clients[(number + 1) % 2], first))
    assert chosen == {"acme": 2, "borealis": 2}
