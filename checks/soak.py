"""Everything at once on two nodes, with kills of a node and Redis failovers.

    python checks/soak.py [SECONDS]     600 if not given

At the end both nodes' balances must equal a plain sum of what was acknowledged, their
configurations must agree, and the node that was never killed must not have grown.
"""

import itertools
import random
import sys
import tempfile
import threading
import time
from collections import Counter
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing, suppress
from decimal import Decimal
from http.client import HTTPException
from pathlib import Path
from statistics import median

sys.path.append(str(Path(__file__).resolve().parent.parent / "tests"))

import redis
from harness import Daemon, HungUp, eventually, free_port
from sip_client import Phone, contacts
from test_redis import Rig, accepts

from jcli_router.formats import readers
from perspective import PerspectiveError

NUMBER, SUPPLIERS = "447700900123", ("acme", "beta")
LARGE = 1200
"""So many routes change at once, which is enough to be switched in as a whole."""
MOST_GROWTH = 1.1
SHORTEST_FOR_MEMORY = 120
SETUP = [
    *(f"smppccm -a cid={name}" for name in SUPPLIERS),
    *(f"supplier -a name={name} sip={name}.example" for name in SUPPLIERS),
    "price -a supplier=beta prefix=44 rate=0.5",
    "switch -a name=main addresses=127.0.0.1",
    "filter -a fid=uk type=PrefixFilter prefixes=44",
    "filter -a fid=rest type=PrefixFilter prefixes=33",
    "mtrouter -a order=9999 type=LeastCostMTRoute filters=uk rate=1",
]


def table(rate):
    route = f"type=StaticMTRoute filters=rest connector=smppc(acme) rate={rate}"
    return [f"mtrouter -a order={order} {route}" for order in range(1, LARGE + 1)]


def megabytes(node):
    status = Path(f"/proc/{node.process.pid}/status").read_text()
    return int(status.split("VmRSS:")[1].split()[0]) / 1000


