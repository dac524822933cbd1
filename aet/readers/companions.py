"""The other files that a mesh file consists of."""

import glob
import re
from html import unescape
from pathlib import Path

from aet.base.text import read_text


def companions(path: Path) -> list[Path]:
    """Those that exist."""
    if path.suffix.lower() in (".xdmf", ".xmf"):
        names = re.findall(r">\s*([^<>:]+):/[^<>]*<", read_text(path, fallback="latin-1"))
        return list(filter(Path.is_file, (path.parent / name for name in sorted(set(names)))))
    if path.suffix.lower() == ".xml":  # DOLFIN keeps the cells' tags beside the mesh
        return sorted(filter(Path.is_file, path.parent.glob(f"{glob.escape(path.stem)}_*.xml")))
    return list(filter(Path.is_file, pieces(path)))


def pieces(path: Path) -> list[Path]:
    """The files that a .pvtu file names, or each part's first step in a .pvd file, with its own pieces."""
    if (suffix := path.suffix.lower()) not in (".pvd", ".pvtu"):
        return []
    first: dict[str, dict[str, str]] = {}
    for tag in re.findall(r"<(?:DataSet|Piece)\b[^>]*", read_text(path)):
        keys = dict(re.findall(r'(\w+)="([^"]*)"', tag))
        first.setdefault(keys.get("Source") or keys.get("part", "0"), keys)
    names = (keys.get("Source") or keys.get("file") for keys in first.values())
    paths = [path.parent / unescape(name) for name in names if name]
    inner = [each for each in paths if suffix == ".pvd" and each.suffix.lower() == ".pvtu"]
    return paths + [piece for each in inner for piece in pieces(each)]
