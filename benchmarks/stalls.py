"""The longest wait of a decision while each command, import and call runs on a large daemon.

    python benchmarks/stalls.py [--cluster] [SIZE [PATTERN]]

SIZE is the number each of users, filters and routes; 100,000 if not given. PATTERN picks steps.
With --cluster, a second node follows through Redis, and the waits at both are taken.
Another process asks for a decision every 2 ms: a route, or a ranking by decks or by rules.
A virtual machine can itself be stopped by its host. So beside the longest wait stands the longest
that is left when the time stolen from a processor during each wait is taken off.
"""

import multiprocessing
import os
import re
import sys
import time
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack
from functools import partial
from itertools import cycle
from pathlib import Path
from typing import Any

from large_router import BASE, document, lines
from least_cost import write_deck
from matcher import prefixes_for
from measuring import PASSWORD, Daemon, Redis, peak_megabytes, report, scratch, seconds_of
from twisted.spread import pb

from jcli_router.commands.catalogue import VOCABULARY
from jcli_router.formats import readers
from jcli_router.node.api import CALLS
from perspective import BlockingClient

Step = tuple[str, Callable[[], object]]
MOST_MS = 100
NUMBER = "447700900123"
SLOW = {"to": "1", "text": "a" * 40 + "!"}


def stolen_seconds() -> list[float]:
    """From each processor, since the machine started."""
    rows = [line.split() for line in Path("/proc/stat").read_text().splitlines()[1:]]
    return [int(row[8]) / os.sysconf("SC_CLK_TCK") for row in rows if row[0].startswith("cpu")]


def ask_forever(address: str, worst: Any) -> None:
    with BlockingClient(address, "jcliadmin", PASSWORD, timeout=None) as client:
        for name, keys in cycle((("route", {}), ("lcr", {}), ("lcr", {"rules": "default"}))):
            before, began = stolen_seconds(), time.perf_counter()
            client.call(name, {"to": NUMBER, **keys})
            wait = time.perf_counter() - began
            waits = wait, wait - max(map(float.__sub__, stolen_seconds(), before))
            with worst.get_lock():
                worst[:] = [*map(max, worst[:2], waits), worst[2] + 1]
            time.sleep(0.002)


