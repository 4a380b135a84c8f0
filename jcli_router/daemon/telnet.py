"""The telnet door. Its bytes follow Jasmin's, because clients count lines and match on them."""

import codecs
import itertools
import os
from collections.abc import Callable
from typing import Any

from twisted.internet.defer import Deferred
from twisted.internet.interfaces import IHalfCloseableProtocol
from twisted.internet.protocol import Factory, Protocol
from twisted.logger import Logger
from zope.interface import implementer

from jcli_router import JASMIN_VERSION, __version__
from jcli_router.daemon.account_logins import ENDED
from jcli_router.daemon.line_editor import Event, LineEditor
from jcli_router.daemon.logins import Doorkeeper
from jcli_router.daemon.reactor_runtime import ReactorRuntime
from jcli_router.daemon.telnet_options import OPENING, Negotiation
from jcli_router.daemon.web_pages import is_http
from jcli_router.language.completion import complete
from jcli_router.language.grammar import MAX_LINE_LENGTH
from jcli_router.language.host import Actor, Files
from jcli_router.language.interpreter import execute
from jcli_router.language.long_text import PIECE, slices
from jcli_router.language.session import Session
from jcli_router.node.node import Node
from jcli_router.text import holds_secret, printable

NEWLINE = b"\r\r\r\n"
RESET_TERMINAL, INSERT_MODE = b"\x1bc", b"\x1b[4h"
LOGIN_SECONDS = 60
MAX_LOGIN_ATTEMPTS = 5
MAX_LOGIN_LINE = 1024
MAX_INPUT_AHEAD = 2**20
# Jasmin draws the first prompt only when the client speaks. A person at a raw socket needs one.
FIRST_PROMPT_SECONDS = 1.5

_log = Logger()


def _encoded(text: str) -> bytes:
    # Some clients decode replies as ASCII. In a pattern, the escape means the same letter.
    return text.encode("ascii", "backslashreplace").replace(b"\n", NEWLINE)


