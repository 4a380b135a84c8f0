"""A real Jasmin with its RabbitMQ and Redis, and small SMPP servers as suppliers. All on loopback."""

import configparser
import io
import os
import socket
import socketserver
import subprocess
import threading
import urllib.error
import urllib.parse
import urllib.request
from contextlib import ExitStack, contextmanager, suppress

from harness import Redis, Telnet, eventually, free_port
from smpp.pdu.pdu_encoding import PDUEncoder

LOOPBACK = "127.0.0.1"


class Supplier(socketserver.ThreadingTCPServer):
    """Accepts any bind and any message, and keeps the recipients."""

    daemon_threads = True

    def __init__(self):
        super().__init__((LOOPBACK, 0), _Link)
        self.port, self.received, self.links = self.server_address[1], [], []
        threading.Thread(target=self.serve_forever, daemon=True).start()

    def drop(self):
        self.shutdown()
        self.server_close()
        for link in self.links:
            with suppress(OSError):
                link.shutdown(socket.SHUT_RDWR)


class _Link(socketserver.StreamRequestHandler):
    def handle(self):
        self.server.links.append(self.connection)
        codec = PDUEncoder()
        while head := self.rfile.read(4):
            pdu = codec.decode(io.BytesIO(head + self.rfile.read(int.from_bytes(head) - 4)))
            answer = {"system_id": "supplier"} if pdu.id.name.startswith("bind") else {}
            if pdu.id.name == "submit_sm":
                self.server.received.append(pdu.params["destination_addr"].decode())
                answer = {"message_id": str(len(self.server.received))}
            if hasattr(pdu, "requireAck"):
                self.wfile.write(codec.encode(pdu.requireAck(pdu.seqNum, **answer)))


@contextmanager
def serving(words, port, log, **env):
    """Runs a server until the block ends, which begins when its port answers."""
    with log.open("w") as output:
        process = subprocess.Popen(
            words, env=os.environ | env, cwd=log.parent, stdout=output, stderr=output
        )

    def answers():
        assert process.poll() is None, log.read_text()
        with suppress(OSError), socket.create_connection((LOOPBACK, port)):
            return True

    try:
        eventually(answers, 120)
        yield
    finally:
        process.terminate()
        with suppress(subprocess.TimeoutExpired):
            process.wait(20)
        process.kill()


@contextmanager
def rabbitmq(folder):
    folder.mkdir()
    port, mapper = free_port(), free_port()
    (folder / "rabbitmq.conf").write_text(
        f"listeners.tcp.1 = {LOOPBACK}:{port}\ndistribution.listener.interface = {LOOPBACK}\n"
    )
    env = {
        "HOME": str(folder),
        "ERL_EPMD_ADDRESS": LOOPBACK,
        "ERL_EPMD_PORT": str(mapper),
        "RABBITMQ_NODENAME": "rabbit@localhost",
        "RABBITMQ_DIST_PORT": str(free_port()),
        "RABBITMQ_CONFIG_FILE": str(folder / "rabbitmq.conf"),
        "RABBITMQ_MNESIA_BASE": str(folder / "data"),
        "RABBITMQ_LOG_BASE": str(folder / "log"),
        "RABBITMQ_ENABLED_PLUGINS_FILE": str(folder / "plugins"),
        "RABBITMQ_SERVER_ADDITIONAL_ERL_ARGS": "-kernel inet_dist_use_interface {127,0,0,1}",
    }
    with (
        serving(["epmd"], mapper, folder / "epmd.log", **env),
        serving(["/usr/lib/rabbitmq/bin/rabbitmq-server"], port, folder / "server.log", **env),
    ):
        yield port


class Jasmin(ExitStack):
    def __init__(self, python, root):
        super().__init__()
        self.programs, self.root = python.parent, root
        listeners = ("smpp-server", "smpp-server-pb", "client-management", "http-api", "router")
        self.ports = {section: free_port() for section in (*listeners, "jcli", "interceptor")}

    def start(self):
        for folder in ("etc/jasmin/store", "var/log/jasmin"):
            (self.root / folder).mkdir(parents=True)
        redis = Redis(self.root / "redis")
        self.callback(redis.kill)
        broker = self.enter_context(rabbitmq(self.root / "rabbitmq"))
        (spec,) = self.programs.parent.glob("lib/*/site-packages/txamqp/**/amqp0-9-1.stripped.xml")
        settings = configparser.ConfigParser()
        settings.read_dict(
            {section: {"bind": LOOPBACK, "port": port} for section, port in self.ports.items()}
            | {
                "amqp-broker": {"host": LOOPBACK, "port": broker, "spec": spec},
                "redis-client": {"host": LOOPBACK, "port": redis.port},
                "interceptor-client": {"host": LOOPBACK, "port": self.ports["interceptor"]},
            }
        )
        with (path := self.root / "etc/jasmin/jasmin.cfg").open("w") as file:
            settings.write(file)
        for program, section, *flags in (
            ("interceptord.py", "interceptor"),
            ("jasmind.py", "jcli", "--enable-interceptor-client"),
        ):
            words = [self.programs / "python", self.programs / program, "-c", path, *flags]
            log = self.root / f"{program}.log"
            self.enter_context(serving(words, self.ports[section], log, ROOT_PATH=str(self.root)))
        self.console = Telnet(self.ports["jcli"])
        self.console.until(b"required.\r\r\r\n\r\r\r\n", b"Username: ")
        self.console.socket.sendall(b"jcliadmin\r\njclipwd\r\n")
        self.console.until(b"jcli : ")

    def type(self, script):
        return "\n".join(
            self.console(line) for line in script.splitlines() if line and line[0] != "#"
        )

    def send(self, number):
        """The HTTP status of a message from the user shop."""
        query = {"username": "shop", "password": "pw", "to": number, "content": "Hello"}
        address = f"http://{LOOPBACK}:{self.ports['http-api']}/send?{urllib.parse.urlencode(query)}"
        try:
            return urllib.request.build_opener(urllib.request.ProxyHandler({})).open(address).status
        except urllib.error.HTTPError as error:
            return error.code
