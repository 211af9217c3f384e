# SPDX-License-Identifier: MIT
# shellcheck shell=bash
# Shared by the scripts that fetch kernels, build for them and boot them.

root=$(cd "$(dirname "${BASH_SOURCE[0]}")/../.." && pwd)
cache=${XDG_CACHE_HOME:-$HOME/.cache}/tmsched
build=${TMSCHED_BUILD_DIR:-$root/build}
export root cache build

note() { echo "${0##*/}: $*" >&2; }

die() {
  note "$@"
  exit 1
}

wrong_call() {
  note "$@"
  exit 2
}

check_kernel_name() {
  case $1 in
    6.1 | 6.12 | 6.12-rt | debug) ;;
    *) wrong_call "unknown kernel '$1'; choose 6.1, 6.12, 6.12-rt or debug" ;;
  esac
}

need() {
  local program
  for program; do
    command -v "$program" >/dev/null || die "$program is missing; scripts/setup installs it"
  done
}

# Holds a lock on directory $1 until the script ends, so that checkouts can share the cache.
lock() {
  mkdir -p "$(dirname "$1")"
  exec {lock_descriptor}>"$1.lock"
  flock "$lock_descriptor"
}

# quietly LOG COMMAND...: shows the command's output only if it fails.
quietly() {
  local log=$1
  shift
  "$@" >"$log" 2>&1 && return
  tail -n 60 "$log" >&2
  die "failed: $* (all output is in $log)"
}
