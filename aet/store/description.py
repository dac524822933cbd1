"""What MLflow's dashboard says of a run: its verdict as a tag, and a description in Markdown."""

import re
import shlex
import textwrap
from collections.abc import Iterable, Mapping
from typing import Any

from aet.base.cache import digest
from aet.base.text import printable
from aet.store.logged import LONGEST_TAG, LoggedRun

NOTE = "mlflow.note.content"
VERDICT = "verdict"
# What MLflow's Markdown acts on. It also makes emoji of :words:, and links of @names and addresses.
_MARKUP = re.compile(r"[\\`*\[\]<>|&~$#@¨]|(?<![^\W_])_|_(?![^\W_])|:(?=\S)|(?<=www)\.|\.(?=\.\.)", re.I)
_LONGEST_LINE = 64
_LONGEST_MESSAGE = 1500
_ROOM_FOR_THE_END = 150


def run_tags(run: Any, status: str = "") -> dict[str, str]:
    """The tags to give a run that has ended. `status` is as for `LoggedRun.of`."""
    logged = LoggedRun.of(run, status)
    return {VERDICT: logged.verdict} | note_tag(run.data.tags, _paragraphs(logged))


def note_tag(tags: Mapping[str, str], paragraphs: Iterable[str]) -> dict[str, str]:
    """The tag that gives a run or a study this description, or none if its user has written or edited one."""
    present = tags.get(NOTE, "")
    if present and present != _signed(present.rpartition("\n\n")[0]):
        return {}
    return {NOTE: _signed("\n\n".join(paragraphs))}


def as_text(text: str) -> str:
    """Markdown that shows the text as it is. MLflow's has no backslash escape for some of these signs."""
    return _MARKUP.sub(lambda sign: f"&#{ord(sign[0])};", printable(text))


def as_code(text: str) -> str:
    """An indented block, which no character inside it can end."""
    return textwrap.indent(text, "    ")


def _signed(markdown: str) -> str:
    """The comment does not show. It tells whether the description is still as aet wrote it."""
    return f"{markdown}\n\n<!-- aet {digest(markdown)[:8]} -->"


def _paragraphs(logged: LoggedRun) -> list[str]:
    opening = f"**Verdict: {as_text(logged.verdict)}.** {_shortened(logged.ending)}"
    commands = [f"{purpose}:\n\n{as_code(_folded(command))}" for purpose, command in logged.commands.items()]
    findings = [f"- `{each.code}` ({each.severity}): {_shortened(each.message)}" for each in logged.findings]
    room = LONGEST_TAG - _ROOM_FOR_THE_END - len("\n\n".join([opening, *commands]))
    count = len(findings)
    while len("\n".join(findings[:count])) > room:
        count -= 1
    if left_out := len(findings) - count:
        findings[count:] = [f"- {left_out} more are in `result.json`, under Artifacts."]
    return [opening, *filter(None, ["\n".join(findings)]), *commands]


def _folded(command: str) -> str:
    """Over several lines, since a long one would widen the whole of MLflow's page."""
    first, *others = map(shlex.quote, shlex.split(command))
    lines = [first]
    for word in others:
        if len(lines[-1]) + len(word) < _LONGEST_LINE:
            lines[-1] += f" {word}"
        else:
            lines.append(f"  {word}")
    return " \\\n".join(lines)


def _shortened(message: str) -> str:
    markdown = as_text(message)
    if len(markdown) <= _LONGEST_MESSAGE:
        return markdown
    return markdown[:_LONGEST_MESSAGE].rpartition(" ")[0] + " …"