class Walk:
    def __init__(self, daemon: Daemon, folder: Path, size: int) -> None:
        self.daemon, self.folder, self.size = daemon, folder, size
        self.client = daemon.client(timeout=None, read_file=self._read)
        self.telnet = daemon.telnet()
        self.telnet.socket.settimeout(None)
        self.unseen = {*VOCABULARY.commands, *CALLS}

    def _read(self, what: str, path: str, options: dict[str, Any]) -> Any:
        """Reading is the client's work, so the two slowest formats are handed over as read."""
        if what == "configuration":
            return {
                "document": document(self.size, "0.03") | {"smpp_connectors": [{"cid": "out"}]},
                "places": {},
            }
        if what == "jasmin":
            sections = document(self.size, "0.04")
            places = dict.fromkeys(sections, path)
            return {"document": sections, "places": places, "absent": [], "profile": "jcli-prod"}
        return readers.read(what, str(self.folder / path), options)

    def typed(self, *typed: str) -> Iterator[Step]:
        def execute(line: str) -> None:
            reply = self.client.execute(line)
            assert reply["ok"], f"{line}: {reply['text'][:500]}"

        for line in typed:
            self.unseen -= {line.split()[0], " ".join(line.split()[:2])}
            yield line, partial(execute, line)

    def call(self, name: str, *arguments: Any, what: str = "") -> Step:
        def call() -> None:
            answer = self.client.call(name, *arguments)
            assert not isinstance(answer, dict) or answer.get("ok", True), answer

        self.unseen.discard(name)
        return f"call {name} {what}", call

    def plain_pb(self, name: str, *arguments: Any) -> Step:
        def call() -> None:
            link, avatar = self.client.connect()
            assert isinstance(avatar, pb.RemoteReference)
            link.wait(avatar.callRemote(name, *arguments), None)

        return f"plain PB {name}", call

    def http(self, method: str, path: str, body: Any = None) -> Step:
        def request() -> None:
            assert self.daemon.http(method, path, body)[0] == 200

        return f"{method} {path}", request

    def by_telnet(self, line: str, expected: str) -> Step:
        def execute() -> None:
            assert expected in (reply := self.telnet(line)), reply[:500]

        return f"telnet {line}", execute

    def unconfirmed(self) -> None:
        for line in ("begin", "mtrouter -f", "commit --confirm 1"):
            assert self.client.execute(line)["ok"]
        while not self.client.status()["mt_routes"]:
            time.sleep(0.2)

    def slow_callers(self) -> None:
        def call(_: int) -> None:
            with self.daemon.client() as client:
                client.route_many([SLOW] * 5)

        with ThreadPoolExecutor(8) as callers:
            list(callers.map(call, range(8)))

    def one_long_list(self) -> Iterator[Step]:
        prefixes = ";".join(prefixes_for(self.size))
        route = "type=StaticMTRoute filters=long connector=smppc(out) rate=0"
        for line, step in self.typed(
            f"filter -a fid=long type=PrefixFilter prefixes={prefixes}",
            *(f"mtrouter -a order=999999 {route}", "route example 999999"),
            *(f"destination -a name=long prefixes={prefixes}", "rollback 3"),
        ):
            yield line.replace(prefixes, "..."), step

    def imports(self) -> Iterator[Step]:
        prefixes = prefixes_for(self.size)
        for number, name in enumerate(("deck.csv", "next.csv"), 1):
            write_deck(self.folder / name, prefixes, number)
        files = {
            "lnp.csv": ["tn,lrn", *(f"1201{n:07},12125550000" for n in range(self.size))],
            "networks.csv": ["prefix,network", *(f"{prefix},23415" for prefix in prefixes)],
            "yeti.csv": [
                "Id,Prefix,Priority,Next rate,Vendor name,Routing group name",
                *(f"{n},{prefix},100,0.02,acme,retail" for n, prefix in enumerate(prefixes, 1)),
            ],
            "plans/Destinations.csv": [f"D{prefix},{prefix}" for prefix in prefixes],
            "plans/Rates.csv": ["LOW,0,0.01,60s,60s,0s"],
            "plans/DestinationRates.csv": [f"R,D{prefix},LOW,*up,4,0," for prefix in prefixes],
            "plans/RatingPlans.csv": ["P,R,*any,10"],
            "plans/RatingProfiles.csv": ["*out,t,buy,acme,2020-01-01T00:00:00Z,P,,"],
            "plans/LcrRules.csv": [
                "*out,t,call,*any,*any,,buy,*lowest_cost,,2020-01-01T00:00:00Z,1"
            ],
        }
        (self.folder / "plans").mkdir()
        for name, rows in files.items():
            (self.folder / name).write_text("\n".join(rows))
        yield from self.typed(
            "import deck deck.csv --supplier acme",
            "import rating deck.csv --table retail",
            "import lnp lnp.csv",
            "import networks networks.csv",
            "import yeti yeti.csv",
            "import cgrates plans",
            "import deck next.csv --supplier acme",
            "import rating next.csv --table next",
            "lcrrule -a tenant=t account=a rp_category=buy strategy=*lowest_cost",
            "price -a supplier=acme prefix=44 rate=0.1",
            "ratingtable -r next",
        )
        yield self.by_telnet("import deck deck.csv --supplier acme", "Successfully")

    def traffic(self) -> Iterator[Step]:
        numbers = [f"{prefix}00000" for prefix in prefixes_for(self.size)[-10_000:]]
        messages = [{"to": number, "user": "u1"} for number in numbers]
        outcomes = [{"to": number, "supplier": "acme", "user": "u1"} for number in numbers]
        for name in ("route", "route_test", "lcr", "lcr_test"):
            yield self.call(name, {"to": NUMBER})
        yield self.call("route_many", messages)
        yield self.plain_pb("route_many", messages)
        yield self.http("POST", "/route", messages)
        yield self.call("outcomes", [each | {"id": each["to"]} for each in outcomes])
        yield self.plain_pb("outcomes", outcomes)
        yield self.call("outcome", outcomes[0])
        yield self.call("rate_test", outcomes[0])
        yield self.call("set_health", "out", True)
        yield self.call("set_links", "gateway", {"out": "BOUND_TRX"})
        yield from self.typed(
            "filter -a fid=slow type=ShortMessageFilter short_message=(a+)+$",
            "mtrouter -a order=999999 type=StaticMTRoute filters=slow connector=smppc(out) rate=0",
        )
        yield self.call("route_many", [SLOW] * 100, what="slow texts")
        yield "8 callers with slow texts", self.slow_callers
        yield from self.typed("rollback 2")

    def reads(self) -> Iterator[Step]:
        for manager in VOCABULARY.managers:
            yield from self.typed(f"{manager} -l")
        yield self.by_telnet("user -l", "Total Users")
        yield from self.typed(
            *("user -l --json", "mtrouter -l --json", "filter -w", "user -s u1", "deck -s acme 9"),
            *("stats --users", "stats --routes", "history", "profiles", "help", "connector list"),
            *(f"{test} --to {NUMBER}" for test in ("route test mt", "lcr test")),
            *(f"{verb} --to {NUMBER} --supplier acme" for verb in ("rate test", "outcome")),
            *("route test mt --to 0 --json", "route example 7", "route lint", "route tail"),
            *(f"route why {NUMBER}", "quality", "events", "report", "watch"),
        )
        for name in ("health", "status", "sightings", "copy"):
            yield self.call(name)
        yield self.call("get_all", "filter")
        yield self.call("complete", "user -s u")
        yield self.call("converse", "mtrouter -l", 120)
        self.unseen.discard("data")
        yield (
            "call data",
            lambda: self.client.call("data", next(self.daemon.store.glob("data/*")).name),
        )
        yield self.http("POST", "/run", {"lines": ["user -l --json"]})
        yield self.http("GET", "/metrics")
        yield self.http("GET", "/openapi.json")
        yield self.plain_pb("is_persisted")
        yield self.plain_pb("user_get_all", "none")

    def changes(self) -> Iterator[Step]:
        yield from self.typed(
            *("persist", "diff", "connector down out", "connector up out"),
            *("filter -u f1 destination_addr=^1", "diff", "user -u u1 password=other"),
            *("begin", "user -r u2", f"route test mt --to {NUMBER}", "abort"),
            *("begin", "mtrouter -f", "commit --confirm 600", "confirm", "rollback 1"),
            *("group -r all", "load", "import jasmin store"),
        )
        yield "a commit that is not confirmed", self.unconfirmed
        yield self.call("add", "group", {"gid": "more"})
        yield self.call("update", "user", "u1", {"gid": "more"})
        yield self.call("remove", "group", "more")
        groups = [
            {"action": "add", "kind": "group", "values": {"gid": n}} for n in range(self.size // 10)
        ]
        yield self.call("provision", groups)
        sighting = {"jasmin": "a:1", "objects": "{}"}
        yield self.call("note_sighting", sighting, {"groups": [{"gid": "all"}]}, True)
        yield self.call("flush", "mtrouter")
        yield self.call("persist", "other")
        yield self.call("load", "other")
        yield from self.typed("quit")

    def steps(self) -> Iterator[Step]:
        self.unseen.discard("execute")
        yield from self.typed("apply all.yaml")
        yield self.call("run", lines(self.size), what="of it all")
        for part in (self.imports, self.traffic, self.one_long_list, self.reads, self.changes):
            yield from part()
        yield "what is left to tidy", partial(time.sleep, 3)


class Asker:
    def __init__(self, daemon: Daemon) -> None:
        self._worst = multiprocessing.Array("d", 3)
        self.process = multiprocessing.Process(
            target=ask_forever, args=(daemon.address, self._worst), daemon=True
        )
        self.process.start()

    def longest_waits(self) -> tuple[float, float]:
        """In ms since the last call: as seen, and less stolen time."""
        worst = self._worst
        answered = worst[2]
        while worst[2] < answered + 2:  # A wait that began during the step counts for it.
            assert self.process.is_alive()
            time.sleep(0.002)
        with worst.get_lock():
            wait, own, worst[:2] = worst[0] * 1000, worst[1] * 1000, (0, 0)
        return wait, own


def started(running: ExitStack, folder: Path, is_cluster: bool) -> list[Daemon]:
    flags: list[object] = ["--import-folder", folder]
    if is_cluster:
        running.callback((server := Redis(folder / "redis")).kill)
        flags += ["--redis", server.url]
    names = ("store", "second")[: 1 + is_cluster]
    return [running.enter_context(Daemon(folder / name, *flags)) for name in names]


def main(folder: Path, size: int, pattern: str, is_cluster: bool) -> None:
    results: list[tuple[float, float, str]] = []
    with ExitStack() as running:
        daemons = started(running, folder, is_cluster)
        walk = Walk(daemons[0], folder, size)
        walk.client.run(BASE)
        time.sleep(5)  # They import their last modules meanwhile.
        askers = [Asker(daemon) for daemon in daemons]
        for asker in askers:
            running.callback(asker.process.kill)
        clients = [daemon.client(timeout=None) for daemon in daemons]
        print(f"{'took, s':>8}", *[f"{'wait, ms':>9} {'own, ms':>9}"] * len(daemons))
        for name, step in walk.steps():
            if results and not re.search(pattern, name):
                continue
            took = seconds_of(step)
            while len({client.status()["revision"] for client in clients}) > 1:
                time.sleep(0.05)
            waits = [asker.longest_waits() for asker in askers]
            results += [(wait, own, name) for wait, own in waits]
            columns = (f"{wait:9.0f} {own:9.0f}" for wait, own in waits)
            print(f"{took:8.1f}", *columns, f" {name}", flush=True)
        for pid in (daemon.process.pid for daemon in daemons):
            seconds, peak = time.clock_gettime(~pid << 3 | 2), peak_megabytes(pid)
            print(f"A daemon used {seconds:.0f} s of processor time, and at most {peak:.0f} MB")
    assert not walk.unseen, f"not walked: {sorted(walk.unseen)}"
    for place, what in enumerate(("longest wait of a decision", "the same, less stolen time")):
        longest = max(results, key=lambda result: result[place])
        report(f"{what}, in ms", longest[place], longest[2], most=MOST_MS)


if __name__ == "__main__":
    words = [word for word in sys.argv[1:] if word != "--cluster"]
    with scratch() as place:
        size = int(words[0]) if words else 100_000
        main(place, size, "".join(words[1:2]), "--cluster" in sys.argv)
