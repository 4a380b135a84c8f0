"""Rating one million call records beside 100,000."""

import os
import random
import shutil
import subprocess
import time
from pathlib import Path

from measuring import COMMAND, PROFILES, command, environment, report, scratch


def write_calls(path: Path, count: int) -> Path:
    rng = random.Random(count)
    with path.open("w") as file:
        print("stamp,client,carrier,from,to,duration", file=file)
        for number in range(count):
            stamp = time.strftime("%Y-%m-%dT%H:%M:%SZ", time.gmtime(1_772_323_200 + number * 3))
            callee = f"33{rng.choice('16')}{rng.randrange(10**8):08}"
            print(f"{stamp},bakery,wire,33972222713,{callee},{rng.randint(1, 600)}", file=file)
    return path


def rate(folder: Path, count: int) -> tuple[float, float]:
    """Seconds, and peak memory in MB."""
    calls, out = write_calls(folder / "calls.csv", count), folder / "out"
    words = [COMMAND, "rate", str(calls), "--out", str(out), "--store", str(folder / "store")]
    started = time.perf_counter()
    with subprocess.Popen(
        words, env=environment(), stdout=subprocess.PIPE, stderr=subprocess.DEVNULL, text=True
    ) as process:
        assert process.stdout and f"rated {count}" in process.stdout.read()
        usage = os.wait4(process.pid, 0)[2]
    seconds = time.perf_counter() - started
    shutil.rmtree(out)
    return seconds, usage.ru_maxrss * 1024 / 1e6


if __name__ == "__main__":
    with scratch() as place:
        command("run", "--store", place / "store", PROFILES / "rating-example.jcli")
        (small, _), (large, peak) = rate(place, 100_000), rate(place, 1_000_000)
    report("1,000,000 records over 100,000", large / small, f"{large:.0f} and {small:.1f} s", 12)
    report("peak memory in MB", peak, "1,000,000 records", most=300)
