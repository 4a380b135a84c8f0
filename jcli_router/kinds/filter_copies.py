"""Routes hold copies of their filters and HTTP connectors, as in Jasmin.

Re-adding or removing an id therefore leaves routes alone. An edit in place is different: it
reaches every copy that still equals the original.
"""

from collections.abc import Iterator, Sequence

from jcli_router.config.draft import Draft
from jcli_router.config.fields import Record
from jcli_router.config.kind import KINDS

HOLDERS = ("filter", "numberrule", "mointerceptor", "mtinterceptor", "moroute", "mtroute")
FILTER_KEYS = ("filters", "filter")


def _followed(holder: Record, keys: Sequence[str], old: Record, new: Record) -> Record:
    for key in keys:
        if key in holder:
            copies = [new if c == old else _followed(c, keys, old, new) for c in holder[key]]
            if copies != holder[key]:
                holder = holder | {key: copies}
    return holder


def follow_edit(draft: Draft, keys: Sequence[str], old: Record, new: Record) -> None:
    for name in HOLDERS:
        for record in list(draft.records(name)):
            followed = record if record is new else _followed(record, keys, old, new)
            if followed is not record:
                draft.put(KINDS[name], followed)


def filter_copies(holder: Record) -> Iterator[Record]:
    """Every filter inside a route, interceptor or filter, at any depth."""
    for key in FILTER_KEYS:
        for copy in holder.get(key, ()):
            yield copy
            yield from filter_copies(copy)


def connector_copies(route: Record) -> list[Record]:
    return [*route.get("connector", ()), *route.get("connectors", ())]
