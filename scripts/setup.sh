#!/usr/bin/env bash
# Makes .venv: on the official DOLFINx if Python has one, else from requirements.lock with the DOLFINx wheel.
set -euo pipefail
cd "$(dirname "$0")/.."

fail() { echo "setup: $*" >&2; exit 1; }

# A .venv that stands on another Python or DOLFINx is made anew.
make_venv() {
  local probe='import sys; print(sys.base_prefix, sys.version_info[:2])' system=false
  [ $# -eq 1 ] || system=true
  [ "$(.venv/bin/python -c "$probe" 2>/dev/null)" = "$("$1" -c "$probe")" ] &&
    grep -qx "include-system-site-packages = $system" .venv/pyvenv.cfg ||
    "$1" -m venv --clear "${@:2}" .venv
}
PATH=$(tr : '\n' <<<"$PATH" | grep -vxF "$PWD/.venv/bin" | paste -sd: -)

python=$(command -v "${PYTHON:-python3}" || true)
official=$("$python" -c 'import importlib.metadata as m; print(m.version("fenics-dolfinx"))' 2>/dev/null || true)
[ "${AET_DOLFINX:-}" != wheel ] || official=
case $official in
  0.11*)
    echo "setup: installing into .venv, on the DOLFINx $official of $python"
    "$python" -c 'import ensurepip' 2>/dev/null || scripts/apt-install.sh python3-venv
    "$python" -c 'import importlib.util as u; assert u.find_spec("gmsh")' 2>/dev/null ||
      echo "setup: this Python has no gmsh. If aet doctor finds none, install python3-gmsh or python-gmsh"
    make_venv "$python" --system-site-packages
    # That Python may itself be a venv, or have DOLFINx from a module that is not always loaded.
    added=$(.venv/bin/python -c 'import sysconfig; print(sysconfig.get_path("purelib"))')/official_dolfinx.pth
    : >"$added"
    paths='import sys; print(*sys.path[1:], sep="\n")'
    "$python" -c "$paths" | grep -vxF "$(.venv/bin/python -I -c "$paths")" >>"$added" || true
    AET_DOLFINX=official .venv/bin/python -m pip install --quiet --editable '.[dev]'
    exit ;;
esac
if [ -z "${AET_DOLFINX:-}" ] && compgen -G '.venv/lib/*/site-packages/official_dolfinx.pth' >/dev/null; then
  fail ".venv stands on an official DOLFINx 0.11 that ${python:-python3} lacks. Load it again, or set AET_DOLFINX=wheel"
fi
if [ "$(uname -sm)" != "Linux x86_64" ] || [ "${AET_DOLFINX:-}" = official ]; then
  fail "aet needs DOLFINx 0.11, and ${python:-python3} has ${official:-none}. Activate an environment that has it," \
    "or make one: conda env create -f environment.yml"
fi
[ -z "$official" ] || echo "setup: aet needs DOLFINx 0.11, and $python has $official; .venv gets one of its own"
export AET_DOLFINX=wheel

find_python() {
  local candidates=(${PYTHON:+"$PYTHON"}) candidate newest
  if [ -z "${PYTHON:-}" ]; then
    candidates=(python3.13 python3.12 python3 "${PYENV_ROOT:-$HOME/.pyenv}"/versions/3.1[32]*/bin/python3)
    candidates+=("$(pyenv root 2>/dev/null || true)"/versions/3.1[32]*/bin/python3)
    candidates+=("$(uv python find '>=3.12,<3.14' --system 2>/dev/null || true)" python3.14)
  fi
  for newest in 13 14; do  # 3.14 needs Hydra's pre-release
    for candidate in "${candidates[@]}"; do
      "$candidate" -c "import sys; assert (3, 12) <= sys.version_info[:2] <= (3, $newest); print(sys.executable)" \
        2>/dev/null && return
    done
  done
  return 1
}
python=$(find_python) ||
  fail "Python 3.12 to 3.14 is needed. Install one (pyenv install 3.13, or uv python install 3.13), or set PYTHON"
version=$("$python" -c 'import sys; print("%d.%d" % sys.version_info[:2])')

missing=()
while read -r library package; do
  "$python" -c "import ctypes; ctypes.CDLL('$library')" 2>/dev/null || missing+=("$package")
done <<'LIBRARIES'
libGLU.so.1 libglu1-mesa
libGL.so.1 libgl1
libXrender.so.1 libxrender1
libXcursor.so.1 libxcursor1
libXfixes.so.3 libxfixes3
libXext.so.6 libxext6
libXft.so.2 libxft2
libfontconfig.so.1 libfontconfig1
libXinerama.so.1 libxinerama1
libgomp.so.1 libgomp1
LIBRARIES
echo '#include <stdio.h>' | gcc -E - >/dev/null 2>&1 || missing+=(gcc libc6-dev)
[ -e "$("$python" -c 'import sysconfig; print(sysconfig.get_path("include"))')/Python.h" ] ||
  missing+=("python$version-dev")
"$python" -c 'import ensurepip' 2>/dev/null || missing+=("python$version-venv")
[ ${#missing[@]} -eq 0 ] || scripts/apt-install.sh "${missing[@]}"

echo "setup: installing the packages of requirements.lock into .venv, on Python $version"
make_venv "$python"
[ -x .venv/bin/uv ] || .venv/bin/python -m pip install --quiet "$(grep -o '^uv==[^ ]*' requirements.lock)"
if [ "$version" = 3.14 ]; then  # the locked Hydra and Optuna do not run there
  grep -vE '^(hydra-|omegaconf|optuna|antlr4)' requirements.lock >.venv/constraints.txt
  .venv/bin/python -m pip install --quiet --constraint .venv/constraints.txt --editable '.[dev]'
  exit
fi
.venv/bin/uv pip install --quiet --python .venv --compile-bytecode --requirements requirements.lock
.venv/bin/uv pip install --quiet --python .venv --no-deps --editable .
# Where Python may not write bytecode, every worker would compile the package again.
.venv/bin/python -m compileall -q aet
