"""Undoing one commit, and nothing that was changed after it."""

from collections.abc import Iterable, Mapping
from typing import NamedTuple

from jcli_router.config.configuration import Change, Configuration
from jcli_router.config.discards import discard
from jcli_router.config.draft import Draft
from jcli_router.config.fields import Record
from jcli_router.config.kind import KINDS
from jcli_router.errors import Refused

Name = tuple[str, str]
"""A kind and a key."""


class Reversal(NamedTuple):
    changes: list[Change]
    kept: list[Name]
    """What cannot go back in full, as a later change has touched it or needs it."""


def in_order(changes: Iterable[Change]) -> list[Change]:
    places = {name: place for place, name in enumerate(KINDS)}
    return sorted(changes, key=lambda change: places.get(change.kind, 0))


def reversal(
    config: Configuration, undo: Iterable[Change], made: Mapping[Name, Record | None]
) -> Reversal:
    """`undo` has each object as it was before the commit, and `made` as the commit left it."""
    wanted, kept = [], []
    for change in undo:
        before, now = change.record, config.record(*(name := change[:2]))
        after = made.get(name, now)
        if now == after:
            wanted.append(change)
        elif before and after and now and len({r.get("type") for r in (before, after, now)}) == 1:
            changed = [key for key in before | after if before.get(key) != after.get(key)]
            back = {key: before.get(key) for key in changed if now.get(key) == after.get(key)}
            if back:
                wanted.append(Change(*name, KINDS[change.kind].canonical(now | back)))
            if len(back) < len(changed):
                kept.append(name)
        elif now != before:
            kept.append(name)
    restored = in_order(change for change in wanted if change.record)
    removed = in_order(change for change in wanted if not change.record)[::-1]
    taken, left = _possible(config.fork(), restored + removed)
    return Reversal(taken, list(dict.fromkeys([*kept, *(change[:2] for change in left)])))


def _possible(trial: Configuration, changes: list[Change]) -> tuple[list[Change], list[Change]]:
    """Those that leave the configuration sound, found by halving, and the others."""
    taken: list[Change] = []
    # One that was refused may only have needed another that came after it.
    while len(left := _refused_of(changes, trial, taken)) < len(changes):
        changes = left
    return taken, left


def _refused_of(part: list[Change], trial: Configuration, taken: list[Change]) -> list[Change]:
    draft = Draft(trial)
    try:
        draft.replay(part)
        draft.verify()
    except Refused:
        if not (half := len(part) // 2):
            return part
        return _refused_of(part[:half], trial, taken) + _refused_of(part[half:], trial, taken)
    discard(trial.apply(draft.changes), draft)
    taken.extend(part)
    return []
