"""The journal, snapshot, profiles and large data of a cluster, in Redis.

Redis alone decides the order: an entry is taken only if it names the mark of the one before it.
Every method blocks, and raises Unavailable if Redis cannot do its part.
"""

import secrets
import time
from collections.abc import Mapping
from typing import Any, NamedTuple

import redis

from jcli_router.errors import Unavailable
from jcli_router.store.redis_address import TIMEOUT_SECONDS, read_address
from jcli_router.store.redis_link import RedisLink

__all__ = ["TIMEOUT_SECONDS", "News", "Position", "SharedStore"]

ENTRIES_BEHIND_SNAPSHOT = 1000
_KEYS = [
    f"jcli-router:{name}"
    for name in ("head", "journal", "snapshot", "data", "data-used", "profiles", "profiles-mark")
]
_HEAD, _JOURNAL, _SNAPSHOT, _DATA, _DATA_USED, _PROFILES, _PROFILES_MARK = _KEYS
_TURN, _NEVER_SET = "jcli-router:turn", "jcli-router:never-set"
_SCRIPT_KEYS = (_HEAD, _JOURNAL, _SNAPSHOT, _TURN, _PROFILES_MARK, _NEVER_SET)
# Its first call writes nothing, but is refused wherever a write would be.
_NEWS = """
local trial = redis.pcall('SET', KEYS[6], '', 'XX')
return {
  redis.call('HMGET', KEYS[1], 'sequence', 'mark', 'lineage'),
  redis.call('XRANGE', KEYS[2], ARGV[1], '+', 'COUNT', 100),
  redis.call('GET', KEYS[5]),
  type(trial) == 'table' and trial.err or false,
}"""
_IF_HEAD = "if (redis.call('HGET', KEYS[1], 'mark') or '') ~= ARGV[1] then return 0 end\n"
_MOVE_HEAD = (
    "redis.call('HSET', KEYS[1], 'sequence', ARGV[2], 'mark', ARGV[3], 'lineage', ARGV[4])\n"
)
_APPEND = f"""
local turn, head = redis.call('GET', KEYS[4]), redis.call('HGET', KEYS[1], 'mark') or ''
if head ~= ARGV[1] or (turn and turn ~= ARGV[6]) then
  local there = redis.call('XRANGE', KEYS[2], ARGV[2] .. '-0', ARGV[2] .. '-0')[1]
  if there and there[2][4] == ARGV[5] then return 1 end
  if ARGV[7] ~= '0' and (not turn or turn == ARGV[6]) then
    redis.call('SET', KEYS[4], ARGV[6], 'PX', ARGV[7])
  end
  return (there or head == ARGV[1]) and 0 or -1
end
redis.call('XADD', KEYS[2], ARGV[2] .. '-0', 'after', ARGV[1], 'frame', ARGV[5])
if turn then redis.call('DEL', KEYS[4]) end
{_MOVE_HEAD} return 1"""
_END_TURN = "if redis.call('GET', KEYS[4]) == ARGV[1] then redis.call('DEL', KEYS[4]) end"
_SEED = f"""{_IF_HEAD}
redis.call('SET', KEYS[3], ARGV[5])
redis.call('DEL', KEYS[2])
redis.call('HSET', KEYS[1], 'snapshot', ARGV[2])
{_MOVE_HEAD} return 1"""
_FOLD = """
local head = redis.call('HMGET', KEYS[1], 'lineage', 'sequence', 'snapshot')
local sequence = tonumber(ARGV[2])
if head[1] ~= ARGV[1] or sequence > tonumber(head[2]) or sequence <= tonumber(head[3] or 0) then
  return 0
end
redis.call('SET', KEYS[3], ARGV[4])
redis.call('HSET', KEYS[1], 'snapshot', ARGV[2])
redis.call('XTRIM', KEYS[2], 'MINID', ARGV[3])
return 1"""
# One step, or another node could claim a file between the look at its age and its removal.
_DROP_DATA = """
for place = 2, #ARGV do
  local used = redis.call('ZSCORE', KEYS[2], ARGV[place])
  if used and tonumber(used) <= tonumber(ARGV[1]) then
    redis.call('HDEL', KEYS[1], ARGV[place])
    redis.call('ZREM', KEYS[2], ARGV[place])
  end
end"""


class Position(NamedTuple):
    sequence: int
    mark: str
    lineage: str


class News(NamedTuple):
    head: Position | None
    entries: list[tuple[int, str, bytes]]
    """Each with its number and the mark of the one before it."""
    profiles_mark: bytes | None


class Readiness(NamedTuple):
    news: News
    refusal: str | None
    """Why Redis would take no write."""


def _run(server: Any, script: str, *arguments: Any) -> Any:
    return server.eval(script, len(_SCRIPT_KEYS), *_SCRIPT_KEYS, *arguments)


