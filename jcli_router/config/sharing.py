"""Records that are read from a file repeat what the records in memory share."""

from functools import lru_cache

from jcli_router.config.fields import Lookup, Record


def shared(record: Record, lookup: Lookup) -> Record:
    """An equal record, in which the copies of filters and of a connector take no room."""
    if "filters" in record:
        share(record := record.copy(), lookup)
    return record


def share(record: Record, lookup: Lookup) -> None:
    """The same in place, for a record with filters that nobody else has yet."""
    if type(copies := record["filters"]) is list:
        record["filters"] = copies = copies.copy()
        for place, copy in enumerate(copies):
            if (original := lookup.record("filter", copy.get("fid", ""))) == copy:
                copies[place] = original
    if type(copies := record.get("connector")) is list and len(copies) == 1:
        record["connector"] = _connector(*copies[0].items())


@lru_cache(4096)
def _connector(*keys: tuple[str, str]) -> list[Record]:
    return [dict(keys)]
