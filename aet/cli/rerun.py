"""aet rerun: repeat a stored run and compare."""

import argparse
from dataclasses import replace
from datetime import datetime
from pathlib import Path
from typing import Any

from aet.base.console import say
from aet.base.errors import InputError, require
from aet.cli.outcomes import conclude
from aet.cli.progress import progress
from aet.config.identity import Run
from aet.config.modules import allow_imports, is_users_own
from aet.config.schema import RunConfig
from aet.config.sources import SHIPPED, read_yaml
from aet.config.validation import validate
from aet.launch.execute import run_alone
from aet.store import agreement
from aet.store.backend import Store
from aet.store.recorded import Recorded
from aet.store.upgrade import config_to_repeat


def main(arguments: list[str]) -> int:
    parser = argparse.ArgumentParser(
        "aet rerun",
        description="Repeat a stored run from its recorded config, and exit with 1 if the results differ. "
        "A config names code to import and call, so rerun only what you would run as a script.",
    )
    parser.add_argument("run_id")
    parser.add_argument("--ranks", type=int, help="default: as recorded")
    parser.add_argument(
        "--tolerance", type=float, help="relative; default: identical if it can be, else the run's own spread"
    )
    parser.add_argument("--config-dir", "-cd", help="where your own modules are now; default: as recorded")
    parser.add_argument("--trust", action="store_true", help="allow code from outside aet and this project")
    args = parser.parse_args(arguments)
    require(args.tolerance is None or args.tolerance >= 0, "--tolerance", "0 or more", args.tolerance)

    stored = Recorded.in_store(Store(), args.run_id)
    Store().check()
    named = [args.config_dir] if args.config_dir else []
    config_dirs = named or stored.provenance["config_dirs"]
    allow_imports(config_dirs)
    if foreign := stored.foreign_code():
        if not args.trust and (unknown := [target for target in foreign if not is_users_own(target, named)]):
            raise InputError(
                f"the run's config names code to import that is not in this folder: {', '.join(unknown)}. "
                "Give its folder with --config-dir, or allow it with --trust"
            )
        say(f"the run's config names code to import and call: {', '.join(foreign)}")
    # The command that starts the ranks is this machine's affair, and is never taken from a store.
    local = {
        "name": "reruns",
        "time_limit": None,
        "launcher": dict(read_yaml(SHIPPED / "conf/launcher/local.yaml")[1].launcher),
    }
    recorded = config_to_repeat(stored.config, stored.provenance)
    config = validate(recorded | local | ({} if args.ranks is None else {"ranks": args.ranks}))

    def repeat(config: RunConfig) -> Recorded | None:
        output = Path("outputs", datetime.now().strftime("%Y-%m-%d/%H-%M-%S-%f"))
        with progress() as display:
            outcome = run_alone(Run.of(config, config_dirs), output, display, restart=True)
        return None if conclude(outcome) and outcome.status != "diverged" else Recorded.in_folder(output)

    def probe(number: int) -> Recorded | None:
        say(f"measuring how far rounding moves this run: probe {number} of at most {agreement.PROBES}")
        return repeat(replace(config, name="rerun probes", p=config.p * (1 + number * agreement.NUDGE)))

    if (repeated := repeat(config)) is None:
        return 1
    found = agreement.judge(stored, repeated, args.tolerance, probe)
    print(f"\n{'':14}{'stored':>14}{'repeated':>14}{'may differ by':>15}")
    for each in found.differences:
        numbers = f"{_shown(each.stored):>14}{_shown(each.repeated):>14}{each.allowed:>15.3g}"
        print(f"{each.name:14}{numbers}" + "  DIFFERS" * (not each.within))
    changes = agreement.environment_changes(stored, repeated)
    print("\nthe environment differs:" if changes else "\nthe environment is the same")
    for key, (old, new) in changes.items():
        print(f"  {key}: {old} -> {new}")
    print(found.words)
    return int(not found.agrees)


def _shown(value: Any) -> str:
    return f"{value:.6g}" if isinstance(value, float) else str(value)
