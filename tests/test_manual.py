"""The man pages are in step with the commands, and the docs are well formed."""

import re
import runpy

import pytest
from docutils.core import publish_doctree
from harness import ROOT

from jcli_router.cli.main import main

PAGES = [ROOT / "README.rst", *sorted(ROOT.glob("docs/*.rst"))]


def test_the_man_pages_are_those_that_make_man_writes():
    wanted = runpy.run_path(str(ROOT / "man/generate.py"))["pages"](main, "jcli-router")
    assert {page.name: page.read_text() for page in ROOT.glob("man/*.1")} == wanted


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_a_page_is_valid_and_its_links_lead_somewhere(page):
    publish_doctree(page.read_text(), settings_overrides={"halt_level": 2})
    for target in re.findall(r"<([^<>]+)>`_", page.read_text()):
        assert (page.parent / target).exists()
    assert page == PAGES[0] or f"<docs/{page.name}>" in PAGES[0].read_text()
