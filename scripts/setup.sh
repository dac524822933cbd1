#!/usr/bin/env bash
# Makes .venv on the first DOLFINx that is to be had: Python's own, conda-forge's, or a third party's wheel.
# AET_DOLFINX=wheel goes straight to the wheel, and AET_DOLFINX=official never does.
# With --keep, a .venv that has the wheel stays on it.
set -euo pipefail
cd "$(dirname "$0")/.."
source scripts/setup/common.sh

PATH=$(tr : '\n' <<<"$PATH" | grep -vxF "$PWD/.venv/bin" | paste -sd: -)
if [ "${1:-}" = --keep ] && venv_has dolfinx_solver; then
  AET_DOLFINX=${AET_DOLFINX:-wheel}
fi
case ${AET_DOLFINX:-} in
  wheel) exec scripts/setup/wheel.sh ;;
  official | "") ;;
  *) fail "AET_DOLFINX must be official or wheel, not $AET_DOLFINX" ;;
esac

python=$(command -v "${PYTHON:-python3}" || true)
version=$("$python" -c 'import importlib.metadata as m; print(m.version("fenics-dolfinx"))' 2>/dev/null || true)
case $version in
  0.11*)
    say "installing into .venv, on the DOLFINx $version of $python"
    exec scripts/setup/own.sh "$python" ;;
  ?*) say "aet needs DOLFINx 0.11, and $python has $version; .venv gets one of its own" ;;
esac

# A module that is not loaded just now is no reason to replace an environment that works.
if [ -z "${AET_DOLFINX:-}" ] && venv_has official_dolfinx.pth; then
  fail ".venv stands on an official DOLFINx 0.11 that ${python:-python3} lacks. Load it again, or delete .venv"
fi
if conda_tool >/dev/null || venv_has conda_packages.pth; then
  exec scripts/setup/conda.sh
fi
if [ "${AET_DOLFINX:-}" = official ] || ! is_locked_platform; then
  fail "${python:-python3} has no DOLFINx 0.11. Install micromamba, mamba or conda, and try again; see docs/installing.md"
fi
exec scripts/setup/wheel.sh
