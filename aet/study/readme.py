"""The README of an archive."""

from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path
from typing import Any

import jinja2

from aet.report.formats import markdown_text
from aet.study.archive import Manifest, folder_name
from aet.study.originals import Original


def readme(
    manifest: Manifest,
    originals: Sequence[Original],
    members: Iterable[str],
    code: Sequence[str],
    seconds: float,
) -> str:
    """In Markdown.

    Args:
        manifest: Has the study's name, and what the archive lacks.
        originals: Its runs.
        members: The names of its other files.
        code: What needs `--trust`.
        seconds: The solver's, for all runs.
    """
    source = Path(__file__).with_name("readme.md.jinja").read_text(encoding="utf-8")
    return jinja2.Template(source, trim_blocks=True, undefined=jinja2.StrictUndefined).render(
        name=markdown_text(manifest.name),
        count=len(manifest.runs),
        version=manifest.aet,
        folders={Path(name).parts[0] for name in members},
        made_with=sorted({markdown_text(_software(each.provenance)) for each in originals}),
        arguments=f"{folder_name(manifest.name)}.zip" + " --trust" * bool(code),
        duration="less than two minutes" if seconds < 120 else f"{seconds / 60:.0f} minutes",
        code=[markdown_text(each) for each in code],
        lacks=[markdown_text(each) for each in manifest.lacks],
    )


def _software(provenance: Mapping[str, Any]) -> str:
    words = f"aet {provenance['packages'].get('aet', '')}"
    if git := provenance.get("aet_git"):
        words += f" at the commit {git['commit']}" + ", with uncommitted changes" * git["dirty"]
    return f"{words}, on Python {provenance['python']}"
