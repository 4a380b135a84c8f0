"""How soon the command and the console answer, beside importing their libraries alone."""

import subprocess
import sys
import time
from functools import partial

import pexpect
from measuring import COMMAND, Daemon, environment, in_turns, report, scratch, seconds_of


def until_exit(*words: str) -> float:
    return seconds_of(lambda: subprocess.run(words, check=True, stdout=subprocess.DEVNULL))


def until_prompt(*words: str) -> float:
    started = time.perf_counter()
    terminal = pexpect.spawn(words[0], list(words[1:]), env=environment(TERM="xterm"))
    terminal.expect_exact("jcli :")
    seconds = time.perf_counter() - started
    terminal.close(force=True)
    return seconds


def compare(what: str, ours: float, theirs: float, most: float) -> None:
    report(what, ours / theirs, f"{ours * 1000:.0f} and {theirs * 1000:.0f} ms", most)


def main() -> None:
    times = in_turns(
        partial(until_exit, COMMAND, "--help"),
        partial(until_exit, sys.executable, "-c", "import click"),
        rounds=21,
    )
    compare("--help over importing click", *times, most=2)
    libraries = "import prompt_toolkit, twisted.spread.pb; print('jcli :')"
    with scratch() as folder, Daemon(folder / "store") as daemon:
        times = in_turns(
            partial(until_prompt, COMMAND, "console", "--store", str(daemon.store)),
            partial(until_prompt, sys.executable, "-c", libraries),
            rounds=21,
        )
    compare("the console's first prompt over importing its libraries", *times, most=1.5)


if __name__ == "__main__":
    main()