@implementer(IHalfCloseableProtocol)
class TelnetConsole(Protocol):
    transport: Any

    def __init__(self, door: "TelnetDoor") -> None:
        self._door = door
        self._negotiation = Negotiation()
        self._decoder = codecs.getincrementaldecoder("utf-8")("replace")
        self._editor = LineEditor(MAX_LOGIN_LINE)
        self._session: Session | None = None
        self._username: str | None = None
        self._failures = 0
        self._output = bytearray()
        self._prompted = self._working = self._input_ended = self._closing = False
        self._drained: Deferred[None] | None = None
        self._timers: list[Any] = []
        self._release_login: Callable[[], None] = lambda: None

    def connectionMade(self) -> None:
        self.transport.setTcpNoDelay(True)
        self.transport.registerProducer(self, True)
        self._output += OPENING + RESET_TERMINAL + INSERT_MODE
        if actor := self._door.keeper.anonymous("telnet"):
            self._welcome(actor)
            self._prompt()
        else:
            self._say("Authentication required.\n")
            later = self._door.runtime.reactor.callLater
            self._timers = [
                later(FIRST_PROMPT_SECONDS, self._first_prompt),
                later(LOGIN_SECONDS, self.transport.abortConnection),
            ]
        self._flush()

    def dataReceived(self, data: bytes) -> None:
        typed, answer = self._negotiation.feed(data)
        if answer:
            self.transport.write(answer)
        if self._negotiation.window_reported:
            self._first_prompt()
        self._editor.feed(self._decoder.decode(typed))
        if self._editor.backlog > MAX_INPUT_AHEAD:
            self.transport.pauseProducing()
        if not self._working:
            self._working = True
            self._door.runtime.spawn(self._work())

    def readConnectionLost(self) -> None:
        self._input_ended = True
        if not self._working:
            self._close()

    def writeConnectionLost(self) -> None:
        """Never happens alone: we close both ways at once."""

    def connectionLost(self, reason: Any = None) -> None:
        # Lines already received are still carried out: clients send `persist` and hang up.
        self.connected = False
        self._cancel_timers()
        self._release_login()
        self.resumeProducing()
        self._leave_if_idle()

    def _leave_if_idle(self) -> None:
        if not (self.connected or self._working) and self._session:
            self._session.close()

    def pauseProducing(self) -> None:
        self._drained = self._drained or Deferred()

    def resumeProducing(self) -> None:
        drained, self._drained = self._drained, None
        if drained:
            drained.callback(None)

    stopProducing = resumeProducing

    async def _work(self) -> None:
        try:
            while not self._closing and (event := self._editor.next_event()):
                self._output += self._editor.take_echo().encode()
                await self._handle(event)
                self._flush()
                if self._drained:
                    await self._drained
                elif self._editor.backlog > 2:
                    await self._door.runtime.pause()
            self._output += self._editor.take_echo().encode()
            self._prompted |= bool(self._editor.line)
            self._flush()
        finally:
            self._working = False
            self._leave_if_idle()
        if self._closing or self._input_ended:
            self._close()
        elif self.connected:
            self.transport.resumeProducing()

    async def _handle(self, event: Event) -> None:
        self._prompted = True
        if self._session and not self._session.actor.role:
            return self._end_login()
        if event is Event.TAB:
            if self._session:
                await self._complete(self._session)
            return
        too_long, line = self._editor.overflowed, self._editor.take_line()
        self._output += NEWLINE
        if event is Event.END:
            self._closing = True
        elif is_http(line):
            self._say("Error: this is the console's port, not the HTTP port")
            self._closing = True
        elif too_long and event is Event.LINE:
            self._say(f"Error: a line has at most {self._editor.longest} characters")
        elif event is Event.LINE:
            await (self._run(self._session, line) if self._session else self._log_in(line))
        if self._closing:
            self._output += RESET_TERMINAL
        else:
            self._prompt()

    async def _log_in(self, line: str) -> None:
        if self._username is None:
            self._username = line.strip() or None
        else:
            name, self._username = self._username, None
            peer = str(getattr(self.transport.getPeer(), "host", "local"))
            if actor := await self._door.keeper.check_password("telnet", peer, name, line):
                self._welcome(actor)
            else:
                self._say("Incorrect Username/Password.\n")
                self._failures += 1
                self._closing = self._failures >= MAX_LOGIN_ATTEMPTS
        self._editor.hidden = self._username is not None

    def _welcome(self, actor: Actor) -> None:
        self._cancel_timers()
        self._session = Session(self._door.node, actor, self._door.files)
        if self.connected:
            self._release_login = self._door.keeper.open_logins.hold(actor, self._end_login)
        self._editor.longest = MAX_LINE_LENGTH
        self._say(
            f"Welcome to Jasmin {JASMIN_VERSION} console\n"
            f"This is jcli-router {__version__}. Type help or ? to list commands.\n\n"
            f"Session ref: {next(self._door.references)}"
        )

    def _end_login(self) -> None:
        if not self._closing:
            self._closing = True
            self._say(f"\n{ENDED}")
            self._flush()
            self._close()

    async def _run(self, session: Session, line: str) -> None:
        if line.strip() and len(line) < 10_000 and not holds_secret(line):
            self._editor.history.append(line)
        try:
            reply = await execute(session, line)
            text = "\n".join([reply.text, *reply.notes]) if reply.insists else reply.text
        except Exception:
            _log.failure("a console command failed")
            text = "Error: the command failed unexpectedly; the daemon's log has the details"
        if len(text) > PIECE:
            await self._say_in_pieces(text)
        elif text:
            self._say(text)
        self._closing |= session.finished

    async def _complete(self, session: Session) -> None:
        editor = self._editor
        start, candidates = await complete(session, editor.line[: editor.cursor])
        words = [word for word, _ in candidates]
        common = os.path.commonprefix(words)  # noqa: RUF071 (these are words, not paths)
        typed = editor.line[start : editor.cursor]
        if len(words) == 1 or len(common) > len(typed):
            if not common.startswith(typed):
                editor.erase_to(start)
            editor.insert(
                common[editor.cursor - start :]
                + (" " if len(words) == 1 and common[-1] != "=" else "")
            )
        elif words:
            self._say("\n" + printable(" ".join(words)))
            self._prompt()
            cursor, line = editor.cursor, editor.take_line()
            editor.insert(line)
            editor.move_to(cursor)
        self._output += editor.take_echo().encode()

    def _first_prompt(self) -> None:
        if not self._prompted:
            self._prompt()
            self._flush()

    def _prompt(self) -> None:
        self._prompted = True
        login = "Username: " if self._username is None else "Password: "
        self._output += (self._session.prompt if self._session else login).encode()

    def _say(self, text: str) -> None:
        self._output += _encoded(text) + NEWLINE

    async def _say_in_pieces(self, text: str) -> None:
        for piece in slices(text):
            if self._closing or not self.connected:
                return
            self._output += _encoded(piece)
            self._flush()
            await (self._drained or self._door.runtime.pause())
        self._output += NEWLINE

    def _flush(self) -> None:
        if self._output and self.connected:
            self.transport.write(bytes(self._output))
        self._output.clear()

    def _close(self) -> None:
        if self.connected and not self.transport.disconnecting:
            self.transport.unregisterProducer()
            self.transport.loseConnection()

    def _cancel_timers(self) -> None:
        for timer in self._timers:
            if timer.active():
                timer.cancel()


class TelnetDoor(Factory):
    noisy = False

    def __init__(
        self, node: Node, runtime: ReactorRuntime, keeper: Doorkeeper, files: Files
    ) -> None:
        self.node, self.runtime, self.keeper, self.files = node, runtime, keeper, files
        self.references = itertools.count(1)

    def buildProtocol(self, addr: Any) -> TelnetConsole:
        return TelnetConsole(self)
