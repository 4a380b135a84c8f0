"""The gateway beside a real Jasmin. The tests share one site, and each leaves it as it was."""

import json
import random
import signal
from collections import Counter
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing
from decimal import Decimal
from itertools import count

import pika
import pytest
from gateway import LOOPBACK, Supplier
from harness import command, eventually
from smpp.pdu.pdu_types import AddrNpi, AddrTon
from steered import OWN_RATE, SUPPLIERS, Site, long_message, submit_sm

from jcli_router.gateway import jasmin_cfg
from jcli_router.gateway.routables import asks_for_receipt
from jcli_router.gateway.sync.clients import BlockingJasminClient
from jcli_router.gateway.tag_routes import MAX_ROUTES
from jcli_router.routing import sms

FLAGS = ("--enforce", "--ask-receipts", "--timeout=10")
BLOCKED = "44899000001"
COSTS = {
    "acme": {"44": "0.011", "33": "0.031", "49": "0.02", "1": "0.001"},
    "beta": {"44": "0.021", "33": "0.012", "49": "0.02"},
    "dear": {"44": "0.09", "33": "0.09"},
    "ghost": {"44": "0.001", "33": "0.001"},
}
RETAIL = {"44": "0.0413", "33": "0.0527", "49": "0.0631"}
MANY_PRICES = {f"1{n:04}": f"0.0{n + 1000}" for n in range(2000)}
TEXTS = {sms.GSM: "Café @ 5€ _", sms.LATIN_1: "Café ã þ ", sms.UCS_2: "Café 世界 "}
_numbers = count(7000000)


def number(country="44"):
    return f"{country}770{next(_numbers)}"


@pytest.fixture(scope="module")
def site(jasmin_python, tmp_path_factory):
    with Site(jasmin_python, tmp_path_factory.mktemp("site"), "--allow-python") as site:
        site.start().gateway.start(*FLAGS)
        for name, costs in COSTS.items():
            site.import_prices(costs, "deck", "--supplier", name)
        site.import_prices(RETAIL | MANY_PRICES, "rating", "--table", "retail")
        site.daemon.run(
            *(f"supplier -u {name} window=1000" for name in SUPPLIERS),
            "supplier -u acme charges=submitted",
            "user -u shop rating=2020-01-01:retail",
            "group -a gid=visitors",
            "filter -a fid=visitors type=GroupFilter gid=visitors",
            "filter -a fid=france type=DestinationAddrFilter destination_addr=^33",
            "filter -a fid=cafe type=ShortMessageFilter short_message=^Café",
            "mtrouter -a order=30 type=StaticMTRoute filters=visitors;france connector=smppc(dear) rate=0.17",
            "mtrouter -a order=20 type=StaticMTRoute filters=cafe;france connector=smppc(acme) rate=0.13",
            "mtrouter -a order=10 type=LeastCostMTRoute filters=all rate=0.07",
            r"numberrule -a order=30 action=rewrite pattern='^0(7)' value='44\1'",
            "numberrule -a order=20 action=rewrite address=from pattern=^12345$ value=Brand",
            "numberrule -a order=10 action=block prefixes=44899",
        )
        site.await_links(*SUPPLIERS)
        yield site
        assert "Traceback" not in site.gateway.log.read_text()


def books_agree(site):
    def differences():
        return [site.reported("revenue", client=uid) - site.spent(uid) for uid in ("shop", "guest")]

    try:
        eventually(lambda: not any(differences()), 60)
    except AssertionError:
        pytest.fail(f"{differences()}\n{site.gateway.log.read_text()}")


def receipt(site, recipient, state="DELIVRD"):
    cid, message_id, _ = site.arrivals(recipient)[-1]
    return site.suppliers[cid].receipt(message_id, recipient, state)


def await_outcomes(site, supplier, outcomes):
    eventually(lambda: site.quality(supplier)["outcomes"] >= outcomes, 60)
    assert site.quality(supplier)["outcomes"] == outcomes


