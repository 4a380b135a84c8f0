"""What routes and interceptors share: a direction, and filters that must all match."""

from collections.abc import Sequence
from typing import Any, ClassVar

from jcli_router.routing.errors import InvalidParameterError
from jcli_router.routing.filters import Filter, confirm, is_exact, may_match
from jcli_router.routing.routables import Routable

_SEQUENCES = (list, tuple)


class Rule:
    direction: ClassVar[str] = "any"
    """`mt`, `mo`, or `default` for the rule that takes order 0 in either table."""

    _type: ClassVar[str] = "generic"
    """Jasmin's name for the direction."""

    filters: Sequence[Filter] = ()

    def __init_subclass__(cls) -> None:
        super().__init_subclass__()
        if "direction" in vars(cls):
            cls._type = cls.direction

    def _take_filters(
        self,
        filters: Sequence[Filter],
        bad_argument: type[InvalidParameterError],
        bad_direction: type[InvalidParameterError],
    ) -> None:
        for condition in filters if isinstance(filters, _SEQUENCES) else [None]:
            if not isinstance(condition, Filter):
                raise bad_argument("filters must be a list of Filter objects")
        for condition in filters:
            if self.direction in ("mt", "mo") and self.direction not in condition.usedFor:
                raise bad_direction(
                    f"{type(condition).__name__} cannot be used "
                    f"for {self.direction.upper()} messages"
                )
        self.filters = list(filters)

    @property
    def matches_its_own_way(self) -> bool:
        """Whether a subclass replaced `matchFilters`, so that the filters alone do not tell."""
        return not type(self).matchFilters.__module__.startswith("jcli_router.routing.")

    def failed_filter(self, routable: Routable) -> Filter | None:
        """The first filter that rules the message out. Quick tests go before scripts."""
        for condition in self.filters:
            if not may_match(condition, routable):
                return condition
        for condition in self.filters:
            if not is_exact(condition) and not confirm(condition, routable):
                return condition
        return None

    def matchFilters(self, routable: Routable) -> Any:
        """Something true if all match. As in Jasmin, some kinds of rule say more than True."""
        return self.failed_filter(routable) is None

    def __repr__(self) -> str:
        return type(self).__name__
