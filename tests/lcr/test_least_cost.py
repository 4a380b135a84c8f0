"""Suppliers, rules, plans, portability and quality, through the console."""

import json
import threading
from collections import Counter
from concurrent.futures import ThreadPoolExecutor
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer

import pytest
from harness import client_program, eventually

MARKET = [
    *(
        f"smppccm -a cid={name}\nsupplier -a name={name} currency=EUR"
        for name in ("acme", "beta", "cora")
    ),
    "price -a supplier=acme prefix=447 rate=0.0955",
    "price -a supplier=acme prefix=4477 rate=0.0079",
    "price -a supplier=beta prefix=44 rate=0.02",
    "price -a supplier=cora prefix=33 rate=0.01",
    "mtrouter -a order=1 type=LeastCostMTRoute rate=0.02",
]


@pytest.fixture
def market(console):
    console(*MARKET)
    return console


def report(console, supplier, answered, failed=0, **more):
    console.call(
        "outcomes",
        [
            {"supplier": supplier, "to": "4477", "answered": n < answered, **more}
            for n in range(answered + failed)
        ],
    )


@pytest.mark.parametrize("number", ["447700", "+447700", "00447700"])
def test_each_suppliers_longest_prefix_is_compared(market, number):
    assert market.ranked(f"--to {number}", "cost") == ["0.0079", "0.02"]
    assert market.rejected(f"--to {number}") == {"cora": "no price for 447700"}
    assert market.json(f"route test mt --to {number}")["connectors"] == ["acme", "beta"]
    assert market.ranked("--to 4478") == ["beta", "acme"]


@pytest.mark.parametrize(
    ("change", "reason"),
    [
        ("supplier -d acme", "it is disabled"),
        ("connector down acme", "its connectors are down: acme"),
        ("supplier -u acme balance=5 max_balance=5", "its balance 5 has reached its max balance 5"),
        (
            "supplier -u beta currency=USD\nsupplier -u acme currency=GBP\nexchange -a from=USD to=EUR rate=1",
            "no exchange rate from GBP to EUR",
        ),
    ],
)
def test_an_ineligible_supplier_is_dropped_with_its_reason(market, change, reason):
    market(change)
    assert market.ranked("--to 4477") == ["beta"] and market.rejected("--to 4477")["acme"] == reason


def test_an_exchange_rate_decides(market):
    market("supplier -u beta currency=USD", "exchange -a from=USD to=EUR rate=0.39")
    assert market.ranked("--to 4477", "cost") == ["0.0078", "0.0079"]


def test_the_margin_guard_allows_equal_and_the_route_lists_in_jclis_columns(market):
    market("mtrouter -u 1 margin_guard=yes")
    answer = market.json("route test mt --to 4478")
    assert (answer["connectors"], answer["margin"]) == (["beta"], "0")
    assert market("mtrouter -l").splitlines()[1].split() == [
        "#1",
        "LeastCostMTRoute",
        "0.02000",
        "lcr(all)",
    ]


@pytest.mark.parametrize(
    ("rule", "order"),
    [
        ("*static,beta;acme", ["beta", "acme"]),
        ("*lowest_cost,", ["acme", "beta"]),
        ("*highest_cost,", ["beta", "acme"]),
        ("*qos_with_threshold,60;;;;;;;;;", ["beta"]),
        ("*qos,ASR", ["beta", "acme"]),
    ],
)
def test_strategies_in_the_one_line_form(market, rule, order):
    report(market, "acme", 1, 1)
    report(market, "beta", 2)
    market(f"lcrrule -a *out,t,call,*any,*any,*any,*any,{rule},2020-01-01T00:00:00Z,10")
    assert market.ranked("--to 4477 --account a") == order


def test_load_distribution_counts_decisions_but_no_dry_run(market):
    market(
        "lcrrule -a id=r strategy=*load_distribution params=acme:3;beta:1",
        "mtrouter -u 1 rules=default",
    )
    market("lcr test --to 4477 --account a", "route test mt --to 4477")
    assert not market.node.state.ledger.unsaved_shares
    counts = Counter(market.call("route", {"to": "4477"})["connector"] for _ in range(400))
    assert abs(counts["acme"] - 300) <= 3


