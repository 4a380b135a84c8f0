"""What comes before the routing table: the sender's standing, number rules, interceptors."""

import hashlib
from functools import lru_cache
from typing import Any

from jcli_router.config.configuration import Configuration
from jcli_router.deciding.referee import Pending, Referee
from jcli_router.deciding.renumbering import run_rules
from jcli_router.deciding.requests import Message, guest
from jcli_router.deciding.verdicts import Verdict
from jcli_router.kinds.routes import Tables
from jcli_router.kinds.users import MT, ConfiguredUser
from jcli_router.lcr.answers import AppliedRule
from jcli_router.routing import (
    Connector,
    Routable,
    RoutableDeliverSm,
    RoutableSubmitSm,
    Undecidable,
)
from jcli_router.routing.routables import with_params
from jcli_router.text import quoted

_INTERCEPTORS = {"mt": "mtinterceptor", "mo": "mointerceptor"}
_MAY_SET_SENDER = f"{MT}.authorization.src_addr"
"""A record holds it only when it is off."""
_VALUE_READERS = {
    "dst_addr": Routable.destination,
    "src_addr": Routable.source,
    "content": Routable.text,
}


class Admission:
    def __init__(self, config: Configuration) -> None:
        self._config = config
        self._tables = config.view(Tables)

    def admit(self, message: Message, referee: Referee, has_pdu: bool = True) -> Verdict:
        """An LCR request has no PDU, so neither a filter on the text nor an interceptor applies."""
        referee.stage = 0
        routable: Routable
        if message.direction == "mo":
            origin = None if message.connector is None else Connector(message.connector)
            routable = RoutableDeliverSm(message.pdu, origin, message.at)
        else:
            user = None if message.user is None else self._config.built("user", message.user)
            routable = RoutableSubmitSm(message.pdu, user, message.at)
        routable.tags, routable.referee = message.tags, referee
        verdict = Verdict(message, routable)
        config, step = self._config, "a value filter of the user"
        try:
            if message.user is not None:
                self._check_user(verdict, message.user, referee, has_pdu)
            if config.items("numberrule") and verdict.refusal is None:
                step = "number rule"
                self._apply_number_rules(verdict, referee)
            if config.items(_INTERCEPTORS[message.direction]) and has_pdu and not verdict.refusal:
                step = "interceptor"
                self._intercept(verdict, referee)
        except Undecidable as error:
            give_up(verdict, step, error)
        return verdict

    def _check_user(self, verdict: Verdict, uid: str, referee: Referee, has_pdu: bool) -> None:
        routable = verdict.routable
        user = routable.user
        if not isinstance(user, ConfiguredUser):
            if (gid := verdict.message.group) is None:
                return verdict.reject("user", f"unknown user {uid}")
            if (group := self._config.built("group", gid)) and not group.enabled:
                return verdict.reject("user", f"group {gid} of user {uid} is disabled")
            routable.user = guest(uid, gid)
            return None
        if not user.enabled:
            return verdict.reject("user", f"user {uid} is disabled")
        if not self._config.built("group", user.record["gid"]).enabled:
            return verdict.reject("user", f"group {routable.gid()} of user {uid} is disabled")
        for word, pattern in user.value_filters.items():
            if word == "content" and not has_pdu:
                continue
            value = _VALUE_READERS[word](routable)
            # A message without a sender has nothing for that filter to refuse.
            if (value or word != "src_addr") and not pattern.match(value, referee):
                reason = (
                    f"user {uid} may not send {word} {quoted(value)}: "
                    f"its valuefilter is {pattern.source}"
                )
                return verdict.reject("user", reason)
        if user.default_source and not routable.source():
            verdict.readdress("source_addr", user.default_source)
            routable.pdu = with_params(
                routable.pdu, routable.pdu.params | {"source_addr": user.default_source}
            )
        # A gateway fills in the default sender before it asks, so that one is let through.
        if _MAY_SET_SENDER in user.record and routable.source() not in ("", user.default_source):
            reason = (
                f"user {uid} may not set the sender {quoted(routable.source())}: "
                "its authorization src_addr is off"
            )
            return verdict.reject("user", reason)
        return None

    def _apply_number_rules(self, verdict: Verdict, referee: Referee) -> None:
        applied = list[AppliedRule]()
        for rule, step in run_rules(self._tables, verdict.routable, verdict.message.direction):
            if rule.action == "rewrite":
                verdict.readdress(rule.address, step["result"] or "")
            applied.append(step)
            verdict.note(number_rules=applied)
            referee.stage += 1
            if rule.action == "block":
                why = f": {rule.value}" if rule.value else ""
                return verdict.reject("blocked", f"blocked by number rule {step['order']}{why}")
        return None

    def _intercept(self, verdict: Verdict, referee: Referee) -> None:
        routable = verdict.routable
        table = self._tables[_INTERCEPTORS[verdict.message.direction]]
        if digest := verdict.message.intercepted:
            # Its first run may have changed what the filters see, so any of them may be the one.
            scripts = (rule.script.pyCode for _, rule in table.descending())
            if digest in map(_digest_of, scripts):
                return
        # As in Jasmin, only the highest interceptor that matches is run.
        order, interceptor = table.highest(routable) or (None, None)
        if interceptor is None:
            return
        try:
            result: dict[str, Any] = referee.run_script(
                "interceptor", interceptor.script.pyCode, routable
            )
        except Undecidable as error:
            error.order = order
            raise
        referee.stage += 1
        routable.pdu = with_params(routable.pdu, result["params"])
        routable.tags, routable.locked = result["tags"], result["locked"]
        verdict.note(interceptor={"order": order, "changes": result["changes"], **result["status"]})
        for change in result["changes"]:
            if change["field"] in ("destination_addr", "source_addr"):
                verdict.readdress(change["field"], change["to"])
        if result["status"]:
            statuses = ", ".join(f"{name} {value}" for name, value in result["status"].items())
            verdict.reject("interceptor", f"rejected by interceptor {order} ({statuses})")


@lru_cache(maxsize=1024)
def _digest_of(script: str) -> str:
    return hashlib.sha256(script.strip().encode("utf-8", "replace")).hexdigest()


def give_up(verdict: Verdict, what: str, error: Undecidable) -> None:
    if isinstance(error, Pending):
        try:
            raise error
        finally:
            del error  # Its traceback refers to this frame.
    place = what if error.order is None else f"{what} {error.order}"
    if error.fid:
        place += f", filter {error.fid}"
    verdict.reject("undecided", f"cannot decide at {place}: {error}")
