"""Decisions over PB, beside a bare PB echo of a short byte string."""

import subprocess
import sys
import time
from collections.abc import Callable
from itertools import count
from statistics import median
from typing import Any

from large_tables import write_routes
from matcher import prefixes_for
from measuring import PASSWORD, Daemon, command, report, scratch
from twisted.internet import defer, task
from twisted.spread import pb

from perspective import Client

ROUTES, IN_FLIGHT, BATCH = 1000, 100, 1000


class Echo(pb.Root):
    def remote_echo(self, data: bytes) -> bytes:
        return data


def serve_echo(reactor: Any) -> "defer.Deferred[None]":
    port = reactor.listenTCP(0, pb.PBServerFactory(Echo()), interface="127.0.0.1")
    print(port.getHost().port, flush=True)
    return defer.Deferred()


async def calls_per_second(call: Callable[[], Any], in_flight: int, calls: int) -> float:
    async def caller() -> None:
        for _ in range(calls // in_flight):
            assert await call()

    started = time.perf_counter()
    await defer.gatherResults([defer.Deferred.fromCoroutine(caller()) for _ in range(in_flight)])
    return calls / (time.perf_counter() - started)


async def measure(reactor: Any, echo_port: int, address: str) -> None:
    reactor.connectTCP("127.0.0.1", echo_port, factory := pb.PBClientFactory())
    echo, client = await factory.getRootObject(), Client(address, password=PASSWORD)
    prefixes = prefixes_for(ROUTES)
    messages = ({"to": f"{prefixes[n % ROUTES]}{n:07}"} for n in count())
    assert (await client.route(next(messages)))["connector"] == "out"
    trials = (
        (lambda: echo.callRemote("echo", b"447700900123"), IN_FLIGHT, 5000),
        (lambda: client.route(next(messages)), IN_FLIGHT, 5000),
        (lambda: client.route_many([next(messages) for _ in range(BATCH)]), 4, 32),
    )
    rounds = [[await calls_per_second(*trial) for trial in trials] for _ in range(11)]
    echoes, singles, batches = map(median, zip(*rounds, strict=True))
    for name, rate, least in (("route", singles, 0.7), ("route_many", batches * BATCH, 5)):
        detail = f"{rate:,.0f} and {echoes:,.0f} a second"
        report(f"{name} over a bare echo", rate / echoes, detail, least=least)
    client.close()


def main() -> None:
    with scratch() as folder, Daemon(folder / "store") as daemon:
        command("run", "--store", daemon.store, write_routes(folder / "routes.jcli", ROUTES))
        with subprocess.Popen([sys.executable, __file__, "echo"], stdout=subprocess.PIPE) as echo:
            assert echo.stdout
            try:
                task.react(measure, (int(echo.stdout.readline()), daemon.address))
            finally:
                echo.terminate()


if __name__ == "__main__":
    task.react(serve_echo) if sys.argv[1:] == ["echo"] else main()
