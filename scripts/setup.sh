#!/usr/bin/env bash
# Installs the missing system libraries, and makes .venv from requirements.lock.
set -euo pipefail
cd "$(dirname "$0")/.."

fail() { echo "setup: $*" >&2; exit 1; }

[ "$(uname -sm)" = "Linux x86_64" ] ||
  fail "the DOLFINx wheel is for Linux x86-64; on this machine run: conda env create -f environment.yml"

find_python() {
  local candidates=(${PYTHON:+"$PYTHON"}) candidate
  if [ -z "${PYTHON:-}" ]; then
    candidates=(python3.13 python3.12 python3 "${PYENV_ROOT:-$HOME/.pyenv}"/versions/3.1[32]*/bin/python3)
    candidates+=("$(pyenv root 2>/dev/null || true)"/versions/3.1[32]*/bin/python3)
    candidates+=("$(uv python find '>=3.12,<3.14' --system 2>/dev/null || true)")
  fi
  for candidate in "${candidates[@]}"; do
    "$candidate" -c 'import sys; assert sys.version_info[:2] in ((3, 12), (3, 13)); print(sys.executable)' \
      2>/dev/null && return
  done
  return 1
}
python=$(find_python) ||
  fail "Python 3.12 or 3.13 is needed. Install one (pyenv install 3.13, or uv python install 3.13), or set PYTHON"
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
.venv/bin/python -c "import sys; assert '%d.%d' % sys.version_info[:2] == '$version'" 2>/dev/null ||
  "$python" -m venv --clear .venv
[ -x .venv/bin/uv ] || .venv/bin/python -m pip install --quiet "$(grep -o '^uv==[^ ]*' requirements.lock)"
.venv/bin/uv pip install --quiet --python .venv --compile-bytecode --requirements requirements.lock
.venv/bin/uv pip install --quiet --python .venv --no-deps --editable .
