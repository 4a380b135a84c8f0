"""Nodes on real Redis servers and Sentinels that fail over, stall, or are hard to reach."""

import random
import signal
import subprocess
import threading
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, suppress
from decimal import Decimal

import pytest
import redis
from harness import Daemon, eventually, free_port
from redis._parsers.socket import SocketBuffer
from slow_link import SlowLink

from jcli_router.errors import Unavailable
from jcli_router.store.redis_store import Position, SharedStore
from perspective import CallRefused


class Server:
    def __init__(self, folder, *lines, flags=()):
        self.port = free_port()
        self.url = f"redis://127.0.0.1:{self.port}/0"
        (folder := folder / str(self.port)).mkdir()
        settings = ["bind 127.0.0.1", f"port {self.port}", *lines]
        (folder / "redis.conf").write_text("\n".join(settings) + "\n")
        words = ["redis-server", folder / "redis.conf", *flags]
        self.process = subprocess.Popen(words, cwd=folder, stdout=subprocess.DEVNULL)
        self.client = redis.Redis("127.0.0.1", self.port, protocol=2)
        eventually(self._answers)

    def _answers(self):
        with suppress(redis.RedisError):
            return self.client.ping()

    def kill(self):
        self.process.kill()
        self.process.wait()


class Rig(ExitStack):
    def __init__(self, folder):
        super().__init__()
        self.folder = folder

    def server(self, *lines, flags=()):
        self.callback((server := Server(self.folder, *lines, flags=flags)).kill)
        return server

    def pair(self):
        primary = self.server("repl-diskless-sync-delay 0")
        replica = self.server(f"replicaof 127.0.0.1 {primary.port}", "repl-diskless-sync-delay 0")
        eventually(lambda: replica.client.info("replication")["master_link_status"] == "up")
        return primary, replica

    def link(self, server, **how):
        return self.enter_context(SlowLink(server.port, **how))

    def node(self, name, url):
        return self.enter_context(Daemon(self.folder / name, "--redis", url))


@pytest.fixture
def rig(tmp_path):
    with Rig(tmp_path) as made:
        yield made


def accepts(node):
    return node.http("GET", "/readyz", login=None)[1]["accepts_changes"]


def owed(client):
    return [Decimal(supplier["balance"]) for supplier in client.get_all("supplier")]


def counted(client, identity):
    """As a gateway does it: sent again until it is acknowledged."""

    def send():
        with suppress(CallRefused):
            return client.outcome(supplier="acme", cost=1, id=identity)

    return eventually(send, 60)


def head(server):
    return int(server.client.hget("jcli-router:head", "sequence") or 0)


def test_a_replica_is_told_and_its_successor_is_followed_behind_one_address(rig):
    old, new = rig.pair()
    link = rig.link(old)
    client = (node := rig.node("a", link.url)).client()
    client.add("supplier", name="acme")
    new.client.replicaof("NO", "ONE")
    old.client.replicaof("127.0.0.1", new.port)
    eventually(lambda: not accepts(node))
    with pytest.raises(CallRefused, match="is a read-only replica"):
        client.add("group", gid="g")
    link.target = new.port
    counted(client, 1)
    assert accepts(node) and head(new) == 2


def test_a_former_primary_that_still_takes_writes_is_left_and_nothing_is_lost(rig):
    old, new = rig.pair()
    link = rig.link(old)
    client = rig.node("a", link.url).client()
    client.add("supplier", name="acme")
    new.client.replicaof("NO", "ONE")
    counted(client, 1)
    link.target = new.port
    eventually(lambda: head(new) == 2)
    counted(client, 2)
    assert (head(old), head(new), owed(client)) == (2, 3, [2])


