#!/usr/bin/env bash
# scripts/with-docker.sh COMMAND ...: runs the command with a Docker engine, and with Apptainer on the path.
#
# Where no engine runs, this starts Debian's, rootless, for a user who exists only here. That needs root. The
# engine has a network namespace of its own, so its bridge, firewall rules and ports are not the machine's.
# Its base images are made here, since a registry may be out of reach. Everything ends with the command,
# which is told of the user in ENGINE_USER and of the namespace in ENGINE_NETWORK.
set -euo pipefail
cd "$(dirname "$0")/.."
source scripts/setup/common.sh
uid=4321

conda_programs() {
  tool=$(conda_tool) || fail "this needs micromamba, mamba or conda"
  CONDA_PKGS_DIRS=$scratch/downloads \
    "$tool" create --yes --quiet --prefix "$scratch/programs" --override-channels --channel conda-forge "$@" >/dev/null
}

clean_up() {
  # The tool keeps a list of its environments in the user's home.
  [ ! -d "$scratch/programs" ] || "$tool" env remove --yes --quiet --prefix "$scratch/programs" >/dev/null || true
  rm -rf --one-file-system "$scratch"
}

# Installing Debian's packages would start a rootful engine, so they are only unpacked.
unpack_engine() {
  local package
  apt-get update -qq
  (cd "$scratch/downloads" && apt-get download -qq -o APT::Sandbox::User=root docker.io containerd runc tini)
  for package in "$scratch"/downloads/*.deb; do
    dpkg --extract "$package" "$scratch/engine"
  done
}

# These mounts are seen only in this script's own namespace.
add_user() {
  local file
  mkdir "$scratch/etc"
  (cat /etc/passwd && echo "ada:x:$uid:$uid::$HOME:/bin/sh") >"$scratch/etc/passwd"
  (cat /etc/group && echo "ada:x:$uid:") >"$scratch/etc/group"
  echo "ada:200000:65536" | tee "$scratch/etc/subuid" >"$scratch/etc/subgid"
  for file in passwd group subuid subgid; do
    mount --bind "$scratch/etc/$file" "/etc/$file"
  done
  # Every user may open these two on a usual machine, but not on a minimal one.
  mkdir "$scratch/dev"
  mount -t tmpfs none "$scratch/dev"
  for file in fuse net/tun; do
    cp --archive "/dev/$file" "$scratch/dev/${file#*/}"
    chmod 666 "$scratch/dev/${file#*/}"
    mount --bind "$scratch/dev/${file#*/}" "/dev/$file"
  done
  mkdir -p "$HOME/.docker/cli-plugins" "$XDG_RUNTIME_DIR"
  ln -s "$scratch/programs/bin/docker-compose" "$HOME/.docker/cli-plugins/"
  chown -R ada: "$HOME" "$XDG_RUNTIME_DIR"
}

start_engine() {
  setpriv --reuid ada --regid ada --clear-groups \
    rootlesskit --state-dir "$XDG_RUNTIME_DIR/rootlesskit" --net slirp4netns --mtu 65520 --disable-host-loopback \
    --copy-up /etc --copy-up /run --propagation rslave \
    sh -c 'rm -f /run/docker /run/containerd /run/xtables.lock && exec dockerd "$@"' dockerd \
    --rootless --config-file "$scratch/daemon.json" --userland-proxy-path "$(command -v docker-proxy)" \
    >"$scratch/engine.log" 2>&1 &
  until docker version >/dev/null 2>&1; do
    kill -0 $! 2>/dev/null || fail "the engine did not start: $(tail "$scratch/engine.log")"
    sleep 0.5
  done
}

# Under the names that the Dockerfile asks for. Like Ubuntu's, this base has a user 1000.
import_images() {
  local path='ENV PATH=/usr/local/sbin:/usr/local/bin:/usr/sbin:/usr/bin:/sbin:/bin'
  debootstrap --variant=minbase trixie "$scratch/base" >/dev/null
  chroot "$scratch/base" sh -c 'useradd --uid 1000 taken && apt-get clean'
  tar -C "$scratch/base" --exclude './dev/*' -c . | docker import --change "$path" - debian:13-slim >/dev/null
  tar -C "$scratch/programs" -c bin/micromamba | docker import - mambaorg/micromamba:2 >/dev/null
}

if [ "${1:-}" = --unshared ]; then
  scratch=$2
  unset "${!DOCKER_@}" "${!SUDO_@}" "${!XDG_@}"
  export HOME=$scratch/home XDG_RUNTIME_DIR=$scratch/run DOCKER_HOST=unix://$scratch/run/docker.sock
  export PATH=$scratch/engine/usr/bin:$scratch/engine/usr/sbin:$PATH:/usr/sbin:$scratch/programs/bin
  echo '{}' >"$scratch/daemon.json"
  add_user
  start_engine
  import_images
  network=/proc/$(cat "$XDG_RUNTIME_DIR/rootlesskit/child_pid")/ns/net
  ENGINE_USER=ada ENGINE_NETWORK=$network "${@:3}"
  exit
fi

scratch=$(mktemp -d)
trap clean_up EXIT
chmod 755 "$scratch"
mkdir "$scratch/downloads"
mkdir -m 1777 "$scratch/tmp"
export TMPDIR=$scratch/tmp
if docker version >/dev/null 2>&1; then
  command -v apptainer >/dev/null || conda_programs apptainer
  PATH=$PATH:$scratch/programs/bin "$@"
else
  [ "$(id -u)" -eq 0 ] || fail "no Docker engine runs. To try one of this script's own, run it as root"
  scripts/apt-install.sh debian-archive-keyring debootstrap iproute2 iptables libdevmapper1.02.1 rootlesskit slirp4netns uidmap
  # Later releases of Compose build only through a buildx that tells its version, which conda-forge's does not.
  conda_programs apptainer docker-compose=2.33 micromamba
  unpack_engine
  unshare --mount --pid --kill-child --mount-proc scripts/with-docker.sh --unshared "$scratch" "$@"
fi
