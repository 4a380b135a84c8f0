"""The `jcli-router` command."""

from typing import Any

import click

from jcli_router import __version__
from jcli_router.cli import files, traffic
from jcli_router.cli.common import Program, allow_python, dry_run, target_options

_DEMO_GREETING = r"""This is an example profile, in memory: nothing that you do here is saved. Try:

  mtrouter -l
  route test mt --to +33612345678
  route test mt --to 447700900123 --user bank --at 20:00
  lcr test --to 4915112345678
  route test mt --to 4915112345678 --text Hello
  connector down acme
  route lint
  filter -a fid=uk type=DestinationAddrFilter destination_addr='^\+?44'

Tab completes, help lists the commands, and quit leaves."""


@click.group(cls=Program, context_settings={"help_option_names": ["-h", "--help"]})
@click.version_option(__version__, prog_name="jcli-router")
def main() -> None:
    """Decide where messages and calls go, and what they cost.

    Exit status: 0 done, 1 refused or failed, 2 wrong usage.
    """


for _command in (
    files.import_,
    files.export,
    files.apply,
    files.steer,
    traffic.rate,
    traffic.report,
    traffic.whatif,
):
    main.add_command(_command)


@main.command()
def demo() -> None:
    """Open a console on an example profile.

    No daemon is needed, and nothing is written.
    """
    from importlib import resources
    from pathlib import Path

    from prompt_toolkit.history import InMemoryHistory

    from jcli_router.cli.batches import read_batch
    from jcli_router.cli.console import Console
    from jcli_router.cli.targets import LocalTarget
    from jcli_router.errors import Refused
    from jcli_router.store.memory import MemoryStore

    target = LocalTarget(MemoryStore(), "demo")
    profile = Path(str(resources.files("jcli_router.profiles") / "demo.jcli"))
    target.files.lines, target.files.folder = read_batch(str(profile), None), profile.parent
    if error := target.call("run", target.files.lines)["error"]:
        raise Refused(f"{profile}: {error}")
    Console(target, InMemoryHistory()).run(_DEMO_GREETING)


@main.command()
@click.option("--store", metavar="DIR", help="The store. Default: your own.")
@click.option("--config", metavar="FILE", help="Settings: a YAML file or a jasmin.cfg.")
@click.option("--bind", metavar="ADDR", help="The address to listen on. Default: 127.0.0.1.")
@click.option("--telnet-port", metavar="PORT", help="Default: 8990. 0 takes a free port, off none.")
@click.option("--pb-port", metavar="PORT", help="Default: 8988.")
@click.option("--http-port", metavar="PORT", help="Default: 8991.")
@click.option(
    "--timezone", metavar="ZONE", help="The zone of time windows. Default: the machine's."
)
@click.option("--no-auth", is_flag=True, help="Ask for no login. Only on loopback.")
@click.option(
    "--import-folder", metavar="DIR", help="The folder whose files telnet commands may import."
)
@click.option("--log-file", metavar="FILE", help="Default: standard error.")
@click.option(
    "--redis", metavar="URL", help="Share the journal with other nodes through this Redis."
)
@click.option(
    "--telnet-endpoint",
    metavar="TEXT",
    help="A Twisted endpoint in place of the port: ssl:8990:privateKey=FILE.",
)
@click.option("--pb-endpoint", metavar="TEXT", help="Likewise.")
@click.option("--http-endpoint", metavar="TEXT", help="Likewise.")
@click.option(
    "--jasmin-console", metavar="HOST:PORT", help="Read connector states from this Jasmin."
)
@allow_python
def serve(config: str | None, no_auth: bool, allow_python: bool, **flags: Any) -> None:
    """Run the daemon until SIGTERM.

    The first start makes a password and keeps it in the store, in the file admin-password.
    JCLI_ROUTER_USERNAME and JCLI_ROUTER_PASSWORD set a login of your own.
    """
    from jcli_router.daemon import service, settings
    from jcli_router.errors import Refused

    flags |= {"authentication": False if no_auth else None, "allow_python": allow_python or None}
    try:
        gathered = settings.gather(flags, config)
    except Refused as error:
        if str(error).startswith("--"):
            raise click.UsageError(str(error)) from None
        raise
    service.serve(gathered)


@main.command()
@target_options
@allow_python
def console(store: str | None, connect: str | None, allow_python: bool) -> None:
    """Open the interactive console."""
    from jcli_router.cli.console import Console, saved_history
    from jcli_router.cli.targets import opened_target

    with opened_target(store, connect, allow_python) as target:
        Console(target, saved_history()).run()


@main.command()
@click.argument("file", required=False)
@click.option(
    "-c",
    "--command",
    "commands",
    metavar="LINE",
    multiple=True,
    help="A line to run. May be repeated.",
)
@click.option("--encoding", metavar="NAME", help="The file's code page, if it is not Unicode.")
@click.option("--strict", is_flag=True, help="Fail if route lint has findings after the lines.")
@target_options
@dry_run
@allow_python
def run(
    file: str | None,
    commands: tuple[str, ...],
    encoding: str | None,
    strict: bool,
    store: str | None,
    connect: str | None,
    dry_run: bool,
    allow_python: bool,
) -> None:
    """Run console lines: all take effect, or none.

    The lines come from FILE, from standard input if FILE is -, or from -c.
    """
    from pathlib import Path

    from jcli_router.cli.batches import read_batch, run_lines
    from jcli_router.cli.targets import opened_target
    from jcli_router.formats.textfiles import split_lines

    if bool(file) == bool(commands):
        raise click.UsageError("give either FILE, - or -c LINE")
    lines = read_batch(file, encoding) if file else split_lines("\n".join(commands))
    name = "-c" if not file else "<stdin>" if file == "-" else file
    with opened_target(store, connect, allow_python) as target:
        run_lines(
            target,
            lines,
            lambda number: f"{name}:{number}",
            dry_run,
            Path(file).parent if file else None,
            strict,
        )