class SharedStore:
    def __init__(self, url: str) -> None:
        self.link = RedisLink(read_address(url))
        self.name = self.link.name
        self._identity = secrets.token_hex(8)

    def close(self) -> None:
        self.link.close()

    def _is_durable(self) -> bool | None:
        """None if Redis will not say."""

        def ask(server: Any) -> bool | None:
            try:
                settings = server.config_get("append*")
            except redis.ResponseError:
                return None
            answer = (settings.get("appendonly"), settings.get("appendfsync"))
            return None if None in answer else answer == ("yes", "always")

        return self.link.call(ask)

    def is_durable(self) -> bool:
        """False only if Redis says that it would lose acknowledged writes in a crash."""
        try:
            return self._is_durable() is not False
        except Unavailable:
            return True

    def doubt_of_durability(self) -> str | None:
        advice = "should run with appendonly yes and appendfsync always"
        if (is_durable := self._is_durable()) is None:
            return f"{self.name} denies CONFIG, so its durability cannot be checked; it {advice}"
        return None if is_durable else f"{self.name} {advice}"

    def wait(self, after: int, seconds: float) -> None:
        self.link.call(
            lambda s: s.xread({_JOURNAL: f"{after}-0"}, count=1, block=int(seconds * 1000)),
            probing=True,
        )

    def news(self, after: int) -> News:
        return self.readiness(after).news

    def readiness(self, after: int | None, probing: bool = False) -> Readiness:
        """With the entries that follow `after`. With None it fetches none."""

        def ask(server: Any) -> Any:
            return _run(server, _NEWS, "+" if after is None else f"{after + 1}-0")

        head, entries, profiles, refusal = self.link.call(ask, probing=probing)
        if refusal and b"READONLY" in refusal:  # The address may lead to its successor by now.
            self.link.renew()
            head, entries, profiles, refusal = self.link.call(ask, probing=probing)
            self.link.moves += not refusal
        news = News(
            Position(int(head[0]), head[1].decode(), head[2].decode()) if head[0] else None,
            [(int(number[:-2]), entry[1].decode(), entry[3]) for number, entry in entries],
            profiles,
        )
        if not refusal:
            return Readiness(news, None)
        cause = refusal.decode(errors="replace").rstrip(".")
        what = "is a read-only replica" if "READONLY" in cause else f"takes no writes ({cause})"
        return Readiness(news, f"{self.name} {what}")

    def append(self, after: str, position: Position, frame: bytes, turn_seconds: float = 0) -> bool:
        """If it is not taken, the next turn is kept for this node for so many seconds."""
        tries = 0

        def send(server: Any) -> int:
            nonlocal tries
            tries += 1
            turn = (self._identity, int(turn_seconds * 1000))
            try:
                return int(_run(server, _APPEND, after, *position, frame, *turn))
            except redis.ReadOnlyError:  # Its successor is not written to before a look at it.
                return -1

        answer = self.link.call(send)
        if answer < 0 and tries > 1:  # The first try may be in a snapshot, or on a former primary.
            raise Unavailable(f"{self.name} is unavailable (the connection was lost)")
        return answer > 0

    def end_turn(self) -> None:
        self.link.call(lambda server: _run(server, _END_TURN, self._identity))

    def seed(self, after: str, position: Position, snapshot: bytes) -> bool:
        """Start the journal anew from a state that holds all that Redis had."""
        return bool(self.link.call(lambda server: _run(server, _SEED, after, *position, snapshot)))

    def fold(self, lineage: str, sequence: int, snapshot: bytes) -> None:
        oldest = max(sequence - ENTRIES_BEHIND_SNAPSHOT, 0)
        self.link.call(lambda server: _run(server, _FOLD, lineage, sequence, oldest, snapshot))

    def snapshot(self) -> bytes:
        return bytes(self.link.call(lambda server: server.get(_SNAPSHOT)) or b"")

    def claim_data(self, digest: str) -> bool:
        """Whether Redis has the file. Either way, it is not dropped for a while."""

        def claim(server: Any) -> bool:
            together = server.pipeline().zadd(_DATA_USED, {digest: time.time()})
            return bool(together.hexists(_DATA, digest).execute()[1])

        return self.link.call(claim)

    def write_data(self, digest: str, content: bytes) -> None:
        self.link.call(lambda server: server.hset(_DATA, digest, content))

    def read_data(self, digest: str) -> bytes | None:
        content: bytes | None = self.link.call(lambda server: server.hget(_DATA, digest))
        return content

    def drop_data(self, older_than: float, needed: set[str]) -> None:
        def drop(server: Any) -> None:
            old = {digest.decode() for digest in server.zrangebyscore(_DATA_USED, 0, older_than)}
            if unused := old - needed:
                server.eval(_DROP_DATA, 2, _DATA, _DATA_USED, older_than, *unused)

        self.link.call(drop)

    def profiles(self) -> dict[str, bytes]:
        held = self.link.call(lambda server: server.hgetall(_PROFILES))
        return {name.decode(): content for name, content in held.items()}

    def write_profiles(self, profiles: Mapping[str, bytes], replace: bool) -> None:
        def write(server: Any) -> None:
            together = server.pipeline()
            for name, content in profiles.items():
                (together.hset if replace else together.hsetnx)(_PROFILES, name, content)
            together.set(_PROFILES_MARK, secrets.token_hex(8)).execute()

        self.link.call(write)
