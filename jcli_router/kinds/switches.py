"""Voice switches: who may ask over SIP, on what terms, and which status a refusal gets."""

import ipaddress
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import lru_cache, partial
from weakref import proxy

from jcli_router.config import fields
from jcli_router.config.compilations import Compilation
from jcli_router.config.configuration import Configuration, Item
from jcli_router.config.draft import Draft
from jcli_router.config.fields import Lookup, Record
from jcli_router.config.kind import Kind
from jcli_router.errors import Refused
from jcli_router.text import quoted, split_list

Network = ipaddress.IPv4Network | ipaddress.IPv6Network

MAX_CONTACTS = 10
"""Given more than 11, Kamailio loses the best ones."""
NO_ROUTE, BLOCKED, LIMIT, NOT_READY = "no_route", "blocked", "limit", "not_ready"
REFUSALS = {
    NO_ROUTE: (404, "no supplier is left"),
    BLOCKED: (603, "a number rule or the user's standing forbids the call"),
    LIMIT: (603, "a limit is reached"),
    NOT_READY: (503, "the router cannot decide just now"),
}
"""Each kind of refusal, with its usual status. A switch's key `KIND_code` sets another."""
_REFUSAL_FOR_CAUSE = {
    "blocked": BLOCKED,
    "user": BLOCKED,
    "limit": LIMIT,
    "lookup": NOT_READY,
    "undecided": NOT_READY,
    NOT_READY: NOT_READY,
}
"""By a ranking's `cause`. Any other leaves the switch free to try a route of its own."""
RULE_KEYS = ("tenant", "category", "account", "subject")
TERMS = ("user", "margin_guard", "plan", "rules", *RULE_KEYS)
_ADDRESSES_REMEMBERED = 4096


@dataclass(frozen=True, slots=True, eq=False)
class Switch:
    name: str
    networks: tuple[Network, ...]
    enabled: bool
    terms: Mapping[str, str]
    """The keys that it adds to each `lcr` query."""
    tags: tuple[str, ...]
    contacts: int
    sends_rn: bool
    max_rate: int
    codes: Mapping[str, int]

    def status_for(self, cause: str) -> int:
        return self.codes[_REFUSAL_FOR_CAUSE.get(cause, NO_ROUTE)]


def _network(text: str) -> str:
    try:
        given = ipaddress.ip_interface(text.replace("[", "").replace("]", ""))
    except ValueError:
        raise Refused(
            f"{quoted(text)} is not an IP address, or a network such as 192.0.2.0/24; "
            f"a host name or a port cannot be used"
        ) from None
    network: Network = given.network
    if int(given.ip) != int(network.network_address):
        raise Refused(f"{quoted(text)} is ambiguous: write {given.ip} or {network}")
    if mapped := getattr(network.network_address, "ipv4_mapped", None):
        network = ipaddress.IPv4Network((mapped, network.prefixlen - 96))
    return str(network.network_address if network.num_addresses == 1 else network)


class Switches(Kind):
    name, noun, plural, key = "switch", "switch", "switches", "name"
    fields = (
        fields.name("name", "the switch's name", required=True),
        fields.words(
            "addresses", "the IP addresses or networks it asks from", _network, required=True
        ),
        fields.reference("user", "whose calls they are", "user"),
        fields.flag("margin_guard", "drop suppliers that cost more than the user's price"),
        fields.reference("plan", "decide by this routing plan", "plan"),
        fields.name("rules", "or by this rule set; with neither, the cheapest goes first"),
        *(fields.name(key, "for the rules, as in lcr test") for key in RULE_KEYS),
        fields.words("tags", "given to each of its calls"),
        fields.flag("enabled", "whether it may ask", "yes"),
        fields.whole(
            "contacts", "the most in an answer", 1, MAX_CONTACTS, default=str(MAX_CONTACTS)
        ),
        fields.flag("send_rn", "whether contacts carry npdi and rn"),
        fields.whole(
            "max_rate", "new calls a second; more are told not_ready_code", 1, default="50000"
        ),
        *(
            fields.whole(f"{kind}_code", f"the status when {when}", 400, 699, default=str(status))
            for kind, (status, when) in REFUSALS.items()
        ),
    )
    refers_to = {"user": "user", "plan": "plan"}

    def build(self, record: Record, lookup: Lookup) -> Switch:
        if "plan" in record and (clash := [key for key in ("rules", *RULE_KEYS) if key in record]):
            raise Refused(f"a switch has a plan or {clash[0]}, not both")
        if "margin_guard" in record and "user" not in record:
            raise Refused("the margin guard needs a user, whose price it compares with")
        settings = self.settings(record)
        return Switch(
            record["name"],
            tuple(map(ipaddress.ip_network, split_list(record["addresses"]))),
            "enabled" not in record,
            {key: record[key] for key in TERMS if key in record},
            tuple(split_list(record.get("tags", ""))),
            int(settings["contacts"]),
            "send_rn" in record,
            int(settings["max_rate"]),
            {kind: int(settings[f"{kind}_code"]) for kind in REFUSALS},
        )

    def verify(self, draft: Draft, changed: Sequence[Record]) -> None:
        owners: dict[str, str] = {}
        for record in draft.records(self.name) if changed else ():
            for address in split_list(record["addresses"]):
                if (owner := owners.setdefault(address, record["name"])) != record["name"]:
                    raise Refused(f"the switches {owner} and {record['name']} both have {address}")


SWITCHES = Switches()


def _by_size(config: Configuration) -> dict[tuple[int, int], dict[int, Switch]]:
    """By the number of host bits and the IP version; then by the network's own bits."""
    index: dict[tuple[int, int], dict[int, Switch]] = {}
    for item in config.items(SWITCHES.name).values():
        for network in item.built.networks:
            bits = network.max_prefixlen - network.prefixlen
            same_size = index.setdefault((bits, network.version), {})
            same_size[int(network.network_address) >> bits] = item.built
    return dict(sorted(index.items()))


SWITCH_INDEX = Compilation((SWITCHES.name,), _by_size)


class SwitchBook:
    """Finds the switch that an address belongs to: the one with the narrowest network."""

    def __init__(self, config: Configuration) -> None:
        self._config = config
        # By a weak reference, or the book would keep itself and the configuration in memory.
        self.find = lru_cache(_ADDRESSES_REMEMBERED)(partial(SwitchBook._find, proxy(self)))

    def changed(self, kind: str, key: str, old: Item | None, new: Item | None) -> None:
        if kind == SWITCHES.name:
            self.find.cache_clear()

    def _find(self, host: str) -> Switch | None:
        """A disabled switch keeps its addresses, so that they do not fall to a wider one."""
        address = ipaddress.ip_address(host)
        for (bits, version), switches in SWITCH_INDEX.of(self._config).items():
            if version == address.version and (switch := switches.get(int(address) >> bits)):
                return switch if switch.enabled else None
        return None
