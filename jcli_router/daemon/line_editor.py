"""Line editing for a terminal in insert mode. Keys in; echo and events out. No I/O."""

import re
from collections import deque
from enum import Enum, auto

_KEY = re.compile(r"[^\x00-\x1f\x7f-\x9f]+|\x1b(?:\[[0-9;]{0,8}[@-~]|O.)|.", re.DOTALL)
_UNFINISHED_ESCAPE = re.compile(r"\x1b(?:\[[0-9;]{0,8}|O)?")
_ARROWS = {"[A": "\x10", "[B": "\x0e", "[C": "\x06", "[D": "\x02", "[H": "\x01", "[F": "\x05"}
_ESCAPES = (
    _ARROWS | {"O" + name[1]: key for name, key in _ARROWS.items()} | {"[1~": "\x01", "[4~": "\x05"}
)


class Event(Enum):
    LINE = auto()
    TAB = auto()
    INTERRUPT = auto()
    END = auto()


class LineEditor:
    def __init__(self, longest: int) -> None:
        self.longest = longest
        self.hidden = False
        self.line = ""
        self.cursor = 0
        self.overflowed = False
        self.history: deque[str] = deque(maxlen=200)
        self._echo: list[str] = []
        self._keys = ""
        self._position = 0
        self._after_return = False
        self._recalled = 0

    @property
    def backlog(self) -> int:
        return len(self._keys) - self._position

    def feed(self, keys: str) -> None:
        self._keys, self._position = self._keys[self._position :] + keys, 0

    def take_echo(self) -> str:
        echo, self._echo = "".join(self._echo), []
        return echo

    def take_line(self) -> str:
        line, self.line, self.cursor, self._recalled, self.overflowed = self.line, "", 0, 0, False
        return line

    def next_event(self) -> Event | None:
        """Take keys up to the next event, and no further: later lines are echoed in their turn."""
        while found := _KEY.match(self._keys, self._position):
            if found[0] == "\x1b" and _UNFINISHED_ESCAPE.fullmatch(self._keys, self._position):
                break
            key, self._position = found[0], found.end()
            if key == "\x00":
                continue
            after_return, self._after_return = self._after_return, key == "\r"
            if key == "\r" or (key == "\n" and not after_return):
                return Event.LINE
            if key in ("\t", "\x03") or (key == "\x04" and not self.line):
                return {"\t": Event.TAB, "\x03": Event.INTERRUPT, "\x04": Event.END}[key]
            if key[0] >= " " and not "\x7f" <= key[0] <= "\x9f":
                self.insert(key)
            else:
                self._edit("\x04" if key == "\x1b[3~" else _ESCAPES.get(key[1:], key))
        return None

    def insert(self, text: str) -> None:
        if self.overflowed or len(self.line) + len(text) > self.longest:
            self.overflowed = True
            return
        self.line = self.line[: self.cursor] + text + self.line[self.cursor :]
        self.cursor += len(text)
        self._show(text)

    def erase_to(self, position: int) -> None:
        start, end = sorted((self.cursor, min(max(position, 0), len(self.line))))
        if start < end:
            self.move_to(start)
            self.line = self.line[:start] + self.line[end:]
            self._show(f"\x1b[{end - start}P")

    def move_to(self, position: int) -> None:
        step = min(max(position, 0), len(self.line)) - self.cursor
        if step:
            self.cursor += step
            self._show(f"\x1b[{abs(step)}{'C' if step > 0 else 'D'}")

    def _show(self, text: str) -> None:
        if not self.hidden:
            self._echo.append(text)

    def _edit(self, key: str) -> None:
        moves = {
            "\x01": 0,
            "\x05": len(self.line),
            "\x02": self.cursor - 1,
            "\x06": self.cursor + 1,
        }
        cuts = {
            "\x7f": self.cursor - 1,
            "\x08": self.cursor - 1,
            "\x04": self.cursor + 1,
            "\x15": 0,
            "\x0b": len(self.line),
        }
        if key in moves:
            self.move_to(moves[key])
        elif key in cuts:
            self.erase_to(cuts[key])
        elif key == "\x17":
            self.erase_to(self.line[: self.cursor].rstrip().rfind(" ") + 1)
        elif key in ("\x10", "\x0e") and self.history:
            self._recalled = min(
                max(self._recalled + (1 if key == "\x10" else -1), 0), len(self.history)
            )
            self.move_to(0)
            self.erase_to(len(self.line))
            self.insert(self.history[-self._recalled] if self._recalled else "")