def test_quality_figures_slide_and_choose_the_best_supplier(market):
    market("supplier -u acme window=4", "mtrouter -a order=2 type=BestQualityMTRoute")
    report(market, "acme", 0, 9)
    report(market, "acme", 3, duration=40, cost="0.5", delay=2)
    report(market, "beta", 1)
    (figures,) = market.json("quality acme")["quality"]
    assert [figures[m] for m in ("ASR", "ACD", "TCD", "ACC", "TCC", "PDD", "DDC")] == [
        "75",
        "40",
        "120",
        "0.5",
        "1.5",
        "2",
        "1",
    ]
    assert market.json("route test mt --to 4477")["connectors"] == ["beta", "acme"]


def test_quality_and_balance_survive_a_crash(daemon):
    daemon.run(*MARKET, "supplier -u beta max_balance=0.04")
    client = daemon.client()
    for identity in ("a", "b", "b"):
        client.outcome(id=identity, supplier="beta", to="4420")
    daemon.restart()
    assert json.loads(daemon.run("quality beta --json"))["quality"][0]["outcomes"] == 2
    assert "its balance 0.04 has reached" in client.route(to="4420")["reason"]


def test_number_rules_apply_in_turn(market):
    market(
        r"numberrule -a order=30 action=rewrite pattern=0(7) value=44\1",
        "numberrule -a order=20 action=tag prefixes=447 value=mobile",
        "numberrule -a order=10 action=block prefixes=4470 value='personal numbers'",
    )
    answer = market.json("route test mt --to 07700")
    assert (answer["to"], answer["tags"], answer["connector"]) == ("447700", ["mobile"], "acme")
    assert (
        market.json("route test mt --to 0700")["reason"]
        == "blocked by number rule 10: personal numbers"
    )


def test_a_yeti_export_becomes_a_plan(market, file):
    export = file(
        "peers.csv",
        "Id,Prefix,Priority,Next rate,Vendor name,Routing group name\n1,44[6-8],200,0.021,acme,retail\n2,44,100,0.02,beta,retail\n3,447,100,0.05,new,retail\n",
    )
    market(f"import yeti {export}")
    orders = {
        "sorting=1": ["beta", "acme", "new"],
        "sorting=3": ["acme", "beta", "new"],
        "sorting=4 rate_delta_max=0.002": ["acme", "beta", "new"],
    }
    for keys, order in orders.items():
        market(f"plan -u retail {keys}")
        assert market.ranked("--to 4477 --plan retail") == order
    market("plan -u retail sorting=5")
    assert market.ranked("--to new*4477 --plan retail") == ["new"]
    market(
        "plan -u retail sorting=7",
        "staticroute -a plan=retail vendor=beta prefix=44",
        "mtrouter -u 1 plan=retail",
    )
    assert market.json("route test mt --to 4477")["dialpeer"] == "2"
    assert "cannot be removed before it" in market.refusal("supplier -r new")


def test_a_cgrates_folder(console, file):
    files = {
        "Destinations": "#Id,Prefix\nUK,44",
        "Rates": "LOW,0,0.01,60s,60s,0s\nHIGH,0.1,0.06,60s,1s,0s",
        "DestinationRates": "D1,UK,LOW,*up,4,0,\nD2,UK,HIGH,*up,4,0,",
        "RatingPlans": "P1,D1,*any,10\nP2,D2,*any,10",
        "RatingProfiles": "*out,t,buy,one,2020-01-01T00:00:00Z,P1,,\n*out,t,buy,two,2020-01-01T00:00:00Z,P2,,",
        "LcrRules": "*out,t,call,*any,*any,UK,buy,*highest_cost,,2020-01-01T00:00:00Z,10",
    }
    for name, text in files.items():
        folder = file(f"tariffs/{name}.csv", text).parent
    console(f"import cgrates {folder}")
    assert console.ranked("--to 44 --account a --duration 61", "cost") == ["0.161", "0.02"]
    file("tariffs/RatingPlans.csv", "P1,D1,*any,10\nP2,D9,*any,10")
    assert "RatingPlans.csv:2: there is no destination rate D9" in console.refusal(
        f"import cgrates {folder}"
    )


