"""How soon a change made on one of three nodes decides on the other two. Needs redis-server."""

import time
from contextlib import ExitStack
from pathlib import Path
from statistics import median

from measuring import Daemon, Redis, report, scratch


def main(folder: Path) -> None:
    with ExitStack() as running:
        server = Redis(folder / "redis")
        running.callback(server.kill)
        nodes = [running.enter_context(Daemon(folder / n, "--redis", server.url)) for n in "abc"]
        clients, delays = [node.client() for node in nodes], []
        clients[0].add("smppccm", cid="out")
        for rate in map(str, range(1, 301)):
            started = time.perf_counter()
            clients[0].add("mtrouter", type="DefaultRoute", connector="smppc(out)", rate=rate)
            while any(client.route(to="1")["rate"] != rate for client in clients):
                time.sleep(0.001)
            delays.append((time.perf_counter() - started) * 1000)
            clients.append(clients.pop(0))
    detail = f"the worst of {len(delays)}; the median is {median(delays):.1f}"
    report("ms until a change is on all nodes", max(delays), detail, most=1000)


if __name__ == "__main__":
    with scratch() as place:
        main(place)
