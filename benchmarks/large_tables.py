"""How provisioning from a batch file, and lint, grow with the table."""

import json
from functools import partial
from itertools import count
from pathlib import Path

from matcher import prefixes_for
from measuring import Daemon, command, in_turns, report, scratch, seconds_of


def write_routes(path: Path, size: int) -> Path:
    lines = ["smppccm -a cid=out"]
    for order, prefix in enumerate(prefixes_for(size), 1):
        lines += [
            rf"filter -a fid=f{order} type=DestinationAddrFilter destination_addr='^{prefix}\d+'",
            f"mtrouter -a order={order} type=StaticMTRoute filters=f{order} "
            "connector=smppc(out) rate=0.01",
        ]
    path.write_text("\n".join(lines))
    return path


def provisioning(folder: Path) -> None:
    stores = (folder / f"store-{number}" for number in count())

    def provision(file: Path) -> float:
        return seconds_of(lambda: command("run", "--store", next(stores), file))

    files = [write_routes(folder / f"{size}.jcli", size) for size in (10_000, 100_000)]
    small, large = in_turns(*(partial(provision, file) for file in files), rounds=3)
    detail = f"{large:.1f} and {small:.2f} s"
    report("provisioning 100,000 routes over 10,000", large / small, detail, most=12)


def lint(folder: Path) -> None:
    def check(daemon: Daemon) -> float:
        client = daemon.client()
        assert json.loads(client.execute("route lint --json")["text"])["findings"]
        return seconds_of(lambda: client.execute("route lint --json"))

    with Daemon(folder / "few") as few, Daemon(folder / "many") as many:
        for daemon, size in ((few, 1000), (many, 10_000)):
            command("run", "--store", daemon.store, write_routes(folder / "lint.jcli", size))
        small, large = in_turns(partial(check, few), partial(check, many), rounds=3)
    report("lint of 10,000 routes over 1,000", large / small, f"{large:.2f} and {small:.2f} s", 15)


if __name__ == "__main__":
    with scratch() as place:
        provisioning(place)
        lint(place)