def test_sentinels_fail_over_twice_under_outcomes_on_two_nodes(rig):
    first, second = rig.pair()
    watching = (f"sentinel monitor main 127.0.0.1 {first.port} 2", "sentinel announce-ip 127.0.0.1")
    quickly = ("sentinel down-after-milliseconds main 1500", "sentinel failover-timeout main 4000")
    sentinels = [rig.server(*watching, *quickly, flags=["--sentinel"]) for _ in range(3)]
    places = ",".join(f"127.0.0.1:{port}" for port in (free_port(), *(s.port for s in sentinels)))
    clients = [rig.node(name, f"redis+sentinel://{places}/main/0").client() for name in "ab"]
    clients[0].add("supplier", name="acme")
    acknowledged, done = [], threading.Event()

    def report(number):
        while not done.wait(0.02):
            counted(clients[number], identity := f"{number}-{len(acknowledged)}")
            acknowledged.append(identity)

    def goes_on_at(server):
        def is_primary():
            return server.client.info("replication")["role"] == "master"

        eventually(is_primary, 60)
        goal = head(server) + 20
        eventually(lambda: head(server) > goal, 60)

    def know(key, least):
        return all(s.client.sentinel_master("main")[key] >= least for s in sentinels)

    def ordered_failover():
        with suppress(redis.ResponseError):  # Until it finds the replica fit.
            return sentinels[0].client.execute_command("SENTINEL", "FAILOVER", "main")

    eventually(lambda: know("num-other-sentinels", 2) and know("num-slaves", 1))
    with ThreadPoolExecutor(2) as pool:
        tasks = [pool.submit(report, number) for number in range(2)]
        try:
            goes_on_at(first)
            eventually(ordered_failover)
            goes_on_at(second)
            eventually(lambda: first.client.info().get("master_link_status") == "up", 60)
            second.kill()
            goes_on_at(first)
        finally:
            done.set()
        for task in tasks:
            task.result()
    eventually(lambda: [owed(client) for client in clients] == [[len(acknowledged)]] * 2)


def test_two_busy_nodes_both_get_their_turns_and_share_the_balance(rig):
    link = rig.link(rig.server(), delay=0.02)
    busy, other = (rig.node(name, link.url) for name in "ab")
    client, done = other.client(), threading.Event()
    client.add("supplier", name="acme")

    def flood(caller):
        own, count = busy.client(), 0
        while not done.is_set():
            counted(own, f"{caller}-{(count := count + 1)}")
        return count

    with ThreadPoolExecutor(4) as pool:
        tasks = [pool.submit(flood, caller) for caller in range(4)]
        try:
            eventually(lambda: owed(client)[0] > 10)
            client.persist()
            for most in range(5):
                client.update("supplier", "acme", max_balance=most)
            client.load()
        finally:
            done.set()
        total = sum(task.result() for task in tasks)
    eventually(lambda: owed(client) == [total])
    client.update("supplier", "acme", balance=0)
    busy.client().outcome(supplier="acme", cost=20, id="m", submitted=True)
    client.outcome(supplier="acme", id="m", delivered=True, receipt=True)
    busy.client().load()
    assert owed(busy.client()) == owed(client) == [20]


def test_a_paused_redis_refuses_at_once_and_does_not_hold_up_a_stop(rig):
    server = rig.server()
    node = rig.node("a", f"{server.url}?timeout=2")
    clients = [node.client() for _ in range(12)]
    clients[0].add("supplier", name="acme")
    server.process.send_signal(signal.SIGSTOP)

    def refused(client):
        with pytest.raises(CallRefused, match="is unavailable"):
            client.add("group", gid="g")

    started = time.monotonic()
    with ThreadPoolExecutor(12) as pool:
        list(pool.map(refused, clients))
    assert not accepts(node) and node.stop() == 0
    assert time.monotonic() - started < 12, "half of what the refusals alone would take in turn"


def test_a_dropped_connection_refuses_nothing_and_a_lost_answer_counts_once(rig):
    link = rig.link(server := rig.server())
    client = rig.node("a", link.url).client()
    client.add("supplier", name="acme")
    for drop in (link.forget, lambda: server.client.client_kill_filter(_type="normal")):
        drop()
        client.outcome(supplier="acme", cost=1)
    link.loses_answer_to = b"XADD"
    client.outcome(supplier="acme", cost=1)
    assert link.loses_answer_to is None and (owed(client), head(server)) == ([3], 4)


