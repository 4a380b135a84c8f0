"""What is stored stays whole, whatever happens to the process or the disk."""

import io
import json
import os
import pickle
import resource
import shutil
import subprocess
import time
import zlib
from datetime import datetime

import kills
import pytest
from harness import COMMAND, PROFILES, SAMPLES, Console, Daemon, command, environment, eventually

from jcli_router.node import local_store
from jcli_router.store import frames
from jcli_router.store.folder import Store


@pytest.fixture
def store(tmp_path):
    command("run", "--store", tmp_path / "store", PROFILES / "demo.jcli")
    command("run", "--store", tmp_path / "store", "-c", "persist", "-c", "group -a gid=last")
    return tmp_path / "store"


def journal(store):
    return max(store.glob("journal-*"))


def flip(path, place):
    content = bytearray(path.read_bytes())
    content[place] ^= 0x10
    path.write_bytes(content)
    return bytes(content)


@pytest.fixture
def sample(tmp_path, monkeypatch):
    """Opens a sample store on the day that it was written, because quality figures expire."""

    def opened(name, written):
        monkeypatch.setattr(time, "time", datetime.fromisoformat(written).timestamp)
        return Console(Store(shutil.copytree(SAMPLES / name, tmp_path / "store"), pytest.fail))

    return opened


def test_the_sample_store_of_format_1_opens_whole(sample):
    console = sample("store-1", "2026-12-20T14:00Z")
    assert console.export() == (SAMPLES / "store-1.yaml").read_text()
    assert console.json("route test mt --to 447700900123")["connectors"] == ["acme", "beta"]
    assert (
        console.json("quality acme")["quality"][0]["ASR"],
        console.json("supplier -s acme")["balance"],
    ) == ("50", "0.029")
    assert console.json("account -l")["total"] == 1
    for line in ("rollback 1", "mtrouter -f\nload"):
        console(line)
        assert console.json("group -l")["total"] == 1 and console.json("mtrouter -l")["total"] == 2


def test_the_sample_store_of_format_2_opens_whole(sample):
    console = sample("store-2", "2026-12-21T04:00Z")
    assert console.export() == (SAMPLES / "store-2.yaml").read_text()
    call, at = "--rules default --to 4930123456", "--at 2026-07-01T13:00"
    assert console.ranked(f"{call} --from 331", "cost") + console.ranked(call, "cost") == [
        "0.04",
        "0.5",
    ]
    # The first of each pair is in the snapshot, and the second in the journal.
    for n in (0, 1):
        assert console.json(f"route test mt --to 44770090012{n} {at}")["cause"] == "limit"
        receipt = {"id": f"s{n}", "supplier": "beta", "to": "447700900123", "delivered": True}
        console.call("outcome", receipt | {"at": "2026-07-01T12:01"})
    assert console.json("quality acme --to 447700900123")["destinations"][0]["samples"] == 2
    for line in ("rollback 1", "mtrouter -f\nload"):
        console(line)
        assert console.json("group -l")["total"] == 1 and console.json("mtrouter -l")["total"] == 3
        assert console.json("supplier -s beta")["balance"] == "7.1"


def test_the_sample_rated_folder_of_format_1_goes_on(tmp_path):
    out = shutil.copytree(SAMPLES / "rated-1", tmp_path / "out")
    command("run", "--store", tmp_path / "store", PROFILES / "rating-example.jcli")
    assert (
        "duplicates 5"
        in command(
            "rate", PROFILES / "calls.csv", "--out", out, "--store", tmp_path / "store"
        ).stdout
    )
    assert (
        json.loads(command("report", out, "--by", "client", "--json").stdout)["report"][0][
            "revenue"
        ]
        == "2.209"
    )


@pytest.mark.slow
def test_kills_at_random_moments(tmp_path):
    assert kills.run(tmp_path, rounds=6, seed=1) >= 6


def test_a_torn_tail_loses_only_the_unfinished_write(store):
    os.truncate(journal(store), journal(store).stat().st_size - 3)
    done = command("run", "--store", store, "-c", "group -a gid=next")
    assert "ends in an unfinished write" in done.stderr
    done = command("run", "--store", store, "-c", "group -l")
    assert done.stdout.split()[2:5] == ["#retail", "#finance", "#next"] and not done.stderr


@pytest.mark.parametrize("place", [3, 23, 200, -1])
def test_a_flipped_byte_in_the_journal_is_named_and_left_alone(store, place):
    damaged = flip(journal(store), place)
    assert (
        f"{journal(store)} is damaged"
        in command(
            "serve", "--store", store, "--pb-port=0", "--telnet-port=0", "--http-port=0", status=1
        ).stderr
    )
    assert journal(store).read_bytes() == damaged


def test_a_damaged_newer_or_foreign_profile_changes_nothing(store):
    path = store / "profiles/jcli-prod.pickle"
    whole, version = path.read_bytes(), frames.FORMAT_VERSION
    foreign = frames.header("profile") + frames.frame([pickle.PickleError()]) + frames.frame(1)
    for content, cause in (
        (flip(path, 99), "is damaged"),
        (whole[:-17], "is damaged"),
        (foreign, "names the class"),
        (whole.replace(b"profile %d" % version, b"profile %d" % (version + 1)), "a newer release"),
    ):
        path.write_bytes(content)
        error = command("run", "--store", store, "-c", "load", status=1).stderr
        assert str(path) in error and cause in error and path.read_bytes() == content
    assert (
        "from a newer release" in command("run", "--store", store, "-c", "persist", status=1).stderr
    )
    assert "#last" in command("run", "--store", store, "-c", "group -l").stdout


