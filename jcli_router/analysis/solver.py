"""Finds a message that satisfies formulas. Each side of a message is solved on its own."""

from collections.abc import Hashable, Sequence
from dataclasses import dataclass
from datetime import datetime
from itertools import count
from typing import Any

from jcli_router.analysis.automata import accepts_string
from jcli_router.analysis.formulas import ORIGIN, SENDER, TIME, Formula, Join, Literal
from jcli_router.analysis.moments import find_moment, holds_at
from jcli_router.analysis.strings import Meter, OverBudget, find_string
from jcli_router.config.configuration import Configuration
from jcli_router.config.fields import Record
from jcli_router.routing import Connector, Group, PlainPdu, Routable, SimpleRoutablePDU, User
from jcli_router.routing.filters import READERS

_NUMBER_LENGTH = 11
_MAX_DEPTH = 200
_IMPOSSIBLE: Any = object()


@dataclass(frozen=True)
class Manner:
    """Which messages the search may use."""

    printable: bool = False
    real_senders: bool = False
    """Only users that exist and are enabled, not ones that could be added."""
    full_numbers: bool = False


class Witness(dict[Hashable, Any]):
    """A value for each side that matters. The others are empty, absent or now."""

    def __init__(self, now: datetime) -> None:
        self.now = now

    def satisfies(self, formula: Formula) -> bool:
        if isinstance(formula, Join):
            return (all if formula.needs_all else any)(map(self.satisfies, formula.parts))
        side, subject, holds = formula
        if side in READERS:
            return accepts_string(subject, self.get(side, "")) == holds
        if side == TIME:
            return holds_at(subject, self.get(TIME, self.now)) == holds
        if side == SENDER:
            return _sent_by(self.get(SENDER), subject) == holds
        return bool(self.get(ORIGIN) == subject if side == ORIGIN else self.get(side)) == holds

    @property
    def tags(self) -> list[str]:
        return sorted(
            s[1] for s, on in self.items() if isinstance(s, tuple) and s[0] == "tag" and on
        )

    def routable(self) -> Routable:
        sender, origin = self.get(SENDER), self.get(ORIGIN)
        routable = SimpleRoutablePDU(
            None if origin is None else Connector(origin),
            PlainPdu(**{field: self.get(field, "") for field in READERS}),
            sender and User(sender["uid"], Group(sender["gid"]), None, None),
            self.get(TIME, self.now),
        )
        routable.tags = tuple(self.tags)
        return routable

    def request(self, direction: str) -> Record:
        optional = {
            "from": self.get("source_addr"),
            "user": self.get(SENDER) and self[SENDER]["uid"],
            "connector": self.get(ORIGIN),
            "text": self.get("short_message"),
            "tags": self.tags,
            "at": self.get(TIME, self.now).isoformat() if TIME in self else None,
        }
        given = {key: value for key, value in optional.items() if value}
        return {"direction": direction, "to": self.get("destination_addr", ""), **given}


def _sent_by(sender: Record | None, subject: tuple[str, str]) -> bool:
    return sender is not None and bool(sender[subject[0]] == subject[1])


def _unused(stem: str, taken: set[str]) -> str:
    return next(name for number in count(1) if (name := f"{stem}{number}") not in taken)


class Solver:
    def __init__(self, config: Configuration, now: datetime, meter: Meter) -> None:
        self._config, self._now, self._meter = config, now, meter
        self._known: dict[tuple[frozenset[Literal], Manner], Any] = {}

    def forget(self) -> None:
        self._known.clear()

    async def solve(self, formulas: Sequence[Formula], manner: Manner) -> Witness | None:
        return await self._extend({}, [], list(formulas), manner, 0)

    async def _extend(
        self,
        sides: dict[Hashable, frozenset[Literal]],
        choices: list[Join],
        new: list[Formula],
        manner: Manner,
        depth: int,
    ) -> Witness | None:
        """Meet what is required; then branch on the first choice that the result does not meet."""
        if depth > _MAX_DEPTH:
            raise OverBudget
        added: dict[Hashable, list[Literal]] = {}
        choices = list(choices)
        while new:
            formula = new.pop()
            if isinstance(formula, Literal):
                added.setdefault(formula.side, []).append(formula)
            elif formula.needs_all:
                new += formula.parts
            else:
                choices.append(formula)
        sides = sides | {
            side: sides.get(side, frozenset()).union(more) for side, more in added.items()
        }
        witness = Witness(self._now)
        await self._meter.spend(5 + len(choices))
        for side, literals in sides.items():
            if (literals, manner) not in self._known:
                self._known[literals, manner] = await self._value(side, literals, manner)
            witness[side] = self._known[literals, manner]
            if witness[side] is _IMPOSSIBLE:
                return None
        unmet = min(
            (c for c in choices if not witness.satisfies(c)),
            key=lambda c: len(c.parts),
            default=None,
        )
        if unmet is None:
            return witness
        choices.remove(unmet)
        for part in unmet.parts:
            if (found := await self._extend(sides, choices, [part], manner, depth + 1)) is not None:
                return found
        return None

    async def _value(self, side: Hashable, literals: frozenset[Literal], manner: Manner) -> Any:
        wanted = [literal.subject for literal in literals if literal.holds]
        unwanted = [literal.subject for literal in literals if not literal.holds]
        if side in READERS:
            text = await find_string(wanted, unwanted, manner.printable, self._meter)
            if text is not None and manner.full_numbers and side != "short_message":
                longer = text + "12345678901"[: max(_NUMBER_LENGTH - len(text.lstrip("+")), 0)]
                if all(
                    accepts_string(literal.subject, longer) == literal.holds for literal in literals
                ):
                    return longer
            return _IMPOSSIBLE if text is None else text
        if side == TIME:
            return await find_moment(literals, self._now, self._meter) or _IMPOSSIBLE
        if side == SENDER:
            return await self._sender(wanted, unwanted, manner)
        if len(set(wanted)) > 1 or set(wanted) & set(unwanted):
            return _IMPOSSIBLE
        return next(iter(wanted), None) if side == ORIGIN else bool(wanted)

    async def _sender(
        self, wanted: list[tuple[str, str]], unwanted: list[tuple[str, str]], manner: Manner
    ) -> Any:
        def fits(sender: Record | None) -> bool:
            return all(_sent_by(sender, s) for s in wanted) and not any(
                _sent_by(sender, s) for s in unwanted
            )

        if not wanted:
            return None
        asked, users = dict(wanted), self._config.items("user")
        named = users.get(asked.get("uid", ""))
        for item in [named] if named else () if "uid" in asked else users.values():
            await self._meter.breathe(1)
            enabled = item.built.enabled and self._config.built("group", item.record["gid"]).enabled
            if (enabled or not manner.real_senders) and fits(item.record):
                return item.record
        if named or manner.real_senders:
            return _IMPOSSIBLE
        taken = {value for _, value in unwanted} | set(users)
        future = {"uid": _unused("user", taken), "gid": _unused("group", taken)} | asked
        return future if fits(future) else _IMPOSSIBLE
