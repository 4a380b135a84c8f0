"""Routers to test against: one in this process, and the installed command with real sockets."""

import base64
import http.client
import json
import os
import re
import signal
import socket
import subprocess
import sys
import time
from contextlib import suppress
from pathlib import Path

import redis

from jcli_router.cli.exports import as_yaml
from jcli_router.cli.targets import LocalTarget
from jcli_router.node import local_store
from jcli_router.store.memory import MemoryStore
from perspective import BlockingClient

ROOT = Path(__file__).parent.parent
PROFILES = ROOT / "profiles"
SAMPLES = ROOT / "tests/samples"
COMMAND = str(Path(sys.executable).with_name("jcli-router"))
USER, PASSWORD = "jcliadmin", "test-secret"


def environment(**more):
    own = {k: v for k, v in os.environ.items() if not k.startswith("JCLI_ROUTER_")}
    # Without cached bytecode, each of the many processes would spend seconds compiling.
    own.pop("PYTHONDONTWRITEBYTECODE", None)
    return own | {"JCLI_ROUTER_PASSWORD": PASSWORD, "JCLI_ROUTER_TIMEZONE": "UTC"} | more


def command(*words, status=0, stdin=None, env=None, **options):
    done = subprocess.run(
        [COMMAND, *map(str, words)],
        input=stdin,
        capture_output=True,
        text=True,
        env=env or environment(),
        timeout=300,
        **options,
    )
    assert "Traceback" not in done.stderr, done.stderr
    assert done.returncode == status, done.stdout + done.stderr
    return done


def client_program(code, address):
    """In a process of its own, since a reactor runs only once."""
    return subprocess.run(
        [sys.executable, "-c", code, address],
        env=environment(),
        capture_output=True,
        text=True,
        timeout=60,
    )


def eventually(condition, seconds=20):
    deadline = time.monotonic() + seconds
    while not (result := condition()):
        assert time.monotonic() < deadline, "it did not happen in time"
        time.sleep(0.02)
    return result


def free_port():
    with socket.create_server(("127.0.0.1", 0)) as server:
        return server.getsockname()[1]


class Console:
    """A router in this process."""

    def __init__(self, store=None, allow_python=False):
        self.target = LocalTarget(store or MemoryStore(), "test", allow_python)
        self.node, self.call = self.target.node, self.target.call

    def reply(self, line):
        self.target.files.lines = [line]
        return self.call("execute", line)

    def __call__(self, *lines):
        """The text of the last reply. Every line must succeed."""
        text = ""
        for line in "\n".join(lines).split("\n"):
            reply = self.reply(line)
            assert reply["ok"], f"{line}: {reply['text']} {reply['notes']}"
            text = reply["text"] or text
        return text

    def json(self, line):
        return json.loads(self(f"{line} --json"))

    def refusal(self, line):
        reply = self.reply(line)
        assert not reply["ok"], reply["text"]
        return "\n".join([reply["text"], *reply["notes"]])

    def batch(self, lines, folder=None):
        self.target.files.lines, self.target.files.folder = lines, folder
        return self.call("run", lines)

    def profile(self, name):
        result = self.batch((PROFILES / name).read_text().splitlines(), PROFILES)
        assert result["ok"], result["error"]
        return self

    def export(self):
        return as_yaml(self.node.state.config)

    def ranked(self, options, key="supplier"):
        return [offer[key] for offer in self.json(f"lcr test {options}")["candidates"]]

    def rejected(self, options):
        return {r["supplier"]: r["reason"] for r in self.json(f"lcr test {options}")["rejected"]}


class HungUp(AssertionError):
    pass


