"""Building ahead what the first decision by a configuration would have to build."""

from typing import Any

from jcli_router.config.compilations import Compilation, Compiled
from jcli_router.config.configuration import Configuration
from jcli_router.deciding.least_cost import RULE_BOOK, TYPED_DECKS, Sourcing
from jcli_router.deciding.past_prices import PastPrices
from jcli_router.kinds.limits import FILED_LIMITS
from jcli_router.kinds.routes import Tables
from jcli_router.kinds.switches import SWITCH_INDEX
from jcli_router.kinds.users import Usernames
from jcli_router.traffic.ledger import Ledger

COMPILATIONS: tuple[Compilation[Any], ...] = (RULE_BOOK, TYPED_DECKS, FILED_LIMITS, SWITCH_INDEX)


def prepare(config: Configuration, ledger: Ledger) -> None:
    config.view(Tables)
    config.view(Usernames)
    config.view(PastPrices).read_ahead()
    for compilation in COMPILATIONS:
        compilation.of(config)
    config.view(Sourcing, ledger).market  # noqa: B018


def is_prepared(config: Configuration) -> bool:
    if not (config.has_view(Tables) and config.has_view(Compiled)):
        return False
    return all(each in config.view(Compiled) or not each.is_slow(config) for each in COMPILATIONS)
