"""What a large configuration holds, and how it is freed without the cycle collector."""

import gc
import io
import itertools
import tracemalloc
import weakref
from types import SimpleNamespace

import pytest
from harness import Console
from turns import Turns, make_small_large, objects

from jcli_router.config.discards import Discards
from jcli_router.kinds.switches import SwitchBook
from jcli_router.node import collector
from jcli_router.state.state import State
from jcli_router.store import frames

BYTES_IN_RELEASE_1 = 6300
"""For a user, a filter and a route with their history after a restart, before any index."""


@pytest.fixture
def no_collector():
    gc.disable()
    yield
    gc.enable()


def test_a_replaced_configuration_is_freed_without_the_collector(monkeypatch, no_collector):
    make_small_large(monkeypatch, 10)
    turns = Turns()
    market = ["supplier -a name=out", "price -a supplier=out prefix=44 rate=1"]
    turns.call("run", [*objects(20), *market, "mtrouter -a order=99 type=LeastCostMTRoute rate=1"])
    turns.api.route({"to": "44", "user": "u1"})
    turns.call("outcome", {"to": "44", "user": "u1", "supplier": "out"})
    turns(
        "persist",
        "route lint",
        "route test mt --to 1",
        "user -l",
        "filter -u f1 destination_addr=1",
        "diff",
    )
    turns.node.state.config.view(SwitchBook).find("127.0.0.1")
    former = [
        weakref.ref(turns.node.state.config.built(*name))
        for name in (("user", "u2"), ("mtroute", "2"))
    ]
    assert turns.call("run", objects(20, 2)[2:])["ok"]
    assert [reference() for reference in former] == [None, None]


def test_what_is_discarded_is_freed_in_small_steps_once_nobody_uses_it():
    class Thing:
        pass

    discards, alive = Discards(), weakref.WeakSet()
    discards.is_swept = True
    whole = {"things": [Thing() for _ in range(2000)]}
    alive.update(whole["things"])
    discards.add(whole, whole)
    assert not list(discards.sweep()) and len(whole["things"]) == 2000
    del whole
    left = [2000, *(len(alive) for _ in discards.sweep())]
    assert left[-1] == 0 and max(map(int.__sub__, left, left[1:])) <= 50


@pytest.mark.parametrize(("long", "is_frozen"), [(0, True), (1000, False)])
def test_what_survives_a_long_walk_is_not_walked_again(monkeypatch, long, is_frozen):
    monkeypatch.setattr(collector, "LONG_WALK_SECONDS", long)
    survivor = [[]]
    gc.callbacks.append(collector.Collector(None).on_walk)
    try:
        gc.collect()
        assert any(each is survivor for each in gc.get_objects()) != is_frozen
    finally:
        gc.callbacks.pop()
        gc.unfreeze()


def test_old_objects_are_walked_before_they_are_many(monkeypatch):
    """Python itself walks none while as many objects are freed as made."""
    seconds, walked = itertools.count(0, collector.LONG_WALK_SECONDS / 5), []
    walker = collector.Collector(None)

    def collect(generation):
        walked.append(generation)
        for phase in ("start", "stop"):
            walker.on_walk(phase, {"generation": generation})

    monkeypatch.setattr(collector, "time", SimpleNamespace(thread_time=seconds.__next__))
    monkeypatch.setattr(collector, "gc", SimpleNamespace(collect=collect))
    for _ in range(8):
        walker.walk()
    assert walked == [1, 1, 1, 2] * 2


def test_a_restored_configuration_takes_half_the_memory_that_it_did():
    console = Console()
    assert console.batch(objects(300))["ok"]
    snapshot = b"".join(frames.pack_rows("snapshot", console.node.state.rows()))
    state = State(console.node.shelf)
    tracemalloc.start()
    state.restore(frames.rows_in(io.BytesIO(snapshot), "snapshot"))
    used = tracemalloc.get_traced_memory()[0]
    tracemalloc.stop()
    assert len(state.config.items("user")) == 300 and used / 300 < BYTES_IN_RELEASE_1 / 2
