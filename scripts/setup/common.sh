# What the routes of scripts/setup.sh share. They run in the checkout's top folder, also under macOS's bash 3.

say() { echo "setup: $*"; }
fail() { say "$@" >&2; exit 1; }

is_locked_platform() { [ "$(uname -sm)" = "Linux x86_64" ]; }
venv_has() { compgen -G ".venv/lib/*/site-packages/$1" >/dev/null; }
site_packages() { "$1" -c 'import sysconfig; print(sysconfig.get_path("purelib"))'; }

# Their installers make these tools shell functions, which a script lacks, and name the programs in variables.
conda_tool() {
  local tool
  for tool in micromamba "${MAMBA_EXE:-}" mamba conda "${CONDA_EXE:-}"; do
    command -v "$tool" && return
  done
}

# The conda packages of environment.yml, one on each line.
conda_specs() { sed -n '/^dependencies:/,$s/^  - \([^ :]*\)\( *#.*\)\{0,1\}$/\1/p' environment.yml; }

# make_venv PYTHON [--system-site-packages]. A .venv that stands on another Python is made anew.
make_venv() {
  local probe='import sys; print(sys.base_prefix, sys.version_info[:2])' system=false
  [ $# -eq 1 ] || system=true
  if [ "$(.venv/bin/python -c "$probe" 2>/dev/null)" = "$("$1" -c "$probe")" ] &&
    grep -qx "include-system-site-packages = $system" .venv/pyvenv.cfg; then
    return
  fi
  [ ! -d .venv ] || say "making .venv anew, on another Python. Install again any packages that you had added to it"
  "$1" -m venv --clear "${@:2}" .venv
}

# install_pins FILE installs exactly these Python packages into .venv.
install_pins() {
  [ -x .venv/bin/uv ] || .venv/bin/python -m pip install --quiet "$(grep -o '^uv==[^ ]*' requirements.lock)"
  .venv/bin/uv pip install --quiet --python .venv --compile-bytecode --no-deps --requirements "$1"
}

install_aet() {
  .venv/bin/uv pip install --quiet --python .venv --no-deps --editable .
  # Where Python may not write bytecode, every worker would compile the package again.
  .venv/bin/python -m compileall -q aet
}
