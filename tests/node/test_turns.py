"""Long work holds up no decision, and gives what it would give if nobody were waiting."""

import io
import json
import random
from types import SimpleNamespace

import pytest
from harness import SAMPLES, Console
from turns import Turns, make_small_large, objects
from twisted.internet.defer import Deferred
from twisted.internet.task import Clock

import jcli_router.analysis.diff
import jcli_router.analysis.lint  # noqa: F401 (so that its limits are patched too)
from jcli_router.config.configuration import Change
from jcli_router.config.effort import MANY, TooMuch, at_once
from jcli_router.daemon import reactor_runtime
from jcli_router.daemon.account_logins import AccountLogin, OpenLogins
from jcli_router.deciding.preparing import COMPILATIONS
from jcli_router.language import long_text
from jcli_router.state.documents import document_of
from jcli_router.store import frames

LINES = [
    *("persist", "user -l", "mtrouter -l --json", "filter -w", "stats --users", "diff"),
    *("route test mt --to 1", "filter -u f1 destination_addr=^1", "diff --json"),
    *("mtrouter -f", "rollback 1", "group -r g", "load"),
    *("begin", "mtrouter -f", "load", "route test mt --to 1002", "commit --confirm 60", "confirm"),
    *("mtrouter -f", "apply all.yaml"),
]
RULES = {"rules": "default"}


@pytest.fixture
def turns(monkeypatch):
    make_small_large(monkeypatch, 10)
    return Turns()


def longest_turns(size):
    turns, found = Turns(), {}
    turns.call("run", [*objects(size), "supplier -a name=s"])
    turns.between = lambda: turns.node.router  # It is kept ready, as decisions keep it.
    turns.file = {"document": document_of(turns.node.state.config), "places": {}}
    turns("user -l", "stats --users", "route test mt --to 1")  # What is done only once.
    turns.is_counting = True
    for number, line in enumerate(LINES):
        turns(line)
        found[number, line] = turns.longest
    for name, *arguments in (
        ("route_many", [{"to": "1001"}] * size),
        ("outcomes", [{"supplier": "s", "cost": 1}] * size),
        ("run", objects(size, 2)[4::3]),
        ("get_all", "user"),
        ("copy",),
    ):
        turns.call(name, *arguments)
        found[name] = turns.longest
    return found


def test_no_turn_grows_with_the_configuration(turns):
    small, large = longest_turns(210), longest_turns(420)
    # A visit to each object takes a call and a return. A request's own items get a quick look.
    allowed = {step: small[step] + (210 * 8 if isinstance(step, str) else 400) for step in small}
    assert {step: most for step, most in large.items() if most > allowed[step]} == {}


@pytest.mark.parametrize("change", ["batch", "load", "rollback 1"])
def test_decisions_see_a_large_change_whole_or_not_at_all(turns, change):
    turns.call("run", [*objects(30, 2), "persist"])
    assert turns.call("run", objects(30, 1)[2:])["ok"]
    seen = []
    turns.between = lambda: seen.append(
        "".join(turns.api.route({"to": to, "user": "u7"})["rate"] for to in ("1001", "1030"))
    )
    turns.call("run", objects(30, 2)[2:]) if change == "batch" else turns(change)
    turns.between()
    assert list(dict.fromkeys(seen)) == ["11", "22"] and seen == sorted(seen)


def test_a_listing_shows_one_moment(turns):
    turns.call("run", objects(30))
    before, config = turns("user -l --json", "mtrouter -l --json"), turns.node.state.config
    removals = (
        (Change(kind, f"{start}{n}", None), None)
        for n in range(1, 31)
        for kind, start in (("filter", "f"), ("mtroute", ""))
    )
    turns.between = lambda: config.apply(change for change, _ in zip(removals, "x", strict=False))
    assert turns("mtrouter -l --json") == before
    assert len(config.items("filter")) < 30


