"""A raw record of a call or a message, read from the keys that switches and gateways write."""

import math
import re
from collections.abc import Mapping
from dataclasses import dataclass
from datetime import UTC, datetime, tzinfo
from decimal import Decimal
from functools import lru_cache
from typing import Any

from jcli_router.errors import Refused, located
from jcli_router.lcr.numbers import as_typed, check_network, check_number, plain_number
from jcli_router.lcr.prices import MAX_SECONDS
from jcli_router.money import parse_amount
from jcli_router.routing import sms
from jcli_router.text import column_name, parse_flag, parse_whole, quoted
from jcli_router.times import parse_seconds, parse_written_stamp

MAX_SEGMENTS = 1000
# The names of each key, best first, as `column_name` spells them.
NAMES = {
    "id": "id sourceid uuid uniqueid callid messageid msgid recordid",
    "direction": "direction",
    "from": "from frome164 caller calling callingnumber src source sourceaddr anumber cli sender",
    "to": "to toe164 callee called callednumber dst destination "
    "destinationaddr bnumber msisdn number recipient",
    "stamp": "stamp connectstamp connecttime answerstamp answertime at timestamp "
    "datetime calldate start starttime startstamp time date",
    "clock": "",
    "milliseconds": "billmsec durationms billablems milliseconds",
    "duration": "billsec billable billableseconds duration durations "
    "durationseconds durationsec seconds",
    "segments": "segments parts",
    "text": "text message shortmessage content",
    "type": "type kind service",
    "answered": "answered delivered disposition status",
    "client": "client user uid account endpoint customer username",
    "sub_account": "subaccount",
    "carrier": "carrier supplier vendor",
    "connector": "connector cid",
    "dialpeer": "dialpeer",
    "network": "network mccmnc",
    "cost": "cost",
    "delay": "delay pdd",
    "onnet": "onnet",
    "emergency": "emergency",
}
_SUCCESS = {"answered", "delivered", "delivrd", "completed", "ok", "success", "sent", "acceptd"}
_FAILURE = {"noanswer", "busy", "failed", "congestion", "undelivered", "undeliv", "expired"}
_FAILURE |= {"rejected", "rejectd", "cancel", "cancelled", "unanswered"}
IS_INBOUND = {"egress": False, "out": False, "outbound": False, "mt": False}
IS_INBOUND |= {"ingress": True, "in": True, "inbound": True, "mo": True}
_TYPES = {"call": False, "voice": False, "message": True, "sms": True}
_CLOCK_SPAN = re.compile(r"(?:([0-9]+):)?([0-9]{1,2}):([0-9]{2})")


@lru_cache(maxsize=256)
def keys_for(columns: tuple[str, ...]) -> dict[str, str]:
    """The column that gives each key."""
    spelled = {column_name(column): column for column in columns}
    found = {
        key: next(spelled[name] for name in names.split() if name in spelled)
        for key, names in NAMES.items()
        if not spelled.keys().isdisjoint(names.split())
    }
    if column_name(found.get("stamp", "")) == "time" and "date" in spelled:
        found |= {"stamp": spelled["date"], "clock": spelled["time"]}
    return found


@dataclass(slots=True)
class Usage:
    billable: str
    remote: str
    moment: datetime
    seconds: int
    segments: int
    """0 for a call."""
    answered: bool
    inbound: bool
    given: dict[str, str]
    """All the keys that were recognised, as text."""


def _choice(text: str, choices: Mapping[str, bool]) -> bool:
    try:
        return choices[column_name(text)]
    except KeyError:
        raise Refused(f"{quoted(text)} is not one of {', '.join(choices)}") from None


def _seconds(given: dict[str, str]) -> int | None:
    if "milliseconds" in given:
        exact: Decimal | int = parse_amount(given["milliseconds"]) / 1000
    elif (text := given.get("duration")) is None:
        return None
    elif text.isascii() and text.isdigit() and len(text) < 12:
        exact = int(text)
    elif found := _CLOCK_SPAN.fullmatch(text):
        exact = int(found[1] or 0) * 3600 + int(found[2]) * 60 + int(found[3])
    elif re.fullmatch("[0-9]{1,3},[0-9]{3}", text):
        raise Refused(f"{quoted(text)} could have a decimal comma or a thousands separator")
    else:
        exact = parse_seconds(text.replace(",", "."))
    if exact > MAX_SECONDS:
        raise Refused(f"{exact} s is longer than {MAX_SECONDS // 86400} days")
    return math.ceil(exact)


def _moment(text: str, zone: tzinfo, date_order: str | None) -> datetime:
    if re.fullmatch(r"[0-9]{9,10}(\.[0-9]+)?|[0-9]{13}", text):
        return datetime.fromtimestamp(int(text[:10].rstrip(".")), UTC)
    stamp = parse_written_stamp(text, date_order).replace(microsecond=0)
    if stamp.tzinfo is None:
        stamp = stamp.replace(tzinfo=zone)
        if stamp.utcoffset() != stamp.replace(fold=1).utcoffset():
            raise Refused(f"{quoted(text)} falls in a clock change of {zone}; give its offset")
    return stamp


def read_keys(raw: Mapping[str, Any]) -> dict[str, str]:
    given = {}
    for key, column in keys_for(tuple(raw)).items():
        value = raw[column]
        if isinstance(value, dict | list):
            raise Refused(f"{column} must be text or a number")
        if value is not None and (text := str(value).strip()):
            given[key] = text
    return given


def read_usage(given: dict[str, str], zone: tzinfo, date_order: str | None = None) -> Usage:
    """`zone` is that of a time written without one."""
    key = "direction"
    try:
        inbound = key in given and _choice(given[key], IS_INBOUND)
        key = "from" if inbound else "to"
        remote = check_number(given[key])
        key = "to" if inbound else "from"
        billable = plain_number(as_typed(given.get(key, "")))
        key = "stamp"
        moment = _moment(
            f"{given[key]} {given['clock']}" if "clock" in given else given[key], zone, date_order
        )
        key = "duration"
        seconds, (key, answered) = _seconds(given), ("answered", True)
        if (status := given.get(key)) is not None:
            word = column_name(status)
            answered = word in _SUCCESS or (word not in _FAILURE and parse_flag(status))
        key = "type"
        is_message = not seconds and ("segments" in given or "text" in given)
        is_message = _choice(given[key], _TYPES) if key in given else is_message
        key = "segments"
        segments = _segments(given) if is_message else 0
        key = "duration"
        if seconds is None and answered and not is_message:
            raise Refused("it is missing; a message has segments in its place")
        key = "network"
        if key in given:
            given[key] = check_network(given[key])
    except KeyError:
        raise Refused(f"{key} is missing") from None
    except Refused:
        with located(key):
            raise
    return Usage(
        billable,
        remote,
        moment,
        0 if is_message else seconds or 0,
        segments,
        answered,
        inbound,
        given,
    )


def _segments(given: dict[str, str]) -> int:
    if "segments" in given:
        return parse_whole(given["segments"].removesuffix(".0"), 1, MAX_SEGMENTS)
    return sms.count_segments({"short_message": given.get("text", "")})
