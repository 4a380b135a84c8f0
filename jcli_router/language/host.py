"""What the interpreter needs from outside. It does no I/O itself.

Commands are coroutines so that a daemon can serve others while one waits for a disk, a script
or a client's file. They await only what is declared here, so any driver can run them.
"""

from collections.abc import Callable, Iterable, Sequence
from contextlib import AbstractAsyncContextManager
from typing import TYPE_CHECKING, Any, Protocol, TypeVar

from jcli_router.config.configuration import Change
from jcli_router.config.draft import Draft
from jcli_router.config.large_data import Volume
from jcli_router.deciding.counters import Counters
from jcli_router.deciding.referee import Environment
from jcli_router.errors import Forbidden
from jcli_router.kinds.accounts import ADMIN, READ_ONLY, SERVICE
from jcli_router.state.state import State
from jcli_router.traffic.events import Event

if TYPE_CHECKING:
    from jcli_router.language.vocabulary import Vocabulary

T = TypeVar("T")


CHANGE = frozenset({ADMIN})
READ = frozenset({ADMIN, READ_ONLY})
TRAFFIC = frozenset({ADMIN, SERVICE})
ANYONE = frozenset({ADMIN, READ_ONLY, SERVICE})


class Actor:
    def __init__(self, name: str, role: str | Callable[[], str], door: str) -> None:
        """A role that is a function is asked each time, so a change reaches open connections."""
        self.name, self._role, self.door = name, role, door

    @property
    def role(self) -> str:
        return self._role if isinstance(self._role, str) else self._role()

    def require(self, roles: frozenset[str]) -> None:
        if self.role not in roles:
            raise Forbidden(f"Error: the {self.role} account {self.name} may not do this")


class Prepared(Protocol):
    def publish(self) -> None: ...

    def discard(self) -> None: ...


class Aside(Protocol):
    async def __call__(self, work: Callable[[], T]) -> T:
        """Do long work while decisions go on. It may read only what stands still."""


class Host(Protocol):
    state: State
    environment: Environment
    counters: Counters
    vocabulary: "Vocabulary"

    async def commit(self, edit: Callable[[Draft], T], actor: Actor) -> T:
        """Run `edit` on the newest state; then check, journal and apply its draft."""

    async def enter(self, events: Sequence[Event], actor: Actor) -> None:
        """Journal and apply traffic's events, in one write with those of other callers."""

    @property
    def aside(self) -> Aside: ...

    async def attempt(self, work: Callable[[], T]) -> T:
        """Do the work at once, or again aside if it proves large; see config.effort."""

    def gate(self) -> AbstractAsyncContextManager[Any]:
        """A gate that lets one coroutine through at a time."""

    def has_elapsed(self, name: str, seconds: float) -> bool:
        """Whether a timer has run out. It starts when its name is first given."""

    async def keep_data(self, text: str) -> Volume:
        """Check and load a large data file. It is stored with the first change that needs it."""

    async def fetch_data(self, digests: Iterable[str]) -> list[Volume]:
        """Load stored data files a little at a time. They stay loaded while the list is kept."""

    def holding_data(self) -> AbstractAsyncContextManager[None]:
        """No data file is removed meanwhile. A profile protects its own only once it is named."""

    async def profile_names(self) -> list[str]: ...

    async def read_profile(self, name: str) -> list[Change]: ...

    async def prepare_profile(self, name: str, rows: Iterable[Change]) -> Prepared: ...

    async def publish_profile(self, name: str, prepared: Prepared) -> None: ...


class Files(Protocol):
    async def read(self, what: str, path: str, options: dict[str, Any]) -> Any:
        """Read a file that a command names, wherever this door's files are."""
