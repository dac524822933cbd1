#!/usr/bin/env bash
# Makes .conda, with conda-forge's DOLFINx and what must match it, and .venv on top, with all else.
# The container gives --without-aet, so that a change of the code does not install the packages again.
# AET_PINS names another file of pins than requirements.lock.
set -euo pipefail
source scripts/setup/common.sh
export AET_DOLFINX=official

prefix=$PWD/.conda
if [[ $prefix = *[[:space:]]* ]]; then  # conda's Python hands its own path to the compiler without quotes
  prefix=${XDG_DATA_HOME:-$HOME/.local/share}/aet/conda-$(cksum <<<"$PWD" | cut -d' ' -f1)
  [[ $prefix != *[[:space:]]* ]] || fail "conda needs a path without spaces. Set XDG_DATA_HOME to such a folder"
fi

# create FILE makes the environment from the packages that the file lists. One that has been moved is made anew.
create() {
  local tool recipe
  recipe=$(echo "$prefix" && cat "$1")
  [ "$recipe" != "$(cat "$prefix/recipe.txt" 2>/dev/null)" ] || return 0
  tool=$(conda_tool) || fail "$prefix is out of date. Put micromamba, mamba or conda on the path again"
  say "installing DOLFINx from conda-forge into $prefix, with ${tool##*/} (450 MB to download, once)"
  # Download first, so that a fault of the network leaves the old environment as it is.
  local packages=(--yes --quiet --override-channels --channel conda-forge --file "$1")
  "$tool" create --download-only --prefix "$scratch/unused" "${packages[@]}" >/dev/null ||
    fail "${tool##*/} could not fetch the packages. Try again, or on Linux x86-64: AET_DOLFINX=wheel make setup"
  [ ! -d "$prefix/conda-meta" ] || rm -rf "$prefix"
  "$tool" create --prefix "$prefix" "${packages[@]}" >/dev/null
  echo "$recipe" >"$prefix/recipe.txt"
}

scratch=$(mktemp -d)
trap 'rm -rf "$scratch"' EXIT
if is_locked_platform; then
  cp conda.lock "$scratch/packages.txt"
else
  conda_specs >"$scratch/packages.txt"
fi
create "$scratch/packages.txt"

say "installing the other packages into .venv"
make_venv "$prefix/bin/python"
# Unlike --system-site-packages, this does not let a user's ~/.local come before conda's packages.
site_packages "$prefix/bin/python" >"$(site_packages .venv/bin/python)/conda_packages.pth"
ln -sf "$prefix"/bin/{mpiexec,mpirun,hydra_pmi_proxy} .venv/bin/  # mpiexec looks for the proxy beside itself

if is_locked_platform; then
  from_conda='dolfinx-solver-real|fenics-.*|mpich|mpi4py|gmsh|numpy|scipy|cffi|pycparser|setuptools'
  grep -vE "^($from_conda)==" "${AET_PINS:-requirements.lock}" >"$scratch/pins.txt"
  install_pins "$scratch/pins.txt"
  [ "${1:-}" = --without-aet ] || install_aet
else
  .venv/bin/python -m pip install --quiet --editable '.[dev]'
fi
