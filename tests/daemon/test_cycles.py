"""A busy daemon stops walking its older objects, so a reference cycle among them would leak."""

import itertools
import re
import socket
import ssl
import time

import certificates
import pytest
from cycles import ProbedDaemon
from harness import PROFILES, SAMPLES, Telnet, command, eventually, free_port
from sip_client import Phone, Trunk
from turns import objects

from jcli_router.commands import guide
from jcli_router.deciding.recent import DECISIONS_KEPT
from jcli_router.formats import readers
from perspective import CallRefused, LoginFailed

pytestmark = pytest.mark.slow
DOORS = ("telnet", "pb", "http", "sip")
# Twisted makes and drops these within one turn: an interface's declaration, and the last error.
OF_TLS = re.compile("callable dict tuple|Connection._raise_ssl_error .*")
MESSAGE = {"to": "447700900123"}


def over_pb(daemon, tls):
    with daemon.client(tls=tls) as client:
        client.route(**MESSAGE)
        client.route_many([MESSAGE] * 1200)
        client.outcomes([MESSAGE | {"supplier": "acme"}])
        with pytest.raises(CallRefused):
            client.route(colour="red")
        with pytest.raises(CallRefused):
            client.call("load", "absent")
        link, avatar = client.connect()
        link.wait(avatar.callRemote("route_many", [MESSAGE] * 200), 60)
        link.wait(avatar.callRemote("user_get_all"), 60)
        client.execute("begin")
        client.execute("mtrouter -f")
    with pytest.raises(LoginFailed):
        daemon.client("stranger", "wrong", tls=tls).status()


def over_http(daemon, tls):
    for path, body in (("/route", MESSAGE), ("/route", b"{"), ("/lcr", [{}]), ("/none", {})):
        daemon.http("POST", path, body, tls=tls)
    daemon.http("POST", "/outcomes", [MESSAGE | {"supplier": "acme"}], tls=tls)
    daemon.http("POST", "/run", {"lines": ["user -l", "user -r nobody"]}, tls=tls)
    daemon.http("GET", "/metrics", tls=tls)
    daemon.http("GET", "/status", login=None, tls=tls)


def over_telnet(daemon, tls):
    for last in (b"quit\r\n", b"begin\r\n", b"user -a\r\n"):
        console = Telnet(daemon.ports["telnet"], tls)
        assert console.log_in()
        console("user -l")
        console.socket.sendall(last)
        console.socket.close()


def over_sip(daemon, tls):
    with Trunk(daemon.ports["sip"], tls=tls) as trunk:
        trunk.call()
    if not tls:
        with Phone(daemon.ports["sip"]) as phone:
            phone.call()


def by_strangers(daemon, tls):
    unfinished = b"POST /route HTTP/1.1\r\nContent-Length: 9\r\n\r\n{"
    for door, data in itertools.product(DOORS, (b"", b"\xff\x00 nonsense\r\n\r\n", unfinished)):
        link = socket.create_connection(("127.0.0.1", daemon.ports[door]))
        with tls.wrap_socket(link) if tls and data else link as opened:
            opened.sendall(data)


@pytest.mark.parametrize("has_tls", [False, True])
def test_no_connection_leaves_a_cycle(tmp_path, file, has_tls):
    pem, tls, flags = file("tls.pem", certificates.for_localhost()), None, ["--sip-port=0"]
    if has_tls:
        tls = ssl.create_default_context(cafile=pem)
        tls.check_hostname = False
        flags = [f"--{door}-endpoint=ssl:0:privateKey={pem}" for door in DOORS]
    command("run", "--store", tmp_path / "store", PROFILES / "demo.jcli")
    command("run", "--store", tmp_path / "store", "-c", "switch -a name=s addresses=127.0.0.1")
    visits = (over_pb, over_http, over_telnet, over_sip, by_strangers)
    with ProbedDaemon(tmp_path / "store", *flags) as daemon:
        for visit in visits:  # Importing a module leaves some, once.
            visit(daemon, tls)
        time.sleep(4)
        daemon.cycles()
        for visit in visits:
            visit(daemon, tls)
        assert [each for each in daemon.cycles() if not (tls and OF_TLS.fullmatch(each))] == []


def lines_of(name):
    return [line for line in (SAMPLES / name).read_text().splitlines() if line[0] != "#"]


def do_everything(client, more_lines):
    lines = [*lines_of("everything.jcli"), *lines_of("since-format-2.jcli"), *more_lines]
    assert client.run([*lines, "persist"])["ok"]
    for to in ("447700900123", "4915112345678", "4915112345678", "1001", "07700", "331"):
        for more in ({}, {"user": "u"}, {"user": "u", "text": "x" * 400}):
            client.route(to=to, **more)
            client.route_test(to=to, **more)
            client.outcomes([{"to": to, "supplier": "beta", "user": more.get("user")}])
        for more in ({}, {"plan": "plan"}, {"rules": "default"}, {"user": "u"}):
            client.call("lcr", {"to": to, **more})
    client.route(direction="mo", to="1", connector="acme")
    for job in guide.JOBS:
        for line in sorted(set(job.examples.values()) - {"quit", "begin"}):
            client.execute(line)
    assert client.run(objects(600))["ok"] and not client.run([*objects(2), "user -a"])["ok"]
    for line in (
        *("route lint", "diff", "user -l --json", "route why 331", "filter -u f1 source_addr=1"),
        *("apply store-2.yaml", "rollback 1", "begin", "mtrouter -f", "commit --confirm 1"),
    ):
        client.execute(line)
    eventually(lambda: "not confirmed" in client.execute("history 1")["text"])
    client.call("copy")
    assert client.execute("load")["ok"] and client.execute("rollback --to-revision 0")["ok"]
    for _ in range(DECISIONS_KEPT // 1000):  # So that the decisions above are dropped.
        client.route_many([{"to": "1"}] * 1000)


def test_no_command_and_no_decision_leaves_a_cycle(tmp_path, file):
    def read(what, path, options):
        return readers.read(what, str(SAMPLES / path), options)

    script = file("fails.py", "1 / 0")
    more_lines = [
        "limit -a name=full supplier=acme spend=0.05 seconds=1h",
        f"lnp -a name=away url=http://127.0.0.1:{free_port()}/{{number}} prefixes=49",
        f"filter -a fid=fails type=EvalPyFilter pyCode={script}",
        "filter -a fid=fr type=PrefixFilter prefixes=33",
        "mtrouter -a order=30 type=StaticMTRoute filters=fr;fails connector=smppc(acme) rate=1",
    ]
    with ProbedDaemon(tmp_path / "store", "--allow-python") as daemon:
        client = daemon.client(read_file=read)
        do_everything(client, more_lines)
        time.sleep(2)
        daemon.cycles()
        do_everything(client, more_lines)
        assert daemon.cycles() == []
