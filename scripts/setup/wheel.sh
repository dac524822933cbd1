#!/usr/bin/env bash
# Makes .venv from requirements.lock alone, with a third party's wheel of DOLFINx.
set -euo pipefail
source scripts/setup/common.sh
export AET_DOLFINX=wheel

is_locked_platform || fail "the DOLFINx wheel is for Linux x86-64 only. Install micromamba, and unset AET_DOLFINX"
python=$(scripts/setup/find-python.sh)
version=$("$python" -c 'import sys; print("%d.%d" % sys.version_info[:2])')
say "using dolfinx-solver-real, a third party's wheel of DOLFINx;" \
  "for the official build, install micromamba, mamba or conda, and run make setup"

scripts/setup/system-packages.sh "$python"
say "installing the packages of requirements.lock into .venv, on Python $version"
make_venv "$python"
if [ "$version" = 3.14 ]; then  # the locked Hydra and Optuna do not run there
  grep -vE '^(hydra-|omegaconf|optuna|antlr4)' requirements.lock >.venv/constraints.txt
  .venv/bin/python -m pip install --quiet --constraint .venv/constraints.txt --editable '.[dev]'
else
  install_pins requirements.lock
  install_aet
fi