def test_500_messages_arrive_are_billed_and_are_followed_as_route_test_says(site):
    rng, users = random.Random(12), {"shop": "retail", "guest": "visitors"}
    customers = {uid: site.customer(uid) for uid in users}
    sent, due, kinds = [], Counter(), set()
    for _ in range(500):
        uid, coding = rng.choice(list(users)), rng.choice(list(TEXTS))
        door, length = rng.choice(["http", "sar", "udh8", "udh16"]), rng.choice([1, 1, 20])
        text = rng.choice(["", "Hi "]) + TEXTS[coding] * length
        body, to = sms.encode(text, coding), number(rng.choice(list(RETAIL)))
        given = f"0{to[2:]}" if to.startswith("44") and rng.random() < 0.3 else to
        keys = {"coding": coding, "sender": rng.choice(["shop", "12345"])}
        if door == "http":
            pdus = [submit_sm(given, b"", message_payload=body, **keys)]
            query = {"hex-content": body.hex(), "coding": coding, "from": keys["sender"]}
            assert site.jasmin.send(given, username=uid, **query) == 200
        else:
            is_long = length > 1
            pdus = (
                [*long_message(given, body, door, **keys)]
                if is_long
                else [submit_sm(given, body, **keys)]
            )
            assert customers[uid].ask(*pdus) == "ESME_ROK"
        answer = site.route_test(pdus[0], uid, users[uid])
        due[uid] += Decimal(answer["price"]) * len(pdus)
        sent.append((to, body, answer, answer["segments"] * len(pdus)))
        kinds.add((door, coding, length))
    assert len(kinds) == 4 * 3 * 2
    assert {answer["order"] for _, _, answer, _ in sent} == {10, 20, 30}

    costs, states = Counter(), {cid: Counter() for cid in SUPPLIERS}
    for to, body, answer, parts in sent:
        arrivals, cid = site.arrivals(to, parts), answer["connector"]
        assert [carrier for carrier, _, _ in arrivals] == [cid] * parts
        assert b"".join(sms.split_body(pdu.params)[1] for _, _, pdu in arrivals) == body
        unanswered = 0
        for _, message_id, pdu in arrivals:
            sender = [pdu.params[f"source_addr{end}"] for end in ("", "_ton", "_npi")]
            if "from" in answer:
                assert sender == [b"Brand", AddrTon.ALPHANUMERIC, AddrNpi.UNKNOWN]
            unanswered += 1
            if asks_for_receipt(pdu):
                state = rng.choice(["DELIVRD"] * 5 + ["UNDELIV", "FAILED", "ENROUTE", None])
                for _ in range(rng.choice([1, 1, 2]) if state else 0):
                    assert site.suppliers[cid].receipt(message_id.zfill(8), to, state) == "ESME_ROK"
                states[cid][state] += 1
                if cid == "acme" or state == "DELIVRD":
                    costs[cid] += Decimal(COSTS[cid][to[:2]]) * unanswered
                unanswered = 0
        assert not unanswered, "the last part asks for a receipt"

    assert {uid: site.spent(uid) for uid in users} == due
    books_agree(site)
    for cid, seen in states.items():
        await_outcomes(site, cid, final := seen["DELIVRD"] + seen["UNDELIV"] + seen["FAILED"])
        assert float(site.quality(cid)["ASR"]) == pytest.approx(
            100 * seen["DELIVRD"] / final, abs=0.01
        )
        assert float(site.quality(cid)["PDD"]) > 0
        assert site.reported("cost", supplier=cid) == costs[cid]
    assert site.reported("segments") == sum(parts for *_, parts in sent)


