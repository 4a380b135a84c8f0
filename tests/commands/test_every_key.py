"""Kinds share the names of keys but not their shapes, so each key is set and then shown."""

import pytest
from harness import SAMPLES, Console

from jcli_router.commands.catalogue import VOCABULARY

VALUES = ("1", "yes", "no", "EUR", "Asia/Tokyo", "2031-01-01", "44", "5%", "192.0.2.9")


@pytest.fixture(scope="module")
def everything():
    console = Console(allow_python=True)
    for name in ("everything.jcli", "since-format-2.jcli"):
        assert console.batch((SAMPLES / name).read_text().splitlines(), SAMPLES)["ok"]
    console("persist")
    yield console
    console.target.close()


@pytest.mark.parametrize("name", VOCABULARY.managers)
def test_a_changed_key_is_listed_shown_and_compared(everything, name):
    console, kind = everything, VOCABULARY.managers[name].kind
    config = console.node.state.config
    for key, item in list(config.items(kind.name).items())[:2]:
        for field in kind.fields_of(item.record):
            choices = field.choices(config) if callable(field.choices) else field.choices
            for value in [] if field.path_in else [*choices, *VALUES]:
                revision = console.node.state.revision
                console.reply(f"{name} -u '{key}' {field.name}='{value}'")
                if config.record(kind.name, key) not in (item.record, None):
                    console(*(f"{name} {how}" for how in ("-l", "-l --json", f"-s '{key}'")))
                    changes = console.json("diff")["changes"]
                    assert not kind.in_profiles or key in [change["key"] for change in changes]
                if console.node.state.revision > revision:
                    console("rollback 1")
                    break
