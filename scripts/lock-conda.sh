#!/usr/bin/env bash
# Prints conda.lock: what environment.yml resolves to on Linux x86-64, as name=version=build. Needs micromamba.
set -euo pipefail
cd "$(dirname "$0")/.."
source scripts/setup/common.sh

# The pins must also suit an older cluster, whatever this machine could run.
export CONDA_OVERRIDE_GLIBC=2.28 CONDA_OVERRIDE_ARCHSPEC=x86_64
conda_specs |
  xargs "$(conda_tool)" create --dry-run --json --name aet-lock --platform linux-64 --override-channels --channel conda-forge |
  python3 -c 'import json, sys
for package in json.load(sys.stdin)["actions"]["LINK"]:
    print(package["name"], package["version"], package["build"], sep="=")' |
  LC_ALL=C sort