def test_rate_quotes_the_price_and_neither_it_nor_a_refused_message_counts(site):
    records, decisions = site.reported("records"), sum_of_decisions(site)
    quote = json.loads(site.jasmin.http("rate", to=number("33"), content="x" * 200)[1])
    assert quote == {"unit_rate": float(RETAIL["33"]), "submit_sm_count": 2}
    assert sum_of_decisions(site) == decisions
    site.jasmin.type("user -a\nuid poor\ngid retail\nusername poor\npassword pw")
    site.jasmin.type("mt_messaging_cred quota balance 0.01\nok")
    assert site.jasmin.send(number(), username="poor") == 403
    site.carrier(number())
    books_agree(site)
    assert site.reported("records") == records + 1


def sum_of_decisions(site):
    page = site.daemon.http("GET", "/metrics")[1].splitlines()
    return sum(float(line.split()[-1]) for line in page if "_decisions_total{" in line)


def test_nothing_that_a_customer_sends_chooses_a_supplier_or_dodges_a_block(site):
    for tags in ("via-dear", "x" * 257, ",".join(map(str, range(101)))):
        assert site.carrier(number(), tags=tags) == "acme"
        assert site.jasmin.send(BLOCKED, tags=tags) == 412
    assert site.jasmin.send(BLOCKED, **{"from": "x" * 300}) == 400
    assert site.jasmin.send(number(), **{"from": "x" * 300}) == 400
    assert site.customer().ask(submit_sm(BLOCKED)) == "ESME_RSUBMITFAIL"
    assert site.customer().ask(submit_sm(BLOCKED, b"\xff", udh=True)) == "ESME_RSUBMITFAIL"


def test_2000_prices_are_billed_through_a_bounded_table(site):
    before, arrived = site.spent(), len(site.suppliers["acme"].received)
    with ThreadPoolExecutor(16) as pool:
        assert set(pool.map(site.jasmin.send, (f"{p}555000" for p in MANY_PRICES))) == {200}
    assert site.spent() - before == sum(map(Decimal, MANY_PRICES.values()))
    assert f"Total MT Routes: {MAX_ROUTES + 1}" in site.jasmin.type("mtrouter -l")
    books_agree(site)
    eventually(lambda: len(site.suppliers["acme"].received) == arrived + len(MANY_PRICES), 120)


def test_a_lost_link_gives_the_second_choice(site):
    assert site.router.route_test(to=number())["connectors"] == ["acme", "beta", "dear"]
    # Jasmin would wait two minutes for a response that the break had cut off.
    site.carrier(last := number())
    eventually(lambda: last in (site.jasmin.root / "var/log/jasmin/messages.log").read_text())
    site.suppliers["acme"].drop()
    site.await_links("beta", "dear")
    assert site.carrier(number()) == "beta"
    site.suppliers["acme"] = Supplier(site.suppliers["acme"].port)
    site.await_links(*SUPPLIERS)
    assert site.carrier(number()) == "acme"


def test_a_message_that_the_supplier_refuses_has_failed_and_costs_nothing(site):
    books_agree(site)
    before, cost = site.quality("acme"), site.reported("cost")
    site.suppliers["acme"].refuses.add(to := number())
    assert site.carrier(to) == "acme"
    await_outcomes(site, "acme", before["outcomes"] + 1)
    assert Decimal(site.quality("acme")["ASR"]) < Decimal(before["ASR"])
    assert site.reported("cost") == cost


def test_mo_messages_and_receipts_go_on_unchanged(site):
    broker = pika.ConnectionParameters(LOOPBACK, site.jasmin.broker_port)
    site.jasmin.type("morouter -a\ntype DefaultRoute\nconnector smpps(shop)\nok")
    with pika.BlockingConnection(broker) as connection:
        channel = connection.channel()
        queue = channel.queue_declare("", exclusive=True).method.queue
        for key in ("deliver.sm.*", "dlr.deliver_sm"):
            channel.queue_bind(queue, "messaging", key)

        def published():
            return eventually(lambda: (got := channel.basic_get(queue, True))[0] and got)

        before = site.quality("acme")["outcomes"]
        site.carrier(to := number())
        for text in (b"STOP", b"what does id:1 stat:FAILED mean?"):
            site.suppliers["acme"].deliver(source_addr=to, destination_addr="1", short_message=text)
            assert text in published()[2]
        receipt(site, to)
        headers = published()[1].headers
        assert (headers["cid"], headers["dlr_err"]) == ("acme", "000")
        await_outcomes(site, "acme", before + 1)


