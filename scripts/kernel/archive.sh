# SPDX-License-Identifier: MIT
# shellcheck shell=bash
# Gets packages from Debian's archive without installing them. Other suites and architectures than
# the machine's own go through a private state of apt in the cache, so the machine's stays as it is.
# shellcheck disable=SC2154 # common.sh sets the cache

apt_options=()

# The addresses that this machine uses for the archives with that label.
mirror_of() {
  # shellcheck disable=SC2016 # apt expands it
  apt-get indextargets --format '$(REPO_URI)' 'Origin: Debian' "Label: $1" | head -n 1 | grep . ||
    die "apt has no source labelled $1; guest kernels need Debian 12 (try apt-get update)"
}

list_sources() { # list_sources SUITE
  local key='[signed-by=/usr/share/keyrings/debian-archive-keyring.gpg]' main security
  main=$(mirror_of Debian) && security=$(mirror_of Debian-Security) || exit
  echo "deb $key $main $1 main"
  case $1 in
    bookworm) echo "deb $key $security $1-security main" ;;
    trixie) echo "deb $key $main $1-backports main" ;;
  esac
}

# Later calls of apt see that suite, and have that architecture as their own, beside amd64.
use_private_archive() { # use_private_archive SUITE ARCH
  local state=$cache/apt/$1-$2
  lock "$state"
  mkdir -p "$state"/{lists/partial,cache,empty}
  : >"$state/status"
  list_sources "$1" >"$state/sources.list"
  cat >"$state/apt.conf" <<END
#clear APT::Architectures;
#clear APT::Update::Post-Invoke;
#clear APT::Update::Post-Invoke-Success;
APT::Architecture "$2";
APT::Architectures { "$2"; "amd64"; };
Dir::Etc::SourceList "$state/sources.list";
Dir::Etc::SourceParts "$state/empty";
Dir::Etc::PreferencesParts "$state/empty";
Dir::State::Lists "$state/lists";
Dir::State::status "$state/status";
Dir::State::extended_states "$state/extended_states";
Dir::Cache "$state/cache";
END
  apt_options=(-c "$state/apt.conf")
  quietly "$state/log" apt-get "${apt_options[@]}" update
  flock -u "$lock_descriptor"
}

# The same, but through the machine's own state where that serves.
use_archive() {
  apt_options=()
  [ "$1-$2" = bookworm-amd64 ] || use_private_archive "$@"
}

download() { # download DIRECTORY PACKAGE...
  note "downloading $2$( (($# == 2)) || echo " and $(($# - 2)) more") into $cache"
  rm -rf "$1"
  mkdir -p "$1"
  (cd "$1" && quietly download.log apt-get "${apt_options[@]}" download "${@:2}")
}

# Unpacks the packages and all that they depend on. Only in a private state, where none is installed.
unpack_with_dependencies() { # unpack_with_dependencies DIRECTORY PACKAGE...
  local names wanted package
  names=$(apt-get "${apt_options[@]}" --simulate --no-install-recommends install "${@:2}" |
    awk '$1 == "Inst" { print $2 }')
  mapfile -t wanted <<<"$names"
  download "$1/packages" "${wanted[@]}"
  for package in "$1"/packages/*.deb; do dpkg-deb -x "$package" "$1"; done
  rm -r "$1/packages"
}

# Has the x86-64 programs among the files load the libraries of an unpacked root, not the machine's.
run_from_root() { # run_from_root ROOT FILE-OR-DIRECTORY...
  local libraries=$1/usr/lib/x86_64-linux-gnu program
  while read -r program; do
    [[ $(patchelf --print-interpreter "$program" 2>/dev/null) == *x86-64* ]] || continue
    [ ! -e "$libraries/libc.so.6" ] ||
      patchelf --set-interpreter "$libraries/ld-linux-x86-64.so.2" "$program"
    patchelf --force-rpath --set-rpath "$libraries" "$program"
  done < <(find "${@:2}" -type f -perm -u+x)
}
