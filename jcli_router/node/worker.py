"""The program inside a worker process. It isolates faults; it is not a sandbox."""

import pickle
import re
import resource
import signal
import sys
import traceback
from functools import lru_cache
from multiprocessing.connection import Connection
from types import CodeType
from typing import Any

from jcli_router.node.pattern_timeout import match_within
from jcli_router.routing import Routable, RoutableSubmitSm, sms
from jcli_router.routing.routables import address_text

MEMORY_LIMIT = 2**30
_SCRIPT_NAME = "<script>"


@lru_cache(maxsize=256)
def _compiled(code: str) -> CodeType:
    return compile(code, _SCRIPT_NAME, "exec", dont_inherit=True)


def _as_jasmin_has_it(routable: Routable) -> Any:
    """Scripts expect smpp.pdu's object, with bytes, and with every standard parameter present."""
    from smpp.pdu.operations import DataSM, DeliverSM, SubmitSM

    command, number = getattr(routable.pdu, "header", None) or (None, None)
    usual = SubmitSM if isinstance(routable, RoutableSubmitSm) else DeliverSM
    pdu = (DataSM if command == "data_sm" else usual)(number)
    params: dict[str, Any] = dict.fromkeys(SubmitSM.mandatoryParams) | routable.pdu.params
    pdu.params = params
    if isinstance(text := params["short_message"], str):
        params["data_coding"] = sms.fitting_coding(text)
        params["short_message"] = sms.encode(text, params["data_coding"])
    params["short_message"] = params["short_message"] or b""
    for key in ("source_addr", "destination_addr"):
        params[key] = address_text(params[key]).encode("utf-8", "replace")
    return pdu


def _shown(routable: Routable) -> dict[str, str]:
    shown = {key: address_text(value) for key, value in routable.pdu.params.items()}
    return shown | {
        "short_message": routable.text(),
        "tags": ";".join(routable.tags),
        "locked": ";".join(routable.locked),
    }


def _run(topic: str, code: str, subject: Any) -> Any:
    if topic == "pattern":
        value, seconds = subject
        return match_within(re.compile(code), value, seconds, signal.ITIMER_PROF)[0]
    routable: Routable = subject
    routable.pdu = _as_jasmin_has_it(routable)
    names: dict[str, Any] = {"routable": routable, "result": False}
    if topic == "filter":
        exec(_compiled(code), names)
        return names.get("result") is True
    before = _shown(routable)
    names |= {"smpp_status": None, "http_status": None, "extra": {}}
    exec(_compiled(code), names)
    after = _shown(routable)
    sms.count_segments(routable.pdu.params)  # A malformed body must fail here, not in the daemon.
    return {
        "params": dict(routable.pdu.params),
        "tags": tuple(map(str, routable.tags)),
        "locked": tuple(map(str, routable.locked)),
        "changes": [
            {"field": key, "from": before.get(key, ""), "to": after.get(key, "")}
            for key in before | after
            if before.get(key, "") != after.get(key, "")
        ],
        "status": {
            key: value if isinstance(value, int) else str(value)
            for key in ("smpp_status", "http_status")
            if (value := names.get(key)) is not None
        },
    }


def _fault(error: BaseException) -> str:
    lines = [
        f.lineno for f in traceback.extract_tb(error.__traceback__) if f.filename == _SCRIPT_NAME
    ]
    place = f" at line {lines[-1]}" if lines else ""
    return f"the script raised {type(error).__name__}{place}: {str(error)[:500]}"


def main() -> None:
    import smpp.pdu.operations  # noqa: F401 (loaded before any script's time starts)

    ceiling = resource.getrlimit(resource.RLIMIT_AS)[1]
    if ceiling == resource.RLIM_INFINITY or ceiling > MEMORY_LIMIT:
        resource.setrlimit(resource.RLIMIT_AS, (MEMORY_LIMIT, MEMORY_LIMIT))
    channel: Connection[Any, Any] = Connection(int(sys.argv[1]))
    channel.send(True)
    while True:
        try:
            seconds, *request = channel.recv()
        except EOFError:
            return
        # If the daemon dies while a script loops, nobody else would end this process.
        signal.alarm(int(seconds) + 5)
        try:
            answer = pickle.dumps((True, _run(*request)))
        except BaseException as error:
            answer = pickle.dumps((False, _fault(error)))
        signal.alarm(0)
        channel.send_bytes(answer)


if __name__ == "__main__":
    main()
