"""The cost of a decision against table size, beside Jasmin's. An argument names a plot to write."""

import sys
from contextlib import closing
from functools import partial

from measuring import Matcher, in_turns, report

TIMES_FASTER = {3: 1, 100: 10, 1000: 100, 10_000: 1000}
BATCH = 2000


def compare(shape: str, size: int, least: int) -> tuple[float, float]:
    with (
        closing(Matcher("jasmin", shape, size)) as jasmin,
        closing(Matcher("ours", shape, size)) as ours,
    ):
        if jasmin.ask(-1, 200)[1] != ours.ask(-1, 200)[1]:
            sys.exit(f"The answers differ on {size} {shape} routes")
        theirs, own = in_turns(
            partial(jasmin.cost, min(BATCH, 500_000 // size)), partial(ours.cost, BATCH), rounds=21
        )
    detail = f"{own:.2f} µs against {theirs:.1f} µs"
    report(f"times faster than Jasmin, {size} {shape} routes", theirs / own, detail, least=least)
    return theirs, own


def plot(path: str, theirs: dict[int, float], ours: dict[int, float]) -> None:
    from matplotlib import rcParams
    from matplotlib.figure import Figure

    rcParams["svg.fonttype"] = "none"
    axes = Figure(figsize=(7, 4), layout="tight").subplots()
    axes.loglog(*zip(*theirs.items(), strict=True), "o-", color="gray", label="Jasmin 0.11.1")
    axes.loglog(*zip(*ours.items(), strict=True), "o-", label="jcli-router")
    axes.set(xlabel="prefix routes in the table", ylabel="microseconds for one decision")
    axes.xaxis.set_major_formatter("{x:,.0f}")
    axes.yaxis.set_major_formatter("{x:,.0f}")
    axes.grid(alpha=0.3)
    axes.legend()
    axes.figure.savefig(path, metadata={"Date": None, "Creator": None})


def main() -> None:
    theirs, ours = {}, {}
    for size, least in TIMES_FASTER.items():
        theirs[size], ours[size] = compare("prefix", size, least)
    compare("mixed", 1000, 10)
    with (
        closing(Matcher("ours", "prefix", 100)) as few,
        closing(Matcher("ours", "prefix", 100_000)) as many,
    ):
        small, large = in_turns(partial(few.cost, BATCH), partial(many.cost, BATCH), rounds=21)
    report("100,000 routes over 100", large / small, f"{large:.2f} and {small:.2f} µs", most=2)
    if sys.argv[1:]:
        plot(sys.argv[1], theirs, ours | {100_000: large})


if __name__ == "__main__":
    main()