@pytest.mark.parametrize(
    ("line", "request_", "key"),
    [
        ("price -a supplier=out prefix={n} rate=0.{n}", {}, "0.77"),
        ("tariff -a plan=p destination=*any weight={n} slots=0/0.{n}/60s/60s/0s", RULES, "0.77"),
        ("limit -a name=l{n} prefixes={n} count=1 seconds=60", {}, "l77"),
    ],
)
def test_a_small_change_to_many_leaves_the_next_decision_nothing_to_build(
    monkeypatch, turns, line, request_, key
):
    for compilation in COMPILATIONS:
        monkeypatch.setitem(vars(compilation), "few", min(compilation.few, 5))
    turns(
        *("supplier -a name=out", "price -a supplier=out prefix=7 rate=1"),
        "ratingprofile -a tenant=t category=buy subject=out plan=p",
        "lcrrule -a rp_category=buy strategy=*lowest_cost",
    )
    turns.call("run", [line.format(n=n) for n in range(10, 40)])
    turns(line.format(n=77))
    for compilation in COMPILATIONS:
        if compilation.is_slow(turns.node.state.config):
            monkeypatch.setitem(vars(compilation), "make", None)
    answers = [turns.call("lcr", {"to": "771", **request_}) for _ in range(2)]
    assert key in json.dumps(answers[-1])


def test_a_slow_text_is_a_turn_of_its_own(turns):
    turns.call("run", objects(1))
    decided = []
    turns.between = lambda: decided.append(turns.node.counters.routed.total())
    turns.call("route_many", [{"to": "1001"}] * 5)
    assert decided[-4:] == [1, 2, 3, 4]


def test_a_long_list_of_outcomes_is_counted_in_turns_and_once(turns):
    turns("supplier -a name=s")
    owed = set()
    turns.between = lambda: owed.add(turns.node.state.ledger.owed("s"))
    answers = turns.call(
        "outcomes", [{"supplier": "s", "cost": 1, "id": n % 150} for n in range(200)]
    )
    assert [answer["duplicate"] for answer in answers] == [False] * 150 + [True] * 50
    assert len(owed) > 2 and turns.node.state.ledger.owed("s") == 150


def test_a_login_ends_with_a_large_change_that_is_taken_back(turns):
    turns("account -a name=eve role=admin password=long-enough")
    login = AccountLogin(turns.node, turns.node.state.config.record("account", "eve"), "pb")
    OpenLogins(turns.node).hold(login, lambda: None)
    assert turns.call("run", [*objects(10), "account -r eve"])["ok"]
    turns("rollback 1")
    assert login.has_ended


def test_changes_made_aside_come_to_what_changes_made_at_once_do(monkeypatch):
    plain, rng = Console(), random.Random(1)
    lines = [
        line
        for line in (SAMPLES / "everything.jcli").read_text().splitlines()[:-1]
        if line[0] != "#"
    ]
    lines = [
        line
        for line in lines
        if "import" not in line and "python3" not in line and "pyCode" not in line
    ]
    others = [
        "persist",
        "load",
        "rollback 1",
        "rollback 2",
        "begin",
        "commit",
        "mtrouter -f",
        "group -r g",
    ]
    others += [
        "filter -u uk prefixes=33",
        "diff",
        "mtrouter -l",
        "route test mt --to 447 --at 2026-07-01T10:00 --part 1/2/1",
    ]
    script = lines + [rng.choice(rng.choice([lines, others])) for _ in range(200)]
    expected = [plain.reply(line)["text"] for line in script]
    make_small_large(monkeypatch, 0)
    monkeypatch.setattr("jcli_router.state.state.MANY", 1)
    turns = Turns()
    assert [turns.call("execute", line)["text"] for line in script] == expected
    assert document_of(turns.node.state.config) == document_of(plain.node.state.config)
    assert [r.what for r in turns.node.state.history] == [r.what for r in plain.node.state.history]


def test_a_turn_ends_by_time_and_an_overlong_one_is_followed_by_a_rest(monkeypatch):
    reactor, now, rows = Clock(), [0.0], []
    reactor.addSystemEventTrigger = reactor.callWhenRunning = lambda *_: None
    monkeypatch.setattr(reactor_runtime, "time", SimpleNamespace(monotonic=lambda: now[0]))
    runtime, slept = reactor_runtime.ReactorRuntime(reactor), []

    async def sleep(seconds):
        slept.append((len(rows), seconds))

    async def work():
        for seconds in [0.0003] * 5 + [0.05, 0.0003]:
            await runtime.pause()
            now[0] += seconds
            rows.append(seconds)

    runtime.sleep = sleep
    Deferred.fromCoroutine(work())
    assert slept == [(4, 0), (6, reactor_runtime.REST_SECONDS)]


