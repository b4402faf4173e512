"""Read YAML as its author meant it, within limits."""

import os
import re
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import yaml

from ergomfg.errors import InvalidInput
from ergomfg.messages import located, shown
from ergomfg.readers.text import decode, read_bytes

MAX_BYTES = 2**20
MAX_DEPTH = 32
MAX_VALUES = 100_000  # counted with every alias expanded

_TAG = "tag:yaml.org,2002:"
_INTEGER = re.compile(r"[-+]?[0-9][0-9_]{0,39}\Z")
_FLOAT = re.compile(
    r"([-+]?([0-9][0-9_]*(\.[0-9_]*)?|\.[0-9]+)(e[-+]?[0-9]+)?|[-+]?\.inf|\.nan)\Z", re.IGNORECASE
)
_NAME_KEYS = ("file", "sheet", "variable", "title", "method")  # their values are always text
_NAMED_SECTIONS = ("methods",)  # their keys are always text
_NOT_TEXT = ("int", "float", "bool")


@dataclass(frozen=True)
class Document:
    """`blanks` has the way to each key with nothing after it, such as ("domain", "exits")."""

    content: Any
    blanks: list[tuple[str, ...]]


def read_yaml(path: str | os.PathLike[str]) -> Any:
    """Return the file's one document as plain data, or None if it is empty."""
    return read_document(path).content


def read_document(path: str | os.PathLike[str]) -> Document:
    with located(path):
        text = decode(read_bytes(Path(path), MAX_BYTES), warn_as=path)
        try:
            documents = [document for document in _parse(text) if document.content is not None]
        except yaml.MarkedYAMLError as error:
            raise InvalidInput(_explain(error, text)) from None
        except InvalidInput:
            raise
        except (yaml.YAMLError, ValueError, OverflowError) as error:  # as from a bad \U escape
            raise InvalidInput(f"not valid YAML: {str(error).splitlines()[0]}") from None
        if len(documents) > 1:
            raise InvalidInput("the file holds several documents separated by '---'; keep one")
        return documents[0] if documents else Document(None, [])


def _parse(text: str) -> list[Document]:
    try:
        loader = _Loader(text)
        documents = []
        while loader.check_node():
            node = loader.get_node()
            blanks = list(_blanks_in(node))
            documents.append(Document(loader.construct_document(node), blanks))
        return documents
    except yaml.scanner.ScannerError:
        if "\t" not in text:
            raise
        return _parse(text.expandtabs())  # YAML forbids the tabs that editors insert


def _blanks_in(node: yaml.Node | None) -> Iterator[tuple[str, ...]]:
    if not isinstance(node, yaml.MappingNode):
        return
    for key, value in node.value:
        if value.tag == _TAG + "null" and value.value == "":
            yield (key.value,)
        for way in _blanks_in(value):
            yield (key.value, *way)


def _explain(error: yaml.MarkedYAMLError, text: str) -> str:
    # An unclosed quote or bracket is noticed far from where it opens.
    unclosed = re.search("quoted|flow|simple key", error.context or "")
    mark = (error.context_mark if unclosed else None) or error.problem_mark
    number = mark.line if mark else 0
    written = "".join(text.split("\n")[number : number + 1])
    line = written.strip()
    message = f"line {number + 1} ({shown(line)}) is not valid YAML: {str(error.problem)[:100]}"
    if re.search(r":\s+(- |[|*])|\\|: .*: ", line):
        message += "; put a formula or other text in single quotes"
    elif re.match(r" *\t", written):
        message += "; indent with spaces, not tabs"
    return message


class _Loader(yaml.SafeLoader):
    """A safe loader with decimal numbers only: 1e-5 is a number, 010 is ten, 1:30 is text.

    A name stays text: the key `off`, and the value in `sheet: 01`.
    """

    def __init__(self, text: str) -> None:
        super().__init__(text)
        self._depth = 0
        self._values = 0
        self._sizes: dict[yaml.Node | None, int] = {}

    def resolve(self, kind: Any, value: Any, implicit: Any) -> str:
        if kind is yaml.ScalarNode and implicit[0]:
            if _INTEGER.match(value):
                return _TAG + "int"
            if _FLOAT.match(value):
                return _TAG + "float"
        tag = super().resolve(kind, value, implicit)
        is_text = tag.removeprefix(_TAG) in ("int", "float", "timestamp", "value")
        return _TAG + "str" if is_text else tag

    def compose_node(self, parent: Any, index: Any) -> Any:
        event = self.peek_event()
        line = f"line {event.start_mark.line + 1}"
        if self._depth > MAX_DEPTH:
            raise InvalidInput(f"{line}: nested deeper than the limit of {MAX_DEPTH} levels")
        before = self._values
        self._depth += 1
        node = super().compose_node(parent, index)
        self._depth -= 1
        if not isinstance(event, yaml.AliasEvent):
            self._values += 1
            self._sizes[node] = self._values - before
        elif node in self._sizes:
            self._values += self._sizes[node]
        else:
            raise InvalidInput(f"{line}: an alias refers to itself")
        if self._values > MAX_VALUES:
            raise InvalidInput(f"{line}: more values than the limit of {MAX_VALUES:,}")
        return node

    def compose_mapping_node(self, anchor: Any) -> yaml.MappingNode:
        node = super().compose_mapping_node(anchor)
        seen = set()
        for index, (key, value) in enumerate(node.value):
            if not isinstance(key, yaml.ScalarNode):
                continue
            if key.value in seen:
                line = key.start_mark.line + 1
                raise InvalidInput(f"line {line}: the key {shown(key.value)} is given twice")
            seen.add(key.value)
            if key.value in _NAME_KEYS:
                value = _as_text(value, _NOT_TEXT)
            if key.value in _NAMED_SECTIONS and isinstance(value, yaml.MappingNode):
                value.value = [(_as_text(name, _NOT_TEXT), entry) for name, entry in value.value]
            node.value[index] = _as_text(key, ("bool", "null")), value
        return node

    def construct_object(self, node: yaml.Node, deep: bool = False) -> Any:
        try:
            return super().construct_object(node, deep)
        except (ValueError, LookupError, AttributeError, TypeError):  # a tag such as !!int on text
            line = node.start_mark.line + 1
            raise InvalidInput(f"line {line}: the value does not fit its !! tag") from None


def _as_text(node: yaml.Node, kinds: tuple[str, ...]) -> yaml.Node:
    """A new node if it would be read as one of these kinds, since an alias may share the old."""
    if isinstance(node, yaml.ScalarNode) and node.tag.removeprefix(_TAG) in kinds:
        return yaml.ScalarNode(_TAG + "str", node.value, node.start_mark, node.end_mark)
    return node


_Loader.add_constructor(_TAG + "int", lambda _, node: int(node.value.replace("_", "")))
