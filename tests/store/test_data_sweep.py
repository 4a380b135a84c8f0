"""A snapshot removes the large data files that nothing needs, and no others."""

import os

import pytest
from harness import Console

from jcli_router.node.runtime import finish
from jcli_router.store.folder import Store


@pytest.fixture
def stored(tmp_path):
    console = Console(Store(tmp_path / "store", print))
    yield console
    console.target.close()


@pytest.fixture
def importing(file):
    def line(rate):
        deck = file(f"deck-{rate}.csv", f"prefix,rate\n44,{rate}\n")
        return f"import deck {deck} --supplier s"

    return line


def sweep_an_hour_later(node):
    for path in node.store.folder.glob("data/*"):
        os.utime(path, (0, 0))
    finish(node.compact(node.store))


def test_only_a_file_that_is_old_and_not_needed_is_removed(stored, importing):
    stored(importing(1), importing(2))
    store = stored.node.store
    stray = store.write_data(b"of a batch that failed")
    finish(stored.node.compact(store))
    assert store.has_data(stray)
    sweep_an_hour_later(stored.node)
    assert not store.has_data(stray)
    stored("rollback 1")
    assert stored.ranked("--to 44", "cost") == ["1"]


@pytest.mark.parametrize("is_replaced", [False, True])
def test_a_profile_that_is_being_saved_keeps_its_deck(stored, importing, monkeypatch, is_replaced):
    node, prepare = stored.node, stored.node.prepare_profile

    async def prepare_and_sweep(name, rows):
        prepared = await prepare(name, rows)
        sweep_an_hour_later(node)
        return prepared

    monkeypatch.setattr(node, "prepare_profile", prepare_and_sweep)
    result = stored.batch([importing(1), "persist", *[importing(2)] * is_replaced])
    assert result["ok"], result["error"]
    stray = node.store.write_data(b"of a batch that failed")
    sweep_an_hour_later(node)
    assert not node.store.has_data(stray)
    stored(importing(3), "load")
    assert stored.ranked("--to 44", "cost") == ["1"]
