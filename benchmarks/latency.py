"""The 99th percentile of a decision's round trip while the daemon does heavy work."""

import subprocess
import time
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from statistics import median, quantiles

from large_tables import write_routes
from least_cost import write_deck
from matcher import prefixes_for
from measuring import COMMAND, Daemon, command, environment, report, scratch

from perspective import BlockingClient

ROUTES, DECK_ROWS, PAUSE = 10_000, 260_000, 0.001
PREFIXES = prefixes_for(ROUTES)


def round_trips(client: BlockingClient, goes_on: Callable[[], bool]) -> list[float]:
    """In milliseconds, for one caller that rests a millisecond between calls."""
    trips: list[float] = []
    while goes_on():
        number = f"{PREFIXES[len(trips) % ROUTES]}{len(trips):07}"
        started = time.perf_counter()
        assert client.route(to=number)["connector"] == "out"
        trips.append((time.perf_counter() - started) * 1000)
        time.sleep(PAUSE)
    return trips


def p99(trips: list[float]) -> float:
    return quantiles(trips, n=100)[98]


def compare(what: str, client: BlockingClient, loaded: Callable[[int], list[float]]) -> None:
    idle, busy = [], []
    for number in range(5):
        end = time.time() + 2
        idle.append(round_trips(client, lambda end=end: time.time() < end))
        busy.append(loaded(number))
    calm, strained = median(map(p99, idle)), median(map(p99, busy))
    detail = (
        f"{strained:.2f} and {calm:.2f} ms; the slowest of {sum(map(len, busy))} decisions "
        f"took {max(map(max, busy)):.0f} ms"
    )
    report(f"p99 during {what} over idle", strained / calm, detail, most=5)


def beside_a_runaway(daemon: Daemon, length: int) -> list[float]:
    def send() -> None:
        for _ in range(5):
            assert "timed out" in sender.route(to="1", text="a" * length + "!")["reason"]
            time.sleep(0.02)

    with daemon.client() as sender, daemon.client() as other, ThreadPoolExecutor() as pool:
        sending = pool.submit(send)
        trips = round_trips(other, lambda: not sending.done())
        sending.result()
    return trips


def main(folder: Path) -> None:
    routes = write_routes(folder / "routes.jcli", ROUTES)
    with Daemon(folder / "store") as daemon:
        command("run", "--store", daemon.store, routes)
        client, rows = daemon.client(), sorted(prefixes_for(DECK_ROWS))

        def during(*words: object) -> list[float]:
            line = [COMMAND, *map(str, words), "--store", str(daemon.store)]
            with subprocess.Popen(
                line, env=environment(), stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL
            ) as process:
                trips = round_trips(client, lambda: process.poll() is None)
            assert process.returncode == 0
            return trips

        def importing(seed: int) -> list[float]:
            deck = write_deck(folder / "deck.csv", rows, seed)
            return during("import", "deck", deck, "--supplier", "big")

        def snapshotting(number: int) -> list[float]:
            """Filters are added again and again until the journal calls for a snapshot."""
            operator, journals = daemon.client(), set(daemon.store.glob("journal-*"))
            while set(daemon.store.glob("journal-*")) == journals:
                operator.run(f"filter -a fid=t{n} type=TagFilter tag={number}" for n in range(200))
            oldest = min(journals)
            return round_trips(client, oldest.exists)

        compare("an import of 260,000 prices", client, importing)
        compare("a snapshot", client, snapshotting)
        compare("lint", client, lambda _: during("run", "-c", "route lint"))
        daemon.run(
            "filter -a fid=slow type=ShortMessageFilter short_message=(a+)+$",
            "mtrouter -a order=99999 type=StaticMTRoute filters=slow connector=smppc(out) rate=0",
        )
        held = max(max(beside_a_runaway(daemon, length)) for length in (40, 2000, 60_000))
        report("ms for which (a+)+$ holds up another caller", held, "the worst of 15", most=100)


if __name__ == "__main__":
    with scratch() as place:
        main(place)
