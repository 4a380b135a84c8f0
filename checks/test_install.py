"""The product runs when it is installed away from the checkout."""

import subprocess
import sys

import pexpect
import pytest
from harness import ROOT, environment


def run(*words, **options):
    done = subprocess.run(list(map(str, words)), capture_output=True, text=True, **options)
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout


@pytest.fixture(scope="module")
def place(tmp_path_factory):
    folder = tmp_path_factory.mktemp("installed")
    run(sys.executable, "-m", "venv", folder / "env")
    return folder


@pytest.mark.parametrize("source", ["git", "wheel"])
def test_it_runs_when_installed(place, source):
    programs, wanted = place / "env/bin", f"git+{ROOT.resolve().as_uri()}"
    if source == "wheel":
        run(programs / "pip", "wheel", "--no-deps", "--wheel-dir", place, wanted)
        (wanted,) = place.glob("*.whl")
    run(programs / "pip", "uninstall", "--yes", "jcli-router")
    run(programs / "pip", "install", wanted)

    with pexpect.spawn(
        str(programs / "jcli-router"), ["demo"], cwd=place, env=environment()
    ) as demo:
        demo.expect_exact("jcli :")
        demo.sendline("lcr test --to 4915112345678")
        demo.expect_exact("borealis")
    probe = "import perspective, jcli_router.daemon.http_door as door; print(door.__file__)"
    assert run(programs / "python", "-c", probe, cwd=place).startswith(str(place))
    for installed in ("share/man/man1/jcli-router.1", "**/jcli_router/daemon/openapi.yaml"):
        assert list((place / "env").glob(installed))
    assert not list(place.glob("env/lib/*/site-packages/profiles"))
