"""Writes the man pages from the commands' own help. `make man` runs it."""

from collections.abc import Iterator
from pathlib import Path

import click
from click_man.core import generate_man_page

from jcli_router import __version__
from jcli_router.cli.main import main

ABOUT_THE_PROGRAM = {
    "ENVIRONMENT": {
        "JCLI_ROUTER_STORE": "The store to use when neither --store nor --connect is given.",
        "JCLI_ROUTER_USERNAME, JCLI_ROUTER_PASSWORD": "The administrator's login for serve, "
        "and the login that the other commands present.",
        "JCLI_ROUTER_TIMEZONE": "The zone of time windows and of times without an offset.",
        "JCLI_ROUTER_CA_FILE": "The certificates to trust with --connect tls://HOST:PORT.",
    },
    "FILES": {
        "~/.local/share/jcli-router": "The default store. It follows XDG_DATA_HOME.",
    },
}


def _more_sections() -> Iterator[str]:
    for title, entries in ABOUT_THE_PROGRAM.items():
        yield f".SH {title}\n"
        yield from (f'.TP\n.B "{term}"\n{meaning}\n' for term, meaning in entries.items())


def pages(command: click.Command, name: str, parent: click.Context | None = None) -> dict[str, str]:
    context, found = click.Context(command, parent, name), {}
    for word, child in getattr(command, "commands", {}).items():
        found |= pages(child, word, context)
    command.short_help = command.get_short_help_str(200)
    # A blank date keeps a page the same until its command changes.
    page = generate_man_page(context, __version__, date=" ")
    more = ".SH SEE ALSO\n.BR jcli-router (1)\n" if parent else "".join(_more_sections())
    return found | {f"{context.command_path.replace(' ', '-')}.1": page + more}


if __name__ == "__main__":
    for old in Path(__file__).parent.glob("*.1"):
        old.unlink()
    for file_name, text in pages(main, "jcli-router").items():
        Path(__file__).with_name(file_name).write_text(text)
