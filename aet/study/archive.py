"""The format of an exported study: a zip file, which may come from anyone. Its one folder holds:

study.json       the format's version, the study's name, its runs, and what the archive lacks
README.md        for readers without aet
report/          as in results/NAME/
runs/ID/         the files of a run's folder that are needed to read and compare it
modules/, inputs/, configs/    the user's files, at the `places` that the runs' provenance leads to
locks/           the packages of the aet that wrote it
"""

import json
import re
import shutil
import stat
import zipfile
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path

from pydantic import TypeAdapter

from aet.base.errors import InputError
from aet.base.files import FORMAT_VERSION, atomic, check_version, stays_inside
from aet.base.limits import MAX_ARCHIVE_BYTES, MAX_RUNS, MAX_TEXT_BYTES, refuse_above
from aet.base.scratch import scratch_folder
from aet.base.text import reading
from aet.report.labels import file_stem
from aet.store.folder import FIELDS

MANIFEST = "study.json"
README = "README.md"
RUNS = "runs"
# Anything else could be taken for a module or a store, in a folder where the archive was unpacked by hand.
_LAYOUT = (MANIFEST, README, RUNS, "report", "locks", "modules", "inputs", "configs")
_LEFT_BY_MACOS = re.compile(r"__MACOSX/.*|(.*/)?\.DS_Store")
_TIME = (1980, 1, 1, 0, 0, 0)  # the earliest that zip has

# The contents of each member, or the file that has them, by its name.
type Members = Mapping[str, bytes | Path]


@dataclass(frozen=True)
class Manifest:
    """The contents of `study.json`.

    Attributes:
        name: The study's.
        runs: Each run's title, by its id.
        lacks: A sentence for each thing that the archive should have, but does not.
        aet: The version of the aet that wrote it.
    """

    name: str
    runs: dict[str, str]
    lacks: list[str]
    aet: str

    @classmethod
    def parse(cls, content: bytes) -> "Manifest":
        values = json.loads(content)
        check_version(values["format_version"], "it")
        manifest = TypeAdapter(cls).validate_python(values)
        refuse_above(MAX_RUNS, len(manifest.runs), "runs")
        if not manifest.runs or not all(re.fullmatch("[0-9a-f]{32}", run_id) for run_id in manifest.runs):
            raise InputError(f"its {MANIFEST} is damaged, as it does not list the ids of runs")
        return manifest

    def encoded(self) -> bytes:
        return (json.dumps({"format_version": FORMAT_VERSION, **vars(self)}, indent=2) + "\n").encode()


def folder_name(study: str) -> str:
    """That of the archive's one folder, and of the archive itself unless the user chooses another."""
    return file_stem(study).lstrip("-") or "study"


def write_archive(path: Path, study: str, members: Members) -> None:
    """The same members give the same bytes."""
    sizes = {
        name: len(each) if isinstance(each, bytes) else each.stat().st_size for name, each in members.items()
    }
    refuse_above(MAX_ARCHIVE_BYTES, sum(sizes.values()), "bytes would be in the archive")
    with atomic(path) as scratch, zipfile.ZipFile(scratch, "w") as archive:
        for name, content in sorted(members.items()):
            entry = zipfile.ZipInfo(f"{folder_name(study)}/{name}", _TIME)
            entry.compress_type = zipfile.ZIP_DEFLATED
            entry.external_attr = (stat.S_IFREG | 0o644) << 16
            entry.file_size = sizes[name]  # which tells whether it needs zip64
            with archive.open(entry, "w") as member:
                if isinstance(content, bytes):
                    member.write(content)
                else:
                    with content.open("rb") as file:
                        shutil.copyfileobj(file, member)


def exported_name(path: Path) -> str | None:
    """The name of the study in this file, or None if it is no export."""
    with suppress(InputError), reading(path, MAX_ARCHIVE_BYTES), zipfile.ZipFile(path) as archive:
        return _manifest(archive)[0].name
    return None


@contextmanager
def unpacked(path: Path) -> Iterator[tuple[Manifest, Path]]:
    """Yield the manifest, and a scratch folder with the archive's files. Nothing in them is run."""
    with reading(path, MAX_ARCHIVE_BYTES), zipfile.ZipFile(path) as archive:
        _check_members(archive)
        manifest, root = _manifest(archive)
        _check_layout(archive, root)
    with scratch_folder(Path()) as scratch:
        with reading(path, MAX_ARCHIVE_BYTES), zipfile.ZipFile(path) as archive:
            archive.extractall(scratch)
            inner = sum(
                map(_unpacked_bytes, map(zipfile.ZipFile, (scratch / root).glob(f"{RUNS}/*/{FIELDS}")))
            )
            refuse_above(MAX_ARCHIVE_BYTES, inner, "bytes when its fields are unpacked")
        yield manifest, scratch / root


def _check_members(archive: zipfile.ZipFile) -> None:
    """A member is never unpacked beyond the size that it declares."""
    refuse_above(MAX_ARCHIVE_BYTES, _unpacked_bytes(archive), "bytes when it is unpacked")
    if len(set(archive.namelist())) < len(archive.namelist()):
        raise InputError(
            "two of its members have one name, so a reader may see another than the one that is run"
        )
    for entry in archive.infolist():
        if not stays_inside(entry.filename):
            raise InputError(f"its member {entry.filename!r} would lie outside the archive's folder")
        if stat.S_IFMT(entry.external_attr >> 16) not in (0, stat.S_IFREG, stat.S_IFDIR):
            raise InputError(f"its member {entry.filename!r} is a link or a device, which no export has")


def _check_layout(archive: zipfile.ZipFile, root: Path) -> None:
    for entry in archive.infolist():
        is_known = any(Path(entry.filename).is_relative_to(root / name) for name in _LAYOUT)
        if not (is_known or entry.is_dir() or _LEFT_BY_MACOS.fullmatch(entry.filename)):
            raise InputError(f"its member {entry.filename!r} is no part of an export")


def _unpacked_bytes(archive: zipfile.ZipFile) -> int:
    return sum(entry.file_size for entry in archive.infolist())


def _manifest(archive: zipfile.ZipFile) -> tuple[Manifest, Path]:
    """With its folder. An archive that was unpacked and packed again may have none."""
    found = [name for name in archive.namelist() if Path(name).name == MANIFEST and name.count("/") <= 1]
    if not found:
        raise InputError(f"it is not an export of aet's, as it has no {MANIFEST}")
    name = min(found, key=len)
    refuse_above(MAX_TEXT_BYTES, archive.getinfo(name).file_size, f"bytes in its {MANIFEST}")
    return Manifest.parse(archive.read(name)), Path(name).parent
