"""Least-cost routing as a configuration has it, kept in step with every change."""

import random
from collections.abc import Iterable
from decimal import Decimal
from functools import cached_property

from jcli_router.config import fields
from jcli_router.config.compilations import Compilation
from jcli_router.config.configuration import Configuration, Item
from jcli_router.config.discards import discard
from jcli_router.config.fields import Record
from jcli_router.errors import Refused
from jcli_router.kinds.connectors import DownConnectors
from jcli_router.kinds.lcr_rules import RULE_BOOK_KINDS, rule_book
from jcli_router.kinds.rating import terms_of
from jcli_router.kinds.suppliers import SUPPLIERS
from jcli_router.lcr.cgrates_rules import RuleBook
from jcli_router.lcr.decks import Deck, PriceSource
from jcli_router.lcr.dialling import Spelling
from jcli_router.lcr.market import Exchange, Market, Supplier
from jcli_router.lcr.north_america import is_national, is_north_american
from jcli_router.lcr.numbers import PrefixIndex
from jcli_router.lcr.order_book import OrderBook
from jcli_router.lcr.pipeline import Policy, Ranking
from jcli_router.lcr.plans import PlanBook
from jcli_router.lcr.portability import Ask, PortSource, port
from jcli_router.lcr.price_board import PriceBoard
from jcli_router.lcr.prices import OR, Price
from jcli_router.lcr.quality import METRICS, Queue
from jcli_router.lcr.queries import Query
from jcli_router.lcr.shortlists import Shortlister
from jcli_router.lcr.sip_addresses import uri_hosts
from jcli_router.rating.maps import MappedPrices
from jcli_router.rating.tables import RatingTable
from jcli_router.routing import SmppClientConnector
from jcli_router.text import split_list
from jcli_router.times import parse_zone
from jcli_router.traffic.ledger import Ledger

# The parts that are made anew after a change to each kind.
_STALE: dict[str, tuple[str, ...]] = {
    **dict.fromkeys(
        ("supplier", "deck", "price", "exchange", "ratingtable", "smppc"), ("market", "shortlister")
    ),
    **dict.fromkeys(RULE_BOOK_KINDS, ("rules",)),
    "lnp": ("port_sources", "locates"),
    "network": ("locates",),
}


def _spelling(record: Record, strip: str, prefix: str) -> Spelling | None:
    is_set = strip in record or prefix in record
    return Spelling(int(record.get(strip, 0)), record.get(prefix, "")) if is_set else None


def _mapped_tables(supplier: Supplier) -> Iterable[RatingTable]:
    return supplier.prices.tables.values() if isinstance(supplier.prices, MappedPrices) else ()


def _typed_decks(config: Configuration) -> dict[str, Deck]:
    """By supplier."""
    typed: dict[str, dict[str, list[Price]]] = {}
    for item in config.items("price").values():
        key, price = item.built
        typed.setdefault(item.record["supplier"], {}).setdefault(key, []).append(price)
    decks = {name: Deck({}) for name in typed}
    for name, deck in decks.items():
        for key, prices in typed[name].items():
            deck.values[key] = OR.join(map(str, sorted(prices, key=lambda price: -price.starts)))
        deck.index(list(typed[name]))
    discard(*typed.values())
    return decks


TYPED_DECKS = Compilation(("price",), _typed_decks)
# One destination can have any number of prefixes.
RULE_BOOK = Compilation(RULE_BOOK_KINDS, rule_book, few=0)


