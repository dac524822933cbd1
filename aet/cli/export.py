"""aet export: one archive of one study."""

import argparse
from pathlib import Path

from rich.filesize import decimal

from aet.base.console import say
from aet.base.errors import InputError, require
from aet.base.files import require_writable
from aet.store.backend import Store
from aet.store.settling import settle
from aet.study.archive import exported_name, folder_name
from aet.study.exporting import export


def main(arguments: list[str]) -> int:
    parser = argparse.ArgumentParser(
        "aet export", description="Write all that is needed to read and repeat a study."
    )
    parser.add_argument("name", help="as aet list shows it")
    parser.add_argument("--output", "-o", type=Path, help="default: NAME.zip")
    args = parser.parse_args(arguments)
    output = args.output or Path(f"{folder_name(args.name)}.zip")
    require(output.suffix.lower() == ".zip", "--output", "a file ending in .zip", str(output))
    if output.exists() and exported_name(output) != args.name:
        raise InputError(f"{output} exists, and is not an export of {args.name}; give another --output")
    require_writable(output.parent, setting="--output")
    store = Store()
    settle(store, say)
    manifest = export(store, args.name, output, say)
    for line in manifest.lacks:
        say(line)
    count = len(manifest.runs)
    print(f"wrote {output}, with {count} run{'s' * (count != 1)} in {decimal(output.stat().st_size)}")
    print("its README.md says how to read and repeat it")
    return 0
