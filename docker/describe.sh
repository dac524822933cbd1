#!/usr/bin/env bash
# Writes what a run records of its image into the folder that is given. The Dockerfile calls it on its sources.
set -euo pipefail
cd "$(dirname "$0")/.."

(find ./* -type f -print0 | sort -z | xargs -0 sha256sum && dpkg-query -W) | sha256sum | cut -c-20 >"$1/build"

# The rest of the checkout is not here, and would count as deleted.
mapfile -t sources < <(sed -n 's/^!//p' .dockerignore)
if commit=$(git rev-parse HEAD) && changes=$(git status --porcelain --untracked-files=no -- "${sources[@]}"); then
  dirty=false
  [ -z "$changes" ] || dirty=true
  echo "{\"commit\": \"$commit\", \"dirty\": $dirty}" >"$1/git.json"
else
  echo null >"$1/git.json"
fi
