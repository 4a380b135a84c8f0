"""A filter type and a route type of one's own. The constructors' arguments become their keys."""

import random
import zlib

from jcli_router.routing import Connector, Filter, MTRoute, Routable


class LengthFilter(Filter):
    """Matches recipients of at most `longest` characters, such as short codes."""

    def __init__(self, longest: int) -> None:
        self.longest = longest

    def match(self, routable: Routable) -> bool:
        return len(routable.destination()) <= self.longest

    def seen(self, routable: Routable) -> str:
        return routable.destination()

    def __repr__(self) -> str:
        return f"<LEN (longest={self.longest})>"


class StickyMTRoute(MTRoute):
    """Gives a recipient the same connector each time, for as long as that one is up."""

    def __init__(self, filters: list[Filter], connectors: list[Connector], rate: str) -> None:
        super().__init__(filters, connectors, rate)

    def rank(
        self, routable: Routable, usable: list[Connector], rng: random.Random
    ) -> list[Connector]:
        number = routable.destination()
        return sorted(usable, key=lambda c: zlib.crc32(f"{c.cid} {number}".encode()))
