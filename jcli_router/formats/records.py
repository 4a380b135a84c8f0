"""Records of traffic, streamed from CSV, JSON Lines or a workbook."""

import json
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager
from itertools import chain
from typing import Any

from jcli_router.errors import Refused
from jcli_router.formats import tables

Raw = tuple[int, dict[str, Any] | str]
"""A line number with its record, or with why it is none."""


def _json_lines(lines: Iterable[str]) -> Iterator[Raw]:
    decode = json.JSONDecoder(parse_float=str).decode
    for number, line in enumerate(lines, 1):
        if line.strip():
            try:
                record = decode(line)
            except (ValueError, RecursionError) as error:
                yield (
                    number,
                    f"it is not valid JSON: {getattr(error, 'msg', 'too deep or too long')}",
                )
            else:
                yield number, record if isinstance(record, dict) else "it is not a JSON object"


def _table_rows(table: tables.Table, needed: Mapping[str, str]) -> Iterator[Raw]:
    for what, names in needed.items():
        if table.column(names) is None:
            raise table.lacks(what)
    header = table.header
    return (
        (number, cells if isinstance(cells, str) else dict(zip(header, cells, strict=True)))
        for number, cells in table.all_rows()
    )


@contextmanager
def opened_records(
    path: str, options: Mapping[str, Any], names: Mapping[str, str], needed: Iterable[str]
) -> Iterator[Iterator[Raw]]:
    """`names` has the column names of each key. A table must have the keys in `needed`."""
    score = tables.by_names(" ".join(names.values()).split())
    required = {key: names[key] for key in needed}
    with tables.opened_lines(path, options) as lines:
        if lines is None:
            yield _table_rows(tables.table_of_workbook(path, options.get("sheet"), score), required)
            return
        top = []
        for line in lines:
            top.append(line)
            if line.strip() or len(top) > tables.HEADER_WITHIN:
                break
        first = "".join(top).lstrip()
        if first.startswith("["):
            raise Refused(f"{path} is a JSON array; write one record on each line (JSON Lines)")
        if not first or first.startswith("{"):
            yield _json_lines(chain(top, lines))
        else:
            yield _table_rows(tables.table_of_lines(path, chain(top, lines), score), required)