def test_the_routers_own_interceptor_changes_every_part(site):
    (script := site.folder / "shout.py").write_text(
        "p = routable.pdu.params\n"
        "for key in ('short_message', 'message_payload'):\n"
        "    if p.get(key): p[key] = p[key].upper()\n"
        "p['service_type'] = b'LOUD'\n"
    )
    site.daemon.run(f"mtinterceptor -a type=DefaultInterceptor script=python3({script})")
    to = number()
    assert site.jasmin.send(to, content="abc" * 100) == 200
    site.daemon.run("mtinterceptor -f")
    parts = [pdu.params for _, _, pdu in site.arrivals(to, 2)]
    assert "".join(map(sms.text_of, parts)) == "ABC" * 100
    assert [params["service_type"] for params in parts] == [b"LOUD"] * 2


def test_a_slow_pattern_steers_and_a_runaway_one_stops_only_its_own_message(site):
    site.daemon.run(
        "filter -a fid=slow type=ShortMessageFilter short_message=(a+)+b|a+!",
        "mtrouter -a order=40 type=StaticMTRoute filters=slow connector=smppc(dear) rate=0.17",
    )
    customer, runaway = site.customer(), "a" * 40
    assert site.jasmin.send(number(), content=runaway) == 412
    assert customer.ask(submit_sm(number(), runaway.encode())) == "ESME_RSUBMITFAIL"
    for text, carrier in (("a" * 16 + "!", "dear"), ("a" * 16 + "?", "acme")):
        assert site.carrier(number(), content=text) == carrier
        assert customer.ask(submit_sm(to := number(), text.encode())) == "ESME_ROK"
        assert site.arrivals(to)[0][0] == carrier
    site.daemon.run("mtrouter -r 40", "filter -r slow")
    books_agree(site)


def test_a_loaded_profile_does_not_undo_the_steering(site):
    # The console's load would also replace the connectors, after which Jasmin delays messages.
    with closing(BlockingJasminClient(jasmin_cfg.read(str(site.jasmin.config)).router)) as router:
        assert router.call("load")
    site.gateway.await_log("that Jasmin no longer has")
    eventually(lambda: "Total MT Interceptors: 1" in site.jasmin.type("mtinterceptor -l"))
    assert site.carrier(number()) == "acme"


def test_killing_the_daemon_the_gateway_and_jasmin_loses_no_count(site):
    site.carrier(first := number())
    outcomes = {cid: site.quality(cid)["outcomes"] for cid in SUPPLIERS}
    receipt(site, first)
    await_outcomes(site, "acme", outcomes["acme"] + 1)
    revenue, records = site.reported("revenue"), site.reported("records")
    waiting = [number() for _ in range(4)]
    assert [site.carrier(to) for to in waiting] == ["acme"] * 4

    site.daemon.kill()
    unsteered = number()
    assert site.carrier(unsteered) == "dear", "Jasmin's own table"
    assert [receipt(site, to) for to in (waiting[0], unsteered)] == ["ESME_ROK"] * 2
    site.gateway.stop(signal.SIGKILL)
    assert site.jasmin.send(number()) == 503
    assert receipt(site, waiting[1]) != "ESME_ROK", "so the supplier sends it again"
    site.daemon.start()
    site.router = site.daemon.client()
    site.gateway.start(*FLAGS)
    assert [receipt(site, to) for to in waiting[:2]] == ["ESME_ROK"] * 2

    assert site.carrier(number()) == "acme"
    site.jasmin.kill_jasmind()
    site.jasmin.start_jasmind()
    eventually(lambda: "Total MT Interceptors: 1" in site.jasmin.type("mtinterceptor -l"), 60)
    eventually(lambda: site.jasmin.type("smppccm -l").count("BOUND_TRX") == 3, 60)
    site.await_links(*SUPPLIERS)
    eventually(lambda: "Total MO Interceptors: 1" in site.jasmin.type("mointerceptor -l"))
    assert receipt(site, waiting[2], "FAILED") == "ESME_ROK"
    assert site.carrier(number()) == "acme"

    await_outcomes(site, "acme", outcomes["acme"] + 4)
    await_outcomes(site, "dear", outcomes["dear"] + 1)
    eventually(lambda: site.reported("records") >= records + 7)
    assert site.reported("records") == records + 7
    assert site.reported("revenue") - revenue == 6 * Decimal(RETAIL["44"]) + OWN_RATE