def test_an_upload_may_take_longer_than_the_timeout(rig):
    link = rig.link(server := rig.server(), bytes_per_second=5_000_000)
    shared = SharedStore(f"{link.url}?timeout=1")
    shared.write_data("deck", bytes(17_000_000))
    shared.close()
    assert server.client.hstrlen("jcli-router:data", "deck") == 17_000_000


def test_what_cannot_be_checked_or_used_is_said(rig):
    secretive = rig.server("user default on nopass ~* &* +@all -config")
    node = rig.node("a", secretive.url)
    assert "denies CONFIG, so its durability cannot be checked" in node.log.read_text()
    assert accepts(node)
    full = SharedStore(rig.server("maxmemory 1").url)
    assert "takes no writes" in full.readiness(0).refusal
    sharded = rig.server("cluster-enabled yes", f"cluster-port {free_port()}")
    for database in "01":
        with pytest.raises(Unavailable, match="Redis Cluster, which is not supported"):
            SharedStore(sharded.url[:-1] + database).news(0)


def test_tls_and_a_damaged_deck_is_fetched_again(rig):
    key, certificate, port = rig.folder / "key.pem", rig.folder / "cert.pem", free_port()
    request = "openssl req -x509 -newkey rsa:2048 -nodes -days 1 -subj /CN=redis -addext"
    words = [*request.split(), "subjectAltName=IP:127.0.0.1", "-keyout", key, "-out", certificate]
    subprocess.run(words, check=True, capture_output=True)
    files = (f"tls-cert-file {certificate}", f"tls-key-file {key}")
    rig.server(f"tls-port {port}", *files, "tls-auth-clients no")
    url = f"rediss://127.0.0.1:{port}/0"
    with pytest.raises(Unavailable, match="certificate verify failed"):
        SharedStore(url).news(0)
    node = rig.node("a", f"{url}?ssl_ca_certs={certificate}").profile("demo.jcli")
    for path in (node.store / "data").iterdir():
        path.write_text("damaged")
    node.restart()
    assert node.client().route(to="447700900123")["connector"] == "acme"


@pytest.mark.parametrize("size", [2**21 - 1, 2**21, 2**21 + 1, 2**21 + 2, 2**22, 9_000_001])
def test_a_long_value_is_read_whole_but_never_copied_whole(rig, monkeypatch, size):
    shared, lengths, read = SharedStore(rig.server().url), [], SocketBuffer.read

    def watched(buffer, length, *arguments, **options):
        lengths.append(length)
        return read(buffer, length, *arguments, **options)

    monkeypatch.setattr(SocketBuffer, "read", watched)
    held = {"long": random.Random(size).randbytes(size - 2) + b"\r\n", "next": b"\r\n"}
    shared.write_profiles(held, replace=True)
    assert shared.profiles() == held
    assert max(lengths) == min(size, 2**21)


def test_a_look_at_the_head_fetches_no_entry(rig):
    shared = SharedStore(rig.server().url)
    assert shared.append("", first := Position(1, "a", "a"), b"frame")
    assert shared.readiness(None).news[:2] == (first, [])
    assert shared.readiness(0).news[:2] == (first, [(1, "", b"frame")])


def test_a_file_that_another_node_claims_during_a_sweep_is_kept(rig, monkeypatch):
    shared, other = SharedStore(url := rig.server().url), SharedStore(url)
    for digest in (digests := ("unused", "needed", "claimed")):
        shared.claim_data(digest)
        shared.write_data(digest, b"prices")
    list_old = redis.Redis.zrangebyscore

    def list_and_be_overtaken(*arguments):
        old = list_old(*arguments)
        assert other.claim_data("claimed")
        return old

    monkeypatch.setattr(redis.Redis, "zrangebyscore", list_and_be_overtaken)
    shared.drop_data(time.time(), {"needed"})
    assert list(map(shared.read_data, digests)) == [None, b"prices", b"prices"]
