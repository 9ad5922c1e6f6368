"""YAML read as text with its place, so that `no`, `1e-8` and `1:6` mean what they say."""

from __future__ import annotations

import math
from collections.abc import Collection
from pathlib import Path

import yaml

from lcsyntax.errors import InputError, Place, nearest
from lcsyntax.support import limits
from lcsyntax.support.frozen import frozen
from lcsyntax.support.textfile import decode, read_bytes

_BACKSLASH = (
    "in double quotes, YAML takes a backslash for an escape; use single quotes or forward slashes"
)


@frozen
class Node:
    node: yaml.Node
    file: str
    lines: list[str]

    @property
    def place(self) -> Place:
        start, end = self.node.start_mark, self.node.end_mark
        length = end.column - start.column if end.line == start.line else 1
        return Place(self.file, start.line + 1, start.column + 1, self.lines[start.line], length)

    def _child(self, node: yaml.Node) -> Node:
        return Node(node, self.file, self.lines)

    def mapping(self, keys: Collection[str] | None = None) -> dict[str, Node]:
        if not isinstance(self.node, yaml.MappingNode):
            raise InputError("expected lines of the form 'name: value'", self.place)
        found: dict[str, Node] = {}
        for key_node, value in self.node.value:
            key = self._child(key_node)
            if keys is not None and key.text() not in keys:
                raise InputError(
                    f"'{key.text()}' has no meaning here", key.place, nearest(key.text(), keys)
                )
            if key.text() in found:
                raise InputError(f"'{key.text()}' is given twice", key.place)
            found[key.text()] = self._child(value)
        return found

    def items(self) -> list[Node]:
        """A list; one value counts as a list of one."""
        if not isinstance(self.node, yaml.SequenceNode):
            return [self]
        if not self.node.value:
            raise InputError("this list is empty", self.place)
        return list(map(self._child, self.node.value))

    def text(self) -> str:
        if not isinstance(self.node, yaml.ScalarNode) or not self.node.value:
            raise InputError("expected one value", self.place)
        return str(self.node.value)

    def path(self) -> str:
        text = self.text()
        if (
            isinstance(self.node, yaml.ScalarNode)
            and self.node.style == '"'
            and not text.isprintable()
        ):
            raise InputError(f"{text!r} is not a file's name", self.place, _BACKSLASH)
        return text

    def amount(self) -> float:
        try:
            value = float(self.text())
        except ValueError:
            value = math.nan
        if not 0 <= value < math.inf:
            raise InputError(f"expected a number of at least 0, found '{self.text()}'", self.place)
        return value


def read_yaml(path: Path) -> Node:
    contents = read_bytes(path, limits.MODEL_FILE_BYTES)
    text = decode(contents)[0].replace("\u00a0", " ")  # as pasted from a web page
    lines = [*text.splitlines(), "", ""]
    try:
        node = yaml.compose(text, yaml.BaseLoader)
    except yaml.MarkedYAMLError as error:
        mark = error.problem_mark or error.context_mark
        place = (
            Place(contents.name, mark.line + 1, mark.column + 1, lines[mark.line])
            if mark
            else Place(contents.name)
        )
        raise InputError(
            f"this is not valid YAML: {', '.join(filter(None, [error.context, error.problem]))}",
            place,
            _BACKSLASH if "double-quoted" in str(error.context) and "escape" in str(error) else "",
        ) from None
    except (yaml.YAMLError, RecursionError) as error:
        reason = (
            "it is nested too deeply"
            if isinstance(error, RecursionError)
            else str(error).split("\n")[0]
        )
        raise InputError(f"this is not valid YAML: {reason}", Place(contents.name)) from None
    if node is None:
        raise InputError("the file is empty", Place(contents.name, 1))
    return Node(node, contents.name, lines)
