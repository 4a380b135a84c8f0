"""All kinds, registered in the order in which they can be made: the referred-to first."""

from jcli_router.config.connectors import HEALTH, HTTP_CONNECTORS, SMPP_CONNECTORS
from jcli_router.config.filters import FILTERS
from jcli_router.config.kinds import KINDS, Kind
from jcli_router.config.routes import INTERCEPTORS, ROUTES
from jcli_router.config.users import GROUPS, USERS

for _kind in (
    GROUPS,
    USERS,
    SMPP_CONNECTORS,
    HTTP_CONNECTORS,
    FILTERS,
    *INTERCEPTORS.values(),
    *ROUTES.values(),
    HEALTH,
):
    _kind.register()

PROFILE_KINDS: list[Kind] = [kind for kind in KINDS.values() if kind.in_profiles]