def test_pieces_make_the_whole(monkeypatch):
    monkeypatch.setattr(long_text, "PIECE", 7)
    data = {
        "rows": [{"n": n} for n in range(120)],
        "text": 'é"\n😀' * 9,
        "none": {},
        "keys": {1: 2},
    }
    assert long_text.joined(long_text.json_pieces(data)) == json.dumps(data)
    lines = [str(n) * (n % 3) for n in range(120)]
    assert long_text.joined(long_text.line_pieces(lines)) == "\n".join(lines)
    assert long_text.printable_lines("one\x1b\ntwo two\x07\n") == "one\\x1b\ntwo two\\x07"


@pytest.mark.parametrize("count", [500, 501, 1002, 1500])
@pytest.mark.parametrize("odd", [None, {1}, ()])
def test_an_entry_that_is_pickled_in_parts_reads_back_whole(monkeypatch, count, odd):
    monkeypatch.setattr(frames, "_WHOLE_BYTES", 100)
    monkeypatch.setattr(frames, "_READ_AHEAD_BYTES", 1000)
    copy = {"fid": "é", "tags": ["x", None]}
    changes = [("mtroute", str(n), {"order": str(n), "filters": [copy]}, n) for n in range(count)]
    waiting = ("unconfirmed", "commit", {"undo": changes, "made": [None] * count, "who": odd}, 1)
    changes = [*changes[:-1], waiting, changes[-1]]
    entry = {"sequence": 7, "changes": changes, "events": [[waiting], copy], "note": "mtroute"}
    assert list(frames.read_frames(io.BytesIO(frames.entry_frame(entry)))) == [entry]


def test_another_nodes_large_entry_is_known_for_large_before_it_is_read():
    state = Console().node.state
    with pytest.raises(TooMuch):
        at_once(lambda: state.draft_of({"changes": [None] * (MANY + 1)}))


def turns_with_one_long_list(count):
    turns, found = Turns(), {}
    turns.call("run", objects(1))
    turns.between = lambda: turns.node.router
    prefixes = ";".join(map(str, range(20_000, 20_000 + count)))
    route = "type=StaticMTRoute filters=long connector=smppc(out) rate=0"
    turns("route lint", "persist", "diff")
    turns.is_counting = True
    for number, line in enumerate(
        (
            f"filter -a fid=long type=PrefixFilter prefixes={prefixes}",
            *(f"mtrouter -a order={order} {route}" for order in (5, 6)),
            *("route lint", "route example 6", "persist", "mtrouter -r 5", "diff", "rollback 1"),
            *("begin", f"filter -u long prefixes=3;{prefixes}", "commit", "mtrouter -f", "load"),
            f"destination -a name=d prefixes={prefixes}",
            f"limit -a name=l count=1 seconds=1 prefixes={prefixes}",
        )
    ):
        turns(line)
        found[number, line[:20]] = turns.longest
    assert turns.call("route", {"to": "200011"})["order"] == 6
    turns.call("add", "destination", {"name": "e", "prefixes": prefixes})
    return found | {"add": turns.longest}


def test_no_turn_grows_with_the_prefixes_of_one_object(turns):
    small, large = turns_with_one_long_list(3000), turns_with_one_long_list(6000)
    assert {step: most for step, most in large.items() if most > small[step] + 3000} == {}


def test_a_slow_match_is_left_to_a_worker_after_a_short_try(turns):
    turns(
        "smppccm -a cid=out",
        "filter -a fid=slow type=ShortMessageFilter short_message=(a+)+b|a",
        "mtrouter -a order=1 type=StaticMTRoute filters=slow connector=smppc(out) rate=0",
    )
    environment, tries, asked = turns.node.environment, [], []

    async def ask(question):
        asked.append(question.about)
        return True

    environment.ask, match_within = ask, environment.match_within
    environment.match_within = lambda *given: tries.append(given[2]) or match_within(*given)
    assert turns.call("route", {"to": "1", "text": "a" * 40})["order"] == 1
    assert (set(tries), asked) == ({0.002}, ["a" * 40])
