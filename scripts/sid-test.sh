#!/usr/bin/env bash
# Installs aet on Debian sid's own DOLFINx, Open MPI and Python, and tries it there as an ordinary user.
# Needs root and 5 GB. SID=folder keeps the root for the next time.
set -euo pipefail
cd "$(dirname "$0")/.."
[ "$(id -u)" -eq 0 ] || { echo "debootstrap and chroot need root; run: sudo make sid-test" >&2; exit 1; }

if [ "${1:-}" != --unshared ]; then
  root=${SID:-$(mktemp -d)}
  [ -n "${SID:-}" ] || trap 'rm -rf --one-file-system "$root"' EXIT
  scripts/apt-install.sh debootstrap debian-archive-keyring
  packages=python3-dolfinx,python3-dolfinx-real,python3-gmsh,python3-venv,openmpi-bin,make,gcc,passwd
  [ -x "$root/usr/bin/mpiexec.openmpi" ] || debootstrap --variant=minbase --include=$packages sid "$root" >/dev/null
  chmod 755 "$root"
  unshare --mount --pid --fork "$0" --unshared "$root"  # its mounts and processes end with it
  exit
fi

root=$2
mount --rbind /dev "$root/dev"
mount --rbind /sys "$root/sys"
mount -t proc proc "$root/proc"
cp /etc/hosts "$root/etc/"
cp "${SSL_CERT_FILE:-/etc/ssl/certs/ca-certificates.crt}" "$root/etc/host-ca.crt"
clean=(env -i PATH=/usr/bin:/usr/sbin LANG=C.UTF-8 PIP_CERT=/etc/host-ca.crt)
as_root() { chroot "$root" "${clean[@]}" HOME=/root bash -euc "$1"; }
as_user() { chroot --userspec=ada "$root" "${clean[@]}" HOME=/home/ada bash -euxc "cd; $1"; }

as_root 'id ada >/dev/null 2>&1 || useradd ada
  rm -rf /home/ada && mkdir -p /home/ada/aet /home/ada/project'
git ls-files -z --cached --others --exclude-standard | tar --null -T - -cf - | tar -xf - -C "$root/home/ada/aet"
as_root 'chown -R ada /home/ada'

no_wheel='import dolfinx, importlib.metadata as m
assert dolfinx.__file__.startswith("/usr/lib/"), dolfinx.__file__
assert not {"dolfinx-solver-real", "mpich"} & {each.name for each in m.distributions()}'
as_user "python3 -m venv --system-site-packages env
  env/bin/pip install --quiet ./aet
  env/bin/python -c '$no_wheel'
  cd project
  ../env/bin/aet doctor
  ../env/bin/aet sweep demo
  ../env/bin/aet sweep demo ranks=2 name=parallel"
as_user "cd aet
  make setup
  .venv/bin/python -c '$no_wheel'
  .venv/bin/pytest -n 2 -m '' tests/fem tests/inverse tests/acquisition tests/setup tests/reconstruction tests/readers tests/data tests/launch/test_mpi.py"
as_root 'cd /tmp && ! /home/ada/env/bin/aet doctor >doctor.txt; grep "remedy: .*OMPI_ALLOW_RUN_AS_ROOT=1" doctor.txt'
echo "the test on Debian sid passed"
