#!/usr/bin/env bash
# Prints the Python for the DOLFINx wheel: the one that PYTHON names, or else the best that is installed.
set -euo pipefail
source scripts/setup/common.sh

candidates=(${PYTHON:+"$PYTHON"})
if [ -z "${PYTHON:-}" ]; then
  candidates=(python3.13 python3.12 python3 "${PYENV_ROOT:-$HOME/.pyenv}"/versions/3.1[32]*/bin/python3)
  candidates+=("$(pyenv root 2>/dev/null || true)"/versions/3.1[32]*/bin/python3)
  candidates+=("$(uv python find '>=3.12,<3.14' --system 2>/dev/null || true)" python3.14)
fi
for newest in 13 14; do  # 3.14 needs Hydra's pre-release
  for candidate in "${candidates[@]}"; do
    "$candidate" -c "import sys; assert (3, 12) <= sys.version_info[:2] <= (3, $newest); print(sys.executable)" \
      2>/dev/null && exit
  done
done
fail "install micromamba, which brings its own Python; or install Python 3.12 to 3.14, or set PYTHON to one"
