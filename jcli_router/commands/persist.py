"""`persist`, `load` and `profiles`."""

from collections.abc import Sequence
from functools import partial

from jcli_router.config.configuration import Change
from jcli_router.config.draft import Draft
from jcli_router.config.kind import Kind
from jcli_router.config.large_data import Volume
from jcli_router.errors import Forbidden, Refused
from jcli_router.kinds.catalogue import PROFILE_KINDS
from jcli_router.language import listings
from jcli_router.language.grammar import JSON, Call, Command, Option, Reply, TerseRefusal
from jcli_router.language.host import CHANGE
from jcli_router.language.session import Session
from jcli_router.state import profiles
from jcli_router.store.folder import NoSuchProfile, check_profile_name

DEFAULT_PROFILE = "jcli-prod"
# One line each, whatever else a profile holds: clients count them.
_MODULES = (
    "group",
    "user",
    "mointerceptor",
    "mtinterceptor",
    "morouter",
    "mtrouter",
    "smppcc",
    "filter",
    "httpcc",
)
_PROFILE = Option("-p --profile", f"its name; {DEFAULT_PROFILE} if not given", "PROFILE")


async def persist(session: Session, name: str, kinds: Sequence[Kind] = PROFILE_KINDS) -> None:
    """Save these kinds; the profile keeps what it had of the others."""
    check_profile_name(name)
    config = session.config.fork()
    rows = await session.sized(config.size, lambda: list(profiles.contents(config, kinds)))
    if len(kinds) < len(PROFILE_KINDS) and name in await session.host.profile_names():
        saved = {kind.name for kind in kinds}
        former = await session.read_profile(name)
        others = (row for row in former if row.kind not in saved)
        await session.sized(len(former), partial(rows.extend, others))
    await session.save_profile(name, rows)
    session.host.counters.profile = name


async def data_for(session: Session, rows: Sequence[Change]) -> list[Volume]:
    """Load the large data that records need. It stays loaded while the list is kept."""
    digests = await session.sized(len(rows), partial(profiles.digests, rows))
    return await session.host.fetch_data(digests)


async def load(session: Session, name: str, kinds: Sequence[Kind] = PROFILE_KINDS) -> None:
    session.actor.require(CHANGE)
    rows = await session.read_profile(name)
    loaded = await data_for(session, rows)

    def replace(draft: Draft) -> None:
        draft.replay(profiles.differences(draft.config, rows, kinds))
        draft.note = f"load {name}"

    await session.edit(replace)
    loaded.clear()
    session.host.counters.profile = name


def _command(verb: str, done: str, summary: str) -> Command:
    async def run(call: Call) -> Reply:
        name = DEFAULT_PROFILE if call["profile"] is None else call["profile"]
        try:
            await (persist if verb == "persist" else load)(call.session, name)
        except Forbidden:
            raise
        except Refused as error:
            lines = [
                f"Failed to {verb} {module} configuration (profile:{name})" for module in _MODULES
            ]
            if isinstance(error, NoSuchProfile):
                raise TerseRefusal("\n".join(lines), str(error)) from None
            # Jasmin has no reply for these faults, so the cause can go on the line itself.
            raise Refused("\n".join([f"{lines[0]}: {error}", *lines[1:]])) from None
        return Reply(
            "\n".join(f"{module} configuration {done} (profile:{name})" for module in _MODULES)
        )

    return Command(verb, summary, run, [_PROFILE])


async def _list(call: Call) -> Reply:
    names = await call.session.host.profile_names()
    return call.report(
        lambda: {"profiles": names},
        lambda: listings.fitted_listing(["Profile"], ([name] for name in names), "Profiles"),
    )


COMMANDS = (
    _command("persist", "persisted", "Save the running configuration as a named profile"),
    _command("load", "loaded", "Replace the running configuration with a profile"),
    Command("profiles", "List the saved profiles", _list, [JSON]),
)
