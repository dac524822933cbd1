#!/usr/bin/env bash
# Installs what the wheels of DOLFINx and gmsh need from the system, for the Python that is given.
set -euo pipefail
python=$1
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
