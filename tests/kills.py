"""Kills a daemon at random moments in changes, imports, `persist` and compaction.

`python tests/kills.py 200` is the long run; the test suite makes a short one.
"""

import random
import sys
import tempfile
import threading
from pathlib import Path

from harness import Daemon

from jcli_router.formats import readers
from perspective import PerspectiveError


def step(number, folder):
    """A batch that leaves its number in a filter, a route and a deck, which must always agree."""
    deck = folder / "deck.csv"
    deck.write_text("prefix,rate\n" + "".join(f"{prefix},{number}\n" for prefix in range(100, 400)))
    return [
        f"filter -a fid=f type=TagFilter tag={number}",
        f"import deck {deck} --supplier s",
        f"mtrouter -a type=DefaultRoute connector=smppc(abc) rate={number}",
        *(["persist"] if number % 3 == 0 else []),
    ]


def number_in(client):
    prices = (client.lcr_test(to=to)["candidates"][0]["cost"] for to in ("100", "399"))
    (number,) = {client.get_all("filter")[0]["tag"], client.route(to="1")["rate"], *prices}
    return int(number)


def run(folder, rounds, seed):
    """Gives the number of batches that were applied."""
    rng, acknowledged = random.Random(seed), 3
    with Daemon(folder / "store", env={"JCLI_ROUTER_COMPACT_BYTES": "1"}) as daemon:
        daemon.run("smppccm -a cid=abc", *step(acknowledged, folder))
        persisted = acknowledged
        for _ in range(rounds):
            client = daemon.client(read_file=readers.read)
            client.connect()
            killer = threading.Timer(rng.uniform(0, 0.25), daemon.kill)
            try:
                while True:
                    result = client.run(step(acknowledged + 1, folder))
                    assert result["ok"], result["error"]
                    acknowledged += 1
                    persisted = persisted if acknowledged % 3 else acknowledged
                    if killer.ident is None:  # Only now, so that a slow machine gets work done too.
                        killer.start()
            except PerspectiveError:
                killer.join()
            daemon.ports = dict.fromkeys(daemon.ports, 0)  # The old ones may have been taken.
            daemon.start()
            client = daemon.client()
            found = number_in(client)
            assert found in (acknowledged, acknowledged + 1)
            acknowledged = found
            assert client.execute("begin")["ok"] and client.execute("load")["ok"]
            assert persisted <= int(client.route_test(to="1")["rate"]) <= acknowledged
    return acknowledged - 3


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        batches = run(Path(scratch), int(sys.argv[1]), seed=0)
    print(
        f"{sys.argv[1]} kills in {batches} batches: none acknowledged was lost, none half applied"
    )
