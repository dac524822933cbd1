#!/usr/bin/env bash
# Builds the Dockerfile, runs a 2-rank job in it, repeats a host run there, and opens the results on the host.
# Uses Docker where an engine runs. Otherwise it needs root, for buildah and a base made by debootstrap, and micromamba.
set -euo pipefail
cd "$(dirname "$0")/.."
aet=$PWD/.venv/bin/aet
scratch=$(mktemp -d)
project=$scratch/project
mkdir "$project"
chmod 755 "$scratch"
unset MLFLOW_TRACKING_URI AET_CACHE

owner=$(id -u):$(id -g)
[ "$(id -u)" -ne 0 ] || owner=4321:4321  # an ordinary user whom the image does not know
build=(--file docker/Dockerfile --tag aet-test --build-arg IMAGE=aet-test)
bundle=${SSL_CERT_FILE:-/etc/ssl/certs/ca-certificates.crt}
[ ! -f "$bundle" ] || build+=(--secret "id=ca,src=$bundle")

if docker info >/dev/null 2>&1; then
  trap 'rm -rf "$scratch"' EXIT
  docker build "${build[@]}" ${BASE:+--build-arg "BASE=$BASE"} .
  default_user=$(docker run --rm --entrypoint id aet-test -u)
  inside() { docker run --rm --shm-size 1g --user "$owner" --volume "$project:/project" aet-test "$@"; }
else
  [ "$(id -u)" -eq 0 ] || { echo "no Docker engine runs; for buildah, run: sudo make container-test" >&2; exit 1; }
  scripts/apt-install.sh buildah debootstrap debian-archive-keyring
  export STORAGE_DRIVER=vfs BUILDAH_ISOLATION=chroot
  buildah() { command buildah --root "$scratch/images" --runroot "$scratch/run" "$@"; }
  clean_up() {  # buildah leaves an image mounted that it has copied from
    findmnt --raw --noheadings --output TARGET | { grep "^$scratch/" || true; } | sort -r | xargs -r umount
    rm -rf --one-file-system "$scratch"
  }
  trap clean_up EXIT
  if [ -z "${BASE:-}" ]; then
    BASE=localhost/debian-13
    debootstrap --variant=minbase trixie "$scratch/base" >/dev/null
    base=$(buildah from scratch)
    buildah add --quiet "$base" "$scratch/base" /
    buildah config --env PATH=/usr/local/bin:/usr/sbin:/usr/bin:/sbin:/bin "$base"
    buildah commit --quiet --rm "$base" "$BASE"
  fi
  micromamba=$(command -v micromamba) || { echo "without Docker, micromamba must be on the path" >&2; exit 1; }
  installer=$(buildah from scratch)
  buildah add --quiet "$installer" "$(realpath "$micromamba")" /bin/micromamba
  buildah commit --quiet --rm "$installer" localhost/micromamba
  buildah build --quiet "${build[@]}" --build-arg "BASE=$BASE" --build-arg MICROMAMBA=localhost/micromamba .
  container=$(buildah from localhost/aet-test)
  default_user=$(buildah run "$container" -- id -u)
  inside() { buildah run --user "$owner" --volume "$project:/project" "$container" -- aet "$@"; }
fi
[ "$default_user" -ne 0 ] || { echo "the image runs as root" >&2; exit 1; }

run_id() { grep -oP '"run_id": "\K\w+' "$1/result.json"; }
cd "$project"
"$aet" run mesh=coarse hydra.run.dir=host
chown -R "$owner" .
rm -r .aet/cache  # the container meshes and simulates for itself

inside doctor | tee "$scratch/doctor.txt"
grep -q "from conda-forge" "$scratch/doctor.txt"
grep -q "arithmetic: pinned" "$scratch/doctor.txt"
inside run mesh=coarse penalty=tv ranks=2 hydra.run.dir=container
inside rerun "$(run_id host)" | tee "$scratch/in_container.txt"
grep -qP '"image": "aet-test \w{20}"' container/provenance.json
strangers=$(find . ! -uid "${owner%:*}")
[ -z "$strangers" ] || { echo "these files do not belong to $owner: $strangers" >&2; exit 1; }

"$aet" report runs
[ -s results/runs/figures/reconstructions_tv.png ]
"$aet" rerun "$(run_id container)" | tee "$scratch/on_host.txt"
if grep -q '"conda:petsc"' host/provenance.json; then  # the host has the container's packages
  grep -q "the results are identical" "$scratch/in_container.txt"
  grep -q "the results are identical" "$scratch/on_host.txt"
else
  echo "the host does not have conda-forge's DOLFINx, so its bits need not be the container's"
fi
echo "the container test passed"
