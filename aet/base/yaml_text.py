"""Users' YAML, checked before it is built: aliases can expand vastly, and a repeated key hides a value."""

from dataclasses import dataclass
from pathlib import Path
from typing import Any

import yaml

from aet.base.errors import InputError
from aet.base.limits import MAX_YAML_DEPTH, MAX_YAML_REPEATS, MAX_YAML_VALUES, refuse_above
from aet.base.text import read_text

LOADER = getattr(yaml, "CSafeLoader", yaml.SafeLoader)


@dataclass
class _Open:
    """A list or mapping under way. first: how many values came before it. depth: of what it holds so far."""

    anchor: str | None
    first: int
    keys: set[str] | None
    entries: int = 0
    depth: int = 1


def load_yaml(path: Path) -> tuple[str, Any]:
    """The text, and what it holds."""
    text = read_text(path)
    try:
        _check(text)
        return text, yaml.load(text, LOADER)
    except yaml.YAMLError as error:
        if "nesting depth" in str(error):  # libyaml looks ahead, and may get there first
            refuse_above(MAX_YAML_DEPTH, 1000, "levels of nesting or more")
        raise InputError("not valid YAML: " + " ".join(str(error).split())) from None


def _check(text: str) -> None:
    count, repeats, stack = 0, 0, [_Open(None, 0, None)]
    anchors: dict[str | None, tuple[int, int]] = {}
    for event in yaml.parse(text, LOADER):
        size, depth = 1, 0
        if isinstance(event, yaml.CollectionEndEvent):
            ended = stack.pop()
            anchors[ended.anchor], size, depth = (count - ended.first, ended.depth), 0, ended.depth
        elif isinstance(event, yaml.NodeEvent):
            _enter(stack[-1], event)
            if isinstance(event, yaml.AliasEvent):
                if any(each.anchor == event.anchor for each in stack):
                    raise InputError(f"the alias *{event.anchor} lies inside its own anchor")
                size, depth = anchors.get(event.anchor, (1, 0))
                refuse_above(
                    MAX_YAML_REPEATS, repeats := repeats + size, "values or more that aliases repeat"
                )
            elif isinstance(event, yaml.CollectionStartEvent):
                stack.append(
                    _Open(event.anchor, count, set() if isinstance(event, yaml.MappingStartEvent) else None)
                )
        count, stack[-1].depth = count + size, max(stack[-1].depth, depth + 1)
        refuse_above(MAX_YAML_VALUES, count, "values or more")
        refuse_above(MAX_YAML_DEPTH, len(stack) + depth, "levels of nesting or more")


def _enter(parent: _Open, event: Any) -> None:
    parent.entries += 1
    if parent.keys is not None and parent.entries % 2 and isinstance(event, yaml.ScalarEvent):
        if event.value in parent.keys:
            raise InputError(
                f"line {event.start_mark.line + 1} repeats the key {event.value}, which would drop its first "
                "value; in a list, begin each entry with a dash"
            )
        parent.keys |= {event.value} - {"<<"}
