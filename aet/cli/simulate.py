"""aet simulate: data without a reconstruction."""

import argparse
import shlex
from pathlib import Path

from aet.base.errors import InputError, require
from aet.base.files import require_writable
from aet.cli.arguments import add_config_arguments, application
from aet.cli.progress import progress
from aet.launch.execute import write_data


def main(arguments: list[str]) -> int:
    parser = argparse.ArgumentParser(
        "aet simulate", description="Write simulated data as a file for data.path."
    )
    add_config_arguments(parser)
    parser.add_argument("--output", "-o", type=Path, default=Path("data.npz"), help="default: data.npz")
    parser.add_argument("--force", action="store_true", help="overwrite the file")
    args = parser.parse_intermixed_args(arguments)
    require(args.output.suffix.lower() == ".npz", "--output", "a file ending in .npz", str(args.output))
    if args.output.exists() and not args.force:
        raise InputError(f"{args.output} exists; give another --output, or --force to overwrite it")
    require_writable(args.output.parent, setting="--output")
    with progress() as display:
        if not write_data(application(args, display).compose(), args.output, display):
            return 1
    print(f"wrote {args.output}; to use it: aet run data=file data.path={shlex.quote(str(args.output))}")
    return 0
