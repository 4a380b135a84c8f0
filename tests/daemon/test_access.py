"""Each role on each door, slowed guessing, and TLS."""

import ssl
import time

import certificates
import pytest
from harness import Daemon, Telnet, command, environment
from sip_client import Trunk

from perspective import CallRefused, LoginFailed

ROLES = ("admin", "read-only", "service")
ALLOWED = {
    "route test mt --to 44": ROLES,
    "mtrouter -l": ("admin", "read-only"),
    "outcome --supplier acme": ("admin", "service"),
    "connector up acme": ("admin", "service"),
    "group -a gid=new": ("admin",),
    "persist": ("admin",),
    "load": ("admin",),
    "quality --reset": ("admin",),
    "account -l": ("admin",),
}


@pytest.fixture(scope="module")
def daemon(tmp_path_factory):
    with Daemon(tmp_path_factory.mktemp("access") / "store") as started:
        accounts = (f"account -a name={role} role={role} password=word-{role}" for role in ROLES)
        started.profile("demo.jcli").run(
            *accounts,
            "smppccm -u acme password=hush",
            "httpccm -u inbox url=http://me:hush@inbox/?key=hush",
            "persist",
        )
        yield started


def console_of(daemon, door, role):
    login = role, f"word-{role}"
    if door == "telnet":
        return daemon.telnet(*login)
    if door == "pb":
        client = daemon.client(*login)
        return lambda line: client.execute(line)["text"]
    return lambda line: str(daemon.http("POST", "/run", {"lines": [line]}, login)[1])


@pytest.mark.parametrize("role", ROLES)
@pytest.mark.parametrize("door", ["telnet", "pb", "http"])
def test_a_role_may_do_its_own_and_only_admin_sees_passwords(daemon, door, role):
    console = console_of(daemon, door, role)
    for line, roles in ALLOWED.items():
        assert ("may not do this" in console(line)) == (role not in roles), line
    reads = [
        "smppccm -s acme",
        "smppccm -l --json",
        "smppccm -w",
        "httpccm -l",
        "httpccm -s inbox",
        "morouter -l --json",
        "morouter -s 0",
        "morouter -w",
        "history",
        "diff",
    ]
    assert any("hush" in console(line) for line in reads) == (role == "admin")


@pytest.mark.parametrize("role", ROLES)
def test_the_calls_follow_the_same_roles(daemon, role):
    client, login = daemon.client(role, f"word-{role}"), (role, f"word-{role}")
    for call, barred in (
        (("route", {"to": "44"}), ["read-only"]),
        (("copy",), ["service"]),
        (("get_all", "smppccm"), ["service"]),
        (("flush", "price"), ROLES[1:]),
    ):
        if role in barred:
            with pytest.raises(CallRefused, match="may not do this"):
                client.call(*call)
        else:
            answer = str(client.call(*call))
            assert role == "admin" or "hush" not in answer
    assert daemon.http("POST", "/route", {"to": "44"}, login)[0] == (
        403 if role == "read-only" else 200
    )


def test_only_hashes_are_stored(daemon):
    daemon.run("account -a name=web role=admin password=web-secret doors=http;telnet")
    assert not any(
        b"web-secret" in path.read_bytes() for path in daemon.store.rglob("*") if path.is_file()
    )
    with pytest.raises(LoginFailed):
        daemon.client("web", "web-secret").status()
    assert "Total Groups" in daemon.telnet("web", "web-secret")("group -l")


@pytest.mark.slow
def test_failed_logins_are_slowed_more_each_time(daemon):
    started = time.monotonic()
    assert [daemon.http("GET", "/status", login=("guesser", str(n)))[0] for n in range(3)] == [
        401
    ] * 3
    assert time.monotonic() - started >= 0.25 + 0.5 + 1
    assert "failed http login as 'guesser'" in daemon.log.read_text()


@pytest.mark.slow
def test_tls_on_every_door(tmp_path, file):
    both = file("tls.pem", certificates.for_localhost())
    trust = ssl.create_default_context(cafile=both)
    with Daemon(
        tmp_path / "store",
        *(f"--{door}-endpoint=ssl:0:privateKey={both}" for door in ("telnet", "pb", "http", "sip")),
    ) as daemon:
        assert Telnet(daemon.ports["telnet"], trust).log_in()
        assert daemon.http("GET", "/status", tls=trust)[0] == 200
        daemon.run("switch -a name=s addresses=127.0.0.1")
        with Trunk(daemon.ports["sip"], tls=trust) as trunk:
            assert [trunk.call(method=method).code for method in ("OPTIONS", "INVITE")] == [
                200,
                404,
            ]
        trust.set_alpn_protocols(["h2", "http/1.1"])  # As curl, browsers and Prometheus do.
        assert daemon.http("GET", "/status", tls=trust)[0] == 200
        line = ("run", "--connect", f"tls://localhost:{daemon.ports['pb']}", "-c", "group -a gid=g")
        command(*line, env=environment(JCLI_ROUTER_CA_FILE=str(both)))
        assert "certificate verify failed" in command(*line, status=1).stderr
        assert "#g" in daemon.run("group -l")
        assert (
            daemon.log.read_text().count("listens on 127.0.0.1")
            == daemon.log.read_text().count("with TLS")
            == 4
        )
