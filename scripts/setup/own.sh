#!/usr/bin/env bash
# Makes .venv on the DOLFINx 0.11 of the Python that is given.
set -euo pipefail
source scripts/setup/common.sh
python=$1

"$python" -c 'import ensurepip' 2>/dev/null || scripts/apt-install.sh python3-venv
"$python" -c 'import importlib.util as u; assert u.find_spec("gmsh")' 2>/dev/null ||
  say "this Python has no gmsh. If aet doctor finds none, install python3-gmsh or python-gmsh"
make_venv "$python" --system-site-packages
# That Python may itself be a venv, or have DOLFINx from a module that is not always loaded.
added=$(site_packages .venv/bin/python)/official_dolfinx.pth
: >"$added"
paths='import sys; print(*sys.path[1:], sep="\n")'
"$python" -c "$paths" | grep -vxF "$(.venv/bin/python -I -c "$paths")" >>"$added" || true
AET_DOLFINX=official .venv/bin/python -m pip install --quiet --editable '.[dev]'
