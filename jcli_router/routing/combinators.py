"""Filters made of other filters."""

from collections.abc import Iterable

from jcli_router.routing.errors import InvalidFilterParameterError
from jcli_router.routing.filters import Clue, Filter, confirm, is_exact, may_match
from jcli_router.routing.routables import Routable


class _Combinator(Filter):
    def __init__(self, filters: Iterable[Filter]) -> None:
        self.filters = list(filters)
        name = type(self).__name__
        if not self.filters or not all(isinstance(member, Filter) for member in self.filters):
            raise InvalidFilterParameterError(f"{name} needs one or more filters")
        self.usedFor = [
            way for way in ("mt", "mo") if all(way in member.usedFor for member in self.filters)
        ]
        if not self.usedFor:
            raise InvalidFilterParameterError(f"{name} cannot mix MO-only and MT-only filters")
        self.exact = all(map(is_exact, self.filters))

    def seen(self, routable: Routable) -> str | None:
        values = dict.fromkeys(member.seen(routable) for member in self.filters)
        return " / ".join(value for value in values if value is not None) or None

    def _members(self) -> str:
        # Clients find filters in a listing by their angle brackets, so these must not nest.
        return " | ".join(repr(member).strip("<>") for member in self.filters)

    def __str__(self) -> str:
        members = (f"{member.fid or '-'} = {member!r}" for member in self.filters)
        return "\n".join([f"{type(self).__name__}:", *members])


class AnyOfFilter(_Combinator):
    """Matches if at least one of its filters does."""

    def may_match(self, routable: Routable) -> bool:
        return any(may_match(member, routable) for member in self.filters)

    def match(self, routable: Routable) -> bool:
        exact_first = sorted(self.filters, key=lambda member: not is_exact(member))
        return any(confirm(member, routable) for member in exact_first)

    def clue(self) -> Clue | None:
        clues = [clue for member in self.filters if member.built_in and (clue := member.clue())]
        if len(clues) < len(self.filters) or len({clue.field for clue in clues}) > 1:
            return None
        values = tuple(dict.fromkeys(value for clue in clues for value in clue.values))
        settles = all(clue.settles and clue.rest is None for clue in clues)
        return Clue(clues[0].field, values, None, settles)

    def __repr__(self) -> str:
        return f"<ANY ({self._members()})>"


class NotFilter(_Combinator):
    """Matches if its filter does not."""

    def __init__(self, filter: Filter) -> None:
        super().__init__([filter])
        self.filter = filter

    def may_match(self, routable: Routable) -> bool:
        return not (self.exact and self.filter.may_match(routable))

    def match(self, routable: Routable) -> bool:
        return not confirm(self.filter, routable)

    def __repr__(self) -> str:
        return f"<NOT ({self._members()})>"