def test_a_silent_daemon_costs_one_message_its_steering_or_its_passage(site):
    site.gateway.restart("--timeout=2")
    assert site.carrier(BLOCKED) == "dear", "without --enforce"
    site.daemon.process.send_signal(signal.SIGSTOP)
    try:
        assert site.carrier(number()) == "dear"
    finally:
        site.daemon.process.send_signal(signal.SIGCONT)
    to = number()
    assert site.carrier(to) == "acme"
    assert not asks_for_receipt(site.arrivals(to)[0][2])

    site.gateway.restart("--timeout=2", "--fail-closed")
    site.daemon.process.send_signal(signal.SIGSTOP)
    try:
        assert site.jasmin.send(number()) == 503
        assert site.customer().ask(submit_sm(number())) == "ESME_RSYSERR"
    finally:
        site.daemon.process.send_signal(signal.SIGCONT)
    assert site.carrier(number()) == "acme"


def test_the_operators_interceptors_run_first_or_stop_the_start(site):
    (script := site.folder / "own.py").write_text(
        "to = routable.pdu.params['destination_addr']\n"
        "if to.endswith(b'000'): http_status = 451\n"
        "routable.pdu.params['destination_addr'] = b'33' + to[2:]\n"
    )
    site.gateway.stop()
    site.jasmin.type("filter -a\nfid own\ntype DestinationAddrFilter\ndestination_addr ^99\nok")
    site.jasmin.type("mtinterceptor -a\ntype StaticMTInterceptor\norder 7\nfilters own")
    site.jasmin.type(f"script python3({script})\nok")
    assert "mtinterceptor 7" in command(*site.gateway.words, status=1).stderr
    with site.jasmin.interceptord():
        site.gateway.start(*FLAGS, f"--interceptord={LOOPBACK}:{site.jasmin.ports['interceptor']}")
        to = number("33")
        assert site.jasmin.send(f"99{to[2:]}") == 200
        assert site.arrivals(to)[0][0] == "beta", "the cheapest for the rewritten number"
        assert site.jasmin.send("99123000") == 451
        assert site.carrier(number()) == "acme"
    assert site.jasmin.send(number("99")) != 200, "it is not let by unseen"
    assert site.carrier(number()) == "acme"


def test_remove_takes_out_only_the_gateways_own(site):
    assert "stop it first" in command(*site.gateway.words, "--remove", status=1).stderr
    assert site.gateway.stop() == 0
    theirs = site.jasmin.type("mtinterceptor -l").count("StaticMTInterceptor")
    assert "Removed 2 interceptors" in command(*site.gateway.words, "--remove").stdout
    listed = site.jasmin.type("mtrouter -l\nmtinterceptor -l\nmointerceptor -l")
    for total in ("MT Routes: 1", f"MT Interceptors: {theirs}", "MO Interceptors: 0"):
        assert f"Total {total}" in listed
    assert site.carrier(number()) == "dear"
    assert all(link["up"] for link in site.router.health())
