"""Receipts, suppliers' responses, and their way to the router."""

import shutil
from contextlib import closing
from types import SimpleNamespace

import pytest
from harness import SAMPLES, Console
from smpp.pdu import pdu_types as smpp
from twisted.internet.defer import Deferred, execute
from twisted.internet.task import Clock

from jcli_router.errors import Refused
from jcli_router.gateway.metrics import Metrics
from jcli_router.gateway.queued import Queued
from jcli_router.gateway.receipts import Receipt, number_key, receipt_in
from jcli_router.gateway.reporting import Reporting
from jcli_router.gateway.responses import Response, read_on
from jcli_router.gateway.spool import AWAITED_SECONDS, Spool

FLAGGED = smpp.EsmClass(smpp.EsmClassMode.DEFAULT, smpp.EsmClassType.SMSC_DELIVERY_RECEIPT)
TO, OTHER = "447700900123", "447700900456"


@pytest.mark.parametrize(
    ("params", "meaning"),
    [
        ({"short_message": b"id:00ab sub:001 stat:DELIVRD err:000 text:"}, ("AB", True)),
        ({"short_message": b"id:7 stat:FAILED"}, ("7", False)),
        ({"short_message": b"ID:7 Stat:undeliv Text: stat:DELIVRD"}, ("7", False)),
        ({"short_message": "id:7 stat:EXPIRED".encode("utf-16-be")}, ("7", False)),
        ({"message_payload": b"sub:1 id:7 stat:REJECTD", "esm_class": FLAGGED}, ("7", False)),
        ({"receipted_message_id": b"9", "message_state": smpp.MessageState.DELIVERED}, ("9", True)),
        ({"short_message": b"id:7 stat:ENROUTE text:stat:DELIVRD"}, None),
        ({"short_message": b"id:7 stat:UNKNOWN"}, None),
        ({"short_message": b"why id:7 stat:FAILED?"}, None),
        ({"short_message": b"stat:DELIVRD", "esm_class": FLAGGED}, None),
    ],
)
def test_what_a_deliver_sm_says(params, meaning):
    receipt = receipt_in(params, "acme", 0)
    assert (receipt and (receipt.message_id, receipt.delivered)) == meaning


def line(jasmin_id, answer, content="Hi"):
    return f"2026-01-01 00:00:00 INFO     7 SMS-MT [cid:acme] [queue-msgid:{jasmin_id}] {answer} [content:{content}]\n"


def test_the_log_is_followed_across_a_rotation_and_a_half_written_line(tmp_path):
    log, taken = tmp_path / "messages.log", "[smpp-msgid:b'0a'] [status:CommandStatus.ESME_ROK]"
    log.write_text(line("old", taken))
    found, position = read_on(log, None)
    refusal = "[status:ERROR/CommandStatus.ESME_RSYSERR] [retry:{}]"
    with log.open("a") as file:
        file.write(line("a", taken, line("forged", taken).strip()))
        file.write(line("b", refusal.format(True)) + line("c", refusal.format(False)))
    log.rename(tmp_path / "messages.log.2026-01-01")
    log.write_text(line("d", taken) + line("e", taken)[:-5])
    for _ in range(3):
        more, position = read_on(log, position)
        found += more
    assert found == [("a", "A"), ("c", None), ("d", "A")]


@pytest.fixture
def spool(tmp_path):
    with closing(Spool(tmp_path / "state")) as opened:
        yield opened


def queue(spool, name, message_id=None, to=TO, second=0, cid="acme", **outcome):
    spool.add_messages([Queued(name, cid, number_key(to), second, True, {"id": name, **outcome})])
    spool.add_responses([Response(name, message_id)] if message_id else [], second)


def joined(spool, message_id, to=TO, second=100, cid="acme"):
    """The message that a receipt ends, if any."""
    spool.reported(spool.outbox(0, 100))
    spool.add_receipt(Receipt(cid, message_id, number_key(to), "", True, second))
    spool.join(second + 5, lambda cid: ["acme"] if cid == "acme_rx" else [])
    return next((posted.outcome["id"] for posted in spool.outbox(0, 100)), None)


def test_a_receipt_finds_its_own_message_once(spool):
    queue(spool, "first", "1")
    queue(spool, "second", "2")
    queue(spool, "same id", "2", to=OTHER)
    queue(spool, "hexadecimal", "FF")
    queue(spool, "elsewhere", "3", cid="beta")
    assert joined(spool, "2", to="07700900123") == "second"
    assert joined(spool, "2") is None
    assert joined(spool, "255", cid="acme_rx") == "hexadecimal"
    assert joined(spool, "3") is None
    assert joined(spool, "1", to="") == "first"


def test_without_the_log_the_recipient_serves(spool):
    for name, second in (("never answered", 0), ("first", 90), ("second", 91)):
        queue(spool, name, second=second)
    assert [joined(spool, message_id) for message_id in "889"] == ["first", None, "second"]


def test_a_receipt_may_overtake_its_message_and_outlive_the_process(tmp_path):
    with closing(Spool(tmp_path)) as spool:
        assert joined(spool, "1") is None
        with pytest.raises(Refused, match="a gateway is running"):
            Spool(tmp_path)
    with closing(Spool(tmp_path)) as spool:
        for _ in range(2):
            queue(spool, "late", "1", second=98.5)
        spool.join(200, lambda cid: [])
        assert [posted.outcome for posted in spool.outbox(0, 9)] == [
            {"id": "late", "submitted": True},
            {"id": "late", "receipt": True, "delivered": True, "delay": "1.500"},
        ]


def test_a_message_without_a_receipt_stays_unknown(spool):
    queue(spool, "old", "1")
    spool.expire(AWAITED_SECONDS + 1)
    assert joined(spool, "1", second=AWAITED_SECONDS + 2) is None


def test_the_sample_spool_of_version_1_goes_on(tmp_path):
    with closing(Spool(shutil.copytree(SAMPLES / "spool-1", tmp_path / "state"))) as spool:
        assert spool.position() == (7, 120)
        assert [posted.outcome for posted in spool.outbox(0, 9)] == [
            {"id": "unreported", "supplier": "acme", "to": TO, "submitted": True}
        ]
        queue(spool, "early", second=11)  # Its response and its receipt are in the sample.
        assert spool.join(20, lambda cid: []) == {"failed": 1}
        assert joined(spool, "1") == "awaited"


def test_a_damaged_spool_is_named(tmp_path):
    (tmp_path / "spool.sqlite").write_text("not a database" * 100)
    with pytest.raises(Refused, match=r"cannot use .*spool\.sqlite"):
        Spool(tmp_path)


def test_an_outcome_that_the_router_minds_is_kept_and_holds_up_no_other(spool, tmp_path):
    console, clock = Console(), Clock()
    nodes = SimpleNamespace(ask=lambda seconds, *call: execute(console.call, *call))
    reporting = Reporting(spool, tmp_path / "log", nodes, None, Metrics(), clock)
    usual = {"connector": "static", "user": "guest", "price": "0.25"}
    for name, odd in enumerate(({}, {"at": "never"}, {"supplier": "removed"}, {})):
        queue(spool, str(name), **usual | odd)
    Deferred.fromCoroutine(reporting.report())
    assert console.json("report --by client")["report"][0]["revenue"] == "0.75"
    assert not spool.outbox(59, 9)
    assert [posted.outcome["id"] for posted in spool.outbox(60, 9)] == ["1"]
