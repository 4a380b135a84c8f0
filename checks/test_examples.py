"""The manual's examples give what it shows. In their output, `...` stands for any text."""

import doctest
import os
import re
import subprocess
from pathlib import Path

import pytest
from harness import COMMAND, PASSWORD, PROFILES, ROOT, environment

from jcli_router.formats import readers

STEP = re.compile(r"^    (\$|jcli :|>) (.*)\n((?:\n*    (?!\$ |jcli : |> ).*\n)*)", re.MULTILINE)
PAGES = [
    page
    for page in (ROOT / "README.rst", *sorted(ROOT.glob("docs/*.rst")))
    if STEP.search(page.read_text()) or ">>>" in page.read_text()
]


def output_of(prompt, line, daemon, client):
    if prompt != "$":
        reply = client.execute(line)
        return reply["ok"], reply["text"]
    path = f"{Path(COMMAND).parent}:{os.environ['PATH']}"
    env = environment(JCLI_ROUTER_STORE=str(daemon.store), PATH=path, no_proxy="*")
    done = subprocess.run(["bash", "-c", f"{{ {line}\n}} 2>&1"], env=env, stdout=subprocess.PIPE)
    return done.returncode == 0, done.stdout.decode()


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_a_page(page, daemon, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("JCLI_ROUTER_PASSWORD", PASSWORD)
    Path("profiles").symlink_to(PROFILES)
    text = page.read_text().replace("127.0.0.1:8988", daemon.address)
    text = text.replace("127.0.0.1:8991", f"127.0.0.1:{daemon.ports['http']}")
    if re.search(r"\bdemo\b", text):
        daemon.profile("demo.jcli")
    client, flags = daemon.client(read_file=readers.read), doctest.ELLIPSIS
    for prompt, line, shown in STEP.findall(text):
        succeeded, got = output_of(prompt, line, daemon, client)
        words = [" ".join(each.split()) for each in (shown, got)]
        assert doctest.OutputChecker().check_output(*words, flags), f"{line}\n{got}"
        assert succeeded or shown.strip() != "...", got
    examples = doctest.DocTestParser().get_doctest(text, {}, page.name, None, 0)
    assert not doctest.DocTestRunner().run(examples).failed
