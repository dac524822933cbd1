#!/usr/bin/env bash
# Removes from the image's packages what no run uses. Forms need only the C compiler, with Python's headers.
set -euo pipefail

.venv/bin/pip uninstall --quiet --yes uv
cd .conda
rm -r include/{boost,opencascade} share/{doc,gir-1.0,info,locale,man}
rm -r x86_64-conda-linux-gnu/sysroot/usr/lib/locale
rm libexec/gcc/*/*/{cc1obj,cc1objplus} lib/gcc/*/*/lib{*san,stdc++*}.a
