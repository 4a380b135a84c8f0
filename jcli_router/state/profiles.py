"""A profile: the records of a configuration, apart from the state of the installation."""

from collections.abc import Iterable, Iterator
from heapq import merge
from itertools import islice

from jcli_router.config.configuration import Change, Configuration
from jcli_router.config.discards import discard
from jcli_router.config.draft import Draft
from jcli_router.config.effort import weigh
from jcli_router.config.kind import KINDS, Kind
from jcli_router.kinds.catalogue import PROFILE_KINDS

Profile = list[Change]
_KEYS_PER_RUN = 10_000


def as_profile(rows: Iterable[Change]) -> Profile:
    """A list is taken as it is, since the cycle collector would walk a copy in one long step."""
    return rows if isinstance(rows, list) else list(rows)


def contents(config: Configuration, kinds: Iterable[Kind] = PROFILE_KINDS) -> Iterator[Change]:
    """The changes that would make these kinds out of nothing."""
    for kind in kinds:
        for key, item in config.items(kind.name).items():
            yield Change(kind.name, key, item.record, item.rank)


def differences(
    config: Configuration, wanted: Iterable[Change], kinds: Iterable[Kind] = PROFILE_KINDS
) -> list[Change]:
    """The changes that make these kinds equal to `wanted`. A rank of None means any."""
    # By a loop of our own, as no other thread runs during one that is built in.
    unseen = {kind.name: {key: None for key in config.keys(kind.name)} for kind in kinds}  # noqa: C420
    discard(unseen)
    changes = []
    for change in wanted:
        weigh(1)
        if change.kind in unseen or change.kind not in KINDS:
            unseen.get(change.kind, {}).pop(change.key, None)
            item = config.items(change.kind).get(change.key)
            if item is None or item.record != change.record or change.rank not in (None, item.rank):
                changes.append(change)
    changes += (Change(kind, key, None) for kind in unseen for key in _sorted(unseen[kind]))
    discard(changes)
    return changes


def _sorted(keys: Iterable[str]) -> Iterator[str]:
    """In runs, for the same reason."""
    remaining = iter(keys)
    return merge(*iter(lambda: sorted(islice(remaining, _KEYS_PER_RUN)), []))


def digests(changes: Iterable[Change]) -> set[str]:
    """The large data files that the records need."""
    keys = {name: kind.data_key for name, kind in KINDS.items() if kind.data_key}
    held = (c.record.get(keys[c.kind]) for c in changes if c.record and c.kind in keys)
    return set(filter(None, held))


def made_of(profile: Iterable[Change], like: Configuration) -> Configuration:
    """The configuration that loading a profile would give."""
    config = like.fork()
    draft = Draft(config)
    draft.replay(differences(config, profile))
    discard(config.apply(draft.changes), draft)
    return config