class Sourcing:
    changes = 0
    """Grows with every change, so that what was worked out before can be told apart."""

    def __init__(self, config: Configuration, ledger: Ledger | None = None) -> None:
        self._config = config
        self.ledger: Ledger = ledger or config.ledger
        self._gateways = {cid: item.built for cid, item in config.items("smppc").items()}
        self.plans = PlanBook(self._gateways)
        self._board = PriceBoard()
        self._book = OrderBook([], Exchange())
        self._typed_decks: dict[str, tuple[Deck | None, dict[str, str], Deck]] = {}
        """By supplier: its imported deck, its typed prices, and both as one."""
        self._networks: PrefixIndex[str] = PrefixIndex()
        for kind in ("dialpeer", "staticroute", "network"):
            for key, item in config.items(kind).items():
                self.changed(kind, key, None, item)

    def changed(self, kind: str, key: str, old: Item | None, new: Item | None) -> None:
        self.changes += 1
        for part in _STALE.get(kind, ()):
            self.__dict__.pop(part, None)
        if kind in ("dialpeer", "staticroute"):
            self.plans.file(key, old and old.built, new and new.built)
        elif kind == "network" and new:
            self._networks.add(key, key, new.record["network"])
        elif kind == "network":
            self._networks.remove(key, key)
        elif kind == "smppc" and new:
            self._gateways[key] = new.built
        elif kind == "smppc":
            del self._gateways[key]

    @cached_property
    def market(self) -> Market:
        config = self._config
        typed = TYPED_DECKS.of(config)
        self._typed_decks = {n: kept for n, kept in self._typed_decks.items() if n in typed}
        oldest_first = [
            self._supplier(i.record, typed.get(i.record["name"])) for i in config.listed("supplier")
        ]
        rates = config.items("exchange")
        homes = [
            *(item.record["to"] for item in rates.values()),
            *(s.currency for s in oldest_first),
            *(table.currency for s in oldest_first for table in _mapped_tables(s)),
        ]
        exchange = Exchange(
            next(filter(None, homes), None), {code: i.built for code, i in rates.items()}
        )
        suppliers = {s.name: s for s in sorted(oldest_first, key=lambda supplier: supplier.name)}
        # Typed prices are apt to change, so such a deck is not worth a place on the board.
        self._board.show(
            s.prices for s in oldest_first if isinstance(s.prices, Deck) and s.name not in typed
        )
        return Market(suppliers, exchange, self.ledger, config.view(DownConnectors), self._board)

    @cached_property
    def shortlister(self) -> Shortlister:
        market = self.market
        suppliers = list(market.suppliers.values())
        if not self._book.is_for(suppliers, market.exchange):
            discard(self._book)
            self._book = OrderBook(suppliers, market.exchange)
        return Shortlister(market, self._book, self._config.view(DownConnectors))

    def _supplier(self, record: Record, typed: Deck | None) -> Supplier:
        name, settings = record["name"], SUPPLIERS.settings(record)
        cids = split_list(record.get("connectors") or (name if name in self._gateways else ""))
        tracked = tuple(split_list(record.get("metrics", ""))) or METRICS
        supplier = Supplier(
            name,
            [SmppClientConnector(cid) for cid in cids],
            unfit="it is disabled"
            if "enabled" in record
            else "it is not a vendor"
            if "vendor" in record
            else None,
            opening_balance=Decimal(record.get("balance", 0)),
            max_balance=fields.optional(Decimal, record, "max_balance"),
            vendor_id=record.get("vendor_id"),
            categories=frozenset(split_list(record.get("categories", ""))),
            queues=(Queue(int(settings["window"]), int(settings["window_seconds"]), tracked),),
            zone=fields.optional(parse_zone, record, "timezone"),
            sip=uri_hosts(record.get("sip", "")),
            number_spelling=_spelling(record, "strip", "prefix"),
            caller_spelling=_spelling(record, "caller_strip", "caller_prefix"),
            has_rating_map="rating" in record,
        )
        try:
            prices = self._prices(record, typed)
            if terms := terms_of(record):
                prices = MappedPrices(terms, supplier.zone, self._table, prices)
            supplier.prices = prices
        except Refused as error:  # One damaged deck must not stop the other suppliers.
            supplier.no_prices = str(error)
        supplier.currency = (supplier.prices and supplier.prices.currency) or record.get("currency")
        supplier.balance_currency = record.get("currency") or supplier.currency
        return supplier

    def _table(self, name: str) -> RatingTable:
        table: RatingTable = self._config.built("ratingtable", name).table
        return table

    def _prices(self, record: Record, typed: Deck | None) -> PriceSource | None:
        if "table" in record:
            return self._table(record["table"])
        volume = self._config.built("deck", record["name"])
        deck: Deck | None = volume and volume.file
        if typed is None:
            return deck
        # The same deck as before if nothing differs, so that the order book stays.
        kept = self._typed_decks.get(record["name"])
        if kept is None or kept[:2] != (deck, typed.values):
            kept = (deck, typed.values, typed.over(deck) if deck else typed)
            self._typed_decks[record["name"]] = kept
        return kept[2]

    @cached_property
    def rules(self) -> RuleBook:
        return RULE_BOOK.of(self._config)

    @cached_property
    def port_sources(self) -> PrefixIndex[PortSource]:
        sources: PrefixIndex[PortSource] = PrefixIndex()
        for name, item in self._config.items("lnp").items():
            for prefix in item.built.prefixes:
                sources.add(prefix, name, item.built)
        return sources

    @cached_property
    def locates(self) -> bool:
        """Whether anything is known of ported numbers or networks."""
        return bool(self._networks or self.port_sources)

    def locate(
        self, query: Query, ask: Ask, rng: random.Random, now: float, plan: str | None = None
    ) -> Ranking:
        """Find the number's routing number and network."""
        ranking = Ranking(query, self.market, rng, now)
        if query.is_looked_up:
            if query.lrn:
                # North American switches mostly leave the 1 off.
                is_short = is_north_american(query.number) and is_national(query.lrn)
                query.route_on(f"1{query.lrn}" if is_short else query.lrn)
                ranking.portability = "ported, according to the request"
        elif not self.locates:
            return ranking
        elif self.port_sources and (plan is None or self._config.built("plan", plan).use_lnp):
            port(ranking, self.port_sources, plan, ask)
            ranking.cause = "lookup" if ranking.failure else ""
        if self._networks and not query.network:
            for prefix, network in self._networks.matches(query.number):
                query.network, query.network_source = (
                    network,
                    f"the network table (prefix {prefix})",
                )
                break
        return ranking

    def rank(
        self, ranking: Ranking, rules: str | None, plan: str | None, policy: Policy
    ) -> Ranking:
        if ranking.failure:
            return ranking
        if plan is not None:
            return self.plans.rank(self._config.built("plan", plan), ranking)
        if rules is not None:
            return self.rules.rank(rules, ranking)
        return self.shortlister.rank(policy, ranking)
