"""A supplier's price list, and how a number finds its price there.

A key is a prefix, `n` and a network code, or `c` and a country for that country's fallback. A
network code may end in `-XX` if it counts for country XX alone.
"""

from collections.abc import Callable, Iterable, Iterator
from decimal import Decimal
from typing import Any, Protocol

from jcli_router.datafiles import DataFile
from jcli_router.lcr.countries import COUNTRIES_OF_MCC, country_of
from jcli_router.lcr.numbers import MAX_PREFIX_LENGTH
from jcli_router.lcr.prices import OR, PARSED, Price, Quotable, parse_price
from jcli_router.lcr.queries import Query

Found = tuple[str, Price, str | None]
"""The key, its price, and a note if the price is not the number's own."""


class PriceSource(Protocol):
    currency: str | None

    def find(self, query: Query) -> tuple[str, Quotable, str | None] | None: ...


def key_text(key: str) -> str:
    return {"n": f"network {key[1:]}", "c": f"country {key[1:]}"}.get(key[:1], f"prefix {key}")


class Deck(DataFile):
    word = "deck"
    shares_keys = True
    key_shape = f"[0-9]{{1,{MAX_PREFIX_LENGTH}}}|n[0-9A-Z-]{{2,30}}|c[A-Z]{{2}}"

    def __init__(self, header: dict[str, Any]) -> None:
        super().__init__(header)
        self.currency: str | None = header.get("currency")
        self.networks: dict[str, list[str]] = {}
        """The network keys of each country."""
        self.by_network = False
        self.get: Callable[[str], str | None] = self.values.get

    def check_value(self, value: str) -> None:
        parse_price(value)

    def index(self, keys: list[str]) -> None:
        if max(keys) > "a":
            self.by_network = True
            for key in keys:
                if key[0] == "n":
                    own = key.partition("-")[2]
                    for country in (own,) if own else COUNTRIES_OF_MCC.get(key[1:4], ()):
                        self.networks.setdefault(country, []).append(key)
            keys = [key for key in keys if key < "a"]
        super().index(keys)

    def over(self, below: "Deck") -> "Deck":
        """Both as one list. For the same key, a price of this one wins while it is in force."""
        both = Deck(below.header)
        both.index([*self.values, *(key for keys in below.networks.values() for key in keys)])
        both.lengths = sorted({*self.lengths, *below.lengths}, reverse=True)
        both.by_network |= below.by_network
        both.get = lambda key: OR.join(filter(None, (self.get(key), below.get(key))))
        return both

    def price(self, key: str, query: Query) -> Price | None:
        text = self.get(key)
        return PARSED[text].at(query.at.timestamp()) if text else None

    def find(self, query: Query) -> Found | None:
        if self.by_network and query.network and (found := self._of_network(query)):
            return found
        get, heads = self.get, query.heads
        for length in self.lengths:
            if text := get(heads[length]):
                price: Price | None = PARSED[text]
                if price.timeline:  # type: ignore[union-attr]
                    price = price.at(query.at.timestamp())  # type: ignore[union-attr]
                if price is not None:
                    return heads[length], price, None
        return self._of_country(query) if self.by_network else None

    def _priced(self, keys: Iterable[str], query: Query) -> Iterator[tuple[str, Price]]:
        return ((key, price) for key in keys if (price := self.price(key, query)))

    def _of_network(self, query: Query) -> Found | None:
        network = query.network or ""
        # Lists write a two-digit MNC with or without a third, leading zero.
        padded = f"{network[:3]}0{network[3:]}" if len(network) == 5 else network
        short = network[:3] + network[4:] if network[3:4] == "0" and len(network) == 6 else network
        keys = (f"n{network}-{country_of(query.number)}", f"n{network}", f"n{padded}", f"n{short}")
        return next(((key, price, None) for key, price in self._priced(keys, query)), None)

    def _of_country(self, query: Query) -> Found | None:
        country = country_of(query.number)
        why = f"network {query.network} is not listed" if query.network else "network unknown"
        if price := self.price(f"c{country}", query):
            return f"c{country}", price, f"{why}: the fallback price for {country}"
        if query.network:
            return None

        def cost(found: tuple[str, Price]) -> Decimal:
            return (query.seconds and found[1].cost(query.seconds)) or found[1].usual

        dearest = max(
            self._priced(self.networks.get(country or "", ()), query), key=cost, default=None
        )
        return dearest and (*dearest, f"{why}: the dearest network in {country}, {dearest[0][1:]}")
