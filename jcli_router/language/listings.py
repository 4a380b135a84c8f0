"""Listings as text: in set layouts, or fitted to the interactive console's terminal."""

from collections.abc import Iterable, Sequence
from itertools import chain

from jcli_router.config.discards import discard
from jcli_router.config.effort import MANY
from jcli_router.language.fitting import SCREEN_WIDTH, fitted_table
from jcli_router.text import printable


def fixed_listing(
    columns: dict[str, int], rows: Iterable[Sequence[object]], total: str
) -> list[str]:
    """jCli's layout: `#` rows padded to set widths, no header when empty, and a total."""
    if SCREEN_WIDTH.get():
        return fitted_listing(list(columns), rows, total)

    def line(cells: Iterable[object]) -> str:
        padded = zip(cells, columns.values(), strict=True)
        return "#" + " ".join(printable(str(cell)).ljust(width) for cell, width in padded)

    lines = [line(row) for row in rows]
    return [*([line(columns)] if lines else []), *lines, f"Total {total}: {len(lines)}"]


def table(
    headers: Sequence[str], rows: Iterable[Sequence[object]], style: str = "simple"
) -> list[str]:
    """Columns as wide as their content. Cells stay as written: no number is reformatted."""
    cells = [["-" if cell in (None, "") else printable(str(cell)) for cell in row] for row in rows]
    if len(cells) > MANY:
        discard(cells)
    if width := SCREEN_WIDTH.get():
        return fitted_table(headers, cells, width)
    if len(cells) > MANY and all(map(_is_plain, chain([headers], cells))):
        return _long_table(headers, cells, style)
    from tabulate import tabulate

    return tabulate(cells, headers, style, disable_numparse=True).split("\n") if cells else []


def _is_plain(row: Sequence[str]) -> bool:
    return all(cell.isascii() and cell.isprintable() and cell == cell.strip() for cell in row)


def _long_table(headers: Sequence[str], cells: list[list[str]], style: str) -> list[str]:
    """As tabulate has it, which takes ten times as long, and some of that in single steps."""
    widths = [
        max(len(header) + 2, max(len(row[place]) for row in cells))
        for place, header in enumerate(headers)
    ]
    rule = [["-" * width for width in widths]] if style == "simple" else []
    rows = chain([headers], rule, cells)
    return ["  ".join(map(str.ljust, row, widths)).rstrip() for row in rows]


def fitted_listing(
    headers: Sequence[str], rows: Iterable[Sequence[object]], total: str
) -> list[str]:
    """jCli's look, for listings that jCli does not have."""
    if SCREEN_WIDTH.get():
        rows = list(rows)
        return [*table(headers, rows), f"Total {total}: {len(rows)}"]
    lines = ["#" + line for line in table(headers, rows, "plain")]
    return [*lines, f"Total {total}: {max(len(lines) - 1, 0)}"]


def key_lines(values: dict[str, object]) -> list[str]:
    return [printable(f"{key} {'-' if value is None else value}") for key, value in values.items()]