def test_a_damaged_deck_stops_only_its_supplier_and_an_import_mends_it(store):
    flip(next(path for path in (store / "data").iterdir() if b"4915" in path.read_bytes()), 40)
    with Daemon(store) as daemon:
        assert "deck acme cannot be read" in daemon.log.read_text()
        assert "damaged_data" in daemon.run("route lint --json")
        assert daemon.client().route(to="447700900123")["connector"] == "borealis"
        assert "is damaged" in daemon.run("lcr test --to 44")
        command("import", "deck", PROFILES / "acme.csv", "--supplier", "acme", "--store", store)
        assert daemon.client().route(to="447700900123")["connector"] == "acme"
        assert "damaged_data" not in daemon.run("route lint --json")


def test_a_second_daemon_is_refused(daemon):
    assert (
        f"in use by another jcli-router process (pid {daemon.process.pid})"
        in command("serve", "--store", daemon.store, status=1).stderr
    )
    assert daemon.client().status()


def test_a_disk_that_takes_no_more_refuses_changes_and_routing_goes_on(store):
    with Daemon(store) as daemon:
        console, unlimited = daemon.telnet(), (resource.RLIM_INFINITY,) * 2
        # The limit lets a write begin and cuts it short, as a full disk does.
        resource.prlimit(
            daemon.process.pid,
            resource.RLIMIT_FSIZE,
            (journal(store).stat().st_size + 20, unlimited[1]),
        )
        assert f"cannot write {journal(store)}" in console("mtrouter -f")
        resource.prlimit(daemon.process.pid, resource.RLIMIT_FSIZE, (20, unlimited[1]))
        assert "Failed to persist" in console("persist")
        assert daemon.client().route(to="+331")["order"] == 100
        resource.prlimit(daemon.process.pid, resource.RLIMIT_FSIZE, unlimited)
        assert console("group -a gid=later").startswith("Successfully")
        daemon.restart()
        assert (
            daemon.run("group -l", "mtrouter -l", "load").count("Total Groups: 4") == 1
            and daemon.client().status()["mt_routes"] == 4
        )


@pytest.mark.slow
def test_a_full_disk_is_told_before_any_change_meets_it(store):
    with Daemon(store) as daemon:
        for size, accepts in ((0, False), (resource.RLIM_INFINITY, True)):
            limits = (size, resource.RLIM_INFINITY)
            resource.prlimit(daemon.process.pid, resource.RLIMIT_FSIZE, limits)
            ready = (200, {"status": "ok", "accepts_changes": accepts})
            eventually(lambda ready=ready: daemon.http("GET", "/readyz", login=None) == ready)


def test_local_commands_reach_a_daemon_that_started_on_a_full_disk(store):
    ports = [f"--{door}-port=0" for door in ("pb", "telnet", "http")]
    words = ["prlimit", "--fsize=0", COMMAND, "serve", "--store", store, *ports]
    with subprocess.Popen(words, env=environment(), stderr=subprocess.DEVNULL) as daemon:
        try:
            eventually(lambda: local_store.find_daemon(store), 120)
            assert "#last" in command("run", "--store", store, "-c", "group -l").stdout
            refusal = command("run", "--store", store, "-c", "mtrouter -f", status=1).stderr
            assert f"cannot write {journal(store)}" in refusal
        finally:
            daemon.terminate()
    assert local_store.find_daemon(store) is None


def test_a_read_only_store_still_routes(store):
    for path in (store, *store.rglob("*")):
        path.chmod(0o500 if path.is_dir() else 0o400)
    with Daemon(store, read_only=True) as daemon:
        assert daemon.client().route(to="+331")["order"] == 100
        assert "Permission denied" in daemon.telnet()("mtrouter -f")
        assert daemon.client().status()["mt_routes"] == 4


@pytest.mark.slow
def test_a_snapshot_replaces_the_journal(tmp_path):
    with Daemon(tmp_path / "store", env={"JCLI_ROUTER_COMPACT_BYTES": "1"}) as daemon:
        before = daemon.profile("demo.jcli").run("mtrouter -w", "history")
        eventually(
            lambda: (
                [path.name for path in daemon.store.glob("journal-*")] == ["journal-000000000002"]
            )
        )
        daemon.restart()
        assert daemon.run("mtrouter -w", "history") == before


def test_frames_take_no_system_call_each_and_have_the_usual_checksum():
    """Each would let go of the interpreter too briefly for the thread that waits to decide."""
    rows = [("group", str(n), {"gid": f"{n:0200}"}) for n in range(2000)]
    pieces, calls = list(frames.pack_rows("profile", rows)), []
    assert pieces[1][8:12] == zlib.crc32(pieces[1][12:]).to_bytes(4)

    class Watched(io.BytesIO):
        def tell(self):
            calls.append("tell")
            return super().tell()

    assert frames.unpack_rows(Watched(b"".join(pieces)), "profile") == rows
    assert len(calls) == 1
    with pytest.raises(frames.Torn) as torn:
        frames.unpack_rows(io.BytesIO(b"".join(pieces[:4])[:-1]), "profile")
    assert torn.value.offset == sum(map(len, pieces[:3]))
