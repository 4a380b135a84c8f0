"""Checks that need ../shared or a peer. `.ci/run` installs the peers and runs these."""

import os
from pathlib import Path

import pytest
from harness import ROOT, Console, Daemon


@pytest.fixture(autouse=True)
def in_utc(monkeypatch):
    monkeypatch.setenv("JCLI_ROUTER_TIMEZONE", "UTC")


@pytest.fixture(scope="session")
def shared():
    return ROOT.parent / "shared"


@pytest.fixture(scope="session")
def jasmin_python():
    return Path(os.environ.get("JASMIN_PYTHON", ROOT / ".peers/jasmin/bin/python"))


@pytest.fixture
def console():
    return Console()


@pytest.fixture
def daemon(tmp_path):
    with Daemon(tmp_path / "store") as started:
        yield started
