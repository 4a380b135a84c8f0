"""Where a number really lives: portability lists and lookups, then the prefix-to-network table."""

import re
from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

from jcli_router.datafiles import DataFile
from jcli_router.errors import Refused
from jcli_router.lcr.numbers import PrefixIndex
from jcli_router.lcr.pipeline import Ranking


class Ported(NamedTuple):
    routing_number: str = ""
    network: str = ""


class LookupFailed(Refused):
    pass


class PortList(DataFile):
    """A value is the routing number, a comma and the network. Either may be empty."""

    word = "portability-list"
    key_shape = "[0-9]{1,20}"

    def check_value(self, value: str) -> None:
        if not re.fullmatch("[0-9]{0,30},(?:[0-9]{5,6})?", value):
            raise Refused("it is not ROUTING_NUMBER,NETWORK")


@dataclass(frozen=True)
class PortSource:
    name: str
    prefixes: tuple[str, ...]
    plans: frozenset[str]
    listed: Callable[[], DataFile] | None
    url: str | None
    timeout: float
    cache_seconds: int
    rejects_on_error: bool
    dials_routing_number: bool
    key_rewrite: Callable[[str], str]
    result_rewrite: Callable[[str], str]


Ask = Callable[[PortSource, str], Ported | None]
"""Asks a source's URL. Raises LookupFailed."""


def _answer(source: PortSource, number: str, ask: Ask) -> Ported | None:
    key = source.key_rewrite(number)
    try:
        listed = source.listed and source.listed().values.get(key)
    except Refused as error:
        raise LookupFailed(str(error)) from None
    if listed:
        return Ported(*listed.split(","))
    return ask(source, key) if source.url else None


def port(ranking: Ranking, sources: PrefixIndex[PortSource], plan: str | None, ask: Ask) -> None:
    """Only the sources with the longest fitting prefix are asked, until one knows the number."""
    query = ranking.query
    fitting = [
        (len(p), s) for p, s in sources.matches(query.number) if not s.plans or plan in s.plans
    ]
    for source in (source for length, source in fitting if length == fitting[0][0]):
        try:
            ported = _answer(source, query.number, ask)
        except LookupFailed as error:
            ranking.portability = f"the lookup in {source.name} failed: {error}"
            if source.rejects_on_error:
                ranking.failure = ranking.portability
                return
            continue
        if ported is not None:
            if ported.routing_number:
                query.route_on(source.result_rewrite(ported.routing_number))
                query.dialled = query.number if source.dials_routing_number else query.dialled
            if ported.network and not query.network:
                query.network, query.network_source = ported.network, f"portability ({source.name})"
            ranking.portability = f"ported, according to {source.name}"
            return
