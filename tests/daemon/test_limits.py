"""Input past a limit is refused, under a memory cap, and others are served meanwhile."""

import resource
import socket
from contextlib import ExitStack, suppress
from pathlib import Path

import pytest
from harness import PASSWORD, USER, Daemon, Telnet, command
from twisted.internet import task
from twisted.spread import jelly

from jcli_router.daemon import telnet
from jcli_router.deciding import requests
from jcli_router.node.api import MAX_BATCH
from perspective import CallRefused, PerspectiveError, server

CAP = 600 * 2**20


@pytest.fixture
def daemon(tmp_path):
    with Daemon(tmp_path / "store") as started:
        resource.prlimit(started.process.pid, resource.RLIMIT_DATA, (CAP, CAP))
        yield started.profile("demo.jcli")
        assert started.client().route(to="+331")["order"] == 100


def connect(daemon, door):
    return socket.create_connection(("127.0.0.1", daemon.ports[door]), 20)


@pytest.mark.parametrize("length", [40, 2000, 60_000])
def test_a_runaway_pattern_is_cut_off_and_named(daemon, length):
    daemon.run(
        "filter -a fid=slow type=ShortMessageFilter short_message=(a+)+$",
        "mtrouter -a order=500 type=StaticMTRoute filters=slow connector=smppc(acme) rate=0",
    )
    client = daemon.client()
    assert (
        client.route(to="1", text="a" * length + "!")["reason"]
        == f"cannot decide at route 500, filter slow: the pattern (a+)+$ timed out after 50 ms on {length + 1} characters"
    )
    assert client.route(to="1", text="a" * length)["order"] == 500


def test_a_worker_gives_exact_answers_and_outlives_a_runaway_pattern(daemon):
    daemon.run(
        "filter -a fid=slow type=ShortMessageFilter short_message=(a+)+b|a+!",
        "mtrouter -a order=500 type=StaticMTRoute filters=slow connector=smppc(acme) rate=0",
    )
    client, threads = daemon.client(), Path(f"/proc/{daemon.process.pid}/task")

    def workers():
        return "".join(sorted(path.read_text() for path in threads.glob("*/children"))).split()

    assert "timed out" in client.route(to="+331", text="a" * 40)["reason"]
    (worker,) = workers()
    texts = ["a" * 16 + "!", "a" * 16 + "?", "a" * 40 + "!"]
    answers = client.route_many([{"to": "+331", "text": text} for text in texts])
    assert [answer["order"] for answer in answers] == [500, 100, None]
    assert workers() == [worker]


@pytest.mark.parametrize(
    ("message", "cause"),
    [
        ({"to": "1" * 257}, "longer than 256"),
        ({"to": "1", "text": "x" * 65_537}, "longer than 65536"),
        ({"to": "1", "tags": ["t"] * 101}, "at most 100"),
    ],
    ids=range(3),
)
def test_an_oversized_message(daemon, message, cause):
    with pytest.raises(CallRefused, match=cause):
        daemon.client().route(message)


@pytest.mark.parametrize(
    "data",
    [b"\x01\x80" * 100_000, b"GET / HTTP/1.1\r\n\r\n" * 1000, b"\x7f\x7f\x7f\x82" + b"x" * 100_000],
    ids=range(3),
)
def test_what_is_not_pb_is_dropped(daemon, data):
    with connect(daemon, "pb") as raw, suppress(ConnectionError):
        raw.sendall(data)
        while raw.recv(1000):
            pass
    assert "closing the PB connection" in daemon.log.read_text()


@pytest.mark.slow
def test_a_request_past_the_size_limit(daemon):
    with pytest.raises(PerspectiveError):
        daemon.client().execute("x" * (server.MAX_REQUEST_BYTES + 1))
    assert "a request is larger than" in daemon.log.read_text()


@pytest.mark.slow
def test_500_consoles_and_a_client_that_never_reads(daemon):
    with ExitStack() as open_sockets:
        for _ in range(500):
            open_sockets.enter_context(daemon.telnet().socket)
        deaf = open_sockets.enter_context(connect(daemon, "telnet"))
        deaf.sendall(f"{USER}\r\n{PASSWORD}\r\n".encode())
        deaf.settimeout(1)
        # The daemon stops reading from it, so its writes soon go nowhere.
        with pytest.raises(TimeoutError):
            for _ in range(1000):
                deaf.sendall(b"help\r\n" * 20_000)
        assert daemon.client().route(to="+331")["order"] == 100


def test_connections_are_limited(tmp_path):
    with Daemon(tmp_path / "store", env={"JCLI_ROUTER_MAX_CONNECTIONS": "2"}) as daemon:
        consoles = [daemon.telnet(), daemon.telnet()]
        assert Telnet(daemon.ports["telnet"]).until(b"\n") == b"Error: too many connections\r\n"
        assert consoles[0]("group -l") == "Total Groups: 0"


def test_a_connection_that_does_not_log_in_is_dropped():
    from types import SimpleNamespace

    from twisted.internet.testing import StringTransport

    clock = task.Clock()
    door = SimpleNamespace(
        keeper=SimpleNamespace(anonymous=lambda door: None), runtime=SimpleNamespace(reactor=clock)
    )
    for protocol in (
        telnet.TelnetConsole(door),
        server.ServerFactory(None, clock).buildProtocol(None),
    ):
        transport = StringTransport()
        transport.setTcpNoDelay = lambda on: None
        protocol.makeConnection(transport)
        clock.advance(59)
        assert not transport.disconnecting
        clock.advance(1)
        assert transport.disconnecting


def test_an_oversized_file_is_refused_unread(tmp_path):
    with open(tmp_path / "huge.csv", "wb") as file:
        file.truncate(2**33)
    for words in (["run"], ["apply"], ["import", "deck", "--supplier=s"]):
        done = command(
            *words,
            tmp_path / "huge.csv",
            status=1,
            preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_DATA, (CAP, CAP)),
        )
        assert "larger than the limit of 256 MiB" in done.stderr


@pytest.mark.slow
def test_a_plain_pb_batch_of_many_items_is_answered(daemon):
    link, avatar = daemon.client().connect()
    messages = [{"to": f"+33{n}", "tags": ["t"] * 100} for n in range(700)]
    answers = link.wait(avatar.callRemote("route_many", messages), 120)
    assert [answer["order"] for answer in answers] == [100] * 700


def test_the_item_limit_holds_the_largest_batch_that_is_allowed():
    def items(spelled):
        return 1 + sum(map(items, spelled)) if isinstance(spelled, list) else 1

    largest = dict.fromkeys(requests.KEYS, "text") | {"tags": ["t"] * requests.MAX_TAGS}
    assert items(jelly.jelly(largest)) * MAX_BATCH < server.MAX_REQUEST_ITEMS
