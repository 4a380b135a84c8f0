"""Jasmin's recorded dialogues, its login bytes and its stored profile."""

import ast
import json
import re
import subprocess
import sys

import pytest
from harness import PASSWORD, Daemon, Telnet, command

ANSWERS = {
    "mt --to +33612345678": 100,
    "mt --user u2 --to 4477 --at 10:00": 91,
    "mt --user u2 --to 4477 --at 20:00": 90,
    "mt --user u1 --to 4477": None,
    "mo --to 555 --from 12345678 --connector smpp_2 --at 2015-07-01T09:00": 20,
    "mo --to 555 --from 12345678 --connector smpp_2 --at 2015-12-01T09:00": 0,
}
LISTINGS = [
    f"{name} -l"
    for name in ("group", "user", "smppccm", "httpccm", "filter", "morouter", "mtrouter")
]


def replay(shared, daemon, name):
    words = [
        sys.executable,
        shared / "jcli/replay",
        "--port",
        str(daemon.ports["telnet"]),
        "--user",
        "jcliadmin",
        "--password",
        PASSWORD,
    ]
    done = subprocess.run(
        [*words, shared / f"jcli/dialogues/{name}.txt"], capture_output=True, text=True
    )
    assert done.returncode == 0, done.stdout + done.stderr


def orders(daemon):
    output = daemon.run(*(f"route test {options} --json" for options in ANSWERS))
    return [json.loads(line)["order"] for line in output.splitlines()]


@pytest.mark.parametrize("name", ["accounts", "mistakes"])
def test_every_reply_matches(shared, daemon, name):
    replay(shared, daemon, name)


def test_the_tables_route_as_the_manual_says_typed_imported_and_after_a_crash(
    shared, daemon, tmp_path
):
    replay(shared, daemon, "tables")
    daemon.restart()
    assert orders(daemon) == list(ANSWERS.values())
    with Daemon(tmp_path / "imported") as imported:
        assert (
            "4 MT routes"
            in command("import", "jasmin", shared / "jcli/store", "--store", imported.store).stdout
        )
        assert orders(imported) == list(ANSWERS.values())
        assert imported.run(*LISTINGS, "user -s u1", "mtrouter -w") == daemon.run(
            *LISTINGS, "user -s u1", "mtrouter -w"
        )


def test_lint_on_the_tables(shared, console):
    def shadowed():
        return [
            (f["direction"], f["order"], f["by"])
            for f in console.json("route lint")["findings"]
            if "shadowed" in f["kind"]
        ]

    console(f"import jasmin {shared}/jcli/store")
    assert shadowed() == []
    console("mtrouter -u 90 order=92", "mtrouter -u 91 order=90", "mtrouter -u 92 order=91")
    assert shadowed() == [("mt", 90, [91])]


def test_the_login_bytes_differ_only_where_we_name_ourselves(shared, tmp_path):
    with Daemon(tmp_path / "store", env={"JCLI_ROUTER_PASSWORD": "jclipwd"}) as daemon:
        console = Telnet(daemon.ports["telnet"])
        for line in (shared / "jcli/login-bytes.txt").read_text().splitlines():
            word, data = line.split(None, 1)
            data = ast.literal_eval(data)
            if word == "sent":
                console.socket.sendall(data)
            else:
                received = re.sub(rb"This is jcli-router \S+ ", b"", console.until(data[-9:]))
                assert received == data.replace(b"ref: 2", b"ref: 1")