class Telnet:
    def __init__(self, port, tls=None):
        self.socket = socket.create_connection(("127.0.0.1", port), 30)
        if tls:
            self.socket = tls.wrap_socket(self.socket, server_hostname="localhost")

    def until(self, *endings):
        data = b""
        while not data.endswith(endings):
            piece = self.socket.recv(2**16)
            if not piece:
                raise HungUp(f"closed after {data!r}")
            data += piece
        return data

    def log_in(self, name=USER, password=PASSWORD):
        self.until(b"required.\r\r\r\n\r\r\r\n")
        self.socket.sendall(f"{name}\r\n{password}\r\n".encode())
        return b"Welcome" in self.until(b"jcli : ", b"Password.\r\r\r\n\r\r\r\nUsername: ")

    def __call__(self, line):
        self.socket.sendall(f"{line}\r\n".encode())
        lines = re.sub(rb"\r", b"", self.until(b"\njcli : ", b"\n> ")).decode().split("\n")
        return "\n".join(line.rstrip() for line in lines[1:-1])


class Daemon:
    def __init__(self, store, *flags, env=None, read_only=False):
        self.store, self.flags, self.env, self.read_only = Path(store), flags, env or {}, read_only
        self.log = self.store.with_name(self.store.name + ".log")
        self.ports = {door: free_port() if read_only else 0 for door in ("telnet", "pb", "http")}
        self.start()

    def start(self):
        ports = [
            word for door, port in self.ports.items() for word in (f"--{door}-port", str(port))
        ]
        with self.log.open("a") as log:
            words = [COMMAND, "serve", "--store", self.store, *ports, *map(str, self.flags)]
            # Root writes to read-only files unless it gives up that right.
            if self.read_only and not os.geteuid():
                words[:0] = ["setpriv", "--bounding-set=-dac_override,-fowner"]
            self.process = subprocess.Popen(words, stderr=log, env=environment(**self.env))

        def announced():
            assert self.process.poll() is None, self.log.read_text()
            found = local_store.find_daemon(self.store)
            if self.read_only and "is ready" in self.log.read_text():
                return self.ports
            return found and found.pid == self.process.pid and found.ports

        self.ports = eventually(announced, 120)
        self.address = f"127.0.0.1:{self.ports['pb']}"

    def stop(self, how=signal.SIGTERM):
        self.process.send_signal(how)
        return self.process.wait(30)

    def kill(self):
        self.stop(signal.SIGKILL)

    def restart(self):
        self.kill()
        self.start()

    def __enter__(self):
        return self

    def __exit__(self, *exception):
        if self.process.poll() is None:
            self.kill()
        assert "Traceback" not in self.log.read_text(), self.log.read_text()

    def client(self, name=USER, password=PASSWORD, **options):
        return BlockingClient(self.address, name, password, **options)

    def telnet(self, name=USER, password=PASSWORD):
        console = Telnet(self.ports["telnet"])
        assert console.log_in(name, password)
        return console

    def run(self, *lines, status=0):
        return command(
            "run", "--store", self.store, "-", stdin="\n".join(lines), status=status
        ).stdout

    def profile(self, name):
        command("run", "--store", self.store, PROFILES / name)
        return self

    def http(self, method, path, body=None, login=(USER, PASSWORD), headers=None, tls=None):
        port = self.ports["http"]
        connection = (
            http.client.HTTPSConnection("localhost", port, context=tls, timeout=60)
            if tls
            else http.client.HTTPConnection("127.0.0.1", port, timeout=60)
        )
        basic = (
            {"Authorization": "Basic " + base64.b64encode(":".join(login).encode()).decode()}
            if login
            else {}
        )
        data = body if body is None or isinstance(body, bytes) else json.dumps(body)
        connection.request(method, path, data, basic | (headers or {}))
        response = connection.getresponse()
        content = response.read().decode()
        connection.close()
        return response.status, json.loads(content) if "json" in response.getheader(
            "content-type"
        ) else content


class Redis:
    def __init__(self, folder):
        self.folder, self.port = folder, free_port()
        self.url = f"redis://127.0.0.1:{self.port}/0"
        self.start()

    def start(self):
        self.folder.mkdir(exist_ok=True)
        words = f"redis-server --bind 127.0.0.1 --port {self.port} --appendonly yes --appendfsync always".split()
        self.process = subprocess.Popen(words, cwd=self.folder, stdout=subprocess.DEVNULL)

        def answers():
            with suppress(redis.RedisError):
                return redis.Redis.from_url(self.url).ping()

        eventually(answers)

    def kill(self):
        self.process.kill()
        self.process.wait()