class Soak:
    def __init__(self, rig, lasting=Daemon):
        self.rig, self.servers = rig, rig.pair()
        watching = [
            f"sentinel monitor main 127.0.0.1 {self.servers[0].port} 2",
            "sentinel announce-ip 127.0.0.1",
            "sentinel down-after-milliseconds main 5000",
            "sentinel failover-timeout main 10000",
        ]
        self.sentinels = [rig.server(*watching, flags=["--sentinel"]) for _ in range(3)]
        places = ",".join(f"127.0.0.1:{sentinel.port}" for sentinel in self.sentinels)
        flags = ("--redis", f"redis+sentinel://{places}/main/0", "--sip-port")
        self.nodes = self.lasting, self.victim = [
            rig.enter_context(start(rig.folder / name, *flags, free_port()))
            for name, start in (("a", lasting), ("b", Daemon))
        ]
        assert self.lasting.client().run([*SETUP, *table(1)])["ok"]
        eventually(lambda: self.victim.client().status()["mt_routes"] == LARGE + 1, 60)
        self.ending, self.done = threading.Event(), Counter()
        self.acknowledged, self.memory = [], []
        self.lasting.client().route_many([{"to": NUMBER}] * 10_000)  # Fills the recent decisions.

    def fill_caches(self):
        """Each new cost is remembered until there are 20,000, which would look like a leak."""
        for supplier, start in itertools.product(SUPPLIERS, range(1, 12_000, 2000)):
            costs = (str(Decimal(units) / 10**5) for units in range(start, start + 2000))
            reports = [{"supplier": supplier, "cost": cost, "to": NUMBER} for cost in costs]
            self.lasting.client().outcomes(reports)
            self.acknowledged += reports

    def repeat(self, job, node, rest):
        """Only the node that is killed may fail to answer."""
        client, rng = node.client(read_file=readers.read), random.Random(node.store.name)
        for number in itertools.count():
            try:
                self.done[job.__name__, node.store.name] += bool(job(node, client, rng, number))
            except (PerspectiveError, OSError, HTTPException, HungUp):
                if node is self.lasting:
                    raise
            if self.ending.wait(rest):
                return

    # Each job gives whether it was carried out: changes are refused during a failover.

    def decisions(self, node, client, rng, number):
        first, second = client.route_many([{"to": NUMBER}, {"to": "331"}])
        assert first["connector"] in SUPPLIERS and second["order"] == LARGE, (first, second)
        return True

    def calls(self, node, client, rng, number):
        with Phone(node.ports["sip"]) as phone:
            phone.socket.settimeout(20 if node is self.lasting else 2)
            assert contacts(phone.call(NUMBER))
        return True

    def visits(self, node, client, rng, number):
        """Each on a connection of its own."""
        assert node.http("POST", "/route", {"to": NUMBER})[1]["connector"] in SUPPLIERS
        assert node.http("POST", "/route", {"colour": "red"})[0] == 400
        with node.client() as caller:
            assert caller.route(to=NUMBER)["connector"] in SUPPLIERS
        with closing((console := node.telnet()).socket):
            return "Total" in console("smppccm -l")

    def outcomes(self, node, client, rng, number):
        """As a gateway does it: sent again until they are acknowledged."""
        reports = [
            {
                "id": f"{node.store.name}-{number}-{place}",
                "supplier": rng.choice(SUPPLIERS),
                "cost": str(Decimal(rng.randrange(1, 10**5)) / 10**5),
                "to": NUMBER,
            }
            for place in range(rng.randint(1, 3))
        ]

        def send():
            with suppress(PerspectiveError):
                return client.outcomes(reports)

        eventually(send, 180)
        self.acknowledged += reports
        return True

    def imports(self, node, client, rng, number):
        deck = self.rig.folder / f"{node.store.name}.csv"
        rows = (f"{prefix},0.0{rng.randrange(10, 99)}\n" for prefix in [44, *range(5000, 7000)])
        deck.write_text("prefix,rate\n" + "".join(rows))
        return client.execute(f"import deck {deck} --supplier acme")["ok"]

    def listings(self, node, client, rng, number):
        routes = client.get_all("mtrouter")[1:]
        assert len(routes) == LARGE and len({route["rate"] for route in routes}) == 1
        return client.execute("mtrouter -l")["text"].endswith(f"Routes: {LARGE + 1}")

    def rollbacks(self, node, client, rng, number):
        revision = client.status()["revision"]
        is_changed = client.run(table(rng.randrange(2, 99)))["ok"]
        is_back = is_changed and client.execute(f"rollback --to-revision {revision}")["ok"]
        # History keeps 1,000 revisions. Memory can be flat only once it forgets as it learns.
        for small in range(250):
            if not self.ending.is_set():
                client.execute(f"filter -a fid=small type=TagFilter tag={small}")
        return is_back

    # Mishaps

    def kill(self):
        self.victim.restart()

    def failover(self):
        def primary():
            return self.sentinels[0].client.sentinel_master("main")["port"]

        def ordered():
            with suppress(redis.ResponseError):  # Until it finds the replica fit.
                return self.sentinels[0].client.execute_command("SENTINEL", "FAILOVER", "main")

        former = primary()
        eventually(ordered, 60)
        eventually(lambda: primary() != former, 60)

    def recover(self):
        """One mishap at a time: what was acknowledged is safe while Redis or its node has it."""
        for node in self.nodes:
            goal = self.done[key := ("outcomes", node.store.name)] + 3
            eventually(lambda key=key, goal=goal: self.done[key] >= goal, 180)

    def watch_memory(self):
        while not self.ending.wait(0.5):
            self.memory.append(megabytes(self.lasting))

    def run(self, seconds):
        jobs = {self.decisions: 0.01, self.calls: 0.05, self.outcomes: 0.1, self.listings: 2}
        jobs |= {self.imports: min(seconds / 4, 10), self.rollbacks: min(seconds / 30, 20)}
        jobs |= {self.visits: 0.1}
        mishaps, end = [self.kill, self.failover, self.kill], time.monotonic() + seconds
        with ThreadPoolExecutor(2 * len(jobs) + 1) as pool:
            tasks = [pool.submit(self.watch_memory)]
            for node, (job, rest) in itertools.product(self.nodes, jobs.items()):
                tasks.append(pool.submit(self.repeat, job, node, rest))
            try:
                for number, mishap in enumerate(itertools.cycle(mishaps)):
                    time.sleep(min(seconds / 6, 30))
                    if (number > 1 and time.monotonic() > end) or any(t.done() for t in tasks):
                        break
                    mishap()
                    self.done[mishap.__name__, ""] += 1
                    self.recover()
            finally:
                self.ending.set()
            for task in tasks:
                task.result()

    def verify(self, seconds):
        counts = Counter()
        for (name, _), count in self.done.items():
            counts[name] += count
        print(", ".join(f"{name}: {count}" for name, count in counts.items()))
        assert len(+counts) == 9, "some kind of work was never carried out"
        sums = dict.fromkeys(SUPPLIERS, Decimal(0))
        for report in self.acknowledged:
            sums[report["supplier"]] += Decimal(report["cost"])
        clients = [node.client() for node in self.nodes]

        def balances(client):
            return {each["name"]: Decimal(each["balance"]) for each in client.get_all("supplier")}

        with suppress(AssertionError):
            eventually(lambda: all(balances(client) == sums for client in clients), 30)
        assert [balances(client) for client in clients] == [sums, sums]
        print(f"both nodes' balances equal the sum of {len(self.acknowledged)} outcomes")
        eventually(lambda: all(map(accepts, self.nodes)), 30)
        for kind in ("mtrouter", "deck"):
            eventually(lambda kind=kind: clients[0].get_all(kind) == clients[1].get_all(kind), 30)
        quarter = len(self.memory) // 4
        early, late = median(self.memory[quarter : 2 * quarter]), median(self.memory[-quarter:])
        print(f"memory: {early:.0f} MB in the second quarter, {late:.0f} MB in the last")
        assert seconds < SHORTEST_FOR_MEMORY or late <= early * MOST_GROWTH


def run(folder, seconds):
    with Rig(folder) as rig:
        soak = Soak(rig)
        if seconds >= SHORTEST_FOR_MEMORY:
            soak.fill_caches()
        soak.run(seconds)
        soak.verify(seconds)


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        run(Path(scratch), float(sys.argv[1]) if sys.argv[1:] else 600)