@pytest.fixture
def lookups():
    asked, release, go_on = [], threading.Event(), threading.Event()
    ported = {"/44123": "33123", "/44888": "447700"}

    class Handler(BaseHTTPRequestHandler):
        def do_GET(self):
            asked.append(self.path)
            if self.path == "/44999":
                return release.wait(10)
            if self.path == "/go-on":
                go_on.set()
            if self.path == "/44888" and not go_on.wait(20):
                return None
            self.send_response(200 if self.path in ported or self.path == "/go-on" else 404)
            self.end_headers()
            self.wfile.write(json.dumps({"routing_number": ported.get(self.path)}).encode())

    with ThreadingHTTPServer(("127.0.0.1", 0), Handler) as server:
        threading.Thread(target=server.serve_forever, args=(0.05,)).start()
        yield f"http://127.0.0.1:{server.server_port}/{{number}}", asked
        release.set()
        server.shutdown()


def test_a_lookup_is_cached_bounded_and_holds_nobody_up(daemon, lookups):
    url, asked = lookups
    daemon.run(*MARKET, f"lnp -a name=hlr url={url} prefixes=44 timeout_ms=700")
    client = daemon.client()
    assert [client.route(to=to)["connector"] for to in ("44123", "44123", "44124", "331")] == [
        "cora",
        "cora",
        "beta",
        "cora",
    ]
    assert asked == ["/44123", "/44124"]
    with ThreadPoolExecutor() as pool:
        slow = pool.submit(daemon.client().route, to="44999")
        eventually(lambda: len(asked) >= 3)
        assert client.route(to="331")["connector"] == "cora" and not slow.done()
        assert slow.result()["connector"] == "beta"
    daemon.run("lnp -u hlr on_error=reject")
    assert "the lookup in hlr failed: timed out after 700 ms" in client.route(to="44999")["reason"]


BATCHES = """
import json, sys
from collections import Counter
from urllib.request import urlopen
from twisted.internet import defer, task
from perspective import Client

async def main(reactor):
    client = Client(sys.argv[1])
    await client.connect()

    async def send(name, numbers):
        answers = await client.route_many([{"to": number} for number in numbers])
        return name, Counter(answer["connector"] or "none" for answer in answers)

    batches = {
        "waiting": ["44888", *["331"] * 200],
        "long": ["331"] * 5000,
        "next": ["331"] * 200,
        "short": ["331"],
    }
    sent = [defer.ensureDeferred(send(*batch)) for batch in batches.items()]
    await defer.gatherResults(sent[1:])
    urlopen("GO_ON")
    print(json.dumps(dict(await defer.gatherResults(sent))))

task.react(lambda reactor: defer.ensureDeferred(main(reactor)))
"""


def test_long_batches_queue_but_not_behind_a_lookup_and_short_ones_never(daemon, lookups):
    # The limit shows which messages were decided first. Answers may arrive in another order,
    # since a long one is encoded in a thread.
    daemon.run(
        *MARKET,
        f"lnp -a name=hlr url={lookups[0]} prefixes=44 timeout_ms=20000",
        "limit -a name=first supplier=cora count=5000 seconds=3600",
    )
    program = BATCHES.replace("GO_ON", lookups[0].format(number="go-on"))
    done = client_program(program, daemon.address)
    assert not done.returncode, done.stderr
    assert json.loads(done.stdout) == {
        "short": {"cora": 1},
        "long": {"cora": 4999, "none": 1},
        "next": {"none": 200},
        "waiting": {"acme": 1, "none": 200},
    }
