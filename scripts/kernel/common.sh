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

kernel_names='6.1, 6.12, 6.12-rt, latest, a series between those such as 7.2, debug, rseq, arm64,
arm64-6.1 or arm64-16k'

check_kernel_name() {
  [[ $1 =~ ^([6-9]\.[0-9]{1,2}|6\.12-rt|latest|debug|rseq|arm64(-6\.1|-16k)?)$ ]] ||
    wrong_call "unknown kernel '$1'; choose ${kernel_names/$'\n'/ }"
}

# What a kernel's name stands for. It sets `arch`, `series`, `flavour`, and the Debian `suite` that
# has its packages.
# shellcheck disable=SC2034 # for the scripts that call it
describe_kernel() {
  arch=amd64 series=$1 flavour=amd64 suite=bookworm
  case $1 in
    6.12-rt) series=6.12 flavour=rt-amd64 ;;
    debug) series=6.12 ;;
    rseq) series=latest ;;
    arm64) arch=arm64 series=6.12 flavour=arm64 ;;
    arm64-6.1) arch=arm64 series=6.1 flavour=arm64 ;;
    arm64-16k) arch=arm64 series=6.12 flavour=arm64-16k ;;
  esac
  [[ $series == 6.1 || $series == 6.12 ]] || suite=trixie
}

strip_for() { if [ "$1" = arm64 ]; then echo aarch64-linux-gnu-strip; else echo strip; fi; }

# Without VT-x or AMD-V, a /dev/kvm runs only paravirtual kernels, and a stock one hangs.
has_kvm() { [ -r /dev/kvm ] && [ -w /dev/kvm ] && grep -qwE 'vmx|svm' /proc/cpuinfo; }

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

# Whether the cache's `directory` is complete, and was made by this `recipe`.
# shellcheck disable=SC2154 # the caller sets both
is_ready() { [ "$(cat "$directory/ready" 2>/dev/null)" = "$recipe" ]; }

# quietly LOG COMMAND...: shows the command's output only if it fails.
quietly() {
  local log=$1
  shift
  "$@" >"$log" 2>&1 && return
  tail -n 60 "$log" >&2
  die "failed: $* (all output is in $log)"
}

# Lists what the modules are built from, relative to the current directory.
module_sources() {
  find kmod selftests include/tmsched/uapi.h -type f \
    \( -path 'kmod/*' -o -path 'selftests/platform/*' -o -name uapi.h \) \
    \( -name '*.[ch]' -o -name 'Kbuild*' \) | LC_ALL=C sort
}

# Kbuild writes beside the sources, so it gets a copy. Unchanged files keep their times.
copy_module_sources() { # copy_module_sources DESTINATION
  local file
  if [ "$(cd "$root" && module_sources)" != "$(cat "$1/sources" 2>/dev/null)" ]; then
    rm -rf "$1"
    mkdir -p "$1"
    (cd "$root" && module_sources) >"$1/sources"
  fi
  while read -r file; do
    cmp -s "$root/$file" "$1/$file" || install -D -m 644 "$root/$file" "$1/$file"
  done <"$1/sources"
}

# Builds each module of a copy. Type information would need pahole, and a guest has no use for it.
kbuild() { # kbuild KERNEL-DIRECTORY COPY [MAKE-ARGUMENT]...
  local module cross=()
  [ ! -e "$1/compilers/aarch64-linux-gnu-ld" ] || cross=(CROSS_COMPILE=aarch64-linux-gnu-)
  for module in kmod selftests/platform; do
    [ -e "$2/$module/Kbuild" ] || continue
    PATH=$1/compilers:$PATH quietly "$2/$module/log" make -C "$1/build" M="$2/$module" CONFIG_DEBUG_INFO_BTF_MODULES= \
      KCFLAGS='-Werror -g0' "${cross[@]}" "${@:3}" modules
  done
}
