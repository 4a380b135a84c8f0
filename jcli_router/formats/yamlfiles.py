"""YAML in which every scalar is text, so `no`, `0044` and `08:00:00` mean what was typed."""

import re
from typing import Any

import yaml

from jcli_router.errors import Refused
from jcli_router.formats import textfiles

MAX_NESTING = 40
MAX_ALIASED_NODES = 200_000
MAX_ALIASED_CHARACTERS = 64 * 2**20

_Parser: Any = getattr(yaml, "CBaseLoader", yaml.BaseLoader)
_Dumper: Any = getattr(yaml, "CSafeDumper", yaml.SafeDumper)
_NO_KEY = object()


class Mapping(dict[str, Any]):
    line = 0


def load_file(path: str) -> Any:
    lines, _ = textfiles.exact_lines(textfiles.read_bytes(path), path)
    return load("\n".join(lines), path)


def load(text: str, name: str) -> Any:
    try:
        return _Builder(name).build(yaml.parse(text, _Parser))
    except yaml.MarkedYAMLError as error:
        line = error.problem_mark.line + 1 if error.problem_mark else 1
        raise Refused(f"{name}:{line}: this is not valid YAML: {error.problem}") from None
    except yaml.YAMLError as error:
        raise Refused(f"{name}: this is not valid YAML: {str(error).splitlines()[0]}") from None


class _Builder:
    """Builds from parser events, which is what lets it bound depth and aliases as it goes."""

    def __init__(self, name: str) -> None:
        self._name = name
        self._anchors: dict[str, tuple[Any, int, int]] = {}
        self._open: list[
            list[Any]
        ] = []  # Container, waiting key, anchor, and the sizes at its start.
        self._nodes = self._characters = self._aliased_nodes = self._aliased_characters = 0
        self._line = 0
        self._documents: list[Any] = []

    def _refuse(self, cause: str) -> Refused:
        return Refused(f"{self._name}:{self._line}: {cause}")

    def build(self, events: Any) -> Any:
        for event in events:
            self._line = event.start_mark.line + 1
            if isinstance(event, yaml.ScalarEvent):
                sizes = self._nodes, self._characters
                self._nodes, self._characters = self._nodes + 1, self._characters + len(event.value)
                self._place(
                    event.value if event.value or event.style else None, event.anchor, *sizes
                )
            elif isinstance(event, yaml.CollectionStartEvent):
                self._start(event)
            elif isinstance(event, yaml.CollectionEndEvent):
                container, _, *anchoring = self._open.pop()
                self._place(container, *anchoring)
            elif isinstance(event, yaml.AliasEvent):
                self._alias(event.anchor)
        documents = [document for document in self._documents if document is not None]
        if len(documents) > 1:
            raise self._refuse("the file holds more than one YAML document")
        return documents[0] if documents else None

    def _start(self, event: Any) -> None:
        if len(self._open) >= MAX_NESTING:
            raise self._refuse(f"nested more than {MAX_NESTING} deep")
        container: Any = []
        if isinstance(event, yaml.MappingStartEvent):
            container = Mapping()
            container.line = self._line
        self._open.append([container, _NO_KEY, event.anchor, self._nodes, self._characters])
        self._nodes += 1

    def _alias(self, anchor: Any) -> None:
        if anchor not in self._anchors:
            raise self._refuse(
                f"*{anchor} is an alias without an anchor; quote a value that starts with *"
            )
        value, nodes, characters = self._anchors[anchor]
        self._nodes, self._characters = self._nodes + nodes, self._characters + characters
        self._aliased_nodes += nodes
        self._aliased_characters += characters
        if (
            self._aliased_nodes > MAX_ALIASED_NODES
            or self._aliased_characters > MAX_ALIASED_CHARACTERS
        ):
            raise self._refuse(f"aliases expand to more than {MAX_ALIASED_NODES} values or 64 MiB")
        self._place(value, None, 0, 0)

    def _place(self, value: Any, anchor: str | None, nodes: int, characters: int) -> None:
        if anchor:
            self._anchors[anchor] = (value, self._nodes - nodes, self._characters - characters)
        if not self._open:
            return self._documents.append(value)
        frame = self._open[-1]
        container, key = frame[:2]
        if isinstance(container, list):
            container.append(value)
        elif key is _NO_KEY:
            if not isinstance(value, str):
                raise self._refuse("a key must be text")
            if value in container and value not in getattr(container, "merged", ()):
                raise self._refuse(f"the key {value} is given twice")
            frame[1] = value
        else:
            frame[1] = _NO_KEY
            if key == "<<" and isinstance(value, dict):
                container.merged = value.keys() - container.keys()
                container.update({name: value[name] for name in container.merged})
            else:
                container[key] = value
        return None


class _TextDumper(_Dumper):  # type: ignore[misc]
    def ignore_aliases(self, data: Any) -> bool:
        return True


def _represent_text(dumper: Any, text: str) -> Any:
    style = "|" if "\n" in text else "'" if re.fullmatch(r"[-+.:0-9eE_]+", text) else None
    return dumper.represent_scalar("tag:yaml.org,2002:str", text, style=style)


_TextDumper.add_representer(str, _represent_text)


def dump(value: Any) -> str:
    """Keys stay in their order, and no line is folded: both keep diffs small."""
    text: str = yaml.dump(
        value, Dumper=_TextDumper, sort_keys=False, allow_unicode=True, width=2**30
    )
    return text
