"""Hiding passwords in text that is kept or handed on."""

import re
from collections.abc import Iterator

import yaml

from aet.base.yaml_text import LOADER

HIDDEN = "HIDDEN"
# The end of the name of a key or a variable that holds a credential.
_SECRET_NAME = r"(?i:password|passwd|passphrase|secret|token|(?:api|access|secret|private)_?key)"
_QUOTED = r""" "[^"\n]*" | '[^'\n]*' """
_IN_ADDRESS = re.compile(r"(?<=://)[^\s/:@]*:\S*(?=@)")
# As in a command, where a space ends the value, and as in {token: a b, step: 1}, where it does not.
_AFTER_EQUALS = re.compile(rf"""({_SECRET_NAME} ["']? [ \t]* = [ \t]*) ({_QUOTED} | [^\s"']+)""", re.VERBOSE)
_AFTER_COLON = re.compile(
    rf"""({_SECRET_NAME} ["']? [ \t]* : [ \t]*) ({_QUOTED} | [^\s,}}] [^\n,}}]*)""", re.VERBOSE
)


def is_secret(key: str) -> bool:
    return bool(re.search(f"{_SECRET_NAME}$", key))


def without_passwords(text: str) -> str:
    """Hide those in addresses, and what follows a name such as `password:` or `API_TOKEN=`."""
    text = _IN_ADDRESS.sub(HIDDEN, text)
    text = _AFTER_EQUALS.sub(rf"\1{HIDDEN}", text)
    return _AFTER_COLON.sub(rf"\1{HIDDEN}", text)


def yaml_without_passwords(text: str) -> str:
    """The same for YAML that `load_yaml` has accepted. Only its parser knows where a value ends."""
    kept, position = [], 0
    for start, end in sorted(_secret_spans(yaml.compose(text, LOADER))):
        if start >= position:  # an alias may name a part of what is hidden already
            kept.append(text[position:start])
            position = start + len(text[start:end].rstrip())
    return without_passwords(HIDDEN.join([*kept, text[position:]]))


def _secret_spans(node: yaml.Node | None) -> Iterator[tuple[int, int]]:
    if isinstance(node, yaml.SequenceNode):
        for entry in node.value:
            yield from _secret_spans(entry)
    elif isinstance(node, yaml.MappingNode):
        for key, value in node.value:
            if is_secret(key.value) and value.value:
                yield value.start_mark.index, value.end_mark.index
            else:
                yield from _secret_spans(value)
